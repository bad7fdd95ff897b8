//! The pages on the feature and resiliency tests.

use drivelab_engine::{Backend, Totals};
use drivelab_pages::{Axis, Band, Cell, Fields, Figure, Line, Page, Series, Table, XyPlot};
use drivelab_run_record::journal::{Metric, OperatorStepRecord, Part, Phase, lun_name};
use drivelab_run_record::labels;
use drivelab_run_record::settings::EventSettings;

use super::digest::{EventDigest, Sample, SystemDigest, append_each};
use super::dip::{Baseline, CALM_SAMPLES, Dip, Scatter};
use crate::analysis::digest::PhaseStats;
use crate::analysis::findings::Subject;
use crate::analysis::time_unit::TimeUnit;
use crate::families::s4::choices::Choices;

const MOST_POINTS: usize = 1500;
const MOST_PLOTTED_LUNS: usize = 8;

/// An event, as far as it has run.
pub(super) struct Event<'a> {
    pub(super) title: String,
    pub(super) phase_stats: Option<&'a PhaseStats>,
    settings: &'a EventSettings,
    digest: Option<&'a EventDigest>,
    /// The IOPS before it, and the least that are no dip.
    levels: Option<(f64, f64)>,
    after_iops: Option<f64>,
    /// From its firing to its restoring: all LUNs, and each.
    during: (Totals, Vec<Totals>),
    /// Then its operator steps have no times, since the drive's clock is not the host's.
    is_simulated: bool,
    /// Its cause, and its restoring, each with what followed until the next.
    operator_steps: Vec<(&'a OperatorStepRecord, Option<Dip>)>,
}

impl Event<'_> {
    pub(super) fn totals(&self) -> Option<&Totals> {
        Some(&self.during.0).filter(|totals| totals.elapsed_ns > 0)
    }
}

pub(super) fn of_run<'a>(
    subject: &Subject<'a>,
    system: &'a SystemDigest,
    choices: &Choices<'a>,
) -> Vec<Event<'a>> {
    let cycle = subject.cycle;
    let event = |(number, &(kind, settings)): (
        u32,
        &(crate::families::s4::choices::Kind, &'a EventSettings),
    )| {
        let phase_stats = |phase| cycle.phase_stats(phase, Some(Part::Event(number)));
        let level = |phase| Some(phase_stats(phase)?.last_steps()?.iops());
        let levels = level(Phase::Settling).map(|iops| (iops, choices.floor_iops(iops)));
        let digest = system.events.get(&number);
        let records = digest
            .and_then(|digest| digest.action.as_ref())
            .map_or(&[][..], |action| &action.operator_steps);
        let prompts = [settings.prompt.is_some(), settings.restore_prompt.is_some()];
        let before = digest.iter().flat_map(|digest| digest.before.iter().flatten());
        let scatter = Scatter::of(&Vec::from_iter(before.map(|sample| sample.totals.iops())));
        let hold_ns =
            settings.hold().mul_f64(subject.header.settings.time_scale()).as_nanos() as u64;
        let dip = |index: usize| {
            let ((level_iops, floor_iops), samples) = (levels?, &digest?.samples);
            let first_of = |operator_step: &OperatorStepRecord| {
                samples.partition_point(|s| s.end_ns() <= operator_step.began_ns)
            };
            let from = first_of(&records[index]);
            let to = records.get(index + 1).map_or(samples.len(), first_of);
            let fired_ns = (!*prompts.get(index)?).then_some(records[index].began_ns);
            Dip::of(
                samples.get(from..to.max(from + 1))?,
                Baseline { level_iops, floor_iops, scatter, fired_ns },
            )
        };
        Event {
            title: format!("{}: {}", labels::capitalised(kind.name()), settings.name),
            phase_stats: phase_stats(Phase::Event),
            settings,
            digest,
            levels,
            after_iops: level(Phase::Recovery),
            during: during(digest.map_or(&[], |digest| &digest.samples), records, hold_ns),
            is_simulated: subject.header.drive.backend == Backend::Sim,
            operator_steps: records
                .iter()
                .enumerate()
                .map(|(index, operator_step)| (operator_step, dip(index)))
                .collect(),
        }
    };
    (1..).zip(&choices.events).map(event).collect()
}

/// An event that nothing undoes is taken to last for its hold. A sample counts by its middle.
fn during(
    samples: &[Sample],
    operator_steps: &[OperatorStepRecord],
    hold_ns: u64,
) -> (Totals, Vec<Totals>) {
    let mut sums = (Totals::default(), Vec::new());
    let Some(cause) = operator_steps.first() else { return sums };
    let end_ns =
        operator_steps.get(1).map_or(cause.ended_ns.saturating_add(hold_ns), |it| it.began_ns);
    let first_from = |ns| samples.partition_point(|it| it.start_ns + it.totals.elapsed_ns / 2 < ns);
    let first = first_from(cause.began_ns);
    for sample in samples.iter().take(first_from(end_ns).max(first + 1)).skip(first) {
        sums.0.append(&sample.totals);
        append_each(&mut sums.1, &sample.luns);
    }
    sums
}

pub(super) fn longest_stall_s(events: &[Event]) -> Option<f64> {
    let dips = events
        .iter()
        .flat_map(|event| &event.operator_steps)
        .flat_map(|operator_step| &operator_step.1);
    dips.map(|dip| dip.stall_ns).max().map(seconds)
}

pub(super) fn cautions(event: &Event) -> Vec<String> {
    let failed = event.digest.iter().flat_map(|digest| &digest.samples);
    let failed = failed.map(|sample| sample.totals.failed_ios).fold(0, u64::saturating_add);
    let last_dip = event.operator_steps.last().and_then(|operator_step| operator_step.1.as_ref());
    let found = [
        (failed > 0).then(|| format!("{} failed", labels::counted(failed, "IO"))),
        last_dip
            .filter(|dip| dip.recovery_ns.is_none())
            .map(|_| "the system had not recovered when its rounds ended".to_owned()),
    ];
    found.into_iter().flatten().map(|text| format!("{}: {text}.", event.title)).collect()
}

fn seconds(ns: u64) -> f64 {
    ns as f64 / 1e9
}

pub(super) fn dips(events: &[Event], choices: &Choices) -> Table {
    let columns = [
        "Event",
        "After",
        "Dip depth (%)",
        "Dip length (s)",
        "Longest stall (s)",
        "Failed IOs",
        "Time to recover (s)",
        "Note",
    ];
    let mut table = Table::new("Effect of each event", columns);
    for event in events {
        if event.operator_steps.is_empty() {
            let why = if event.phase_stats.is_some() { "cut short" } else { "not fired" };
            let blanks =
                [Cell::text(&event.title), Cell::Blank].into_iter().chain(vec![Cell::Missing; 5]);
            table.push(blanks.chain([Cell::Flag(why.to_owned())]));
        }
        for (index, (operator_step, dip)) in event.operator_steps.iter().enumerate() {
            let (dip, is_last) = (dip.as_ref(), index + 1 == event.operator_steps.len());
            let note = match (&operator_step.failure, dip.map(|dip| dip.recovery_ns)) {
                (Some(_), _) => "not carried out",
                (_, Some(None)) if is_last => "not recovered",
                (_, Some(None)) => "lasted until restored",
                _ if dip.is_some_and(Dip::is_no_effect) => "no effect",
                _ => "",
            };
            table.push([
                Cell::text(&event.title),
                Cell::text(if index == 0 { "firing" } else { "restoring" }),
                Cell::fixed(dip.map(|dip| dip.depth_percent), 1),
                Cell::measured(dip.map(|dip| seconds(dip.length_ns))),
                Cell::measured(dip.map(|dip| seconds(dip.stall_ns))),
                Cell::fixed(dip.map(|dip| dip.failed_ios as f64), 0),
                Cell::measured(dip.and_then(|dip| dip.recovery_ns).map(seconds)),
                Cell::Flag(note.to_owned()),
            ]);
        }
    }
    table.grouped_by(1).note(format!(
        "Depth is the worst interval against the five rounds before the event. An interval is in \
         the dip if it is over {}% below those and outside their scatter, or has failed \
         IOs. A stall is the time that one IO \
         took, or in which one LUN completed none. Recovery is where {CALM_SAMPLES} good intervals \
         begin, after the worst and after the last error.",
        choices.tolerance_percent
    ))
}

pub(super) fn pages(event: &Event) -> Vec<Page> {
    let Some(digest) = event.digest else { return Vec::new() };
    let given = event.settings;
    let iops = |value: Option<f64>| format!("{} IOPS", Cell::measured(value));
    let mut facts = Fields::new("The event")
        .with("Before", iops(event.levels.map(|levels| levels.0)))
        .with("In the end", iops(event.after_iops))
        .with("First error", digest.first_failure.as_deref().unwrap_or("None"));
    // A command may hold a password, so only a prompt's text is shown.
    let ways = [("Fired", &given.prompt), ("Restored", &given.restore_prompt)];
    for ((name, prompt), (operator_step, _)) in ways.into_iter().zip(&event.operator_steps) {
        let way = prompt
            .as_ref()
            .map_or("By a command".to_owned(), |text| format!("By the prompt {text:?}"));
        let (when, took) = if event.is_simulated {
            (String::new(), "no simulated time".to_owned())
        } else {
            let took =
                labels::duration(operator_step.ended_ns.saturating_sub(operator_step.began_ns));
            (format!(" at {}", labels::duration(operator_step.began_ns)), took)
        };
        let outcome = operator_step.failure.clone().unwrap_or(format!("took {took}"));
        facts = facts.with(name, format!("{way}{when}, which {outcome}"));
    }
    let [rates, times] = figures(event, &digest.samples);
    vec![
        Page::new(&event.title).with(rates).with(facts),
        Page::new(format!("{}, response times and LUNs", event.title))
            .with(times)
            .with(super::figures::lun_table("Each LUN during the event", &event.during.1)),
    ]
}

fn figures(event: &Event, samples: &[Sample]) -> [Figure; 2] {
    let unit = TimeUnit::for_span(samples.last().map_or(0, Sample::end_ns));
    let at = |ns: u64| unit.of(ns as f64);
    let every = samples.len().div_ceil(MOST_POINTS).max(1);
    let series = |name: &str, worse: fn(f64, f64) -> f64, value: &dyn Fn(&Sample) -> f64| {
        let point =
            |run: &[Sample]| Some((at(run.last()?.end_ns()), run.iter().map(value).reduce(worse)?));
        // A curve that broke at every empty interval would hide the lone points between them.
        Series::new(
            name,
            Line::Plain,
            samples.chunks(every).filter_map(point).filter(|p| !p.1.is_nan()),
        )
    };
    let mut rates = vec![series("All LUNs", f64::min, &|sample| sample.totals.iops())];
    let luns = samples.first().map_or(0, |first| first.luns.len());
    for lun in (0..luns).filter(|_| (2..=MOST_PLOTTED_LUNS).contains(&luns)) {
        let iops = |sample: &Sample| {
            sample
                .luns
                .get(lun)
                .map_or(f64::NAN, |own| own.all().ios as f64 / sample.totals.seconds())
        };
        rates.push(series(&lun_name(lun), f64::min, &iops));
    }
    if let (Some((_, floor)), Some(last)) = (event.levels, samples.last()) {
        rates.push(Series::new(
            "A dip is below this",
            Line::Dashed,
            [(0.0, floor), (at(last.end_ns()), floor)],
        ));
    }
    let if_any =
        |sample: &Sample, ms: f64| if sample.totals.all().is_empty() { f64::NAN } else { ms };
    let times = vec![
        series("Mean", f64::max, &|s| if_any(s, Metric::MeanLatencyMs.of(&s.totals))),
        series("Maximum", f64::max, &|s| if_any(s, s.totals.all().max_ns as f64 / 1e6)),
    ];
    let span = event
        .operator_steps
        .first()
        .zip(event.operator_steps.last())
        .filter(|(a, b)| b.0.ended_ns > a.0.began_ns);
    let name = if event.operator_steps.len() > 1 { "Fired to restored" } else { "Being fired" };
    let band = span.map(|(a, b)| Band {
        name: name.to_owned(),
        from: at(a.0.began_ns),
        to: at(b.0.ended_ns),
    });
    let note = if every == 1 {
        "Each point is one interval, at its end.".to_owned()
    } else {
        format!("Each point is the worst of {every} intervals.")
    };
    [
        ("IOPS", Axis::linear("IOPS"), rates),
        ("Response time", Axis::log("Response time (ms)"), times),
    ]
    .map(|(title, y, series)| {
        let mut plot = XyPlot::new(Axis::linear(unit.title()), y, series);
        plot.bands.extend(band.clone());
        Figure::new(format!("{title} through {}", event.settings.name), plot).note(&note)
    })
}
