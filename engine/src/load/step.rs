//! One stretch of load with fixed settings.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Workload;

/// A workload at a thread count and queue depth, and when to stop it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// What the IOs look like.
    pub workload: Workload,
    /// Logical threads, each with its own queue depth and random stream.
    pub threads: u32,
    /// IOs that each thread keeps outstanding.
    pub queue_depth: u32,
    /// When to stop issuing IO.
    pub until: Until,
    /// Length of an interval sample.
    pub interval_ns: u64,
    /// Decides the addresses. Give each step its own, or it repeats another's.
    pub seed: u64,
    /// What is written.
    #[serde(default)]
    pub data: DataPattern,
    /// Limits the rate. Without it a new IO starts as soon as one completes.
    #[serde(default)]
    pub pace: Option<Pace>,
    /// Which drive it runs on, when the engine has several.
    #[serde(default)]
    #[doc(hidden)]
    pub lun: u8,
    /// Count failed IOs and go on, instead of stopping at the first. A timeout still stops it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[doc(hidden)]
    pub counts_errors: bool,
    /// With verification on, a block that has no stamp is no error, even before the first write.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[doc(hidden)]
    pub accepts_unstamped: bool,
}

/// The limits of a step. It stops at the first that it reaches, then waits for outstanding IO.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Until {
    /// Time from the first IO.
    pub time_ns: Option<u64>,
    /// Bytes issued, shared equally among the threads.
    pub bytes: Option<u64>,
    /// Times that a sequential stream covers its range: every block, exactly this often.
    pub passes: Option<u32>,
}

/// How well written data compresses and deduplicates.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DataPattern {
    /// 1 is incompressible; at 2, each 4 KiB compresses to about half on its own.
    pub compression_ratio: f64,
    /// 1 is all unique; at 2, half of the 4 KiB chunks repeat an earlier one.
    pub duplication_ratio: f64,
    /// Whether a duplicate is a whole IO of any size, as in fio.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[doc(hidden)]
    pub duplicates_whole_ios: bool,
}

/// A set rate of IO, over all threads.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Pace {
    /// IOs per second.
    pub iops: f64,
    /// How they are spaced.
    pub arrivals: Arrivals,
    /// By how much of a gap the schedule is late, so that like steps which run together take turns.
    #[serde(default, skip_serializing_if = "is_zero")]
    #[doc(hidden)]
    pub phase: f64,
    /// Takes the place of `iops`, which is then their nominal sum.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub by_direction: Option<DirectionRates>,
}

/// A schedule for reads and another for writes or trims, as fio has.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct DirectionRates {
    /// Of all threads together. Zero for a direction that the workload lacks.
    pub per_second: [f64; 2],
    /// Whether those count bytes, and not IOs.
    pub are_bytes: bool,
    /// The share of reads, 0 to 1, while both directions are due.
    pub read_share: f64,
}

fn is_zero(phase: &f64) -> bool {
    *phase == 0.0
}

/// The spacing of paced IOs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Arrivals {
    /// Evenly.
    Fixed,
    /// With exponential gaps, as independent clients arrive.
    Poisson,
}

impl Step {
    /// An unpaced step with random data, seed 0 and one-second intervals.
    pub fn new(
        workload: impl Into<Workload>,
        threads: u32,
        queue_depth: u32,
        until: Until,
    ) -> Self {
        Self {
            workload: workload.into(),
            threads,
            queue_depth,
            until,
            interval_ns: 1_000_000_000,
            seed: 0,
            data: DataPattern::default(),
            pace: None,
            lun: 0,
            counts_errors: false,
            accepts_unstamped: false,
        }
    }
}

impl Until {
    /// Stop after `duration`.
    pub fn time(duration: Duration) -> Self {
        let time_ns = u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX);
        Self { time_ns: Some(time_ns), ..Self::default() }
    }

    /// Stop after `bytes`.
    pub fn bytes(bytes: u64) -> Self {
        Self { bytes: Some(bytes), ..Self::default() }
    }

    /// Stop after `passes` over the range. The workload must be one sequential stream.
    pub fn passes(passes: u32) -> Self {
        Self { passes: Some(passes), ..Self::default() }
    }
}

impl Pace {
    /// `iops` IOs a second, spaced as `arrivals`.
    pub fn new(iops: f64, arrivals: Arrivals) -> Self {
        Self { iops, arrivals, phase: 0.0, by_direction: None }
    }
}

impl DataPattern {
    /// Data with these ratios; both are at least 1.
    pub fn new(compression_ratio: f64, duplication_ratio: f64) -> Self {
        Self { compression_ratio, duplication_ratio, duplicates_whole_ios: false }
    }
}

impl Default for DataPattern {
    fn default() -> Self {
        Self::new(1.0, 1.0)
    }
}
