//! ATA drives, behind the kernel's or an adapter's SCSI translation.

mod command;
mod health;
mod identify;
#[cfg(any(test, feature = "fuzz"))]
#[allow(clippy::unwrap_used, reason = "test code")]
#[cfg_attr(not(test), allow(dead_code, reason = "a fuzzer needs less of it than the tests"))]
pub(super) mod model;
mod sanitize;
mod security;
#[cfg(test)]
mod tests;

pub(super) use command::PASS_THROUGH;
pub(super) use identify::Identify;

use super::Attachment;
use super::channel::{Cause, Channel, CommandError, IfSupported};
use crate::drive::control::{Control, Offer, PurgeObserver};
use crate::drive::{DriveError, Health, PurgeMethod, WriteCache};

pub(super) struct AtaDrive {
    channel: Channel,
    attachment: Attachment,
    /// Found once, so that a sample during a run takes few commands.
    health_sources: Option<health::Sources>,
}

pub(super) fn identify(channel: &mut Channel) -> Result<Identify, CommandError> {
    channel.read(&command::identify(), Identify::parse)
}

/// The checksum of IDENTIFY and SMART data.
fn sums_to_zero(sector: &[u8]) -> bool {
    sector.iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte)) == 0
}

/// Whether ATA commands do not reach the drive, for want of rights or of the adapter's support.
fn out_of_reach(error: &CommandError) -> bool {
    error.is_declined() || matches!(error.cause, Cause::NotPermitted)
}

impl AtaDrive {
    pub(super) fn new(channel: Channel, attachment: Attachment) -> Self {
        Self { channel, attachment, health_sources: None }
    }
}

impl Control for AtaDrive {
    fn purge_offers(&mut self) -> Result<Vec<Offer>, DriveError> {
        let identify = identify(&mut self.channel).map_err(|error| match out_of_reach(&error) {
            true => DriveError::Refused(format!(
                "{} cannot be purged, because {error}. Run as root with the drive on a SATA \
                 port, or choose --purge discard or none",
                self.attachment.node
            )),
            false => error.into(),
        })?;
        let mut offers = sanitize::offers(&mut self.channel, &identify)?;
        offers.extend(security::offer(&identify, &self.attachment));
        // SANITIZE needs no password, but overwriting takes longest and wears flash.
        offers.sort_by_key(|offer| offer.method == PurgeMethod::SanitizeOverwrite);
        Ok(offers)
    }

    fn purge(
        &mut self,
        method: PurgeMethod,
        observer: &mut PurgeObserver<'_>,
    ) -> Result<(), DriveError> {
        super::require_offer(&self.purge_offers()?, method, &self.attachment)?;
        match method {
            PurgeMethod::SecureErase => {
                security::erase(&mut self.channel, &self.attachment, observer)
            }
            _ => sanitize::run(&mut self.channel, &self.attachment, method, observer),
        }
    }

    fn write_cache(&mut self) -> Result<WriteCache, DriveError> {
        match identify(&mut self.channel) {
            Ok(identify) => {
                Ok(identify.write_cache().map_or(WriteCache::Absent, WriteCache::from_enabled))
            }
            Err(error) if out_of_reach(&error) => Ok(WriteCache::Uncontrolled(error.to_string())),
            Err(error) => Err(error.into()),
        }
    }

    fn set_write_cache(&mut self, enabled: bool) -> Result<(), DriveError> {
        let extended = identify(&mut self.channel)?.has_extended_flush();
        self.channel.send(&command::flush_cache(extended)).if_supported()?;
        // A drive that declines shows in the state that is read back.
        self.channel.send(&command::set_write_cache(enabled)).if_supported()?;
        let enabled = identify(&mut self.channel)?.write_cache() == Some(true);
        self.channel.announce_write_cache(enabled)
    }

    fn health(&mut self) -> Result<Option<Health>, DriveError> {
        let sources = match &self.health_sources {
            Some(sources) => sources,
            None => match health::Sources::find(&mut self.channel) {
                Err(error) if out_of_reach(&error) => return Ok(None),
                found => self.health_sources.insert(found?),
            },
        };
        Ok(sources.read(&mut self.channel)?)
    }
}
