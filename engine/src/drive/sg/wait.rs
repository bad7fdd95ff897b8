//! Waits for a purge that the drive carries out in the background.

use std::time::Duration;

use super::channel::Channel;
use crate::drive::DriveError;
use crate::drive::control::PurgeObserver;

pub(super) enum Poll {
    /// With the progress out of 65,536, if the drive gives it.
    Running(Option<u16>),
    Done,
}

/// The obstacle that a purge under way is to another.
pub(super) fn still_running(progress: Option<u16>) -> String {
    let done = progress.map(|progress| format!(" ({}% done)", u32::from(progress) * 100 / 65_536));
    format!("an earlier erase is still running{}. Wait for it to end", done.unwrap_or_default())
}

/// Polls until the purge ends. No command stops it, so if we give up first, `advice` says how to
/// treat the drive meanwhile.
pub(super) fn until_done(
    channel: &mut Channel,
    observer: &mut PurgeObserver<'_>,
    name: &str,
    advice: &str,
    mut poll: impl FnMut(&mut Channel) -> Result<Poll, DriveError>,
) -> Result<(), DriveError> {
    let started = channel.transport.now();
    loop {
        match poll(channel)? {
            Poll::Done => {
                observer.advance(1.0);
                return Ok(());
            }
            Poll::Running(Some(progress)) => observer.advance(f64::from(progress) / 65_536.0),
            Poll::Running(None) => {}
        }
        let waited = channel.transport.now().saturating_sub(started);
        if observer.interrupted() {
            return Err(DriveError::Interrupted(format!("{name} goes on in the drive. {advice}")));
        }
        if waited > observer.timeout {
            let waited_s = waited.as_secs();
            return Err(DriveError::Failed(format!(
                "{name} is still running after {waited_s} s. {advice}"
            )));
        }
        // A cryptographic erase takes moments and an overwrite a day.
        channel
            .transport
            .pause((waited / 8).clamp(Duration::from_millis(100), Duration::from_secs(2)));
    }
}

/// The last chance to stop before a command that cannot be taken back.
pub(super) fn unless_interrupted(observer: &PurgeObserver<'_>) -> Result<(), DriveError> {
    match observer.interrupted() {
        true => Err(DriveError::Interrupted("the erase was not started".into())),
        false => Ok(()),
    }
}
