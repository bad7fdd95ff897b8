//! Write cache, power state and autonomous power state transitions. Each change is read back, and
//! none is saved on the drive.

use super::{Admin, Data, TIMEOUT, active_namespaces, identify_controller};
use crate::{
    Command, Error, Result,
    error::unless_refused,
    spec::{bit, command::feature},
};

fn get(admin: &mut dyn Admin, feature: u8) -> Result<u32> {
    admin.execute(Command::get_feature(feature), Data::None, TIMEOUT)
}

fn ignored(setting: &str) -> Error {
    Error::Nonsense(format!("it accepted a change of {setting} but did not make it"))
}

/// Whether the volatile write cache is on; `None` if the drive has none.
pub fn write_cache(admin: &mut dyn Admin) -> Result<Option<bool>> {
    if !identify_controller(admin)?.volatile_write_cache {
        return Ok(None);
    }
    Ok(Some(bit(get(admin, feature::WRITE_CACHE)?, 0)))
}

/// Turns the volatile write cache on or off and returns its state. A drive without one is sent
/// nothing, and gives `None`.
pub fn set_write_cache(admin: &mut dyn Admin, on: bool) -> Result<Option<bool>> {
    let before = write_cache(admin)?;
    if before.is_none_or(|was_on| was_on == on) {
        return Ok(before);
    }
    if !on {
        for namespace in active_namespaces(admin)? {
            unless_refused(admin.flush(namespace))?;
        }
    }
    admin.execute(Command::set_feature(feature::WRITE_CACHE, on.into()), Data::None, TIMEOUT)?;
    if bit(get(admin, feature::WRITE_CACHE)?, 0) != on {
        return Err(ignored("the write cache"));
    }
    Ok(Some(on))
}

/// The index of the current power state.
pub fn power_state(admin: &mut dyn Admin) -> Result<u8> {
    Ok(get(admin, feature::POWER_STATE)? as u8 & 0x1f)
}

/// Enters a power state in which the drive serves IO. Turn APST off first, or it may not stay.
pub fn set_power_state(admin: &mut dyn Admin, index: u8) -> Result<()> {
    let states = identify_controller(admin)?.power_states;
    if !states.get(usize::from(index)).is_some_and(|state| state.operational) {
        let usable = (0..).zip(&states).filter(|(_, state)| state.operational);
        let usable: Vec<u8> = usable.map(|(index, _)| index).collect();
        let what = format!("the drive serves IO in power states {usable:?}, not in {index}");
        return Err(Error::unsupported(what, "choose one of those"));
    }
    admin.execute(Command::set_feature(feature::POWER_STATE, index.into()), Data::None, TIMEOUT)?;
    if power_state(admin)? == index { Ok(()) } else { Err(ignored("the power state")) }
}

/// The setting of autonomous power state transitions, with its table of idle times.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Apst {
    enabled: bool,
    table: [u8; 256],
}

impl Apst {
    /// A setting from its parts, such as one that was kept in a file.
    pub fn new(enabled: bool, table: [u8; 256]) -> Self {
        Self { enabled, table }
    }

    /// Eight bytes for each power state: the state to go to, and after how long.
    pub fn table(&self) -> &[u8; 256] {
        &self.table
    }

    /// Whether the drive lowers its power state by itself when idle.
    pub fn enabled(&self) -> bool {
        self.enabled
    }
}

/// Reads the APST setting; `None` if the drive has none.
pub fn apst(admin: &mut dyn Admin) -> Result<Option<Apst>> {
    if !identify_controller(admin)?.apst {
        return Ok(None);
    }
    let mut table = [0; 256];
    let command = Command::get_feature(feature::APST);
    let enabled = bit(admin.execute(command, Data::FromDrive(&mut table), TIMEOUT)?, 0);
    Ok(Some(Apst { enabled, table }))
}

/// Turns APST off, and returns the former setting for [`restore_apst`].
pub fn disable_apst(admin: &mut dyn Admin) -> Result<Option<Apst>> {
    let before = apst(admin)?;
    if before.as_ref().is_some_and(Apst::enabled) {
        restore_apst(admin, &Apst { enabled: false, table: [0; 256] })?;
    }
    Ok(before)
}

/// Puts back a setting read earlier.
pub fn restore_apst(admin: &mut dyn Admin, setting: &Apst) -> Result<()> {
    // The drive fetches the table even when APST is being turned off.
    let command = Command::set_feature(feature::APST, setting.enabled.into());
    admin.execute(command, Data::ToDrive(&setting.table), TIMEOUT)?;
    let taken = apst(admin)?.is_some_and(|now| now.enabled == setting.enabled);
    if taken { Ok(()) } else { Err(ignored("APST")) }
}
