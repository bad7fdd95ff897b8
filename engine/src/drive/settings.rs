//! The settings that drivelab changes on a drive, and putting them back.

use serde::{Deserialize, Serialize};

use super::control::{Control, Power};
use super::merging::{self, Merging};
use super::undo_log::Note;
use super::{DriveError, Identity, Loss, Presence, WriteCache};
use crate::host::System;

/// A drive's control, with a record of every change made through it. Dropping it restores them.
pub(super) struct Settings {
    pub(super) control: Box<dyn Control>,
    /// Why no setting may change, if none may.
    pub(super) frozen: Option<String>,
    /// Present for a block device.
    pub(super) merging: Option<Merging>,
    original: Original,
    note: Option<Note>,
    presence: Presence,
}

/// The values from before drivelab's changes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Original {
    write_cache: Option<bool>,
    power: Option<Power>,
    merging_level: Option<u8>,
}

impl Settings {
    pub(super) fn new(control: Box<dyn Control>, presence: Presence) -> Self {
        let original = Original::default();
        Self { control, frozen: None, merging: None, original, note: None, presence }
    }

    /// Whether a note says that this drive's settings are not as drivelab found them.
    pub(super) fn are_changed(
        system: &System,
        erase_name: &str,
        pci_address: Option<&str>,
    ) -> bool {
        note(system, erase_name, pci_address).read::<Original>().is_some()
    }

    /// From now on, notes changes under the drive's serial. Puts back those that a killed run
    /// noted there, and says whether there were any.
    pub(super) fn recover(
        &mut self,
        system: &System,
        identity: &Identity,
    ) -> Result<bool, DriveError> {
        let outlives_us = identity.pci_address.is_some() || identity.path.is_some();
        if identity.serial.is_none() || !outlives_us || self.frozen.is_some() {
            return Ok(false);
        }
        let note = note(system, &identity.erase_name, identity.pci_address.as_deref());
        self.original = note.read().unwrap_or_default();
        self.note = Some(note);
        let found = self.original != Original::default();
        self.restore().map(|()| found)
    }

    pub(super) fn set_write_cache(&mut self, enabled: bool) -> Result<WriteCache, DriveError> {
        let before = self.control.write_cache()?;
        if before != WriteCache::from_enabled(!enabled) {
            return Ok(before);
        }
        if let Some(reason) = &self.frozen {
            return Ok(WriteCache::Uncontrolled(format!("left {before}, because {reason}")));
        }
        self.original.write_cache.get_or_insert(!enabled);
        self.remember();
        let outcome = self.control.set_write_cache(enabled);
        match (self.control.write_cache()?, outcome) {
            (after, _) if after != before => Ok(after),
            (_, Ok(())) => Ok(WriteCache::Uncontrolled(format!(
                "the drive took the command, but the cache is still {before}"
            ))),
            (_, Err(error)) => Ok(WriteCache::Uncontrolled(format!("still {before}: {error}"))),
        }
    }

    /// Has the kernel pass each IO on as it is, if that may be changed, and records how it stands.
    pub(super) fn stop_merging(&mut self, identity: &mut Identity) {
        let Some(switch) = &self.merging else { return };
        if let Some(level) = switch.level().filter(|&level| level != merging::OFF)
            && self.frozen.is_none()
            && rustix::process::geteuid().is_root()
        {
            self.original.merging_level = Some(level);
            self.remember();
            // If it stays on, that is recorded below, and a run that it would distort is warned.
            let _ = switch.set_level(merging::OFF);
        }
        switch.record(identity);
    }

    /// Stops the drive from changing its power state by itself, whose wake-ups would be measured
    /// as latency, and enters `state` if one is given.
    pub(super) fn hold_power(
        &mut self,
        state: Option<u8>,
        identity: &mut Identity,
    ) -> Result<(), DriveError> {
        let Some((before, wanted)) = self.plan_power(state, identity)? else { return Ok(()) };
        let changes = wanted != before && self.frozen.is_none();
        if changes {
            self.original.power = Some(before.clone());
            self.remember();
        }
        let Some(power) = self.control.power() else { return Ok(()) };
        if changes {
            power.write(&wanted)?;
        }
        let after = power.read()?;
        power.record(&after, &before, identity);
        if changes && after != wanted {
            return Err(DriveError::Failed(format!(
                "{} took the commands for power state {} without APST, but did not keep to them",
                identity.target, wanted.state
            )));
        }
        Ok(())
    }

    /// Records the power settings as they are, and checks that `state` could be entered.
    pub(super) fn look_at_power(
        &mut self,
        state: Option<u8>,
        identity: &mut Identity,
    ) -> Result<(), DriveError> {
        match (self.plan_power(state, identity), self.control.power()) {
            (Ok(Some((now, _))), Some(power)) => power.record(&now, &now, identity),
            (Err(error), _) if state.is_some() => return Err(error),
            _ => {}
        }
        Ok(())
    }

    /// The power settings now, and as they should be.
    fn plan_power(
        &mut self,
        state: Option<u8>,
        identity: &Identity,
    ) -> Result<Option<(Power, Power)>, DriveError> {
        let refuse = |reason: &str| {
            DriveError::Refused(format!(
                "cannot use --power-state on {}: {reason}",
                identity.target
            ))
        };
        match (self.control.power(), &self.frozen, state) {
            (None, _, None) => Ok(None),
            (None, _, Some(_)) => Err(refuse("that needs an NVMe drive, and root or VFIO")),
            (Some(_), Some(reason), Some(_)) => Err(refuse(reason)),
            (Some(power), ..) => {
                let now = power.read()?;
                let wanted = power.steady(&now, state).map_err(|reason| refuse(&reason))?;
                Ok(Some((now, wanted)))
            }
        }
    }

    /// Puts everything back. What fails stays in the note, for the next run or `detach`.
    pub(super) fn restore(&mut self) -> Result<(), DriveError> {
        let Original { write_cache, power, merging_level } = std::mem::take(&mut self.original);
        if let Some(loss) = self.presence.loss() {
            let changed_on_drive = write_cache.is_some() || power.is_some();
            // Even a write to sysfs can wait for the drive's outstanding IO.
            if changed_on_drive || merging_level.is_some() {
                self.note = None;
                return if changed_on_drive { Err(left_changed(loss)) } else { Ok(()) };
            }
        }
        if let Some((switch, level)) = self.merging.as_ref().zip(merging_level) {
            // It fails only if the disk has gone, and the setting with it.
            let _ = switch.set_level(level);
        }
        let cache = write_cache.map_or(Ok(()), |enabled| self.restore_write_cache(enabled));
        let power = power.zip(self.control.power()).map_or(Ok(()), |(power, to)| to.write(&power));
        if let Err(error) = cache.and(power) {
            self.note = None;
            return Err(DriveError::Failed(format!(
                "the drive's write cache or power settings could not be put back: {error}. \
                 `drivelab detach` on it tries again, and a power cycle also restores them"
            )));
        }
        self.note.iter().for_each(Note::remove);
        Ok(())
    }

    fn restore_write_cache(&mut self, enabled: bool) -> Result<(), DriveError> {
        if self.control.write_cache()? == WriteCache::from_enabled(!enabled) {
            self.control.set_write_cache(enabled)?;
        }
        match self.control.write_cache()? {
            cache if cache.conforms(enabled) => Ok(()),
            cache => Err(DriveError::Failed(format!("the cache is {cache}"))),
        }
    }

    fn remember(&self) {
        if let Some(note) = &self.note {
            // The note only matters after a kill; a user with nowhere to keep it can still test.
            let _ = note.write(&self.original);
        }
    }
}

pub(super) fn left_changed(loss: Loss) -> DriveError {
    let remedy = match loss {
        Loss::Gone => "They are not saved on it, and end when it loses power",
        Loss::Silent => "A power cycle restores them, or `drivelab detach` once it answers again",
    };
    DriveError::Failed(format!(
        "{loss}, so any changes to its write cache and power settings were left. {remedy}"
    ))
}

/// Drives can share a serial, so the key has the address, or else the name that tells them apart.
fn note(system: &System, erase_name: &str, pci_address: Option<&str>) -> Note {
    let without_address = pci_address.and_then(|at| erase_name.strip_suffix(&format!("@{at}")));
    let name = without_address.unwrap_or(erase_name);
    Note::new(system, "settings", &format!("{}-{name}", pci_address.unwrap_or("disk")))
}

impl Drop for Settings {
    fn drop(&mut self) {
        // `Drive::close` is the way to learn of a failure.
        let _ = self.restore();
    }
}
