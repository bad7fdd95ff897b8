//! How sure a change is: Welch's interval on the logarithm of a ratio.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};

/// Keeps samples that are all equal, as a simulation can give, from an error of zero.
const LEAST_VARIANCE: f64 = 1e-14;

/// What a change amounts to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// Surely a change for the worse, and by more than the threshold.
    Worse,
    /// Surely a change for the better, and by more than the threshold.
    Better,
    /// The interval leaves both a change that matters and none open.
    TooNoisy,
    /// The whole interval lies within the threshold.
    Same,
    /// No verdict: too few IOs lie beyond the percentile, or there is only one sample.
    TooFewSamples,
    /// No verdict: the test chose another thread count or queue depth on each side.
    OtherLoad,
}

/// A figure of one run.
#[derive(Clone, Debug)]
pub(super) struct Sampled {
    pub(super) value: f64,
    /// The logarithm of each sample over the value; empty if there are no sound samples.
    pub(super) deviations: Vec<f64>,
    /// What the resolution of the samples hides.
    pub(super) least_error: f64,
    /// Whether the samples rise and fall alike in every run, which is then no noise.
    pub(super) follows_sequence: bool,
}

/// The uncertainty of a logarithm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Spread {
    pub(super) variance: f64,
    pub(super) freedom: f64,
}

impl Sampled {
    /// A `value` whose `samples` scatter around `centre`.
    pub(super) fn new(value: f64, centre: f64, samples: &[f64]) -> Self {
        // A stretch with no IO has no logarithm: it counts as a thousandth, unless all are so.
        let deviation =
            |sample: &f64| if centre > 0.0 { (sample / centre).max(1e-3).ln() } else { 0.0 };
        let deviations = samples.iter().map(deviation).collect();
        Self { value, deviations, least_error: 0.0, follows_sequence: false }
    }
}

impl Verdict {
    /// The verdict on a change from `low` to `high`, at best `change`, where up is worse.
    pub(super) fn of(low: f64, change: f64, high: f64, threshold: f64) -> Self {
        if low > 0.0 && change > threshold {
            Self::Worse
        } else if high < 0.0 && change < -threshold {
            Self::Better
        } else if low >= -threshold && high <= threshold {
            Self::Same
        } else {
            Self::TooNoisy
        }
    }

    /// The verdict in words.
    pub fn text(self) -> &'static str {
        match self {
            Self::Worse => "worse",
            Self::Better => "better",
            Self::TooNoisy => "too noisy",
            Self::Same => "same",
            Self::TooFewSamples => "too few samples",
            Self::OtherLoad => "other load",
        }
    }
}

impl Spread {
    /// Of the ratio of `new` to `base`; `None` if nothing tells how much they vary.
    pub(super) fn of_ratio(base: &[Sampled], new: &[Sampled]) -> Option<Self> {
        let course = common_sequence(base, new);
        let within = |runs| within_runs(runs, course.as_deref(), base.len() + new.len());
        let side = |own, other| {
            // A lone run varies from run to run as much as those on the other side do.
            let between = between_runs(own).or_else(|| between_runs(other));
            let per_run = within(own).into_iter().chain(between).reduce(|a, b| Self {
                variance: a.variance.max(b.variance),
                freedom: a.freedom.max(b.freedom),
            })?;
            let variance = (per_run.variance / own.len() as f64).max(LEAST_VARIANCE);
            Some(Self { variance, ..per_run })
        };
        let (a, b) = (side(base, new)?, side(new, base)?);
        let variance = a.variance + b.variance;
        let weights = a.variance.powi(2) / a.freedom + b.variance.powi(2) / b.freedom;
        let mut freedom = variance.powi(2) / weights;
        if base.len().min(new.len()) == 1 && base.len() + new.len() > 2 {
            // Both sides may rest on one estimate.
            freedom = freedom.min(a.freedom.max(b.freedom));
        }
        Some(Self { variance, freedom })
    }

    /// Half the width of the interval that misses the truth with the chance `risk`.
    pub(super) fn reach(self, risk: f64) -> f64 {
        let quantile =
            StudentsT::new(0.0, 1.0, self.freedom).map(|t| t.inverse_cdf(1.0 - risk / 2.0));
        quantile.unwrap_or(f64::INFINITY) * self.variance.sqrt()
    }
}

/// The mean deviation at each place, if all runs go through the same sequence.
fn common_sequence(base: &[Sampled], new: &[Sampled]) -> Option<Vec<f64>> {
    let (runs, places) = (|| base.iter().chain(new), base.first()?.deviations.len());
    let mean_at =
        |place: usize| runs().map(|run| run.deviations[place]).sum::<f64>() / runs().count() as f64;
    let is_common = runs().all(|run| run.follows_sequence && run.deviations.len() == places);
    is_common.then(|| (0..places).map(mean_at).collect())
}

/// The variance of one run's value, as its own samples show it.
fn within_runs(runs: &[Sampled], course: Option<&[f64]>, all_runs: usize) -> Option<Spread> {
    let fewest = runs.iter().map(|run| run.deviations.len()).min().filter(|&count| count > 1)?;
    // The sequence was estimated from these same runs.
    let kept = if course.is_some() { 1.0 - 1.0 / all_runs as f64 } else { 1.0 };
    let variance = |run: &Sampled| {
        let count = run.deviations.len() as f64;
        let residual =
            |(place, deviation): (usize, &f64)| deviation - course.map_or(0.0, |c| c[place]);
        let squares: f64 = run.deviations.iter().enumerate().map(|at| residual(at).powi(2)).sum();
        squares / (count * (count - 1.0) * kept) + run.least_error.powi(2)
    };
    let variance = runs.iter().map(variance).sum::<f64>() / runs.len() as f64;
    Some(Spread { variance, freedom: (fewest - 1) as f64 * kept })
}

/// The variance of one run's value, as the runs show it.
fn between_runs(runs: &[Sampled]) -> Option<Spread> {
    let count = Some(runs.len() as f64).filter(|&count| count > 1.0)?;
    let logarithms = || runs.iter().map(|run| run.value.max(f64::MIN_POSITIVE).ln());
    let mean = logarithms().sum::<f64>() / count;
    let variance = logarithms().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);
    let least = runs.iter().map(|run| run.least_error.powi(2)).fold(0.0, f64::max);
    Some(Spread { variance: variance.max(least), freedom: count - 1.0 })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(value: f64, deviations: &[f64], follows_sequence: bool) -> Sampled {
        Sampled { value, deviations: deviations.to_vec(), least_error: 0.0, follows_sequence }
    }

    fn assert_near(spread: Option<Spread>, variance: f64, freedom: f64) {
        let spread = spread.unwrap();
        assert!((spread.variance / variance - 1.0).abs() < 1e-6, "{spread:?}");
        assert!((spread.freedom - freedom).abs() < 1e-3, "{spread:?}");
    }

    #[test]
    fn intervals_match_the_tables_of_students_t() {
        for (freedom, risk, table) in
            [(1.0, 0.05, 12.706), (4.0, 0.05, 2.776), (8.0, 0.001, 5.041), (4.0, 0.0001, 15.544)]
        {
            let reach = Spread { variance: 4.0, freedom }.reach(risk);
            assert!((reach / 2.0 - table).abs() < 2e-3, "{freedom} {risk}: {reach}");
        }
    }

    #[test]
    fn rounds_give_welchs_variance_and_freedom() {
        // Sample variances of 2.5 and 10, over 5: 2.5² / (0.5² / 4 + 2² / 4) = 5.882.
        let (base, new) = ([-2.0, -1.0, 0.0, 1.0, 2.0], [-4.0, -2.0, 0.0, 2.0, 4.0]);
        let spread = Spread::of_ratio(&[run(1.0, &base, false)], &[run(1.0, &new, false)]);
        assert_near(spread, 2.5, 5.882);
        // Along a common sequence they are pairs, whose differences have a variance of 2.5.
        assert_near(Spread::of_ratio(&[run(1.0, &base, true)], &[run(1.0, &new, true)]), 0.5, 4.0);
    }

    #[test]
    fn runs_that_differ_widen_what_calm_rounds_suggest() {
        let calm = [-1e-4, 1e-4];
        let runs = [-0.1f64, 0.0, 0.1].map(|log| run(log.exp(), &calm, false));
        assert_near(Spread::of_ratio(&runs, &runs), 0.02 / 3.0, 4.0);
        assert_near(Spread::of_ratio(&runs, &runs[..1]), 0.01 / 3.0 + 0.01, 2.0);
        assert_eq!(Spread::of_ratio(&[run(1.0, &[0.0], false)], &runs[..1]), None);
    }

    #[test]
    fn a_change_must_be_both_sure_and_large() {
        let verdict = |low, change, high| Verdict::of(low, change, high, 5.0);
        assert_eq!(verdict(1.0, 6.0, 11.0), Verdict::Worse);
        assert_eq!(verdict(-11.0, -6.0, -1.0), Verdict::Better);
        assert_eq!(verdict(2.0, 3.0, 4.0), Verdict::Same);
        assert_eq!(verdict(-1.0, 20.0, 41.0), Verdict::TooNoisy);
        assert_eq!(verdict(1.0, 4.0, 7.0), Verdict::TooNoisy);
    }
}
