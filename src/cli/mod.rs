//! The command line as a whole, from which help, man pages and completions are made.

#[cfg(test)]
mod tests;

use clap::{CommandFactory, Parser, Subcommand};

use crate::commands;
use crate::exit::Outcome;
use crate::logging::LoggingArgs;

/// Characterise storage drives: exact per-IO latency, the SNIA tests and lab reports
#[derive(Parser)]
#[command(
    version,
    arg_required_else_help = true,
    after_help = "Examples:
  drivelab run iops --quick
  drivelab run pts --target sim:enterprise --quick --out demo
  drivelab list
  sudo drivelab run pts --target 0000:01:00.0 --erase SERIAL --out results

Exit status:
  0  Done
  1  A verdict is no: a regression, a broken limit, or not steady
  2  Bad usage or input, or a refused target; the drive is untouched
  3  The run failed or was interrupted"
)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    log: LoggingArgs,
}

#[derive(Subcommand)]
enum Command {
    Run(commands::run::Args),
    Plan(commands::plan::Args),
    Resume(commands::resume::Args),
    Report(commands::report::Args),
    ExampleConfig(commands::example_config::Args),
    Io(commands::io::Args),
    IoLog(commands::io_log::Args),
    Job(commands::job::Args),
    Compare(commands::compare::Args),
    Check(commands::check::Args),
    Steady(commands::steady::Args),
    Capture(commands::capture::Args),
    Power(commands::power::Args),
    List(commands::list::Args),
    Identify(commands::identify::Args),
    Doctor(commands::doctor::Args),
    Attach(commands::attach::Args),
    Detach(commands::detach::Args),
    Serve(commands::serve::Args),
    Completions(commands::completions::Args),
    ManPages(commands::man_pages::Args),
}

impl Cli {
    pub fn run(&self) -> Outcome {
        self.log.start()?;
        match &self.command {
            Command::Run(args) => commands::run::run(args),
            Command::Plan(args) => commands::plan::run(args),
            Command::Resume(args) => commands::resume::run(args),
            Command::Report(args) => commands::report::run(args),
            Command::ExampleConfig(args) => commands::example_config::run(args),
            Command::Io(args) => commands::io::run(args),
            Command::IoLog(args) => commands::io_log::run(args),
            Command::Job(args) => commands::job::run(args),
            Command::Compare(args) => commands::compare::run(args),
            Command::Check(args) => commands::check::run(args),
            Command::Steady(args) => commands::steady::run(args),
            Command::Capture(args) => commands::capture::run(args),
            Command::Power(args) => commands::power::run(args),
            Command::List(args) => commands::list::run(args),
            Command::Identify(args) => commands::identify::run(args),
            Command::Doctor(args) => commands::doctor::run(args),
            Command::Attach(args) => commands::attach::run(args),
            Command::Detach(args) => commands::detach::run(args),
            Command::Serve(args) => commands::serve::run(args),
            Command::Completions(args) => commands::completions::run(args, Self::command()),
            Command::ManPages(args) => commands::man_pages::run(args, Self::command()),
        }
    }
}
