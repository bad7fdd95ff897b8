//! What can go wrong with a drive outside its IO path.

use std::io;

/// A refusal or a failure. Each message names the cause and what to do next.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DriveError {
    /// The system or another program is using the drive.
    #[error("{target} is in use: {}. Nothing was changed, and no option overrides this", uses.join("; "))]
    InUse {
        /// The target as typed.
        target: String,
        /// Each use, with how to end it.
        uses: Vec<String>,
    },
    /// The operator has not named the drive that is to be erased.
    #[error(
        "this destroys all data on {description}. If that is the right drive, add --erase {name}"
    )]
    EraseNameMissing {
        /// The drive in words.
        description: String,
        /// The name to give, quoted for a shell.
        name: String,
    },
    /// The operator named another drive than the target.
    #[error(
        "{given:?} does not name {description}, so nothing was changed. Device numbers can change \
         at every boot: find the drive with `drivelab list`"
    )]
    EraseNameWrong {
        /// The drive in words.
        description: String,
        /// The name that was given.
        given: String,
    },
    /// The request cannot be met, and the drive is untouched.
    #[error("{0}")]
    Refused(String),
    /// The drive rejected or failed a command.
    #[error("{0}")]
    Failed(String),
    /// A system call failed.
    #[error("cannot {action}: {error}{}", advice(error))]
    System {
        /// What was tried, such as `open /dev/sdb`.
        action: String,
        /// The kernel's answer.
        error: io::Error,
    },
    /// The operator interrupted a purge; the text says what state the drive is in.
    #[error("interrupted: {0}")]
    Interrupted(String),
}

fn advice(error: &io::Error) -> &'static str {
    match error.kind() {
        io::ErrorKind::PermissionDenied => {
            ". Run as root, or give your user access as docs/first-run.md shows"
        }
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge => {
            ". Free some space or choose a smaller --size"
        }
        io::ErrorKind::ReadOnlyFilesystem => ". Choose a place that can be written",
        _ => "",
    }
}

/// Names the action that a system call was part of.
pub(crate) trait During<T> {
    /// `action` completes "cannot ...".
    fn during(self, action: impl FnOnce() -> String) -> Result<T, DriveError>;
}

impl<T, E: Into<io::Error>> During<T> for Result<T, E> {
    fn during(self, action: impl FnOnce() -> String) -> Result<T, DriveError> {
        self.map_err(|error| DriveError::System { action: action(), error: error.into() })
    }
}
