//! SATA and SAS drives: identity, write cache, health and purge, through the kernel's SG_IO.

mod ata;
mod channel;
#[cfg(feature = "fuzz")]
pub mod fuzz;
mod ioctl;
mod scsi;
mod sense;
#[cfg(any(test, feature = "fuzz"))]
#[allow(clippy::unwrap_used, reason = "test code")]
#[cfg_attr(not(test), allow(dead_code, reason = "a fuzzer needs less of it than the tests"))]
mod testing;
mod wait;

use std::fs::{self, File};
use std::path::Path;
use std::sync::Arc;

use super::control::{Control, NoControl, Offer};
use super::disk::Disk;
use super::{DriveError, Identity, PurgeMethod};
use ata::AtaDrive;
use channel::{Cause, Channel, CommandError};
use scsi::ScsiDrive;

/// What the kernel knows of the way to a drive.
#[derive(Clone, Debug, Default)]
struct Attachment {
    /// The whole disk's device node, for advice.
    node: String,
    /// USB bridges hang on commands that they do not know, and reset drives that take long.
    usb: bool,
    /// The link speed as libata gives it, for drives that do not state their own.
    sata_speed: Option<String>,
}

/// Asks the disk behind `file` what it is, and adds that to `identity`. `None` if it is not a SCSI
/// or ATA disk.
pub(super) fn probe(
    file: &Arc<File>,
    whole: &Disk,
    identity: &mut Identity,
) -> Result<Option<Box<dyn Control>>, DriveError> {
    // Sysfs decides: a device-mapper target may pass SG_IO on to a disk that it covers in part.
    let device = fs::canonicalize(whole.directory.join("device")).ok();
    let Some(device) = device.filter(|device| device.join("scsi_disk").is_dir()) else {
        return Ok(None);
    };
    let attachment = Attachment {
        node: whole.node().display().to_string(),
        usb: device.iter().any(|part| part.as_encoded_bytes().starts_with(b"usb")),
        sata_speed: sata_speed(&device),
    };
    let channel = Channel::new(ioctl::SgIo::new(file.clone(), &whole.directory));
    match recognise(channel, attachment, identity) {
        Ok(control) => Ok(Some(control)),
        Err(CommandError { cause: Cause::NotPermitted, .. }) => {
            Ok(Some(Box::new(NoControl::forbidden())))
        }
        Err(error) => Err(error.into()),
    }
}

fn recognise(
    mut channel: Channel,
    attachment: Attachment,
    identity: &mut Identity,
) -> Result<Box<dyn Control>, CommandError> {
    let inquiry = scsi::inquire(&mut channel)?;
    // Every SCSI-to-ATA translator but those in USB bridges gives this vendor.
    let translated = inquiry.vendor == "ATA";
    if translated || attachment.usb {
        let identify = ata::identify(&mut channel).ok().or_else(|| {
            // The translator's copy can be read without the right to send ATA commands.
            let page = translated.then(|| scsi::ata_information(&mut channel))??;
            ata::Identify::parse(&page)
        });
        if let Some(identify) = identify {
            identify.describe(&attachment, identity);
            return Ok(Box::new(AtaDrive::new(channel, attachment)));
        }
    }
    let mut drive = ScsiDrive::new(channel, attachment);
    drive.describe(&inquiry, identity);
    Ok(Box::new(drive))
}

/// A drive can freeze, or start another erase, between the plan and the purge.
fn require_offer(
    offers: &[Offer],
    method: PurgeMethod,
    attachment: &Attachment,
) -> Result<(), DriveError> {
    let node = &attachment.node;
    match offers.iter().find(|offer| offer.method == method) {
        Some(Offer { obstacle: None, .. }) => Ok(()),
        Some(Offer { description, obstacle: Some(obstacle), .. }) => Err(DriveError::Refused(
            format!("{node} cannot be purged by {description}: {obstacle}"),
        )),
        None => Err(DriveError::Refused(format!("{node} does not support --purge {method}"))),
    }
}

fn sata_speed(device: &Path) -> Option<String> {
    let (port, number) = device.ancestors().find_map(|folder| {
        Some((folder, folder.file_name()?.to_str()?.strip_prefix("ata")?.parse::<u32>().ok()?))
    })?;
    let file = port.join(format!("link{number}/ata_link/link{number}/sata_spd"));
    Some(fs::read_to_string(file).ok()?.trim().strip_suffix(" Gbps")?.to_owned())
}

/// A drive's ASCII field, without padding. `None` if it is blank.
fn text(field: &[u8]) -> Option<String> {
    let shown = |&byte: &u8| match byte {
        0 => ' ',
        b' '..=b'~' => char::from(byte),
        _ => '?',
    };
    let text: String = field.iter().map(shown).collect();
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}

/// ATA and SCSI share the codes for the rotation rate.
fn media(rotation_rate: u16) -> Option<String> {
    match rotation_rate {
        1 => Some("Solid state".into()),
        0x401..=0xfffe => Some(format!("Rotating, {rotation_rate} rpm")),
        _ => None,
    }
}

/// They share those for the form factor too, as far as SCSI has them.
fn form_factor(code: u8) -> Option<String> {
    const NAMES: [&str; 9] = [
        "5.25 inch",
        "3.5 inch",
        "2.5 inch",
        "1.8 inch",
        "Less than 1.8 inch",
        "mSATA",
        "M.2",
        "MicroSSD",
        "CFast",
    ];
    NAMES.get(usize::from(code & 0xf).checked_sub(1)?).map(|&name| name.to_owned())
}
