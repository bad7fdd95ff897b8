//! The verdict on steady state, and the plots and data that bear it out (PTS-E 7.3.4 and 7.3.5).

use drivelab_pages::{Axis, Band, Cell, Figure, Line, Notice, Page, Series, Table, Tone, XyPlot};
use drivelab_run_record::journal::{Metric, Phase, Reason, SteadyVerdict, Tracked};
use drivelab_run_record::labels;
use drivelab_run_record::steady::Window;

/// The verdict in a few words, for a header or a table.
pub(crate) fn in_brief(verdict: Option<&SteadyVerdict>) -> String {
    match verdict {
        None => "Not judged".to_owned(),
        Some(verdict) if verdict.reached() => {
            labels::capitalised(&labels::rounds(&verdict.rounds()))
        }
        Some(_) => "Not reached".to_owned(),
    }
}

/// The verdict in full. `test` names the test where the page does not.
pub(crate) fn notice(verdict: &SteadyVerdict, test: Option<&str>) -> Notice {
    let named_phase = matches!(verdict.phase, Phase::Conditioning | Phase::Sweep);
    let subject = test.or(named_phase.then(|| labels::phase(verdict.phase)));
    let titled =
        |title: String| subject.map_or(labels::capitalised(&title), |s| format!("{s}: {title}"));
    let rounds = labels::rounds(&verdict.rounds());
    let figures = verdict.tracked.iter().filter_map(|tracked| {
        let window = tracked.window()?;
        let furthest = (window.max - window.average).max(window.average - window.min);
        let (spread, amount, limit) = match verdict.is_banded() {
            true => ("every round within", furthest, 10),
            false => ("range", window.range(), 20),
        };
        Some(format!(
            "{}: average {} {}, {spread} {}% of it (limit {limit}%), slope {}% (limit 10%).",
            tracked.name,
            Cell::measured(window.average),
            tracked.metric.unit(),
            Cell::fixed(percent(amount, &window), 1),
            Cell::fixed(percent(window.slope_excursion(), &window), 1),
        ))
    });
    if verdict.reached() {
        return Notice::new(
            Tone::Good,
            titled(format!("steady state reached in {rounds}")),
            figures,
        );
    }
    // Write saturation may stop at its capacity or time limit just as well.
    let (tone, consequence) = match verdict.reason {
        Reason::CapacityWritten | Reason::TimeLimit => {
            (Tone::Info, format!("The test ended first, as it may: {}.", verdict.reason.text()))
        }
        _ => (Tone::Warning, format!("The measurement window is {rounds}, the last that ran.")),
    };
    Notice::new(tone, titled("steady state not reached".to_owned()), figures.chain([consequence]))
}

/// Many verdicts in one notice.
pub(crate) fn tally(verdicts: &[&SteadyVerdict]) -> Notice {
    let unsteady = verdicts.iter().filter(|verdict| !verdict.reached());
    let names: Vec<&str> = unsteady.filter_map(|it| Some(&*it.tracked.first()?.name)).collect();
    let reached = verdicts.iter().filter(|verdict| verdict.reached()).count();
    let title = format!("Steady state reached in {reached} of {} loads", verdicts.len());
    if reached == verdicts.len() {
        return Notice::new(Tone::Good, title, []);
    }
    Notice::new(Tone::Warning, title, [format!("Not reached: {}.", names.join(", "))])
}

/// An axis with ticks at whole rounds only.
fn round_axis(first: u32, last: u32) -> Axis {
    let every = last.saturating_sub(first) as usize / 30 + 1;
    Axis::fitted("Round").ticks_at((first..=last).step_by(every).map(f64::from))
}

/// Curves over rounds, with the measurement window shaded once there is one.
pub(crate) fn convergence(y: Axis, series: Vec<Series>, verdict: Option<&SteadyVerdict>) -> XyPlot {
    let last = series.iter().flat_map(|series| &series.points).fold(1.0, |last, p| p.0.max(last));
    let mut plot = XyPlot::new(round_axis(1, last as u32), y, series);
    plot.bands.extend(verdict.map(|verdict| Band {
        name: "Measurement window".to_owned(),
        from: f64::from(*verdict.rounds().start()) - 0.2,
        to: f64::from(*verdict.rounds().end()) + 0.2,
    }));
    plot
}

/// Each tracked variable over all rounds.
pub(crate) fn tracking_figures(verdict: Option<&SteadyVerdict>) -> Vec<Figure> {
    let figure = |tracked: &Tracked| {
        let series = Series::new(&tracked.name, Line::Marked, by_round(tracked));
        let plot = convergence(Axis::linear(quantity(tracked.metric)), vec![series], verdict);
        Figure::new(format!("{} in every round", tracked.name), plot)
    };
    verdict.iter().flat_map(|verdict| &verdict.tracked).map(figure).collect()
}

/// For each tracked variable, a page with its window and the data that decide the verdict.
pub(crate) fn window_pages(title: &str, verdict: Option<&SteadyVerdict>) -> Vec<Page> {
    let Some(verdict) = verdict else {
        return vec![Page::new(title).with(unjudged())];
    };
    let page = |tracked: &Tracked| {
        let page = Page::new(format!("{title}: {}", tracked.name)).with(notice(verdict, None));
        match tracked.window() {
            Some(window) => page
                .with(window_figure(tracked, &window))
                .with(verification(verdict, tracked, &window)),
            None => page.note("Fewer than five rounds ran, so there is no window to verify."),
        }
    };
    verdict.tracked.iter().map(page).collect()
}

pub(crate) fn unjudged() -> Notice {
    let detail = "The rounds have not ended, so there is no measurement window.".to_owned();
    Notice::new(Tone::Warning, "Steady state not judged", [detail])
}

fn quantity(metric: Metric) -> &'static str {
    match metric {
        Metric::Iops => "IOPS",
        Metric::MbPerS => "Throughput (MB/s)",
        Metric::MeanLatencyMs => "Average latency (ms)",
    }
}

fn by_round(tracked: &Tracked) -> impl Iterator<Item = (f64, f64)> {
    (1..).map(f64::from).zip(tracked.values.iter().copied())
}

fn percent(value: f64, window: &Window) -> f64 {
    value / window.average * 100.0
}

fn window_figure(tracked: &Tracked, window: &Window) -> Figure {
    let ends = [window.first_round, window.last_round].map(f64::from);
    let level = |name: &str, share: f64| {
        Series::new(name, Line::Dashed, ends.map(|round| (round, share * window.average)))
    };
    let fit = ends.map(|round| (round, window.intercept + window.slope * round));
    let series = [
        Series::new(&tracked.name, Line::Marked, by_round(tracked).filter(|p| p.0 >= ends[0])),
        Series::new("Best linear fit", Line::Plain, fit),
        level("Average", 1.0),
        level("110% of average", 1.1),
        level("90% of average", 0.9),
    ];
    let rounds = round_axis(window.first_round, window.last_round);
    Figure::new(
        "Measurement window",
        XyPlot::new(rounds, Axis::fitted(quantity(tracked.metric)), series),
    )
}

fn verification(verdict: &SteadyVerdict, tracked: &Tracked, window: &Window) -> Table {
    let title = format!(
        "Steady state determination data: {}, {}",
        labels::phase(verdict.phase).to_lowercase(),
        tracked.name
    );
    let mut table = Table::new(title, ["Quantity", "Measured", "Allowed", "Unit", "Result"]);
    let unit = tracked.metric.unit();
    let value = |value: f64| {
        if value.abs() >= 100.0 { Cell::fixed(value, 1) } else { Cell::measured(value) }
    };
    let blank = || Cell::Blank;
    let result = |passes| if passes { Cell::text("Pass") } else { Cell::Flag("Fail".to_owned()) };
    let (range, slope) = (result(window.range_passes()), result(window.slope_passes()));
    let slope_percent = Cell::fixed(percent(window.slope_excursion(), window), 2);
    let rows = [
        ("Measurement window, start", Cell::count(window.first_round), blank(), "round", blank()),
        ("Measurement window, end", Cell::count(window.last_round), blank(), "round", blank()),
        ("Average", value(window.average), blank(), unit, blank()),
        (
            "Maximum, and average + 10%",
            value(window.max),
            value(window.average * 1.1),
            unit,
            blank(),
        ),
        (
            "Minimum, and average − 10%",
            value(window.min),
            value(window.average * 0.9),
            unit,
            blank(),
        ),
        (
            "Data excursion (maximum − minimum)",
            value(window.range()),
            value(window.allowed_range()),
            unit,
            range,
        ),
        (
            "Slope excursion of the best linear fit",
            value(window.slope_excursion()),
            value(window.allowed_slope_excursion()),
            unit,
            slope.clone(),
        ),
        ("Slope excursion, of the average", slope_percent, Cell::fixed(10.0, 2), "%", slope),
        (
            "Correlation coefficient of the fit",
            Cell::fixed(window.correlation, 3),
            blank(),
            "",
            blank(),
        ),
    ];
    for (name, measured, allowed, unit, result) in rows {
        table.push([Cell::text(name), measured, allowed, Cell::text(unit), result]);
    }
    let mut rule =
        "The two excursions decide; a single round may lie more than 10% from the average.";
    if verdict.is_banded() {
        let name = Cell::text("Every round within 10% of the average");
        table.push([name, blank(), blank(), blank(), result(window.band_passes())]);
        rule = "The slope excursion and the last row decide.";
    }
    table.note(format!(
        "Least-squares fit: {} × round {} {}. {rule}",
        value(window.slope),
        if window.intercept < 0.0 { '−' } else { '+' },
        value(window.intercept.abs()),
    ))
}
