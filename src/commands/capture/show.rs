//! `drivelab capture show`

use std::path::PathBuf;

use super::summary;
use crate::exit::{Outcome, WithStatus};
use crate::trace_flags::TraceArgs;
use crate::values::parse_percent;

const EXAMPLES: &str = "\
Examples:
  drivelab capture show sda.blktrace.*
  drivelab capture show db.capture --process mysqld --from 8h --to 12h --threshold 2
  xz -dc trace.csv.xz | drivelab capture show - --json
  drivelab capture show snia-example";

/// Summarise a trace, a capture or a table of streams, and show its Applied Test Workload
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The files, plain or packed with gzip or zstd; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    trace: TraceArgs,
    /// The share of all requests that a stream needs to be applied [default: 3, and 0 for a table]
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    threshold: Option<f64>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let input = drivelab_capture::load(&args.files, &args.trace.options()?).or_refuse()?;
    summary::print(&input, args.threshold, args.json)
}
