//! Why a job file cannot run.

use drivelab_input::InputError;

/// Why a job file cannot run. Nothing has been written.
#[derive(Debug, thiserror::Error)]
pub enum JobError {
    /// The file cannot be read as text.
    #[error(transparent)]
    Input(#[from] InputError),
    /// What it says is wrong, or is something that drivelab does not do.
    #[error("{place}: {problem}")]
    Content {
        /// The file and line, or the job.
        place: String,
        /// What is wrong, and what to do.
        problem: String,
    },
}

impl JobError {
    pub(super) fn new(place: impl Into<String>, problem: impl Into<String>) -> Self {
        Self::Content { place: place.into(), problem: problem.into() }
    }
}
