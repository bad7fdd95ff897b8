//! `drivelab detach`

use drivelab_engine::{DriveError, Target, detach};

use crate::exit::{Failure, Outcome};
use crate::output;

/// Give a drive back to the kernel, and undo what `attach` or a killed run changed
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sudo drivelab detach 0000:01:00.0")]
pub struct Args {
    /// The drive's PCI address; or a block device, to put back only its settings
    #[arg(value_name = "PCI")]
    target: Target,

    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let changes = detach(&args.target).map_err(|error| match error {
        DriveError::InUse { .. } | DriveError::Refused(_) => Failure::Refused(error.into()),
        _ => Failure::Failed(error.into()),
    })?;
    changes.warnings.iter().for_each(output::warn);
    if args.json { output::print_json(&changes) } else { output::print(changes) }
}
