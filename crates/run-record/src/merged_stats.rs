//! The latencies of several steps, merged.

use std::collections::BTreeMap;

use drivelab_engine::{
    Direction, Distribution, Distributions, Measurement, PackedDistribution, Totals,
};
use drivelab_power::Reading;

/// Stored histograms take a few kilobytes and open ones 270, so they are merged in batches.
const BATCH_STEPS: usize = 32;

/// Exact counts and histograms of one or more steps.
#[derive(Clone, Default)]
pub struct MergedStats {
    pub totals: Totals,
    /// For each threshold in nanoseconds, the reads, writes and trims over it.
    pub over_thresholds: BTreeMap<u64, [u64; 3]>,
    /// Empty unless it is given.
    pub power: Reading,
    histograms: Vec<Distributions>,
}

impl MergedStats {
    pub fn of(measurement: &Measurement) -> Self {
        let counts = measurement.over_thresholds.iter();
        Self {
            totals: measurement.totals,
            over_thresholds: counts
                .map(|c| (c.threshold_ns, [c.reads, c.writes, c.trims]))
                .collect(),
            power: Reading::default(),
            histograms: vec![measurement.latency.clone()],
        }
    }

    pub fn with_power(self, power: Reading) -> Self {
        Self { power, ..self }
    }

    pub fn merge(&mut self, other: &Self) {
        self.totals.append(&other.totals);
        self.power.add(&other.power);
        for (&threshold_ns, counts) in &other.over_thresholds {
            let sums = self.over_thresholds.entry(threshold_ns).or_default();
            *sums = std::array::from_fn(|index| sums[index].saturating_add(counts[index]));
        }
        self.histograms.extend_from_slice(&other.histograms);
        if self.histograms.len() > BATCH_STEPS {
            let mut merged = Distributions::default();
            merged.read = self.latency(Direction::Read).pack();
            merged.write = self.latency(Direction::Write).pack();
            merged.trim = self.latency(Direction::Trim).pack();
            merged.from_intended_start = self.latency_from_intended_start().pack();
            self.histograms = vec![merged];
        }
    }

    pub fn latency(&self, direction: Direction) -> Distribution {
        self.merged(|step| match direction {
            Direction::Read => &step.read,
            Direction::Write => &step.write,
            Direction::Trim => &step.trim,
        })
    }

    pub fn latency_of_all(&self) -> Distribution {
        let mut all = Distribution::default();
        self.histograms.iter().for_each(|step| all.merge(&step.all()));
        all
    }

    pub fn latency_from_intended_start(&self) -> Distribution {
        self.merged(|step| &step.from_intended_start)
    }

    fn merged(&self, pick: impl Fn(&Distributions) -> &Option<PackedDistribution>) -> Distribution {
        let mut parts = self.histograms.iter().flat_map(pick).map(PackedDistribution::unpack);
        let mut merged = parts.next().unwrap_or_default();
        parts.for_each(|part| merged.merge(&part));
        merged
    }
}
