//! Simulated drives as targets.

use std::sync::{Arc, Mutex};

use drivelab_ssd_model::{Kind, SimDrive, Spec};

use super::control::{Control, Offer, PurgeObserver};
use super::target_options::Options;
use super::{
    Backend, DriveError, Health, Identity, Intent, Medium, Parts, PurgeMethod, Target, WriteCache,
    lock,
};

pub(super) fn open(
    target: &Target,
    model: &str,
    options: &Options,
    intent: Intent<'_>,
) -> Result<Parts, DriveError> {
    let refuse = |error| DriveError::Refused(format!("{target}: {error}"));
    let mut spec = Spec::new(model.parse().map_err(refuse)?);
    spec.capacity_bytes = options.capacity_bytes.unwrap_or(spec.capacity_bytes);
    spec.block_bytes = options.block_bytes.unwrap_or(spec.block_bytes);
    spec.slowdown = options.slowdown.unwrap_or(spec.slowdown);
    spec.seed = options.seed.unwrap_or(spec.seed);
    spec.spare_percent = options.spare_percent.unwrap_or(spec.spare_percent);
    spec.tail = options.tail.unwrap_or(spec.tail);
    let drive = SimDrive::new(&spec).map_err(refuse)?;
    let media = if spec.kind == Kind::Hdd { "Simulated disk" } else { "Simulated flash" };
    let identity = Identity {
        backend: Backend::Sim,
        target: target.to_string(),
        model: format!("Simulated {} drive", spec.kind),
        manufacturer: Some("drivelab (simulated)".into()),
        serial: options.serial.clone(),
        firmware: Some(options.firmware.clone().unwrap_or(env!("CARGO_PKG_VERSION").into())),
        erase_name: "sim".into(),
        capacity_bytes: drive.capacity_bytes(),
        block_bytes: drive.block_bytes(),
        interface: Some("Simulated, in virtual time".into()),
        media: Some(media.into()),
        used_bytes: (spec.kind != Kind::Hdd).then_some(0),
        ..Identity::default()
    };
    let drive = Arc::new(Mutex::new(drive));
    Ok(Parts::new(identity, Medium::Sim(drive.clone()), Box::new(SimControl(drive)), intent))
}

struct SimControl(Arc<Mutex<SimDrive>>);

impl Control for SimControl {
    fn purge_offers(&mut self) -> Result<Vec<Offer>, DriveError> {
        let offer = |method| Offer {
            method,
            description: format!("Simulated {method}"),
            estimate: None,
            obstacle: None,
        };
        Ok([PurgeMethod::Format, PurgeMethod::Sanitize].map(offer).into())
    }

    fn purge(&mut self, _: PurgeMethod, _: &mut PurgeObserver<'_>) -> Result<(), DriveError> {
        lock(&self.0).purge();
        Ok(())
    }

    fn write_cache(&mut self) -> Result<WriteCache, DriveError> {
        Ok(WriteCache::from_enabled(lock(&self.0).write_cache()))
    }

    fn set_write_cache(&mut self, enabled: bool) -> Result<(), DriveError> {
        lock(&self.0).set_write_cache(enabled);
        Ok(())
    }

    fn health(&mut self) -> Result<Option<Health>, DriveError> {
        let counters = lock(&self.0).counters();
        Ok(Some(Health {
            host_bytes_read: Some(counters.host_bytes_read),
            host_bytes_written: Some(counters.host_bytes_written),
            media_bytes_written: Some(counters.media_bytes_written),
            read_commands: Some(counters.read_commands),
            write_commands: Some(counters.write_commands),
            energy_joules: Some(counters.energy_joules),
            ..Health::default()
        }))
    }
}
