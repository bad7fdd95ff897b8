//! What a drive is: the facts of PTS section 5.4, and those that the measuring loop needs.

use std::fmt;
use std::path::PathBuf;

use drivelab_nvme::model::MODEL_NAME;
use serde::{Deserialize, Serialize};

/// The path that IO takes to a drive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Backend {
    /// drivelab's own NVMe driver.
    Vfio,
    /// The kernel, for block devices and files.
    IoUring,
    /// A simulated drive in virtual time.
    Sim,
    /// No drive: every IO completes at once.
    #[default]
    Null,
    /// drivelab's own NVMe driver, on a controller in another process.
    #[serde(rename = "vfio-user")]
    VfioUser,
    /// drivelab's own NVMe driver, on its model controller in this process.
    Model,
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Vfio => "vfio",
            Self::IoUring => "io_uring",
            Self::Sim => "sim",
            Self::Null => "null",
            Self::VfioUser => "vfio-user",
            Self::Model => "model",
        })
    }
}

/// A drive's description. Its text comes from the drive: escape it wherever it is shown.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Identity {
    /// The path that IO takes.
    pub backend: Backend,
    /// The target as it would be typed.
    pub target: String,
    /// The model, or what stands in for a drive, such as `File on ext4`.
    pub model: String,
    /// The serial number.
    pub serial: Option<String>,
    /// The firmware revision.
    pub firmware: Option<String>,
    /// The maker.
    pub manufacturer: Option<String>,
    /// What every path to the drive has in common: its NVMe subsystem's NQN, or its SCSI WWID.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wwid: Option<String>,
    /// What `--erase` must be given: the serial, or else the last part of the path. If another
    /// drive has the same serial, it is followed by `@` and the drive's address or kernel name.
    pub erase_name: String,
    /// The user capacity of the target; a whole number of blocks.
    pub capacity_bytes: u64,
    /// The capacity of a whole NVMe drive (TNVMCAP), where it states one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drive_capacity_bytes: Option<u64>,
    /// How much of that is in no namespace.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unallocated_bytes: Option<u64>,
    /// The size that an NVMe drive prefers its writes to be multiples of (NPWG).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preferred_write_bytes: Option<u32>,
    /// How much of a flash drive held data when it was opened (NUSE), if that is less than all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub used_bytes: Option<u64>,
    /// The smallest IO, and the alignment of every IO.
    pub block_bytes: u32,
    /// The smallest write that needs no read first, where the drive states one.
    pub physical_block_bytes: Option<u32>,
    /// The protocol, such as `NVMe 1.4` or `SATA`.
    pub interface: Option<String>,
    /// The negotiated link, such as `PCIe 16.0 GT/s x4`.
    pub link: Option<String>,
    /// Such as `2.5 inch`.
    pub form_factor: Option<String>,
    /// Such as `Solid state` or `Rotating, 7200 rpm`.
    pub media: Option<String>,
    /// The PCI address of an NVMe controller.
    pub pci_address: Option<String>,
    /// The NVMe namespace.
    pub nsid: Option<u32>,
    /// The block device or file, with symbolic links resolved.
    pub path: Option<PathBuf>,
    /// The partition's number, if the target is only part of a drive.
    pub partition: Option<u32>,
    /// The file system that holds a file target.
    pub file_system: Option<String>,
    /// Whether IO goes through the host's page cache, because direct IO is not to be had.
    pub page_cached: bool,
    /// The NUMA node nearest to the drive.
    pub numa_node: Option<u32>,
    /// The CPUs nearest to the drive; empty if unknown.
    pub local_cpus: Vec<usize>,
    /// The partition table, file systems, volumes and arrays that it held when it was opened, such
    /// as `ext4 file system in partition 2`. They are not looked for if it is only to be read.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub contents: Vec<String>,
    /// What the drive supports, such as `Sanitize (block erase)`.
    pub features: Vec<String>,
    /// Settings that bear on the results, such as the power state or the IO scheduler.
    pub settings: Vec<Setting>,
}

/// A named setting of a drive or of the kernel's path to it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Setting {
    /// Such as `Power state`.
    pub name: String,
    /// Such as `0 (25 W)`.
    pub value: String,
}

impl Identity {
    /// Whether it is drivelab's model controller, in this process or served by another.
    #[doc(hidden)]
    pub fn is_model_controller(&self) -> bool {
        matches!(self.backend, Backend::Model | Backend::VfioUser) && self.model == MODEL_NAME
    }

    /// Whether its figures are those of one of drivelab's models, and not of any drive.
    #[doc(hidden)]
    pub fn is_modelled(&self) -> bool {
        self.backend == Backend::Sim || self.is_model_controller()
    }

    /// Whether it is known to be a hard disk, or a simulated one.
    #[doc(hidden)]
    pub fn is_rotating(&self) -> bool {
        self.media
            .as_ref()
            .is_some_and(|media| media.starts_with("Rotating") || media == "Simulated disk")
    }

    pub(crate) fn record(&mut self, name: &str, value: impl Into<String>) {
        self.settings.push(Setting { name: name.to_owned(), value: value.into() });
    }
}
