//! Exact counts and sums, known as soon as a step ends.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What an IO does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    /// Reads data.
    Read,
    /// Writes data.
    Write,
    /// Deallocates blocks.
    Trim,
}

/// Exact figures of a set of completed IOs. All are zero when there were none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tally {
    /// How many.
    pub ios: u64,
    /// Their bytes.
    pub bytes: u64,
    /// The sum of their latencies.
    pub sum_ns: u64,
    /// The lowest latency.
    pub min_ns: u64,
    /// The highest latency.
    pub max_ns: u64,
}

/// The exact figures of a step or an interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Totals {
    /// For a step, from its first IO to its last completion; a paced step lasts its full time.
    pub elapsed_ns: u64,
    /// The reads.
    #[serde(skip_serializing_if = "Tally::is_empty")]
    pub read: Tally,
    /// The writes.
    #[serde(skip_serializing_if = "Tally::is_empty")]
    pub write: Tally,
    /// The trims.
    #[serde(skip_serializing_if = "Tally::is_empty")]
    pub trim: Tally,
    /// IOs that failed. They are in none of the tallies.
    #[serde(skip_serializing_if = "is_zero")]
    pub failed_ios: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// Why a step ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stop {
    /// Its time was up.
    Time,
    /// It had issued its bytes.
    Bytes,
    /// It had made its passes.
    Passes,
    /// It had replayed all its requests.
    Replayed,
    /// The operator interrupted it.
    Interrupted,
    /// An IO or the drive failed.
    Failed(IoFailure),
}

/// The first thing that went wrong in a step.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct IoFailure {
    /// The decoded status, timeout or mismatch.
    pub cause: String,
    /// The direction of the IO, if one IO is to blame.
    pub direction: Option<Direction>,
    /// Its byte address.
    pub offset_bytes: Option<u64>,
    /// Its size.
    pub io_bytes: Option<u32>,
}

impl Direction {
    /// All of them, in the order of their discriminants.
    pub const ALL: [Self; 3] = [Self::Read, Self::Write, Self::Trim];
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::Trim => "trim",
        })
    }
}

impl Tally {
    /// Whether there were no IOs.
    pub fn is_empty(&self) -> bool {
        self.ios == 0
    }

    /// The mean latency, if there were IOs.
    pub fn mean_ns(&self) -> Option<f64> {
        (self.ios > 0).then(|| self.sum_ns as f64 / self.ios as f64)
    }

    /// Adds the IOs of `other`.
    #[inline]
    pub fn merge(&mut self, other: &Self) {
        if other.is_empty() {
            return;
        }
        self.min_ns = if self.is_empty() { other.min_ns } else { self.min_ns.min(other.min_ns) };
        self.max_ns = self.max_ns.max(other.max_ns);
        self.ios = self.ios.saturating_add(other.ios);
        self.bytes = self.bytes.saturating_add(other.bytes);
        self.sum_ns = self.sum_ns.saturating_add(other.sum_ns);
    }
}

impl Totals {
    /// The IOs of one direction.
    pub fn of(&self, direction: Direction) -> &Tally {
        match direction {
            Direction::Read => &self.read,
            Direction::Write => &self.write,
            Direction::Trim => &self.trim,
        }
    }

    pub(crate) fn of_mut(&mut self, direction: Direction) -> &mut Tally {
        match direction {
            Direction::Read => &mut self.read,
            Direction::Write => &mut self.write,
            Direction::Trim => &mut self.trim,
        }
    }

    /// The IOs of all directions together.
    pub fn all(&self) -> Tally {
        let mut all = self.read;
        all.merge(&self.write);
        all.merge(&self.trim);
        all
    }

    /// The elapsed time in seconds.
    pub fn seconds(&self) -> f64 {
        self.elapsed_ns as f64 / 1e9
    }

    /// IOs per second, of all directions.
    pub fn iops(&self) -> f64 {
        self.per_second(self.all().ios as f64)
    }

    /// Decimal megabytes read and written per second. Trims move no data.
    pub fn mb_per_s(&self) -> f64 {
        self.per_second((self.read.bytes as f64 + self.write.bytes as f64) / 1e6)
    }

    /// The time-averaged number of IOs at the drive, over all threads (Little's law).
    pub fn mean_outstanding_ios(&self) -> f64 {
        self.per_second(self.all().sum_ns as f64 / 1e9)
    }

    /// Adds a later stretch of time.
    pub fn append(&mut self, later: &Self) {
        self.elapsed_ns = self.elapsed_ns.saturating_add(later.elapsed_ns);
        self.merge_ios(later);
    }

    /// Adds IOs that ran during the same time.
    pub(crate) fn merge_ios(&mut self, other: &Self) {
        for direction in Direction::ALL {
            self.of_mut(direction).merge(other.of(direction));
        }
        self.failed_ios = self.failed_ios.saturating_add(other.failed_ios);
    }

    fn per_second(&self, amount: f64) -> f64 {
        if self.elapsed_ns == 0 { 0.0 } else { amount / self.seconds() }
    }
}

impl IoFailure {
    /// How the cause of a failed verification begins, also in stored runs.
    pub(crate) const WRONG_DATA: &str = "verification:";

    /// A failure of the drive as a whole.
    #[doc(hidden)]
    pub fn new(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), direction: None, offset_bytes: None, io_bytes: None }
    }

    /// Whether the drive completed the IO, and verification found its data wrong.
    #[doc(hidden)]
    pub fn is_wrong_data(&self) -> bool {
        self.cause.starts_with(Self::WRONG_DATA)
    }

    pub(crate) fn of_io(
        cause: String,
        direction: Direction,
        offset_bytes: u64,
        io_bytes: u32,
    ) -> Self {
        Self {
            cause,
            direction: Some(direction),
            offset_bytes: Some(offset_bytes),
            io_bytes: Some(io_bytes),
        }
    }
}

impl fmt::Display for IoFailure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let (Some(direction), Some(offset), Some(bytes)) =
            (self.direction, self.offset_bytes, self.io_bytes)
        {
            write!(f, "the {direction} of {bytes} bytes at byte address {offset} failed: ")?;
        }
        f.write_str(&self.cause)
    }
}

impl std::error::Error for IoFailure {}
