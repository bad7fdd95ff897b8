//! Write saturation: PTS-E 10.3 and plots A.23 to A.26, and the same against drive fills.

use drivelab_pages::{Axis, Cell, Field, Figure, Line, Page, Series, Table, XyPlot};
use drivelab_run_record::journal::Phase;
use drivelab_run_record::labels;

use crate::analysis::digest::{Column, PhaseStats};
use crate::analysis::findings::{Case, Findings, Subject};
use crate::analysis::operating_points::final_histogram;
use crate::analysis::over_time::{Clock, TRACKED_MINUTES, of_load, sampling_note};
use crate::analysis::steady_state;

pub(super) fn findings(subject: &Subject) -> Findings {
    let cycle = subject.cycle;
    let (phase_stats, verdict) =
        (cycle.phase_stats(Phase::Saturation, None), cycle.verdict(Phase::Saturation));
    let (clock, load) = (Clock::over(phase_stats), of_load(phase_stats, labels::load));
    let capacity_bytes = subject.header.drive.capacity_bytes as f64;
    let iops_against = |name: &str, x: Axis, column: Column, scale: &dyn Fn(f64) -> f64| {
        [("linear", Axis::linear("IOPS")), ("log", Axis::log("IOPS"))].map(|(kind, y)| {
            let points =
                phase_stats.into_iter().flat_map(|s| s.timeline.points(column, Column::Iops));
            let series = Series::new(&load, Line::Plain, points.map(|(x, y)| (scale(x), y)));
            Figure::new(
                format!("IOPS ({kind}) against {name}"),
                XyPlot::new(x.clone(), y, [series]),
            )
            .note(sampling_note(phase_stats))
        })
    };
    let by_time =
        iops_against("time", Axis::linear(clock.unit.title()), Column::EndNs, &|ns| clock.at(ns));
    let written = Axis::linear("Total written (GB)");
    let by_bytes =
        iops_against("total GB written", written, Column::WrittenBytes, &|bytes| bytes / 1e9);
    let fills = Axis::linear("Drive fills (written ÷ user capacity)");
    let by_fills =
        iops_against("drive fills", fills, Column::WrittenBytes, &|bytes| bytes / capacity_bytes);
    let key_figure = by_fills[0].clone();
    let figures = figures(phase_stats, capacity_bytes);
    let mut table = Table::new("Saturation results", ["Figure", "Value", "Unit"]);
    for (name, value, unit) in figures {
        table.push([Cell::text(name), Cell::measured(value), Cell::text(unit)]);
    }
    let table = table.note(cycle.end.map_or("The test is unfinished.".to_owned(), |end| {
        format!("The test ended because {}.", end.text())
    }));

    let mut pages = vec![
        Page::new("IOPS against time").with_all(by_time),
        Page::new("IOPS against total GB written").with_all(by_bytes),
        Page::new("IOPS against drive fills").with_all(by_fills),
        Page::new("Latency and results")
            .with(latency_figure(phase_stats, clock))
            .with(table.clone()),
    ];
    let windows = steady_state::window_pages("Steady state measurement", verdict);
    pages.extend(windows.into_iter().map(|page| page.note(TRACKED_MINUTES)));
    let mut cases =
        Vec::from_iter(phase_stats.map(|s| Case::of_phase("Saturation, whole test", s)));
    if let Some((page, case)) = final_histogram(subject) {
        pages.push(page);
        cases.push(case);
    }
    let headlines =
        figures[..3].iter().filter_map(|&(name, value, unit)| subject.headline(name, value, unit));
    Findings {
        pages,
        headlines: headlines.collect(),
        results: vec![table],
        key_figure: Some(key_figure),
        parameters: vec![
            Field::new(
                "Stimulus",
                of_load(phase_stats, |step| {
                    drivelab_run_record::labels::workload_name(&step.workload)
                }),
            ),
            Field::new("TC / QD", of_load(phase_stats, labels::demand)),
            Field::new("Time", labels::duration(phase_stats.map_or(0, |s| s.end_ns - s.start_ns))),
            Field::new("Steady state", steady_state::in_brief(verdict)),
        ],
        cases,
    }
}

/// Name, value and unit; the first three are the headline figures.
fn figures(
    phase_stats: Option<&PhaseStats>,
    capacity_bytes: f64,
) -> [(&'static str, Option<f64>, &'static str); 7] {
    let last = phase_stats.and_then(PhaseStats::last_steps);
    let all = phase_stats.and_then(PhaseStats::totals);
    let peak = phase_stats.and_then(|s| s.timeline.values(Column::Iops).reduce(f64::max));
    let written_bytes = all.map(|all| all.write.bytes as f64);
    [
        ("Peak after the purge", peak, "IOPS"),
        ("Last five steps", last.map(|last| last.iops()), "IOPS"),
        ("Written", written_bytes.map(|bytes| bytes / capacity_bytes), "drive fills"),
        ("Total written", written_bytes.map(|bytes| bytes / 1e9), "GB"),
        ("Throughput, last five steps", last.map(|last| last.mb_per_s()), "MB/s"),
        (
            "Average latency, last five steps",
            last.and_then(|last| Some(last.all().mean_ns()? / 1e6)),
            "ms",
        ),
        ("Maximum latency", all.map(|all| all.all().max_ns as f64 / 1e6), "ms"),
    ]
}

fn latency_figure(phase_stats: Option<&PhaseStats>, clock: Clock) -> Figure {
    let series = [("Average", Column::MeanMs), ("Maximum", Column::MaxMs)].map(|(name, column)| {
        Series::new(
            name,
            Line::Plain,
            phase_stats.into_iter().flat_map(|s| clock.points(s, column)),
        )
    });
    let plot = XyPlot::new(Axis::linear(clock.unit.title()), Axis::log("Latency (ms)"), series);
    Figure::new("Average and maximum latency against time", plot).note(sampling_note(phase_stats))
}
