//! The operating points of ECW and DIRTH, and every response time histogram that PTS asks for.

use drivelab_pages::{Cell, Field, Headline, Line, Page, Table};
use drivelab_run_record::journal::{ChosenPoint, Part, Phase};
use drivelab_run_record::labels;

use super::over_time::{iops_figure, of_load};
use crate::analysis::digest::Stretch;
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
        let stretch = |phase| subject.cycle.stretch(phase, Some(point.part));
        if point.part == Part::Prime && stretch(Phase::PointPrewrite).is_none() {
            continue;
        }
        let prewrites =
            iops_figure("IOPS against time", stretch(Phase::PointPrewrite), Line::Marked);
        pages.push(Page::new(format!("{name} pre-writes")).with(prewrites));
        pages.push(histogram_page(&format!("{name} histogram"), stretch(Phase::Histogram)));
    }
    pages
}

pub(crate) fn cases(subject: &Subject) -> Vec<Case> {
    let case = |point: &ChosenPoint| {
        let stretch = subject.cycle.stretch(Phase::Histogram, Some(point.part))?;
        Some(Case::of_stretch(labels::part(point.part), stretch))
    };
    points(subject).into_iter().filter_map(case).collect()
}

/// The histogram that ends the latency test and write saturation in PTS 2.0.
pub(crate) fn final_histogram(subject: &Subject) -> Option<(Page, Case)> {
    let stretch = subject.cycle.stretch(Phase::Histogram, None)?;
    Some((
        histogram_page("Final histogram", Some(stretch)),
        Case::of_stretch("Final histogram", stretch),
    ))
}

fn histogram_page(title: &str, stretch: Option<&Stretch>) -> Page {
    let Some((stretch, totals)) = stretch.and_then(|stretch| Some((stretch, stretch.totals()?)))
    else {
        return Page::new(title).note("The run did not reach this step.");
    };
    let case = Case::of_stretch(of_load(Some(stretch), labels::demand), stretch);
    let figure_title =
        format!("Response times, MRT = {} ms", Cell::measured(totals.all().max_ns as f64 / 1e6));
    let note = format!(
        "{} for {}: {} IOPS. MRT is the maximum response time.",
        of_load(Some(stretch), labels::load),
        labels::duration(totals.elapsed_ns),
        Cell::measured(totals.iops()),
    );
    Page::new(title)
        .with(tails::histogram(&figure_title, &case).note(note))
        .with(tails::percentile_table(&format!("{title}: percentiles (µs)"), &[case]))
}
