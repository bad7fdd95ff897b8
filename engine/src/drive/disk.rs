//! Block devices as sysfs shows them, and how they relate to each other and to NVMe controllers.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::PciAddress;
use crate::host::System;
use crate::host::system::{link_name, names, number, parse_device_number, text};

/// A disk or a partition.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Disk {
    pub(super) name: String,
    pub(super) directory: PathBuf,
    pub(super) number: u64,
}

impl Disk {
    /// `None` also for the hidden paths of a multipath namespace, which have no number.
    fn at(directory: &Path) -> Option<Self> {
        let directory = fs::canonicalize(directory).ok()?;
        let number = parse_device_number(&text(directory.join("dev"))?)?;
        let name = directory.file_name()?.to_str()?.to_owned();
        (number != 0).then_some(Self { name, directory, number })
    }

    pub(super) fn named(system: &System, name: &str) -> Option<Self> {
        Self::at(&system.path("/sys/class/block").join(name))
    }

    pub(super) fn numbered(system: &System, number: u64) -> Option<Self> {
        Self::at(&system.block_device(number))
    }

    /// Every whole disk.
    pub(super) fn all(system: &System) -> Vec<Self> {
        let names = names(system.path("/sys/class/block"));
        let disks = names.iter().filter_map(|name| Self::named(system, name));
        disks.filter(|disk| disk.partition().is_none()).collect()
    }

    /// Its usual node under /dev.
    pub(super) fn node(&self) -> PathBuf {
        Path::new("/dev").join(self.name.replace('!', "/"))
    }

    pub(super) fn text(&self, attribute: &str) -> Option<String> {
        text(self.directory.join(attribute))
    }

    pub(super) fn value(&self, attribute: &str) -> Option<u32> {
        number(self.directory.join(attribute))
    }

    /// Its size; sysfs counts 512-byte sectors on every drive.
    pub(super) fn bytes(&self) -> u64 {
        number::<u64>(self.directory.join("size")).unwrap_or(0).saturating_mul(512)
    }

    pub(super) fn partition(&self) -> Option<u32> {
        self.value("partition")
    }

    /// The disk that this partition is on, or else itself.
    pub(super) fn whole(&self) -> Self {
        let parent = self.partition().and_then(|_| Self::at(self.directory.parent()?));
        parent.unwrap_or_else(|| self.clone())
    }

    pub(super) fn partitions(&self) -> Vec<Self> {
        let children = names(&self.directory).into_iter().filter(|n| n.starts_with(&self.name));
        children.filter_map(|name| Self::at(&self.directory.join(name))).collect()
    }

    /// Whether this partition has sectors in common with `other`: its disk, or a partition of that.
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        let extent = |partition: &Self| {
            let start_bytes = number::<u64>(partition.directory.join("start"))?.saturating_mul(512);
            Some(start_bytes..start_bytes.saturating_add(partition.bytes()))
        };
        self == other
            || other.partition().is_none()
            || extent(self).zip(extent(other)).is_some_and(|(a, b)| intersect(&a, &b))
    }

    /// Whether two loop devices on one file show any of the same bytes of it.
    pub(super) fn shares_backing_bytes(&self, other: &Self) -> bool {
        let extent = |disk: &Self| {
            let start_bytes = number::<u64>(disk.directory.join("loop/offset")).unwrap_or(0);
            start_bytes..start_bytes.saturating_add(disk.bytes())
        };
        intersect(&extent(self), &extent(other))
    }

    /// The same blocks by another path, as on a dual-port drive with no multipath map over it.
    pub(super) fn other_paths(&self, system: &System) -> Vec<Self> {
        let key = |disk: &Self| {
            let wwid = disk.text("wwid").or_else(|| disk.text("device/wwid"))?;
            Some((wwid, disk.serial(), disk.bytes()))
        };
        let whole = self.whole();
        let Some(own) = key(&whole) else { return Vec::new() };
        let is_twin = |other: &Self| *other != whole && key(other).as_ref() == Some(&own);
        let same_part = |other: Self| {
            let partition =
                other.partitions().into_iter().find(|p| p.partition() == self.partition());
            partition.unwrap_or(other)
        };
        Self::all(system).into_iter().filter(is_twin).map(same_part).collect()
    }

    /// The devices that this one is built from.
    pub(super) fn slaves(&self, system: &System) -> Vec<Self> {
        let names = names(self.directory.join("slaves"));
        names.iter().filter_map(|name| Self::named(system, name)).collect()
    }

    /// The file behind a loop device.
    pub(super) fn backing_file(&self) -> Option<PathBuf> {
        use std::os::unix::ffi::OsStringExt;
        let mut bytes = fs::read(self.directory.join("loop/backing_file")).ok()?;
        bytes.pop_if(|byte| *byte == b'\n');
        Some(std::ffi::OsString::from_vec(bytes).into())
    }

    pub(super) fn serial(&self) -> Option<String> {
        let unit_serial_page = || {
            let page = fs::read(self.directory.join("device/vpd_pg80")).ok()?;
            let serial = String::from_utf8_lossy(page.get(4..)?).replace('\0', " ");
            Some(serial.trim().to_owned()).filter(|serial| !serial.is_empty())
        };
        self.text("device/serial").or_else(|| self.text("serial")).or_else(unit_serial_page)
    }

    /// What every path to its drive has in common. A disk on a SATA or USB port has no second
    /// path, and its identifier may be made of a serial that others share.
    pub(super) fn wwid(&self) -> Option<String> {
        let is_port =
            |name: &str| ["ata", "usb"].contains(&name.trim_end_matches(char::is_numeric));
        let has_one_path = self.directory.iter().any(|name| is_port(&name.to_string_lossy()));
        self.text("device/subsysnqn").or_else(|| self.text("device/wwid").filter(|_| !has_one_path))
    }

    pub(super) fn model(&self) -> String {
        self.text("device/model").or_else(|| self.text("device/name")).unwrap_or_else(|| {
            let kind = match self.name.trim_end_matches(|c: char| c.is_ascii_digit()) {
                "loop" => "Loop",
                "dm-" => "Device-mapper",
                "md" => "RAID",
                name if name.starts_with("vd") => "Virtio block",
                _ => "Block",
            };
            format!("{kind} device")
        })
    }

    pub(super) fn firmware(&self) -> Option<String> {
        self.text("device/firmware_rev").or_else(|| self.text("device/rev"))
    }

    pub(super) fn driver(&self) -> Option<String> {
        let nvme = self.value("nsid").map(|_| "nvme".to_owned());
        nvme.or_else(|| link_name(self.directory.join("device/driver")))
    }

    /// The NVMe controllers that lead to this namespace. The numbers in `nvme0n1` say nothing
    /// about them.
    pub(super) fn controllers(&self) -> Vec<KernelController> {
        let Some(parent) = self.directory.parent().filter(|_| self.value("nsid").is_some()) else {
            return Vec::new();
        };
        if parent.file_name().is_some_and(|name| is_controller(&name.to_string_lossy())) {
            return vec![KernelController(parent.to_owned())];
        }
        KernelController::within(parent)
    }

    /// Those of its controllers that it is attached to. A multipath subsystem lists all of its
    /// controllers, also for a namespace that is private to one.
    pub(super) fn ports(&self) -> Vec<KernelController> {
        let (all, paths) = (self.controllers(), self.hidden_paths());
        let has_path = |it: &KernelController| paths.iter().any(|path| path.starts_with(&it.0));
        all.into_iter().filter(|controller| paths.is_empty() || has_path(controller)).collect()
    }

    /// The sysfs directories of a multipath namespace's paths: `nvme0c3n2` is one of `nvme0n2`.
    pub(super) fn hidden_paths(&self) -> Vec<PathBuf> {
        let Some((subsystem, number)) = self.name.rsplit_once('n') else { return Vec::new() };
        let (start, end) = (format!("{subsystem}c"), format!("n{number}"));
        let within = |KernelController(directory)| {
            let is_path = |name: &String| name.starts_with(&start) && name.ends_with(&end);
            names(&directory).into_iter().filter(is_path).map(move |name| directory.join(name))
        };
        self.controllers().into_iter().flat_map(within).collect()
    }
}

/// The sysfs directory of an NVMe controller on the kernel's driver.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct KernelController(PathBuf);

impl KernelController {
    pub(super) fn all(system: &System) -> Vec<Self> {
        Self::within(&system.path("/sys/class/nvme"))
    }

    pub(super) fn at(system: &System, address: &PciAddress) -> Option<Self> {
        Self::within(&system.pci_device(address.as_str()).join("nvme")).pop()
    }

    fn within(directory: &Path) -> Vec<Self> {
        let names = names(directory).into_iter().filter(|name| is_controller(name));
        names.filter_map(|name| fs::canonicalize(directory.join(name)).ok()).map(Self).collect()
    }

    pub(super) fn directory(&self) -> &Path {
        &self.0
    }

    pub(super) fn text(&self, attribute: &str) -> Option<String> {
        text(self.0.join(attribute))
    }

    /// `None` for a controller on a fabric.
    pub(super) fn address(&self) -> Option<PciAddress> {
        self.text("address")?.parse().ok()
    }

    /// The namespaces that are attached to it.
    pub(super) fn attached(&self, system: &System) -> Vec<Disk> {
        Disk::all(system).into_iter().filter(|disk| disk.ports().contains(self)).collect()
    }

    /// Those, and any others of its multipath subsystem, which share its media and settings.
    pub(super) fn namespaces(&self, system: &System) -> Vec<Disk> {
        Disk::all(system).into_iter().filter(|disk| disk.controllers().contains(self)).collect()
    }
}

fn intersect(a: &Range<u64>, b: &Range<u64>) -> bool {
    a.start < b.end && b.start < a.end
}

fn is_controller(name: &str) -> bool {
    name.strip_prefix("nvme").is_some_and(|number| number.parse::<u32>().is_ok())
}
