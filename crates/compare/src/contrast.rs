//! Two sides, figure by figure.

use drivelab_run_record::journal::Part;
use serde::Serialize;

use super::cells::{MeasuredCell, Samples};
use super::efficiency::Efficiency;
use super::metric::{Ios, Metric, Reading, readings};
use super::run::{Side, distinct_cells, has_one_demand};
use super::statistics::{Spread, Verdict};
use crate::statistics::Sampled;

/// A ratio beyond this is as good as infinite, which JSON cannot hold.
const RATIO_MAX: f64 = 1e6;

/// One side against another.
#[derive(Clone, Debug, Serialize)]
pub struct Contrast {
    /// The name of the side that is the baseline.
    pub base: String,
    /// The name of the side that is judged.
    pub new: String,
    /// Whether a figure that is worse here is a regression.
    pub(crate) decides: bool,
    /// Every figure of every cell that both have.
    pub changes: Vec<Change>,
    #[serde(skip)]
    pub(super) sides: [usize; 2],
}

/// One figure of one cell, on two sides.
#[derive(Clone, Debug, Serialize)]
pub struct Change {
    /// The test and its variant.
    pub test: String,
    /// The load, and its place in the test.
    pub cell: String,
    /// The names of its jobs, if it is of a job file.
    pub job: Option<String>,
    /// The cell and its job, for people.
    #[serde(skip)]
    pub(super) title: String,
    pub(super) ios: Ios,
    /// `rate`, `mean`, `efficiency`, or a percentile such as `p99.99`.
    pub metric: String,
    /// The unit of `base` and `new`.
    pub unit: &'static str,
    /// The figure on the base side.
    pub base: Option<f64>,
    /// The figure on the new side.
    pub new: Option<f64>,
    /// New over base, less 100%.
    pub change_percent: Option<f64>,
    /// The confidence interval of the change.
    pub interval_percent: Option<[f64; 2]>,
    /// What it amounts to.
    pub verdict: Verdict,
    /// What the samples are: `runs`, `rounds` or `stretches`.
    pub samples: &'static str,
    #[serde(skip)]
    spread: Option<Spread>,
    /// Whether more is better.
    #[serde(skip)]
    is_rate: bool,
}

impl Contrast {
    /// The changes and their spreads. Verdicts follow once the number of figures is known.
    pub(super) fn measure(sides: &[Side], pair: [usize; 2], decides: bool) -> Self {
        let [base, new] = pair.map(|index| &sides[index]);
        let mut changes = Vec::new();
        let mut efficiencies = efficiencies(base, new);
        for cell in distinct_cells([base]) {
            changes.extend(efficiencies.extract_if(.., |change| change.cell == cell.name));
            changes.extend(of_cell(cell, base, new));
        }
        changes.extend(efficiencies);
        Self { base: base.name.clone(), new: new.name.clone(), decides, changes, sides: pair }
    }

    /// How many figures can get a verdict.
    pub(super) fn judged(&self) -> usize {
        self.changes.iter().filter(|change| change.spread.is_some()).count()
    }

    /// Gives the verdicts, with intervals that each miss with the chance `risk`.
    pub(super) fn judge(&mut self, risk: f64, threshold_percent: f64) {
        self.changes.iter_mut().for_each(|change| change.judge(risk, threshold_percent));
    }

    /// How many figures have `verdict`.
    pub fn count(&self, verdict: Verdict) -> usize {
        self.changes.iter().filter(|change| change.verdict == verdict).count()
    }

    /// The figures of each cell.
    pub(super) fn cells(&self) -> impl Iterator<Item = &[Change]> {
        self.changes.chunk_by(|a, b| (&a.test, &a.cell) == (&b.test, &b.cell))
    }
}

fn of_cell(cell: &MeasuredCell, base: &Side, new: &Side) -> Vec<Change> {
    let (before, after) = (base.like(cell), new.like(cell));
    let same_load = has_one_demand(cell, [base, new]);
    let samples = match cell.samples {
        _ if before.len().max(after.len()) > 1 => "runs",
        Samples::Rounds(_) => "rounds",
        Samples::Sequence(_) | Samples::Intervals(_) => "stretches",
    };
    let mut changes = Vec::new();
    for ios in Ios::of(cell) {
        for (base, new) in readings(&before, ios).iter().zip(&readings(&after, ios)) {
            let unit = base.metric.unit(cell);
            let mut change = Change::of([&cell.group, &cell.name], unit, [base, new], samples);
            (change.ios, change.cell) = (ios, cell.short_name.clone());
            change.job = Some(cell.identity.jobs.clone()).filter(|jobs| !jobs.is_empty());
            // The best rate is the drive's own, whatever demand it took to reach it.
            let is_best = change.is_rate && !matches!(cell.label.part, Some(Part::Mid(_)));
            if !same_load && !is_best {
                (change.spread, change.verdict) = (None, Verdict::OtherLoad);
            }
            changes.push(change);
        }
    }
    changes
}

/// Each is Emerald's result at whatever demand its sweep chose, so the demands may differ.
fn efficiencies(base: &Side, new: &Side) -> Vec<Change> {
    let samples = if base.runs.len().max(new.runs.len()) > 1 { "runs" } else { "stretches" };
    let furthest = base.runs.iter().map(|run| &run.efficiencies).max_by_key(|all| all.len());
    let change = |one: &Efficiency| {
        let readings = [&reading_on(one, base)?, &reading_on(one, new)?];
        Some(Change::of([&one.group, &one.cell], one.work.unit_per_watt(), readings, samples))
    };
    furthest.into_iter().flatten().filter_map(change).collect()
}

impl Change {
    fn of(
        [test, cell]: [&str; 2],
        unit: &'static str,
        [base, new]: [&Reading; 2],
        samples: &'static str,
    ) -> Self {
        let ratio = base.value.zip(new.value).map(|(base, new)| new / base).filter(|r| !r.is_nan());
        let runs = base.runs.as_ref().zip(new.runs.as_ref()).filter(|_| ratio.is_some());
        Self {
            test: test.to_owned(),
            cell: cell.to_owned(),
            job: None,
            title: cell.to_owned(),
            ios: Ios::All,
            metric: base.metric.to_string(),
            unit,
            base: base.value,
            new: new.value,
            change_percent: ratio.map(percent),
            interval_percent: None,
            verdict: Verdict::TooFewSamples,
            samples,
            spread: runs.and_then(|(base, new)| Spread::of_ratio(base, new)),
            is_rate: matches!(base.metric, Metric::Rate | Metric::Efficiency),
        }
    }

    fn judge(&mut self, risk: f64, threshold_percent: f64) {
        let Some((spread, change)) = self.spread.zip(self.change_percent) else { return };
        let (ratio, reach) = (1.0 + change / 100.0, spread.reach(risk).exp());
        let [low, high] = [ratio / reach, ratio * reach].map(percent);
        self.interval_percent = Some([low, high]);
        self.verdict = if self.is_rate {
            Verdict::of(-high, -change, -low, threshold_percent)
        } else {
            Verdict::of(low, change, high, threshold_percent)
        };
    }

    /// How far it moved, up or down alike.
    pub(super) fn size(&self) -> f64 {
        self.change_percent.map_or(0.0, |change| (change / 100.0).ln_1p().abs())
    }
}

fn percent(ratio: f64) -> f64 {
    (ratio.clamp(1.0 / RATIO_MAX, RATIO_MAX) - 1.0) * 100.0
}

/// The same figure in the runs of `side` that have it: their geometric mean.
fn reading_on(figure: &Efficiency, side: &Side) -> Option<Reading> {
    let alike = side.runs.iter().flat_map(|run| &run.efficiencies);
    let alike = alike.filter(|other| other.cell == figure.cell);
    let runs: Vec<Sampled> = alike.filter_map(|other| other.sampled.clone()).collect();
    let logarithm = runs.iter().map(|run| run.value.ln()).sum::<f64>() / runs.len() as f64;
    let value = Some(logarithm.exp());
    (!runs.is_empty()).then_some(Reading { metric: Metric::Efficiency, value, runs: Some(runs) })
}
