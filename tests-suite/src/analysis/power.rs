//! The power pages of any test.

use drivelab_pages::{Axis, Cell, Fields, Figure, Line, Notice, Page, Series, Table, Tone, XyPlot};
use drivelab_run_record::efficiency::{EFFICIENCY_DIGITS, mib_per_s};
use drivelab_run_record::power::{PowerSummary, Powered, SourceKind};
use drivelab_run_record::{Test, labels};

use super::digest::power::{CellPower, PhasePower};
use super::digest::{Bins, CycleDigest};
use super::findings::Subject;
use super::time_unit::TimeUnit;

pub(crate) const PARTIAL_NOTE: &str =
    "* The power data has a gap here, so this is from a part of the time.";

/// Where the power came from.
pub(crate) fn source_page(summary: &PowerSummary) -> Page {
    let source = &summary.source;
    let kind = match source.kind {
        SourceKind::Log => "A meter's log, merged after the run",
        SourceKind::Live => "A meter, read during the run",
        SourceKind::Simulated => "Simulated",
        SourceKind::Drive => "Reported by the drive",
    };
    let mut fields = Fields::new("Source").with("Kind", kind).with("From", &source.name);
    if let Some(log) = &source.log {
        fields = fields
            .with("Format", &log.log_format)
            .with("Time", &log.time)
            .with("Power", &log.power);
    }
    if let Some(alignment) = &source.alignment {
        fields = fields.with("Clock", alignment);
    }
    if let Some(offset_s) = source.offset_s {
        fields = fields.with(
            "Offset",
            format!("The first sample is {offset_s:+.3} s from the start of the first step"),
        );
    }
    let whole = Fields::new("All steps together")
        .with("Average power", format!("{} W", Cell::measured(summary.mean_w)))
        .with("Coverage", format!("{}%", Cell::fixed(floored(summary.coverage_percent), 2)))
        .with("Steps with a gap over 1 s", Cell::count(summary.steps_with_gaps).to_string())
        .with("Steps with no sample", Cell::count(summary.steps_missed).to_string());
    let warnings = source.warnings.iter().map(|warning| labels::capitalised(warning) + ".");
    let notice = Notice::new(Tone::Info, "On reading the log", warnings);
    Page::new("Power data")
        .with_all((!notice.items.is_empty()).then_some(notice))
        .with_all([fields, whole])
        .note(
            "Average power is the arithmetic mean of the samples within a step. No gap is filled. \
         power.csv has every step's power and coverage.",
        )
}

/// A cycle's pages; none without power data. Emerald has plots of its own.
pub(crate) fn pages(subject: &Subject) -> Vec<Page> {
    let cycle = subject.cycle;
    if cycle.power.source.is_none() {
        return Vec::new();
    }
    let page = |topic: &str| Page::new(format!("{}: {topic}", subject.name));
    let mut pages = vec![page("power and coverage").with(by_phase(cycle)).with_all(by_cell(cycle))];
    if cycle.cycle.test != Test::Emerald {
        let unit = TimeUnit::for_span(cycle.totals.elapsed_ns);
        let figure = |title: &str, left: (&str, Value), right: (&str, Value)| {
            let series = |(name, value): (&str, Value)| {
                Series::new(name, Line::Plain, over_time(&cycle.power.bins, unit, value))
            };
            let both = [series(left), on_right(series(right))];
            let mut plot = XyPlot::new(unit.axis(), Axis::linear(left.0), both);
            plot.right = Some(Axis::linear(right.0));
            Figure::new(title, plot)
        };
        let watts: (&str, Value) = ("Power (W)", |bin| bin.power.mean_w());
        pages.push(page("power against time").with_all([
            figure("IOPS and power", ("IOPS", |bin| Some(bin.totals.iops())), watts),
            figure(
                "Throughput and power",
                ("Throughput (MB/s)", |bin| Some(bin.totals.mb_per_s())),
                watts,
            ),
        ]));
        let efficiency =
            figure("IOPS and MB/s per watt", ("IOPS/W", iops_per_w), ("MB/s/W", mb_per_s_per_w));
        pages.push(page("efficiency against time").with(efficiency));
    }
    pages
}

pub(crate) type Value = fn(&Powered) -> Option<f64>;

pub(crate) fn iops_per_w(of: &Powered) -> Option<f64> {
    of.per_watt(of.totals.iops())
}

pub(crate) fn mib_per_s_per_w(of: &Powered) -> Option<f64> {
    of.per_watt(mib_per_s(&of.totals))
}

fn mb_per_s_per_w(of: &Powered) -> Option<f64> {
    of.per_watt(of.totals.mb_per_s())
}

pub(crate) fn on_right(mut series: Series) -> Series {
    series.on_right = true;
    series
}

/// A point in the middle of each bin. A gap breaks the curve; a bin that merely lies between two
/// samples of a slow meter does not.
pub(crate) fn over_time(bins: &Bins<Powered>, unit: TimeUnit, value: Value) -> Vec<(f64, f64)> {
    let points = bins.all().iter().filter_map(|bin| {
        let y = value(&bin.sum).or((bin.sum.power.uncovered_ns > 0).then_some(f64::NAN))?;
        Some((unit.of(bin.start_ns.midpoint(bin.end_ns) as f64), y))
    });
    points.collect()
}

/// A coverage that is short of all must not round up to 100%.
fn floored(percent: f64) -> f64 {
    (percent * 100.0 + 1e-9).floor() / 100.0
}

/// The cells under [`headings`]. Emerald's rates are binary, and have three digits (9.2 and 9.8).
fn figures(test: Test, of: &Powered) -> [Cell; 4] {
    let efficiencies = if test == Test::Emerald {
        [iops_per_w(of), mib_per_s_per_w(of)].map(|it| Cell::significant(it, EFFICIENCY_DIGITS))
    } else {
        [iops_per_w(of), mb_per_s_per_w(of)].map(Cell::measured)
    };
    let marked = |cell: Cell| cell.marked_if(!of.power.is_whole());
    let [ios, data] = efficiencies
        .map(|cell| if of.totals.all().is_empty() { Cell::NotApplicable } else { marked(cell) });
    let coverage = Cell::fixed(floored(of.power.coverage() * 100.0), 2);
    [marked(Cell::measured(of.power.mean_w())), ios, data, coverage]
}

fn headings(test: Test) -> [&'static str; 4] {
    let data = if test == Test::Emerald { "MiB/s/W" } else { "MB/s/W" };
    ["Power (W)", "IOPS/W", data, "Coverage (%)"]
}

fn noted(table: Table) -> Table {
    let is_marked = |cell: &Cell| matches!(cell, Cell::Number { marked: true, .. });
    let note = format!("{PARTIAL_NOTE} {}", table.note);
    if table.rows.iter().flatten().any(is_marked) { table.note(note.trim_end()) } else { table }
}

fn by_phase(cycle: &CycleDigest) -> Table {
    let columns = ["Interval", "Time (s)"].into_iter().chain(headings(cycle.cycle.test));
    let columns = columns.chain(["Samples", "Longest gap (s)", "Steps missed"]);
    let mut table = Table::new("Power in each interval", columns);
    let is_sampled = cycle.power.source.as_ref().is_some_and(|s| s.kind != SourceKind::Simulated);
    for (phase_stats, PhasePower { all, missed_steps, .. }) in
        cycle.phases.iter().zip(&cycle.power.phases)
    {
        let gap_s = Some(all.power.longest_gap_ns as f64 / 1e9).filter(|&seconds| seconds > 0.0);
        let samples = if is_sampled { Cell::count(all.power.samples) } else { Cell::NotApplicable };
        let lead = [
            Cell::text(labels::phase_and_part(&phase_stats.label)),
            Cell::measured(all.totals.seconds()),
        ];
        let gaps = [samples, Cell::measured(gap_s), Cell::count(*missed_steps)];
        table.push(lead.into_iter().chain(figures(cycle.cycle.test, all)).chain(gaps));
    }
    noted(table)
}

/// Each cell of a loop or a sweep, over the rounds of the measurement window.
fn by_cell(cycle: &CycleDigest) -> Option<Table> {
    let window = Some(cycle.rounds.window()).filter(|_| !cycle.rounds.cells.is_empty())?;
    let mut sums: Vec<(&CellPower, Powered)> = Vec::new();
    for cell in cycle.power.cells.iter().filter(|cell| window.contains(&cell.label.round)) {
        let is_it = |sum: &&mut (&CellPower, Powered)| {
            (&sum.0.workload, sum.0.demand) == (&cell.workload, cell.demand)
        };
        match sums.iter_mut().find(is_it) {
            Some((_, sum)) => sum.add(&cell.all),
            None => sums.push((cell, cell.all)),
        }
    }
    let title = "Power of each load";
    let mut table =
        Table::new(title, ["Load", "Demand", "IOPS"].into_iter().chain(headings(cycle.cycle.test)));
    for (cell, sum) in sums {
        let lead = [Cell::text(&cell.workload), Cell::text(cell.demand.to_string())];
        table.push(
            lead.into_iter()
                .chain([Cell::measured(sum.totals.iops())])
                .chain(figures(cycle.cycle.test, &sum)),
        );
    }
    let pooled = format!(
        "Over {}. IOPS are all their IOs over all their time, which may differ a little from the \
         mean of the rounds.",
        labels::rounds(&window)
    );
    Some(noted(table.note(pooled)))
}
