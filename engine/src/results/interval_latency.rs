//! The latency histograms of one interval: a few hundred bytes each, so that every interval has them.

use std::collections::BTreeMap;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD_NO_PAD as BASE64;
use serde::{Deserialize, Serialize};

use super::Distribution;

/// Counts of IOs in bands of latency, each 2.2% wide.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BandHistogram(BTreeMap<u16, u64>);

/// A [`BandHistogram`] as it is stored: base 64 of LEB128 numbers. Each occupied band has twice its
/// count, plus one if a second number follows with the empty bands before it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PackedBands(String);

/// The histograms of an interval. All are empty in a step's only interval, and in older journals.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct IntervalLatency {
    #[serde(skip_serializing_if = "PackedBands::is_empty")]
    read: PackedBands,
    #[serde(skip_serializing_if = "PackedBands::is_empty")]
    write: PackedBands,
    #[serde(skip_serializing_if = "PackedBands::is_empty")]
    trim: PackedBands,
    #[serde(skip_serializing_if = "PackedBands::is_empty")]
    from_intended_start: PackedBands,
}

impl BandHistogram {
    pub(crate) const BANDS_PER_OCTAVE: u16 = 32;

    fn band_of(latency_ns: u64) -> u16 {
        ((latency_ns.max(1) as f64).log2() * f64::from(Self::BANDS_PER_OCTAVE)) as u16
    }

    /// Adds the IOs of `latencies`.
    pub fn add(&mut self, latencies: &Distribution) {
        if !latencies.tally().is_empty() {
            latencies
                .buckets()
                .for_each(|(latency_ns, ios)| self.count(Self::band_of(latency_ns), ios));
        }
    }

    /// Adds the IOs of `other`.
    pub fn merge(&mut self, other: &Self) {
        other.bands().for_each(|(band, ios)| self.count(band, ios));
    }

    /// The IOs in the band of `latency_ns` and above it.
    pub fn ios_from(&self, latency_ns: u64) -> u64 {
        self.0.range(Self::band_of(latency_ns)..).map(|band| *band.1).fold(0, u64::saturating_add)
    }

    pub(crate) fn bands(&self) -> impl Iterator<Item = (u16, u64)> {
        self.0.iter().map(|(&band, &ios)| (band, ios))
    }

    fn count(&mut self, band: u16, ios: u64) {
        let count = self.0.entry(band).or_default();
        *count = count.saturating_add(ios);
    }

    fn pack(&self) -> PackedBands {
        let (mut bytes, mut next_band) = (Vec::new(), 0);
        for (band, ios) in self.bands() {
            let gap = u64::from(band) - std::mem::replace(&mut next_band, u64::from(band) + 1);
            let numbers = [Some(ios << 1 | u64::from(gap > 0)), Some(gap).filter(|&gap| gap > 0)];
            for mut number in numbers.into_iter().flatten() {
                while number >= 0x80 {
                    bytes.push(number as u8 | 0x80);
                    number >>= 7;
                }
                bytes.push(number as u8);
            }
        }
        PackedBands(BASE64.encode(bytes))
    }
}

impl PackedBands {
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `None` if it is damaged.
    fn unpack(&self) -> Option<BandHistogram> {
        let bytes = BASE64.decode(&self.0).ok()?;
        let number = |digits: &[u8]| {
            digits.iter().rfold(0, |sum: u64, digit| sum << 7 | u64::from(digit & 0x7f))
        };
        let mut numbers = bytes.split_inclusive(|byte| byte & 0x80 == 0).map(number);
        let (mut histogram, mut band) = (BandHistogram::default(), 0u64);
        while let Some(count) = numbers.next() {
            band = band.checked_add(if count & 1 == 1 { numbers.next()? } else { 0 })?;
            histogram.count(band.try_into().ok()?, count >> 1);
            band += 1;
        }
        Some(histogram)
    }
}

impl IntervalLatency {
    /// From those of reads, writes, trims, and all IOs from their intended start.
    pub fn new(histograms: &[BandHistogram; 4]) -> Self {
        let [read, write, trim, from_intended_start] =
            histograms.each_ref().map(BandHistogram::pack);
        Self { read, write, trim, from_intended_start }
    }

    /// Adds its IOs to `sums`, in that same order. A histogram that is damaged adds none.
    pub fn add_to(&self, sums: &mut [BandHistogram; 4]) {
        let packed = [&self.read, &self.write, &self.trim, &self.from_intended_start];
        sums.iter_mut()
            .zip(packed)
            .for_each(|(sum, own)| sum.merge(&own.unpack().unwrap_or_default()));
    }

    /// Whether it has no histogram.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bands_are_stored_as_the_manual_says_and_damage_is_no_panic() {
        // 1,024 ns is band 320, and 1,050 ns band 321.
        let (mut latencies, mut histogram) = (Distribution::default(), BandHistogram::default());
        latencies.record(1024, 3, 0);
        latencies.record(1050, 200, 0);
        histogram.add(&latencies);
        assert_eq!(BASE64.decode(histogram.pack().0).unwrap(), [7, 0xc0, 2, 0x90, 3]);
        assert_eq!(histogram.pack().unpack().as_ref(), Some(&histogram));
        assert_eq!([0, 1040, 1050, 1080].map(|ns| histogram.ios_from(ns)), [203, 203, 200, 0]);
        for damaged in [&[7][..], &[1, 0xff, 0xff, 0x7f]] {
            assert_eq!(PackedBands(BASE64.encode(damaged)).unpack(), None);
        }
    }
}
