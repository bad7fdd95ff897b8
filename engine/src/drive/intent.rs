//! What a drive is opened for, and the operator's consent to erasing it.

use super::{DriveError, Identity};
use crate::shell::quote;
use crate::units::format_capacity;

/// What a drive is opened for.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Intent<'a> {
    /// To identify it and plan. Nothing is created, unbound or set, and no IO can be run.
    Look,
    /// To read from it.
    Read,
    /// To write to it, which destroys its data.
    Write(Consent<'a>),
}

/// How the operator names the drive that may be erased. New files, `sim:` and `null` need none.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Consent<'a> {
    /// No name was given.
    Missing,
    /// The value of `--erase`.
    Name(&'a str),
    /// Shows the drive and asks for its name. Called only once the drive is known to be free.
    Ask(&'a dyn Fn(&Identity) -> Option<String>),
}

impl Intent<'_> {
    pub(super) fn looks(self) -> bool {
        matches!(self, Self::Look)
    }

    pub(super) fn writes(self) -> bool {
        matches!(self, Self::Write(_))
    }

    /// Whether the operator is to be shown what the drive holds.
    pub(super) fn shows_contents(self) -> bool {
        !matches!(self, Self::Read)
    }

    /// Passes if nothing is to be written, or if the operator names this very drive.
    pub(super) fn confirm(self, identity: &Identity) -> Result<(), DriveError> {
        let given = match self {
            Self::Look | Self::Read => return Ok(()),
            Self::Write(Consent::Missing) => None,
            Self::Write(Consent::Name(name)) => Some(name.to_owned()),
            Self::Write(Consent::Ask(ask)) => ask(identity),
        };
        tracing::info!(
            target = identity.target,
            due = identity.erase_name,
            ?given,
            "checking the name of the drive to erase"
        );
        let serial = identity.serial.as_ref().map(|serial| format!(", serial {serial}"));
        let contents = identity.contents.join(", ");
        let description = format!(
            "{} ({}, {}{}{})",
            identity.target,
            identity.model,
            format_capacity(identity.capacity_bytes),
            serial.unwrap_or_default(),
            if contents.is_empty() { contents } else { format!("; it holds: {contents}") }
        );
        match given.filter(|given| !given.trim().is_empty()) {
            Some(given) if given.trim() == identity.erase_name.trim() => Ok(()),
            Some(given) if Some(given.trim()) == identity.serial.as_deref() => {
                Err(DriveError::Refused(format!(
                    "another drive has the serial {given} too, so it does not say which to erase, \
                     and nothing was changed. Check in `drivelab list` that {description} is the \
                     right one, and add --erase {}",
                    quote(&identity.erase_name)
                )))
            }
            Some(given) => Err(DriveError::EraseNameWrong { description, given }),
            None => {
                Err(DriveError::EraseNameMissing { description, name: quote(&identity.erase_name) })
            }
        }
    }
}
