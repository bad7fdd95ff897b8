//! The full record of a step and of its intervals.

use serde::{Deserialize, Serialize};

use super::{
    BandHistogram, Direction, Distribution, IntervalLatency, IoFailure, PackedDistribution, Stop,
    Totals,
};

/// Everything that one step measured.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Measurement {
    /// When it began, on the drive's clock since the engine started. Virtual on a simulated drive.
    pub start_ns: u64,
    /// Counts and sums.
    pub totals: Totals,
    /// Why it ended.
    pub stop: Stop,
    /// Latency histograms.
    #[serde(default)]
    pub latency: Distributions,
    /// The state of the instrument itself.
    #[serde(default)]
    pub instrument: Instrument,
    /// The slowest IOs, slowest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub slowest: Vec<SlowIo>,
    /// Those that are among the slowest of their own direction, but not of all. Slowest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub further_slowest: Vec<SlowIo>,
    /// Exact counts of IOs over the operator's thresholds.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub over_thresholds: Vec<ThresholdCount>,
    /// What verification checked, when it is on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub verified: Option<VerifyCounts>,
    /// Where its sequential streams stopped, for `Engine::restore`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub positions: Vec<Position>,
    /// The first IO that failed, also in a step that counts errors and goes on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_failure: Option<IoFailure>,
    /// The energy that a simulated drive used in this time. Real drives have none here.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub energy_joules: Option<f64>,
}

/// The latency histograms of a step; `None` where there were no such IOs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Distributions {
    /// Of the reads.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub read: Option<PackedDistribution>,
    /// Of the writes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub write: Option<PackedDistribution>,
    /// Of the trims.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trim: Option<PackedDistribution>,
    /// Of all IOs of a paced step or a replay, counted from when each should have started.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from_intended_start: Option<PackedDistribution>,
    /// How long after they were due the IOs of a paced step or a replay were submitted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lateness: Option<PackedDistribution>,
}

/// How the host behaved during a step, so that its faults are not blamed on the drive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Instrument {
    /// From the end of the step before to this one's start; `None` for the first after the
    /// engine started, or after a purge.
    pub gap_ns: Option<u64>,
    /// The achieved queue depth of a thread, averaged over time.
    pub mean_queue_depth: f64,
    /// The share of polling time, 0 to 1, that submitted or completed IO, on the busiest core.
    pub busy_share: f64,
    /// The longest time that a polling core did not look at its queues.
    pub longest_pause_ns: u64,
    /// The share of polling time, 0 to 1, lost in pauses, on the worst core.
    pub paused_share: f64,
    /// CPU time in the kernel, as a percentage of all CPUs (PTS `CPU_SYS`); `None` if simulated
    /// or if the step was shorter than the kernel's accounting can resolve.
    pub system_cpu_percent: Option<f64>,
    /// The polling cores that ran it.
    pub pollers: u32,
    /// The queues that its threads used.
    pub queues: u32,
    /// IOs that the driver split into several commands.
    pub split_ios: u64,
    /// Whether the host, not the drive, set the rate.
    pub host_limited: bool,
    /// IOs missing from the per-IO log because its writer fell behind.
    pub lost_log_records: u64,
    /// Paced IOs that were due, but not sent before the time was up. No latency includes them.
    pub unsent_ios: u64,
    /// Times that the kernel turned an IO away with EAGAIN. Its latency runs from the first try.
    pub retries: u64,
}

/// A sample within a step. A step's intervals sum exactly to its totals.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Interval {
    /// When it began, from the start of the step.
    pub start_ns: u64,
    /// The IOs that completed in it.
    pub totals: Totals,
    /// A coarse latency histogram of those IOs as (band, count), for heat maps.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub bands: Vec<(u8, u64)>,
    /// Finer histograms, by direction.
    #[serde(default, skip_serializing_if = "IntervalLatency::is_empty")]
    #[doc(hidden)]
    pub latency: Box<IntervalLatency>,
    /// The energy that a simulated drive used in this time. Real drives have none here.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub energy_joules: Option<f64>,
}

/// One of the slowest IOs of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SlowIo {
    /// Its latency.
    pub latency_ns: u64,
    /// When it was submitted, from the start of the step.
    pub submitted_ns: u64,
    /// Its byte address.
    pub offset_bytes: u64,
    /// Its size.
    pub io_bytes: u32,
    /// Its direction.
    pub direction: Direction,
    /// The logical thread that issued it.
    pub thread: u32,
    /// The IOs outstanding on its queue when it was submitted, itself included.
    pub outstanding_ios: u32,
    /// How long the polling loop was paused while it was outstanding.
    pub host_paused_ns: u64,
}

/// How many IOs took longer than a threshold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ThresholdCount {
    /// The threshold.
    pub threshold_ns: u64,
    /// Reads over it.
    pub reads: u64,
    /// Writes over it.
    pub writes: u64,
    /// Trims over it.
    pub trims: u64,
}

/// What became of the blocks that were read with verification on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct VerifyCounts {
    /// Checked, and right.
    pub checked_blocks: u64,
    /// Not checked, since nothing had stamped them.
    pub unwritten_blocks: u64,
    /// Not checked, since a write to them was outstanding during the read.
    pub racing_blocks: u64,
}

/// Where each thread of one sequential stream stopped.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    pub(crate) stream_key: u32,
    pub(crate) slice_offsets_bytes: Vec<u64>,
}

impl Measurement {
    /// A measurement with no more than `totals`, for benches that estimate or are scripted.
    #[doc(hidden)]
    pub fn new(start_ns: u64, totals: Totals, stop: Stop) -> Self {
        Self {
            start_ns,
            totals,
            stop,
            latency: Distributions::default(),
            instrument: Instrument::default(),
            slowest: Vec::new(),
            further_slowest: Vec::new(),
            over_thresholds: Vec::new(),
            verified: None,
            positions: Vec::new(),
            first_failure: None,
            energy_joules: None,
        }
    }

    /// The slowest IOs of each direction, slowest first.
    #[doc(hidden)]
    pub fn slowest_of_each_direction(&self) -> impl Iterator<Item = &SlowIo> {
        self.slowest.iter().chain(&self.further_slowest)
    }

    /// Keeps the `count` slowest of `candidates`, and as many of each direction.
    #[doc(hidden)]
    pub fn keep_slowest(&mut self, mut candidates: Vec<SlowIo>, count: usize) {
        candidates.sort_unstable_by(|a, b| b.cmp(a));
        let mut seen = [0; 3];
        candidates.retain(|io| {
            seen[io.direction as usize] += 1;
            seen[io.direction as usize] <= count
        });
        self.further_slowest = candidates.split_off(count.min(candidates.len()));
        self.slowest = candidates;
    }
}

impl Distributions {
    /// The histogram of one direction; empty if it had no IOs.
    pub fn of(&self, direction: Direction) -> Distribution {
        let packed = match direction {
            Direction::Read => &self.read,
            Direction::Write => &self.write,
            Direction::Trim => &self.trim,
        };
        packed.as_ref().map(PackedDistribution::unpack).unwrap_or_default()
    }

    /// The histograms of all directions, merged.
    pub fn all(&self) -> Distribution {
        let mut all = Distribution::default();
        for packed in [&self.read, &self.write, &self.trim].into_iter().flatten() {
            all.merge(&packed.unpack());
        }
        all
    }
}

impl Interval {
    const BANDS_PER_OCTAVE: f64 = 4.0;

    /// The lowest latency in `band`, which ends where the next begins.
    #[doc(hidden)]
    pub fn band_start_ns(band: u8) -> f64 {
        (f64::from(band) / Self::BANDS_PER_OCTAVE).exp2()
    }

    /// The coarse bands that the IOs of `histograms` fall into.
    pub(crate) fn bands_of(histograms: &[BandHistogram]) -> Vec<(u8, u64)> {
        let fine_per_band = BandHistogram::BANDS_PER_OCTAVE / Self::BANDS_PER_OCTAVE as u16;
        let mut bands = std::collections::BTreeMap::<u8, u64>::new();
        for (fine, ios) in histograms.iter().flat_map(BandHistogram::bands) {
            *bands.entry((fine / fine_per_band) as u8).or_default() += ios;
        }
        bands.into_iter().collect()
    }
}

impl SlowIo {
    /// Whether pauses of the polling loop cover half or more of its latency.
    pub fn host_stalled(&self) -> bool {
        self.host_paused_ns > 0 && self.host_paused_ns >= self.latency_ns / 2
    }
}

impl VerifyCounts {
    /// The sum of those that there are; `None` if verification was off throughout.
    #[doc(hidden)]
    pub fn sum(counts: impl Iterator<Item = Option<Self>>) -> Option<Self> {
        counts.flatten().reduce(|a, b| Self {
            checked_blocks: a.checked_blocks.saturating_add(b.checked_blocks),
            unwritten_blocks: a.unwritten_blocks.saturating_add(b.unwritten_blocks),
            racing_blocks: a.racing_blocks.saturating_add(b.racing_blocks),
        })
    }
}

impl ThresholdCount {
    pub(crate) fn new(threshold_ns: u64) -> Self {
        Self { threshold_ns, reads: 0, writes: 0, trims: 0 }
    }
}
