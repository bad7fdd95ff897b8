//! What the operator points drivelab at.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::PciAddress;
use crate::suggest::did_you_mean;
use crate::units::parse_size_bytes;

/// A PCI address with an optional `/NSID`, a block device, a file, `sim:KIND` or `null`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Target {
    #[serde(flatten)]
    pub(super) place: Place,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) power_state: Option<u8>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(super) enum Place {
    Pci { address: PciAddress, nsid: Option<u32> },
    Path { path: PathBuf, size_bytes: Option<u64> },
    Scratch { directory: PathBuf, size_bytes: u64 },
    Sim { model: String, options: Options },
    Null { options: Options },
}

/// The options of `sim:` and `null`.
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
}

/// Text that is not a target.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct TargetError(pub(super) String);

const SIM_MODELS: [&str; 3] = ["enterprise", "client", "hdd"];
const SIM_OPTIONS: [&str; 8] =
    ["capacity", "block", "slowdown", "seed", "spare", "tail", "serial", "firmware"];
const NULL_OPTIONS: [&str; 2] = ["capacity", "block"];

impl Target {
    /// A file in `directory` that has no name, and so vanishes however the process ends.
    #[doc(hidden)]
    pub fn scratch(directory: impl Into<PathBuf>, size_bytes: u64) -> Self {
        Place::Scratch { directory: absolute(&directory.into()), size_bytes }.into()
    }

    /// A file of `size_bytes`, created if it is not there. One of another size is refused.
    #[doc(hidden)]
    pub fn new_file(path: impl Into<PathBuf>, size_bytes: u64) -> Self {
        Place::Path { path: absolute(&path.into()), size_bytes: Some(size_bytes) }.into()
    }

    /// Applies `--size`: the size of a file, or the capacity of `sim:` or `null`.
    pub fn with_size(mut self, bytes: u64) -> Result<Self, TargetError> {
        match &mut self.place {
            Place::Path { size_bytes, .. } => *size_bytes = Some(bytes),
            Place::Scratch { size_bytes, .. } => *size_bytes = bytes,
            Place::Sim { options, .. } | Place::Null { options } => {
                if options.capacity_bytes.replace(bytes).is_some_and(|given| given != bytes) {
                    return Err(TargetError("--size and capacity= differ; give only one".into()));
                }
            }
            Place::Pci { address, .. } => {
                return Err(TargetError(format!(
                    "--size is for new files, and {address} is a drive; leave it out"
                )));
            }
        }
        Ok(self)
    }

    /// Holds an NVMe drive in this power state while it is open.
    pub fn with_power_state(self, power_state: u8) -> Self {
        Self { power_state: Some(power_state), ..self }
    }

    /// The power state that was asked for.
    #[doc(hidden)]
    pub fn power_state(&self) -> Option<u8> {
        self.power_state
    }

    pub(crate) fn pci_address(&self) -> Option<&PciAddress> {
        if let Place::Pci { address, .. } = &self.place { Some(address) } else { None }
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        if let Place::Path { path, .. } = &self.place { Some(path) } else { None }
    }

    /// Whether this is a [scratch file](Self::scratch), whose data ends with the process.
    #[doc(hidden)]
    pub fn is_scratch(&self) -> bool {
        matches!(self.place, Place::Scratch { .. })
    }

    /// Whether this is a simulated drive.
    pub fn is_simulated(&self) -> bool {
        matches!(self.place, Place::Sim { .. })
    }
}

/// A stored target must mean the same from another working directory.
fn absolute(path: &Path) -> PathBuf {
    let path = if path.as_os_str().is_empty() { Path::new(".") } else { path };
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned())
}

impl From<Place> for Target {
    fn from(place: Place) -> Self {
        Self { place, power_state: None }
    }
}

impl FromStr for Target {
    type Err = TargetError;

    fn from_str(text: &str) -> Result<Self, TargetError> {
        let (head, options) = text.split_once(',').unwrap_or((text, ""));
        let head = head.trim().to_lowercase();
        let (address, nsid) = text.split_once('/').map_or((text, None), |(a, n)| (a, Some(n)));
        let place = if text.trim().is_empty() {
            return Err(TargetError("the target is empty; `drivelab list` shows drives".into()));
        } else if head == "null" {
            Place::Null { options: Options::parse(options, &NULL_OPTIONS)? }
        } else if head == "sim" || head.starts_with("sim:") {
            let model = head.strip_prefix("sim:").unwrap_or_default();
            if !SIM_MODELS.contains(&model) {
                return Err(TargetError(format!(
                    "there is no simulated drive {model:?}{}; choose sim:{}",
                    did_you_mean(model, &SIM_MODELS),
                    SIM_MODELS.join(", sim:")
                )));
            }
            Place::Sim { model: model.to_owned(), options: Options::parse(options, &SIM_OPTIONS)? }
        } else if PciAddress::resembles(address) {
            Place::Pci { address: address.parse()?, nsid: nsid.map(parse_nsid).transpose()? }
        } else {
            Place::Path { path: absolute(Path::new(text)), size_bytes: None }
        };
        Ok(place.into())
    }
}

fn parse_nsid(text: &str) -> Result<u32, TargetError> {
    text.trim().parse().ok().filter(|nsid| (1..u32::MAX).contains(nsid)).ok_or_else(|| {
        TargetError(format!("{text:?} is not a namespace id; they count from 1: 0000:01:00.0/1"))
    })
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.place {
            Place::Pci { address, nsid: None } => write!(f, "{address}"),
            Place::Pci { address, nsid: Some(nsid) } => write!(f, "{address}/{nsid}"),
            Place::Path { path, .. } => write!(f, "{}", path.display()),
            Place::Scratch { directory, .. } => {
                write!(f, "scratch file in {}", directory.display())
            }
            Place::Sim { model, options } => write!(f, "sim:{model}{options}"),
            Place::Null { options } => write!(f, "null{options}"),
        }
    }
}

impl Options {
    fn parse(text: &str, known: &[&str]) -> Result<Self, TargetError> {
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
        self.serial.iter().try_for_each(|serial| write!(f, ",serial={serial}"))?;
        self.firmware.iter().try_for_each(|revision| write!(f, ",firmware={revision}"))?;
        self.seed.map_or(Ok(()), |seed| write!(f, ",seed={seed}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn targets_print_in_one_spelling_and_survive_json() {
        for (typed, printed) in [
            ("1:0.0", "0000:01:00.0"),
            ("0000:AF:1f.7/2", "0000:af:1f.7/2"),
            ("10000:01:00.0", "10000:01:00.0"),
            ("/dev/disk/by-path/pci-0000:01:00.0", "/dev/disk/by-path/pci-0000:01:00.0"),
            ("/tmp/a,b", "/tmp/a,b"),
            ("NULL", "null"),
            ("sim:hdd,Firmware=Fw 2.1,serial=aB", "sim:hdd,serial=aB,firmware=Fw 2.1"),
            ("null, capacity=61.44TB", "null,capacity=61440GB"),
            (
                "sim:Client,seed=7,slowdown=1.1,block=4k,capacity=1024M,",
                "sim:client,capacity=1GiB,block=4096,slowdown=1.1,seed=7",
            ),
        ] {
            let target: Target = typed.parse().unwrap();
            assert_eq!(target.to_string(), printed);
            assert_eq!(printed.parse(), Ok(target.clone()));
            let json = serde_json::to_string(&target).unwrap();
            assert_eq!(serde_json::from_str::<Target>(&json).unwrap(), target);
        }
    }

    #[test]
    fn mistakes_are_explained() {
        for (typed, expected) in [
            ("sim:entreprise", "did you mean \"enterprise\""),
            ("sim", "sim:enterprise, sim:client"),
            ("sim:hdd,capcity=1G", "did you mean \"capacity\""),
            ("sim:hdd,block=1000", "power of two"),
            ("sim:hdd,slowdown=nan", "above 0"),
            ("sim:hdd,seed=1,seed=2", "only once"),
            ("null,slowdown=2", "it has capacity, block"),
            ("null,capacity", "a size"),
            ("0000:01:00", "not a PCI address"),
            ("0000:01:20.0", "not a PCI address"),
            ("0000:01:00.0/0", "count from 1"),
            ("0000:01:00.0/4294967295", "count from 1"),
            (" ", "empty"),
        ] {
            let message = typed.parse::<Target>().unwrap_err().to_string();
            assert!(message.contains(expected), "{typed}: {message}");
        }
    }
}
