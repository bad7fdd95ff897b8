//! `drivelab completions`

use clap_complete::Shell;

use crate::exit::Outcome;
use crate::output;

/// Print the script that completes drivelab's commands and options in a shell
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  drivelab completions bash > ~/.local/share/bash-completion/completions/drivelab
  drivelab completions fish > ~/.config/fish/completions/drivelab.fish")]
pub struct Args {
    /// The shell
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub fn run(args: &Args, mut drivelab: clap::Command) -> Outcome {
    // Writing straight to a closed pipe would panic.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut drivelab, "drivelab", &mut script);
    output::print(String::from_utf8_lossy(&script).trim_end())
}
