//! Plots over time, and the preconditioning pages that HIR, ECW and DIRTH share.

use drivelab_engine::Step;
use drivelab_pages::{Axis, Figure, Line, Page, Series, XyPlot};
use drivelab_run_record::journal::{Metric, Phase};
use drivelab_run_record::labels;

use crate::analysis::digest::{Column, CycleDigest, PhaseStats};
use crate::analysis::steady_state;
use crate::analysis::time_unit::TimeUnit;

/// A time axis that starts at some moment of a cycle.
#[derive(Clone, Copy)]
pub(crate) struct Clock {
    origin_ns: u64,
    pub(crate) unit: TimeUnit,
}

impl Clock {
    /// The clock that spans `phases`.
    pub(crate) fn over<'a>(phases: impl IntoIterator<Item = &'a PhaseStats> + Clone) -> Self {
        let origin_ns = phases.clone().into_iter().map(|s| s.start_ns).min().unwrap_or(0);
        let end_ns = phases.into_iter().map(|s| s.end_ns).max().unwrap_or(0);
        Self { origin_ns, unit: TimeUnit::for_span(end_ns - origin_ns) }
    }

    pub(crate) fn at(self, cycle_ns: f64) -> f64 {
        self.unit.of(cycle_ns - self.origin_ns as f64)
    }

    pub(crate) fn points(
        self,
        phase_stats: &PhaseStats,
        column: Column,
    ) -> impl Iterator<Item = (f64, f64)> {
        phase_stats.timeline.points(Column::EndNs, column).map(move |(ns, y)| (self.at(ns), y))
    }
}

/// Says what a point is, and whether some were left out.
pub(crate) fn sampling_note<'a>(
    phases: impl IntoIterator<Item = &'a PhaseStats> + Clone,
) -> String {
    let step_ns = phases.clone().into_iter().find_map(|s| s.step.as_ref()?.until.time_ns);
    let mut note = step_ns
        .map_or(String::new(), |ns| format!("Each point is one step of {}.", labels::duration(ns)));
    if phases.into_iter().any(|phase_stats| phase_stats.timeline.is_thinned()) {
        note += " Only the highest and lowest of neighbouring points are drawn; steps.csv has all.";
    }
    note
}

/// Something of a phase's load, or a dash if it has not begun.
pub(crate) fn of_load(
    phase_stats: Option<&PhaseStats>,
    describe: impl Fn(&Step) -> String,
) -> String {
    phase_stats
        .and_then(|phase_stats| phase_stats.step.as_ref())
        .map_or(labels::NONE.to_owned(), describe)
}

pub(crate) fn iops_figure(title: &str, phase_stats: Option<&PhaseStats>, line: Line) -> Figure {
    let clock = Clock::over(phase_stats);
    let series = phase_stats.map(|s| {
        Series::new(of_load(phase_stats, labels::load), line, clock.points(s, Column::Iops))
    });
    let plot = XyPlot::new(clock.unit.axis(), Axis::linear("IOPS"), series);
    Figure::new(title, plot).note(sampling_note(phase_stats))
}

pub(crate) fn preconditioning_pages(cycle: &CycleDigest) -> Vec<Page> {
    let verdict = cycle.verdict(Phase::Conditioning);
    let minutes =
        iops_figure("IOPS against time", cycle.phase_stats(Phase::Conditioning, None), Line::Plain);
    let rounds = steady_state::tracking_figures(verdict)
        .into_iter()
        .map(|figure| figure.note(TRACKED_MINUTES));
    let tracks_iops = verdict.iter().flat_map(|v| &v.tracked).all(|t| t.metric == Metric::Iops);
    let title = if tracks_iops { "Preconditioning IOPS" } else { "Preconditioning" };
    let mut pages = vec![Page::new(title).with_all(rounds).with(minutes)];
    pages.extend(steady_state::window_pages("Preconditioning steady state", verdict));
    pages
}

pub(crate) const TRACKED_MINUTES: &str =
    "A round is one step, with 30 more between rounds: steps 1, 32, 63 and so on.";
