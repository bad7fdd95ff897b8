//! A journal's steps on the host's clock, cut into the slices that get a power of their own.

use drivelab_engine::{Backend, Totals};
use drivelab_power::Anchor;
use jiff::Timestamp;

use crate::journal::{Header, Record, StepRecord};

/// Idle time with no intervals of its own is cut into seconds, or into this many slices.
const IDLE_SLICES: std::ops::RangeInclusive<u64> = 30..=86_400;
/// A step that was recorded this much later than its own clock says shows that the host's was set.
const LATENESS_NS_MAX: i64 = 5_000_000_000;

#[derive(Clone, Copy, Debug)]
pub(super) struct Slice {
    /// When it began, from the start of its step.
    pub(super) offset_ns: u64,
    pub(super) totals: Totals,
    pub(super) energy_joules: Option<f64>,
}

pub(super) struct SlicedStep<'a> {
    pub(super) record: &'a StepRecord,
    /// When it began, in nanoseconds since 1970. It is never before the last step's end.
    pub(super) start_ns: i64,
    pub(super) slices: Vec<Slice>,
}

pub(super) struct Slicer {
    /// A simulated run's virtual time counts from its real start.
    virtual_origin_ns: Option<i64>,
    anchor: Anchor,
    end_ns: i64,
    pending: Vec<Slice>,
}

pub(super) fn unix_ns(time: Timestamp) -> i64 {
    time.as_nanosecond().clamp(0, i64::MAX.into()) as i64
}

impl Slice {
    /// Its start and end, if its step began at `step_ns`.
    pub(super) fn window(&self, step_ns: i64) -> (i64, i64) {
        let start_ns = step_ns.saturating_add_unsigned(self.offset_ns);
        (start_ns, start_ns.saturating_add_unsigned(self.totals.elapsed_ns))
    }
}

impl Slicer {
    pub(super) fn new(header: &Header) -> Self {
        let is_virtual = header.drive.backend == Backend::Sim;
        let virtual_origin_ns = is_virtual.then(|| unix_ns(header.started_at));
        Self { virtual_origin_ns, anchor: Anchor::default(), end_ns: 0, pending: Vec::new() }
    }

    pub(super) fn read<'a>(&mut self, record: &'a Record) -> Option<SlicedStep<'a>> {
        match record {
            Record::Interval(record) => self.pending.push(Slice {
                offset_ns: record.interval.start_ns,
                totals: record.interval.totals,
                energy_joules: record.interval.energy_joules,
            }),
            Record::Resume(_) => (self.anchor, self.pending) = Default::default(),
            Record::Step(record) => {
                let slices = std::mem::take(&mut self.pending);
                let slices = if slices.is_empty() { slices_of(record) } else { slices };
                return Some(SlicedStep { record, start_ns: self.place(record), slices });
            }
            _ => {}
        }
        None
    }

    /// Steps are timed on a steady clock, and stamped with the host's a little after they end.
    fn place(&mut self, record: &StepRecord) -> i64 {
        let elapsed_ns = record.measurement.totals.elapsed_ns;
        let own_start_ns = 0i64.saturating_add_unsigned(record.measurement.start_ns);
        let own_end_ns = own_start_ns.saturating_add_unsigned(elapsed_ns);
        let seen_ns = unix_ns(record.ended_at);
        let offset_ns = self.virtual_origin_ns.unwrap_or_else(|| {
            let offset_ns = self.anchor.offset_ns(own_end_ns, seen_ns);
            if seen_ns.saturating_sub(own_end_ns).saturating_sub(offset_ns) > LATENESS_NS_MAX {
                self.anchor = Anchor::default();
            }
            self.anchor.offset_ns(own_end_ns, seen_ns)
        });
        let start_ns = own_start_ns.saturating_add(offset_ns).max(self.end_ns);
        self.end_ns = start_ns.saturating_add_unsigned(elapsed_ns);
        start_ns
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
