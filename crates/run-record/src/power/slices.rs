//! A journal's steps on the host's clock, cut into the slices that get a power of their own.

use drivelab_engine::Totals;

use crate::journal::{Header, Record, StepClock, StepRecord};

/// Idle time with no intervals of its own is cut into seconds, or into this many slices.
const IDLE_SLICES: std::ops::RangeInclusive<u64> = 30..=86_400;

#[derive(Clone, Copy, Debug)]
pub(super) struct Slice {
    /// When it began, from the start of its step.
    pub offset_ns: u64,
    pub totals: Totals,
    pub energy_joules: Option<f64>,
}

pub(super) struct SlicedStep<'a> {
    pub record: &'a StepRecord,
    /// When it began, in nanoseconds since 1970.
    pub start_ns: i64,
    pub slices: Vec<Slice>,
}

pub(super) struct Slicer {
    clock: StepClock,
    pending: Vec<Slice>,
}

impl Slice {
    /// Its start and end, if its step began at `step_ns`.
    pub fn window(&self, step_ns: i64) -> (i64, i64) {
        let start_ns = step_ns.saturating_add_unsigned(self.offset_ns);
        (start_ns, start_ns.saturating_add_unsigned(self.totals.elapsed_ns))
    }
}

impl Slicer {
    pub fn new(header: &Header) -> Self {
        Self { clock: StepClock::new(header), pending: Vec::new() }
    }

    pub fn read<'a>(&mut self, record: &'a Record) -> Option<SlicedStep<'a>> {
        match record {
            Record::Interval(record) => self.pending.push(Slice {
                offset_ns: record.interval.start_ns,
                totals: record.interval.totals,
                energy_joules: record.interval.energy_joules,
            }),
            Record::Resume(_) => {
                self.clock.resume();
                self.pending.clear();
            }
            Record::Step(record) => {
                let slices = std::mem::take(&mut self.pending);
                let slices = if slices.is_empty() { slices_of(record) } else { slices };
                return Some(SlicedStep { record, start_ns: self.clock.place(record), slices });
            }
            _ => {}
        }
        None
    }
}

fn slices_of(record: &StepRecord) -> Vec<Slice> {
    let (totals, energy_joules) = (record.measurement.totals, record.measurement.energy_joules);
    if record.step.is_some() {
        return vec![Slice { offset_ns: 0, totals, energy_joules }];
    }
    let seconds = totals.elapsed_ns / 1_000_000_000;
    let count = seconds.clamp(*IDLE_SLICES.start(), *IDLE_SLICES.end());
    let edge_ns =
        |n: u64| (u128::from(totals.elapsed_ns) * u128::from(n) / u128::from(count)) as u64;
    let slice = |n| {
        let mut part = Totals::default();
        part.elapsed_ns = edge_ns(n + 1) - edge_ns(n);
        let share = part.elapsed_ns as f64 / totals.elapsed_ns.max(1) as f64;
        Slice {
            offset_ns: edge_ns(n),
            totals: part,
            energy_joules: energy_joules.map(|j| j * share),
        }
    };
    (0..count).map(slice).collect()
}
