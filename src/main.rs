//! The `drivelab` command.

mod commands;
mod exit;
mod output;
mod page_text;
mod progress;
mod session;
mod target;
mod targets;
mod text_flags;
mod values;
mod verdict;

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
    Io(commands::io::Args),
    IoLog(commands::io_log::Args),
    Job(commands::job::Args),
    Run(commands::run::Args),
    Plan(commands::plan::Args),
    Resume(commands::resume::Args),
    Report(commands::report::Args),
    Compare(commands::compare::Args),
    Check(commands::check::Args),
    ExampleConfig(commands::example_config::Args),
    List(commands::list::Args),
    Identify(commands::identify::Args),
    Doctor(commands::doctor::Args),
    Attach(commands::attach::Args),
    Detach(commands::detach::Args),
    Steady(commands::steady::Args),
    Power(commands::power::Args),
    Capture(commands::capture::Args),
}

fn main() -> ExitCode {
    exit::finish(run(Cli::parse().command))
}

fn run(command: Command) -> exit::Outcome {
    match command {
        Command::Io(args) => commands::io::run(&args),
        Command::IoLog(args) => commands::io_log::run(&args),
        Command::Job(args) => commands::job::run(&args),
        Command::Run(args) => commands::run::run(&args),
        Command::Plan(args) => commands::plan::run(&args),
        Command::Resume(args) => commands::resume::run(&args),
        Command::Report(args) => commands::report::run(&args),
        Command::Compare(args) => commands::compare::run(&args),
        Command::Check(args) => commands::check::run(&args),
        Command::ExampleConfig(args) => commands::example_config::run(&args),
        Command::List(args) => commands::list::run(&args),
        Command::Identify(args) => commands::identify::run(&args),
        Command::Doctor(args) => commands::doctor::run(&args),
        Command::Attach(args) => commands::attach::run(&args),
        Command::Detach(args) => commands::detach::run(&args),
        Command::Steady(args) => commands::steady::run(&args),
        Command::Power(args) => commands::power::run(&args),
        Command::Capture(args) => commands::capture::run(&args),
    }
}
