//! The figures that every table has.

use drivelab_engine::Totals;
use drivelab_pages::{Cell, Table};
use drivelab_run_record::journal::lun_name;

/// What the slides require of every test.
pub(super) const FIGURES: [&str; 6] =
    ["IOPS", "MB/s", "Min (ms)", "Mean (ms)", "Max (ms)", "Failed IOs"];

/// A row of a name and the [`FIGURES`].
pub(super) fn figures(name: &str, totals: Option<&Totals>) -> Vec<Cell> {
    let all = totals.map(Totals::all).filter(|all| !all.is_empty());
    vec![
        Cell::text(name),
        Cell::measured(totals.map(Totals::iops)),
        Cell::measured(totals.map(Totals::mb_per_s)),
        Cell::measured(all.map(|all| all.min_ns as f64 / 1e6)),
        Cell::measured(all.and_then(|all| Some(all.mean_ns()? / 1e6))),
        Cell::measured(all.map(|all| all.max_ns as f64 / 1e6)),
        Cell::fixed(totals.map(|totals| totals.failed_ios as f64), 0),
    ]
}

/// The [`FIGURES`] of each LUN.
pub(super) fn lun_table(title: &str, luns: &[Totals]) -> Table {
    let mut table = Table::new(title, ["LUN"].into_iter().chain(FIGURES));
    for (lun, totals) in luns.iter().enumerate() {
        table.push(figures(&lun_name(lun), Some(totals)));
    }
    table
}
