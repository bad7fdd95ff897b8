//! The latency study that follows every test: percentiles, distributions and the slowest IOs.

mod kinds;
mod plots;
mod tables;

use drivelab_pages::Page;
use drivelab_run_record::labels;
pub use plots::exceedance_of;
pub(crate) use plots::{compared_histograms, histogram};
pub(crate) use tables::{FEW_SAMPLES_NOTE, percentile_cell, percentile_table};

use super::findings::{Case, Subject};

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
