//! Which runs are set against which, and what their scatter says of the noise between runs.

use super::samples::{Sampled, within_runs};
use super::spread::{Spread, mean};

/// The runs of each drive on the base side and on the new one. Without pairing, all runs count as
/// those of one drive.
#[derive(Clone, Debug)]
pub struct Design {
    /// Each side's runs are in the order of these.
    run_counts: Vec<[usize; 2]>,
}

/// A change in logarithms, signed so that up is worse.
#[derive(Clone, Debug)]
pub(super) struct Estimate {
    pub(super) change: f64,
    /// Its noise, as the runs or the drives show it: their squares sum to the variance of `change`.
    pub(super) residuals: Vec<f64>,
    /// Its noise as the runs' own samples show it, which is a part of that.
    pub(super) within: Option<Spread>,
    /// Whether the runs differ by no more than that, so that its degrees of freedom count.
    pub(super) runs_agree: bool,
    /// Each drive's change, and the noise within its runs.
    pub(super) drives: Vec<(f64, Option<Spread>)>,
}

impl Estimate {
    /// The better of what the runs show, which is `spread`, and what they show with their samples.
    pub(super) fn raised(&self, spread: Spread, within: Option<Spread>) -> Spread {
        if !self.runs_agree {
            return spread.not_below(within);
        }
        // A drive that goes through the same changes in every run varies more within them than between.
        let [alone, with_samples] = [spread.resolved(), spread.at_least(within)];
        if alone.reach(0.01) < with_samples.reach(0.01) { alone } else { with_samples }
    }
}

impl Design {
    /// `run_counts` has at least one drive, each with a run on either side.
    pub fn new(run_counts: Vec<[usize; 2]>) -> Self {
        Self { run_counts }
    }

    pub(crate) fn drives(&self) -> usize {
        self.run_counts.len()
    }

    pub(crate) fn runs(&self) -> [usize; 2] {
        [0, 1].map(|side| self.run_counts.iter().map(|counts| counts[side]).sum())
    }

    fn repeats(&self) -> usize {
        self.run_counts.iter().map(|[base, new]| base + new - 2).sum()
    }

    /// Whether the noise is told from repeated runs of each drive, and not from how drives differ.
    pub(super) fn uses_repeats(&self) -> bool {
        self.repeats() + 1 >= self.drives()
    }

    /// The degrees of freedom of the noise between runs; 0 with one run a side.
    pub(crate) fn freedom(&self) -> f64 {
        self.repeats().max(self.drives() - 1) as f64
    }

    /// The variance of one drive's change over that of one run.
    fn factor_of(&self, drive: usize) -> f64 {
        self.run_counts[drive].iter().map(|&runs| 1.0 / runs as f64).sum()
    }

    /// The variance of the mean change over that of one run.
    pub(crate) fn factor(&self) -> f64 {
        mean((0..self.drives()).map(|drive| self.factor_of(drive))) / self.drives() as f64
    }

    /// `sign` is -1 if more is better.
    pub(super) fn estimate(&self, runs: [&[Sampled]; 2], sign: f64) -> Estimate {
        let (mut runs, mut drives, mut residuals) =
            (runs.map(<[Sampled]>::iter), Vec::new(), Vec::new());
        for counts in &self.run_counts {
            let own = [0, 1].map(|side| runs[side].by_ref().take(counts[side]).collect::<Vec<_>>());
            let [base, new] = own.each_ref().map(|runs| {
                let centre = mean(runs.iter().map(|run| run.logarithm()));
                residuals.extend(runs.iter().map(|run| sign * (run.logarithm() - centre)));
                centre
            });
            drives.push((sign * (new - base), within_runs(&own[0], &own[1])));
        }
        let (change, count) = (mean(drives.iter().map(|drive| drive.0)), self.drives() as f64);
        let mut factor = self.factor();
        if !self.uses_repeats() {
            (residuals, factor) =
                (drives.iter().map(|drive| drive.0 - change).collect(), 1.0 / count);
        }
        let scale = (factor / self.freedom().max(1.0)).sqrt();
        residuals.iter_mut().for_each(|residual| *residual *= scale);
        let within: Option<Vec<Spread>> = drives.iter().map(|drive| drive.1).collect();
        let within = within
            .and_then(|all| all.into_iter().reduce(Spread::plus))
            .map(|sum| sum.times(count.powi(-2)));
        Estimate { change, residuals, within, runs_agree: false, drives }
    }

    /// The spread that `residuals` stand for, if there are several runs a side.
    pub(super) fn between(&self, residuals: &[f64]) -> Option<Spread> {
        (self.freedom() > 0.0)
            .then(|| Spread::new(residuals.iter().map(|it| it * it).sum(), self.freedom()))
    }

    /// The spread of an estimate by itself; `None` if nothing tells how much it varies.
    pub(super) fn spread(&self, estimate: &Estimate) -> Option<Spread> {
        self.between(&estimate.residuals)
            .map(|between| estimate.raised(between, estimate.within))
            .or(estimate.within)
    }

    /// The noise of one drive's change, if repeated runs show it.
    pub(super) fn of_drive(&self, estimate: &Estimate, drive: usize) -> Option<Spread> {
        let between = self.between(&estimate.residuals).filter(|_| self.uses_repeats())?;
        Some(between.times(self.factor_of(drive) / self.factor()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spread(run_counts: &[[usize; 2]], base: &[f64], new: &[f64]) -> [f64; 3] {
        let runs = [base, new].map(|side| {
            side.iter().map(|log| Sampled::new(log.exp(), 1.0, &[])).collect::<Vec<_>>()
        });
        let design = Design::new(run_counts.to_vec());
        let estimate = design.estimate([&runs[0], &runs[1]], 1.0);
        let Spread { variance, freedom } = design.spread(&estimate).unwrap();
        [estimate.change, variance, freedom].map(|it| (it * 1e6).round() / 1e6)
    }

    #[test]
    fn runs_give_students_test_and_drives_the_paired_one() {
        // Each side has a sample variance of 1.
        assert_eq!(spread(&[[3, 3]], &[1.0, 2.0, 3.0], &[2.0, 3.0, 4.0]), [1.0, 0.666667, 4.0]);
        assert_eq!(spread(&[[3, 1]], &[1.0, 2.0, 3.0], &[4.0]), [2.0, 1.333333, 2.0]);
        // The differences are 1, 2 and 3, however far apart the drives are.
        assert_eq!(
            spread(&[[1, 1]; 3], &[0.0, 10.0, 20.0], &[1.0, 12.0, 23.0]),
            [2.0, 0.333333, 2.0]
        );
        // Two runs of each of two drives have a pooled variance of 2.
        assert_eq!(
            spread(&[[2, 2]; 2], &[0.0, 2.0, 10.0, 12.0], &[1.0, 3.0, 13.0, 15.0]),
            [2.0, 1.0, 4.0]
        );
    }
}
