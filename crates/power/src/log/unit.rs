//! The units that logs are written in.

use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quantity {
    Time,
    Power,
    Voltage,
    Current,
}

/// A unit of time, power, voltage or current, parsed from a symbol such as `ms` or `uW`.
///
/// Case is ignored, since spreadsheets and meters change it and no drive draws megawatts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub(super) quantity: Quantity,
    /// Its size in nanoseconds, watts, volts or amperes.
    pub(super) size: f64,
    symbol: &'static str,
}

use Quantity::{Current, Power, Time, Voltage};

pub(super) const DAY_NS: f64 = 8.64e13;

/// The first spelling of each is its symbol.
const UNITS: [(Quantity, f64, &[&str]); 19] = [
    (Time, 1.0, &["ns", "nsec", "nanoseconds"]),
    (Time, 1e3, &["us", "usec", "microseconds"]),
    (Time, 1e6, &["ms", "msec", "millis", "milliseconds"]),
    (Time, 1e9, &["s", "sec", "secs", "second", "seconds"]),
    (Time, 6e10, &["min", "minutes"]),
    (Time, 3.6e12, &["h", "hours"]),
    (Time, DAY_NS, &["days"]),
    (Power, 1e-9, &["nW"]),
    (Power, 1e-6, &["uW", "microwatts"]),
    (Power, 1e-3, &["mW", "milliwatt", "milliwatts"]),
    (Power, 1.0, &["W", "watt", "watts"]),
    (Power, 1e3, &["kW", "kilowatts"]),
    (Voltage, 1e-6, &["uV"]),
    (Voltage, 1e-3, &["mV", "millivolts"]),
    (Voltage, 1.0, &["V", "volt", "volts"]),
    (Current, 1e-9, &["nA"]),
    (Current, 1e-6, &["uA", "microamps"]),
    (Current, 1e-3, &["mA", "milliamps"]),
    (Current, 1.0, &["A", "amp", "amps", "ampere", "amperes"]),
];

impl Unit {
    pub(super) fn named(name: &str) -> Option<Self> {
        // The last is what a capital µ looks like.
        let name = name.replace(['µ', 'μ', 'Μ'], "u");
        let (quantity, size, names) = UNITS
            .into_iter()
            .find(|(.., names)| names.iter().any(|known| known.eq_ignore_ascii_case(&name)))?;
        Some(Self { quantity, size, symbol: names[0] })
    }

    /// The second, watt, volt or ampere.
    pub(super) fn base(quantity: Quantity) -> Self {
        let (size, symbol) = match quantity {
            Time => (1e9, "s"),
            Power => (1.0, "W"),
            Voltage => (1.0, "V"),
            Current => (1.0, "A"),
        };
        Self { quantity, size, symbol }
    }

    /// The unit that `text` names, if it is one of `quantity`: time, power, voltage or current.
    pub fn of(quantity: &str, text: &str) -> Result<Self, String> {
        let unit = Self::named(text.trim()).filter(|unit| unit.quantity.name() == quantity);
        unit.ok_or_else(|| {
            let known = UNITS.iter().filter(|unit| unit.0.name() == quantity);
            let symbols: Vec<&str> = known.map(|unit| unit.2[0]).collect();
            format!("{text:?} is not a unit of {quantity}; use one of {}", symbols.join(", "))
        })
    }
}

impl Quantity {
    pub(super) fn name(self) -> &'static str {
        match self {
            Time => "time",
            Power => "power",
            Voltage => "voltage",
            Current => "current",
        }
    }
}

impl FromStr for Unit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::named(text.trim())
            .ok_or_else(|| format!("{text:?} is not a unit; write it like ms, mW, V or uA"))
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.symbol)
    }
}
