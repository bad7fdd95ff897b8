//! How a run has ended, and what that means for its command.

use std::path::PathBuf;

use anyhow::anyhow;
use drivelab_run_record::journal::Ending;
use drivelab_run_record::status::Warning;

use super::resuming::Advice;
use crate::exit::{Failure, Outcome};

/// How a run that began has ended.
pub struct Ended {
    /// As its journal says.
    pub ending: Ending,
    /// Why the drive's settings could not be put back, if they could not.
    pub unrestored: Option<String>,
    /// Where its folder is now, if it has one.
    pub folder: Option<PathBuf>,
    /// All that bears on whether its results can be trusted.
    pub warnings: Vec<Warning>,
    /// How to go on with it, if it did not complete.
    pub(super) advice: Advice,
}

impl Ended {
    /// The command's outcome. `advice` follows the cause of a run that did not complete.
    pub fn outcome(&self, advice: &str) -> Outcome {
        let cause = match &self.ending {
            Ending::Complete => None,
            Ending::Failed(cause) => Some(format!("{cause}{advice}")),
            _ => Some(format!("the run was interrupted{advice}")),
        };
        let unrestored =
            self.unrestored.as_ref().map(|why| format!("the drive was not put back: {why}"));
        let causes: Vec<String> = cause.into_iter().chain(unrestored).collect();
        if causes.is_empty() {
            Ok(())
        } else {
            Err(Failure::Failed(anyhow!(causes.join("\nAlso, "))))
        }
    }
}
