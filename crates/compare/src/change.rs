//! How one figure, or one metric over all workloads, has changed between two sides.

use serde::Serialize;

use super::metric::{Ios, Metric, Reading};
use super::statistics::{Evidence, Judgement, Shift, Verdict};

/// A ratio beyond this is as good as infinite, which JSON cannot hold.
const RATIO_MAX: f64 = 1e6;
/// That no figure has changed is one claim, which fails with any of them. So it needs no
/// correction for their number.
const SAME_RISK: f64 = 0.025;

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
    /// Why it is sure, if it is worse or better.
    evidence: Option<Evidence>,
    #[serde(skip)]
    pub(super) kind: Metric,
    /// Its workload in plain words.
    #[serde(skip)]
    pub(super) workload: String,
}

/// One metric over all workloads: the geometric mean of their changes.
#[derive(Clone, Debug, Serialize)]
pub struct CommonChange {
    /// As in a [`Change`].
    pub metric: String,
    pub(super) ios: Ios,
    /// Whether it is over single jobs or LUNs, and not over whole steps.
    pub(super) of_parts: bool,
    /// New over base, less 100%.
    pub change_percent: f64,
    /// The interval by which it was judged.
    pub interval_percent: [f64; 2],
    /// What it amounts to.
    pub verdict: Verdict,
    #[serde(skip)]
    pub(super) kind: Metric,
}

impl Change {
    pub(super) fn of(
        [test, cell]: [&str; 2],
        unit: &'static str,
        [base, new]: [&Reading; 2],
        samples: &'static str,
    ) -> Self {
        let ratio = base.value.zip(new.value).map(|(base, new)| new / base).filter(|r| !r.is_nan());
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
            evidence: None,
            kind: base.metric,
            workload: cell.to_owned(),
        }
    }

    /// `risk` is the chance that each end of its interval misses.
    pub(super) fn judge(&mut self, judgement: &Judgement, risk: f64, threshold_percent: f64) {
        let Some(change) = self.change_percent else { return };
        // The runs count alike in the test, and by their IOs in the figure: the interval holds both.
        let tested = self.kind.percent_of(judgement.change);
        let interval = |risk| {
            let ends = [-1.0, 1.0]
                .map(|end| self.kind.percent_of(judgement.change + end * judgement.reach(risk)));
            [ends[0].min(ends[1]).min(change), ends[0].max(ends[1]).max(change)]
        };
        let is_sure = judgement.evidence.is_some() && tested * change > 0.0;
        self.verdict =
            Verdict::of(is_sure, change * self.kind.sign(), interval(SAME_RISK), threshold_percent);
        self.evidence = judgement.evidence.filter(|_| self.verdict <= Verdict::Better);
        self.interval_percent = Some(interval(risk));
    }

    /// Its metric in plain words.
    pub(super) fn name(&self) -> String {
        self.kind.words(self.ios, self.unit == "MB/s")
    }

    /// How far it moved, up or down alike.
    pub(super) fn size(&self) -> f64 {
        self.change_percent.map_or(0.0, |change| (change / 100.0).ln_1p().abs())
    }
}

impl CommonChange {
    pub(super) fn of(
        (of_parts, ios, kind): (bool, Ios, Metric),
        shift: &Shift,
        threshold_percent: f64,
    ) -> Self {
        let reach = shift.spread.reach(shift.risk);
        let ends = [-reach, reach].map(|reach| kind.percent_of(shift.change + reach * kind.sign()));
        let verdict = match shift.is_sure {
            true if shift.change > 0.0 => Verdict::Worse,
            true => Verdict::Better,
            false => Verdict::of(false, 0.0, ends, threshold_percent),
        };
        Self {
            metric: kind.to_string(),
            ios,
            of_parts,
            change_percent: kind.percent_of(shift.change),
            interval_percent: ends,
            verdict,
            kind,
        }
    }
}

impl Metric {
    /// The change of this metric whose logarithm, signed so that up is worse, is `worse_by`.
    pub(super) fn percent_of(self, worse_by: f64) -> f64 {
        percent((worse_by * self.sign()).exp())
    }
}

/// Such as `IOPS fell 20%`.
pub(super) fn moved(name: &str, percent: f64) -> String {
    let size = percent.abs();
    format!(
        "{name} {} {size:.*}%",
        if percent < 0.0 { "fell" } else { "rose" },
        usize::from(size < 9.95)
    )
}

fn percent(ratio: f64) -> f64 {
    (ratio.clamp(1.0 / RATIO_MAX, RATIO_MAX) - 1.0) * 100.0
}
