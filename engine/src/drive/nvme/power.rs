//! NVMe power states, and the autonomous transitions between them (APST).

use drivelab_nvme::admin::{self, Apst};

use super::{NvmeControl, Port, failed};
use crate::drive::control::{Power, PowerControl};
use crate::drive::{DriveError, Identity};

impl<P> NvmeControl<P> {
    fn serves_io_in(&self, state: u8) -> bool {
        self.info.power_states.get(usize::from(state)).is_some_and(|state| state.operational)
    }
}

impl<P: Port> PowerControl for NvmeControl<P> {
    fn read(&mut self) -> Result<Power, DriveError> {
        let apst = self.port.admin(admin::apst).map_err(failed)?.filter(Apst::enabled);
        // Some drives with a single state reject the question.
        let several = self.info.power_states.len() > 1;
        let state = if several { self.port.admin(admin::power_state).map_err(failed)? } else { 0 };
        Ok(Power { state, apst: apst.map(|apst| apst.table().to_vec()) })
    }

    fn write(&mut self, power: &Power) -> Result<(), DriveError> {
        self.port.admin(admin::disable_apst).map_err(failed)?;
        // A state that serves no IO is one that APST had chosen, and will choose again.
        if self.serves_io_in(power.state) && self.read()?.state != power.state {
            self.port.admin(|admin| admin::set_power_state(admin, power.state)).map_err(failed)?;
        }
        match power.apst.as_deref().and_then(|table| table.try_into().ok()) {
            Some(table) => {
                let apst = Apst::new(true, table);
                self.port.admin(|admin| admin::restore_apst(admin, &apst)).map_err(failed)
            }
            None => Ok(()),
        }
    }

    fn steady(&self, now: &Power, state: Option<u8>) -> Result<Power, String> {
        let state = match state {
            Some(state) if self.serves_io_in(state) => state,
            Some(state) => {
                let usable: Vec<_> = (0..32).filter(|&state| self.serves_io_in(state)).collect();
                return Err(format!("it serves IO in power states {usable:?}, not in {state}"));
            }
            None if self.serves_io_in(now.state) => now.state,
            None => 0,
        };
        Ok(Power { state, apst: None })
    }

    fn record(&self, now: &Power, before: &Power, identity: &mut Identity) {
        let state = self.info.power_states.get(usize::from(now.state));
        let watts = state.map(|state| format!(" (up to {} W)", state.max_watts));
        identity.record("Power state", format!("{}{}", now.state, watts.unwrap_or_default()));
        let apst = match (&now.apst, &before.apst) {
            (Some(_), _) => "on",
            (None, Some(_)) => "switched off for the test",
            (None, None) if self.info.apst => "off",
            (None, None) => "not supported",
        };
        identity.record("Power saving (APST)", apst);
    }
}
