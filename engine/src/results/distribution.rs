//! Latency histograms: three significant digits, with exact count, sum, minimum and maximum.

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD as BASE64;
use hdrhistogram::Histogram;
use hdrhistogram::serialization::{Deserializer, Serializer, V2DeflateSerializer};
use serde::{Deserialize, Serialize};

use super::Tally;

/// 73 minutes: beyond any IO timeout.
const HIGHEST_LATENCY_NS: u64 = 1 << 42;
const SIGNIFICANT_DIGITS: u8 = 3;
/// A percentile needs this many samples beyond it to say more than the maximum does.
const SAMPLES_BEYOND_A_SOUND_PERCENTILE: u64 = 10;

/// A latency histogram that can be merged and queried. It takes about 270 kB once it is used.
#[derive(Clone, Debug, Default)]
pub struct Distribution {
    histogram: Option<Histogram<u64>>,
    tally: Tally,
}

/// A [`Distribution`] in the few kilobytes in which it is stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct PackedDistribution(Stored);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Stored {
    #[serde(flatten)]
    tally: Tally,
    /// HdrHistogram's V2 encoding, deflated, in base 64.
    hdr: String,
}

/// A latency that a given share of the IOs did not exceed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Percentile {
    /// The share, 0 to 100.
    pub percent: f64,
    /// The latency, within 0.1%, and never outside the exact minimum and maximum.
    pub latency_ns: u64,
    /// Whether fewer than ten IOs lie beyond it, so that it is little more than the maximum.
    pub too_few_samples: bool,
}

#[cold]
#[expect(clippy::expect_used, reason = "the bounds are constants")]
fn empty_histogram() -> Histogram<u64> {
    Histogram::new_with_bounds(1, HIGHEST_LATENCY_NS, SIGNIFICANT_DIGITS).expect("valid bounds")
}

impl Distribution {
    /// The memory of one that is in use.
    pub(crate) const BYTES: u64 = 33 * 1024 * 8;

    /// The percentiles that reports list.
    #[doc(hidden)]
    pub const REPORTED_PERCENTS: &[f64] =
        &[50.0, 90.0, 99.0, 99.9, 99.99, 99.999, 99.9999, 99.99999];

    /// Adds `ios` IOs that took `latency_ns` each and moved `bytes` together.
    #[inline]
    #[doc(hidden)]
    pub fn record(&mut self, latency_ns: u64, ios: u64, bytes: u64) {
        self.histogram.get_or_insert_with(empty_histogram).saturating_record_n(latency_ns, ios);
        let sum_ns = latency_ns.saturating_mul(ios);
        self.tally.merge(&Tally { ios, bytes, sum_ns, min_ns: latency_ns, max_ns: latency_ns });
    }

    /// Adds the IOs of `other`.
    pub fn merge(&mut self, other: &Self) {
        let Some(theirs) = other.histogram.as_ref().filter(|_| !other.tally.is_empty()) else {
            return;
        };
        // Equal bounds are the only condition of `add`, and every histogram here has them.
        if self.histogram.get_or_insert_with(empty_histogram).add(theirs).is_ok() {
            self.tally.merge(&other.tally);
        }
    }

    /// The exact count, bytes, sum, minimum and maximum.
    pub fn tally(&self) -> &Tally {
        &self.tally
    }

    /// The nearest-rank percentile, or `None` if there were no IOs.
    pub fn percentile(&self, percent: f64) -> Option<Percentile> {
        let ios = self.tally.ios;
        // In parts per billion, so that 99.9% of 1,000 IOs is rank 999 and not 1,000.
        let parts = (percent.clamp(0.0, 100.0) * 1e7).round() as u128;
        let rank = ((u128::from(ios) * parts).div_ceil(1_000_000_000) as u64).max(1);
        let mut seen = 0u64;
        let (latency_ns, _) = self.buckets().find(|&(_, count)| {
            seen = seen.saturating_add(count);
            seen >= rank
        })?;
        let too_few_samples = ios.saturating_sub(rank) < SAMPLES_BEYOND_A_SOUND_PERCENTILE;
        Some(Percentile { percent, latency_ns, too_few_samples })
    }

    /// The occupied buckets in rising order, as (highest latency in ns, IOs).
    pub fn buckets(&self) -> impl Iterator<Item = (u64, u64)> {
        let Tally { min_ns, max_ns, .. } = self.tally;
        self.histogram.iter().flat_map(Histogram::iter_recorded).map(move |bucket| {
            let top_ns = bucket.value_iterated_to();
            let top_ns = if top_ns >= HIGHEST_LATENCY_NS { max_ns } else { top_ns };
            (top_ns.max(min_ns).min(max_ns), bucket.count_at_value())
        })
    }

    /// The stored form, or `None` if there were no IOs.
    #[doc(hidden)]
    pub fn pack(&self) -> Option<PackedDistribution> {
        if self.tally.is_empty() {
            return None;
        }
        let mut bytes = Vec::new();
        V2DeflateSerializer::new().serialize(self.histogram.as_ref()?, &mut bytes).ok()?;
        Some(PackedDistribution(Stored { tally: self.tally, hdr: BASE64.encode(bytes) }))
    }

    /// One that can record without allocating.
    pub(crate) fn allocated() -> Self {
        Self { histogram: Some(empty_histogram()), tally: Tally::default() }
    }

    pub(crate) fn clear(&mut self) {
        if !self.tally.is_empty() {
            self.histogram.iter_mut().for_each(Histogram::reset);
            self.tally = Tally::default();
        }
    }
}

impl PackedDistribution {
    /// The histogram, ready to merge and query.
    pub fn unpack(&self) -> Distribution {
        // It came from `pack`, or passed `decode` when it was read.
        self.0.decode().unwrap_or_default()
    }

    /// The exact count, bytes, sum, minimum and maximum.
    pub fn tally(&self) -> &Tally {
        &self.0.tally
    }

    pub(crate) fn hdr_base64(&self) -> &str {
        &self.0.hdr
    }
}

impl Stored {
    fn decode(&self) -> Result<Distribution, String> {
        let damaged = |cause: &dyn std::fmt::Display| format!("damaged latency histogram: {cause}");
        let bytes = BASE64.decode(&self.hdr).map_err(|error| damaged(&error))?;
        let histogram: Histogram<u64> =
            Deserializer::new().deserialize(&mut bytes.as_slice()).map_err(|e| damaged(&e))?;
        let bounds = (histogram.low(), histogram.high(), histogram.sigfig());
        if bounds != (1, HIGHEST_LATENCY_NS, SIGNIFICANT_DIGITS) {
            return Err(damaged(&"its bounds are not drivelab's"));
        }
        if histogram.len() != self.tally.ios {
            return Err(damaged(&"its buckets do not sum to its count"));
        }
        Ok(Distribution { histogram: Some(histogram), tally: self.tally })
    }
}

impl TryFrom<Stored> for PackedDistribution {
    type Error = String;

    fn try_from(stored: Stored) -> Result<Self, String> {
        stored.decode()?;
        Ok(Self(stored))
    }
}

impl From<PackedDistribution> for Stored {
    fn from(packed: PackedDistribution) -> Self {
        packed.0
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn of(groups: &[(u64, u64)]) -> Distribution {
        let mut distribution = Distribution::default();
        for &(latency_ns, ios) in groups {
            distribution.record(latency_ns, ios, ios * 4096);
        }
        distribution
    }

    #[test]
    fn a_94_second_io_is_the_top_percentile() {
        let distribution = of(&[(100_000, 99), (94_000_000_000, 1)]);
        assert_eq!(distribution.percentile(99.9).unwrap().latency_ns, 94_000_000_000);
        assert!(distribution.percentile(99.0).unwrap().latency_ns.abs_diff(100_000) <= 100);
    }

    #[test]
    fn every_percentile_of_one_io_is_that_io_and_is_marked() {
        let distribution = of(&[(54_776_876, 1)]);
        for &percent in Distribution::REPORTED_PERCENTS {
            let percentile = distribution.percentile(percent).unwrap();
            assert_eq!((percentile.latency_ns, percentile.too_few_samples), (54_776_876, true));
        }
    }

    #[test]
    fn a_percentile_needs_ten_samples_beyond_it() {
        assert!(!of(&[(500, 10_000)]).percentile(99.9).unwrap().too_few_samples);
        assert!(of(&[(500, 9_999)]).percentile(99.9).unwrap().too_few_samples);
        assert_eq!(of(&[]).percentile(50.0), None);
    }

    #[test]
    fn reads_and_writes_merge_by_count() {
        let mut all = of(&[(100_000, 65)]);
        all.merge(&of(&[(20_000, 35)]));
        assert_eq!((all.tally().mean_ns(), all.tally().max_ns), (Some(72_000.0), 100_000));
        assert_eq!(all.percentile(50.0).unwrap().latency_ns, 100_000);
    }

    #[test]
    fn a_damaged_histogram_is_refused_on_reading() {
        let json = serde_json::to_string(&of(&[(700, 3)]).pack()).unwrap();
        let miscounted = json.replace("\"ios\":3", "\"ios\":4");
        let error = serde_json::from_str::<PackedDistribution>(&miscounted).unwrap_err();
        assert!(error.to_string().contains("do not sum"), "{error}");
    }

    proptest! {
        #[test]
        fn percentiles_match_a_sorted_list_after_storing(
            mut latencies in prop::collection::vec(0..10_000_000_000u64, 1..300),
            permille in 1..=1000usize,
        ) {
            let recorded = of(&latencies.iter().map(|&ns| (ns, 1)).collect::<Vec<_>>());
            let json = serde_json::to_string(&recorded.pack()).unwrap();
            let stored = serde_json::from_str::<PackedDistribution>(&json).unwrap().unpack();
            latencies.sort_unstable();
            let truth = latencies[(latencies.len() * permille).div_ceil(1000) - 1];
            let found = stored.percentile(permille as f64 / 10.0).unwrap().latency_ns;
            prop_assert!(found >= truth && found - truth <= truth / 1000);
            prop_assert_eq!(stored.tally().sum_ns, latencies.iter().sum::<u64>());
        }
    }
}
