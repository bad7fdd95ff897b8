//! The options that say how to read a power log.

use std::path::PathBuf;
use std::time::Duration;

use drivelab_engine::units::parse_duration;
use drivelab_power::{DateOrder, LogOptions, Unit, Zone};

use crate::text_flags::TextArgs;

#[derive(clap::Args)]
#[command(next_help_heading = "Reading the log")]
pub struct LogArgs {
    /// A Quarch, Keysight, PTDaemon or Joulescope log, or any CSV; or the parts of one log
    #[arg(value_name = "FILE", required = true, help_heading = None)]
    pub files: Vec<PathBuf>,

    /// The column of times, by name or by number from 1
    #[arg(long, value_name = "NAME")]
    time_column: Option<String>,

    /// A column of power; repeat it to add up rails
    #[arg(long, value_name = "NAME")]
    power_column: Vec<String>,

    /// A column of current, to multiply by its voltage; repeat it to add up rails
    #[arg(long, value_name = "NAME")]
    current_column: Vec<String>,

    /// The voltage column of each --current-column, in the same order
    #[arg(long, value_name = "NAME", requires = "current_column")]
    voltage_column: Vec<String>,

    /// The supply voltage, for a log that has only a current
    #[arg(long, value_name = "VOLTS", value_parser = parse_volts)]
    volts: Option<f64>,

    /// Where the heading gives none: ns, us, ms, s, min, h or days
    #[arg(long, value_name = "UNIT", value_parser = |text: &str| Unit::of("time", text))]
    time_unit: Option<Unit>,

    /// Where the heading gives none: nW, uW, mW, W or kW
    #[arg(long, value_name = "UNIT", value_parser = |text: &str| Unit::of("power", text))]
    power_unit: Option<Unit>,

    /// Where the heading gives none: uV, mV or V
    #[arg(long, value_name = "UNIT", value_parser = |text: &str| Unit::of("voltage", text))]
    voltage_unit: Option<Unit>,

    /// Where the heading gives none: nA, uA, mA or A
    #[arg(long, value_name = "UNIT", value_parser = |text: &str| Unit::of("current", text))]
    current_unit: Option<Unit>,

    /// The time between rows, for a log that has no times
    #[arg(long, value_name = "TIME", value_parser = parse_interval, conflicts_with = "time_column")]
    sample_interval: Option<Duration>,

    /// How to read a date like 01/02/2026: dmy, mdy or ymd
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,

    /// The zone of times that name none: UTC, local, +01:00, Europe/Berlin
    #[arg(long, allow_hyphen_values = true)]
    zone: Option<Zone>,

    #[command(flatten)]
    text: TextArgs,
}

impl LogArgs {
    pub fn options(&self) -> LogOptions {
        let mut options = LogOptions::default();
        options.text = self.text.options(options.text.bytes_max);
        options.time_column.clone_from(&self.time_column);
        options.power_columns.clone_from(&self.power_column);
        options.current_columns.clone_from(&self.current_column);
        options.voltage_columns.clone_from(&self.voltage_column);
        let units = [self.time_unit, self.power_unit, self.voltage_unit, self.current_unit];
        options.units = units.into_iter().flatten().collect();
        options.volts = self.volts;
        options.sample_interval = self.sample_interval;
        options.date_order = self.date_order;
        options.zone.clone_from(&self.zone);
        options
    }
}

fn parse_volts(text: &str) -> Result<f64, &'static str> {
    let volts = text.trim_end_matches(['V', 'v']).trim().parse().ok();
    volts.filter(|volts| (0.01..=1000.0).contains(volts)).ok_or("give volts, like 3.3 or 12")
}

fn parse_interval(text: &str) -> Result<Duration, String> {
    let interval = parse_duration(text).map_err(|error| error.to_string())?;
    if interval.is_zero() { Err("give a time above zero, like 100ms".into()) } else { Ok(interval) }
}
