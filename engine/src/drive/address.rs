//! PCI addresses.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::TargetError;

/// The address of a PCI function as sysfs spells it, such as `0000:01:00.0`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct PciAddress(String);

impl PciAddress {
    /// Whether `text` was meant as an address: a mistyped one must not become a file's name.
    pub(super) fn resembles(text: &str) -> bool {
        text.contains(':') && text.trim().chars().all(|c| c.is_ascii_hexdigit() || ":.".contains(c))
    }

    /// The address as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for PciAddress {
    type Err = TargetError;

    fn from_str(text: &str) -> Result<Self, TargetError> {
        let parse = || {
            let hex = |digits: &str| u32::from_str_radix(digits, 16).ok();
            let (rest, function) = text.trim().rsplit_once('.')?;
            let (rest, device) = rest.rsplit_once(':')?;
            let (domain, bus) = rest.split_once(':').unwrap_or(("0", rest));
            let (domain, bus) = (hex(domain)?, hex(bus)?);
            let (device, function) = (hex(device)?, hex(function)?);
            (bus < 256 && device < 32 && function < 8)
                .then(|| Self(format!("{domain:04x}:{bus:02x}:{device:02x}.{function}")))
        };
        parse().ok_or_else(|| {
            TargetError(format!(
                "{text:?} is not a PCI address like 0000:01:00.0; `drivelab list` shows them"
            ))
        })
    }
}

impl TryFrom<String> for PciAddress {
    type Error = TargetError;

    fn try_from(text: String) -> Result<Self, TargetError> {
        text.parse()
    }
}

impl fmt::Display for PciAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
