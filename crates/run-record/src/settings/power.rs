//! Where a run's power comes from while it runs.

use std::path::PathBuf;
use std::str::FromStr;

use drivelab_power::{LogOptions, Unit};
use serde::{Deserialize, Serialize};

use super::Invalid;

/// What to take from the drive itself, when no meter gives the power.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OwnPower {
    /// A simulated drive's energy; in Emerald, also what a drive's health readings report.
    #[default]
    Auto,
    /// What the drive reports, read often enough to leave no gap.
    Drive,
    /// Nothing.
    None,
}

table! {
    /// The power meter, and how to read what it prints.
    PowerSettings {
        /// What to take from the drive itself.
        source: OwnPower,
        /// A shell command that prints samples until it is stopped.
        command: Option<String>,
        /// A named pipe or a device that gives samples.
        pipe: Option<PathBuf>,
        /// The column of times.
        time_column: Option<String>,
        /// The columns of power to add up.
        power_columns: Vec<String>,
        /// The columns of current to add up.
        current_columns: Vec<String>,
        /// The voltage column of each of those.
        voltage_columns: Vec<String>,
        /// The units that the headings leave out.
        units: Vec<String>,
        /// The supply voltage, if only a current is printed.
        volts: Option<f64>,
        /// `dmy`, `mdy` or `ymd`.
        date_order: Option<String>,
        /// The analyzer's manufacturer and model.
        analyzer: Option<String>,
        /// Its serial number.
        analyzer_serial: Option<String>,
        /// The interposer board between it and the drive.
        interposer: Option<String>,
        /// The cable.
        cable: Option<String>,
    }
}

impl PowerSettings {
    /// Whether a meter is read during the run.
    pub(crate) fn is_live(&self) -> bool {
        self.command.is_some() || self.pipe.is_some()
    }

    pub(crate) fn log_options(&self) -> Result<LogOptions, Invalid> {
        let invalid = |key: &'static str| {
            move |problem| Invalid {
                key: format!("power.{key}"),
                problem: format!("is wrong: {problem}"),
            }
        };
        let sources = [self.command.is_some(), self.pipe.is_some(), self.source != OwnPower::Auto];
        if sources.into_iter().filter(|&is_given| is_given).count() > 1 {
            let key = if self.pipe.is_some() { "pipe" } else { "command" };
            return Err(invalid(key)("give only one of source, command and pipe".into()));
        }
        if self.volts.is_some_and(|volts| !(0.01..=1000.0).contains(&volts)) {
            return Err(invalid("volts")("give volts, like 3.3 or 12".into()));
        }
        let mut options = LogOptions::default();
        options.time_column.clone_from(&self.time_column);
        options.power_columns.clone_from(&self.power_columns);
        options.current_columns.clone_from(&self.current_columns);
        options.voltage_columns.clone_from(&self.voltage_columns);
        let units = self.units.iter().map(|unit| Unit::from_str(unit));
        options.units = units.collect::<Result<_, _>>().map_err(invalid("units"))?;
        options.volts = self.volts;
        let order = self.date_order.as_deref().map(str::parse).transpose();
        options.date_order = order.map_err(invalid("date_order"))?;
        // Samples are placed by when they arrive, so their zone does not matter.
        options.zone = "local".parse().ok();
        Ok(options)
    }
}

impl FromStr for OwnPower {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.to_lowercase().as_str() {
            "auto" => Ok(Self::Auto),
            "drive" => Ok(Self::Drive),
            "none" => Ok(Self::None),
            _ => Err(format!("{text:?} is not a source of power; use auto, drive or none")),
        }
    }
}
