//! Sums over time, in bins that widen as a run grows.

use std::collections::BTreeMap;

use drivelab_engine::Totals;

/// The IOs in each band of latency.
pub(crate) type BandCounts = BTreeMap<u8, u64>;

pub(crate) trait Additive {
    fn absorb(&mut self, later: Self);
}

pub(crate) struct Bin<T> {
    pub(crate) start_ns: u64,
    pub(crate) end_ns: u64,
    pub(crate) sum: T,
}

/// At most a set number of bins, each the sum of whole samples.
pub(crate) struct Bins<T> {
    bins: Vec<Bin<T>>,
    width_ns: u64,
    most: usize,
}

impl<T: Additive> Bins<T> {
    pub(crate) fn new(most: usize) -> Self {
        Self { bins: Vec::new(), width_ns: 1, most }
    }

    pub(crate) fn add(&mut self, start_ns: u64, elapsed_ns: u64, sum: T) {
        self.place(Bin { start_ns, end_ns: start_ns.saturating_add(elapsed_ns), sum });
        while self.bins.len() > self.most {
            self.width_ns = self.width_ns.saturating_mul(2);
            for bin in std::mem::take(&mut self.bins) {
                self.place(bin);
            }
        }
    }

    pub(crate) fn all(&self) -> &[Bin<T>] {
        &self.bins
    }

    fn place(&mut self, bin: Bin<T>) {
        match self.bins.last_mut() {
            Some(last) if bin.start_ns / self.width_ns <= last.start_ns / self.width_ns => {
                last.end_ns = last.end_ns.max(bin.end_ns);
                last.sum.absorb(bin.sum);
            }
            _ => self.bins.push(bin),
        }
    }
}

impl Additive for Totals {
    fn absorb(&mut self, later: Self) {
        self.append(&later);
    }
}

impl Additive for BandCounts {
    fn absorb(&mut self, later: Self) {
        for (band, ios) in later {
            let count = self.entry(band).or_default();
            *count = count.saturating_add(ios);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_of_seconds_fits_the_bins_and_loses_nothing() {
        let mut bins = Bins::new(100);
        for second in 0..86_400 {
            bins.add(second * 1_000_000_000, 1_000_000_000, BandCounts::from([(60, second)]));
        }
        assert!((50..=100).contains(&bins.all().len()));
        assert_eq!(bins.all().iter().map(|bin| bin.sum[&60]).sum::<u64>(), 86_399 * 86_400 / 2);
        assert!(bins.all().windows(2).all(|pair| pair[0].end_ns == pair[1].start_ns));
    }
}
