//! The `drivelab` command.

mod cli;
mod commands;
mod exit;
mod logging;
mod output;
mod page_text;
mod progress;
mod session;
mod target;
mod targets;
mod text_flags;
mod trace_flags;
mod values;
mod verdict;
mod warning_text;

use std::process::ExitCode;

use clap::Parser;
use exit::{Failure, Outcome};

fn main() -> ExitCode {
    // A limit on file size is then an error of the write, like a full disk.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    match cli::Cli::try_parse() {
        Ok(cli) => finish(cli.run()),
        // Such an error repeats the arguments, which clap would print as they are.
        Err(error) if error.use_stderr() => {
            output::note(error.render().to_string().trim_end());
            ExitCode::from(2)
        }
        Err(help) => help.exit(),
    }
}

/// Prints the error of `outcome`, if any, and gives the exit status.
fn finish(outcome: Outcome) -> ExitCode {
    let (status, error) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Verdict) => return ExitCode::from(1),
        Err(Failure::Refused(error)) => (2, error),
        Err(Failure::Failed(error)) => (3, error),
    };
    output::error(format_args!("{error:#}"));
    ExitCode::from(status)
}
