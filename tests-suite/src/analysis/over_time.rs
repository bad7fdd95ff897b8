//! Plots over time, and the preconditioning pages that HIR, ECW and DIRTH share.

use drivelab_engine::Step;
use drivelab_pages::{Axis, Figure, Line, Page, Series, XyPlot};
use drivelab_run_record::journal::{Metric, Phase};
use drivelab_run_record::labels;

use crate::analysis::digest::{Column, CycleDigest, Stretch};
use crate::analysis::steady_state;
use crate::analysis::time_unit::TimeUnit;

/// A time axis that starts at some moment of a cycle.
#[derive(Clone, Copy)]
pub(crate) struct Clock {
    origin_ns: u64,
    pub(crate) unit: TimeUnit,
}

impl Clock {
    /// The clock that spans `stretches`.
    pub(crate) fn over<'a>(stretches: impl IntoIterator<Item = &'a Stretch> + Clone) -> Self {
        let origin_ns = stretches.clone().into_iter().map(|s| s.start_ns).min().unwrap_or(0);
        let end_ns = stretches.into_iter().map(|s| s.end_ns).max().unwrap_or(0);
        Self { origin_ns, unit: TimeUnit::for_span(end_ns - origin_ns) }
    }

    pub(crate) fn at(self, cycle_ns: f64) -> f64 {
        self.unit.of(cycle_ns - self.origin_ns as f64)
    }

    pub(crate) fn points(
        self,
        stretch: &Stretch,
        column: Column,
    ) -> impl Iterator<Item = (f64, f64)> {
        stretch.timeline.points(Column::EndNs, column).map(move |(ns, y)| (self.at(ns), y))
    }
}

/// Says what a point is, and whether some were left out.
pub(crate) fn sampling_note<'a>(
    stretches: impl IntoIterator<Item = &'a Stretch> + Clone,
) -> String {
    let step_ns = stretches.clone().into_iter().find_map(|s| s.step.as_ref()?.until.time_ns);
    let mut note = step_ns
        .map_or(String::new(), |ns| format!("Each point is one step of {}.", labels::duration(ns)));
    if stretches.into_iter().any(|stretch| stretch.timeline.is_thinned()) {
        note += " Only the highest and lowest of neighbouring points are drawn; steps.csv has all.";
    }
    note
}

/// Something of a stretch's load, or a dash if it has not begun.
pub(crate) fn of_load(stretch: Option<&Stretch>, describe: impl Fn(&Step) -> String) -> String {
    stretch.and_then(|stretch| stretch.step.as_ref()).map_or(labels::NONE.to_owned(), describe)
}

pub(crate) fn iops_figure(title: &str, stretch: Option<&Stretch>, line: Line) -> Figure {
    let clock = Clock::over(stretch);
    let series = stretch
        .map(|s| Series::new(of_load(stretch, labels::load), line, clock.points(s, Column::Iops)));
    let plot = XyPlot::new(clock.unit.axis(), Axis::linear("IOPS"), series);
    Figure::new(title, plot).note(sampling_note(stretch))
}

pub(crate) fn preconditioning_pages(cycle: &CycleDigest) -> Vec<Page> {
    let verdict = cycle.verdict(Phase::Conditioning);
    let minutes =
        iops_figure("IOPS against time", cycle.stretch(Phase::Conditioning, None), Line::Plain);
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
