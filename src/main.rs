//! The `drivelab` command.

mod exit;
mod output;
mod target;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Characterise storage drives: exact per-IO latency, the SNIA tests and lab reports.
#[derive(Parser)]
#[command(version, arg_required_else_help = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {}

fn main() -> ExitCode {
    exit::finish(run(Cli::parse().command))
}

fn run(command: Command) -> exit::Outcome {
    match command {}
}
