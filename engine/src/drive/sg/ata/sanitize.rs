//! The Sanitize Device feature set (ACS-3, 4.17).

use super::super::Attachment;
use super::super::channel::{Channel, CommandError};
use super::super::wait::{self, Poll};
use super::Identify;
use super::command::{self, Sanitize};
use super::security::HOW_TO_THAW;
use crate::drive::control::{Offer, PurgeObserver};
use crate::drive::{DriveError, PurgeMethod};

enum State {
    Idle,
    Frozen,
    Running(u16),
    Failed,
    Succeeded,
    /// The adapter does not pass the command on, or its answer back.
    Hidden,
}

fn state(channel: &mut Channel) -> Result<State, CommandError> {
    match channel.send(&command::sanitize(Sanitize::Status)) {
        Ok(answer) => {
            let registers = answer.sense.and_then(|sense| sense.registers).unwrap_or_default();
            let progress = u16::from_le_bytes([registers.lba[0], registers.lba[1]]);
            Ok(match registers.count_high {
                None => State::Hidden,
                Some(flags) if flags & 0x40 != 0 => State::Running(progress),
                Some(flags) if flags & 0x20 != 0 => State::Frozen,
                Some(flags) if flags & 0x80 != 0 => State::Succeeded,
                Some(_) => State::Idle,
            })
        }
        Err(error) if error.is_declined() => Ok(match reason(&error) {
            1 => State::Failed,
            3 => State::Frozen,
            _ => State::Hidden,
        }),
        Err(error) => Err(error),
    }
}

/// The Sanitize Device error reason.
fn reason(error: &CommandError) -> u8 {
    error.sense().and_then(|sense| sense.registers).map_or(0, |registers| registers.lba[0])
}

pub(super) fn offers(channel: &mut Channel, identify: &Identify) -> Result<Vec<Offer>, DriveError> {
    let Some(has) = identify.sanitize() else { return Ok(Vec::new()) };
    let obstacle = match state(channel)? {
        _ if identify.security().is_some_and(|security| security.locked) => {
            Some("the drive is locked. Unlock it with `hdparm --security-unlock`".into())
        }
        State::Frozen => Some(format!("the drive is frozen against sanitizing. {HOW_TO_THAW}")),
        State::Running(progress) => Some(wait::still_running(Some(progress))),
        State::Hidden => Some(
            "its adapter does not return the state of a sanitize, so the end could not be seen. \
             Connect the drive to a SATA port of the board"
                .into(),
        ),
        // Another sanitize is the way out of a failed one.
        State::Idle | State::Failed | State::Succeeded => None,
    };
    let kinds = [
        (has.block_erase, PurgeMethod::Sanitize, "block erase"),
        (has.crypto_scramble, PurgeMethod::SanitizeCrypto, "cryptographic erase"),
        (has.overwrite, PurgeMethod::SanitizeOverwrite, "overwrite"),
    ];
    let offer = |(_, method, kind)| Offer {
        method,
        description: format!("ATA SANITIZE, {kind}"),
        estimate: None,
        obstacle: obstacle.clone(),
    };
    Ok(kinds.into_iter().filter(|kind| kind.0).map(offer).collect())
}

pub(super) fn run(
    channel: &mut Channel,
    attachment: &Attachment,
    method: PurgeMethod,
    observer: &mut PurgeObserver<'_>,
) -> Result<(), DriveError> {
    let action = match method {
        PurgeMethod::SanitizeCrypto => Sanitize::CryptoScramble,
        PurgeMethod::SanitizeOverwrite => Sanitize::Overwrite,
        _ => Sanitize::BlockErase,
    };
    wait::unless_interrupted(observer)?;
    channel.send(&command::sanitize(action).allowing(observer.timeout)).map_err(|error| {
        let advice = match reason(&error) {
            3 => format!("The drive is frozen against sanitizing. {HOW_TO_THAW}"),
            _ => "Power-cycle the drive and try again, or choose another --purge".into(),
        };
        DriveError::Failed(format!("{error}. {advice}"))
    })?;
    let advice = format!(
        "It cannot be stopped, and resumes after a loss of power; `hdparm --sanitize-status {}` \
         shows when it has ended",
        attachment.node
    );
    wait::until_done(channel, observer, "ATA SANITIZE", &advice, |channel| match state(channel) {
        Ok(State::Running(progress)) => Ok(Poll::Running(Some(progress))),
        Ok(State::Succeeded) => Ok(Poll::Done),
        Ok(_) => Err(DriveError::Failed(
            "ATA SANITIZE did not succeed, and the drive may refuse IO until one does. Run again \
             with --purge sanitize"
                .into(),
        )),
        Err(error) => {
            Err(DriveError::Failed(format!("{error}. The sanitize was started. {advice}")))
        }
    })
}
