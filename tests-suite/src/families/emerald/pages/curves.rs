//! The demand intensity curves of the sweeps, and their outside curves (P9 to P14).

use std::cmp::Reverse;

use drivelab_pages::{Axis, Cell, Figure, Label, Line, Page, Series, Table, XyPlot};
use drivelab_run_record::journal::Part;
use drivelab_run_record::settings::{Demand, Segment};

use super::figures::{Run, beside_black, black, mean_ms};
use crate::analysis::digest::power::CellPower;
use crate::families::emerald::sequence::{CEILING_MS, is_under_ceiling};

const OUTSIDE_NOTE: &str =
    "An outside curve joins, for each total of outstanding IOs, the point with the most IOPS.";

pub(super) fn pages(run: Run<'_>) -> Vec<Page> {
    let mut pages: Vec<Page> = (Segment::ALL.into_iter().zip(9..))
        .map(|(segment, number)| {
            let title = format!("P{number} {}: DI Curves", run.name(segment));
            let figure = Figure::new(&title, curves(run, segment)).note(OUTSIDE_NOTE);
            Page::new(title).with(figure).with(iops_table(run, segment))
        })
        .collect();
    let outside =
        |segment| Series::new(run.name(segment), Line::Marked, outside(&swept(run, segment)));
    let mut all = plot(Axis::log("IOPS"), Segment::ALL.map(outside).into());
    all.labels.extend(Segment::ALL.into_iter().filter_map(|segment| chosen(run, segment, "")));
    let title = "P14 All Outside Curves";
    pages.push(Page::new(title).with(Figure::new(title, all).note(OUTSIDE_NOTE)));
    pages
}

/// A sweep's points, by falling thread count and then rising queue depth.
fn swept(run: Run<'_>, segment: Segment) -> Vec<&CellPower> {
    let is_of_it = |cell: &&CellPower| cell.label.part == Some(Part::Segment(segment));
    let mut cells: Vec<&CellPower> = run.cycle.power.cells.iter().filter(is_of_it).collect();
    cells.sort_by_key(|cell| (Reverse(cell.demand.tc), cell.demand.qd));
    cells
}

fn place(cell: &&CellPower) -> (f64, f64) {
    (cell.all.totals.iops(), mean_ms(&cell.all).unwrap_or(f64::NAN))
}

fn outside(cells: &[&CellPower]) -> Vec<(f64, f64)> {
    let mut cells = cells.to_vec();
    let total = |cell: &&CellPower| cell.demand.outstanding_ios();
    cells.sort_by(|a, b| total(a).cmp(&total(b)).then(place(b).0.total_cmp(&place(a).0)));
    cells.dedup_by_key(|cell| cell.demand.outstanding_ios());
    cells.iter().map(place).collect()
}

fn chosen(run: Run<'_>, segment: Segment, prefix: &str) -> Option<Label> {
    let point = run.cycle.points.iter().find(|point| point.part == Part::Segment(segment))?;
    let text = format!("{prefix}T{}/Q{}", point.demand.tc, point.demand.qd);
    Some(Label { text, at: (point.iops, point.mean_latency_ms) })
}

fn curves(run: Run<'_>, segment: Segment) -> XyPlot {
    let cells = swept(run, segment);
    let by_threads = cells.chunk_by(|a, b| a.demand.tc == b.demand.tc);
    let curve = |row: &[&CellPower]| {
        Series::new(format!("TC={}", row[0].demand.tc), Line::Marked, row.iter().map(place))
    };
    let mut series = beside_black(by_threads.map(curve));
    series.push(black(Series::new("Outside curve", Line::Plain, outside(&cells))));
    let mut plot = plot(Axis::linear("IOPS"), series);
    plot.labels.extend(chosen(run, segment, "Chosen: "));
    plot
}

fn plot(iops: Axis, mut series: Vec<Series>) -> XyPlot {
    let across = || series.iter().flat_map(|series| &series.points).map(|point| point.0);
    let least = across().reduce(f64::min).map(|least| if iops.log { least } else { 0.0 });
    let ends = least.into_iter().chain(across().reduce(f64::max));
    let ceiling = Series::new("20 ms ceiling", Line::Dashed, ends.map(|x| (x, CEILING_MS)));
    series.push(ceiling);
    XyPlot::new(iops, Axis::log("Average response time (ms)"), series)
}

fn iops_table(run: Run<'_>, segment: Segment) -> Table {
    let cells = swept(run, segment);
    let mut depths: Vec<u32> = cells.iter().map(|cell| cell.demand.qd).collect();
    depths.sort_unstable();
    depths.dedup();
    let headings = ["TC \\ QD".to_owned()].into_iter().chain(depths.iter().map(u32::to_string));
    let mut table = Table::new(format!("IOPS in the sweep of {}", run.name(segment)), headings);
    for row in cells.chunk_by(|a, b| a.demand.tc == b.demand.tc) {
        let cell = |&qd: &u32| {
            let point = row.iter().find(|cell| cell.demand.qd == qd).map(place);
            point.map_or(Cell::Missing, |(iops, ms)| {
                Cell::measured(iops).marked_if(!is_under_ceiling(
                    Demand { tc: row[0].demand.tc, qd },
                    iops,
                    ms,
                ))
            })
        };
        table.push([Cell::count(row[0].demand.tc)].into_iter().chain(depths.iter().map(cell)));
    }
    table.note("* The average response time with a full queue is not under 20 ms, so the point cannot be chosen.")
}
