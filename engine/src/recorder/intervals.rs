//! Joins the polling cores' histogram sets into the intervals of a step.

use std::collections::BTreeMap;

use super::{IntervalHistograms, Next};
use crate::{BandHistogram, Interval, IntervalLatency, Totals};

pub(super) struct Sample {
    pub interval: Interval,
    /// The full histograms, if they were asked for and there were any histogram sets.
    pub histogram_set: Option<Box<IntervalHistograms>>,
}

#[derive(Default)]
struct Partial {
    totals: Totals,
    latency: [BandHistogram; 4],
    energy_joules: Option<f64>,
    histogram_set: Option<Box<IntervalHistograms>>,
}

#[derive(Default)]
pub(super) struct Intervals {
    interval_ns: u64,
    keeps_sets: bool,
    /// The interval that each poller is in; `None` once it has finished.
    current: Vec<Option<u64>>,
    /// The highest interval that any poller has entered. Only it may turn out to be the last.
    highest: u64,
    next_to_take: u64,
    /// When the last poller that has finished did so.
    elapsed_ns: u64,
    partials: BTreeMap<u64, Partial>,
}

impl Intervals {
    pub fn new(pollers: usize, interval_ns: u64, keeps_sets: bool) -> Self {
        Self { interval_ns, keeps_sets, current: vec![Some(0); pollers], ..Self::default() }
    }

    pub fn add(
        &mut self,
        poller: usize,
        interval: u64,
        next: Next,
        histogram_set: &IntervalHistograms,
    ) {
        self.current[poller] = match next {
            Next::Interval(next) => Some(next),
            Next::End { elapsed_ns } => {
                self.elapsed_ns = self.elapsed_ns.max(elapsed_ns);
                None
            }
        };
        self.highest = self.highest.max(self.current[poller].unwrap_or(interval));
        let partial = self.partials.entry(interval).or_default();
        partial.totals.merge_ios(&histogram_set.totals());
        partial.energy_joules = histogram_set.energy_joules;
        let latencies =
            histogram_set.by_direction.iter().chain([&histogram_set.from_intended_start]);
        partial.latency.iter_mut().zip(latencies).for_each(|(sum, latencies)| sum.add(latencies));
        if self.keeps_sets {
            partial.histogram_set.get_or_insert_default().merge(histogram_set);
        }
    }

    /// The next interval, if every poller has left it and it is not the last.
    pub fn take_whole(&mut self) -> Option<Sample> {
        let lowest_open = self.current.iter().flatten().copied().min().unwrap_or(self.highest);
        (self.next_to_take < lowest_open).then(|| self.take(self.interval_ns))
    }

    /// The last interval, which ends with the step, if every poller has finished.
    pub fn take_last(&mut self) -> Option<Sample> {
        let elapsed_ns = self.elapsed_ns.saturating_sub(self.next_to_take * self.interval_ns);
        self.current.iter().all(Option::is_none).then(|| self.take(elapsed_ns))
    }

    fn take(&mut self, elapsed_ns: u64) -> Sample {
        let partial = self.partials.remove(&self.next_to_take).unwrap_or_default();
        let interval = Interval {
            start_ns: self.next_to_take * self.interval_ns,
            totals: Totals { elapsed_ns, ..partial.totals },
            bands: Interval::bands_of(&partial.latency[..3]),
            latency: IntervalLatency::new(&partial.latency).into(),
            energy_joules: partial.energy_joules,
        };
        self.next_to_take += 1;
        Sample { interval, histogram_set: partial.histogram_set }
    }
}
