//! A drive on our own driver, whichever way its controller is reached.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use drivelab_nvme::{Admin, Controller, Device, Error, Namespace, Op, admin};

use super::describe::describe;
use super::{NvmeControl, Port};
use crate::drive::contents::READ_BYTES_MAX;
use crate::drive::{Backend, DriveError, Identity, Intent, Medium, Parts, Target, lock};
use crate::units::format_io_size;

pub(super) type Shared<D> = Arc<Mutex<Controller<D>>>;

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

/// Makes a drive of an enabled controller.
pub(super) fn assemble<D: Device>(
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

/// Through a queue pair of its own. A namespace that this driver cannot read shows nothing.
pub(super) fn find_contents<D: Device>(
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

/// The namespace that is meant, and a warning if it is only the first of several.
pub(super) fn choose_namespace(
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

pub(super) fn require_unprotected(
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

pub(super) fn refused(target: &Target, error: &Error) -> DriveError {
    DriveError::Refused(format!("{target}: {error}"))
}
