//! What the engine must be ready for, and how threads are spread over queues and cores.

use std::collections::BTreeSet;

use crate::{Step, size_on_drive_bytes};

/// Buffers start on page boundaries.
const PAGE_BYTES: u32 = 4096;

/// The demands of all the steps to come, so that queues and buffers are made once, before the
/// first, and the drive gets no rest when the thread count or queue depth changes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Envelope {
    shapes: BTreeSet<Shape>,
    pub(super) changes_data: bool,
    pub(super) trims: bool,
    pub(super) duplicates: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Shape {
    threads: u32,
    queue_depth: u32,
    max_io_bytes: u32,
}

/// Thread `t` uses queue `t % queues`, and queue `q` belongs to poller `q % pollers`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Spread {
    pub queues: usize,
    pub pollers: usize,
}

/// What one polling core must have.
#[derive(Clone, Debug, Default)]
pub(super) struct Needs {
    /// The most IOs outstanding on each of its queues, and on all together.
    pub queue_ios: Vec<usize>,
    pub ios: usize,
    pub max_io_bytes: usize,
    pub buffer_bytes: usize,
}

pub(super) fn slot_bytes(max_io_bytes: u32, block_bytes: u32) -> usize {
    size_on_drive_bytes(max_io_bytes, block_bytes.max(PAGE_BYTES)) as usize
}

impl Shape {
    fn of(step: &Step) -> Self {
        let Step { threads, queue_depth, .. } = *step;
        Self { threads, queue_depth, max_io_bytes: step.workload.max_io_bytes() }
    }
}

impl Envelope {
    /// Makes room for `step`, and for any step that is nowhere larger.
    pub fn cover(&mut self, step: &Step) {
        self.shapes.insert(Shape::of(step));
        self.changes_data |= step.workload.changes_data();
        self.trims |= step.workload.trims();
        self.duplicates |= step.data.duplication_ratio > 1.0;
    }

    pub(super) fn covers(&self, step: &Step) -> bool {
        let wanted = Shape::of(step);
        let holds = |shape: &Shape| {
            shape.threads >= wanted.threads
                && shape.queue_depth >= wanted.queue_depth
                && shape.max_io_bytes >= wanted.max_io_bytes
        };
        self.shapes.iter().any(holds)
            && (self.changes_data || !step.workload.changes_data())
            && (self.trims || !step.workload.trims())
    }

    pub(super) fn max_threads(&self) -> usize {
        self.shapes.iter().map(|shape| shape.threads as usize).max().unwrap_or(0).max(1)
    }

    pub(super) fn needs(&self, spread: Spread, poller: usize, block_bytes: u32) -> Needs {
        let mut needs =
            Needs { queue_ios: vec![1; spread.queues_of(poller).count()], ..Needs::default() };
        for shape in &self.shapes {
            let mut ios = 0usize;
            for (queue, most) in spread.queues_of(poller).zip(&mut needs.queue_ios) {
                let queue_ios =
                    spread.threads_of(queue, shape.threads).len() * shape.queue_depth as usize;
                *most = queue_ios.max(*most);
                ios = ios.saturating_add(queue_ios);
            }
            let slot_bytes = slot_bytes(shape.max_io_bytes, block_bytes);
            needs.ios = needs.ios.max(ios);
            needs.max_io_bytes = needs.max_io_bytes.max(slot_bytes);
            needs.buffer_bytes = needs.buffer_bytes.max(ios.saturating_mul(slot_bytes));
        }
        needs.ios = needs.ios.max(1);
        needs.max_io_bytes = needs.max_io_bytes.max(slot_bytes(1, block_bytes));
        needs.buffer_bytes = needs.buffer_bytes.max(needs.max_io_bytes);
        needs
    }
}

impl Spread {
    pub fn queues_of(self, poller: usize) -> impl Iterator<Item = usize> {
        (poller..self.queues).step_by(self.pollers)
    }

    pub fn threads_of(self, queue: usize, threads: u32) -> impl ExactSizeIterator<Item = u32> {
        (queue as u32..threads).step_by(self.queues)
    }
}
