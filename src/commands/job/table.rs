//! The results of `drivelab job` for a terminal.

use drivelab_engine::Direction;
use drivelab_engine::units::{format_capacity, format_duration_ns};
use drivelab_pages::Cell;
use drivelab_run_record::journal::{Header, side_by_side};
use drivelab_run_record::status::Warning;

use super::rates::per_second;
use super::results::{Flow, JobResult};
use crate::{output, warning_text};

pub fn describe(header: &Header, results: &[JobResult<'_>], warnings: &[Warning]) -> String {
    let mut lines = Vec::new();
    for drive in header.drives() {
        lines.push(format!(
            "{}: {}, {}, {}{}",
            output::safe(&drive.target),
            output::safe(&drive.model),
            format_capacity(drive.capacity_bytes),
            drive.backend,
            if drive.is_modelled() { ", SIMULATED" } else { "" },
        ));
    }
    let heading = ["Job", "", "Time", "IOs", "IOPS", "MB/s", "Mean", "99%", "99.99%", "Max"];
    let mut rows = vec![heading.map(String::from)];
    let mut add = |name: &str, result: &JobResult<'_>| {
        let used = Direction::ALL.into_iter().filter(|&d| !result.totals.of(d).is_empty());
        rows.extend(used.map(|direction| row(name, result, direction)));
    };
    for together in results.chunk_by(|a, b| a.entry.round == b.entry.round) {
        together.iter().for_each(|result| add(&result.entry.name, result));
        if let [first, _, ..] = together {
            let members = together.iter().flat_map(|result| result.members.clone()).collect();
            let totals = side_by_side(together.iter().map(|result| &result.totals));
            let all = JobResult { members, totals, ..*first };
            add(&format!("these {} together", together.len()), &all);
        }
    }
    lines.push(format!("\n{}", output::table(&rows, 2)));
    if rows.iter().skip(1).any(|row| row[7..].iter().any(|cell| cell.ends_with('*'))) {
        lines.push("* Too few IOs for this percentile.".to_owned());
    }
    let cut_short = results.iter().filter(|result| !result.is_whole);
    lines.extend(
        cut_short.map(|result| format!("{} was cut short.", output::safe(&result.entry.name))),
    );
    lines.extend(warning_text::lines(warnings));
    lines.dedup();
    lines.join("\n")
}

fn row(name: &str, result: &JobResult<'_>, direction: Direction) -> [String; 10] {
    let Flow { tally, elapsed_ns, latency } = result.flow(Some(direction));
    let percentile = |percent| {
        latency.percentile(percent).map_or(String::new(), |found| {
            format_duration_ns(found.latency_ns as f64)
                + if found.too_few_samples { "*" } else { "" }
        })
    };
    [
        name.to_owned(),
        direction.to_string(),
        format_duration_ns(elapsed_ns as f64),
        Cell::count(tally.ios).to_string(),
        Cell::measured(per_second(tally.ios, elapsed_ns)).to_string(),
        Cell::measured(per_second(tally.bytes, elapsed_ns) / 1e6).to_string(),
        format_duration_ns(tally.mean_ns().unwrap_or(0.0)),
        percentile(99.0),
        percentile(99.99),
        format_duration_ns(tally.max_ns as f64),
    ]
}
