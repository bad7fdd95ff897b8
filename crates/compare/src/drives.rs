//! The verdict on each drive of a fleet.

use drivelab_run_record::status::Severity;
use serde::Serialize;

use super::change::Change;
use super::metric::Metric;
use super::pairing::Pairing;
use super::run::Run;
use super::statistics::{Findings, Shift};
use crate::change::moved;
use crate::statistics::Verdict;

/// What a comparison says of one drive, the gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum DriveOutcome {
    /// It is worse, by itself or with most of the fleet.
    Regression,
    /// A run of it is partial.
    Incomplete,
    /// It returned wrong data, failed an IO or got a health alarm on the new side.
    Alarm,
    /// It is on one side only.
    Unmatched,
    /// It seems worse by more than the threshold, but that may be noise.
    Inconclusive,
    /// None of those.
    NoRegression,
}

/// One drive on two sides.
#[derive(Clone, Debug, Serialize)]
pub struct DriveVerdict {
    /// Its serial number.
    pub serial: String,
    /// The answer for it.
    pub outcome: DriveOutcome,
    /// Its run folders on the base side.
    pub base_runs: Vec<String>,
    /// Those on the new side.
    pub new_runs: Vec<String>,
    /// The geometric mean of the changes in its rates.
    pub rate_change_percent: Option<f64>,
    /// The same of its mean latencies.
    pub mean_change_percent: Option<f64>,
    /// The same of its 99th percentiles.
    pub p99_change_percent: Option<f64>,
    /// What is surely worse on this drive by itself.
    pub worse: Vec<String>,
}

/// What the verdicts rest on.
pub(super) struct FleetFindings<'a> {
    pub(super) findings: &'a Findings,
    /// The change of each of its figures.
    pub(super) changes: Vec<&'a Change>,
    /// Its shifts: whether each is of all IOs of whole steps, its metric, and its name.
    pub(super) shifts: Vec<(&'a Shift, bool, Metric, String)>,
    pub(super) threshold: f64,
    /// Whether anything is worse over all drives together.
    pub(super) is_worse: bool,
}

impl FleetFindings<'_> {
    pub(super) fn verdicts(&self, pairing: &Pairing<'_>) -> Vec<DriveVerdict> {
        let mut paired = (0..).zip(&pairing.serials).peekable();
        let shared = self.shared_changes();
        let mut verdicts: Vec<DriveVerdict> = pairing
            .by_serial
            .iter()
            .map(|(serial, runs)| {
                let drive = paired.next_if(|(_, paired)| *paired == serial).map(|(drive, _)| drive);
                self.verdict(serial, runs, drive, &shared)
            })
            .collect();
        verdicts.sort_by_key(|verdict| verdict.outcome);
        verdicts
    }

    /// The metrics and figures in which most of the fleet is surely worse, with each drive's change.
    fn shared_changes(&self) -> Vec<&[f64]> {
        let shifts = self
            .findings
            .shifts
            .values()
            .filter(|shift| shift.is_sure)
            .map(|shift| &shift.drives[..]);
        let figures = self
            .findings
            .figures
            .iter()
            .zip(&self.changes)
            .filter(|it| it.1.verdict == Verdict::Worse);
        let most_are_worse = |drives: &&[f64]| {
            drives.iter().filter(|&&it| it > self.threshold).count() * 2 > drives.len()
        };
        shifts
            .chain(figures.filter_map(|it| Some(&it.0.as_ref()?.drives[..])))
            .filter(most_are_worse)
            .collect()
    }

    fn verdict(
        &self,
        serial: &str,
        runs: &[Vec<&Run>; 2],
        drive: Option<usize>,
        shared: &[&[f64]],
    ) -> DriveVerdict {
        let [base_runs, new_runs] = runs
            .each_ref()
            .map(|side| side.iter().map(|run| run.folder.display().to_string()).collect());
        let percent = |wanted: Metric| {
            let (shift, ..) = self.shifts.iter().find(|it| it.1 && it.2 == wanted)?;
            Some(wanted.percent_of(shift.drives[drive?]))
        };
        let worse = drive.map(|drive| self.worse_on(drive)).unwrap_or_default();
        let is_beyond = |changes: &[f64]| {
            drive.and_then(|drive| changes.get(drive)).is_some_and(|&it| it > self.threshold)
        };
        let leading = self.findings.shifts.values().next();
        let is_only_drive = drive.is_some() && leading.is_none_or(|shift| shift.drives.len() == 1);
        let has_alarm =
            |run: &&Run| run.status.warnings().iter().any(|it| it.severity() == Severity::Alarm);
        let outcome = if !worse.is_empty()
            || shared.iter().any(|it| is_beyond(it))
            || (is_only_drive && self.is_worse)
        {
            DriveOutcome::Regression
        } else if runs.iter().flatten().any(|run| !run.status.is_complete()) {
            DriveOutcome::Incomplete
        } else if runs[1].iter().any(has_alarm) {
            DriveOutcome::Alarm
        } else if drive.is_none() {
            DriveOutcome::Unmatched
        } else if leading.is_none_or(|shift| is_beyond(&shift.drives)) {
            DriveOutcome::Inconclusive
        } else {
            DriveOutcome::NoRegression
        };
        DriveVerdict {
            serial: serial.to_owned(),
            outcome,
            base_runs,
            new_runs,
            rate_change_percent: percent(Metric::Rate),
            mean_change_percent: percent(Metric::Mean),
            p99_change_percent: percent(Metric::Percentile(99.0)),
            worse,
        }
    }

    /// The metrics that are worse on `drive` over all workloads, or else its single figures.
    fn worse_on(&self, drive: usize) -> Vec<String> {
        let shifts = self.shifts.iter().filter(|it| it.0.worse_drives.contains(&drive));
        let overall: Vec<String> = shifts
            .map(|(shift, _, kind, name)| moved(name, kind.percent_of(shift.drives[drive])))
            .collect();
        if !overall.is_empty() {
            return overall;
        }
        let figures = self.findings.figures.iter().zip(&self.changes);
        let worse =
            figures.filter(|it| it.0.as_ref().is_some_and(|it| it.worse_drives.contains(&drive)));
        worse
            .map(|(_, change)| format!("{} is worse on {}", change.name(), change.workload))
            .collect()
    }
}

impl DriveOutcome {
    pub(super) fn text(self) -> &'static str {
        match self {
            Self::Regression => "regression",
            Self::Incomplete => "incomplete",
            Self::Alarm => "alarm",
            Self::Unmatched => "unmatched",
            Self::Inconclusive => "inconclusive",
            Self::NoRegression => "no regression",
        }
    }
}
