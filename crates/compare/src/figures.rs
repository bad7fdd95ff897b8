//! The curves of all sides, laid over each other.

use drivelab_pages::{Axis, Cell, Figure, Grid, Line, Page, Plot, Series, XyPlot};
use drivelab_suite::exceedance_of;

use super::Verdict;
use super::cells::{MeasuredCell, Samples, merged};
use super::metric::Ios;
use super::run::{Side, distinct_cells};
use super::verdicts::{Comparison, Mode};
use crate::change::Change;
use crate::side_summary::SideSummary;

/// The cells that get a page of their own: those that changed most.
const CELL_PAGES: usize = 6;
/// Left alone, a short axis of whole numbers gets ticks between them.
const TICKS_MAX: usize = 12;

pub(super) fn pages(comparison: &Comparison) -> Vec<Page> {
    let sides = &comparison.measured;
    let cells = distinct_cells(sides);
    let groups = cells.chunk_by(|a, b| a.group == b.group).filter(|group| group.len() > 1);
    let overview = Page::new("All cells")
        .with_all((sides.len() > 2).then(|| overview_of_sides(comparison)))
        .with_all(groups.flat_map(|group| across_cells(sides, group)));
    let mut changes: Vec<&Change> =
        comparison.contrasts.iter().flat_map(|one| &one.changes).collect();
    let weight = |change: &Change| change.verdict.min(Verdict::Same);
    changes.retain(|change| change.interval_percent.is_some() || change.metric == "rate");
    changes.sort_by(|a, b| weight(a).cmp(&weight(b)).then(b.size().total_cmp(&a.size())));
    let mut chosen: Vec<&MeasuredCell> = Vec::new();
    for change in changes {
        let is_it = |cell: &&MeasuredCell| cell.group == change.test && cell.name == change.title;
        if chosen.len() < CELL_PAGES && !chosen.iter().any(is_it) {
            chosen.extend(cells.iter().copied().find(is_it));
        }
    }
    let pages =
        std::iter::once(overview).chain(chosen.into_iter().map(|cell| of_cell(sides, cell)));
    pages.filter(|page| !page.blocks.is_empty()).collect()
}

fn overview_of_sides(comparison: &Comparison) -> Figure {
    let quantity = "Geometric mean of all cells (%)".to_owned();
    let note = format!("{} is 100%.", comparison.sides[0].name);
    let mut sides: Vec<_> = comparison.sides.iter().collect();
    if comparison.mode == Mode::Ranking {
        sides.sort_by_key(|side| side.rank);
        let grid = Grid {
            quantity,
            rows: sides.iter().map(|side| side.name.clone()).collect(),
            columns: vec!["Rate".to_owned()],
            cells: sides.iter().map(|side| vec![Cell::measured(side.rate_percent)]).collect(),
            ..Grid::default()
        };
        return Figure::new("Ranking", Plot::Bars(grid)).note(note);
    }
    let places = || (1..).map(f64::from).zip(&sides);
    let mut versions = Axis::fitted("Version");
    versions.ticks = places().map(|(at, side)| (at, side.name.clone())).collect();
    let series = |name: &str, value: fn(&SideSummary) -> Option<f64>| {
        Series::new(
            name,
            Line::Marked,
            places().map(|(at, side)| (at, value(side).unwrap_or(f64::NAN))),
        )
    };
    let all = [
        series("Rate", |side| side.rate_percent),
        series("Mean latency", |side| side.mean_percent),
        series("99th percentile", |side| side.p99_percent),
    ];
    Figure::new("Trend", XyPlot::new(versions, Axis::fitted(quantity), all)).note(note)
}

fn across_cells(sides: &[Side], cells: &[&MeasuredCell]) -> [Figure; 2] {
    let figure = |quantity: &str, value: fn(&drivelab_engine::Totals) -> Option<f64>| {
        let series = sides.iter().enumerate().map(|(index, side)| {
            let of_cell =
                |cell| value(&merged(side.like(cell).iter().map(|run| &run.stats)).totals);
            let values = cells.iter().map(|cell| of_cell(cell).unwrap_or(f64::NAN));
            Series::new(&side.name, Line::Marked, (1..).map(f64::from).zip(values)).in_colour(index)
        });
        let mut across = Axis::fitted("Cell, in the order of the map");
        if cells.len() <= TICKS_MAX {
            across = across.ticks_at((1..=cells.len()).map(|place| place as f64));
        }
        let plot = XyPlot::new(across, Axis::log(quantity), series);
        Figure::new(format!("{}: {quantity} in each cell", cells[0].group), plot)
    };
    [
        figure("IOPS", |totals| Some(totals.iops())),
        figure("Mean latency (µs)", |totals| Some(totals.all().mean_ns()? / 1e3)),
    ]
}

fn of_cell(sides: &[Side], cell: &MeasuredCell) -> Page {
    let rates = sides.iter().enumerate().map(|(index, side)| {
        // A point that is no number parts one run's curve from the next.
        let runs = side.like(cell).into_iter();
        let points = runs.flat_map(|run| {
            let gap = run.iops_over_time.last().map(|last| (last.0, f64::NAN));
            run.iops_over_time.iter().copied().chain(gap)
        });
        Series::new(&side.name, Line::Marked, points).in_colour(index)
    });
    let is_timed = matches!(cell.samples, Samples::Intervals { .. });
    let mut across = Axis::fitted(if is_timed { "Time (s)" } else { "Round, minute or step" });
    let rounds =
        sides.iter().flat_map(|side| side.like(cell)).map(|run| run.iops_over_time.len()).max();
    if let Some(rounds @ ..=TICKS_MAX) = rounds.filter(|_| !is_timed) {
        across = across.ticks_at((1..=rounds).map(|round| round as f64));
    }
    let latencies = sides.iter().map(|side| {
        let stats = merged(side.like(cell).iter().map(|run| &run.stats));
        (side.name.clone(), Ios::All.latency(&stats))
    });
    Page::new(format!("{}: {}", cell.group, cell.name))
        .with(Figure::new("Rate over the test", XyPlot::new(across, Axis::linear("IOPS"), rates)))
        .with_all(exceedance_of(latencies))
}
