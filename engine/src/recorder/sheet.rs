//! What a polling core hands to the recorder.

use crate::{Distribution, Totals};

/// The histograms of one interval on one core. Sheets go to the recorder and come back clean.
#[derive(Debug, Default)]
pub(crate) struct Sheet {
    pub by_direction: [Distribution; 3],
    pub from_intended_start: Distribution,
    pub lateness: Distribution,
    pub failed_ios: u64,
    pub energy_joules: Option<f64>,
}

impl Sheet {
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
