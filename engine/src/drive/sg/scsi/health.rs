//! Health from the log pages (SPC-4, 7.3 and SBC-3, 6.4).

use super::super::channel::{Channel, CommandError, IfSupported};
use super::super::sense::meaning;
use super::command;
use super::pages::{self, big_endian, log_parameter};
use crate::drive::Health;

const SUPPORTED_PAGES: u8 = 0x00;
const WRITE_ERRORS: u8 = 0x02;
const READ_ERRORS: u8 = 0x03;
const VERIFY_ERRORS: u8 = 0x05;
const TEMPERATURE: u8 = 0x0d;
const START_STOP_CYCLES: u8 = 0x0e;
const SOLID_STATE_MEDIA: u8 = 0x11;
const BACKGROUND_SCAN: u8 = 0x15;
const STATISTICS: u8 = 0x19;
const INFORMATIONAL_EXCEPTIONS: u8 = 0x2f;

fn page(channel: &mut Channel, code: u8) -> Result<Vec<u8>, CommandError> {
    let parse = |bytes: &[u8]| pages::log(bytes, code).map(<[u8]>::to_vec);
    Ok(channel.read(&command::log_sense(code), parse).if_supported()?.unwrap_or_default())
}

pub(super) fn list_pages(channel: &mut Channel) -> Result<Vec<u8>, CommandError> {
    page(channel, SUPPORTED_PAGES)
}

/// Reads those of the `listed` pages that say something of health.
pub(super) fn read(channel: &mut Channel, listed: &[u8]) -> Result<Option<Health>, CommandError> {
    // An empty value stands for a page or parameter that the drive lacks.
    let mut value = |code: u8, parameter: u16| -> Result<Vec<u8>, CommandError> {
        let log = if listed.contains(&code) { page(channel, code)? } else { Vec::new() };
        Ok(log_parameter(&log, parameter).unwrap_or_default().to_vec())
    };
    let number = |value: &[u8], at: usize, bytes: usize| big_endian(value.get(at..at + bytes)?);

    const UNCORRECTED: u16 = 6;
    let mut uncorrected = Vec::new();
    for code in [WRITE_ERRORS, READ_ERRORS, VERIFY_ERRORS] {
        uncorrected.extend(big_endian(&value(code, UNCORRECTED)?));
    }
    let exception = value(INFORMATIONAL_EXCEPTIONS, 0)?;
    let celsius = [value(TEMPERATURE, 0)?.get(1), exception.get(2)]
        .into_iter()
        .find_map(|celsius| celsius.copied().filter(|&celsius| celsius != 0xff));
    let statistics = value(STATISTICS, 1)?;
    let health = Health {
        critical_warnings: warning(&exception).into_iter().collect(),
        temperature_celsius: celsius.map(f64::from),
        used_percent: value(SOLID_STATE_MEDIA, 1)?.get(3).copied(),
        media_errors: uncorrected.into_iter().reduce(u64::saturating_add),
        power_cycles: number(&value(START_STOP_CYCLES, 4)?, 0, 4),
        power_on_hours: number(&value(BACKGROUND_SCAN, 0)?, 0, 4).map(|minutes| minutes / 60),
        read_commands: number(&statistics, 0, 8),
        write_commands: number(&statistics, 8, 8),
        ..Health::default()
    };
    Ok((health != Health::default()).then_some(health))
}

fn warning(exception: &[u8]) -> Option<String> {
    let &[code, qualifier] = exception.first_chunk().filter(|code| code[0] != 0)?;
    let meaning = meaning((code, qualifier)).unwrap_or("the drive reports an exception");
    Some(format!("{meaning} (sense {code:02X}h/{qualifier:02X}h)"))
}
