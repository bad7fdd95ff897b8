//! A whole comparison: which sides are set against which, and the answer.

use drivelab_run_record::Test;
use drivelab_run_record::status::Severity;
use serde::Serialize;

use super::contrast::Contrast;
use super::matching::assign_keys;
use super::run::Side;
use super::{FORMAT, Verdict, warnings};
use crate::drives::DriveVerdict;
use crate::error::CompareError;
use crate::judging::Measured;
use crate::side_summary::{SideSummary, summaries};
use crate::statistics::Risks;
use crate::{answer, order};

/// The operator's choices.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The smallest change that matters.
    pub threshold_percent: f64,
    /// `None` for a regression with two sides; with more, a trend if they are of one drive.
    pub mode: Option<Mode>,
    /// Judge what there is, although a run is partial or lacks cells.
    pub allow_partial: bool,
    /// Fail also on what is too noisy to tell, or not steady.
    pub strict: bool,
    /// Keep the order of a trend's sides, even if a shell has jumbled it.
    pub as_given: bool,
}

/// The question that a comparison answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    /// Is the second side worse than the first?
    Regression,
    /// Is the last version worse than the first, or than the one before it?
    Trend,
    /// Which drive is fastest?
    Ranking,
}

/// The answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// A figure is worse.
    Regression,
    /// A run is partial, or lacks cells.
    Incomplete,
    /// A drive that is judged returned wrong data, failed an IO or got a health alarm.
    Alarm,
    /// Most figures got no verdict, or were too noisy.
    Inconclusive,
    /// No figure is worse.
    NoRegression,
    /// The drives are ranked, which none can fail.
    Ranked,
}

/// Runs of one test, judged against each other.
#[derive(Serialize)]
pub struct Comparison {
    /// The version of this document.
    pub format: u32,
    /// The test.
    pub test: Test,
    /// The question.
    pub mode: Mode,
    /// The answer.
    pub outcome: Outcome,
    /// The answer in one sentence.
    pub answer: String,
    /// Whether the answer lets a release pass.
    pub passed: bool,
    /// Whether any run is of a simulated drive.
    pub simulated: bool,
    /// Whether every run reached steady state wherever its test looks for it.
    pub steady: bool,
    /// The smallest change that matters.
    pub threshold_percent: f64,
    /// The chance that all intervals hold together.
    pub(crate) confidence_percent: f64,
    /// The figures that have an interval.
    pub judged: usize,
    /// Partial runs and missing cells.
    pub gaps: Vec<String>,
    /// Wrong data, failed IOs and new health alarms in the runs that are judged.
    pub alarms: Vec<String>,
    /// Unlike hosts or settings, and other warnings.
    pub warnings: Vec<String>,
    /// Which of back end, host, preconditioning and write cache are not the same in all runs.
    pub differences: Vec<&'static str>,
    /// What the verdict rests on, and cannot see.
    pub notes: Vec<String>,
    /// The notice, also among `notes`, that the sides were put in another order.
    #[serde(skip)]
    pub reordered: Option<String>,
    /// Each drive that has a serial, the gravest outcome first.
    pub drives: Vec<DriveVerdict>,
    /// The sides, in the order in which they were judged.
    pub sides: Vec<SideSummary>,
    /// The pairs of sides that were judged.
    pub contrasts: Vec<Contrast>,
    #[serde(skip)]
    pub(super) measured: Vec<Side>,
    #[serde(skip)]
    pub(super) options: Options,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            threshold_percent: 5.0,
            mode: None,
            allow_partial: false,
            strict: false,
            as_given: false,
        }
    }
}

impl Comparison {
    /// Compares `sides`, of which the first is the oldest.
    pub fn of(mut sides: Vec<Side>, options: Options) -> Result<Self, CompareError> {
        let test = common_test(&sides)?;
        let mode = options.mode.unwrap_or_else(|| usual_mode(&sides));
        let (reordered, out_of_order) = if mode == Mode::Trend {
            order::mend(&mut sides, options.as_given)
        } else {
            (None, None)
        };
        assign_keys(&mut sides.iter_mut().flat_map(|side| &mut side.runs).collect::<Vec<_>>());
        let summaries = summaries(&sides);
        let (contrasts, judged) = contrasts(&sides, mode, &summaries, options.threshold_percent);
        let deciding = || contrasts.iter().filter(|contrast| contrast.decides);
        let drives = drives_of(deciding());
        let gaps = warnings::gaps(&sides);
        let runs = || sides.iter().flat_map(|side| &side.runs);
        let (alarms, of_runs) = alarms_and_warnings(&sides, mode);
        let (differences, unlike) = warnings::differences(&sides);
        let unmatched = deciding().next_back().and_then(warnings::unmatched);
        let warnings = out_of_order
            .into_iter()
            .chain(unmatched.clone())
            .chain(of_runs)
            .chain(unlike)
            .collect();
        // A drive that died before its first cell is a result, and no mistake in the command.
        if let Some(empty) = contrasts.iter().find(|contrast| contrast.changes.is_empty())
            && runs().all(|run| run.status.is_complete())
        {
            return Err(CompareError::NothingInCommon(empty.base.clone(), empty.new.clone()));
        }
        let count = |verdict| -> usize { deciding().map(|one| one.count(verdict)).sum() };
        let outcome = if deciding().any(Contrast::is_worse) {
            Outcome::Regression
        } else if !gaps.is_empty() && (!options.allow_partial || judged == 0) {
            Outcome::Incomplete
        } else if !alarms.is_empty() {
            Outcome::Alarm
        } else if mode == Mode::Ranking {
            Outcome::Ranked
        } else if count(Verdict::Same) + count(Verdict::Better) <= count(Verdict::TooNoisy) {
            Outcome::Inconclusive
        } else {
            Outcome::NoRegression
        };
        let steady = runs().all(|run| run.is_steady());
        let is_sure = steady
            && unmatched.is_none()
            && warnings::twins(&sides).is_empty()
            && count(Verdict::TooNoisy) == 0
            && outcome != Outcome::Inconclusive;
        let has_failed =
            matches!(outcome, Outcome::Regression | Outcome::Incomplete | Outcome::Alarm);
        let notes = reordered
            .clone()
            .into_iter()
            .chain(deciding().next_back().into_iter().flat_map(answer::notes))
            .collect();
        Ok(Self {
            answer: answer_of(outcome, &contrasts, &summaries, options.threshold_percent),
            differences,
            notes,
            reordered,
            drives,
            format: FORMAT,
            test,
            mode,
            outcome,
            passed: !has_failed && (is_sure || !options.strict),
            simulated: runs().any(|run| run.header.drive.is_modelled()),
            steady,
            threshold_percent: options.threshold_percent,
            confidence_percent: 100.0 - 100.0 * Risks::INTERVALS,
            judged,
            gaps,
            alarms,
            warnings,
            sides: summaries,
            contrasts,
            measured: sides,
            options,
        })
    }
}

/// The alarms of the runs that are judged, and all else that is wrong with any run.
fn alarms_and_warnings(sides: &[Side], mode: Mode) -> (Vec<String>, Vec<String>) {
    let (baselines, candidates) =
        sides.split_at(if mode == Mode::Ranking { 0 } else { sides.len() - 1 });
    let [old_alarms, alarms] = [baselines, candidates].map(alarms_of);
    let of_runs = old_alarms
        .into_iter()
        .chain(sides.iter().flat_map(|side| &side.runs).flat_map(warnings::of_run));
    (alarms, of_runs.collect())
}

fn alarms_of(sides: &[Side]) -> Vec<String> {
    let runs = sides.iter().flat_map(|side| &side.runs);
    runs.flat_map(|run| warnings::of_severity(run, Severity::Alarm)).collect()
}

fn common_test(sides: &[Side]) -> Result<Test, CompareError> {
    let [Side { runs, .. }, _, ..] = sides else { return Err(CompareError::TooFew) };
    let (folder, test) = (runs[0].folder.clone(), runs[0].header.test);
    match sides.iter().flat_map(|side| &side.runs).find(|run| run.header.test != test) {
        Some(run) => {
            Err(CompareError::OtherTest(folder, test, run.folder.clone(), run.header.test))
        }
        None => Ok(test),
    }
}

/// Versions of one drive have its serial number; or its model, and each another firmware.
fn usual_mode(sides: &[Side]) -> Mode {
    let drives: Vec<_> = sides.iter().map(|side| &side.header().drive).collect();
    let is_version = |pair: &[&drivelab_engine::Identity]| {
        let (a, b) = (pair[0], pair[1]);
        let is_same = if a.serial.is_some() { a.serial == b.serial } else { a.target == b.target };
        is_same || (a.model == b.model && a.firmware != b.firmware)
    };
    match drives.len() {
        2 => Mode::Regression,
        _ if drives.windows(2).all(is_version) => Mode::Trend,
        _ => Mode::Ranking,
    }
}

/// The pairs of sides that `mode` asks about, and the number of their figures that have a verdict.
fn contrasts(
    sides: &[Side],
    mode: Mode,
    summaries: &[SideSummary],
    threshold_percent: f64,
) -> (Vec<Contrast>, usize) {
    let last = sides.len() - 1;
    let pairs: Vec<([usize; 2], bool)> = if mode == Mode::Ranking {
        let leader = summaries.iter().position(|side| side.rank == 1).unwrap_or(0);
        (0..=last).filter(|&side| side != leader).map(|side| ([leader, side], false)).collect()
    } else {
        let steps = (1..=last).map(|side| ([side - 1, side], side == last));
        steps.chain((last > 1).then_some(([0, last], true))).collect()
    };
    let measured: Vec<Measured<'_>> =
        pairs.into_iter().map(|(pair, decides)| Measured::of(sides, pair, decides)).collect();
    let judged = measured.iter().map(Measured::judged).sum();
    let deciding = measured.iter().filter(|one| one.decides || mode == Mode::Ranking).count();
    (
        measured.into_iter().map(|one| one.judge(judged, deciding, threshold_percent)).collect(),
        judged,
    )
}

/// Each drive once, with its gravest outcome.
fn drives_of<'a>(contrasts: impl Iterator<Item = &'a Contrast>) -> Vec<DriveVerdict> {
    let mut drives: Vec<DriveVerdict> =
        contrasts.flat_map(|contrast| contrast.drives.clone()).collect();
    drives.sort_by_key(|drive| drive.outcome);
    let mut seen = std::collections::HashSet::new();
    drives.retain(|drive| seen.insert(drive.serial.clone()));
    drives
}

fn answer_of(
    outcome: Outcome,
    contrasts: &[Contrast],
    sides: &[SideSummary],
    threshold_percent: f64,
) -> String {
    let mut deciding = contrasts.iter().filter(|contrast| contrast.decides);
    let contrast = deciding.clone().find(|contrast| contrast.is_worse()).or(deciding.next_back());
    let text = match (outcome, contrast) {
        (Outcome::Incomplete, _) => {
            return "a run is partial or lacks cells (--allow-partial judges the rest)".to_owned();
        }
        (Outcome::Alarm, _) => {
            return "a drive returned wrong data, failed an IO or got a health alarm".to_owned();
        }
        (Outcome::Ranked, _) | (_, None) => {
            let leader = sides.iter().min_by_key(|side| side.rank).map_or("", |side| &side.name);
            return format!("{leader} has the highest rates");
        }
        (Outcome::Regression, Some(contrast)) => answer::of_regression(contrast),
        (Outcome::Inconclusive, Some(contrast)) => {
            answer::of_inconclusive(contrast, threshold_percent)
        }
        (Outcome::NoRegression, Some(contrast)) => {
            answer::of_no_regression(contrast, threshold_percent)
        }
    };
    match contrast.filter(|_| sides.len() > 2) {
        Some(Contrast { base, new, .. }) => format!("from {base} to {new}, {text}"),
        None => text,
    }
}
