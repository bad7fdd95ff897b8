//! Single figures for a stretch of a test: the tables and bars that end each RWSW test.

use drivelab_pages::{Cell, Figure, Grid, Page, Plot, Table};
use drivelab_run_record::merged_stats::MergedStats;

use super::over_time::{IOPS, MAX_MS, MB_PER_S, MEAN_DEPTH, MEAN_MS, Moment};
use crate::analysis::digest::FIVE_NINES;
use crate::analysis::tails::{FEW_SAMPLES_NOTE, percentile_cell};

/// The figures of one party or stream.
pub(super) struct Outcome {
    pub name: String,
    pub iops: Cell,
    pub mb_per_s: Cell,
    /// Average, five nines and maximum.
    pub(crate) response_ms: [Cell; 3],
    pub mean_depth: Cell,
}

impl Outcome {
    pub(crate) fn of_moment(name: impl Into<String>, moment: &Moment) -> Self {
        let [iops, mb_per_s, mean_ms, max_ms, mean_depth] =
            [IOPS, MB_PER_S, MEAN_MS, MAX_MS, MEAN_DEPTH]
                .map(|(_, value)| Cell::measured(value(moment)));
        Self {
            name: name.into(),
            iops,
            mb_per_s,
            response_ms: [mean_ms, Cell::Missing, max_ms],
            mean_depth,
        }
    }

    pub(crate) fn of_stats(name: impl Into<String>, stats: &MergedStats) -> Self {
        let (totals, all) = (&stats.totals, stats.totals.all());
        Self {
            name: name.into(),
            iops: Cell::measured(totals.iops()),
            mb_per_s: Cell::measured(totals.mb_per_s()),
            response_ms: [
                Cell::measured(all.mean_ns().map(|ns| ns / 1e6)),
                percentile_cell(stats.latency_of_all().percentile(FIVE_NINES), 1e6),
                Cell::measured((!all.is_empty()).then_some(all.max_ns as f64 / 1e6)),
            ],
            mean_depth: Cell::measured(totals.mean_outstanding_ios()),
        }
    }
}

pub(super) fn table(title: &str, kind: &str, outcomes: &[Outcome], note: &str) -> Table {
    let mut table = Table::new(
        title,
        [kind, "IOPS", "MB/s", "ART (ms)", "5 9s (ms)", "MRT (ms)", "Average QD"],
    );
    for Outcome { name, iops, mb_per_s, response_ms: [mean, nines, max], mean_depth } in outcomes {
        let figures = [iops, mb_per_s, mean, nines, max, mean_depth].map(Cell::clone);
        table.push(std::iter::once(Cell::text(name)).chain(figures));
    }
    let is_marked =
        outcomes.iter().any(|it| matches!(it.response_ms[1], Cell::Number { marked: true, .. }));
    table.note(format!("{note} {}", if is_marked { FEW_SAMPLES_NOTE } else { "" }).trim())
}

/// Bars of IOPS and response times, then of throughput and queue depth. `which` says what values they are.
pub(super) fn pages(which: &str, kind: &str, outcomes: &[Outcome], table: Table) -> [Page; 2] {
    let bars = |quantity: &str, columns: &[&str], cells: fn(&Outcome) -> Vec<Cell>| {
        let grid = Grid {
            quantity: quantity.to_owned(),
            row_title: kind.to_owned(),
            rows: outcomes.iter().map(|outcome| outcome.name.clone()).collect(),
            column_title: String::new(),
            columns: columns.iter().map(|&column| column.to_owned()).collect(),
            cells: outcomes.iter().map(cells).collect(),
        };
        let is_known = grid.cells.iter().flatten().any(|cell| cell.value().is_some());
        is_known.then(|| Figure::new(format!("{quantity}: {which}"), Plot::Bars(grid)))
    };
    [
        Page::new(format!("IOPS and response times: {which}"))
            .with(table)
            .with_all(bars("IOPS", &["IOPS"], |it| vec![it.iops.clone()]))
            .with_all(bars("Response time (ms)", &["Average", "5 9s", "Maximum"], |it| {
                it.response_ms.to_vec()
            })),
        Page::new(format!("Throughput and queue depth: {which}"))
            .with_all(bars("Throughput (MB/s)", &["Throughput"], |it| vec![it.mb_per_s.clone()]))
            .with_all(bars("Average QD", &["Average QD"], |it| vec![it.mean_depth.clone()])),
    ]
}
