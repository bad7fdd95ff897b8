//! The options that follow the name of a target that is no real drive.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::TargetError;
use crate::suggest::did_you_mean;
use crate::units::{parse_duration, parse_size_bytes};

/// The options of `sim:`, `model` and `null`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Options {
    pub(super) capacity_bytes: Option<u64>,
    pub(super) block_bytes: Option<u32>,
    pub(super) slowdown: Option<f64>,
    pub(super) seed: Option<u64>,
    pub(super) spare_percent: Option<f64>,
    pub(super) tail: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) serial: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) firmware: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) latency_ns: Option<u64>,
}

impl Options {
    pub(super) fn parse(text: &str, known: &[&str]) -> Result<Self, TargetError> {
        let mut options = Self::default();
        for item in text.split(',').map(str::trim).filter(|item| !item.is_empty()) {
            let (key, value) = item.split_once('=').unwrap_or((item, ""));
            let (key, value) = (key.trim().to_lowercase(), value.trim());
            let bad = |expected: &str| TargetError(format!("{item:?}: {key} must be {expected}"));
            let positive = |example: &str| {
                let number = value.parse().ok().filter(|n: &f64| n.is_finite() && *n > 0.0);
                number.ok_or_else(|| bad(&format!("a number above 0, like {key}={example}")))
            };
            let text = |example: &str| {
                let is_text = !value.is_empty() && !value.contains(char::is_control);
                is_text
                    .then(|| value.to_owned())
                    .ok_or_else(|| bad(&format!("text, like {key}={example}")))
            };
            let repeated = match known.iter().find(|name| **name == key).copied() {
                Some("capacity") => {
                    let bytes = parse_size_bytes(value).ok().filter(|&bytes| bytes > 0);
                    let bytes = bytes.ok_or_else(|| bad("a size, like capacity=1GiB"))?;
                    options.capacity_bytes.replace(bytes).is_some()
                }
                Some("block") => {
                    let bytes = parse_size_bytes(value).ok().and_then(|b| u32::try_from(b).ok());
                    let bytes = bytes.filter(|b| b.is_power_of_two() && (512..=65_536).contains(b));
                    let bytes = bytes.ok_or_else(|| bad("a power of two from 512 to 64KiB"))?;
                    options.block_bytes.replace(bytes).is_some()
                }
                Some("slowdown") => options.slowdown.replace(positive("1.1")?).is_some(),
                Some("tail") => options.tail.replace(positive("2")?).is_some(),
                Some("spare") => options.spare_percent.replace(positive("28")?).is_some(),
                Some("serial") => options.serial.replace(text("A1")?).is_some(),
                Some("firmware") => options.firmware.replace(text("2.1")?).is_some(),
                Some("latency") => {
                    let time = parse_duration(value).ok().filter(|time| time.as_secs() < 3600);
                    let time = time.ok_or_else(|| bad("a time under 1h, like latency=80us"))?;
                    options.latency_ns.replace(time.as_nanos() as u64).is_some()
                }
                Some("seed") => {
                    let seed = value.parse().map_err(|_| bad("a whole number, like seed=7"))?;
                    options.seed.replace(seed).is_some()
                }
                _ => {
                    return Err(TargetError(format!(
                        "this target has no option {key:?}{}; it has {}",
                        did_you_mean(&key, known),
                        known.join(", ")
                    )));
                }
            };
            if repeated {
                return Err(bad("given only once"));
            }
        }
        Ok(options)
    }
}

impl fmt::Display for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(bytes) = self.capacity_bytes {
            let units =
                [(1 << 40, "TiB"), (1 << 30, "GiB"), (1_000_000_000, "GB"), (1 << 20, "MiB")];
            let exact = units.into_iter().find(|(scale, _)| bytes.is_multiple_of(*scale));
            let (scale, unit) = exact.unwrap_or((1, ""));
            write!(f, ",capacity={}{unit}", bytes / scale)?;
        }
        self.block_bytes.map_or(Ok(()), |bytes| write!(f, ",block={bytes}"))?;
        self.slowdown.map_or(Ok(()), |factor| write!(f, ",slowdown={factor}"))?;
        self.spare_percent.map_or(Ok(()), |percent| write!(f, ",spare={percent}"))?;
        self.tail.map_or(Ok(()), |factor| write!(f, ",tail={factor}"))?;
        self.latency_ns.map_or(Ok(()), |ns| write!(f, ",latency={ns}ns"))?;
        self.serial.iter().try_for_each(|serial| write!(f, ",serial={serial}"))?;
        self.firmware.iter().try_for_each(|revision| write!(f, ",firmware={revision}"))?;
        self.seed.map_or(Ok(()), |seed| write!(f, ",seed={seed}"))
    }
}
