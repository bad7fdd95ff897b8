//! The kinds of IO that have a histogram of their own.

use drivelab_engine::{Direction, Distribution};

use crate::analysis::findings::Case;

/// More curves than there are colours cannot be told apart.
pub(super) const CURVES_PER_PLOT: usize = 8;

/// What a histogram can count: each direction in turn, and then all IOs of a paced step.
pub(super) const KINDS: [&str; 4] = ["reads", "writes", "trims", "from intended start"];

/// The histograms that a case has, each with the kind of IO that it counts.
pub(super) fn distributions(case: &Case) -> impl Iterator<Item = (&'static str, Distribution)> {
    let directions = Direction::ALL.into_iter().zip(KINDS);
    (directions.filter(|(direction, _)| !case.stats.totals.of(*direction).is_empty()))
        .map(|(direction, name)| (name, case.stats.latency(direction)))
        .chain([(KINDS[3], case.stats.latency_from_intended_start())])
        .filter(|(_, distribution)| !distribution.tally().is_empty())
}
