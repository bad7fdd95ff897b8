//! An NVMe drive that stays on the kernel's driver.

use std::io;
use std::path::Path;

use drivelab_nvme::{Admin, Error, Passthrough, admin};
use rustix::thread::{CapabilitySet, capabilities};

use super::describe::{describe, lba_format};
use super::{NvmeControl, Port, failed};
use crate::drive::control::Control;
use crate::drive::disk::Disk;
use crate::drive::error::During;
use crate::drive::{DriveError, Identity};

impl Port for Passthrough {
    fn admin<T>(
        &mut self,
        commands: impl FnOnce(&mut dyn Admin) -> Result<T, Error>,
    ) -> Result<T, Error> {
        commands(self)
    }
}

/// Identifies the namespace at `path`, which is on `whole`.
pub(in crate::drive) fn probe(
    path: &Path,
    whole: &Disk,
    identity: &mut Identity,
) -> Result<Box<dyn Control>, DriveError> {
    identity.interface = Some("NVMe".into());
    if !capabilities(None).is_ok_and(|sets| sets.effective.contains(CapabilitySet::SYS_ADMIN)) {
        return Err(io::Error::from(io::ErrorKind::PermissionDenied))
            .during(|| "send NVMe admin commands".into());
    }
    let mut port = Passthrough::open(path).map_err(failed)?;
    let nsid = port.namespace_id().map_err(failed)?;
    let info = admin::identify_controller(&mut port).map_err(failed)?;
    let namespace = admin::identify_namespace(&mut port, nsid).map_err(failed)?;
    if whole.bytes() == 0 {
        return Err(DriveError::Refused(format!(
            "the kernel cannot do IO on {}, which has LBA format {}. Choose one without metadata \
             (nvme format --lbaf)",
            identity.target,
            lba_format(&namespace)
        )));
    }
    describe(&info, &namespace, identity);
    let controller = whole.controllers().pop();
    let attribute = |name| controller.as_ref().and_then(|controller| controller.text(name));
    if let Some(transport) = attribute("transport").filter(|transport| transport != "pcie") {
        identity.link = Some(format!("Fabric ({transport})"));
    }
    if info.host_memory_preferred_bytes > 0 {
        let state = match attribute("device/hmb").as_deref() {
            Some("1") => "lent by the kernel",
            Some("0") => "none, though the drive asks for one",
            _ => "left to the kernel",
        };
        identity.record("Host memory buffer", state);
    }
    Ok(Box::new(NvmeControl::new(port, info, namespace)))
}
