//! The operator's own steps: their results, their course in time and, for a sweep, latency
//! against load.

use std::collections::HashSet;

use drivelab_engine::{Distribution, Step};
use drivelab_pages::{
    Axis, Band, Cell, Field, Figure, Headline, Line, Page, Series, Table, XyPlot,
};
use drivelab_run_record::journal::Phase;
use drivelab_run_record::labels;

use super::job_pages;
use crate::analysis::digest::{Column, CycleDigest, JobDigest, PhaseStats};
use crate::analysis::findings::{Analyser, Case, Findings, Subject};
use crate::analysis::tails::{FEW_SAMPLES_NOTE, percentile_cell};
use crate::analysis::time_unit::TimeUnit;

pub(super) struct Pages;

impl Analyser for Pages {
    fn findings(&self, subject: &Subject) -> Findings {
        let phases = subject.cycle.parts_of(Phase::Study);
        let steps: Vec<StudyStep> = phases
            .filter_map(|phase_stats| {
                Some(StudyStep { phase_stats, step: phase_stats.step.as_ref()? })
            })
            .collect();
        let named = &subject.cycle.jobs;
        let mut tables = job_pages::tables(named);
        tables.push(results(&steps, named));
        let [rates, latencies] = over_time(subject.cycle, &steps);
        // The steps of a job file are no sweep.
        let against_load = if named.is_empty() { against_load(&steps) } else { Vec::new() };
        let key_figure = against_load.first().unwrap_or(&rates).clone();
        let pages = [
            Page::new("Results").with_all(tables.clone()),
            Page::new("Latency against load").with_all(against_load),
            Page::new("Rate and latency over time").with_all([rates, latencies]),
        ];
        let every = steps.len().div_ceil(MOST_PLOTTED_STEPS);
        let varying: Vec<&Setting> = varying(&steps).rev().collect();
        let cases = steps.iter().enumerate().map(|(index, each)| {
            let name = [each.phase_stats.name()]
                .into_iter()
                .chain(varying.iter().map(|setting| (setting.text)(each.step)));
            let case = Case::of_phase(name.collect::<Vec<_>>().join(", "), each.phase_stats);
            Case { plotted: (steps.len() - 1 - index).is_multiple_of(every), ..case }
        });
        // Jobs that run together have a joint load, which is none of theirs.
        let mut loads: Vec<&Step> = named.iter().flat_map(|job| &job.steps).collect();
        if loads.is_empty() {
            loads = steps.iter().map(|each| each.step).collect();
        }
        let parameters = ["Rate", "QD", "TC", "Stimulus"].into_iter().zip(&SETTINGS).rev();
        Findings {
            pages: pages.into_iter().filter(|page| !page.blocks.is_empty()).collect(),
            headlines: headlines(subject, &steps),
            results: tables,
            key_figure: Some(key_figure),
            parameters: parameters
                .map(|(name, setting)| Field::new(name, distinct(&loads, setting).join(", ")))
                .collect(),
            cases: if named.is_empty() { cases.collect() } else { job_pages::cases(named) },
        }
    }
}

/// Of a longer sweep, this many evenly spread steps get distribution plots.
const MOST_PLOTTED_STEPS: usize = 8;
const MOST_NAMED_BANDS: usize = 24;

struct StudyStep<'a> {
    phase_stats: &'a PhaseStats,
    step: &'a Step,
}

/// A setting that a sweep can vary.
struct Setting {
    title: &'static str,
    value: fn(&Step) -> Option<f64>,
    text: fn(&Step) -> String,
}

/// The first of these that varies is the load; the others tell the curves apart.
const SETTINGS: [Setting; 4] = [
    Setting {
        title: "Set rate (IOPS)",
        value: |s| Some(s.pace?.iops),
        text: |s| labels::pace(s).unwrap_or("unpaced".to_owned()),
    },
    Setting {
        title: "Queue depth",
        value: |s| Some(s.queue_depth.into()),
        text: |s| format!("QD {}", s.queue_depth),
    },
    Setting {
        title: "Thread count",
        value: |s| Some(s.threads.into()),
        text: |s| format!("TC {}", s.threads),
    },
    Setting {
        title: "Block size (KiB)",
        value: |s| Some(f64::from(s.workload.io_bytes()?) / 1024.0),
        text: |s| drivelab_run_record::labels::workload_name(&s.workload),
    },
];

fn distinct(loads: &[&Step], setting: &Setting) -> Vec<String> {
    let mut seen = HashSet::new();
    loads.iter().map(|step| (setting.text)(step)).filter(|text| seen.insert(text.clone())).collect()
}

fn varying(steps: &[StudyStep]) -> impl DoubleEndedIterator<Item = &'static Setting> {
    SETTINGS.iter().filter(move |setting| {
        let first = steps.first().map(|first| (setting.text)(first.step));
        steps.iter().any(|each| Some((setting.text)(each.step)) != first)
    })
}

/// The figures of the step with the most IOPS.
fn headlines(subject: &Subject, steps: &[StudyStep]) -> Vec<Headline> {
    let measured = steps.iter().filter_map(|each| Some((each, each.phase_stats.totals()?)));
    let Some((best, totals)) = measured.max_by(|a, b| a.1.iops().total_cmp(&b.1.iops())) else {
        return Vec::new();
    };
    let p99 =
        best.phase_stats.stats.latency_of_all().percentile(99.0).filter(|p| !p.too_few_samples);
    let of_step = if steps.len() > 1 {
        format!(", fastest step ({})", best.phase_stats.step_number)
    } else {
        String::new()
    };
    [
        ("Rate", Some(totals.iops()), "IOPS"),
        ("Throughput", Some(totals.mb_per_s()), "MB/s"),
        ("Mean latency", totals.all().mean_ns().map(|ns| ns / 1e3), "µs"),
        ("99% latency", p99.map(|p| p.latency_ns as f64 / 1e3), "µs"),
    ]
    .into_iter()
    .filter_map(|(name, value, unit)| subject.headline(format!("{name}{of_step}"), value, unit))
    .collect()
}

fn results(steps: &[StudyStep], jobs: &[JobDigest]) -> Table {
    let columns =
        ["Step", "Load", "Time (s)", "IOPS", "MB/s", "Mean (µs)", "99% (µs)", "Max (µs)", "Note"];
    let mut table = Table::new("Results of each step", columns);
    for StudyStep { phase_stats, step } in steps {
        let totals = phase_stats.totals();
        let all = totals.map(|totals| totals.all()).filter(|all| !all.is_empty());
        let own_jobs = jobs.iter().filter(|job| job.step_number == Some(phase_stats.step_number));
        let load = match own_jobs.count() {
            count @ 2.. => format!("{count} jobs together"),
            _ => labels::load(step),
        };
        let flags = [
            (phase_stats.cut_short, "cut short"),
            (phase_stats.instrument.host_limited_steps > 0, "host-limited"),
        ];
        let flags: Vec<&str> = flags.iter().filter(|flag| flag.0).map(|flag| flag.1).collect();
        table.push([
            Cell::count(phase_stats.step_number),
            Cell::text(load),
            Cell::measured(totals.map(|totals| totals.seconds())),
            Cell::measured(totals.map(|totals| totals.iops())),
            Cell::measured(totals.map(|totals| totals.mb_per_s())),
            Cell::measured(all.and_then(|all| Some(all.mean_ns()? / 1e3))),
            percentile_cell(phase_stats.stats.latency_of_all().percentile(99.0), 1e3),
            Cell::measured(all.map(|all| all.max_ns as f64 / 1e3)),
            Cell::Flag(flags.join(", ")),
        ]);
    }
    table.note(format!("Latencies are of all IOs together. {FEW_SAMPLES_NOTE}"))
}

fn over_time(cycle: &CycleDigest, steps: &[StudyStep]) -> [Figure; 2] {
    let unit = TimeUnit::for_span(cycle.totals.elapsed_ns);
    let series = |name: &str, column| {
        let points = cycle.intervals.points(Column::EndNs, column);
        Series::new(name, Line::Marked, points.map(|(ns, y)| (unit.of(ns), y)))
    };
    let shaded = steps.iter().skip(1).step_by(2).filter(|_| steps.len() <= MOST_NAMED_BANDS);
    let bands: Vec<Band> = shaded
        .map(|StudyStep { phase_stats, .. }| Band {
            name: phase_stats.name(),
            from: unit.of(phase_stats.start_ns as f64),
            to: unit.of(phase_stats.end_ns as f64),
        })
        .collect();
    let thinned = if cycle.intervals.is_thinned() {
        " Only the highest and lowest of neighbours are drawn."
    } else {
        ""
    };
    let figure = |title: &str, y: Axis, series: Vec<Series>| {
        let mut plot = XyPlot::new(Axis::linear(unit.title()), y, series);
        plot.bands.clone_from(&bands);
        Figure::new(title, plot).note(format!("Each point is one interval, at its end.{thinned}"))
    };
    let latencies = vec![series("Mean", Column::MeanMs), series("Maximum", Column::MaxMs)];
    [
        figure("IOPS over time", Axis::linear("IOPS"), vec![series("All IOs", Column::Iops)]),
        figure("Mean and maximum latency over time", Axis::log("Latency (ms)"), latencies),
    ]
}

fn against_load(steps: &[StudyStep]) -> Vec<Figure> {
    let mut varying = varying(steps);
    let Some(load) = varying.next() else { return Vec::new() };
    let others: Vec<&Setting> = varying.rev().collect();
    let mut whole: Vec<&StudyStep> =
        steps.iter().filter(|each| !each.phase_stats.cut_short).collect();
    let load_of = |each: &StudyStep| (load.value)(each.step).unwrap_or(f64::INFINITY);
    whole.sort_by(|a, b| load_of(a).total_cmp(&load_of(b)));
    let curves = |point: &dyn Fn(&StudyStep) -> Option<(f64, f64)>| {
        let mut curves: Vec<Series> = Vec::new();
        for each in &whole {
            let texts: Vec<String> = others.iter().map(|other| (other.text)(each.step)).collect();
            let name = if texts.is_empty() {
                format!("By {}", load.title.to_lowercase().split(" (").next().unwrap_or_default())
            } else {
                texts.join(", ")
            };
            match curves.iter_mut().find(|curve| curve.name == name) {
                Some(curve) => curve.points.extend(point(each)),
                None => curves.push(Series::new(name, Line::Marked, point(each))),
            }
        }
        curves
    };
    let iops = |each: &StudyStep| Some(each.phase_stats.totals()?.iops());
    let p99_ms = |of: Distribution| {
        Some(of.percentile(99.0).filter(|p| !p.too_few_samples)?.latency_ns as f64 / 1e6)
    };
    let latency = |title: &str, ms: &dyn Fn(&PhaseStats) -> Option<f64>| {
        let series = curves(&|each| iops(each).zip(ms(each.phase_stats)));
        (
            format!("{title} against IOPS"),
            XyPlot::new(Axis::linear("IOPS"), Axis::log(format!("{title} (ms)")), series),
        )
    };
    let mut loads: Vec<f64> = whole.iter().filter_map(|each| (load.value)(each.step)).collect();
    loads.dedup();
    let rates = curves(&|each| (load.value)(each.step).zip(iops(each)));
    let plots = [
        latency("Mean latency", &|s| Some(s.totals()?.all().mean_ns()? / 1e6)),
        latency("99% latency", &|s| p99_ms(s.stats.latency_of_all())),
        latency("99% latency from intended start", &|s| {
            p99_ms(s.stats.latency_from_intended_start())
        }),
        (
            "IOPS against the swept setting".to_owned(),
            XyPlot::new(Axis::log(load.title).ticks_at(loads), Axis::linear("IOPS"), rates),
        ),
    ];
    let drawn = plots.into_iter().filter(|(_, plot)| !plot.series.is_empty());
    drawn.map(|(title, plot)| Figure::new(title, plot)).collect()
}
