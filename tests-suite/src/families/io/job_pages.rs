//! The jobs of a job file, each under its own name.

use drivelab_engine::Direction;
use drivelab_pages::{Cell, Table};
use drivelab_run_record::labels;

use crate::analysis::digest::JobDigest;
use crate::analysis::findings::Case;
use crate::analysis::tails::{FEW_SAMPLES_NOTE, percentile_cell};

/// The jobs after these are in the tables only.
const MOST_PLOTTED_JOBS: usize = 8;

/// What each job did, and what it measured. Nothing if the run was of no job file.
pub(super) fn tables(jobs: &[JobDigest]) -> Vec<Table> {
    if jobs.is_empty() { Vec::new() } else { vec![results(jobs), loads(jobs)] }
}

pub(super) fn cases(jobs: &[JobDigest]) -> Vec<Case> {
    let case = |(index, each): (usize, &JobDigest)| Case {
        name: each.job.name.clone(),
        stats: each.stats.clone(),
        plotted: index < MOST_PLOTTED_JOBS,
    };
    jobs.iter().enumerate().map(case).collect()
}

fn loads(jobs: &[JobDigest]) -> Table {
    let mut table = Table::new("Load of each job", ["Job", "Load", "Step"]);
    for JobDigest { job, steps, step_number, .. } in jobs {
        let counted = |run: &[String]| match run.len() {
            1 => run[0].clone(),
            count => format!("{count} × {}", run[0]),
        };
        let loads: Vec<String> = steps.iter().map(labels::load).collect();
        let loads: Vec<String> = loads.chunk_by(PartialEq::eq).map(counted).collect();
        let load = if loads.is_empty() {
            Cell::Flag("not run".to_owned())
        } else {
            Cell::text(loads.join("; "))
        };
        table.push([Cell::text(&job.name), load, step_number.map_or(Cell::Missing, Cell::count)]);
    }
    table.note("The jobs of one step ran at the same time.")
}

fn results(jobs: &[JobDigest]) -> Table {
    let columns = ["Job", "IOs", "Time (s)", "IOPS", "MB/s", "Mean (µs)", "99% (µs)", "Max (µs)"];
    let mut table = Table::new("Results of each job", columns);
    for JobDigest { job, stats, .. } in jobs {
        let seconds = stats.totals.seconds();
        for direction in Direction::ALL {
            let tally = stats.totals.of(direction);
            if tally.is_empty() {
                continue;
            }
            table.push([
                Cell::text(&job.name),
                Cell::text(format!("{direction}s")),
                Cell::measured(seconds),
                Cell::measured(tally.ios as f64 / seconds),
                Cell::measured(tally.bytes as f64 / 1e6 / seconds),
                Cell::measured(tally.mean_ns().map(|ns| ns / 1e3)),
                percentile_cell(stats.latency(direction).percentile(99.0), 1e3),
                Cell::measured(tally.max_ns as f64 / 1e3),
            ]);
        }
    }
    table.note(FEW_SAMPLES_NOTE)
}
