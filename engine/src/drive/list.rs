//! The machine's drives, found without opening any.

use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::binding::Binding;
use super::disk::{Disk, KernelController};
use super::pci::PciDevice;
use super::settings::Settings;
use super::usage::{Usage, flock_holder};
use crate::host::System;

/// An NVMe namespace, a controller whose namespaces are unknown, or another block device.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ListedDrive {
    /// What to give to `--target`: the PCI address where there is one.
    pub target: String,
    /// The block device, while a kernel driver has the drive.
    pub path: Option<PathBuf>,
    /// The NVMe controller's address.
    pub pci_address: Option<String>,
    /// The NVMe namespace.
    pub nsid: Option<u32>,
    /// The model.
    pub model: Option<String>,
    /// The serial number. On vfio-pci it is known only if drivelab attached the drive.
    pub serial: Option<String>,
    /// What every path to the drive has in common.
    pub wwid: Option<String>,
    /// What `--erase` must be given, if the serial is known.
    pub erase_name: Option<String>,
    /// The addresses of the other NVMe controllers of the same drive.
    pub other_ports: Vec<String>,
    /// The firmware revision.
    pub firmware: Option<String>,
    /// The user capacity.
    pub capacity_bytes: Option<u64>,
    /// The driver that has the drive.
    pub driver: Option<String>,
    /// What uses it. A program's exclusive open shows only when the drive is opened.
    pub uses: Vec<String>,
    /// Whether a killed run left it on vfio-pci or with changed settings; `detach` mends that.
    pub left_changed: bool,
}

/// Every drive: NVMe by PCI address, then the other block devices.
pub fn list_drives() -> Vec<ListedDrive> {
    list(&System::real())
}

pub(crate) fn list(system: &System) -> Vec<ListedDrive> {
    let (usage, disks, drives) = (Usage::read(system), Disk::all(system), inventory(system));
    let in_full = |drive: &ListedDrive| {
        let disk = disks.iter().find(|disk| drive.path == Some(disk.node()));
        let uses = disk.into_iter().flat_map(|disk| usage.of_disk(disk));
        let same = drives.iter().filter(|other| drive.is_same_drive(other));
        let mut other_ports: Vec<_> = same.filter_map(|other| other.pci_address.clone()).collect();
        other_ports.retain(|port| Some(port) != drive.pci_address.as_ref());
        other_ports.dedup();
        let erase_name = drive.name_among(&drives);
        let is_changed = |name| Settings::are_changed(system, name, drive.pci_address.as_deref());
        // A run that is still going has locked the drive, which is its only use so far.
        let left_changed = drive.uses.is_empty()
            && (drive.left_changed || erase_name.as_deref().is_some_and(is_changed));
        let uses = uses.chain(drive.uses.clone()).collect();
        ListedDrive { uses, erase_name, other_ports, left_changed, ..drive.clone() }
    };
    drives.iter().map(in_full).collect()
}

/// The drives, without the search for what uses them.
pub(super) fn inventory(system: &System) -> Vec<ListedDrive> {
    let mut drives = Vec::new();
    for device in PciDevice::all(system) {
        drives.extend(list_controller(system, &device));
    }
    for disk in Disk::all(system) {
        let listed = drives.iter().any(|drive| drive.path == Some(disk.node()));
        if !listed && disk.bytes() > 0 && !disk.name.starts_with("ram") {
            drives.push(ListedDrive { uses: run_on(system, &disk.directory), ..list_disk(&disk) });
        }
    }
    drives
}

fn list_controller(system: &System, device: &PciDevice) -> Vec<ListedDrive> {
    let binding = Binding::of(system, device);
    let controller = ListedDrive {
        model: binding.model,
        serial: binding.serial,
        firmware: binding.firmware,
        wwid: binding.wwid,
        ..ListedDrive::default()
    };
    let mut namespaces: Vec<_> = match KernelController::at(system, &device.address) {
        Some(kernel) => kernel.attached(system).iter().map(list_disk).collect(),
        None => (binding.namespace_bytes.iter())
            .map(|&(nsid, bytes)| ListedDrive {
                nsid: Some(nsid),
                capacity_bytes: Some(bytes),
                ..controller.clone()
            })
            .collect(),
    };
    namespaces.sort_by_key(|namespace| namespace.nsid);
    if namespaces.is_empty() {
        namespaces.push(controller);
    }
    let (address, several) = (&device.address, namespaces.len() > 1);
    let borrowed = Binding::read(system, address).is_some_and(|binding| !binding.lasting);
    let place = |namespace: ListedDrive| {
        let suffix = namespace.nsid.filter(|_| several).map(|nsid| format!("/{nsid}"));
        ListedDrive {
            target: format!("{address}{}", suffix.unwrap_or_default()),
            pci_address: Some(address.to_string()),
            driver: device.driver(),
            uses: run_on(system, device.directory()),
            left_changed: borrowed,
            ..namespace
        }
    };
    namespaces.into_iter().map(place).collect()
}

fn list_disk(disk: &Disk) -> ListedDrive {
    ListedDrive {
        target: disk.node().display().to_string(),
        path: Some(disk.node()),
        nsid: disk.value("nsid"),
        model: Some(disk.model()),
        serial: disk.serial(),
        firmware: disk.firmware(),
        capacity_bytes: Some(disk.bytes()),
        driver: disk.driver(),
        wwid: disk.wwid(),
        ..ListedDrive::default()
    }
}

/// The drivelab that has `locked` locked, as a use.
fn run_on(system: &System, locked: &Path) -> Vec<String> {
    Vec::from_iter(fs::metadata(locked).ok().and_then(|metadata| flock_holder(system, &metadata)))
}
