//! SANITIZE and FORMAT UNIT (SBC-3, 4.11 and 5.3).

use super::super::Attachment;
use super::super::channel::{Cause, Channel, CommandError, IfSupported};
use super::super::sense::{Sense, SenseKey};
use super::super::wait::{self, Poll};
use super::command::{self, FORMAT_UNIT, SANITIZE, Sanitize};
use super::pages::{self, Format};
use crate::drive::control::{Offer, PurgeObserver};
use crate::drive::{DriveError, PurgeMethod};

pub(super) struct Erase {
    method: PurgeMethod,
    /// `None` for FORMAT UNIT.
    sanitize: Option<Sanitize>,
    description: &'static str,
    pub(super) feature: &'static str,
}

/// Best first.
static ERASES: [Erase; 4] = [
    Erase {
        method: PurgeMethod::Sanitize,
        sanitize: Some(Sanitize::BlockErase),
        description: "SCSI SANITIZE, block erase",
        feature: "Sanitize (block erase)",
    },
    Erase {
        method: PurgeMethod::SanitizeCrypto,
        sanitize: Some(Sanitize::CryptoErase),
        description: "SCSI SANITIZE, cryptographic erase",
        feature: "Sanitize (cryptographic erase)",
    },
    Erase {
        method: PurgeMethod::Format,
        sanitize: None,
        description: "SCSI FORMAT UNIT",
        feature: "Format unit",
    },
    Erase {
        method: PurgeMethod::SanitizeOverwrite,
        sanitize: Some(Sanitize::Overwrite),
        description: "SCSI SANITIZE, overwrite",
        feature: "Sanitize (overwrite)",
    },
];

/// The erases that the drive lists. One that lists no commands, as many virtual disks and RAID
/// volumes do, is not sent any on a guess.
pub(super) fn supported(channel: &mut Channel) -> Result<Vec<&'static Erase>, CommandError> {
    let listed = channel.read(&command::supported_commands(), pages::supported_commands);
    let listed = listed.if_supported()?.unwrap_or_default();
    let code =
        |erase: &Erase| erase.sanitize.map_or((FORMAT_UNIT, 0), |action| (SANITIZE, action as u16));
    Ok(ERASES.iter().filter(|erase| listed.contains(&code(erase))).collect())
}

pub(super) fn offers(channel: &mut Channel) -> Result<Vec<Offer>, DriveError> {
    // A drive that is erasing answers little else, not even with its list of commands.
    if let Err(error) = channel.send(&command::test_unit_ready())
        && let Some(sense) = error.sense().filter(|sense| is_erasing(sense))
    {
        let obstacle = wait::still_running(sense.progress);
        return Err(DriveError::Refused(format!("the drive cannot be purged: {obstacle}")));
    }
    let erases = supported(channel)?;
    if erases.is_empty() {
        return Ok(Vec::new());
    }
    // The halves of a dual-actuator drive are logical units, and an erase of one erases both.
    let units = channel.read(&command::report_luns(), pages::logical_units).if_supported()?;
    let shared = units.filter(|&units| units > 1).map(|units| {
        format!(
            "the drive has {units} logical units, and the erase may reach them all. To do that, \
             give sg_sanitize or sg_format as --purge command:..."
        )
    });
    let unkept = match format(channel) {
        Ok(format) if !format.protection_intervals && format.protection_type <= 3 => None,
        Ok(_) => Some("it would not keep the drive's kind of protection information".to_owned()),
        Err(error) => Some(format!("the format to keep is unknown ({error}). Use sg_format")),
    };
    let offer = |erase: &Erase| Offer {
        method: erase.method,
        description: erase.description.to_owned(),
        estimate: None,
        obstacle: shared.clone().or(unkept.clone().filter(|_| erase.sanitize.is_none())),
    };
    Ok(erases.into_iter().map(offer).collect())
}

pub(super) fn run(
    channel: &mut Channel,
    attachment: &Attachment,
    method: PurgeMethod,
    observer: &mut PurgeObserver<'_>,
) -> Result<(), DriveError> {
    let node = &attachment.node;
    let sanitize =
        ERASES.iter().find(|erase| erase.method == method).and_then(|erase| erase.sanitize);
    let (request, kept, caution) = match sanitize {
        Some(action) => (
            command::sanitize(action),
            None,
            "It cannot be stopped, and resumes after a loss of power",
        ),
        None => {
            let before = format(channel)?;
            let caution = "Leave the drive powered, or it is unusable until formatted again";
            (command::format_unit(before.protection_type), Some(before), caution)
        }
    };
    let name = request.name;
    let advice = format!("{caution}; `sg_turs --progress {node}` shows how far it is");
    wait::unless_interrupted(observer)?;
    // Some drives ignore the request to return at once, and must not be reset for it.
    channel.send(&request.allowing(observer.timeout)).map_err(|error| {
        DriveError::Failed(format!(
            "{error}. Power-cycle the drive and try again, or choose another --purge"
        ))
    })?;
    wait::until_done(channel, observer, name, &advice, |channel| {
        poll(channel).map_err(|error| match error.cause {
            Cause::Rejected(sense) => DriveError::Failed(format!(
                "{name} failed: {sense}. The drive may refuse IO until an erase succeeds: run again, \
                 or use sg_sanitize or sg_format"
            )),
            _ => DriveError::Failed(format!("{error}. {name} was started. {advice}")),
        })
    })?;
    // A block size that someone selected earlier takes effect with the next format.
    match kept {
        Some(before) if format(channel)? != before => Err(DriveError::Failed(format!(
            "{name} changed the drive's size, block size or protection. Check it with `sg_readcap \
             --long {node}`, plug it in again so that the kernel sees the change, and run again"
        ))),
        _ => Ok(()),
    }
}

fn format(channel: &mut Channel) -> Result<Format, CommandError> {
    channel.read(&command::read_capacity(), Format::parse)
}

fn is_erasing(sense: &Sense) -> bool {
    matches!(sense.code, (0x04, 0x04 | 0x1b))
}

fn poll(channel: &mut Channel) -> Result<Poll, CommandError> {
    let request = command::request_sense();
    match channel.read(&request, |bytes| Sense::parse(bytes, false)).if_supported() {
        Ok(Some(sense)) if is_erasing(&sense) => return Ok(Poll::Running(sense.progress)),
        // A failure may be reported only this once.
        Ok(Some(sense))
            if sense.is_failure()
                && ![SenseKey::NOT_READY, SenseKey::UNIT_ATTENTION].contains(&sense.key) =>
        {
            return Err(CommandError { command: request.name, cause: Cause::Rejected(sense) });
        }
        // Not every drive reports an erase here, so only readiness proves its end.
        _ => {}
    }
    const BECOMING_READY: (u8, u8) = (0x04, 0x01);
    match channel.send(&command::test_unit_ready()) {
        Ok(_) => Ok(Poll::Done),
        Err(error) => match error.sense() {
            Some(sense) if is_erasing(sense) || sense.code == BECOMING_READY => {
                Ok(Poll::Running(sense.progress))
            }
            _ => Err(error),
        },
    }
}
