//! Values that read the same in a settings file and on the command line.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use drivelab_engine::{Span, units};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// A number of bytes, such as `4096` or `"8GiB"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Size(pub u64);

/// A length of time, such as `"10min"`. A bare number is seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Time(pub Duration);

/// A part of the drive in percent: `"25:75"`, or `75` for the first 75%.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range(pub Span);

/// A thread count and a queue depth for each thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Demand {
    /// The thread count.
    pub tc: u32,
    /// The queue depth.
    pub qd: u32,
}

impl Demand {
    /// The outstanding IOs of all threads together (TOIO).
    pub fn outstanding_ios(self) -> u64 {
        u64::from(self.tc) * u64::from(self.qd)
    }
}

impl fmt::Display for Demand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TC {} / QD {}", self.tc, self.qd)
    }
}

impl FromStr for Size {
    type Err = units::UnitError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        units::parse_size_bytes(text).map(Self)
    }
}

impl FromStr for Time {
    type Err = units::UnitError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        units::parse_duration(text).map(Self)
    }
}

impl FromStr for Range {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let percent = |part: &str| part.trim().trim_end_matches('%').trim().parse::<f64>().ok();
        let (start, end) = text.split_once([':', '-']).unwrap_or(("0", text));
        match (percent(start), percent(end)) {
            (Some(start), Some(end)) if 0.0 <= start && start < end && end <= 100.0 => {
                Ok(Self(Span { start_percent: start, end_percent: end }))
            }
            _ => Err(format!(
                "{text:?} is not a part of the drive; give rising percentages, like 0:75 or 75%"
            )),
        }
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{}ns", self.0.as_nanos()))
    }
}

impl Serialize for Range {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{}:{}", self.0.start_percent, self.0.end_percent))
    }
}

macro_rules! deserialize_as_typed {
    ($($name:ty),*) => {$(
        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_any(AsTyped)?.parse().map_err(de::Error::custom)
            }
        }
    )*};
}
deserialize_as_typed!(Size, Time, Range);

/// Takes a number or a string as the text that would be typed on the command line.
struct AsTyped;

impl de::Visitor<'_> for AsTyped {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number, or a string with a unit")
    }

    fn visit_str<E>(self, text: &str) -> Result<String, E> {
        Ok(text.to_owned())
    }

    fn visit_u64<E>(self, number: u64) -> Result<String, E> {
        Ok(number.to_string())
    }

    fn visit_i64<E>(self, number: i64) -> Result<String, E> {
        Ok(number.to_string())
    }

    fn visit_f64<E>(self, number: f64) -> Result<String, E> {
        Ok(number.to_string())
    }
}
