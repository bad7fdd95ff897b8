//! An NVMe controller in another process, through vfio-user.

use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use drivelab_nvme::{Controller, VfioUser};

use super::own_driver::{assemble, find_contents, refused};
use crate::drive::{Backend, DriveError, Intent, Medium, Parts, Target, lock};

/// The server takes one client, which is all the in-use check that there can be.
pub(in crate::drive) fn open(
    target: &Target,
    path: &Path,
    intent: Intent<'_>,
) -> Result<Parts, DriveError> {
    let (socket, nsid) = socket_and_namespace(path);
    let device = VfioUser::connect(&socket).map_err(|error| refused(target, &error))?;
    let maps_doorbells = device.maps_doorbells();
    let controller = Controller::enable(device).map_err(|error| refused(target, &error))?;
    let medium = |controller, namespace| Medium::VfioUser { controller, namespace };
    let mut parts = assemble(controller, target, nsid, intent, medium)?;
    parts.identity.backend = Backend::VfioUser;
    if !maps_doorbells {
        parts.warnings.push(
            "the vfio-user server does not let its doorbells be mapped, so latency can include a \
             round trip on its socket"
                .into(),
        );
    }
    if let (true, Medium::VfioUser { controller, namespace }) =
        (intent.shows_contents(), &parts.medium)
    {
        find_contents(&mut lock(controller), namespace, &mut parts.identity);
    }
    intent.confirm(&parts.identity)?;
    Ok(parts)
}

/// A socket has nothing below it, so a number there is a namespace. A folder stands for the
/// socket `cntrl` in it, as in SPDK's addresses.
pub(crate) fn socket_and_namespace(path: &Path) -> (PathBuf, Option<u32>) {
    let socket_of = |path: &Path| if path.is_dir() { path.join("cntrl") } else { path.to_owned() };
    let is_socket = |path: &PathBuf| path.metadata().is_ok_and(|it| it.file_type().is_socket());
    let nsid = path.file_name().and_then(|name| name.to_str()?.parse().ok());
    match (path.parent().map(socket_of).filter(is_socket), nsid) {
        (Some(socket), Some(nsid)) if !path.exists() => (socket, Some(nsid)),
        _ => (socket_of(path), None),
    }
}
