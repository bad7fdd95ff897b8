//! SMART and the Device Statistics log (ACS-3, 9.5).

use super::super::channel::{Channel, CommandError, IfSupported};
use super::command::{self, SECTOR_BYTES};
use super::{identify, sums_to_zero};
use crate::drive::Health;

const LOG_DIRECTORY: u8 = 0x00;
const STATISTICS_LOG: u8 = 0x04;
/// The last page that we use is the seventh.
const STATISTICS_PAGES_MAX: u16 = 8;

/// Where a drive keeps its health data.
#[derive(Clone, Copy)]
pub(super) struct Sources {
    smart: bool,
    statistics_pages: u8,
    sector_bytes: u64,
}

impl Sources {
    pub(super) fn find(channel: &mut Channel) -> Result<Self, CommandError> {
        let identify = identify(channel)?;
        let pages = |directory: &[u8]| {
            let entry = directory.get(2 * usize::from(STATISTICS_LOG)..)?.first_chunk()?;
            Some(u16::from_le_bytes(*entry).min(STATISTICS_PAGES_MAX) as u8)
        };
        let statistics_pages = match identify.has_logs() {
            true => channel.read(&command::read_log(LOG_DIRECTORY, 1), pages).if_supported()?,
            false => None,
        };
        Ok(Self {
            smart: identify.smart_enabled(),
            statistics_pages: statistics_pages.unwrap_or(0),
            sector_bytes: identify.sector_bytes(),
        })
    }

    pub(super) fn read(self, channel: &mut Channel) -> Result<Option<Health>, CommandError> {
        let mut health = Health::default();
        if self.smart {
            let attributes = channel.read(&command::smart_data(), from_attributes);
            health = attributes.if_supported()?.unwrap_or_default();
            let status = channel.send(&command::smart_status()).if_supported()?;
            let registers = status.and_then(|answer| answer.sense?.registers);
            if registers.is_some_and(|registers| registers.lba[1..] == [0xf4, 0x2c]) {
                let warning = "a SMART attribute is past its threshold, which predicts failure";
                health.critical_warnings.push(warning.into());
            }
        }
        if self.statistics_pages > 0 {
            let request = command::read_log(STATISTICS_LOG, self.statistics_pages);
            if let Some(log) = channel.send(&request).if_supported()? {
                add_statistics(&log.data, self.sector_bytes, &mut health);
            }
        }
        Ok((health != Health::default()).then_some(health))
    }
}

/// Attributes are each maker's own. Only those whose meaning makers agree on are used.
fn from_attributes(bytes: &[u8]) -> Option<Health> {
    let sector = bytes.get(..SECTOR_BYTES).filter(|sector| sums_to_zero(sector))?;
    // The upper bytes of a raw value often hold something else, such as a minimum or maximum.
    let raw = |id: u8, bytes: usize| {
        let entry = sector[2..362].chunks_exact(12).find(|entry| entry[0] == id)?;
        Some(entry[5..5 + bytes].iter().rfold(0, |value, &byte| value << 8 | u64::from(byte)))
    };
    let celsius = |id| raw(id, 1).filter(|celsius| (1..128).contains(celsius));
    Some(Health {
        temperature_celsius: celsius(194).or(celsius(190)).map(|celsius| celsius as f64),
        power_on_hours: raw(9, 3),
        power_cycles: raw(12, 4),
        media_errors: raw(187, 2),
        ..Health::default()
    })
}

/// The log's meaning is standard, so it goes before the attributes.
fn add_statistics(log: &[u8], sector_bytes: u64, health: &mut Health) {
    const SUPPORTED_AND_VALID: u64 = 0b11;
    let statistic = |page: u8, offset: usize| {
        let bytes =
            log.chunks_exact(SECTOR_BYTES).nth(page.into()).filter(|bytes| bytes[2] == page)?;
        let entry = u64::from_le_bytes(*bytes[offset..].first_chunk()?);
        (entry >> 62 == SUPPORTED_AND_VALID).then_some(entry & 0xffff_ffff_ffff)
    };
    let in_bytes = |sectors: u64| sectors.checked_mul(sector_bytes);
    health.power_cycles = statistic(1, 8).or(health.power_cycles);
    health.power_on_hours = statistic(1, 16).or(health.power_on_hours);
    health.host_bytes_written = statistic(1, 24).and_then(in_bytes);
    health.write_commands = statistic(1, 32);
    health.host_bytes_read = statistic(1, 40).and_then(in_bytes);
    health.read_commands = statistic(1, 48);
    health.media_errors = statistic(4, 8).or(health.media_errors);
    let celsius = statistic(5, 8).map(|value| f64::from(value as i8));
    health.temperature_celsius = celsius.or(health.temperature_celsius);
    health.overheated_minutes = statistic(5, 80);
    health.used_percent = statistic(7, 8).map(|value| value as u8);
}
