//! Cross stimulus recovery: PTS-E 12.3 and plots A.30 to A.34.

use drivelab_pages::{Axis, Cell, Field, Figure, Line, Page, Series, Table, XyPlot};
use drivelab_run_record::journal::Phase;
use drivelab_run_record::labels;

use crate::analysis::digest::{Column, PhaseStats};
use crate::analysis::findings::{Case, Findings, Subject};
use crate::analysis::over_time::{Clock, of_load, sampling_note};

const THROUGHPUT: &str = "Throughput (MB/s)";
/// An enlarged transition shows this many steps before the change, and three times as many after.
const STEPS_BEFORE_A_CHANGE: f64 = 20.0;

struct Groups<'a> {
    all: Vec<&'a PhaseStats>,
    clock: Clock,
}

pub(super) fn findings(subject: &Subject) -> Findings {
    let all: Vec<&PhaseStats> = subject.cycle.parts_of(Phase::Stimulus).collect();
    let groups = Groups { clock: Clock::over(all.iter().copied()), all };
    let whole = (f64::NEG_INFINITY, f64::INFINITY);
    let throughput = groups.figure(
        "Throughput of all access groups",
        Axis::linear(THROUGHPUT),
        Column::MbPerS,
        whole,
    );
    let table = groups.table();
    let latency = |statistic: &str, column| {
        let quantity = format!("{statistic} latency (ms)");
        let scales = [("linear", Axis::linear(&quantity)), ("log", Axis::log(&quantity))];
        Page::new(format!("{statistic} latency against time: all access groups")).with_all(
            scales.map(|(scale, y)| {
                groups.figure(&format!("{statistic} latency ({scale})"), y, column, whole)
            }),
        )
    };
    let pages = vec![
        Page::new("Throughput against time: all access groups")
            .with(throughput.clone())
            .with(table.clone()),
        groups.transition(1),
        groups.transition(2),
        latency("Maximum", Column::MaxMs),
        latency("Average", Column::MeanMs),
    ];
    let headlines = groups.named().filter_map(|(name, group)| {
        subject.headline(
            format!("{name}, at its end"),
            group.last_steps().map(|last| last.mb_per_s()),
            "MB/s",
        )
    });
    let parameters = (1..).zip(&groups.all).map(|(number, &group)| {
        let time = labels::duration(group.end_ns - group.start_ns);
        Field::new(
            format!("Group {number}"),
            format!("{}, {time}", of_load(Some(group), labels::load)),
        )
    });
    Findings {
        pages,
        headlines: headlines.collect(),
        results: vec![table],
        key_figure: Some(throughput),
        parameters: parameters.collect(),
        cases: groups.named().map(|(name, group)| Case::of_phase(name, group)).collect(),
    }
}

impl Groups<'_> {
    fn named(&self) -> impl Iterator<Item = (String, &PhaseStats)> {
        (1..).zip(&self.all).map(|(number, &group)| {
            let load = of_load(Some(group), |step| {
                drivelab_run_record::labels::workload_name(&step.workload)
            });
            (format!("Group {number}: {load}"), group)
        })
    }

    /// The samples that ended after `from_ns`, up to `to_ns`.
    fn figure(&self, title: &str, y: Axis, column: Column, (from_ns, to_ns): (f64, f64)) -> Figure {
        let shown = |&(x, _): &(f64, f64)| x > self.clock.at(from_ns) && x <= self.clock.at(to_ns);
        let series = self.named().enumerate().map(|(index, (name, group))| {
            let points = self.clock.points(group, column).filter(shown);
            Series::new(name, Line::Marked, points).in_colour(index)
        });
        let plot = XyPlot::new(self.clock.unit.axis(), y, series);
        Figure::new(title, plot).note(sampling_note(self.all.iter().copied()))
    }

    /// The page on the change from group `number` to the next.
    fn transition(&self, number: usize) -> Page {
        let pair = format!("access groups {number} and {}", number + 1);
        let page = Page::new(format!("Throughput against time: {pair}"));
        let Some([before, after]) = self.all.get(number - 1..=number) else {
            return page.note(format!("The run did not reach access group {}.", number + 1));
        };
        let change_ns = after.start_ns as f64;
        let lead_ns =
            STEPS_BEFORE_A_CHANGE * (before.end_ns - before.start_ns) as f64 / before.steps as f64;
        let (start_ns, end_ns) = (before.start_ns as f64, after.end_ns as f64);
        let near = ((change_ns - lead_ns).max(start_ns), (change_ns + 3.0 * lead_ns).min(end_ns));
        let views = [
            (format!("Throughput of {pair}"), (start_ns, end_ns)),
            ("The transition, enlarged".to_owned(), near),
        ];
        page.with_all(views.map(|(title, span)| {
            self.figure(&title, Axis::linear(THROUGHPUT), Column::MbPerS, span)
        }))
    }

    fn table(&self) -> Table {
        let columns = ["Access group", "First", "Lowest", "Average", "End", "Avg (ms)", "Max (ms)"];
        let mut table = Table::new("Throughput (MB/s) and latency by access group", columns);
        for (name, group) in self.named() {
            let rates = || group.timeline.values(Column::MbPerS);
            let all = group.totals().map(|totals| totals.all());
            let values = [
                rates().next(),
                rates().reduce(f64::min),
                group.totals().map(|totals| totals.mb_per_s()),
                group.last_steps().map(|last| last.mb_per_s()),
                all.and_then(|all| Some(all.mean_ns()? / 1e6)),
                all.map(|all| all.max_ns as f64 / 1e6),
            ];
            table.push([Cell::Text(name)].into_iter().chain(values.map(Cell::measured)));
        }
        table.note("First and Lowest are single steps; End is the last five together.")
    }
}
