//! One metric over all workloads. A run's noise has a part that moves all of them together, and a
//! part of each workload's own. Only the second gains from pooling.

use super::design::{Design, Estimate};
use super::spread::{Spread, mean};

/// The most by which the variance between runs may exceed that within them, if they are to agree.
const AGREEMENT: f64 = 2.0;

/// Whether the runs differ by little more than their own samples do. A few runs often agree by chance
/// in one workload, so this asks it of all.
pub(super) fn runs_agree<'a>(
    design: &Design,
    estimates: impl Iterator<Item = &'a Estimate>,
) -> bool {
    let ratio = |it: &Estimate| Some(design.between(&it.residuals)?.variance / it.within?.variance);
    mean(estimates.map(|it| ratio(it).unwrap_or(f64::INFINITY))) <= AGREEMENT
}

/// The mean change of `estimates`, and the noise that they have in common.
pub(super) fn common_shift(design: &Design, estimates: &[&Estimate]) -> Estimate {
    let count = estimates.len() as f64;
    let over_all = |value: &dyn Fn(&Estimate) -> f64| mean(estimates.iter().map(|it| value(it)));
    let within = || {
        let each: Vec<Spread> = estimates.iter().map(|it| it.within).collect::<Option<_>>()?;
        if design.freedom() > 0.0 {
            return Some(each.into_iter().reduce(Spread::plus)?.times(count.powi(-2)));
        }
        // With one run a side nothing shows how far the workloads move together, so they may wholly.
        let error = mean(each.iter().map(|it| it.variance.sqrt()));
        Some(Spread::new(error * error, mean(each.iter().map(|it| it.freedom))))
    };
    let of_drive = |drive: usize| (over_all(&|it| it.drives[drive].0), None);
    Estimate {
        change: over_all(&|it| it.change),
        residuals: (0..estimates[0].residuals.len())
            .map(|row| over_all(&|it| it.residuals[row]))
            .collect(),
        within: within(),
        runs_agree: estimates[0].runs_agree,
        drives: (0..design.drives()).map(of_drive).collect(),
    }
}

/// For each of `estimates`, the spread of its difference from their `shift`. None is below the
/// pooled spread, or below its own, so that one wild run cannot pass for a change.
pub(super) fn own_parts(
    design: &Design,
    estimates: &[&Estimate],
    shift: &Estimate,
) -> Option<Vec<Spread>> {
    let own = |estimate: &&Estimate| {
        let parts: Vec<f64> = estimate
            .residuals
            .iter()
            .zip(&shift.residuals)
            .map(|(own, common)| own - common)
            .collect();
        design.between(&parts)
    };
    let each: Vec<Spread> =
        estimates.iter().map(own).collect::<Option<_>>().filter(|all: &Vec<_>| all.len() > 1)?;
    let (count, freedom) = (each.len() as f64, design.freedom());
    let pooled = Spread::new(
        mean(each.iter().map(|it| it.variance)),
        (freedom + lent_freedom(&each)).min(freedom * (count - 1.0)),
    );
    Some(each.into_iter().map(|own| own.at_least(Some(pooled))).collect())
}

/// How much the other workloads say of each one's variance: the less, the more their variances
/// differ beyond chance. This is the prior of Smyth's moderated t, to first order.
fn lent_freedom(each: &[Spread]) -> f64 {
    let (logarithms, count) = (|| each.iter().map(|it| it.variance.ln()), each.len() as f64);
    let centre = mean(logarithms());
    let scatter = logarithms().map(|it| (it - centre).powi(2)).sum::<f64>() / (count - 1.0);
    // The trigamma function's series gives the scatter of equal variances.
    let half = each[0].freedom / 2.0;
    let by_chance = 1.0 / half + 0.5 / half.powi(2) + 1.0 / (6.0 * half.powi(3));
    2.0 / (scatter - by_chance).max(0.1)
}
