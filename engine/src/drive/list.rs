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
    let usage = Usage::read(system);
    let mut drives = Vec::new();
    for device in PciDevice::all(system) {
        drives.extend(list_controller(system, &usage, &device));
    }
    for disk in Disk::all(system) {
        let listed = drives.iter().any(|drive| drive.path == Some(disk.node()));
        if !listed && disk.bytes() > 0 && !disk.name.starts_with("ram") {
            let drive = list_disk(&usage, &disk);
            drives.push(with_runs(system, drive, &disk.directory, false));
        }
    }
    drives
}

fn list_controller(system: &System, usage: &Usage<'_>, device: &PciDevice) -> Vec<ListedDrive> {
    let binding = Binding::of(system, device);
    let controller = ListedDrive {
        model: binding.model,
        serial: binding.serial,
        firmware: binding.firmware,
        ..ListedDrive::default()
    };
    let mut namespaces: Vec<_> = match KernelController::at(system, &device.address) {
        Some(kernel) => kernel.attached(system).iter().map(|d| list_disk(usage, d)).collect(),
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
        let drive = ListedDrive {
            target: format!("{address}{}", suffix.unwrap_or_default()),
            pci_address: Some(address.to_string()),
            driver: device.driver(),
            ..namespace
        };
        with_runs(system, drive, device.directory(), borrowed)
    };
    namespaces.into_iter().map(place).collect()
}

fn list_disk(usage: &Usage<'_>, disk: &Disk) -> ListedDrive {
    ListedDrive {
        target: disk.node().display().to_string(),
        path: Some(disk.node()),
        nsid: disk.value("nsid"),
        model: Some(disk.model()),
        serial: disk.serial(),
        firmware: disk.firmware(),
        capacity_bytes: Some(disk.bytes()),
        driver: disk.driver(),
        uses: usage.of_disk(disk),
        ..ListedDrive::default()
    }
}

/// Adds the drivelab that has `locked` locked, or else what a dead one left behind.
fn with_runs(
    system: &System,
    mut drive: ListedDrive,
    locked: &Path,
    borrowed: bool,
) -> ListedDrive {
    let holder = fs::metadata(locked).ok().and_then(|metadata| flock_holder(system, &metadata));
    let changed = |serial| Settings::are_changed(system, serial, drive.pci_address.as_deref());
    drive.left_changed =
        holder.is_none() && (borrowed || drive.serial.as_deref().is_some_and(changed));
    drive.uses.extend(holder);
    drive
}
