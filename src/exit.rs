//! How a command ends: its error, with the exit status that it earns.

/// What a command returns.
pub type Outcome<T = ()> = Result<T, Failure>;

/// An error with the exit status that it earns.
#[derive(Debug)]
pub enum Failure {
    /// Status 1: the command worked, and has printed a verdict that is no.
    Verdict,
    /// Status 2: bad usage or input, or a refused target. The drive is untouched.
    Refused(anyhow::Error),
    /// Status 3: the run failed or was interrupted.
    Failed(anyhow::Error),
}

impl Failure {
    /// What went wrong, for a command that goes on after it.
    pub fn text(&self) -> String {
        match self {
            Self::Verdict => "the verdict is no".to_owned(),
            Self::Refused(error) | Self::Failed(error) => format!("{error:#}"),
        }
    }
}

/// Gives an error its exit status.
pub trait WithStatus<T> {
    /// The error is bad usage or input, or a refused target.
    fn or_refuse(self) -> Outcome<T>;
    /// The error is a failure of the run.
    fn or_fail(self) -> Outcome<T>;
}

impl<T, E: Into<anyhow::Error>> WithStatus<T> for Result<T, E> {
    fn or_refuse(self) -> Outcome<T> {
        self.map_err(|error| Failure::Refused(error.into()))
    }

    fn or_fail(self) -> Outcome<T> {
        self.map_err(|error| Failure::Failed(error.into()))
    }
}
