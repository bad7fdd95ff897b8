//! SMART and the Device Statistics log (ACS-3, 9.5).

use super::super::channel::{Channel, CommandError, IfSupported};
use super::command::{self, SECTOR_BYTES};
use super::{identify, sums_to_zero};
use crate::drive::Health;

const LOG_DIRECTORY: u8 = 0x00;
const STATISTICS_LOG: u8 = 0x04;
/// General, error, temperature and solid-state statistics.
const PAGES_USED: [u8; 4] = [1, 4, 5, 7];

/// The two commands that read a log.
#[derive(Clone, Copy)]
enum LogAccess {
    GeneralPurpose,
    Smart,
}

impl LogAccess {
    /// Those of `pages` that the drive hands over. Some bridges pass only one at a time.
    fn read(
        self,
        channel: &mut Channel,
        address: u8,
        pages: &[u8],
    ) -> Result<Vec<Page>, CommandError> {
        let page_at = |bytes: &[u8], index: u8| -> Option<Page> {
            bytes.get(usize::from(index) * SECTOR_BYTES..)?.first_chunk().copied()
        };
        let mut read = Vec::new();
        for &page in pages {
            let (request, index) = match self {
                Self::GeneralPurpose => (command::read_log(address, page), 0),
                Self::Smart => (command::smart_read_log(address, page + 1), page),
            };
            read.extend(channel.read(&request, |bytes| page_at(bytes, index)).if_supported()?);
        }
        Ok(read)
    }

    /// The pages of Device Statistics that we use and that the drive lists.
    fn statistics_pages(
        self,
        channel: &mut Channel,
        asks_directory: bool,
    ) -> Result<Vec<u8>, CommandError> {
        let lists_log =
            |directory: &Page| directory[2 * usize::from(STATISTICS_LOG)..][..2] != [0, 0];
        if asks_directory && !self.read(channel, LOG_DIRECTORY, &[0])?.iter().any(lists_log) {
            return Ok(Vec::new());
        }
        let lists = self.read(channel, STATISTICS_LOG, &[0])?;
        let listed = lists.iter().flat_map(|list| &list[9..][..usize::from(list[8])]);
        Ok(PAGES_USED.into_iter().filter(|page| listed.clone().any(|it| it == page)).collect())
    }
}

type Page = [u8; SECTOR_BYTES];

/// Where a drive keeps its health data.
#[derive(Clone)]
pub(super) struct Sources {
    smart: bool,
    statistics: Option<(LogAccess, Vec<u8>)>,
    sector_bytes: u64,
}

impl Sources {
    pub(super) fn find(channel: &mut Channel) -> Result<Self, CommandError> {
        let identify = identify(channel)?;
        let (smart, mut statistics) = (identify.smart_enabled(), None);
        for (access, offered) in
            [(LogAccess::GeneralPurpose, identify.has_logs()), (LogAccess::Smart, smart)]
        {
            if offered && statistics.is_none() {
                let pages =
                    access.statistics_pages(channel, !identify.freezes_on_log_directory())?;
                statistics = (!pages.is_empty()).then_some((access, pages));
            }
        }
        Ok(Self { smart, statistics, sector_bytes: identify.sector_bytes() })
    }

    pub(super) fn read(&self, channel: &mut Channel) -> Result<Option<Health>, CommandError> {
        let mut health = Health::default();
        if let Some((access, pages)) = &self.statistics {
            let read = access.read(channel, STATISTICS_LOG, pages)?;
            add_statistics(&read, self.sector_bytes, &mut health);
            if read.len() < pages.len() {
                let warning = "the drive or its adapter declined pages of Device Statistics, so \
                    some health figures are missing";
                health.reading_warnings.push(warning.into());
            }
        }
        if self.smart {
            let attributes =
                channel.read(&command::smart_data(), |bytes| bytes.first_chunk().copied());
            attributes.if_supported()?.inspect(|sector| add_attributes(sector, &mut health));
            let status = channel.send(&command::smart_status()).if_supported()?;
            let registers = status.and_then(|answer| answer.sense?.registers);
            // Some bridges drop one of the two registers.
            if registers.is_some_and(|it| it.lba[1] == 0xf4 || it.lba[2] == 0x2c) {
                let warning = "a SMART attribute is past its threshold, which predicts failure";
                health.critical_warnings.push(warning.into());
            }
        }
        Ok((health != Health::default()).then_some(health))
    }
}

/// Fills what Device Statistics left open. Attributes are each maker's own: some disks count
/// minutes in 9, and some SSDs count link errors in 190.
fn add_attributes(sector: &Page, health: &mut Health) {
    if !sums_to_zero(sector) {
        let warning = "the drive's SMART data has a wrong checksum, so its attributes may be wrong";
        health.reading_warnings.push(warning.into());
    }
    // The upper bytes of a raw value often hold something else, such as a minimum or maximum.
    let raw = |id: u8, bytes: usize| {
        let entry = sector[2..362].chunks_exact(12).find(|entry| entry[0] == id)?;
        Some(entry[5..5 + bytes].iter().rfold(0, |value, &byte| value << 8 | u64::from(byte)))
    };
    let celsius = |id| raw(id, 1).filter(|celsius| (1..128).contains(celsius));
    if let (None, Some(celsius)) = (health.temperature_celsius, celsius(194).or(celsius(190))) {
        health.temperature_celsius = Some(celsius as f64);
        health.maker_defined.push("temperature_celsius".into());
    }
    for (name, field, value) in [
        ("power_on_hours", &mut health.power_on_hours, raw(9, 3)),
        ("power_cycles", &mut health.power_cycles, raw(12, 4)),
        ("media_errors", &mut health.media_errors, raw(187, 2)),
    ] {
        if field.is_none() && value.is_some() {
            *field = value;
            health.maker_defined.push(name.into());
        }
    }
}

/// The log's meaning is standard, so it goes before the attributes.
fn add_statistics(pages: &[Page], sector_bytes: u64, health: &mut Health) {
    const SUPPORTED_AND_VALID: u64 = 0b11;
    let statistic = |page: u8, offset: usize| {
        let bytes = pages.iter().find(|bytes| bytes[2] == page)?;
        let entry = u64::from_le_bytes(*bytes[offset..].first_chunk()?);
        (entry >> 62 == SUPPORTED_AND_VALID).then_some(entry & 0xffff_ffff_ffff)
    };
    let in_bytes = |sectors: u64| sectors.checked_mul(sector_bytes);
    health.power_cycles = statistic(1, 8);
    health.power_on_hours = statistic(1, 16);
    health.host_bytes_written = statistic(1, 24).and_then(in_bytes);
    health.write_commands = statistic(1, 32);
    health.host_bytes_read = statistic(1, 40).and_then(in_bytes);
    health.read_commands = statistic(1, 48);
    health.media_errors = statistic(4, 8);
    health.temperature_celsius = statistic(5, 8).map(|value| f64::from(value as i8));
    health.overheated_minutes = statistic(5, 80);
    health.used_percent = statistic(7, 8).map(|value| value as u8);
}
