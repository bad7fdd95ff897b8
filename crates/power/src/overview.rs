//! The main figures of a whole log.

use crate::Sample;
use crate::coverage::GAP_NS_MAX;

/// Sums over the samples so far, which come in order of time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Overview {
    /// How many.
    pub samples: u64,
    /// The time of the first.
    pub first_ns: i64,
    /// The time of the last.
    pub last_ns: i64,
    /// The lowest.
    pub min_w: f64,
    /// The highest.
    pub max_w: f64,
    /// How often two neighbours lie far enough apart to make a gap.
    pub gaps: u64,
    /// The furthest that two neighbours lie apart.
    pub longest_gap_ns: u64,
    sum_w: f64,
}

impl Overview {
    /// Adds the next sample.
    #[inline]
    pub fn add(&mut self, Sample { time_ns, watts }: Sample) {
        if self.samples == 0 {
            (self.first_ns, self.last_ns) = (time_ns, time_ns);
            (self.min_w, self.max_w) = (watts, watts);
        }
        let gap_ns = time_ns.abs_diff(self.last_ns);
        self.gaps += u64::from(gap_ns > GAP_NS_MAX.unsigned_abs());
        self.longest_gap_ns = self.longest_gap_ns.max(gap_ns);
        (self.min_w, self.max_w) = (self.min_w.min(watts), self.max_w.max(watts));
        (self.samples, self.last_ns, self.sum_w) = (self.samples + 1, time_ns, self.sum_w + watts);
    }

    /// The arithmetic mean of the samples, as Emerald 9.5 defines average power.
    pub fn mean_w(&self) -> Option<f64> {
        (self.samples > 0).then(|| self.sum_w / self.samples as f64)
    }

    /// From the first sample to the last.
    pub fn duration_s(&self) -> f64 {
        self.last_ns.abs_diff(self.first_ns) as f64 / 1e9
    }
}
