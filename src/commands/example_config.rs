//! `drivelab example-config`: a settings file to start from.

use drivelab_run_record::Settings;

use crate::exit::Outcome;
use crate::output;

/// Print a settings file for --config, with every key explained
#[derive(clap::Args, Debug)]
#[command(after_help = "Example:
  drivelab example-config > lab.toml")]
pub struct Args {}

pub fn run(_: &Args) -> Outcome {
    output::print(Settings::EXAMPLE.trim_end())
}
