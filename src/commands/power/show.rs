//! `drivelab power show`: what a log holds, and how it is read.

use drivelab_engine::units::format_duration_ns;
use drivelab_pages::Cell;
use drivelab_power::{Clock, Description, Log, Overview};
use jiff::Timestamp;
use serde::Serialize;

use super::flags::LogArgs;
use crate::exit::{Outcome, WithStatus};
use crate::output;

/// Summarise a power log, and show how its columns are read
#[derive(clap::Args)]
#[command(after_help = "Examples:
  drivelab power show quarch-*.csv
  drivelab power show bench.csv --time-unit ms --power-unit mW --json")]
pub struct Args {
    /// Print one JSON document
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    log: LogArgs,
}

#[derive(Serialize)]
struct Document<'a> {
    samples: u64,
    duration_s: f64,
    mean_w: Option<f64>,
    min_w: f64,
    max_w: f64,
    gaps: u64,
    longest_gap_s: f64,
    skipped_rows: u64,
    /// `None` if the log's time is relative.
    start: Option<Timestamp>,
    #[serde(flatten)]
    description: &'a Description,
}

pub fn run(args: &Args) -> Outcome {
    let mut log = Log::open(&args.log.files, &args.log.options()).or_refuse()?;
    let mut overview = Overview::default();
    while let Some(sample) = log.next_sample().or_refuse()? {
        overview.add(sample);
    }
    log.warnings().iter().for_each(output::warn);
    let description = log.description();
    let start = Timestamp::from_nanosecond(overview.first_ns.into()).ok();
    let document = Document {
        samples: overview.samples,
        duration_s: overview.duration_s(),
        mean_w: overview.mean_w(),
        min_w: overview.min_w,
        max_w: overview.max_w,
        gaps: overview.gaps,
        longest_gap_s: overview.longest_gap_ns as f64 / 1e9,
        skipped_rows: log.skipped_rows(),
        start: start.filter(|_| description.clock != Clock::Relative),
        description,
    };
    if args.json { output::print_json(&document) } else { output::print(describe(&document)) }
}

fn describe(document: &Document<'_>) -> String {
    let Document { description, samples, duration_s, gaps, longest_gap_s, .. } = *document;
    let watts = |watts: Option<f64>| format!("{} W", Cell::measured(watts));
    let time = |seconds: f64| format_duration_ns(seconds * 1e9);
    let start = match (document.start, description.clock) {
        (None, _) => "not in the log: its time is relative".to_owned(),
        (Some(start), Clock::Local) => format!(
            "{start}, if the log is in this machine's time zone; it names none (see --zone)"
        ),
        (Some(start), _) => start.to_string(),
    };
    let spacing = time(duration_s / samples.saturating_sub(1).max(1) as f64);
    let rows = [
        ("Format", description.log_format.clone()),
        ("Time", description.time.clone()),
        ("Power", description.power.clone()),
        ("Start", start),
        ("Duration", time(duration_s)),
        ("Samples", format!("{}, on average {spacing} apart", Cell::count(samples))),
        ("Gaps over 1 s", format!("{gaps}; samples lie at most {} apart", time(longest_gap_s))),
        ("Mean", watts(document.mean_w)),
        ("Range", format!("{} to {}", watts(Some(document.min_w)), watts(Some(document.max_w)))),
    ];
    output::table(&rows.map(|(name, value)| [name.to_owned(), value]), 2)
}
