//! Returning a drive to its fresh state: what the operator asks for, and what will be done.

mod plan;
mod run;
#[cfg(test)]
mod tests;

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub(super) use plan::{plan, require_offer};
pub(super) use run::{discard, operator_command};

use crate::suggest::did_you_mean;

/// The operator's choice of purge, as given to `--purge`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum PurgeChoice {
    /// The drive's best purge; discard only where it has none.
    #[default]
    Auto,
    /// NVMe Format NVM with user-data erase, or SCSI FORMAT UNIT.
    Format,
    /// NVMe Format NVM with cryptographic erase.
    FormatCrypto,
    /// NVMe, ATA or SCSI Sanitize: block erase, or else what the drive has.
    Sanitize,
    /// Sanitize with cryptographic erase.
    SanitizeCrypto,
    /// ATA SECURITY ERASE UNIT.
    SecureErase,
    /// Discard every block, or punch a hole through a file.
    Discard,
    /// Leave the drive as it is.
    None,
    /// The operator's shell command.
    Command(String),
}

const NAMED_CHOICES: [(&str, PurgeChoice); 8] = [
    ("auto", PurgeChoice::Auto),
    ("format", PurgeChoice::Format),
    ("format-crypto", PurgeChoice::FormatCrypto),
    ("sanitize", PurgeChoice::Sanitize),
    ("sanitize-crypto", PurgeChoice::SanitizeCrypto),
    ("secure-erase", PurgeChoice::SecureErase),
    ("discard", PurgeChoice::Discard),
    ("none", PurgeChoice::None),
];

/// Text that is not a [`PurgeChoice`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct PurgeChoiceError(String);

impl FromStr for PurgeChoice {
    type Err = PurgeChoiceError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        match text.strip_prefix("command:").map(str::trim) {
            Some("") => {
                let message = "the command is missing; write it like 'command:./erase.sh'";
                return Err(PurgeChoiceError(message.into()));
            }
            Some(command) => return Ok(Self::Command(command.to_owned())),
            None => {}
        }
        let word = text.to_lowercase().replace('_', "-");
        let names = NAMED_CHOICES.map(|(name, _)| name);
        let found = NAMED_CHOICES.into_iter().find(|(name, _)| *name == word);
        found.map(|(_, choice)| choice).ok_or_else(|| {
            PurgeChoiceError(format!(
                "{text:?} is not a purge{}; choose {} or command:...",
                did_you_mean(&word, &names),
                names.join(", ")
            ))
        })
    }
}

impl fmt::Display for PurgeChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::Command(command) = self {
            return write!(f, "command:{command}");
        }
        let named = NAMED_CHOICES.into_iter().find(|(_, choice)| choice == self);
        f.write_str(named.map_or("", |(name, _)| name))
    }
}

impl TryFrom<String> for PurgeChoice {
    type Error = PurgeChoiceError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<PurgeChoice> for String {
    fn from(choice: PurgeChoice) -> Self {
        choice.to_string()
    }
}

/// The kind of purge that a plan carries out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PurgeMethod {
    /// NVMe Format NVM with user-data erase, or SCSI FORMAT UNIT.
    Format,
    /// NVMe Format NVM with cryptographic erase.
    FormatCrypto,
    /// Sanitize with block erase.
    Sanitize,
    /// Sanitize with cryptographic erase.
    SanitizeCrypto,
    /// Sanitize by overwriting, as hard disks do.
    SanitizeOverwrite,
    /// ATA SECURITY ERASE UNIT.
    SecureErase,
    /// Discard or hole punching, which a drive may ignore.
    Discard,
    /// The operator's command.
    Command,
    /// Nothing.
    None,
}

impl PurgeMethod {
    /// The choice that asks for this method.
    fn choice(self) -> &'static str {
        match self {
            Self::Format => "format",
            Self::FormatCrypto => "format-crypto",
            Self::Sanitize | Self::SanitizeOverwrite => "sanitize",
            Self::SanitizeCrypto => "sanitize-crypto",
            Self::SecureErase => "secure-erase",
            Self::Discard => "discard",
            Self::Command => "command",
            Self::None => "none",
        }
    }
}

impl fmt::Display for PurgeMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.choice())
    }
}

/// A purge whose scope has been checked, from [`Drive::plan_purge`](super::Drive::plan_purge).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PurgePlan {
    /// Its kind.
    pub method: PurgeMethod,
    /// Its name for a report, such as `NVMe Format NVM, user-data erase`.
    pub description: String,
    /// Why it is not a purge as the specifications mean it, if it is not.
    pub deviation: Option<String>,
    /// How long the drive says that it takes.
    pub estimate: Option<Duration>,
    /// The longest that it may take.
    pub timeout: Duration,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) command: Option<String>,
}

/// News from a purge under way.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum PurgeProgress {
    /// The share done, 0 to 1. Not every purge reports one.
    Fraction(f64),
    /// Text that the operator must be shown at once, such as the password of an ATA erase.
    Notice(String),
}
