//! What is known of one side against another.

use serde::Serialize;

use super::change::{Change, CommonChange};
use super::drives::{DriveOutcome, DriveVerdict};
use super::statistics::Verdict;

/// One side against another.
#[derive(Clone, Debug, Serialize)]
pub struct Contrast {
    /// The name of the side that is the baseline.
    pub base: String,
    /// The name of the side that is judged.
    pub new: String,
    /// Whether a figure that is worse here is a regression.
    pub(crate) decides: bool,
    /// How many drives were each set against themselves; 0 if the runs are not paired.
    pub paired_drives: usize,
    /// Each metric over all workloads, the leading one first.
    pub common_changes: Vec<CommonChange>,
    /// The least change for the worse in the leading metric that nine comparisons in ten would find.
    pub visible_change_percent: Option<f64>,
    /// If it is too noisy for the threshold: how many runs a side, of each drive, would not be.
    pub runs_to_settle: Option<usize>,
    /// Every figure of every cell that both have.
    pub changes: Vec<Change>,
    #[serde(skip)]
    pub(super) drives: Vec<DriveVerdict>,
    #[serde(skip)]
    pub(super) sides: [usize; 2],
    /// Whether no drive ran twice on a side, and there is no fleet.
    #[serde(skip)]
    pub(super) has_one_run_a_side: bool,
}

impl Contrast {
    /// How many figures have `verdict`.
    pub fn count(&self, verdict: Verdict) -> usize {
        self.changes.iter().filter(|change| change.verdict == verdict).count()
    }

    /// Whether a figure, a metric over all workloads, or a single drive is surely worse.
    pub(super) fn is_worse(&self) -> bool {
        self.count(Verdict::Worse) > 0
            || self.common_changes.iter().any(|change| change.verdict == Verdict::Worse)
            || self.drives.iter().any(|drive| drive.outcome == DriveOutcome::Regression)
    }

    pub(super) fn is_inconclusive(&self) -> bool {
        self.count(Verdict::Same) + self.count(Verdict::Better) <= self.count(Verdict::TooNoisy)
    }

    /// Whether no rate is in IOPS.
    pub(super) fn counts_bytes(&self) -> bool {
        self.changes.iter().all(|change| change.unit != "IOPS")
    }

    /// The figures of each cell.
    pub(super) fn cells(&self) -> impl Iterator<Item = &[Change]> {
        self.changes.chunk_by(|a, b| (&a.test, &a.cell) == (&b.test, &b.cell))
    }
}
