//! The checks that concern drives.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use rustix::fs::{Access, access};

use super::{Finding, Severity};
use crate::PciAddress;
use crate::drive::list::list;
use crate::drive::pci::{KERNEL_DRIVER, PciDevice, VFIO_DRIVER};
use crate::drive::usage::Usage;
use crate::host::System;

const FIND_IT: &str = "`drivelab list` shows the drives";

pub(super) fn controller(system: &System, address: &PciAddress) -> Vec<Finding> {
    let Ok(device) = PciDevice::find(system, address) else {
        return vec![Finding::problem(
            "target",
            format!("there is no NVMe drive at {address}"),
            FIND_IT,
        )];
    };
    let namespaces = list(system).into_iter();
    let own = namespaces.filter(|drive| drive.pci_address.as_deref() == Some(address.as_str()));
    let mut uses: Vec<_> = own.flat_map(|drive| drive.uses).collect();
    uses.dedup();
    let findings = [
        group(&device, Severity::Problem),
        Some(driver(&device)),
        Some(in_use(&uses)),
        Some(vfio_permissions(&device)),
        link(&device),
    ];
    findings.into_iter().flatten().collect()
}

pub(super) fn every_group(system: &System) -> Vec<Finding> {
    PciDevice::all(system).iter().filter_map(|device| group(device, Severity::Warning)).collect()
}

pub(super) fn path(system: &System, path: &Path) -> Vec<Finding> {
    let shown = path.display();
    let Ok(metadata) = fs::metadata(system.path(path)) else {
        let fix = format!("{FIND_IT}; for a new file, give the test --size");
        return vec![Finding::problem("target", format!("{shown} cannot be found"), fix)];
    };
    let Some(uses) = Usage::read(system).of_path(path, &metadata) else {
        let detail = format!("{shown} is neither a block device nor a file");
        return vec![Finding::problem("target", detail, FIND_IT)];
    };
    let permissions = if !may_use(&system.path(path)) {
        let fix = format!("Run as root, or `sudo setfacl -m u:$USER:rw {shown}`");
        Finding::problem("permissions", format!("you cannot read and write {shown}"), fix)
    } else if !metadata.is_file() && !rustix::process::geteuid().is_root() {
        Finding::warning(
            "permissions",
            "you can do IO, but purge, write cache and health commands need root",
            "Run as root, or test an NVMe drive through VFIO after `sudo drivelab attach PCI --user \
             $USER`",
        )
    } else {
        Finding::ok("permissions", format!("you can read and write {shown}"))
    };
    vec![in_use(&uses), permissions]
}

/// It connects, but leaves the controller as it is.
pub(super) fn server(path: &Path) -> Finding {
    match drivelab_nvme::VfioUser::connect(crate::drive::socket_and_namespace(path).0) {
        Ok(device) if device.maps_doorbells() => {
            Finding::ok("target", "the vfio-user server answers, and has an NVMe controller")
        }
        Ok(_) => Finding::warning(
            "target",
            "the vfio-user server takes each doorbell as a message, which adds latency",
            "Have it offer the doorbells of BAR0 as an area to map",
        ),
        Err(error) => {
            let fix = "Start a server with no other client, such as `drivelab serve SOCKET`";
            Finding::problem("target", error.to_string(), fix)
        }
    }
}

pub(super) fn leftovers(system: &System) -> Vec<Finding> {
    let changed = list(system).into_iter().filter(|drive| drive.left_changed);
    let mut targets: Vec<_> = changed.map(|d| d.pci_address.unwrap_or(d.target)).collect();
    targets.dedup();
    let finding = |target| {
        let detail = format!("a killed run left {target} on vfio-pci or with changed settings");
        Finding::warning("leftovers", detail, format!("Run `sudo drivelab detach {target}`"))
    };
    targets.into_iter().map(finding).collect()
}

fn group(device: &PciDevice, if_blocked: Severity) -> Option<Finding> {
    let (address, group) = (&device.address, device.iommu_group()?);
    Some(match device.group_blockers().join(", ") {
        blockers if blockers.is_empty() => {
            Finding::ok("group", format!("nothing else holds IOMMU group {group} of {address}"))
        }
        blockers => {
            let detail = format!("{address} shares IOMMU group {group} with {blockers}");
            Finding::new("group", if_blocked, detail, device.group_fix())
        }
    })
}

fn driver(device: &PciDevice) -> Finding {
    match device.driver().as_deref() {
        Some(VFIO_DRIVER) => Finding::ok("driver", VFIO_DRIVER),
        Some(KERNEL_DRIVER) => Finding::ok("driver", "nvme; a test borrows the drive from it"),
        None => Finding::ok("driver", "none; a test binds vfio-pci"),
        Some(other) => Finding::problem(
            "driver",
            format!("it is bound to {other}, so another program may be using it"),
            "Give it back to the nvme driver with the tool that bound it",
        ),
    }
}

fn in_use(uses: &[String]) -> Finding {
    if uses.is_empty() {
        return Finding::ok("in_use", "no mount, swap, volume or other drivelab is on it");
    }
    Finding::problem("in_use", uses.join("; "), "End each use as shown, or choose another drive")
}

fn vfio_permissions(device: &PciDevice) -> Finding {
    let fix = format!("Run `sudo drivelab attach {} --user $USER`", device.address);
    match device.group_node().filter(|_| device.is_on_vfio()) {
        Some(node) if may_use(&node) => {
            Finding::ok("permissions", format!("you can open {}", node.display()))
        }
        Some(node) => {
            let owner = fs::metadata(&node).map_or(0, |metadata| metadata.uid());
            Finding::problem(
                "permissions",
                format!("{} belongs to user {owner}", node.display()),
                fix,
            )
        }
        None if device.may_rebind() => Finding::ok("permissions", "you can change its driver"),
        None => Finding::problem("permissions", "changing its driver needs root", fix),
    }
}

fn link(device: &PciDevice) -> Option<Finding> {
    let (current, max) = (device.link("current")?, device.link("max")?);
    Some(if let Some(bottleneck) = device.upstream_bottleneck() {
        Finding::warning(
            "link",
            bottleneck,
            "Move the drive to a slot that leads straight to the CPU",
        )
    } else if current == max {
        Finding::ok("link", current)
    } else {
        let detail = format!("the link runs at {current}, and the drive is capable of {max}");
        Finding::warning("link", detail, "Move the drive to a slot of its own speed and width")
    })
}

fn may_use(path: &Path) -> bool {
    access(path, Access::READ_OK | Access::WRITE_OK).is_ok()
}
