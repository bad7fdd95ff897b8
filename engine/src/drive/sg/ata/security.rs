//! SECURITY ERASE UNIT (ACS-3, 4.18), which works only on a drive that has a password.
//!
//! A drive that keeps the password locks at the next power-up. So it is a fixed one, the operator
//! sees it before it is set, and every way out tries to remove it.

use super::super::Attachment;
use super::super::channel::{Channel, CommandError};
use super::super::wait::unless_interrupted;
use super::command::{self, Security};
use super::identify::SecurityState;
use super::{Identify, identify};
use crate::drive::control::{Offer, PurgeObserver};
use crate::drive::{DriveError, PurgeMethod};

const PASSWORD: &str = "drivelab";

pub(super) const HOW_TO_THAW: &str = "The computer's firmware does that at boot, and it lasts until \
    the drive loses power: unplug the drive's power and plug it in again, or suspend the computer \
    and wake it (`rtcwake -m mem -s 10`)";

pub(super) fn offer(identify: &Identify, attachment: &Attachment) -> Option<Offer> {
    let obstacle = match identify.security()? {
        SecurityState { attempts_used_up: true, .. } => {
            Some("it has been given too many wrong passwords. Power-cycle it".into())
        }
        SecurityState { password_set: true, .. } => Some(format!(
            "it already has a password. If an erase by drivelab was cut short, {}",
            how_to_remove(attachment)
        )),
        SecurityState { frozen: true, .. } => Some(format!("the drive is frozen. {HOW_TO_THAW}")),
        _ if attachment.usb => Some(
            "a USB bridge may reset the drive in mid-erase and leave it locked. Connect it to a \
             SATA port"
                .into(),
        ),
        _ => None,
    };
    Some(Offer {
        method: PurgeMethod::SecureErase,
        description: "ATA SECURITY ERASE UNIT".into(),
        estimate: identify.erase_time(),
        obstacle,
    })
}

fn how_to_remove(attachment: &Attachment) -> String {
    let node = &attachment.node;
    format!(
        "remove the password \"{PASSWORD}\" with `hdparm --user-master u --security-disable \
         {PASSWORD} {node}`"
    )
}

pub(super) fn erase(
    channel: &mut Channel,
    attachment: &Attachment,
    observer: &mut PurgeObserver<'_>,
) -> Result<(), DriveError> {
    let how_to_remove = how_to_remove(attachment);
    observer.notify(format!(
        "The erase gives the drive a password until it ends, and cannot be interrupted. Should \
         power fail or drivelab be killed first, {how_to_remove}."
    ));
    unless_interrupted(observer)?;
    let Err(stopped) = set_password_and_erase(channel, observer) else { return Ok(()) };
    let password = match remove_password(channel) {
        Ok(()) => "The drive is left with no password".to_owned(),
        Err(cause) => format!(
            "THE DRIVE MAY STILL HAVE A PASSWORD, and then locks at the next power-up ({cause}). \
             Once it is idle, {how_to_remove}"
        ),
    };
    Err(match stopped {
        Stopped::Interrupted => {
            DriveError::Interrupted(format!("the erase was not started. {password}"))
        }
        Stopped::Failed(cause) => DriveError::Failed(format!(
            "{cause}. {password}. Then try again, or choose another --purge"
        )),
    })
}

enum Stopped {
    Interrupted,
    Failed(String),
}

impl From<CommandError> for Stopped {
    fn from(error: CommandError) -> Self {
        Self::Failed(error.to_string())
    }
}

/// Some adapters report success for commands that the drive has aborted, so the drive's state is
/// the proof of each step.
fn set_password_and_erase(
    channel: &mut Channel,
    observer: &mut PurgeObserver<'_>,
) -> Result<(), Stopped> {
    channel.send(&command::security(Security::SetPassword, PASSWORD))?;
    if !password_state(channel)?.password_set {
        return Err(Stopped::Failed("the drive did not take the password for the erase".into()));
    }
    if observer.interrupted() {
        return Err(Stopped::Interrupted);
    }
    let erased = observer.without_reset("ATA SECURITY ERASE UNIT", |allowed| {
        let erase = command::security(Security::EraseUnit, PASSWORD).allowing(allowed);
        let mut attempt = || {
            channel.send(&command::erase_prepare())?;
            channel.send(&erase)
        };
        match attempt() {
            // Any command between the two, such as udev's or smartd's, makes the drive abort.
            Err(error) if error.is_declined() => attempt(),
            outcome => outcome,
        }
    });
    erased.map_err(|error| Stopped::Failed(error.to_string()))??;
    if password_state(channel)?.password_set {
        return Err(Stopped::Failed("the drive did not carry out ATA SECURITY ERASE UNIT".into()));
    }
    observer.advance(1.0);
    Ok(())
}

fn password_state(channel: &mut Channel) -> Result<SecurityState, CommandError> {
    identify(channel)?.security().ok_or_else(|| CommandError::malformed(&command::identify()))
}

/// Succeeds only once the drive itself says that it has no password.
fn remove_password(channel: &mut Channel) -> Result<(), String> {
    let state = password_state(channel).ok();
    if state.is_some_and(|state| !state.password_set) {
        return Ok(());
    }
    // A reset in mid-erase may have locked it. What counts is the state afterwards.
    if state.is_none_or(|state| state.locked) {
        let _ = channel.send(&command::security(Security::Unlock, PASSWORD));
    }
    let disabled = channel.send(&command::security(Security::DisablePassword, PASSWORD));
    match (password_state(channel), disabled) {
        (Ok(state), _) if !state.password_set => Ok(()),
        (Err(error), _) | (_, Err(error)) => Err(error.to_string()),
        _ => Err("it kept the password when told to drop it".into()),
    }
}
