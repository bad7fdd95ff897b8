//! RWSW DIRTH (10.3): the pages of the PTS test, and the four that RWSW adds.

use drivelab_engine::Backend;
use drivelab_pages::{Axis, Cell, Figure, Line, Page, Series, Table, XyPlot};
use drivelab_run_record::journal::{Part, Phase};
use drivelab_run_record::labels;

use super::outcome::{self, Outcome};
use super::over_time::{IOPS, Moment, Plotter};
use crate::analysis::digest::{FIVE_NINES, Reading, Rounds, RoundsCell};
use crate::analysis::findings::{Case, Findings, Subject};
use crate::analysis::{demand, tails};

/// Each is named by its count of nines.
const CONFIDENCE_LEVELS: [f64; 5] = [90.0, 99.0, 99.9, 99.99, FIVE_NINES];

pub(super) fn findings(subject: &Subject) -> Findings {
    let mut findings = demand::findings(subject);
    let after_conditioning =
        findings.pages.iter().position(|page| page.title.starts_with("Between-round"));
    findings.pages.insert(after_conditioning.unwrap_or(0), all_data(subject));
    let (page, table) = confidence_levels(subject);
    findings.pages.push(page);
    findings.results.push(table);
    findings.pages.extend(against_outstanding(&subject.cycle.rounds, subject.header.drive.backend));
    findings
}

fn all_data(subject: &Subject) -> Page {
    let phases = [
        Phase::Conditioning,
        Phase::RoundPrewrite,
        Phase::Sweep,
        Phase::PointPrewrite,
        Phase::Histogram,
    ];
    let moments = phases.map(|phase| {
        Vec::from_iter(subject.cycle.samples.of(phase).map(|it| Moment::in_run(it, 0)))
    });
    let mut all = moments.concat();
    all.sort_by_key(|moment| moment.from_ns);
    // Neighbouring steps have different demands, so they are never joined.
    let plotter = Plotter::with_points_max(&all, usize::MAX);
    let series = phases.iter().zip(&moments).map(|(&phase, moments)| Series {
        line: Line::Points,
        ..plotter.series(labels::phase(phase), moments, IOPS)
    });
    let plot = plotter.plot(Axis::linear("IOPS"), series);
    Page::new("IOPS against time, all data").with(plotter.figure(
        "IOPS of every step",
        plot,
        "Each sweep runs from TC 32 / QD 32 down to TC 1 / QD 1.",
    ))
}

fn confidence_levels(subject: &Subject) -> (Page, Table) {
    let cycle = subject.cycle;
    let mut points: Vec<_> = cycle.points.iter().collect();
    points.sort_by_key(|point| {
        (point.part != Part::Min, point.part == Part::Prime, point.part == Part::Max)
    });
    let cases: Vec<Case> = (points.iter())
        .filter_map(|point| {
            let phase_stats = cycle.phase_stats(Phase::Histogram, Some(point.part))?;
            Some(Case::of_phase(
                format!("{}, {}", labels::part(point.part), point.demand),
                phase_stats,
            ))
        })
        .collect();
    let curve = |case: &Case| {
        let latencies = case.stats.latency_of_all();
        let level = |(percent, nines): (f64, u8)| {
            Some((f64::from(nines), latencies.percentile(percent)?.latency_ns as f64 / 1e6))
        };
        Series::new(
            &case.name,
            Line::Marked,
            CONFIDENCE_LEVELS.into_iter().zip(1..).filter_map(level),
        )
    };
    let mut levels = Axis::fitted("Confidence level");
    levels.ticks =
        (1..).map(f64::from).zip(CONFIDENCE_LEVELS.map(|percent| format!("{percent}%"))).collect();
    let plot = XyPlot::new(levels, Axis::log("Response time (ms)"), cases.iter().map(curve));
    let outcomes: Vec<_> =
        cases.iter().map(|case| Outcome::of_stats(&case.name, &case.stats)).collect();
    let is_prime_omitted =
        cycle.end.is_some() && cycle.phase_stats(Phase::Histogram, Some(Part::Prime)).is_none();
    let note = if is_prime_omitted {
        "MaxIOPS prime has the same total outstanding IOs as MaxIOPS, and is left out."
    } else {
        ""
    };
    let table =
        outcome::table("Operating points in their histogram steps", "Point", &outcomes, note);
    let page = Page::new("Confidence level plot compare")
        .with(Figure::new("Response time at each confidence level", plot))
        .with(table.clone())
        .with(tails::compared_histograms("Response time histograms compared", &cases));
    (page, table)
}

fn against_outstanding(rounds: &Rounds, backend: Backend) -> [Page; 2] {
    let total = |cell: &RoundsCell| f64::from(cell.key.threads) * f64::from(cell.key.queue_depth);
    let mut cells: Vec<&RoundsCell> = rounds.cells.iter().collect();
    cells.sort_by(|a, b| total(a).total_cmp(&total(b)).then(a.key.threads.cmp(&b.key.threads)));
    let mut totals: Vec<f64> = cells.iter().map(|cell| total(cell)).collect();
    totals.dedup();
    let series = |name: &str, on_right: bool, value: &dyn Fn(&RoundsCell) -> Option<f64>| {
        let points = cells.iter().filter_map(|cell| Some((total(cell), value(cell)?)));
        Series { on_right, ..Series::new(name, Line::Points, points) }
    };
    let average =
        |value: fn(&Reading) -> Option<f64>| move |cell: &RoundsCell| rounds.average(cell, value);
    let nines = |cell: &RoundsCell| rounds.stats(cell).latency_of_all().percentile(FIVE_NINES);
    let figure = |title: &str, y: Axis, right: Axis, series: Vec<Series>| {
        let x = Axis::log("Total outstanding IOs (TC × QD)").ticks_at(totals.iter().copied());
        let mut plot = XyPlot::new(x, y, series);
        plot.right = plot.series.iter().any(|series| series.on_right).then_some(right);
        Figure::new(title, plot)
            .note(format!("A point for each TC and QD, over {}.", labels::rounds(&rounds.window())))
    };
    let times = vec![
        series("ART", false, &average(Reading::mean_ms)),
        series("5 9s", false, &|cell| Some(nines(cell)?.latency_ns as f64 / 1e6)),
        series("Bandwidth", true, &average(Reading::mb_per_s)),
    ];
    let mut table = Table::new(
        "Figures by total outstanding IOs",
        ["Total OIO", "TC", "QD", "IOPS", "MB/s", "ART (ms)", "5 9s (ms)"],
    );
    for cell in &cells {
        let counts = [total(cell), cell.key.threads.into(), cell.key.queue_depth.into()]
            .map(|it| Cell::fixed(it, 0));
        let averages = [Reading::iops, Reading::mb_per_s, Reading::mean_ms]
            .map(|it| Cell::measured(rounds.average(cell, it)));
        table.push(
            counts.into_iter().chain(averages).chain([tails::percentile_cell(nines(cell), 1e6)]),
        );
    }
    let mut usage = vec![series("IOPS", false, &average(Reading::iops))];
    if backend != Backend::Sim {
        usage.push(series("System CPU", true, &average(|it| it.system_cpu_percent)));
        usage.push(series(
            "Polling time that did work",
            true,
            &average(|it| Some(it.busy_share * 100.0)),
        ));
    }
    let mut cpu = figure("IOPS and CPU use", Axis::linear("IOPS"), Axis::linear("CPU (%)"), usage);
    if backend == Backend::Sim {
        cpu.note += " CPU use is N/A on a simulated drive.";
    }
    [
        Page::new("ART, 5 9s and bandwidth against total OIO")
            .with(figure(
                "Response times and bandwidth",
                Axis::log("Response time (ms)"),
                Axis::linear("Bandwidth (MB/s)"),
                times,
            ))
            .with(table.note(tails::FEW_SAMPLES_NOTE)),
        Page::new("CPU system usage and IOPS against total OIO").with(cpu),
    ]
}
