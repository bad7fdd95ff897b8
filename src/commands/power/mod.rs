//! `drivelab power`: power meters' logs.

mod flags;
mod merge;
mod show;

use crate::exit::Outcome;

/// Summarise a power log, or join it to a run
#[derive(clap::Args)]
#[command(after_help = "Examples:
  drivelab power show meter.csv
  drivelab power merge runs/emerald meter.csv")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Show(show::Args),
    Merge(merge::Args),
}

pub fn run(args: &Args) -> Outcome {
    match &args.command {
        Command::Show(args) => show::run(args),
        Command::Merge(args) => merge::run(args),
    }
}
