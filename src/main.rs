//! The `drivelab` command.

mod cli;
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

use clap::Parser;

fn main() -> ExitCode {
    exit::finish(cli::Cli::parse().run())
}
