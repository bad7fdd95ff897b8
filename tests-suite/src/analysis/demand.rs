//! ECW and DIRTH: PTS-E tables 13-3 and 14-1, and plots A.35 to A.63.

use std::collections::{BTreeMap, BTreeSet};

use drivelab_engine::{Backend, Workload, size_on_drive_bytes};
use drivelab_pages::{
    Axis, Cell, Field, Figure, Grid, Label, Line, Page, Plot, Series, Table, XyPlot,
};
use drivelab_run_record::journal::{Phase, SteadyVerdict};
use drivelab_run_record::{Test, labels};

use super::matrix::Value;
use super::operating_points;
use super::over_time::{iops_figure, of_load, preconditioning_pages};
use crate::analysis::digest::{Reading, Rounds, RoundsCell};
use crate::analysis::findings::{Case, Findings, Subject};
use crate::analysis::steady_state;

/// The sweep over thread counts and queue depths, both rising.
struct Sweep<'a> {
    rounds: &'a Rounds,
    verdict: Option<&'a SteadyVerdict>,
    threads: BTreeSet<u32>,
    depths: BTreeSet<u32>,
}

pub(crate) fn findings(subject: &Subject) -> Findings {
    let cycle = subject.cycle;
    let keys = || cycle.rounds.cells.iter().map(|cell| cell.key);
    let sweep = Sweep {
        rounds: &cycle.rounds,
        verdict: cycle.verdict(Phase::Sweep),
        threads: keys().map(|key| key.threads).collect(),
        depths: keys().map(|key| key.queue_depth).collect(),
    };
    let (swept, prewrites) =
        (cycle.phase_stats(Phase::Sweep, None), cycle.phase_stats(Phase::RoundPrewrite, None));
    let intensity = sweep.intensity(subject);
    let points = operating_points::table(subject);
    let table = |title: &str, value| sweep.grid(title, value).table(title);

    let mut pages = Vec::new();
    if cycle.cycle.test == Test::Ecw {
        let step =
            swept.or(cycle.phase_stats(Phase::Conditioning, None)).and_then(|s| s.step.as_ref());
        pages.extend(
            step.map(|step| access_pattern(&step.workload, subject.header.drive.block_bytes)),
        );
    }
    pages.extend(preconditioning_pages(cycle));
    pages.extend([
        Page::new("Between-round pre-writes").with(iops_figure(
            "IOPS against time",
            prewrites,
            Line::Points,
        )),
        Page::new("Demand variation IOPS at the tracked thread count").with(sweep.tracking()),
    ]);
    pages.extend(steady_state::window_pages("Demand variation steady state", sweep.verdict));
    pages.extend([
        Page::new("Demand variation").with(sweep.variation()).with(table("IOPS", Reading::iops)),
        Page::new("Demand intensity")
            .with(intensity.clone())
            .with(table("Average response time (ms)", Reading::mean_ms))
            .with(points.clone()),
        sweep.cpu_page(subject.header.drive.backend),
    ]);
    pages.extend(operating_points::pages(subject));

    let mut cases = operating_points::cases(subject);
    let plot_sweep = cases.is_empty();
    let mut cells: Vec<&RoundsCell> = cycle.rounds.cells.iter().collect();
    cells.sort_by_key(|cell| (cell.key.threads, cell.key.queue_depth));
    cases.extend(cells.into_iter().map(|cell| Case {
        name: labels::demand(&cell.step),
        stats: cycle.rounds.stats(cell),
        plotted: plot_sweep && cell.key == cycle.rounds.cells[0].key,
    }));
    let mut parameters = vec![
        Field::new(
            "Stimulus",
            of_load(swept, |step| drivelab_run_record::labels::workload_name(&step.workload)),
        ),
        Field::new(
            "Pre-writes",
            of_load(prewrites, |step| {
                format!("{}, {}", labels::mix(step.workload.read_percent()), labels::demand(step))
            }),
        ),
        Field::new("Steady state", steady_state::in_brief(sweep.verdict)),
    ];
    parameters.extend(operating_points::parameters(subject));
    Findings {
        pages,
        headlines: operating_points::headlines(subject),
        results: vec![table("IOPS", Reading::iops), points],
        key_figure: Some(intensity),
        parameters,
        cases,
    }
}

impl Sweep<'_> {
    fn cell(&self, threads: u32, depth: u32) -> Option<&RoundsCell> {
        self.rounds.find(|key| (key.threads, key.queue_depth) == (threads, depth))
    }

    fn average(&self, threads: u32, depth: u32, value: Value) -> Option<f64> {
        self.rounds.average(self.cell(threads, depth)?, value)
    }

    fn note(&self) -> String {
        let standing = match self.verdict {
            Some(verdict) if verdict.reached() => "",
            Some(_) => "; steady state was not reached",
            None => "; provisional, since the sweep is unfinished",
        };
        format!("Averages over {}{standing}.", labels::rounds(&self.rounds.window()))
    }

    fn grid(&self, quantity: &str, value: Value) -> Grid {
        let row = |&threads: &u32| {
            self.depths
                .iter()
                .map(|&depth| Cell::measured(self.average(threads, depth, value)))
                .collect()
        };
        Grid {
            quantity: quantity.to_owned(),
            row_title: "Thread count".to_owned(),
            rows: self.threads.iter().map(|threads| format!("TC {threads}")).collect(),
            column_title: "Queue depth".to_owned(),
            columns: self.depths.iter().map(|depth| format!("QD {depth}")).collect(),
            cells: self.threads.iter().map(row).collect(),
        }
    }

    /// A curve for each thread count, with a point for each queue depth.
    fn curves(&self, point: impl Fn(u32, u32) -> Option<(f64, f64)>) -> Vec<Series> {
        let curve = |&threads: &u32| {
            let points = self.depths.iter().filter_map(|&depth| point(threads, depth));
            Series::new(format!("TC {threads}"), Line::Marked, points)
        };
        self.threads.iter().map(curve).collect()
    }

    fn tracking(&self) -> Figure {
        let threads = self.threads.last().copied().unwrap_or(0);
        let series = self.depths.iter().filter_map(|&depth| {
            let points = self.cell(threads, depth)?.by_round(Reading::iops);
            Some(Series::new(format!("TC {threads} / QD {depth}"), Line::Marked, points))
        });
        let plot = steady_state::convergence(Axis::linear("IOPS"), series.collect(), self.verdict);
        Figure::new("IOPS of every queue depth in every round", plot)
    }

    fn variation(&self) -> Figure {
        let series =
            self.curves(|tc, qd| Some((f64::from(qd), self.average(tc, qd, Reading::iops)?)));
        let depths = Axis::log("Queue depth").ticks_at(self.depths.iter().map(|&qd| f64::from(qd)));
        Figure::new("IOPS against queue depth", XyPlot::new(depths, Axis::linear("IOPS"), series))
            .note(self.note())
    }

    fn intensity(&self, subject: &Subject) -> Figure {
        let series = self.curves(|tc, qd| {
            self.average(tc, qd, Reading::iops).zip(self.average(tc, qd, Reading::mean_ms))
        });
        let mut plot =
            XyPlot::new(Axis::linear("IOPS"), Axis::log("Average response time (ms)"), series);
        plot.labels.extend(subject.cycle.points.iter().map(|point| Label {
            text: format!("{}: {}", labels::part(point.part), point.demand),
            at: (point.iops, point.mean_latency_ms),
        }));
        Figure::new("Average response time against IOPS", plot).note(self.note())
    }

    fn cpu_page(&self, backend: Backend) -> Page {
        let page = Page::new("System CPU utilisation");
        if backend == Backend::Sim {
            return page.note("N/A: a simulated drive runs in virtual time, in which the host's CPU plays no part.");
        }
        let measures: [(&str, Value, &str); 2] = [
            (
                "System CPU (%)",
                |r| r.system_cpu_percent,
                "Time in the kernel, of all CPUs. Steps too short for the kernel's accounting have none.",
            ),
            (
                "Polling busy share (%)",
                |r| Some(r.busy_share * 100.0),
                "A polling core always runs; this is the share of its time that did work, on the busiest core.",
            ),
        ];
        let grids = measures.map(|(quantity, value, note)| (self.grid(quantity, value), note));
        let figures = grids
            .clone()
            .map(|(grid, note)| Figure::new(grid.quantity.clone(), Plot::Columns(grid)).note(note));
        page.with_all(figures)
            .with_all(grids.map(|(grid, _)| grid.table(&grid.quantity).note(self.note())))
    }
}

/// The shares that the load generator was given (tables 13-1 and 13-2).
fn access_pattern(workload: &Workload, block_bytes: u32) -> Page {
    let all_weight: f64 = workload.streams.iter().map(|stream| stream.weight).sum();
    let mut size_percents = BTreeMap::<u32, f64>::new();
    let mut zones = Table::new(
        "Access range distribution",
        ["LBA group", "From (% of range)", "To (% of range)", "Share of IOs (%)"],
    );
    for (stream, group) in workload.streams.iter().zip('A'..) {
        let percent = stream.weight / all_weight * 100.0;
        let size_weight: f64 = stream.sizes.iter().map(|size| size.weight).sum();
        for size in &stream.sizes {
            *size_percents.entry(size.bytes).or_default() += percent * size.weight / size_weight;
        }
        let figures = [stream.zone.start_percent, stream.zone.end_percent, percent];
        zones.push(
            [Cell::text(group)].into_iter().chain(figures.map(|value| Cell::fixed(value, 0))),
        );
    }
    let mut sizes = Table::new(
        "Block size access probabilities",
        ["Block size", "Bytes", "Bytes on this drive", "Share of IOs (%)"],
    );
    for (bytes, percent) in size_percents {
        let on_drive = Cell::count(size_on_drive_bytes(bytes, block_bytes));
        sizes.push([
            Cell::text(labels::size(Some(bytes))),
            Cell::count(bytes),
            on_drive,
            Cell::fixed(percent, 0),
        ]);
    }
    Page::new(format!("Access pattern: R/W {}", labels::mix(workload.read_percent())))
        .with_all([sizes, zones])
}
