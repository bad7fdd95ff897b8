//! How much a statement matters.

/// How much a notice matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    /// A check passed.
    Good,
    /// Worth knowing.
    Info,
    /// Limits what the figures mean.
    Warning,
    /// The drive or the run failed.
    Alarm,
}
