//! What a user may say of a log that does not say it itself.

use std::str::FromStr;
use std::time::Duration;

use jiff::tz::TimeZone;

use super::Unit;
use super::stamp::offset_of;

/// A year of samples at 1 kHz is smaller.
const LOG_BYTES_MAX: u64 = 4 << 40;

/// How to read a log. What is `None` or empty comes from the file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LogOptions {
    /// The encoding, the separator and the decimal mark.
    pub text: drivelab_input::Options,
    /// The column of times, by name or number.
    pub time_column: Option<String>,
    /// The columns of power to add up.
    pub power_columns: Vec<String>,
    /// The columns of current to multiply by their voltages and add up.
    pub current_columns: Vec<String>,
    /// The voltage column of each of `current_columns`.
    pub voltage_columns: Vec<String>,
    /// The units of columns whose headings give none; at most one of each quantity.
    pub units: Vec<Unit>,
    /// The supply voltage of a log that has only current.
    pub volts: Option<f64>,
    /// The time between the rows of a log that has no times.
    pub sample_interval: Option<Duration>,
    /// The order of day and month.
    pub date_order: Option<DateOrder>,
    /// The zone of times that name none.
    pub zone: Option<Zone>,
}

impl Default for LogOptions {
    fn default() -> Self {
        Self {
            text: drivelab_input::Options::new(LOG_BYTES_MAX),
            time_column: None,
            power_columns: Vec::new(),
            current_columns: Vec::new(),
            voltage_columns: Vec::new(),
            units: Vec::new(),
            volts: None,
            sample_interval: None,
            date_order: None,
            zone: None,
        }
    }
}

/// The order of a date's three numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// `31/12/2025`
    DayFirst,
    /// `12/31/2025`
    MonthFirst,
    /// `25/12/31`
    YearFirst,
}

impl FromStr for DateOrder {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.to_lowercase().as_str() {
            "dmy" => Ok(Self::DayFirst),
            "mdy" => Ok(Self::MonthFirst),
            "ymd" => Ok(Self::YearFirst),
            _ => Err(format!("{text:?} is not an order of dates; use dmy, mdy or ymd")),
        }
    }
}

/// A time zone, parsed from `UTC`, `local`, `+01:00` or `Europe/Berlin`.
#[derive(Clone, Debug)]
pub struct Zone(pub(super) TimeZone);

impl FromStr for Zone {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.eq_ignore_ascii_case("local") {
            return Ok(Self(TimeZone::system()));
        }
        let fixed = offset_of(&text.to_lowercase()).map(TimeZone::fixed);
        fixed.or_else(|| TimeZone::get(text).ok()).map(Self).ok_or_else(|| {
            format!("{text:?} is not a time zone; write it like UTC, local, +01:00 or Asia/Tokyo")
        })
    }
}
