//! From a target to an open drive.

use std::fs;
use std::io;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::sync::Mutex;

use super::binding::VfioBinding;
use super::control::Control;
use super::disk::Disk;
use super::error::During;
use super::guard::Guard;
use super::pci::PciDevice;
use super::polling::PollSupport;
use super::settings::Settings;
use super::target::Place;
use super::usage::block_number;
use super::{
    DriveError, Identity, Intent, Medium, Presence, Target, block, file, lock, null, nvme, sim,
};
use crate::host::System;
use crate::units::format_capacity;

/// An open drive. The fields drop in this order: settings go back while the drive is still ours.
pub(super) struct Parts {
    pub(super) identity: Identity,
    pub(super) warnings: Vec<String>,
    pub(super) writable: bool,
    pub(super) needs_first_fill: bool,
    /// The name of the target's way to discard, if it has one.
    pub(super) discard: Option<&'static str>,
    pub(super) poll_support: PollSupport,
    pub(super) settings: Mutex<Settings>,
    pub(super) presence: Presence,
    pub(super) medium: Medium,
    pub(super) vfio_binding: VfioBinding,
    pub(super) guard: Mutex<Guard>,
}

pub(super) fn open(
    system: &System,
    target: &Target,
    intent: Intent<'_>,
) -> Result<Parts, DriveError> {
    let mut parts = match &target.place {
        Place::Null { options } => null::open(target, options, intent),
        Place::Sim { model, options } => sim::open(target, model, options, intent),
        Place::Model { options } => nvme::model::open(target, options, intent),
        Place::VfioUser { socket } => nvme::vfio_user::open(target, socket, intent),
        Place::Scratch { directory, size_bytes } => {
            file::scratch(system, target, directory, *size_bytes, intent)
        }
        Place::Path { path, size_bytes } => open_path(system, target, path, *size_bytes, intent),
        Place::Pci { address, nsid } => nvme::vfio::open(system, target, address, *nsid, intent),
    }?;
    let Identity { target: name, model, serial, backend, .. } = &parts.identity;
    tracing::info!(target = name, model, serial, ?backend, writable = parts.writable, "opened");
    let address = parts.identity.pci_address.as_ref().and_then(|address| address.parse().ok());
    let device = address.and_then(|address| PciDevice::find(system, &address).ok());
    let bottleneck = device.and_then(|device| device.upstream_bottleneck());
    parts.warnings.extend(bottleneck.map(|text| format!("{text}, which can limit throughput")));
    parts.warnings.extend(unallocated_warning(&parts.identity));
    parts.settle(system, target.power_state, intent)
}

/// Makers round the sizes that they report, so a sliver is not worth a warning.
pub(super) fn unallocated_warning(drive: &Identity) -> Option<String> {
    let (total_bytes, unallocated_bytes) = (drive.drive_capacity_bytes?, drive.unallocated_bytes?);
    (unallocated_bytes > total_bytes / 100).then(|| {
        format!(
            "{} of the drive's {} are in no namespace. That flash can act as spare, which makes \
             write results better than the whole drive's",
            format_capacity(unallocated_bytes),
            format_capacity(total_bytes)
        )
    })
}

fn open_path(
    system: &System,
    target: &Target,
    path: &Path,
    size_bytes: Option<u64>,
    intent: Intent<'_>,
) -> Result<Parts, DriveError> {
    let refuse = |predicate: &str| Err(DriveError::Refused(format!("{target} {predicate}")));
    let metadata = match (fs::metadata(path), size_bytes) {
        (Ok(metadata), _) => metadata,
        (Err(error), _) if error.kind() != io::ErrorKind::NotFound => {
            return Err(error).during(|| format!("open {target}"));
        }
        _ if path.is_symlink() => return refuse("is a link to nothing. Check where it points"),
        (_, Some(size_bytes)) => return file::create(system, target, path, size_bytes, intent),
        (_, None) => {
            return refuse(
                "does not exist. `drivelab list` shows the drives; to create a file, add --size, \
                 such as --size 4GiB",
            );
        }
    };
    match block_number(&metadata).map(|number| Disk::numbered(system, number)) {
        Some(_) if size_bytes.is_some() => refuse(
            "is a drive, and --size is for new files. It would not limit what is erased, so leave \
             it out",
        ),
        Some(Some(disk)) => block::open(system, target, path, &disk, intent),
        Some(None) => refuse("is not in /sys, so drivelab cannot tell what uses it. Check `lsblk`"),
        None if metadata.is_file() && size_bytes.is_none() && metadata.len() == 0 => {
            refuse("is empty. Remove it, and let --size create it")
        }
        None if metadata.is_file() => file::open_existing(system, target, path, size_bytes, intent),
        None if metadata.is_dir() => {
            refuse("is a folder. Name a new file in it and add --size, such as --size 4GiB")
        }
        None if metadata.file_type().is_char_device() => refuse(
            "is a character device. Name a block device, such as /dev/nvme0n1, or a PCI address \
             from `drivelab list`; the target that does no IO is `null`",
        ),
        None if metadata.file_type().is_socket() => {
            refuse("is a socket. If it is a vfio-user server's, put vfio-user: before it")
        }
        None => refuse("is neither a block device nor a file. `drivelab list` shows the drives"),
    }
}

impl Parts {
    pub(super) fn new(
        identity: Identity,
        medium: Medium,
        control: Box<dyn Control>,
        intent: Intent<'_>,
    ) -> Self {
        let presence = Presence::default();
        Self {
            guard: Mutex::new(Guard::new(&identity.target)),
            identity,
            warnings: Vec::new(),
            writable: intent.writes(),
            needs_first_fill: false,
            discard: None,
            poll_support: PollSupport::default(),
            settings: Mutex::new(Settings::new(control, presence.clone())),
            presence,
            medium,
            vfio_binding: VfioBinding::NONE,
        }
    }

    pub(super) fn guarded_by(self, guard: Guard) -> Self {
        Self { guard: Mutex::new(guard), ..self }
    }

    /// Forbids changes to the write cache, power settings and merging; `reason` follows "because".
    pub(super) fn freeze_settings(&mut self, reason: &str) {
        lock(&self.settings).frozen = Some(reason.to_owned());
    }

    /// Readies an accepted drive for measuring.
    pub(super) fn settle(
        mut self,
        system: &System,
        power_state: Option<u8>,
        intent: Intent<'_>,
    ) -> Result<Self, DriveError> {
        if intent.looks() {
            lock(&self.settings).look_at_power(power_state, &mut self.identity)?;
            self.freeze_settings("the drive was opened only to look at it");
            lock(&self.settings).merging.iter().for_each(|it| it.record(&mut self.identity));
            return Ok(self);
        }
        let mut settings = lock(&self.settings);
        match settings.recover(system, &self.identity) {
            Ok(false) => {}
            Ok(true) => self.warnings.push(
                "an earlier run was killed and left the drive's settings changed; they are back \
                 as they were"
                    .into(),
            ),
            Err(error) => self.warnings.push(format!("after a killed run, {error}")),
        }
        settings.stop_merging(&mut self.identity);
        match settings.hold_power(power_state, &mut self.identity) {
            Err(error) if power_state.is_none() => self
                .warnings
                .push(format!("the drive may save power between IOs, which adds latency: {error}")),
            result => result?,
        }
        drop(settings);
        Ok(self)
    }
}

/// `bytes` rounded down to whole blocks, of which there must be one.
pub(super) fn whole_blocks_bytes(
    target: &Target,
    bytes: u64,
    block_bytes: u32,
) -> Result<u64, DriveError> {
    match bytes.checked_div(u64::from(block_bytes)) {
        Some(blocks) if blocks > 0 => Ok(blocks * u64::from(block_bytes)),
        _ => Err(DriveError::Refused(format!(
            "{target} holds {bytes} bytes, less than one block of {block_bytes}. Choose a larger \
             target"
        ))),
    }
}
