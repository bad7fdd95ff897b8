//! Host idle recovery: PTS-E 11.3 and plots A.27 to A.29.

use drivelab_pages::{Axis, Cell, Field, Figure, Line, Page, Series, Table, XyPlot};
use drivelab_run_record::journal::Phase;
use drivelab_run_record::labels;

use crate::analysis::digest::{Column, CycleDigest, PhaseStats};
use crate::analysis::findings::{Case, Findings, Subject};
use crate::analysis::over_time::{Clock, of_load, preconditioning_pages, sampling_note};

const BLACK: usize = 6;

/// The bursts of one wait state, with their idle time and their return to baseline.
struct WaitState<'a> {
    name: String,
    bursts: &'a PhaseStats,
    idle_ns: Option<u64>,
    baseline: Option<&'a PhaseStats>,
}

pub(super) fn findings(subject: &Subject) -> Findings {
    let cycle = subject.cycle;
    let states: Vec<WaitState> =
        cycle.parts_of(Phase::Burst).map(|bursts| WaitState::of(cycle, bursts)).collect();
    let (figure, table) = (figure(cycle, &states), table(&states));
    let mut pages = preconditioning_pages(cycle);
    pages.push(
        Page::new("IOPS against time: all wait states").with(figure.clone()).with(table.clone()),
    );

    let first = states.first().map(|state| state.bursts);

    let after_longest = states.last().and_then(|state| {
        subject.headline(format!("Bursts of {}", state.name), iops(Some(state.bursts)), "IOPS")
    });
    let without_idle = subject.headline(
        "Baseline, without idle time",
        iops(states.last().and_then(|state| state.baseline)),
        "IOPS",
    );
    let idle_times: Vec<String> =
        states.iter().filter_map(|s| s.idle_ns.map(labels::duration)).collect();
    let burst_time = of_load(first, |step| labels::duration(step.until.time_ns.unwrap_or(0)));
    let mut cases = Vec::new();
    for state in &states {
        cases.push(Case::of_phase(labels::phase_and_part(&state.bursts.label), state.bursts));
        let baseline = state.baseline.map(|s| Case::of_phase(labels::phase_and_part(&s.label), s));
        cases.extend(baseline.map(|case| Case { plotted: false, ..case }));
    }
    Findings {
        pages,
        headlines: without_idle.into_iter().chain(after_longest).collect(),
        results: vec![table],
        key_figure: Some(figure),
        parameters: vec![
            Field::new(
                "Stimulus",
                of_load(first, |step| drivelab_run_record::labels::workload_name(&step.workload)),
            ),
            Field::new("TC / QD", of_load(first, labels::demand)),
            Field::new("Burst", burst_time),
            Field::new("Host idle", idle_times.join(", ")),
        ],
        cases,
    }
}

impl<'a> WaitState<'a> {
    fn of(cycle: &'a CycleDigest, bursts: &'a PhaseStats) -> Self {
        let part = bursts.label.part;
        let idle = cycle.phase_stats(Phase::Idle, part);
        let whole_steps = idle.map_or(0, |idle| idle.steps - u64::from(idle.cut_short));
        Self {
            name: part.map(labels::part).unwrap_or_default(),
            bursts,
            idle_ns: idle.and_then(|idle| idle.stats.totals.elapsed_ns.checked_div(whole_steps)),
            baseline: cycle.phase_stats(Phase::Baseline, part),
        }
    }
}

fn iops(phase_stats: Option<&PhaseStats>) -> Option<f64> {
    Some(phase_stats?.totals()?.iops())
}

fn figure(cycle: &CycleDigest, states: &[WaitState]) -> Figure {
    let measured =
        cycle.phases.iter().filter(|s| matches!(s.label.phase, Phase::Burst | Phase::Baseline));
    let clock = Clock::over(measured.clone());
    let bursts = states.iter().map(|state| {
        let idle = state.idle_ns.map_or(String::new(), |ns| format!(" ({})", labels::duration(ns)));
        let name = labels::capitalised(&state.name) + &idle;
        Series::new(name, Line::Plain, clock.points(state.bursts, Column::Iops))
    });
    let baselines = states.iter().filter_map(|state| state.baseline).flat_map(|baseline| {
        clock.points(baseline, Column::Iops).chain([(clock.at(baseline.end_ns as f64), f64::NAN)])
    });
    let series =
        bursts.chain([Series::new("Return to baseline", Line::Plain, baselines).in_colour(BLACK)]);
    let plot = XyPlot::new(clock.unit.axis(), Axis::linear("IOPS"), series);
    let note = format!("{} Brackets give the idle time after each burst.", sampling_note(measured));
    Figure::new("IOPS of each burst and each return to baseline", plot).note(note)
}

fn table(states: &[WaitState]) -> Table {
    let columns = [
        "Wait state",
        "Idle (s)",
        "Burst IOPS",
        "Baseline IOPS",
        "Gain (%)",
        "Avg (ms)",
        "Max (ms)",
    ];
    let mut table = Table::new("Recovery by wait state", columns);
    for state in states {
        let (burst, baseline) = (iops(Some(state.bursts)), iops(state.baseline));
        let all = state.bursts.totals().map(|totals| totals.all());
        table.push([
            Cell::text(labels::capitalised(&state.name)),
            Cell::measured(state.idle_ns.map(|ns| ns as f64 / 1e9)),
            Cell::measured(burst),
            Cell::measured(baseline),
            Cell::fixed(burst.zip(baseline).map(|(burst, base)| (burst / base - 1.0) * 100.0), 1),
            Cell::measured(all.and_then(|all| Some(all.mean_ns()? / 1e6))),
            Cell::measured(all.map(|all| all.max_ns as f64 / 1e6)),
        ]);
    }
    table.note("Burst IOPS leaves out the idle time. The latencies are those of the bursts.")
}
