//! The model controller in this process, under our own driver.

use std::time::Duration;

use drivelab_nvme::model::{Config, Latency, Model};
use drivelab_nvme::{Controller, Namespace};

use super::own_driver::{Shared, assemble, refused};
use crate::drive::target::Place;
use crate::drive::target_options::Options;
use crate::drive::{Backend, Consent, DriveError, Intent, Medium, Parts, Target};

pub(in crate::drive) fn open(
    target: &Target,
    options: &Options,
    intent: Intent<'_>,
) -> Result<Parts, DriveError> {
    let capacity_bytes = options.capacity_bytes.unwrap_or(Config::USUAL_CAPACITY_BYTES);
    let mut config = Config::for_users(capacity_bytes, options.block_bytes.unwrap_or(512));
    config.latency = Latency::Fixed(Duration::from_nanos(options.latency_ns.unwrap_or(0)));
    options.serial.iter().for_each(|serial| config.serial.clone_from(serial));
    options.firmware.iter().for_each(|revision| config.firmware.clone_from(revision));
    config.check(intent.writes()).map_err(|why| DriveError::Refused(format!("{target}: {why}")))?;
    let controller = Controller::enable(Model::new(config)).map_err(|it| refused(target, &it))?;
    let medium = |controller, namespace| Medium::Model { controller, namespace };
    let mut parts = assemble(controller, target, None, intent, medium)?;
    parts.identity.backend = Backend::Model;
    parts.identity.manufacturer = Some("drivelab (model)".into());
    parts.identity.media = Some("Memory of this process".into());
    Ok(parts)
}

/// A model that a test has set up, standing in for a drive on the PCI bus.
pub(in crate::drive) fn on_model(
    model: Model,
    nsid: Option<u32>,
    medium: impl FnOnce(Shared<Model>, Namespace) -> Medium,
) -> Result<Parts, DriveError> {
    let address = "0000:00:00.0".parse().map_err(|e| DriveError::Refused(format!("{e}")))?;
    let target = Place::Pci { address, nsid }.into();
    let controller = Controller::enable(model).map_err(|error| refused(&target, &error))?;
    assemble(controller, &target, nsid, Intent::Write(Consent::Missing), medium)
}
