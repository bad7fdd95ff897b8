//! Block devices as targets.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::Arc;

use super::control::{Control, NoControl};
use super::disk::Disk;
use super::error::During;
use super::file::file_name;
use super::guard::{Guard, exclusive_use, require_device};
use super::merging::Merging;
use super::pci::PciDevice;
use super::polling::PollSupport;
use super::usage::{Usage, block_number};
use super::{Backend, DriveError, Identity, Intent, Medium, Parts, Target, WriteCache, nvme};
use crate::host::System;
use crate::host::system::names;
use crate::lock;

pub(super) fn open(
    system: &System,
    target: &Target,
    path: &Path,
    disk: &Disk,
    intent: Intent<'_>,
) -> Result<Parts, DriveError> {
    let usage = Usage::read(system);
    let uses = usage.of_disk(disk);
    let mut guard = Guard::new(target);
    if !intent.looks() {
        guard.lock_disk(system, disk)?;
    }
    if intent.writes() {
        guard.require_unused(uses.clone())?;
        guard.require_no_overlapping_lock(system, disk)?;
        require_writable(target, disk)?;
    }
    // Before our own exclusive opens, which would pass for a use.
    let other_use =
        uses.into_iter().next().or_else(|| use_of_drive(system, &usage, path, disk, intent));
    if intent.writes() {
        guard.claim(path, disk, true)?;
        guard.claim_all(system, &disk.other_paths(system))?;
    }
    let file = (OpenOptions::new().read(true).write(intent.writes()))
        .custom_flags(libc::O_DIRECT)
        .open(path)
        .during(|| format!("open {target}"))?;
    require_device(&file, path, disk.number)?;
    let file = Arc::new(file);

    let whole = disk.whole();
    let mut identity = describe(system, target, path, disk);
    let mut warnings = Vec::new();
    let control = match protocol_control(&file, path, &whole, &mut identity) {
        Ok(Some(control)) => control,
        Ok(None) => {
            let belief = whole.text("queue/write_cache").unwrap_or_else(|| "unknown".into());
            let reason = format!("the device takes no cache command; to the kernel it is {belief}");
            Box::new(NoControl::new(WriteCache::Uncontrolled(reason)))
        }
        Err(DriveError::System { error, .. })
            if error.kind() == io::ErrorKind::PermissionDenied =>
        {
            Box::new(NoControl::forbidden())
        }
        Err(error @ DriveError::Refused(_)) => return Err(error),
        // Some bridges and RAID cards pass IO and nothing else.
        Err(error) => {
            warnings.push(format!("{target} has no purge, cache or health control: {error}"));
            Box::new(NoControl::unreachable(error.to_string()))
        }
    };
    identity.name_for_erasing(system, file_name(path));
    identity.capacity_bytes =
        super::whole_blocks_bytes(target, disk.bytes(), identity.block_bytes)?;
    if intent.shows_contents() {
        identity.find_contents_in(&file);
    }
    intent.confirm(&identity)?;

    let medium = Medium::File { file, direct: true, block_device: true };
    let mut parts = Parts::new(identity, medium, control, intent).guarded_by(guard);
    parts.warnings = warnings;
    parts.poll_support = PollSupport::of(disk);
    lock(&parts.settings).merging = Some(Merging::of(&whole));
    let directory = whole.directory.clone();
    parts.presence.probe_with(move || directory.exists());
    let discards = whole.text("queue/discard_max_bytes").is_some_and(|bytes| bytes != "0");
    parts.discard = discards.then_some("Discard (TRIM)");
    if let Some(other) = other_use {
        parts
            .warnings
            .push(format!("the drive is in use, and other IO will disturb the results: {other}"));
        parts.freeze_settings("the system is using the drive");
    }
    Ok(parts)
}

/// A use of any part of the drive that `disk`, at `path`, is on. The parts share its settings.
fn use_of_drive(
    system: &System,
    usage: &Usage<'_>,
    path: &Path,
    disk: &Disk,
    intent: Intent<'_>,
) -> Option<String> {
    let whole = disk.whole();
    let mut parts: Vec<_> =
        whole.controllers().iter().flat_map(|it| it.namespaces(system)).collect();
    parts.extend(whole.other_paths(system));
    parts.push(whole);
    let named = parts.iter().flat_map(|part| usage.of_disk(part)).next();
    if named.is_some() || intent.looks() {
        return named;
    }
    // Several LUNs of one run can be namespaces of one drive.
    let own = disks_open_here(system);
    parts.retain(|part| !own.contains(part));
    parts.iter().find_map(|part| {
        exclusive_use(&if part == disk { path.to_owned() } else { system.path(part.node()) })
    })
}

/// The whole disks of which this process has a part open.
fn disks_open_here(system: &System) -> Vec<Disk> {
    let disk = |descriptor: &String| {
        let metadata = fs::metadata(system.path("/proc/self/fd").join(descriptor)).ok()?;
        Disk::numbered(system, block_number(&metadata)?).map(|disk| disk.whole())
    };
    names(system.path("/proc/self/fd")).iter().filter_map(disk).collect()
}

/// The way to send the drive commands, if its protocol has one. Refines `identity`.
fn protocol_control(
    file: &Arc<File>,
    path: &Path,
    whole: &Disk,
    identity: &mut Identity,
) -> Result<Option<Box<dyn Control>>, DriveError> {
    if whole.value("nsid").is_some() {
        return nvme::probe(path, whole, identity).map(Some);
    }
    super::sg::probe(file, whole, identity)
}

pub(super) fn require_writable(target: &Target, disk: &Disk) -> Result<(), DriveError> {
    let obstacle = if disk.value("ro") == Some(1) {
        "is read-only. If that is not meant, `blockdev --setrw` lifts it"
    } else if disk.whole().text("queue/zoned").as_deref() == Some("host-managed") {
        "is a zoned drive, which takes no random writes. Only reads can be measured on it"
    } else {
        return Ok(());
    };
    Err(DriveError::Refused(format!("{target} {obstacle}")))
}

/// What sysfs knows, which needs no rights.
pub(super) fn describe(system: &System, target: &Target, path: &Path, disk: &Disk) -> Identity {
    let whole = disk.whole();
    let (numa_node, local_cpus) = system.locality(&whole.directory);
    let mut identity = Identity {
        backend: Backend::IoUring,
        target: target.to_string(),
        model: whole.model(),
        serial: whole.serial(),
        wwid: whole.wwid(),
        firmware: whole.firmware(),
        // libata calls every maker ATA, and virtio gives a number.
        manufacturer: whole.text("device/vendor").filter(|v| v != "ATA" && !v.starts_with("0x")),
        capacity_bytes: disk.bytes(),
        block_bytes: whole.value("queue/logical_block_size").unwrap_or(512),
        physical_block_bytes: whole.value("queue/physical_block_size"),
        nsid: whole.value("nsid"),
        path: fs::canonicalize(path).ok(),
        partition: disk.partition(),
        numa_node,
        local_cpus,
        ..Identity::default()
    };
    let port = || whole.ports().iter().find_map(|controller| controller.address());
    let address = target.pci_address().cloned().or_else(port);
    if let Some(device) = address.and_then(|address| PciDevice::find(system, &address).ok()) {
        device.describe(&mut identity);
    }
    if target.pci_address().is_some() {
        return identity;
    }
    let schedulers = whole.text("queue/scheduler").unwrap_or_default();
    if let Some(chosen) = schedulers.split(['[', ']']).nth(1) {
        identity.record("IO scheduler", chosen);
    }
    if let Some(kib) = whole.value("queue/max_sectors_kb") {
        identity.record("Largest kernel request", format!("{kib} KiB"));
    }
    identity
}
