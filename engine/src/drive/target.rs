//! What the operator points drivelab at.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::PciAddress;
use super::target_options::Options;
use crate::suggest::did_you_mean;

/// A PCI address with an optional `/NSID`, a block device, a file, `vfio-user:SOCKET`, `model`,
/// `sim:KIND` or `null`.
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
    Model { options: Options },
    VfioUser { socket: PathBuf },
}

/// Text that is not a target.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct TargetError(pub(super) String);

const SIM_MODELS: [&str; 3] = ["enterprise", "client", "hdd"];
const SIM_OPTIONS: [&str; 8] =
    ["capacity", "block", "slowdown", "seed", "spare", "tail", "serial", "firmware"];
const MODEL_OPTIONS: [&str; 5] = ["capacity", "block", "latency", "serial", "firmware"];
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
            // This made a file before there was a target of that name.
            Place::Model { options } if *options == Options::default() => {
                self.place = Self::new_file("model", bytes).place;
            }
            Place::Sim { options, .. } | Place::Null { options } | Place::Model { options } => {
                if options.capacity_bytes.replace(bytes).is_some_and(|given| given != bytes) {
                    return Err(TargetError("--size and capacity= differ; give only one".into()));
                }
            }
            Place::Pci { .. } | Place::VfioUser { .. } => {
                return Err(TargetError(format!(
                    "--size is for new files, and {self} is a drive; leave it out"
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

    pub(crate) fn socket(&self) -> Option<&Path> {
        if let Place::VfioUser { socket } = &self.place { Some(socket) } else { None }
    }

    /// What to tell an operator who may have meant the model controller, and has a file.
    #[doc(hidden)]
    pub fn notice(&self) -> Option<String> {
        (self.path() == Some(&absolute(Path::new("model")))).then(|| {
            format!(
                "The target is the file {self}. For the model controller, give --target \
                 model,capacity=256MiB."
            )
        })
    }

    /// Whether this is the model controller in this process.
    #[doc(hidden)]
    pub fn is_model(&self) -> bool {
        matches!(self.place, Place::Model { .. })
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
        // A file that was a target before these names had a meaning still is.
        let is_taken = || Path::new(text).metadata().is_ok_and(|found| !found.is_dir());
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
        } else if (text == "model" || text.starts_with("model,")) && !is_taken() {
            Place::Model { options: Options::parse(options, &MODEL_OPTIONS)? }
        } else if let Some(socket) = text.strip_prefix("vfio-user:").filter(|_| !is_taken()) {
            if socket.is_empty() {
                return Err(TargetError(
                    "name the server's socket, as in vfio-user:./cntrl".into(),
                ));
            }
            Place::VfioUser { socket: absolute(Path::new(socket)) }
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
            Place::Model { options } => write!(f, "model{options}"),
            Place::VfioUser { socket } => write!(f, "vfio-user:{}", socket.display()),
        }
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
            ("model,serial=A,latency=80us", "model,latency=80000ns,serial=A"),
            ("vfio-user:/run/a,b/cntrl", "vfio-user:/run/a,b/cntrl"),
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
            ("model,latency=soon", "a time"),
            ("vfio-user:", "name the server's socket"),
            (" ", "empty"),
        ] {
            let message = typed.parse::<Target>().unwrap_err().to_string();
            assert!(message.contains(expected), "{typed}: {message}");
        }
    }
}
