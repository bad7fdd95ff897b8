//! What the samples within runs say of a figure's noise.

use super::spread::{Spread, mean};

/// A figure of one run.
#[derive(Clone, Debug)]
pub struct Sampled {
    pub(crate) value: f64,
    /// The logarithm of each sample over the value; empty if there are no sound samples.
    pub(crate) deviations: Vec<f64>,
    /// The run's own error, where that is known in another way than by `deviations`.
    pub(crate) error: Option<Spread>,
    /// What the resolution of the samples hides.
    pub(crate) least_error: f64,
    /// Whether the samples rise and fall alike in every run, which is then no noise.
    pub(crate) follows_sequence: bool,
}

impl Sampled {
    /// A `value` whose `samples` scatter around `centre`.
    pub fn new(value: f64, centre: f64, samples: &[f64]) -> Self {
        // A sample with no IO has no logarithm: it counts as a thousandth, unless all are so.
        let deviation =
            |sample: &f64| if centre > 0.0 { (sample / centre).max(1e-3).ln() } else { 0.0 };
        let deviations = samples.iter().map(deviation).collect();
        Self { value, deviations, error: None, least_error: 0.0, follows_sequence: false }
    }

    /// A rate of nothing counts as a millionth of a unit.
    pub(crate) fn logarithm(&self) -> f64 {
        self.value.max(1e-6).ln()
    }
}

/// The spread of the logarithm of `new` over `base`, as far as each run's own samples show it.
pub(super) fn within_runs(base: &[&Sampled], new: &[&Sampled]) -> Option<Spread> {
    let sequence = common_sequence(base, new);
    // The sequence was estimated from these same runs.
    let kept = if sequence.is_some() { 1.0 - 1.0 / (base.len() + new.len()) as f64 } else { 1.0 };
    let of_run = |run: &&Sampled| {
        let count = run.deviations.len() as f64;
        let residual = |(place, deviation): (usize, &f64)| {
            deviation - sequence.as_ref().map_or(0.0, |all| all[place])
        };
        let squares: f64 = run.deviations.iter().enumerate().map(|at| residual(at).powi(2)).sum();
        let own = (count > 1.0)
            .then(|| Spread::new(squares / (count * (count - 1.0) * kept), (count - 1.0) * kept));
        run.error
            .or(own)
            .map(|own| Spread::new(own.variance + run.least_error.powi(2), own.freedom))
    };
    let of_side = |runs: &[&Sampled]| {
        let each: Vec<Spread> = runs.iter().map(of_run).collect::<Option<_>>()?;
        Some(each.into_iter().reduce(Spread::plus)?.times((runs.len() as f64).powi(-2)))
    };
    Some(of_side(base)?.plus(of_side(new)?))
}

/// The mean deviation at each place, if all runs go through the same sequence.
fn common_sequence(base: &[&Sampled], new: &[&Sampled]) -> Option<Vec<f64>> {
    let (runs, places) = (|| base.iter().chain(new), base.first()?.deviations.len());
    let is_common = runs().all(|run| run.follows_sequence && run.deviations.len() == places);
    is_common
        .then(|| (0..places).map(|place| mean(runs().map(|run| run.deviations[place]))).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_give_welchs_variance_and_freedom() {
        let spread = |follows_sequence| {
            let [base, new] =
                [[-2.0, -1.0, 0.0, 1.0, 2.0], [-4.0, -2.0, 0.0, 2.0, 4.0]].map(|deviations| {
                    Sampled {
                        deviations: deviations.to_vec(),
                        follows_sequence,
                        ..Sampled::new(1.0, 1.0, &[])
                    }
                });
            within_runs(&[&base], &[&new]).map(|it| [it.variance, (it.freedom * 1e3).round() / 1e3])
        };
        // Sample variances of 2.5 and 10, over 5: 2.5² / (0.5² / 4 + 2² / 4) = 5.882.
        assert_eq!(spread(false), Some([2.5, 5.882]));
        // Along a common sequence they are pairs, whose differences have a variance of 2.5.
        assert_eq!(spread(true), Some([0.5, 4.0]));
        let lone = Sampled::new(1.0, 1.0, &[1.0]);
        assert_eq!(within_runs(&[&lone], &[&lone]), None);
    }
}
