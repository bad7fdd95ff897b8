//! Multi-WSAT and Individual Streams WSAT: RWSW 8.3 and 9.3. The first is the second with one segment.

use drivelab_pages::{Axis, Band, Field, Figure, Line, Page, Plot, Series};
use drivelab_run_record::journal::{Part, Phase, SteadyVerdict};
use drivelab_run_record::merged_stats::MergedStats;
use drivelab_run_record::workload_source::WorkloadSource;

use super::disclosures;
use super::outcome::{self, Outcome};
use super::over_time::{FIVE_NINES_MS, IOPS, MAX_MS, MB_PER_S, MEAN_MS, Moment, Plotter, Quantity};
use crate::analysis::findings::{Case, Findings, Subject};
use crate::analysis::over_time::TRACKED_MINUTES;
use crate::analysis::steady_state;

/// One run to steady state.
struct Segment<'a> {
    name: String,
    moments: Vec<Moment>,
    verdict: Option<&'a SteadyVerdict>,
    window: MergedStats,
}

impl Segment<'_> {
    fn is_steady(&self) -> bool {
        self.verdict.is_some_and(SteadyVerdict::reached)
    }

    /// Its name, marked if its figures are not of steady state.
    fn title(&self) -> String {
        format!("{}{}", self.name, if self.is_steady() { "" } else { " †" })
    }
}

pub(super) fn findings(subject: &Subject, source: &WorkloadSource) -> Findings {
    let segments = segments(subject, source);
    let outcomes: Vec<_> =
        segments.iter().map(|it| Outcome::of_stats(it.title(), &it.window)).collect();
    let mut note = "Over the five tracked steps of the measurement window. IOPS are all their IOs \
                    over all their time, so they may differ slightly from the steady state \
                    check's average, which is the mean of the five rounds."
        .to_owned();
    if !segments.iter().all(Segment::is_steady) {
        note += " † It ended before steady state, so these are its last five steps.";
    }
    let table = outcome::table("Steady state values", "Workload", &outcomes, &note);
    let mut pages = Vec::new();
    for segment in &segments {
        let windows = steady_state::window_pages("Steady state check", segment.verdict);
        let title = format!("Steady state check: {}", segment.name);
        pages.extend(
            windows
                .into_iter()
                .map(|page| Page { title: title.clone(), ..page.note(TRACKED_MINUTES) }),
        );
    }
    let [iops, throughput, latency] = over_time(&segments);
    pages.push(Page::new("IOPS and throughput against time").with(iops.clone()).with(throughput));
    pages.push(Page::new("Latency against time").with(latency));
    pages.extend(outcome::pages("steady state", "Workload", &outcomes, table.clone()));

    let mut headlines = Vec::new();
    for (segment, Outcome { iops, mb_per_s, response_ms: [mean, ..], .. }) in
        segments.iter().zip(&outcomes)
    {
        let figures = match subject.cycle.cycle.test {
            drivelab_run_record::Test::RwswMultiWsat => vec![
                ("Rate", iops, "IOPS"),
                ("Throughput", mb_per_s, "MB/s"),
                ("Average response time", mean, "ms"),
            ],
            _ => vec![(segment.name.as_str(), iops, "IOPS")],
        };
        for mut headline in figures
            .into_iter()
            .filter_map(|(name, cell, unit)| subject.headline(name, cell.value(), unit))
        {
            headline.caveat =
                headline.caveat.or((!segment.is_steady()).then(|| "not steady".to_owned()));
            headlines.push(headline);
        }
    }
    let steady = match segments.as_slice() {
        [only] => steady_state::in_brief(only.verdict),
        all => {
            format!("{} of {} streams", all.iter().filter(|it| it.is_steady()).count(), all.len())
        }
    };
    Findings {
        pages,
        headlines,
        results: vec![table],
        key_figure: Some(iops),
        parameters: vec![
            Field::new("Streams", disclosures::streams(source.mix())),
            Field::new("Demand", disclosures::intensity(subject.header, source, subject.cycle)),
            Field::new("Steady state", steady),
        ],
        cases: segments
            .into_iter()
            .map(|it| Case { name: it.title(), stats: it.window, plotted: true })
            .collect(),
    }
}

fn segments<'a>(subject: &Subject<'a>, source: &WorkloadSource) -> Vec<Segment<'a>> {
    let cycle = subject.cycle;
    let origin_ns = cycle.parts_of(Phase::Saturation).next().map_or(0, |first| first.start_ns);
    let segment = |(index, part): (usize, Option<Part>)| {
        let name = match part {
            Some(Part::Stream(_)) => source.mix().streams.get(index)?.stream.to_string(),
            _ => "Applied Test Workload".to_owned(),
        };
        let samples =
            cycle.samples.of(Phase::Saturation).filter(|sample| sample.label.part == part);
        let verdict = cycle.verdicts.get(index);
        let window = cycle.samples.window(part, verdict.is_some_and(SteadyVerdict::reached))?;
        Some(Segment {
            name,
            moments: samples.map(|it| Moment::in_run(it, origin_ns)).collect(),
            verdict,
            window,
        })
    };
    cycle
        .parts_of(Phase::Saturation)
        .map(|phase_stats| phase_stats.label.part)
        .enumerate()
        .filter_map(segment)
        .collect()
}

fn over_time(segments: &[Segment]) -> [Figure; 3] {
    let all: Vec<Moment> = segments.iter().flat_map(|segment| segment.moments.clone()).collect();
    let plotter = Plotter::new(&all);
    let series = |segment: &Segment, quantity| Series {
        line: Line::Plain,
        ..plotter.series(&segment.name, &segment.moments, quantity)
    };
    let rate = |title: &str, quantity: Quantity| {
        let curves = segments.iter().map(|segment| series(segment, quantity));
        plotter.figure(title, plotter.plot(Axis::linear(quantity.0), curves), "")
    };
    let broken = |quantity: Quantity| {
        let points = segments.iter().flat_map(|segment| {
            let points = series(segment, quantity).points;
            let gap = points.last().map(|&(x, _)| (x, f64::NAN));
            points.into_iter().chain(gap)
        });
        Series::new(quantity.0, Line::Plain, points)
    };
    let mut latency = plotter.latency([MEAN_MS, FIVE_NINES_MS, MAX_MS].map(broken));
    if let (Plot::Xy(plot), [_, _, ..]) = (&mut latency.plot, segments) {
        plot.bands.extend(segments.iter().zip(1..).map(|(segment, number): (_, u32)| {
            let Moment { from_ns, to_ns, .. } = Moment::joined(&segment.moments);
            Band {
                name: number.to_string(),
                from: plotter.unit.of(from_ns as f64),
                to: plotter.unit.of(to_ns as f64),
            }
        }));
        let names = segments
            .iter()
            .zip(1..)
            .map(|(segment, number): (_, u32)| format!("{number}: {}", segment.name));
        latency.note += &format!(" {}.", names.collect::<Vec<_>>().join(", "));
    }
    [rate("IOPS against time", IOPS), rate("Throughput against time", MB_PER_S), latency]
}
