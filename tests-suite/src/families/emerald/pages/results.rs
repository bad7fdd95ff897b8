//! Table 10, and the averages of each test step (P5 to P8).

use drivelab_engine::Step;
use drivelab_pages::{Cell, Fields, Figure, Grid, Headline, Notice, Page, Plot, Table, Tone};
use drivelab_run_record::efficiency::{EFFICIENCY_DIGITS, Work};
use drivelab_run_record::journal::{Phase, SteadyVerdict, late_steady_state};
use drivelab_run_record::labels;
use drivelab_run_record::power::{Powered, SourceKind};
use drivelab_run_record::settings::{SPECIFIED_ROUNDS, Segment};

use super::figures::{Run, cell_of, iops, mean_ms, milliwatts, throughput};
use crate::analysis::findings::Subject;
use crate::analysis::power::{PARTIAL_NOTE, Value, iops_per_w, mib_per_s_per_w};
use crate::families::emerald::sequence::CEILING_MS;

/// The five active steps, and then ready idle.
fn columns() -> impl Iterator<Item = Option<Segment>> {
    Segment::ALL.into_iter().map(Some).chain([None])
}

fn title(run: Run<'_>, column: Option<Segment>) -> String {
    column.map_or("Ready Idle".to_owned(), |segment| run.name(segment))
}

fn gb_per_w(run: Run<'_>, idle: &Powered) -> Option<f64> {
    idle.per_watt(Work::Capacity.amount(&idle.totals, run.header.drive.capacity_bytes))
}

pub(super) fn page(run: Run<'_>) -> Page {
    let notices = [failure(run), power_notice(run), slow_notice(run)];
    Page::new("Test results")
        .with_all(notices.into_iter().flatten())
        .with(table_10(run))
        .with(parameters(run))
}

pub(super) fn table_10(run: Run<'_>) -> Table {
    let headings = ["Metric".to_owned(), "Units".to_owned()].into_iter();
    let mut table =
        Table::new("Power efficiency (Table 10)", headings.chain(columns().map(|c| title(run, c))));
    let efficiency = |of: &Powered, value| {
        Cell::significant(value, EFFICIENCY_DIGITS).marked_if(!of.power.is_whole())
    };
    let mut row = |metric: &str,
                   unit: &str,
                   (for_active, for_idle),
                   cell: &dyn Fn(&Powered, Option<&Step>) -> Cell| {
        let cells = columns().map(|column| match run.measured(column) {
            _ if !(if column.is_some() { for_active } else { for_idle }) => Cell::NotApplicable,
            Some((phase_stats, of)) => cell(of, phase_stats.step.as_ref()),
            None => Cell::Missing,
        });
        table.push([Cell::text(metric), Cell::text(unit)].into_iter().chain(cells));
    };
    let (active, idle, all) = ((true, false), (false, true), (true, true));
    let count = |value: Option<u32>| value.map_or(Cell::Missing, Cell::count);
    row("Power efficiency", "IOPS/W", active, &|of, _| efficiency(of, iops_per_w(of)));
    row("Power efficiency", "MiB/s/W", active, &|of, _| efficiency(of, mib_per_s_per_w(of)));
    row("Power efficiency", "GB/W", idle, &|of, _| efficiency(of, gb_per_w(run, of)));
    row("Average power", "mW", all, &|of, _| {
        Cell::measured(milliwatts(of)).marked_if(!of.power.is_whole())
    });
    row("Performance", "IOPS", active, &|of, _| Cell::measured(iops(of)));
    row("Performance", "MiB/s", active, &|of, _| Cell::measured(throughput(of)));
    row("Response time", "ms", active, &|of, _| Cell::measured(mean_ms(of)));
    row("Thread count", "Number", active, &|_, step| count(step.map(|step| step.threads)));
    row("Queue depth", "Number", active, &|_, step| count(step.map(|step| step.queue_depth)));
    let is_partial = |(_, of): (_, &Powered)| of.power.mean_w().is_some() && !of.power.is_whole();
    let is_marked = columns().filter_map(|column| run.measured(column)).any(is_partial);
    table.note(if is_marked { PARTIAL_NOTE } else { "" })
}

fn parameters(run: Run<'_>) -> Fields {
    let cycle = run.cycle;
    let yes_no = |is: bool| if is { "Yes" } else { "No" };
    let steady = cycle.verdict(Phase::ConditioningRun).map(|verdict| yes_no(passes(verdict)));
    let is_purged = run.header.settings.purge != drivelab_engine::PurgeChoice::None;
    let purge =
        cycle.purge.as_ref().filter(|_| is_purged).map(|purge| format!("Yes: {}", purge.method));
    let data = cycle.phases.iter().find_map(|phase_stats| Some(phase_stats.step.as_ref()?.data));
    let data = data.map(|data| match (data.compression_ratio, data.duplication_ratio) {
        (1.0, 1.0) => "Random, incompressible".to_owned(),
        (ratio, 1.0) => format!("Random, {ratio}:1 compressible"),
        _ => labels::data_pattern(&data),
    });
    Fields::new("Test parameters")
        .with("Steady state", steady.unwrap_or("Not judged yet"))
        .with("Purge", purge.unwrap_or("No Purge".to_owned()))
        .with("Pre-fill", yes_no(cycle.phase_stats(Phase::Precondition, None).is_some()))
        .with("Active LBA range", labels::span(&cycle.cycle.range))
        .with("Data pattern", data.unwrap_or(labels::NONE.to_owned()))
        .with(
            "Write cache",
            cycle.cache.as_ref().map_or(labels::NONE.to_owned(), |c| labels::capitalised(&c.state)),
        )
}

fn passes(verdict: &SteadyVerdict) -> bool {
    verdict.reached() && late_steady_state(verdict).is_none()
}

fn failure(run: Run<'_>) -> Option<Notice> {
    let verdict = run.cycle.verdict(Phase::ConditioningRun).filter(|verdict| !passes(verdict))?;
    let rounds = SPECIFIED_ROUNDS.min(*verdict.rounds().end());
    let detail = format!(
        "Steady state was not reached in {rounds} rounds, so the figures below are no result."
    );
    let title = if rounds >= SPECIFIED_ROUNDS { "The drive failed the test" } else { "Not steady" };
    Some(Notice::new(Tone::Alarm, title, [detail]))
}

fn power_notice(run: Run<'_>) -> Option<Notice> {
    let lacks_power = |column: &Option<Segment>| {
        run.measured(*column).is_some_and(|m| m.1.power.mean_w().is_none())
    };
    let lacking: Vec<String> =
        columns().filter(lacks_power).map(|column| title(run, column)).collect();
    let missing = format!(
        "Average power and efficiency are missing for {}; watts are never estimated. A meter's log \
         can be added with `drivelab power merge`.",
        if lacking.is_empty() || lacking.len() == columns().count() {
            "every step".to_owned()
        } else {
            lacking.join(", ")
        }
    );
    let (tone, title) = match run.cycle.power.source.as_ref().map(|source| source.kind) {
        None => {
            return Some(Notice::new(Tone::Warning, "No power data: performance only", [missing]));
        }
        Some(SourceKind::Drive) => {
            (Tone::Warning, "The power is the drive's own report, not an analyzer's")
        }
        Some(SourceKind::Simulated) => (Tone::Info, "The power is simulated"),
        Some(_) if lacking.is_empty() => return None,
        Some(_) => (Tone::Warning, "The power data misses some steps"),
    };
    Some(Notice::new(tone, title, (!lacking.is_empty()).then_some(missing)))
}

/// The measurement intervals that are not under the ceiling, with their mean response time in ms.
/// Five seconds of a sweep may be quicker than the half hour that follows.
pub(super) fn slow_intervals(run: Run<'_>) -> impl Iterator<Item = (String, Cell)> {
    Segment::ALL.into_iter().filter_map(move |segment| {
        let ms = mean_ms(run.measured(Some(segment))?.1).filter(|&ms| ms >= CEILING_MS)?;
        Some((run.name(segment), Cell::measured(ms)))
    })
}

fn slow_notice(run: Run<'_>) -> Option<Notice> {
    let slow = slow_intervals(run).map(|(name, ms)| format!("{name}: {ms} ms."));
    let title = "The mean response time of a measurement interval was not under 20 ms";
    Some(Notice::new(Tone::Warning, title, slow)).filter(|notice| !notice.items.is_empty())
}

/// The primary metrics of 9.2, or without power the rates that they are made of.
pub(super) fn headlines(subject: &Subject, run: Run<'_>) -> Vec<Headline> {
    let headline = |column: Option<Segment>| {
        let of = run.measured(column)?.1;
        let work = Work::of(column);
        let amount = work.amount(&of.totals, run.header.drive.capacity_bytes);
        let efficiency = of.per_watt(amount);
        if efficiency.is_none() {
            return subject.headline(title(run, column), column.map(|_| amount), work.unit());
        }
        let rounded = Cell::significant(efficiency, EFFICIENCY_DIGITS).value();
        let mut headline = subject.headline(title(run, column), rounded, work.unit_per_watt())?;
        headline.significant_digits = Some(EFFICIENCY_DIGITS);
        if !of.power.is_whole() {
            headline.caveat.get_or_insert("power data has gaps".to_owned());
        }
        Some(headline)
    };
    columns().filter_map(headline).collect()
}

pub(super) fn segment_pages(run: Run<'_>) -> [Page; 4] {
    let name = |column| {
        let step = run.measured(column).and_then(|(phase_stats, _)| phase_stats.step.as_ref());
        let demand = step.map(|step| format!("\nT{}/Q{}", step.threads, step.queue_depth));
        title(run, column) + &demand.unwrap_or_default()
    };
    let bars = |(quantity, value, is_of_idle): (&str, Value, bool)| {
        let cell = |column: Option<Segment>| match run.measured(column) {
            _ if column.is_none() && !is_of_idle => vec![Cell::NotApplicable],
            measured => vec![cell_of(quantity, measured.and_then(|(_, of)| value(of)))],
        };
        let grid = Grid {
            quantity: quantity.to_owned(),
            row_title: "Test step".to_owned(),
            rows: columns().map(name).collect(),
            column_title: String::new(),
            columns: vec![quantity.to_owned()],
            cells: columns().map(cell).collect(),
        };
        Figure::new(format!("{quantity} in each measurement interval"), Plot::Bars(grid))
    };
    let (rate, data): (Value, Value) = (iops, throughput);
    let (rate, data) = (("IOPS", rate, false), ("Throughput (MiB/s)", data, false));
    let power: (&str, Value, bool) = ("Power (mW)", milliwatts, true);
    [
        ("P5 IOPS and Power vs Segments", rate, power),
        ("P6 Throughput and Power vs Segments", data, power),
        ("P7 IOPS and IOPS per Watt vs Segments", rate, ("IOPS/W", iops_per_w as Value, false)),
        (
            "P8 Throughput and Throughput per Watt vs Segments",
            data,
            ("MiB/s/W", mib_per_s_per_w as Value, false),
        ),
    ]
    .map(|(title, upper, lower)| Page::new(title).with_all([bars(upper), bars(lower)]))
}
