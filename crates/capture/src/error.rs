//! Why there is no capture.

use std::io;

use drivelab_input::{InputError, Problem};

/// A failure to read, record or save a capture. Its message ends with what to do.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file cannot be read or understood.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The capture would pass one of its limits.
    #[error("{0}")]
    Limit(String),
    /// The options do not fit the input, or select nothing.
    #[error("{0}")]
    Usage(String),
    /// The system refused something.
    #[error("cannot {action}: {cause}; {fix}")]
    System {
        /// What was tried.
        action: String,
        /// The system's answer.
        cause: io::Error,
        /// What to do.
        fix: &'static str,
    },
}

impl Error {
    /// The file called `name` is of no use, as `message` says.
    pub(crate) fn content(name: &str, message: impl Into<String>) -> Self {
        InputError::new(name, None, Problem::Content(message.into())).into()
    }

    pub(crate) fn unreadable(name: &str, cause: io::Error) -> Self {
        InputError::new(name, None, Problem::Unreadable(cause)).into()
    }

    pub(crate) fn unwritable(what: impl std::fmt::Display, cause: io::Error) -> Self {
        let fix = "check that the folder exists, is writable and has room";
        Self::System { action: format!("write {what}"), cause, fix }
    }
}
