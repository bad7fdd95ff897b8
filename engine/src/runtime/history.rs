//! What one step leaves for the next.

use std::collections::HashMap;
use std::sync::Arc;

use crate::Measurement;
use crate::generator::{Layout, RateShare, ThreadLoad};
use crate::poller::LogicalThread;

#[derive(Default)]
pub(super) struct History {
    last_step_number: u32,
    pub chosen_step_number: Option<u32>,
    pub previous_end_ns: Option<u64>,
    /// By stream key, each thread's offset in its slice.
    pub positions: HashMap<u32, Vec<u64>>,
    /// The last steps' threads as they began, each with the bytes that it went on to issue.
    pub last: Option<(Arc<[Layout]>, Vec<LogicalThread>)>,
    pub abandoned: bool,
}

impl History {
    pub fn next_step_number(&self) -> u32 {
        self.chosen_step_number.unwrap_or(self.last_step_number.saturating_add(1))
    }

    pub fn count_step(&mut self) {
        (self.last_step_number, self.chosen_step_number) = (self.next_step_number(), None);
    }

    /// Every thread of every member in order, with its sequential streams where they stopped.
    pub fn logical_threads(&self, layouts: &[Layout]) -> Vec<LogicalThread> {
        let mut logical_threads = Vec::new();
        for (member, layout) in layouts.iter().enumerate() {
            let first = logical_threads.len();
            let logical_thread = |number| LogicalThread {
                member,
                number,
                load: ThreadLoad::new(layout, number),
                rate_share: RateShare::default(),
            };
            logical_threads.extend((0..layout.step.threads).map(logical_thread));
            if layout.step.pace.is_some() {
                let budgets_bytes: Vec<u64> = logical_threads[first..]
                    .iter()
                    .map(|logical_thread| logical_thread.load.budget_bytes)
                    .collect();
                let io_bytes = layout.step.workload.io_bytes().map(|_| layout.max_io_bytes);
                let shares = RateShare::of_each(&budgets_bytes, io_bytes);
                logical_threads[first..]
                    .iter_mut()
                    .zip(shares)
                    .for_each(|(logical_thread, own)| logical_thread.rate_share = own);
            }
            for (stream, position) in layout.positions() {
                let offsets = self.positions.get(&position.stream_key).into_iter().flatten();
                for (logical_thread, &offset_bytes) in
                    logical_threads[first..].iter_mut().zip(offsets)
                {
                    logical_thread.load.seek(layout, stream, offset_bytes);
                }
            }
        }
        logical_threads
    }

    /// Notes how far the threads came, in the measurements too.
    pub fn remember(
        &mut self,
        layouts: Arc<[Layout]>,
        mut begun: Vec<LogicalThread>,
        mut ended: Vec<LogicalThread>,
        measurements: &mut [Measurement],
    ) {
        ended.sort_unstable_by_key(|logical_thread| (logical_thread.member, logical_thread.number));
        let by_member = ended.chunk_by(|a, b| a.member == b.member);
        for ((layout, logical_threads), measurement) in
            layouts.iter().zip(by_member).zip(measurements)
        {
            for (stream, mut position) in layout.positions() {
                let offsets = logical_threads
                    .iter()
                    .map(|logical_thread| logical_thread.load.slice_offset_bytes(layout, stream));
                position.slice_offsets_bytes = offsets.collect();
                measurement.positions.push(position);
            }
            self.restore(measurement);
        }
        for (begun, ended) in begun.iter_mut().zip(&ended) {
            begun.load.budget_bytes -= ended.load.budget_bytes;
        }
        self.last = Some((layouts, begun));
    }

    pub fn restore(&mut self, measurement: &Measurement) {
        for position in &measurement.positions {
            self.positions.insert(position.stream_key, position.slice_offsets_bytes.clone());
        }
    }
}
