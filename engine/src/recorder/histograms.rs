//! What a polling core hands to the recorder.

use crate::{Distribution, Step, Totals};

/// Which histograms a load records into.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct HistogramKinds {
    directions: [bool; 3],
    is_paced: bool,
}

impl HistogramKinds {
    pub const ALL: Self = Self { directions: [true; 3], is_paced: true };

    pub fn of(step: &Step) -> Self {
        let streams = || step.workload.used_streams();
        let reads = streams().any(|stream| stream.read_percent > 0.0);
        let writes = streams().any(|stream| stream.read_percent + stream.trim_percent < 100.0);
        Self { directions: [reads, writes, step.workload.trims()], is_paced: step.pace.is_some() }
    }

    pub fn add(&mut self, other: Self) {
        self.directions.iter_mut().zip(other.directions).for_each(|(own, other)| *own |= other);
        self.is_paced |= other.is_paced;
    }

    /// The memory of one histogram set.
    pub fn bytes(self) -> u64 {
        let directions = self.directions.into_iter().filter(|&is_used| is_used).count() as u64;
        (directions + 2 * u64::from(self.is_paced)) * Distribution::BYTES
    }
}

/// The histograms of one interval on one core. Histogram sets go to the recorder and come back clean.
#[derive(Debug, Default)]
pub(crate) struct IntervalHistograms {
    pub by_direction: [Distribution; 3],
    pub from_intended_start: Distribution,
    pub lateness: Distribution,
    pub failed_ios: u64,
    pub energy_joules: Option<f64>,
}

impl IntervalHistograms {
    pub fn allocated(kinds: HistogramKinds) -> Box<Self> {
        let histogram =
            |is_used| if is_used { Distribution::allocated() } else { Distribution::default() };
        Box::new(Self {
            by_direction: kinds.directions.map(histogram),
            from_intended_start: histogram(kinds.is_paced),
            lateness: histogram(kinds.is_paced),
            ..Self::default()
        })
    }

    pub fn totals(&self) -> Totals {
        let [read, write, trim] = self.by_direction.each_ref().map(|latencies| *latencies.tally());
        Totals { elapsed_ns: 0, read, write, trim, failed_ios: self.failed_ios }
    }

    pub fn merge(&mut self, other: &Self) {
        for (mine, theirs) in self.by_direction.iter_mut().zip(&other.by_direction) {
            mine.merge(theirs);
        }
        self.from_intended_start.merge(&other.from_intended_start);
        self.lateness.merge(&other.lateness);
    }

    pub fn clear(&mut self) {
        self.by_direction.iter_mut().for_each(Distribution::clear);
        self.from_intended_start.clear();
        self.lateness.clear();
        self.failed_ios = 0;
    }
}
