//! The plots against time: P1 to P4, P15 to P17, and the playback of B.7.

use drivelab_pages::{Axis, Band, Block, Cell, Figure, Line, Page, Series, Table, XyPlot};
use drivelab_run_record::journal::{Label, Part, Phase};
use drivelab_run_record::labels;
use drivelab_run_record::power::SourceKind;
use drivelab_run_record::settings::Segment;

use super::figures::{Run, beside_black, black, cell_of, iops, mean_ms, milliwatts, throughput};
use crate::analysis::power::{Value, iops_per_w, mib_per_s_per_w, on_right, over_time};
use crate::analysis::steady_state;
use crate::analysis::time_unit::TimeUnit;

const IOPS: (&str, Value) = ("IOPS", iops);
const THROUGHPUT: (&str, Value) = ("Throughput (MiB/s)", throughput);
const POWER: &str = "Power (mW)";

fn unit(run: Run<'_>) -> TimeUnit {
    TimeUnit::for_span(run.cycle.totals.elapsed_ns)
}

fn points(run: Run<'_>, value: Value, is_wanted: impl Fn(&Label) -> bool) -> Vec<(f64, f64)> {
    let wanted = run.phases().filter(|(phase_stats, _)| is_wanted(&phase_stats.label));
    wanted.flat_map(|(_, power)| over_time(&power.bins, unit(run), value)).collect()
}

/// A curve for each active step of Table 6.
fn by_step(run: Run<'_>, value: Value) -> Vec<Series> {
    let phases = [("Pre-fill", Phase::Precondition), ("Conditioning run", Phase::ConditioningRun)];
    let phases =
        phases.map(|(name, phase)| (name.to_owned(), points(run, value, |l| l.phase == phase)));
    let segments = Segment::ALL.map(|segment| {
        (run.name(segment), points(run, value, |label| label.part == Some(Part::Segment(segment))))
    });
    let curves = phases.into_iter().chain(segments);
    beside_black(curves.map(|(name, points)| Series::new(name, Line::Plain, points)))
}

fn power_curve(run: Run<'_>, name: &str, line: Line, is_wanted: impl Fn(&Label) -> bool) -> Series {
    black(Series::new(name, line, points(run, milliwatts, is_wanted)))
}

fn with_power(run: Run<'_>, quantity: &str, mut series: Vec<Series>, power: Vec<Series>) -> XyPlot {
    series.extend(power.into_iter().map(on_right));
    let mut plot = XyPlot::new(unit(run).axis(), Axis::linear(quantity), series);
    plot.right = plot.series.iter().any(|series| series.on_right).then(|| Axis::linear(POWER));
    plot
}

fn whole_run(run: Run<'_>, title: &str, (quantity, value): (&str, Value)) -> Figure {
    let power = vec![
        power_curve(run, "Power", Line::Plain, |label| label.phase != Phase::Idle),
        power_curve(run, "Ready idle power", Line::Dashed, |label| label.phase == Phase::Idle),
    ];
    let mut plot = with_power(run, quantity, by_step(run, value), power);
    let measured = run.cycle.phases.iter();
    let measured = measured.filter(|s| matches!(s.label.phase, Phase::Measurement | Phase::Idle));
    plot.bands.extend(measured.map(|phase_stats| Band {
        name: String::new(),
        from: unit(run).of(phase_stats.start_ns as f64),
        to: unit(run).of(phase_stats.end_ns as f64),
    }));
    Figure::new(title, plot).note("The measurement intervals are shaded.")
}

fn page_of(figure: Figure) -> Page {
    Page::new(&figure.title).with(figure)
}

pub(super) fn iops_and_power(run: Run<'_>) -> Figure {
    whole_run(run, "P1 IOPS and Power vs Time", IOPS)
}

pub(super) fn flow_pages(run: Run<'_>) -> Vec<Page> {
    let is_fill = |label: &Label| label.phase == Phase::Precondition;
    let written = Series::new("Throughput", Line::Plain, points(run, throughput, is_fill));
    let power = power_curve(run, "Power", Line::Plain, is_fill);
    let fill = Figure::new(
        "P3 Pre-fill: 2x SEQ 256 KiB Writes at T1/Q32",
        with_power(run, THROUGHPUT.0, vec![written], vec![power]),
    );
    let is_skipped = run.header.settings.emerald.skip_prefill;
    let mut pages = vec![
        page_of(iops_and_power(run)),
        page_of(whole_run(run, "P2 Throughput and Power vs Time", THROUGHPUT)),
        page_of(fill.note(if is_skipped { "The pre-fill was left out." } else { "" })),
        page_of(conditioning(run)),
    ];
    let verdict = run.cycle.verdict(Phase::ConditioningRun);
    pages.extend(steady_state::window_pages("Steady state check", verdict));
    pages
}

fn conditioning(run: Run<'_>) -> Figure {
    let is_conditioning = |label: &Label| label.phase == Phase::ConditioningRun;
    let rounds = run.cycle.power.cells.iter().filter(|cell| is_conditioning(&cell.label));
    // The start, the end and the IOPS of each round.
    let rounds: Vec<[f64; 3]> = rounds
        .map(|round| {
            let start_ns = round.end_ns.saturating_sub(round.all.totals.elapsed_ns);
            let [start, end] = [start_ns, round.end_ns].map(|ns| unit(run).of(ns as f64));
            [start, end, round.all.totals.iops()]
        })
        .collect();
    let middle = |round: &[f64; 3]| round[0].midpoint(round[1]);
    let mut series = vec![
        Series::new("IOPS", Line::Plain, points(run, iops, is_conditioning)),
        Series::new("Average of a round", Line::Points, rounds.iter().map(|r| (middle(r), r[2]))),
    ];
    let mut band = None;
    let verdict = run.cycle.verdict(Phase::ConditioningRun);
    if let Some(window) = verdict.and_then(|verdict| verdict.tracked.first()?.window())
        && let Some([first, .., last]) = rounds.get(window.first_round as usize - 1..)
    {
        for (name, share) in [("Average", 1.0), ("Top: +10%", 1.1), ("Bottom: −10%", 0.9)] {
            series.push(Series::new(
                name,
                Line::Dashed,
                [first[0], last[1]].map(|x| (x, share * window.average)),
            ));
        }
        let fit = |round: u32| window.intercept + window.slope * f64::from(round);
        let ends =
            [(middle(first), fit(window.first_round)), (middle(last), fit(window.last_round))];
        series.push(Series::new("Slope", Line::Plain, ends));
        band = Some(Band { name: "Measurement window".to_owned(), from: first[0], to: last[1] });
    }
    let mut plot = XyPlot::new(unit(run).axis(), Axis::linear("IOPS"), series);
    plot.bands.extend(band);
    Figure::new("P4 Conditioning Run with Steady State Check", plot)
}

pub(super) fn efficiency_pages(run: Run<'_>) -> [Page; 3] {
    let figure = |title: &str, quantity: &str, series| {
        page_of(Figure::new(title, XyPlot::new(unit(run).axis(), Axis::linear(quantity), series)))
    };
    let idle =
        power_curve(run, "Ready idle power", Line::Marked, |label| label.phase == Phase::Idle);
    let is_simulated =
        run.cycle.power.source.as_ref().is_some_and(|s| s.kind == SourceKind::Simulated);
    let mean_only = is_simulated.then(|| {
        Block::Note(
            "The simulated drive gives the energy of idle time as a whole, so this is its mean."
                .to_owned(),
        )
    });
    [
        figure("P15 Ready Idle Power vs Time", POWER, vec![idle]).with_all(mean_only),
        figure(
            "P16 IOPS per Watt vs Time",
            "IOPS/W",
            by_step(run, |of| cell_of("IOPS/W", iops_per_w(of)).value()),
        ),
        figure(
            "P17 MiB/s per Watt vs Time",
            "MiB/s/W",
            by_step(run, |of| cell_of("MiB/s/W", mib_per_s_per_w(of)).value()),
        ),
    ]
}

pub(super) fn playback_page(run: Run<'_>) -> Page {
    let values: [(&str, Value); 6] = [
        IOPS,
        THROUGHPUT,
        ("Response time (ms)", mean_ms),
        (POWER, milliwatts),
        ("IOPS/W", iops_per_w),
        ("MiB/s/W", mib_per_s_per_w),
    ];
    let headings = [unit(run).title(), "Step".to_owned(), "Load".to_owned()].into_iter();
    let mut moments = Table::new("Moments", headings.chain(values.map(|value| value.0.to_owned())));
    for (phase_stats, power) in run.phases() {
        for bin in power.bins.all() {
            let at_ns = bin.start_ns.midpoint(bin.end_ns);
            let cell = run
                .cycle
                .power
                .cells
                .iter()
                .find(|cell| cell.end_ns > at_ns && phase_stats.takes(&cell.label));
            let load = match (cell, &phase_stats.step) {
                (Some(cell), _) => format!("{}, {}", cell.workload, cell.demand),
                (None, Some(step)) => labels::load(step),
                (None, None) => "None".to_owned(),
            };
            let place = labels::place(cell.map_or(&phase_stats.label, |cell| &cell.label));
            let lead =
                [Cell::fixed(unit(run).of(at_ns as f64), 2), Cell::text(place), Cell::text(load)];
            moments.push(
                lead.into_iter().chain(values.map(|value| cell_of(value.0, value.1(&bin.sum)))),
            );
        }
    }
    let mut figure = whole_run(run, "Playback", IOPS).note(
        "Drag the slider, use the arrow keys on it, or click the chart, to step through the run.",
    );
    figure.playback = Some(moments);
    page_of(figure)
}
