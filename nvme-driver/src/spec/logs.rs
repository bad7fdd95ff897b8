//! Log pages: SMART, sanitize status and the OCP's extended SMART.

use std::time::Duration;

use super::{Fields, bit};

/// SMART / Health Information (log 02h), for the whole controller.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SmartLog {
    /// Warning bits; [`warnings`](Self::warnings) has them in words.
    pub critical_warning: u8,
    /// The composite temperature; 0 if not stated.
    pub temperature_kelvin: u16,
    /// Spare capacity left.
    pub available_spare_percent: u8,
    /// The spare capacity below which the drive warns.
    pub spare_threshold_percent: u8,
    /// The share of its rated life used; may pass 100.
    pub percent_used: u8,
    /// Data read by hosts, in [`DATA_UNIT_BYTES`](Self::DATA_UNIT_BYTES), rounded up.
    pub data_units_read: u128,
    /// Data written by hosts, likewise.
    pub data_units_written: u128,
    /// Read commands completed.
    pub read_commands: u128,
    /// Write commands completed.
    pub write_commands: u128,
    /// Time with IO outstanding.
    pub busy_minutes: u128,
    /// Power cycles.
    pub power_cycles: u128,
    /// Time powered.
    pub power_on_hours: u128,
    /// Losses of power without a shutdown notice.
    pub unsafe_shutdowns: u128,
    /// Unrecovered data integrity errors.
    pub media_errors: u128,
    /// Entries ever made in the error log.
    pub error_log_entries: u128,
    /// Time above the warning temperature.
    pub warning_temperature_minutes: u32,
    /// Time above the critical temperature.
    pub critical_temperature_minutes: u32,
    /// The sensors that are present.
    pub sensors_kelvin: [Option<u16>; 8],
    /// How often light and heavy thermal throttling began.
    pub throttle_counts: [u32; 2],
    /// Time in light and heavy thermal throttling.
    pub throttle_seconds: [u32; 2],
    /// The whole subsystem's power in its latest measuring interval, if the drive measures it.
    pub power_microwatts: Option<u32>,
}

/// Reads the Interval Power Measurement field. Its type, in bits 23:20, is 0 for total power.
fn total_power_microwatts(field: u32) -> Option<u32> {
    let scale_microwatts = match (field >> 20 & 0xf, field >> 16 & 3) {
        (0, 1) => 100,
        (0, 2) => 10_000,
        _ => return None,
    };
    Some((field & 0xffff) * scale_microwatts).filter(|&microwatts| microwatts > 0)
}

impl SmartLog {
    /// A data unit is a thousand 512-byte sectors.
    pub const DATA_UNIT_BYTES: u128 = 512_000;

    /// Reads the log page. Any content is accepted.
    pub fn parse(page: &[u8; 512]) -> Self {
        Self {
            critical_warning: page[0],
            temperature_kelvin: page.u16_at(1),
            available_spare_percent: page[3],
            spare_threshold_percent: page[4],
            percent_used: page[5],
            data_units_read: page.u128_at(32),
            data_units_written: page.u128_at(48),
            read_commands: page.u128_at(64),
            write_commands: page.u128_at(80),
            busy_minutes: page.u128_at(96),
            power_cycles: page.u128_at(112),
            power_on_hours: page.u128_at(128),
            unsafe_shutdowns: page.u128_at(144),
            media_errors: page.u128_at(160),
            error_log_entries: page.u128_at(176),
            warning_temperature_minutes: page.u32_at(192),
            critical_temperature_minutes: page.u32_at(196),
            sensors_kelvin: std::array::from_fn(|index| {
                Some(page.u16_at(200 + 2 * index)).filter(|&kelvin| kelvin != 0)
            }),
            throttle_counts: [page.u32_at(216), page.u32_at(220)],
            throttle_seconds: [page.u32_at(224), page.u32_at(228)],
            power_microwatts: total_power_microwatts(page.u32_at(240)),
        }
    }

    /// Bytes read by hosts, to within a data unit.
    pub fn bytes_read(&self) -> u128 {
        self.data_units_read.saturating_mul(Self::DATA_UNIT_BYTES)
    }

    /// Bytes written by hosts, to within a data unit.
    pub fn bytes_written(&self) -> u128 {
        self.data_units_written.saturating_mul(Self::DATA_UNIT_BYTES)
    }

    /// The critical warnings that are raised.
    pub fn warnings(&self) -> Vec<&'static str> {
        const WORDS: [&str; 8] = [
            "spare capacity is below its threshold",
            "the temperature is outside its limits",
            "reliability is degraded",
            "the medium is read-only",
            "the backup of volatile memory has failed",
            "the persistent memory region is read-only or unreliable",
            "critical warning bit 6 is set",
            "critical warning bit 7 is set",
        ];
        let raised = (0..).zip(WORDS).filter(|(index, _)| bit(self.critical_warning, *index));
        raised.map(|(_, words)| words).collect()
    }
}

/// SMART / Health Information Extended (log C0h) of OCP datacenter drives. Its counters may be
/// ten minutes old.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct OcpLog {
    /// Bytes written to the medium, including the drive's own writes.
    pub media_bytes_written: u128,
    /// Bytes read from the medium.
    pub media_bytes_read: u128,
    /// How often thermal throttling began; stops at 255.
    pub throttle_events: u8,
    /// The present level of throttling; 0 for none.
    pub throttle_level: u8,
}

impl OcpLog {
    const GUID: u128 = 0xafd5_14c9_7c6f_4f9c_a4f2_bfea_2810_afc5;

    /// Reads the log page; `None` if it is some vendor's own log C0h.
    pub fn parse(page: &[u8; 512]) -> Option<Self> {
        (page.u128_at(496) == Self::GUID).then(|| Self {
            media_bytes_written: page.u128_at(0),
            media_bytes_read: page.u128_at(16),
            throttle_events: page[96],
            throttle_level: page[97],
        })
    }
}

/// Where the latest sanitize stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SanitizeState {
    /// The drive was never sanitized.
    Never,
    /// It succeeded.
    Done,
    /// It is under way.
    Running,
    /// It failed.
    Failed,
    /// A code that the specification reserves.
    Unknown(u8),
}

/// Sanitize Status (log 81h).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SanitizeStatus {
    /// Where the latest sanitize stands.
    pub state: SanitizeState,
    /// From 0 to 1, while it is running.
    pub progress: Option<f64>,
    /// The drive's estimate for an overwrite.
    pub overwrite_estimate: Option<Duration>,
    /// The drive's estimate for a block erase.
    pub block_estimate: Option<Duration>,
    /// The drive's estimate for a crypto erase.
    pub crypto_estimate: Option<Duration>,
}

impl SanitizeStatus {
    /// Reads the log page. Any content is accepted.
    pub fn parse(page: &[u8; 512]) -> Self {
        let state = match page[2] & 7 {
            0 => SanitizeState::Never,
            1 | 4 => SanitizeState::Done,
            2 => SanitizeState::Running,
            3 => SanitizeState::Failed,
            code => SanitizeState::Unknown(code),
        };
        let estimate = |offset| {
            let seconds = page.u32_at(offset);
            (seconds != u32::MAX).then(|| Duration::from_secs(seconds.into()))
        };
        Self {
            state,
            progress: (state == SanitizeState::Running)
                .then(|| f64::from(page.u16_at(0)) / 65536.0),
            overwrite_estimate: estimate(8),
            block_estimate: estimate(12),
            crypto_estimate: estimate(16),
        }
    }
}
