//! The mean power of a stretch of time, and how much of that stretch the samples cover.

use serde::{Deserialize, Serialize};

use crate::Sample;

/// The most that samples may lie apart: Emerald's 1 s (11.2), and 5% for the jitter of a meter
/// that reports once a second.
pub(crate) const GAP_NS_MAX: i64 = 1_050_000_000;

/// Consecutive samples with no gap among them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Chunk {
    /// The time of the first.
    pub first_ns: i64,
    /// The time of the last.
    pub last_ns: i64,
    /// How many.
    pub samples: u64,
    /// Their sum.
    pub sum_w: f64,
}

impl From<Sample> for Chunk {
    fn from(Sample { time_ns, watts }: Sample) -> Self {
        Self { first_ns: time_ns, last_ns: time_ns, samples: 1, sum_w: watts }
    }
}

/// Sums samples into chunks that end at gaps, and wherever the caller will want to cut.
#[derive(Debug, Default)]
pub struct Chunker {
    /// With the time before which it ends.
    open: Option<(Chunk, i64)>,
}

impl Chunker {
    /// Adds `sample`, and gives the chunk before if it begins a new one. `next_cut_ns` gives the
    /// first cut after a time.
    #[inline]
    pub fn add(&mut self, sample: Sample, next_cut_ns: impl FnOnce(i64) -> i64) -> Option<Chunk> {
        if let Some((chunk, cut_ns)) = &mut self.open
            && sample.time_ns < *cut_ns
            && sample.time_ns.saturating_sub(chunk.last_ns) <= GAP_NS_MAX
        {
            chunk.last_ns = sample.time_ns;
            chunk.samples += 1;
            chunk.sum_w += sample.watts;
            return None;
        }
        self.open.replace((sample.into(), next_cut_ns(sample.time_ns))).map(|(chunk, _)| chunk)
    }

    /// The chunk that is still open.
    pub fn finish(&mut self) -> Option<Chunk> {
        self.open.take().map(|(chunk, _)| chunk)
    }
}

/// What is known of the power in a stretch of time. Readings add up exactly.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Reading {
    /// The length of the stretch.
    pub span_ns: u64,
    /// The samples within it; none where the energy itself is known.
    pub samples: u64,
    /// How much of it lies in gaps, or before or after the log.
    pub uncovered_ns: u64,
    /// The longest gap between two samples that reaches into it; 0 if none is over the limit.
    pub longest_gap_ns: u64,
    /// Watts times their weights, which are 1 for a sample, or else seconds.
    weighted_w: f64,
    weight: f64,
}

impl Reading {
    /// A stretch in which exactly `joules` were drawn.
    pub fn of_energy(span_ns: u64, joules: f64) -> Self {
        Self { span_ns, weighted_w: joules, weight: span_ns as f64 / 1e9, ..Self::default() }
    }

    /// A stretch of which nothing is known.
    pub fn unknown(span_ns: u64) -> Self {
        Self { span_ns, uncovered_ns: span_ns, ..Self::default() }
    }

    /// Adds another stretch.
    pub fn add(&mut self, other: &Self) {
        self.span_ns = self.span_ns.saturating_add(other.span_ns);
        self.samples = self.samples.saturating_add(other.samples);
        self.uncovered_ns = self.uncovered_ns.saturating_add(other.uncovered_ns);
        self.longest_gap_ns = self.longest_gap_ns.max(other.longest_gap_ns);
        self.weighted_w += other.weighted_w;
        self.weight += other.weight;
    }

    /// The arithmetic mean of its samples (Emerald 9.5), if it has any.
    pub fn mean_w(&self) -> Option<f64> {
        (self.weight > 0.0).then(|| self.weighted_w / self.weight)
    }

    /// The share of it, 0 to 1, that lies in no gap; 0 if it has no sample.
    pub fn coverage(&self) -> f64 {
        self.mean_w().map_or(0.0, |_| 1.0 - self.uncovered_ns as f64 / self.span_ns.max(1) as f64)
    }

    /// Whether it has a mean and no gap.
    pub fn is_whole(&self) -> bool {
        self.weight > 0.0 && self.uncovered_ns == 0
    }
}

/// Gives the readings of stretches that come in order, from chunks that do.
#[derive(Debug, Default)]
pub struct Joiner {
    next: Option<Chunk>,
    /// The last sample before `next`.
    previous_ns: Option<i64>,
}

impl Joiner {
    /// The reading from `start_ns` up to `end_ns`. A chunk counts where its first sample lies.
    /// `chunks` gives the next chunk, if there is one yet.
    pub fn read<E>(
        &mut self,
        (start_ns, end_ns): (i64, i64),
        mut chunks: impl FnMut() -> Result<Option<Chunk>, E>,
    ) -> Result<Reading, E> {
        let mut reading = Reading { span_ns: end_ns.abs_diff(start_ns), ..Reading::default() };
        loop {
            if self.next.is_none() {
                self.next = chunks()?;
            }
            // The first and last samples of a log stand for the time up to the limit beyond them.
            let (from_ns, to_ns, gap_ns) = match (self.previous_ns, self.next) {
                (Some(from), Some(next)) if next.first_ns.saturating_sub(from) <= GAP_NS_MAX => {
                    (0, 0, 0)
                }
                (Some(from), Some(next)) => (from, next.first_ns, next.first_ns.abs_diff(from)),
                (None, Some(next)) => (i64::MIN, next.first_ns.saturating_sub(GAP_NS_MAX), 0),
                (Some(from), None) => (from.saturating_add(GAP_NS_MAX), i64::MAX, 0),
                (None, None) => (i64::MIN, i64::MAX, 0),
            };
            let overlap_ns = to_ns.min(end_ns).saturating_sub(from_ns.max(start_ns));
            if overlap_ns > 0 {
                reading.uncovered_ns = reading.uncovered_ns.saturating_add(overlap_ns as u64);
                reading.longest_gap_ns = reading.longest_gap_ns.max(gap_ns);
            }
            let Some(chunk) = self.next.take_if(|chunk| chunk.first_ns < end_ns) else {
                return Ok(reading);
            };
            self.previous_ns = Some(chunk.last_ns);
            if chunk.first_ns >= start_ns {
                reading.samples = reading.samples.saturating_add(chunk.samples);
                reading.weighted_w += chunk.sum_w;
                reading.weight += chunk.samples as f64;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SECOND_NS;

    /// The readings of ten-second stretches from 0, of samples given as (milliseconds, watts).
    fn readings(samples: impl Iterator<Item = (i64, f64)>, stretches: i64) -> Vec<Reading> {
        let length_ns = 10 * SECOND_NS;
        let (mut chunker, mut chunks) = (Chunker::default(), Vec::new());
        for (ms, watts) in samples {
            let cut = |ns: i64| (ns.div_euclid(length_ns) + 1) * length_ns;
            chunks.extend(chunker.add(Sample { time_ns: ms * 1_000_000, watts }, cut));
        }
        let (mut chunks, mut joiner) =
            (chunks.into_iter().chain(chunker.finish()), Joiner::default());
        let read =
            |n| joiner.read((n * length_ns, (n + 1) * length_ns), || Ok::<_, ()>(chunks.next()));
        (0..stretches).map(read).map(Result::unwrap).collect()
    }

    #[test]
    fn a_sample_on_an_edge_counts_once_in_the_later_stretch() {
        let read = readings((-20..40).map(|n| (n * 500, n as f64)), 2);
        let figures: Vec<_> = read.iter().map(|r| (r.samples, r.mean_w(), r.is_whole())).collect();
        assert_eq!(figures, [(20, Some(9.5), true), (20, Some(29.5), true)]);
    }

    #[test]
    fn a_gap_counts_in_each_stretch_that_it_reaches_into() {
        let kept = (0..400).map(|n| n * 100).filter(|ms| !(9_300..20_500).contains(ms));
        let read = readings(kept.map(|ms| (ms, 2.0)), 4);
        let uncovered_ms: Vec<_> = read.iter().map(|r| r.uncovered_ns / 1_000_000).collect();
        assert_eq!(uncovered_ms, [800, 10_000, 500, 0]);
        assert_eq!((read[0].longest_gap_ns, read[3].longest_gap_ns), (11_300_000_000, 0));
        assert_eq!((read[1].mean_w(), read[1].coverage(), read[2].coverage()), (None, 0.0, 0.95));
    }

    #[test]
    fn jitter_at_one_hertz_is_no_gap_but_a_lost_sample_is() {
        let jittery =
            |lost| (0..11).filter(move |&n| n != lost).map(|n| (n * 1000 + n % 2 * 20, 1.0));
        assert!(readings(jittery(-1), 1)[0].is_whole());
        assert_eq!(readings(jittery(4), 1)[0].uncovered_ns, 2_000_000_000);
    }

    #[test]
    fn time_before_and_after_the_log_is_not_covered() {
        let read = readings((30..=50).map(|n| (n * 100, 1.0)), 2);
        // 3 s before the log and 5 s after it, less the limit at each end.
        assert_eq!((read[0].uncovered_ns, read[1].uncovered_ns), (5_900_000_000, 10_000_000_000));
    }

    #[test]
    fn energies_add_up_by_their_time() {
        let mut reading = Reading::of_energy(1_000_000_000, 10.0);
        reading.add(&Reading::of_energy(3_000_000_000, 6.0));
        assert_eq!((reading.mean_w(), reading.is_whole()), (Some(4.0), true));
    }
}
