//! What the model refuses.

/// An impossible drive or command.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The name is no [`Kind`](crate::Kind).
    #[error("there is no simulated drive {0:?}; use sim:enterprise, sim:client or sim:hdd")]
    UnknownKind(String),
    /// A field of the [`Spec`](crate::Spec) is out of range.
    #[error("the simulated drive cannot have {option}={value}; use {allowed}")]
    BadOption {
        /// The option's name in a target.
        option: &'static str,
        /// What was asked for.
        value: String,
        /// What would work.
        allowed: &'static str,
    },
    /// A command is empty, is not in whole blocks, or passes the end of the drive.
    #[error(
        "the simulated drive rejects {bytes} bytes at byte {offset_bytes}; \
         send whole blocks that lie within its capacity"
    )]
    BadCommand {
        /// Where the command starts.
        offset_bytes: u64,
        /// Its length.
        bytes: u64,
    },
}
