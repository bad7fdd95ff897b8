//! An NVMe drive on our own driver.

use std::fs::File;
use std::ops::ControlFlow;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use drivelab_nvme::{Admin, Controller, Device, Error, Namespace, Op, Passthrough, Vfio, admin};

use super::describe::describe;
use super::{NvmeControl, Port};
use crate::drive::binding::{Binding, VfioBinding, guard_controller, require_group_closed};
use crate::drive::contents::READ_BYTES_MAX;
use crate::drive::disk::{Disk, KernelController};
use crate::drive::error::During;
use crate::drive::guard::Guard;
use crate::drive::pci::PciDevice;
use crate::drive::{
    Backend, DriveError, Identity, Intent, Medium, Parts, PciAddress, Target, block, lock,
};
use crate::host::System;
use crate::units::format_io_size;

type Shared<D> = Arc<Mutex<Controller<D>>>;

impl<D: Device> Port for Shared<D> {
    fn admin<T>(
        &mut self,
        commands: impl FnOnce(&mut dyn Admin) -> Result<T, Error>,
    ) -> Result<T, Error> {
        commands(&mut *running(self)?)
    }

    fn deallocate(
        &mut self,
        namespace: &Namespace,
        progress: &mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> Result<bool, Error> {
        running(self)?.deallocate_all(namespace, progress)
    }
}

/// A fault stops the controller, and its health and settings still matter afterwards. Its IO
/// queues stay dead, so no test can go on over the reset.
fn running<D: Device>(controller: &Shared<D>) -> Result<MutexGuard<'_, Controller<D>>, Error> {
    let mut controller = lock(controller);
    if !controller.is_running() {
        controller.restart()?;
    }
    Ok(controller)
}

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

/// Through a queue pair of its own. A namespace that this driver cannot read shows nothing.
fn find_contents<D: Device>(
    controller: &mut Controller<D>,
    namespace: &Namespace,
    identity: &mut Identity,
) {
    const TIMEOUT: Duration = Duration::from_secs(30);
    let Ok(buffer) = controller.allocate(READ_BYTES_MAX) else { return };
    let Ok(mut queue) = controller.create_queue_pair(namespace, 1, READ_BYTES_MAX, &buffer) else {
        return;
    };
    let block_bytes = u64::from(namespace.block_bytes);
    identity.find_contents(&mut |offset_bytes, bytes| {
        let (blocks, mut is_read) = ((bytes.len() as u64 / block_bytes) as u32, false);
        (queue.submit(0, Op::Read, offset_bytes / block_bytes, blocks, 0))
            .and_then(|()| queue.drain(TIMEOUT, |_, status| is_read = status.is_success()))
            .and_then(|()| buffer.read_at(0, bytes))
            .is_ok_and(|()| is_read)
    });
    drop(queue);
    // A failure stops the controller, which the next command finds.
    let _ = controller.delete_dropped_queue_pairs();
}

/// Makes a drive of a controller that is on no bus.
#[cfg(any(test, feature = "nvme-model"))]
pub(in crate::drive) fn on_model<D: Device>(
    model: D,
    nsid: Option<u32>,
    medium: impl FnOnce(Shared<D>, Namespace) -> Medium,
) -> Result<Parts, DriveError> {
    let address = "0000:00:00.0".parse().map_err(|e| DriveError::Refused(format!("{e}")))?;
    let target = crate::drive::target::Place::Pci { address, nsid }.into();
    let controller = Controller::enable(model).map_err(|error| refused(&target, &error))?;
    assemble(controller, &target, nsid, Intent::Write(crate::Consent::Missing), medium)
}

/// Makes a drive of an enabled controller.
fn assemble<D: Device>(
    mut controller: Controller<D>,
    target: &Target,
    nsid: Option<u32>,
    intent: Intent<'_>,
    medium: impl FnOnce(Shared<D>, Namespace) -> Medium,
) -> Result<Parts, DriveError> {
    let refuse = |error| refused(target, &error);
    let active = admin::active_namespaces(&mut controller).map_err(refuse)?;
    let (nsid, ambiguity) = choose_namespace(target, nsid, &active, intent)?;
    let namespace = match intent {
        Intent::Look => admin::identify_namespace(&mut controller, nsid),
        _ => controller.namespace(nsid),
    };
    let namespace = namespace.map_err(refuse)?;
    require_unprotected(target, &namespace, intent)?;
    let info = controller.info().clone();
    let mut identity = Identity {
        backend: Backend::Vfio,
        target: target.to_string(),
        capacity_bytes: namespace.capacity_bytes(),
        block_bytes: namespace.block_bytes,
        ..Identity::default()
    };
    describe(&info, &namespace, &mut identity);
    identity.wwid = Some(info.subsystem_nqn.clone()).filter(|name| name.starts_with("nqn."));
    identity.erase_name = identity.serial.clone().unwrap_or_else(|| target.to_string());
    identity.record("IO queue pairs", controller.queue_pairs_granted().to_string());
    let transfer_bytes = controller.transfer_bytes_max(&namespace);
    if let Ok(bytes) = transfer_bytes {
        identity.record("Largest command", format_io_size(bytes as u64));
    }
    if info.host_memory_preferred_bytes > 0 {
        let lent = match controller.host_memory_bytes() {
            0 => "none, though the drive asks for one".to_owned(),
            bytes => format_io_size(bytes),
        };
        identity.record("Host memory buffer", lent);
    }
    let mut warnings = controller.notes().to_vec();
    warnings.extend(ambiguity.into_iter().chain(transfer_bytes.err().map(|e| e.to_string())));
    let discard = info.deallocate.then_some("NVMe Deallocate (TRIM)");
    let controller = Arc::new(Mutex::new(controller));
    let control = Box::new(NvmeControl::new(controller.clone(), info, namespace.clone()));
    let watched = Arc::downgrade(&controller);
    let parts = Parts::new(identity, medium(controller, namespace), control, intent);
    parts.presence.probe_with(move || watched.upgrade().is_none_or(|c| lock(&c).is_present()));
    Ok(Parts { warnings, discard, ..parts })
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

/// The namespace that is meant, and a warning if it is only the first of several.
fn choose_namespace(
    target: &Target,
    nsid: Option<u32>,
    active: &[u32],
    intent: Intent<'_>,
) -> Result<(u32, Option<String>), DriveError> {
    let problem = match (nsid, active) {
        (Some(nsid), _) if active.contains(&nsid) => return Ok((nsid, None)),
        (None, &[only]) => return Ok((only, None)),
        (_, []) => format!("{target} has no active namespace. Make one with `nvme create-ns`"),
        (Some(_), _) => format!("{target} is not there; the drive has namespaces {active:?}"),
        (None, &[first, ..]) => {
            let several =
                format!("{target} has namespaces {active:?}: name one, as in {target}/{first}");
            if intent.looks() {
                return Ok((first, Some(several)));
            }
            several
        }
    };
    Err(DriveError::Refused(problem))
}

fn require_unprotected(
    target: &Target,
    namespace: &Namespace,
    intent: Intent<'_>,
) -> Result<(), DriveError> {
    if namespace.write_protected && intent.writes() {
        return Err(DriveError::Refused(format!(
            "{target} is write-protected, so only reads can be measured on it"
        )));
    }
    Ok(())
}

fn refused(target: &Target, error: &Error) -> DriveError {
    DriveError::Refused(format!("{target}: {error}"))
}
