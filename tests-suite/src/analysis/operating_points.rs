//! The operating points of ECW and DIRTH, and every response time histogram that PTS asks for.

use drivelab_pages::{Cell, Field, Headline, Line, Page, Table};
use drivelab_run_record::journal::{ChosenPoint, Part, Phase};
use drivelab_run_record::labels;

use super::over_time::{iops_figure, of_load};
use crate::analysis::digest::PhaseStats;
use crate::analysis::findings::{Case, Subject};
use crate::analysis::tails;

/// From MaxIOPS down, as in Annex A.
fn points<'a>(subject: &Subject<'a>) -> Vec<&'a ChosenPoint> {
    let mut points: Vec<&ChosenPoint> = subject.cycle.points.iter().collect();
    points.sort_by_key(|point| (point.part == Part::Min, point.part != Part::Prime, point.part));
    points
}

pub(crate) fn table(subject: &Subject) -> Table {
    let mut table =
        Table::new("Operating points", ["Point", "Chosen by", "TC", "QD", "IOPS", "ART (ms)"]);
    for point in points(subject) {
        table.push([
            Cell::text(labels::part(point.part)),
            Cell::text(if point.by_operator { "operator" } else { "rule" }),
            Cell::count(point.demand.tc),
            Cell::count(point.demand.qd),
            Cell::measured(point.iops),
            Cell::measured(point.mean_latency_ms),
        ]);
    }
    table
}

pub(crate) fn parameters(subject: &Subject) -> Vec<Field> {
    let field =
        |point: &ChosenPoint| Field::new(labels::part(point.part), point.demand.to_string());
    points(subject).into_iter().map(field).collect()
}

pub(crate) fn headlines(subject: &Subject) -> Vec<Headline> {
    let find = |part| subject.cycle.points.iter().find(|point| point.part == part);
    let rate = |part| {
        let point = find(part)?;
        subject.headline(
            format!("{}, {}", labels::part(part), point.demand),
            Some(point.iops),
            "IOPS",
        )
    };
    let time = subject.headline(
        "Average response time at MaxIOPS",
        find(Part::Max).map(|p| p.mean_latency_ms),
        "ms",
    );
    [rate(Part::Max), time, rate(Part::Min)].into_iter().flatten().collect()
}

pub(crate) fn pages(subject: &Subject) -> Vec<Page> {
    let mut pages = Vec::new();
    for point in points(subject) {
        let name = labels::part(point.part);
        let phase_stats = |phase| subject.cycle.phase_stats(phase, Some(point.part));
        if point.part == Part::Prime && phase_stats(Phase::PointPrewrite).is_none() {
            continue;
        }
        let prewrites =
            iops_figure("IOPS against time", phase_stats(Phase::PointPrewrite), Line::Marked);
        pages.push(Page::new(format!("{name} pre-writes")).with(prewrites));
        pages.push(histogram_page(&format!("{name} histogram"), phase_stats(Phase::Histogram)));
    }
    pages
}

pub(crate) fn cases(subject: &Subject) -> Vec<Case> {
    let case = |point: &ChosenPoint| {
        let phase_stats = subject.cycle.phase_stats(Phase::Histogram, Some(point.part))?;
        Some(Case::of_phase(labels::part(point.part), phase_stats))
    };
    points(subject).into_iter().filter_map(case).collect()
}

/// The histogram that ends the latency test and write saturation in PTS 2.0.
pub(crate) fn final_histogram(subject: &Subject) -> Option<(Page, Case)> {
    let phase_stats = subject.cycle.phase_stats(Phase::Histogram, None)?;
    Some((
        histogram_page("Final histogram", Some(phase_stats)),
        Case::of_phase("Final histogram", phase_stats),
    ))
}

fn histogram_page(title: &str, phase_stats: Option<&PhaseStats>) -> Page {
    let Some((phase_stats, totals)) =
        phase_stats.and_then(|phase_stats| Some((phase_stats, phase_stats.totals()?)))
    else {
        return Page::new(title).note("The run did not reach this step.");
    };
    let case = Case::of_phase(of_load(Some(phase_stats), labels::demand), phase_stats);
    let figure_title =
        format!("Response times, MRT = {} ms", Cell::measured(totals.all().max_ns as f64 / 1e6));
    let note = format!(
        "{} for {}: {} IOPS. MRT is the maximum response time.",
        of_load(Some(phase_stats), labels::load),
        labels::duration(totals.elapsed_ns),
        Cell::measured(totals.iops()),
    );
    Page::new(title)
        .with(tails::histogram(&figure_title, &case).note(note))
        .with(tails::percentile_table(&format!("{title}: percentiles (µs)"), &[case]))
}
