//! Control of an NVMe drive: one command set, through our own driver or through the kernel's.

mod describe;
mod kernel;
pub(super) mod model;
mod own_driver;
mod power;
mod purge;
#[cfg(test)]
mod tests;
pub(super) mod vfio;
pub(super) mod vfio_user;

use std::ops::ControlFlow;
use std::time::Duration;

use drivelab_nvme::{Admin, ControllerInfo, Error, Namespace, OcpLog, SmartLog, admin};

pub(super) use kernel::probe;

use super::control::{Control, Offer, PowerControl, PurgeObserver};
use super::{DriveError, Health, PurgeMethod, WriteCache};

/// The way to a controller.
trait Port: Send {
    fn admin<T>(
        &mut self,
        commands: impl FnOnce(&mut dyn Admin) -> Result<T, Error>,
    ) -> Result<T, Error>;

    /// Deallocates the namespace, and says whether it got to the end.
    fn deallocate(
        &mut self,
        _: &Namespace,
        _: &mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> Result<bool, Error> {
        Err(Error::Request("a drive on the kernel's driver is discarded by the kernel"))
    }
}

struct NvmeControl<P> {
    port: P,
    info: ControllerInfo,
    namespace: Namespace,
    /// Each request for a log that the drive lacks may add to its error log, so it is asked once.
    may_have_ocp_log: bool,
    ocp_uuid_index: Option<u32>,
}

impl<P: Port> NvmeControl<P> {
    fn new(port: P, info: ControllerInfo, namespace: Namespace) -> Self {
        Self { port, info, namespace, may_have_ocp_log: true, ocp_uuid_index: None }
    }

    fn ocp_log(&mut self) -> Result<Option<OcpLog>, Error> {
        if !self.may_have_ocp_log {
            return Ok(None);
        }
        let uuid_index = match self.ocp_uuid_index {
            Some(known) => known,
            None => *self.ocp_uuid_index.insert(self.port.admin(admin::ocp_uuid_index)?),
        };
        let log = self.port.admin(|admin| admin::ocp_log_at(admin, uuid_index))?;
        self.may_have_ocp_log = log.is_some();
        Ok(log)
    }
}

impl<P: Port> Control for NvmeControl<P> {
    fn purge_offers(&mut self) -> Result<Vec<Offer>, DriveError> {
        let (info, nsid) = (&self.info, self.namespace.id);
        self.port.admin(|admin| purge::offers(admin, info, nsid)).map_err(failed)
    }

    fn purge_timeout(&mut self, method: PurgeMethod) -> Option<Duration> {
        let plan = self.port.admin(|admin| purge::plan(admin, self.namespace.id, method));
        plan.ok().map(|plan| plan.timeout())
    }

    fn purge(
        &mut self,
        method: PurgeMethod,
        observer: &mut PurgeObserver<'_>,
    ) -> Result<(), DriveError> {
        let (nsid, port) = (self.namespace.id, &mut self.port);
        let mut erase = |allowed, progress: &mut dyn FnMut(f64) -> ControlFlow<()>| {
            port.admin(|admin| {
                let plan = purge::plan(admin, nsid, method)?.allowing(allowed);
                admin::purge(admin, &plan, progress)
            })
        };
        let mut progress = |fraction| {
            observer.advance(fraction);
            if observer.interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let outcome = match method {
            PurgeMethod::Discard => {
                let finished = self.port.deallocate(&self.namespace, &mut progress);
                let partly = || DriveError::Interrupted("the drive is partly deallocated".into());
                return finished.map_err(failed)?.then_some(()).ok_or_else(partly);
            }
            PurgeMethod::Format | PurgeMethod::FormatCrypto => observer
                .without_reset("Format NVM", |allowed| {
                    erase(allowed, &mut |_| ControlFlow::Continue(()))
                })?,
            _ => erase(Duration::ZERO, &mut progress),
        };
        outcome.map_err(|error| match error {
            Error::SanitizeAbandoned => DriveError::Interrupted(error.to_string()),
            _ => DriveError::Failed(format!(
                "{error}. No other purge was tried; --purge chooses one"
            )),
        })
    }

    fn write_cache(&mut self) -> Result<WriteCache, DriveError> {
        match self.port.admin(admin::write_cache) {
            Ok(state) => Ok(state.map_or(WriteCache::Absent, WriteCache::from_enabled)),
            Err(error @ Error::Command { .. }) => Ok(WriteCache::Uncontrolled(error.to_string())),
            Err(error) => Err(failed(error)),
        }
    }

    fn set_write_cache(&mut self, enabled: bool) -> Result<(), DriveError> {
        self.port.admin(|admin| admin::set_write_cache(admin, enabled)).map(drop).map_err(failed)
    }

    fn health(&mut self) -> Result<Option<Health>, DriveError> {
        // OCP first: a refusal of it may count in SMART's error log entries, and should do so
        // before the first reading instead of between two.
        let ocp = self.ocp_log().map_err(failed)?;
        let smart = self.port.admin(admin::smart).map_err(failed)?;
        Ok(Some(health(&smart, ocp.as_ref())))
    }

    fn power(&mut self) -> Option<&mut dyn PowerControl> {
        Some(self)
    }
}

fn health(smart: &SmartLog, ocp: Option<&OcpLog>) -> Health {
    const OCP_COUNTER_LAG_S: u32 = 600;
    let count = |value: u128| Some(u64::try_from(value).unwrap_or(u64::MAX));
    let sum = |values: [u32; 2]| values.into_iter().map(u64::from).sum::<u64>();
    // Whole degrees, as drive makers and nvme-cli count them.
    let celsius = |kelvin: u16| f64::from(kelvin) - 273.0;
    let hot_minutes = [smart.warning_temperature_minutes, smart.critical_temperature_minutes];
    let ocp_events = ocp.map_or(0, |ocp| u64::from(ocp.throttle_events));
    Health {
        critical_warnings: smart.warnings().into_iter().map(str::to_owned).collect(),
        temperature_celsius: Some(smart.temperature_kelvin).filter(|&k| k != 0).map(celsius),
        sensors_celsius: smart.sensors_kelvin.into_iter().flatten().map(celsius).collect(),
        spare_percent: Some(smart.available_spare_percent),
        used_percent: Some(smart.percent_used),
        host_bytes_read: count(smart.bytes_read()),
        host_bytes_written: count(smart.bytes_written()),
        media_bytes_written: ocp.and_then(|ocp| count(ocp.media_bytes_written)),
        media_counter_lag_s: ocp.map_or(0, |_| OCP_COUNTER_LAG_S),
        read_commands: count(smart.read_commands),
        write_commands: count(smart.write_commands),
        power_cycles: count(smart.power_cycles),
        power_on_hours: count(smart.power_on_hours),
        unsafe_shutdowns: count(smart.unsafe_shutdowns),
        media_errors: count(smart.media_errors),
        error_log_entries: count(smart.error_log_entries),
        overheated_minutes: Some(sum(hot_minutes)),
        throttle_events: Some(sum(smart.throttle_counts) + ocp_events),
        throttled_seconds: Some(sum(smart.throttle_seconds)),
        throttle_level: ocp.map(|ocp| ocp.throttle_level),
        power_w: smart.power_microwatts.map(|microwatts| f64::from(microwatts) / 1e6),
        ..Health::default()
    }
}

fn failed(error: Error) -> DriveError {
    DriveError::Failed(error.to_string())
}
