//! `drivelab report`: derives a run folder's files again from its journal.

use std::path::PathBuf;

use crate::exit::Outcome;
use crate::session;

/// Write a run's report, summary and tables again, also while it is running
#[derive(clap::Args, Debug)]
#[command(after_help = "Example:
  drivelab report runs/fw-2.1")]
pub struct Args {
    /// The run folder, or a folder of them, which also gets an index page
    #[arg(value_name = "DIR")]
    folder: PathBuf,

    /// Print summary.json instead of the result tables
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    if let Some(outcome) = session::report_all(&args.folder, args.json) {
        return outcome;
    }
    session::report(&args.folder, args.json).map(drop)
}
