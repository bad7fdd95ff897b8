//! What a comparison could have seen, and what it would take to see more.

use super::design::Design;
use super::spread::Spread;

/// A change counts as visible if it is missed no more often than this.
const MISS_RISK: f64 = 0.1;
const RUNS_MAX: usize = 1000;

/// The smallest change that a test with `spread` and `risk` would usually find.
pub(crate) fn visible_change(spread: Spread, risk: f64) -> f64 {
    spread.reach(risk) + spread.reach(MISS_RISK)
}

/// How many runs of each drive on each side make `change` visible, if any sensible number does.
pub(crate) fn runs_to_see(
    change: f64,
    design: &Design,
    spread: Spread,
    risk: f64,
) -> Option<usize> {
    let is_enough = |runs: usize| {
        let larger = Design::new(vec![[runs; 2]; design.drives()]);
        let variance = spread.variance * larger.factor() / design.factor();
        visible_change(Spread::new(variance, larger.freedom()), risk) <= change
    };
    let counts: Vec<usize> = (2..=RUNS_MAX).collect();
    counts.get(counts.partition_point(|&runs| !is_enough(runs))).copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Tables of power give 18 a side for one standard deviation, at 5% one-sided and 90%.
    #[test]
    fn the_runs_are_those_of_a_table_of_power() {
        let (design, spread) = (Design::new(vec![[3, 3]]), Spread::new(2.0 / 3.0, 4.0));
        assert_eq!(runs_to_see(1.0, &design, spread, 0.05), Some(18));
        assert_eq!(runs_to_see(0.01, &design, spread, 0.05), None);
    }
}
