//! The pages on the system, its preconditioning and its knee.

use drivelab_engine::Totals;
use drivelab_pages::{Axis, Cell, Fields, Figure, Label, Line, Page, Series, Table, XyPlot};
use drivelab_run_record::journal::{Metric, Part, Phase, lun_name};
use drivelab_run_record::labels;

use super::digest::SystemDigest;
use super::figures::{FIGURES, figures};
use crate::analysis::digest::{Column, CycleDigest};
use crate::analysis::findings::Subject;
use crate::analysis::setup::stated;
use crate::analysis::time_unit::TimeUnit;
use crate::families::s4::choices::Choices;

/// The operator's figure, or why there is none.
pub(super) fn data_reduction(subject: &Subject, digest: &SystemDigest) -> Result<f64, String> {
    let asked = digest.data_reduction.as_ref().and_then(|asked| asked.operator_steps.first());
    let Some(operator_step) = asked else {
        return subject.header.settings.s4.data_reduction.ok_or("Not stated".to_owned());
    };
    if let Some(failure) = &operator_step.failure {
        return Err(format!("Unknown: the command {failure}"));
    }
    let line = operator_step.output.lines().next_back().unwrap_or_default();
    let number = line.trim().trim_end_matches('x');
    let number = number
        .split_once(':')
        .filter(|(_, to)| to.trim() == "1")
        .map_or(number, |(ratio, _)| ratio);
    let ratio = number.trim().parse().ok().filter(|ratio: &f64| ratio.is_finite() && *ratio > 0.0);
    ratio.ok_or(format!("Unknown: the command printed {line:?}, not a ratio such as 3.2"))
}

pub(super) fn luns(subject: &Subject, luns: &[Totals]) -> Table {
    let targets = (0..)
        .zip(subject.header.drives())
        .map(|(lun, drive)| format!("{} is {}", lun_name(lun), drive.target));
    super::figures::lun_table("Baseline of each LUN", luns)
        .note(targets.collect::<Vec<_>>().join("; ") + ".")
}

pub(super) fn system_page(subject: &Subject, digest: &SystemDigest) -> Page {
    let given = &subject.header.settings.s4;
    let reduction =
        data_reduction(subject, digest).map(|ratio| format!("{ratio}:1, from the operator"));
    let system = Fields::new("System under test")
        .with("System", stated(&given.system, None))
        .with("Fabric and queue depths", stated(&given.fabric, None))
        .with("Features enabled", stated(&given.enabled_features, None))
        .with("Data reduction", reduction.unwrap_or_else(|why| why));
    let columns = ["LUN", "Target", "Model", "Serial", "Capacity (GB)", "Block (bytes)"];
    let mut luns = Table::new("LUNs", columns);
    for (number, drive) in (1u32..).zip(subject.header.drives()) {
        luns.push([
            Cell::count(number),
            Cell::text(&drive.target),
            Cell::text(&drive.model),
            Cell::text(stated(&drive.serial, None)),
            Cell::measured(drive.capacity_bytes as f64 / 1e9),
            Cell::count(drive.block_bytes),
        ]);
    }
    let luns = luns
        .note("The header describes LUN 1, but its thread counts are those of all LUNs together.");
    Page::new("System and workload").with(system).with(luns).with_all(workload(subject.cycle))
}

fn workload(cycle: &CycleDigest) -> Option<Table> {
    let streams = &cycle.parts_of(Phase::Scaling).next()?.step.as_ref()?.workload.streams;
    let columns = ["Access", "Share (%)", "Reads (%)", "Mean size (KiB)", "From (%)", "To (%)"];
    let mut table = Table::new(format!("The {} on each LUN", cycle.cycle.variant), columns);
    let weight: f64 = streams.iter().map(|stream| stream.weight).sum();
    for stream in streams {
        let bytes: f64 = stream.sizes.iter().map(|size| f64::from(size.bytes) * size.weight).sum();
        let sizes_weight: f64 = stream.sizes.iter().map(|size| size.weight).sum();
        table.push([
            Cell::text(if stream.random_percent > 0.0 { "Random" } else { "Sequential" }),
            Cell::fixed(100.0 * stream.weight / weight, 1),
            Cell::fixed(stream.read_percent, 0),
            Cell::fixed(bytes / sizes_weight / 1024.0, 1),
            Cell::fixed(stream.zone.start_percent, 0),
            Cell::fixed(stream.zone.end_percent, 0),
        ]);
    }
    Some(table)
}

pub(super) fn knee(subject: &Subject, choices: &Choices) -> (Table, Figure) {
    let cycle = subject.cycle;
    let whole = cycle.parts_of(Phase::Scaling).filter(|phase_stats| !phase_stats.cut_short);
    let points: Vec<(u32, &Totals)> = whole
        .filter_map(|phase_stats| match phase_stats.label.part {
            Some(Part::Threads(threads)) => Some((threads, phase_stats.totals()?)),
            _ => None,
        })
        .collect();
    let chosen = cycle.points.first().map(|point| point.demand.tc);
    let name = |threads: u32| match (
        Some(threads) == chosen,
        points.last().map(|last| last.0) == chosen,
    ) {
        (true, false) => format!("{threads} (knee)"),
        (true, true) => format!("{threads} (no knee yet)"),
        _ => threads.to_string(),
    };
    let mut table =
        Table::new("Rising thread counts", ["Threads a LUN"].into_iter().chain(FIGURES));
    points.iter().for_each(|&(threads, totals)| table.push(figures(&name(threads), Some(totals))));
    let table = table.note(format!(
        "Each thread keeps {} IOs outstanding. The knee is the last thread count before IOPS gain \
         under {}% while the mean response time rises over {}%.",
        choices.conditioning.qd, choices.knee_gain_percent, choices.knee_latency_percent
    ));
    let at = |totals: &Totals| (totals.iops(), Metric::MeanLatencyMs.of(totals));
    let curve = Series::new("All LUNs", Line::Marked, points.iter().map(|point| at(point.1)));
    let mut plot =
        XyPlot::new(Axis::linear("IOPS"), Axis::linear("Mean response time (ms)"), [curve]);
    plot.labels.extend(
        points.iter().map(|&(threads, totals)| Label { text: name(threads), at: at(totals) }),
    );
    let figure = Figure::new("Response time against IOPS", plot);
    (table, figure.note("Each point is labelled with the threads on each LUN."))
}

pub(super) fn conditioning_page(cycle: &CycleDigest) -> Page {
    let unit = TimeUnit::for_span(cycle.totals.elapsed_ns);
    let series = |phase| {
        let points =
            cycle.parts_of(phase).flat_map(|s| s.timeline.points(Column::EndNs, Column::Iops));
        Series::new(
            labels::phase(phase),
            Line::Marked,
            points.map(|(ns, iops)| (unit.of(ns), iops)),
        )
    };
    let phases = [Phase::Conditioning, Phase::Scaling, Phase::ArrayBaseline];
    let plot = XyPlot::new(unit.axis(), Axis::linear("IOPS"), phases.map(series));
    let figure = Figure::new("IOPS from preconditioning to the baseline", plot);
    Page::new("Preconditioning").with(figure.note("Each point is one step, at its end."))
}
