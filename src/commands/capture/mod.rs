//! `drivelab capture`: record, convert and summarise block traces.

mod import;
mod record;
mod save;
mod show;
mod summary;

use crate::exit::Outcome;

const EXAMPLES: &str = "\
Examples:
  sudo drivelab capture record /dev/nvme0n1 --time 24h --out db.capture
  drivelab capture import sda.blktrace.* --out db.capture
  drivelab capture show db.capture";

/// Record, convert and summarise block traces
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Record(record::Args),
    Import(import::Args),
    Show(show::Args),
}

pub fn run(args: &Args) -> Outcome {
    match &args.command {
        Command::Record(args) => record::run(args),
        Command::Import(args) => import::run(args),
        Command::Show(args) => show::run(args),
    }
}
