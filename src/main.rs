//! The `drivelab` command.

mod commands;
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
enum Command {
    List(commands::list::Args),
    Identify(commands::identify::Args),
    Doctor(commands::doctor::Args),
    Attach(commands::attach::Args),
    Detach(commands::detach::Args),
    Steady(commands::steady::Args),
}

fn main() -> ExitCode {
    exit::finish(run(Cli::parse().command))
}

fn run(command: Command) -> exit::Outcome {
    match command {
        Command::List(args) => commands::list::run(&args),
        Command::Identify(args) => commands::identify::run(&args),
        Command::Doctor(args) => commands::doctor::run(&args),
        Command::Attach(args) => commands::attach::run(&args),
        Command::Detach(args) => commands::detach::run(&args),
        Command::Steady(args) => commands::steady::run(&args),
    }
}
