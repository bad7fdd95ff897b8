//! The latency study that follows every test: percentiles, distributions and the slowest IOs.

mod plots;
mod tables;

use drivelab_engine::{Direction, Distribution};
use drivelab_pages::Page;
use drivelab_run_record::labels;
pub use plots::exceedance_of;
pub(crate) use plots::{compared_histograms, histogram};
pub(crate) use tables::{FEW_SAMPLES_NOTE, percentile_cell, percentile_table};

use super::findings::{Case, Subject};

/// More curves than there are colours cannot be told apart.
const CURVES_PER_PLOT: usize = 8;
/// What a histogram can count: each direction in turn, and then all IOs of a paced step.
const KINDS: [&str; 4] = ["reads", "writes", "trims", "from intended start"];

pub(crate) fn pages(subject: &Subject, cases: &[Case]) -> Vec<Page> {
    let cycle = subject.cycle;
    let plotted: Vec<&Case> = cases.iter().filter(|case| case.plotted).collect();
    let mut percentiles = percentile_table("Latency percentiles (µs)", cases);
    if !cycle.rounds.cells.is_empty() {
        let rounds = labels::rounds(&cycle.rounds.window());
        percentiles.note += &format!(" The histograms of {rounds} are merged.");
    }
    let has_ios = |case: &&&Case| !case.stats.totals.all().is_empty();
    let histograms = plotted.iter().filter(has_ios).map(|case| histogram(&case.name, case));
    let pages = [
        Page::new("Latency tails")
            .with_all(plots::exceedance(&plotted))
            .with_all(plots::heat_map(cycle)),
        Page::new("Latency histograms").with_all(histograms),
        Page::new("Latency percentiles")
            .with_all((!percentiles.rows.is_empty()).then_some(percentiles))
            .with_all(tables::thresholds(cases)),
        Page::new("Slowest IOs").with_all(tables::slowest(cycle)),
    ];
    pages.into_iter().filter(|page| !page.blocks.is_empty()).collect()
}

/// The histograms that a case has, each with the kind of IO that it counts.
fn distributions(case: &Case) -> impl Iterator<Item = (&'static str, Distribution)> {
    let directions = Direction::ALL.into_iter().zip(KINDS);
    (directions.filter(|(direction, _)| !case.stats.totals.of(*direction).is_empty()))
        .map(|(direction, name)| (name, case.stats.latency(direction)))
        .chain([(KINDS[3], case.stats.latency_from_intended_start())])
        .filter(|(_, distribution)| !distribution.tally().is_empty())
}
