//! Percentiles, counts over thresholds and the slowest IOs.

use drivelab_engine::{Direction, Distribution, Percentile};
use drivelab_pages::{Cell, Table};
use drivelab_run_record::labels;

use super::kinds::distributions;
use crate::analysis::digest::CycleDigest;
use crate::analysis::findings::Case;

pub(crate) const FEW_SAMPLES_NOTE: &str =
    "* Fewer than ten IOs lie beyond this percentile, so it says little more than the maximum.";

/// A percentile in units of `unit_ns`, marked if it rests on too few IOs.
pub(crate) fn percentile_cell(percentile: Option<Percentile>, unit_ns: f64) -> Cell {
    percentile.map_or(Cell::Missing, |found| {
        Cell::measured(found.latency_ns as f64 / unit_ns).marked_if(found.too_few_samples)
    })
}

pub(crate) fn percentile_table(title: &str, cases: &[Case]) -> Table {
    let percents = Distribution::REPORTED_PERCENTS;
    let columns = ["Load", "IOs", "Count", "Mean"]
        .map(str::to_owned)
        .into_iter()
        .chain(percents.iter().map(|percent| format!("{percent}%")))
        .chain(["Max".to_owned()]);
    let mut table = Table::new(title, columns);
    for case in cases {
        for (kind, distribution) in distributions(case) {
            let tally = distribution.tally();
            let mean = Cell::measured(tally.mean_ns().map(|ns| ns / 1e3));
            let lead = [Cell::text(&case.name), Cell::text(kind), Cell::count(tally.ios), mean];
            let tail = percents.iter().map(|&p| percentile_cell(distribution.percentile(p), 1e3));
            table.push(
                lead.into_iter().chain(tail).chain([Cell::measured(tally.max_ns as f64 / 1e3)]),
            );
        }
    }
    table.grouped_by(1).note(FEW_SAMPLES_NOTE)
}

pub(crate) fn thresholds(cases: &[Case]) -> Option<Table> {
    let columns = ["Load", "IOs", "Threshold (µs)", "Over it", "Of", "Share (%)"];
    let mut table = Table::new("IOs over the thresholds", columns);
    for Case { name, stats, .. } in cases {
        for (index, direction) in Direction::ALL.into_iter().enumerate() {
            let ios = stats.totals.of(direction).ios;
            for (&threshold_ns, counts) in stats.over_thresholds.iter().filter(|_| ios > 0) {
                table.push([
                    Cell::text(name),
                    Cell::text(format!("{direction}s")),
                    Cell::measured(threshold_ns as f64 / 1e3),
                    Cell::count(counts[index]),
                    Cell::count(ios),
                    Cell::measured(counts[index] as f64 / ios as f64 * 100.0),
                ]);
            }
        }
    }
    (!table.rows.is_empty())
        .then(|| table.grouped_by(1).note("These counts are exact, not read off a histogram."))
}

pub(crate) fn slowest(cycle: &CycleDigest) -> Option<Table> {
    let columns = [
        "Latency (µs)",
        "Time (s)",
        "Step",
        "IO",
        "Byte address",
        "In queue",
        "Host paused (µs)",
        "Host stall",
    ];
    let mut table = Table::new("Slowest IOs", columns);
    for slow in cycle.slowest.values().flatten() {
        let io = &slow.what;
        table.push([
            Cell::measured(io.latency_ns as f64 / 1e3),
            Cell::fixed((slow.start_ns as f64 + io.submitted_ns as f64) / 1e9, 3),
            Cell::text(format!("{} ({})", slow.place(), labels::demand(&slow.step))),
            Cell::text(format!("{} {}", labels::size(Some(io.io_bytes)), io.direction)),
            Cell::count(io.offset_bytes),
            Cell::count(io.outstanding_ios),
            Cell::measured(io.host_paused_ns as f64 / 1e3),
            if io.host_stalled() { Cell::Flag("yes".to_owned()) } else { Cell::text("no") },
        ]);
    }
    let note = "Each phase, or step of a study, has its slowest reads, writes and trims here. Time runs \
                from the start of the test. A host \
                stall means that the polling loop was paused for half of the latency or more, so the \
                drive may not be to blame.";
    (!table.rows.is_empty()).then(|| table.note(note))
}
