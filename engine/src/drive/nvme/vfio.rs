//! An NVMe drive on the PCI bus, through VFIO.

use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;

use drivelab_nvme::{Controller, Passthrough, Vfio, admin};

use super::describe::describe;
use super::own_driver::{assemble, choose_namespace, find_contents, refused, require_unprotected};
use crate::drive::binding::{Binding, VfioBinding, guard_controller, require_group_closed};
use crate::drive::disk::{Disk, KernelController};
use crate::drive::error::During;
use crate::drive::guard::Guard;
use crate::drive::pci::PciDevice;
use crate::drive::{
    Backend, DriveError, Identity, Intent, Medium, Parts, PciAddress, Target, block, lock,
};
use crate::host::System;

pub(in crate::drive) fn open(
    system: &System,
    target: &Target,
    address: &PciAddress,
    nsid: Option<u32>,
    intent: Intent<'_>,
) -> Result<Parts, DriveError> {
    let device = PciDevice::find(system, address)?;
    let kernel = KernelController::at(system, address);
    if let Some(kernel) = kernel.as_ref().filter(|_| intent.looks()) {
        return look_through_kernel(system, target, kernel, nsid);
    }
    if intent.looks() && !device.is_on_vfio() {
        return Err(DriveError::Refused(format!(
            "{address} is on neither the nvme driver nor vfio-pci, so it cannot be asked what it \
             is. Run `sudo drivelab attach {address}` first"
        )));
    }

    let mut guard = Guard::new(target);
    guard_controller(system, &device, &mut guard)?;
    if device.is_on_vfio() {
        require_group_closed(&device)?;
    }
    // While the kernel still has the drive, every refusal comes before the unbinding.
    let confirmed = kernel.map(|kernel| vet(system, target, &kernel, nsid, intent)).transpose()?;
    let nsid = confirmed.as_ref().map_or(nsid, |identity| identity.nsid);
    let vfio_binding = if intent.looks() {
        VfioBinding::NONE
    } else {
        VfioBinding::begin(system, &device, &mut guard)?
    };

    let controller = Vfio::open(address.as_str()).and_then(Controller::enable);
    let controller = controller.map_err(|error| refused(target, &error))?;
    let medium = |controller, namespace| Medium::Vfio { controller, namespace };
    let mut parts = assemble(controller, target, nsid, intent, medium)?;
    device.describe(&mut parts.identity);
    // Linux makes up a name for a drive whose own it distrusts, and other ports go by that.
    parts.identity.wwid = Binding::of(system, &device).wwid.or(parts.identity.wwid);
    parts.identity.name_for_erasing(system, target.to_string());
    if !intent.looks() {
        guard.claim_all(system, &through_other_ports(system, &parts.identity))?;
    }
    let essence = |drive: &Identity| (drive.serial.clone(), drive.capacity_bytes);
    match confirmed {
        Some(confirmed) if essence(&confirmed) != essence(&parts.identity) => {
            return Err(DriveError::Refused(format!(
                "{target} shows another serial or capacity than it did under the kernel's driver, \
                 so nothing was written. Check it with `drivelab identify {target}`"
            )));
        }
        Some(confirmed) => parts.identity.contents = confirmed.contents,
        None => {
            if let (true, Medium::Vfio { controller, namespace }) =
                (intent.shows_contents(), &parts.medium)
            {
                find_contents(&mut lock(controller), namespace, &mut parts.identity);
            }
            intent.confirm(&parts.identity)?;
        }
    }
    Ok(Parts { vfio_binding, ..parts.guarded_by(guard) })
}

/// Identifies the drive without taking it from the kernel.
fn look_through_kernel(
    system: &System,
    target: &Target,
    kernel: &KernelController,
    nsid: Option<u32>,
) -> Result<Parts, DriveError> {
    let (disk, ambiguity) = choose_disk(system, target, kernel, nsid, Intent::Look)?;
    let mut parts = block::open(system, target, &system.path(disk.node()), &disk, Intent::Look)?;
    parts.warnings.extend(ambiguity);
    parts.identity.backend = Backend::Vfio;
    parts.identity.name_for_erasing(system, target.to_string());
    Ok(parts)
}

/// Checks the namespace and the operator's consent, through the kernel's driver.
fn vet(
    system: &System,
    target: &Target,
    kernel: &KernelController,
    nsid: Option<u32>,
    intent: Intent<'_>,
) -> Result<Identity, DriveError> {
    let (disk, _) = choose_disk(system, target, kernel, nsid, intent)?;
    let node = system.path(disk.node());
    let identify = || {
        let mut port = Passthrough::open(&node)?;
        let nsid = port.namespace_id()?;
        let namespace = admin::identify_namespace(&mut port, nsid)?;
        namespace.check_usable()?;
        Ok((admin::identify_controller(&mut port)?, namespace))
    };
    let (info, namespace) = identify().map_err(|error| refused(target, &error))?;
    require_unprotected(target, &namespace, intent)?;
    if intent.writes() {
        block::require_writable(target, &disk)?;
    }
    let mut identity = block::describe(system, target, &node, &disk);
    describe(&info, &namespace, &mut identity);
    identity.capacity_bytes = namespace.capacity_bytes();
    identity.name_for_erasing(system, target.to_string());
    if intent.shows_contents() {
        let file = File::options().read(true).custom_flags(libc::O_DIRECT).open(&node);
        identity.find_contents_in(&file.during(|| format!("open {}", node.display()))?);
    }
    intent.confirm(&identity)?;
    Ok(identity)
}

/// The namespaces that the kernel reaches through the other port of a dual-port drive.
fn through_other_ports(system: &System, identity: &Identity) -> Vec<Disk> {
    // In doubt it is the same drive. A name that Linux made up says nothing.
    const MADE_UP: &str = "nqn.2014.08.org.nvmexpress:";
    let same_drive = |other: &KernelController| {
        let names = other.text("subsysnqn").zip(identity.wwid.as_ref());
        identity.serial.is_some()
            && names.is_none_or(|(theirs, ours)| theirs == *ours || theirs.starts_with(MADE_UP))
            && other.text("serial") == identity.serial
            && other.text("model").as_ref() == Some(&identity.model)
    };
    let others = KernelController::all(system).into_iter().filter(same_drive);
    others.flat_map(|other| other.namespaces(system)).collect()
}

fn choose_disk(
    system: &System,
    target: &Target,
    kernel: &KernelController,
    nsid: Option<u32>,
    intent: Intent<'_>,
) -> Result<(Disk, Option<String>), DriveError> {
    let disks = kernel.attached(system);
    let mut active: Vec<_> = disks.iter().filter_map(|disk| disk.value("nsid")).collect();
    active.sort_unstable();
    let (nsid, ambiguity) = choose_namespace(target, nsid, &active, intent)?;
    let disk = disks.into_iter().find(|disk| disk.value("nsid") == Some(nsid));
    let gone = || DriveError::Refused(format!("{target} has just gone. Check `drivelab list`"));
    Ok((disk.ok_or_else(gone)?, ambiguity))
}
