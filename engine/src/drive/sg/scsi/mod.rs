//! SAS and other SCSI disks.

mod command;
mod erase;
mod health;
#[cfg(any(test, feature = "fuzz"))]
#[allow(clippy::unwrap_used, reason = "test code")]
#[cfg_attr(not(test), allow(dead_code, reason = "a fuzzer needs less of it than the tests"))]
pub(super) mod model;
mod pages;
#[cfg(test)]
mod tests;

use super::channel::{Cause, Channel, CommandError, IfSupported};
use super::{Attachment, form_factor, media, text};
use crate::drive::control::{Control, Offer, PurgeObserver};
use crate::drive::{DriveError, Health, Identity, PurgeMethod, WriteCache};
use pages::Inquiry;

const SUPPORTED_PAGES: u8 = 0x00;
const SERIAL_NUMBER_PAGE: u8 = 0x80;
const ATA_INFORMATION_PAGE: u8 = 0x89;
const CHARACTERISTICS_PAGE: u8 = 0xb1;

const CACHING_PAGE: u8 = 0x08;
const PORT_PAGE: u8 = 0x19;
const PHYS_SUBPAGE: u8 = 0x01;
/// In byte 2 of the caching page.
const WRITE_CACHE_ENABLED: u8 = 0x04;

pub(super) struct ScsiDrive {
    channel: Channel,
    attachment: Attachment,
    /// Found once, so that a sample during a run takes few commands.
    log_pages: Option<Vec<u8>>,
}

pub(super) fn inquire(channel: &mut Channel) -> Result<Inquiry, CommandError> {
    channel.read(&command::inquiry(), Inquiry::parse)
}

/// The copy of IDENTIFY DEVICE data that a translator keeps.
pub(super) fn ata_information(channel: &mut Channel) -> Option<Vec<u8>> {
    Some(vital_product_data(channel, ATA_INFORMATION_PAGE, 572)?.get(56..)?.to_vec())
}

fn vital_product_data(channel: &mut Channel, code: u8, bytes: u16) -> Option<Vec<u8>> {
    let parse = |bytes: &[u8]| pages::vital_product_data(bytes, code).map(<[u8]>::to_vec);
    channel.read(&command::vital_product_data(code, bytes), parse).ok()
}

impl ScsiDrive {
    pub(super) fn new(channel: Channel, attachment: Attachment) -> Self {
        let log_pages = attachment.usb.then(Vec::new);
        Self { channel, attachment, log_pages }
    }

    /// Adds what the drive will tell; a page that it lacks is left out.
    pub(super) fn describe(&mut self, inquiry: &Inquiry, identity: &mut Identity) {
        identity.manufacturer = text(inquiry.vendor.as_bytes());
        identity.model = inquiry.product.clone().unwrap_or_else(|| identity.model.clone());
        identity.firmware.clone_from(&inquiry.revision);
        if self.attachment.usb {
            identity.interface = Some("USB".into());
            return;
        }
        let listed =
            vital_product_data(&mut self.channel, SUPPORTED_PAGES, 252).unwrap_or_default();
        let mut page = |code| {
            listed.contains(&code).then(|| vital_product_data(&mut self.channel, code, 252))?
        };
        identity.serial = identity.serial.take().or_else(|| text(&page(SERIAL_NUMBER_PAGE)?));
        if let Some(&[high, low, _, size, ..]) = page(CHARACTERISTICS_PAGE).as_deref() {
            identity.media = media(u16::from_be_bytes([high, low])).or(identity.media.take());
            identity.form_factor = form_factor(size);
        }
        let speeds =
            self.mode_page(PORT_PAGE, PHYS_SUBPAGE).ok().and_then(|page| pages::sas_speeds(&page));
        identity.interface = Some(if speeds.is_some() { "SAS" } else { "SCSI" }.into());
        identity.link = speeds
            .filter(|speeds| !speeds.is_empty())
            .map(|speeds| format!("SAS {} Gb/s", speeds.join(" + ")));
        let erases = erase::supported(&mut self.channel).unwrap_or_default();
        identity.features.extend(erases.iter().map(|erase| erase.feature.to_owned()));
    }

    fn mode_page(&mut self, code: u8, subpage: u8) -> Result<Vec<u8>, CommandError> {
        let parse = |bytes: &[u8]| {
            Some(pages::mode(bytes, code, subpage).filter(|page| page.len() > 2)?.to_vec())
        };
        self.channel.read(&command::mode_sense(code, subpage), parse)
    }

    fn cache_enabled(&mut self) -> Result<bool, CommandError> {
        Ok(self.mode_page(CACHING_PAGE, 0)?[2] & WRITE_CACHE_ENABLED != 0)
    }
}

impl Control for ScsiDrive {
    fn purge_offers(&mut self) -> Result<Vec<Offer>, DriveError> {
        if self.attachment.usb {
            return Ok(Vec::new());
        }
        erase::offers(&mut self.channel)
    }

    fn purge(
        &mut self,
        method: PurgeMethod,
        observer: &mut PurgeObserver<'_>,
    ) -> Result<(), DriveError> {
        super::require_offer(&self.purge_offers()?, method, &self.attachment)?;
        erase::run(&mut self.channel, &self.attachment, method, observer)
    }

    fn write_cache(&mut self) -> Result<WriteCache, DriveError> {
        let uncontrolled = |reason: &str| Ok(WriteCache::Uncontrolled(reason.into()));
        if self.attachment.usb {
            return uncontrolled("its USB bridge passes no ATA commands on");
        }
        match self.cache_enabled().if_supported() {
            Ok(Some(enabled)) => Ok(WriteCache::from_enabled(enabled)),
            Ok(None) => uncontrolled("the drive has no caching mode page"),
            Err(error @ CommandError { cause: Cause::NotPermitted, .. }) => {
                uncontrolled(&error.to_string())
            }
            Err(error) => Err(error.into()),
        }
    }

    fn set_write_cache(&mut self, enabled: bool) -> Result<(), DriveError> {
        self.channel.send(&command::synchronize_cache()).if_supported()?;
        let mut page = self.mode_page(CACHING_PAGE, 0)?;
        page[2] = page[2] & !WRITE_CACHE_ENABLED | if enabled { WRITE_CACHE_ENABLED } else { 0 };
        // A drive that declines shows in the state that is read back.
        self.channel.send(&command::mode_select(&page)).if_supported()?;
        let enabled = self.cache_enabled()?;
        self.channel.announce_write_cache(enabled)
    }

    fn health(&mut self) -> Result<Option<Health>, DriveError> {
        let listed = match &self.log_pages {
            Some(listed) => listed,
            None => match health::list_pages(&mut self.channel) {
                Err(CommandError { cause: Cause::NotPermitted, .. }) => return Ok(None),
                listed => self.log_pages.insert(listed?),
            },
        };
        Ok(health::read(&mut self.channel, listed)?)
    }
}
