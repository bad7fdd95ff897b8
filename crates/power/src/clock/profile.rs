//! A whole log in bounded memory, as fine as that allows.

use crate::Sample;

/// 16 MB. A day of log then has bins of 0.13 s.
const BINS_MAX: usize = 1 << 20;

/// A number of samples, and the sum of their watts.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sum {
    pub samples: f64,
    pub watts: f64,
}

/// The sums of a log's samples in equal bins of time, which widen as it grows.
#[derive(Debug, Default)]
pub struct Profile {
    first_ns: Option<i64>,
    /// Bins are two to this power of nanoseconds wide.
    shift: u32,
    bins: Vec<Sum>,
}

/// A profile whose bins hold the sums of all before them.
pub(super) struct Cumulative {
    pub first_ns: i64,
    shift: u32,
    before: Vec<Sum>,
}

impl Profile {
    /// Adds the next sample.
    #[inline]
    pub fn add(&mut self, sample: Sample) {
        let since_ns = sample.time_ns.abs_diff(*self.first_ns.get_or_insert(sample.time_ns));
        while since_ns >> self.shift >= BINS_MAX as u64 {
            self.widen();
        }
        let index = (since_ns >> self.shift) as usize;
        if index >= self.bins.len() {
            self.bins.reserve_exact((BINS_MAX + 1).saturating_sub(self.bins.len()));
            self.bins.resize(index + 1, Sum::default());
        }
        self.bins[index] = self.bins[index].plus(Sum { samples: 1.0, watts: sample.watts });
    }

    #[cold]
    fn widen(&mut self) {
        let pairs = self.bins.len().div_ceil(2);
        for pair in 0..pairs {
            let second = self.bins.get(2 * pair + 1).copied().unwrap_or_default();
            self.bins[pair] = self.bins[2 * pair].plus(second);
        }
        self.bins.truncate(pairs);
        self.shift += 1;
    }

    pub(super) fn cumulative(mut self) -> Option<Cumulative> {
        let mut total = Sum::default();
        for bin in &mut self.bins {
            (*bin, total) = (total, total.plus(*bin));
        }
        self.bins.push(total);
        Some(Cumulative { first_ns: self.first_ns?, shift: self.shift, before: self.bins })
    }
}

impl Cumulative {
    pub fn bin_ns(&self) -> i64 {
        1 << self.shift
    }

    pub fn length_ns(&self) -> i64 {
        (self.before.len() as i64 - 1).saturating_mul(self.bin_ns())
    }

    /// The samples before the bin edge that is nearest to `since_ns` after the first.
    #[inline]
    pub fn before(&self, since_ns: i64) -> Sum {
        let index = (since_ns.saturating_add(self.bin_ns() / 2).max(0) >> self.shift) as usize;
        self.before[index.min(self.before.len() - 1)]
    }
}

impl Sum {
    #[inline]
    pub fn plus(self, other: Self) -> Self {
        Self { samples: self.samples + other.samples, watts: self.watts + other.watts }
    }

    #[inline]
    pub fn minus(self, other: Self) -> Self {
        Self { samples: self.samples - other.samples, watts: self.watts - other.watts }
    }

    /// The sum of squares that its samples would have if all were at their mean.
    #[inline]
    pub fn squares(self) -> f64 {
        if self.samples > 0.0 { self.watts * self.watts / self.samples } else { 0.0 }
    }
}
