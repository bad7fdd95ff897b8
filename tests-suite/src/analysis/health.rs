//! The drive's health beside its performance.

use drivelab_engine::Health;
use drivelab_pages::{Axis, Band, Cell, Figure, Line, Notice, Page, Series, Table, Tone, XyPlot};
use drivelab_run_record::journal::{Label, lun_prefix};
use drivelab_run_record::labels;

use super::digest::{HealthDigest, LAGS_PER_WINDOW, RunDigest, Throttling};
use super::time_unit::TimeUnit;

const MOST_THROTTLINGS_IN_A_NOTICE: usize = 3;

type Counter = fn(&Health) -> Option<f64>;

/// Name, decimal places and value.
const COUNTERS: [(&str, u8, Counter); 16] = [
    ("Temperature (°C)", 0, |h| h.temperature_celsius),
    ("Spare capacity left (%)", 0, |h| h.spare_percent.map(f64::from)),
    ("Endurance used (%)", 0, |h| h.used_percent.map(f64::from)),
    ("Media errors", 0, |h| Some(h.media_errors? as f64)),
    ("Error log entries", 0, |h| Some(h.error_log_entries? as f64)),
    ("Read by the host (GB)", 3, |h| Some(h.host_bytes_read? as f64 / 1e9)),
    ("Written by the host (GB)", 3, |h| Some(h.host_bytes_written? as f64 / 1e9)),
    ("Written to the media (GB)", 3, |h| Some(h.media_bytes_written? as f64 / 1e9)),
    ("Read commands", 0, |h| Some(h.read_commands? as f64)),
    ("Write commands", 0, |h| Some(h.write_commands? as f64)),
    ("Throttling events", 0, |h| Some(h.throttle_events? as f64)),
    ("Time throttled (s)", 0, |h| Some(h.throttled_seconds? as f64)),
    ("Time overheated (min)", 0, |h| Some(h.overheated_minutes? as f64)),
    ("Power-on hours", 0, |h| Some(h.power_on_hours? as f64)),
    ("Power cycles", 0, |h| Some(h.power_cycles? as f64)),
    ("Unsafe shutdowns", 0, |h| Some(h.unsafe_shutdowns? as f64)),
];

/// The fields of [`Health`] that may come from SMART attributes, and their rows.
const MAKER_DEFINED: [(&str, &str); 4] = [
    ("temperature_celsius", "Temperature (°C)"),
    ("media_errors", "Media errors"),
    ("power_on_hours", "Power-on hours"),
    ("power_cycles", "Power cycles"),
];

pub(crate) fn pages(run: &RunDigest) -> Vec<Page> {
    let mut pages = Vec::new();
    for (name, health) in named_luns(run) {
        let titled = |page: Page| Page { title: format!("{name}{}", page.title), ..page };
        pages.extend(lun_pages(run, health).into_iter().map(titled));
    }
    if let Some((page, notice)) = pages.first_mut().zip(alarm_notice(run)) {
        page.blocks.insert(0, notice.into());
    }
    pages
}

/// Each LUN with what goes before a text about it: nothing, if it is the only one.
fn named_luns<'a>(run: &'a RunDigest) -> impl Iterator<Item = (String, &'a HealthDigest)> {
    let has_luns = run.health.len() > 1;
    (0..).map(move |lun| lun_prefix(lun, has_luns)).zip(&run.health)
}

fn lun_pages(run: &RunDigest, health: &HealthDigest) -> Vec<Page> {
    let Some((first, last)) = health.first.as_ref().zip(health.last.as_ref()) else {
        return Vec::new();
    };
    let unit = TimeUnit::for_span(run.totals.elapsed_ns);
    let standing = &first.health.critical_warnings;
    let standing = (!standing.is_empty()).then(|| {
        Notice::new(Tone::Warning, "Critical warnings that stood before the run", standing.clone())
    });
    let later = (health.samples > 1).then_some(&last.health);
    let pages = [
        Page::new("Health before and after")
            .with_all(standing)
            .with(before_and_after(&first.health, later, run.status.end.is_some()))
            .with_all(amplification_figure(health, unit))
            .note(amplification_note(health, &last.health)),
        Page::new("Temperature and throttling")
            .with_all(temperature_figure(run, health, unit))
            .with_all(throttling_table(run, health, unit)),
    ];
    pages.into_iter().filter(|page| !page.blocks.is_empty()).collect()
}

fn alarm_notice(run: &RunDigest) -> Option<Notice> {
    let alarms = run.status.health.alarms();
    (!alarms.is_empty())
        .then(|| Notice::new(Tone::Alarm, "The drive's health got worse during the run", alarms))
}

/// The rounds in which the drive throttled itself: in one cycle, or in the whole run.
pub(crate) fn throttling_notice(run: &RunDigest, cycle: Option<u32>) -> Option<Notice> {
    let concerns = |throttling: &&Throttling| match (cycle, throttling.steps) {
        (Some(cycle), Some((first, last))) => (first.cycle..=last.cycle).contains(&cycle),
        (cycle, _) => cycle.is_none(),
    };
    let mut places = Vec::new();
    for (name, health) in named_luns(run) {
        let found = health.throttlings.iter().filter(concerns);
        places.extend(found.map(|it| format!("{name}{}", throttled_steps(run, it))));
    }
    if places.len() > MOST_THROTTLINGS_IN_A_NOTICE {
        places.truncate(MOST_THROTTLINGS_IN_A_NOTICE);
        places.push("More are listed under Health.".to_owned());
    }
    (!places.is_empty()).then(|| Notice::new(Tone::Warning, "The drive throttled itself", places))
}

fn throttled_steps(run: &RunDigest, throttling: &Throttling) -> String {
    let name = |label: &Label| {
        format!("{}: {}", label.test.short_title(run.header.settings.spec), labels::place(label))
    };
    match &throttling.steps {
        None => "Between steps".to_owned(),
        Some((first, last)) if first == last => name(first),
        Some((first, last)) if *last == (Label { round: last.round, ..*first }) => {
            format!("{} to {}", name(first), last.round)
        }
        Some((first, last)) if first.cycle == last.cycle => {
            format!("{} to {}", name(first), labels::place(last))
        }
        Some((first, last)) => format!("{} to {}", name(first), name(last)),
    }
}

fn before_and_after(before: &Health, after: Option<&Health>, has_ended: bool) -> Table {
    let columns = ["Reading", "Before", if has_ended { "After" } else { "Latest" }, "Change"];
    let mut table = Table::new("The drive's own counters", columns);
    for (name, places, counter) in COUNTERS {
        let (then, now) = (counter(before), after.and_then(counter));
        if then.or(now).is_some() {
            let values = [then, now, now.zip(then).map(|(now, then)| now - then)];
            let is_makers = MAKER_DEFINED.iter().any(|&(field, row)| {
                row == name && before.maker_defined.iter().any(|it| it == field)
            });
            let name = if is_makers { format!("{name}, maker-defined") } else { name.to_owned() };
            table
                .push([Cell::text(name)].into_iter().chain(values.map(|v| Cell::fixed(v, places))));
        }
    }
    table
}

fn amplification_note(health: &HealthDigest, last: &Health) -> String {
    if last.media_bytes_written.is_none() {
        return "Write amplification is unknown: the drive does not report what it writes to its media.".to_owned();
    }
    let mut needed = "a quarter of the capacity written".to_owned();
    if last.media_counter_lag_s > 0 {
        let lag_ns = u64::from(last.media_counter_lag_s) * 1_000_000_000;
        let (lag, window) = (
            labels::duration(lag_ns),
            labels::duration(lag_ns.saturating_mul(LAGS_PER_WINDOW.into())),
        );
        needed += &format!(" and {window}, since the drive's counter may be {lag} old");
    }
    match health.overall_amplification() {
        Some(factor) => {
            format!("Write amplification over the whole run: {factor:.2}. A window needs {needed}.")
        }
        None => format!("The run is too short to give write amplification, which needs {needed}."),
    }
}

fn amplification_figure(health: &HealthDigest, unit: TimeUnit) -> Option<Figure> {
    health.amplification.rows().nth(1)?;
    let points = health.amplification.rows().map(|&[ns, factor]| (unit.of(ns), factor));
    let series = Series::new("Each window, at its end", Line::Marked, points);
    let plot = XyPlot::new(unit.axis(), Axis::linear("Media bytes per host byte"), [series]);
    Some(Figure::new("Write amplification", plot))
}

fn temperature_figure(run: &RunDigest, health: &HealthDigest, unit: TimeUnit) -> Option<Figure> {
    health.temperature.rows().next()?;
    let middles = run
        .rate
        .all()
        .iter()
        .map(|bin| ((bin.start_ns as f64 + bin.end_ns as f64) / 2.0, bin.sum.iops()));
    let iops = Series::new("IOPS", Line::Plain, middles.map(|(ns, iops)| (unit.of(ns), iops)));
    let readings = health.temperature.rows().map(|&[ns, celsius]| (unit.of(ns), celsius));
    let mut temperature = Series::new("Temperature", Line::Marked, readings);
    temperature.on_right = true;
    let mut plot = XyPlot::new(unit.axis(), Axis::linear("IOPS"), [iops, temperature]);
    plot.right = Some(Axis::fitted("Temperature (°C)"));
    plot.bands.extend(health.throttlings.iter().map(|throttling| Band {
        name: String::new(),
        from: unit.of(throttling.from_ns as f64),
        to: unit.of(throttling.to_ns as f64),
    }));
    let note = if plot.bands.is_empty() {
        "The drive reported no throttling."
    } else {
        "The drive throttled itself within the shaded times."
    };
    Some(Figure::new("Temperature and IOPS over the run", plot).note(note))
}

fn throttling_table(run: &RunDigest, health: &HealthDigest, unit: TimeUnit) -> Option<Table> {
    let columns =
        ["Steps".to_owned(), format!("From ({})", unit.name), format!("To ({})", unit.name)];
    let mut table = Table::new("Throttled rounds", columns);
    for throttling in &health.throttlings {
        let [from, to] =
            [throttling.from_ns, throttling.to_ns].map(|ns| Cell::measured(unit.of(ns as f64)));
        table.push([Cell::Flag(throttled_steps(run, throttling)), from, to]);
    }
    let note = "Each span runs between health samples; the drive throttled for some or all of it.";
    (!table.rows.is_empty()).then(|| table.note(note))
}
