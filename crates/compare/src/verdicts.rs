//! A whole comparison: which sides are set against which, and the answer.

use drivelab_engine::Backend;
use drivelab_run_record::Test;
use drivelab_run_record::status::Severity;
use serde::Serialize;

use super::contrast::Contrast;
use super::matching::assign_keys;
use super::metric::{self, Metric};
use super::run::{Side, distinct_cells, has_one_demand};
use super::{FORMAT, Verdict, warnings};
use crate::error::CompareError;

/// The chance that any interval of a comparison misses its truth.
const RISK: f64 = 0.05;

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

/// A side's description, and its place among the others.
#[derive(Clone, Debug, Serialize)]
pub struct SideSummary {
    /// Its name.
    pub name: String,
    /// Its run folders.
    pub runs: Vec<String>,
    /// The drive's model.
    pub model: String,
    /// The drive's serial number.
    pub serial: Option<String>,
    /// The drive's firmware revision.
    pub firmware: Option<String>,
    /// The geometric mean of its rates over the first side's, in the cells that all sides have.
    pub rate_percent: Option<f64>,
    /// The same of its mean latencies, where the sides have the same demand.
    pub mean_percent: Option<f64>,
    /// The same of its 99th percentiles.
    pub(crate) p99_percent: Option<f64>,
    /// Its place by rate, from 1.
    pub rank: usize,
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
    /// The sides, in the order given.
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
        Self { threshold_percent: 5.0, mode: None, allow_partial: false, strict: false }
    }
}

impl Comparison {
    /// Compares `sides`, of which the first is the oldest.
    pub fn of(mut sides: Vec<Side>, options: Options) -> Result<Self, CompareError> {
        let test = common_test(&sides)?;
        assign_keys(&mut sides.iter_mut().flat_map(|side| &mut side.runs).collect::<Vec<_>>());
        let mode = options.mode.unwrap_or_else(|| usual_mode(&sides));
        let standings = standings(&sides);
        let mut contrasts = contrasts(&sides, mode, &standings);
        let gaps = warnings::gaps(&sides);
        let runs = || sides.iter().flat_map(|side| &side.runs);
        let (baselines, candidates) =
            sides.split_at(if mode == Mode::Ranking { 0 } else { sides.len() - 1 });
        let [old_alarms, alarms] = [baselines, candidates].map(alarms_of);
        let of_runs = old_alarms.into_iter().chain(runs().flat_map(warnings::of_run));
        let warnings = of_runs.chain(warnings::differences(&sides)).collect();
        // A drive that died before its first cell is a result, and no mistake in the command.
        if let Some(empty) = contrasts.iter().find(|contrast| contrast.changes.is_empty())
            && runs().all(|run| run.status.is_complete())
        {
            return Err(CompareError::NothingInCommon(empty.base.clone(), empty.new.clone()));
        }
        let judged: usize = contrasts.iter().map(Contrast::judged).sum();
        for contrast in &mut contrasts {
            contrast.judge(RISK / judged.max(1) as f64, options.threshold_percent);
        }
        let count = |verdict| -> usize {
            contrasts.iter().filter(|one| one.decides).map(|one| one.count(verdict)).sum()
        };
        let outcome = if count(Verdict::Worse) > 0 {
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
            && warnings::twins(&sides).is_empty()
            && count(Verdict::TooNoisy) == 0
            && outcome != Outcome::Inconclusive;
        let has_failed =
            matches!(outcome, Outcome::Regression | Outcome::Incomplete | Outcome::Alarm);
        Ok(Self {
            format: FORMAT,
            test,
            mode,
            outcome,
            passed: !has_failed && (is_sure || !options.strict),
            simulated: runs().any(|run| run.header.drive.backend == Backend::Sim),
            steady,
            threshold_percent: options.threshold_percent,
            confidence_percent: 100.0 - 100.0 * RISK,
            judged,
            gaps,
            alarms,
            warnings,
            sides: standings,
            contrasts,
            measured: sides,
            options,
        })
    }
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

fn standings(sides: &[Side]) -> Vec<SideSummary> {
    let of_cell = |cell| {
        // Latencies at different demands say nothing of the drives, so only the rate is kept.
        let kept = if has_one_demand(cell, sides) { usize::MAX } else { 1 };
        let of_side =
            |side: &Side| metric::overall(&side.like(cell)).into_iter().take(kept).collect();
        sides.iter().map(of_side).collect()
    };
    let wholes = distinct_cells(sides).into_iter().filter(|cell| cell.within.is_none());
    let cells: Vec<Vec<Vec<Option<f64>>>> = wholes.map(of_cell).collect();
    let relative = |wanted: Metric| -> Vec<Option<f64>> {
        let index = Metric::all().position(|metric| metric == wanted).unwrap_or(usize::MAX);
        let value = |all: &Vec<Option<f64>>| (*all.get(index)?).filter(|&value| value > 0.0);
        let common: Vec<Vec<f64>> =
            cells.iter().filter_map(|cell| cell.iter().map(value).collect()).collect();
        let of_side = |side: usize| {
            let logarithms = common.iter().map(|values| (values[side] / values[0]).ln());
            (!common.is_empty())
                .then(|| 100.0 * (logarithms.sum::<f64>() / common.len() as f64).exp())
        };
        (0..sides.len()).map(of_side).collect()
    };
    let [rates, means, p99s] = [Metric::Rate, Metric::Mean, Metric::Percentile(99.0)].map(relative);
    let mut fastest_first: Vec<f64> = rates.iter().flatten().copied().collect();
    fastest_first.sort_by(|a, b| b.total_cmp(a));
    let standing = |(index, side): (usize, &Side)| SideSummary {
        name: side.name.clone(),
        runs: side.runs.iter().map(|run| run.folder.display().to_string()).collect(),
        model: side.header().drive.model.clone(),
        serial: side.header().drive.serial.clone(),
        firmware: side.header().drive.firmware.clone(),
        rate_percent: rates[index],
        mean_percent: means[index],
        p99_percent: p99s[index],
        rank: 1 + fastest_first.partition_point(|&other| Some(other) > rates[index]),
    };
    sides.iter().enumerate().map(standing).collect()
}

fn contrasts(sides: &[Side], mode: Mode, standings: &[SideSummary]) -> Vec<Contrast> {
    let last = sides.len() - 1;
    let pairs: Vec<([usize; 2], bool)> = if mode == Mode::Ranking {
        let leader = standings.iter().position(|side| side.rank == 1).unwrap_or(0);
        (0..=last).filter(|&side| side != leader).map(|side| ([leader, side], false)).collect()
    } else {
        let steps = (1..=last).map(|side| ([side - 1, side], side == last));
        steps.chain((last > 1).then_some(([0, last], true))).collect()
    };
    pairs.into_iter().map(|(pair, decides)| Contrast::measure(sides, pair, decides)).collect()
}
