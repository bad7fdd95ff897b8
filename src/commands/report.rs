//! `drivelab report`: derives a run folder's files again from its journal.

use std::path::PathBuf;

use crate::exit::Outcome;
use crate::session;

/// Write a run's report, summary and tables again, also while it is running
#[derive(clap::Args, Debug)]
#[command(after_help = "Example:
  drivelab report runs/fw-2.1")]
pub struct Args {
    /// The run folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,

    /// Print summary.json instead of the result tables
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    session::print_results(&args.folder, &session::write_results(&args.folder)?, args.json)
}
