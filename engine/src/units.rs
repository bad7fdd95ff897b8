//! Sizes and durations as people type and read them.

use std::time::Duration;

/// Text that is not a size or a duration.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is not {expected}")]
pub struct UnitError {
    text: String,
    expected: &'static str,
}

/// Reads a size in bytes. `4k`, `4K`, `4KiB` and `4096` are the same; `kB`, `MB`, `GB` and `TB`
/// are decimal.
pub fn parse_size_bytes(text: &str) -> Result<u64, UnitError> {
    let scale = |unit: &str| -> Option<u128> {
        let mut letters = unit.chars();
        let power = match letters.next() {
            None => return Some(1),
            Some('b') if matches!(unit, "b" | "byte" | "bytes") => return Some(1),
            Some(prefix) => "kmgtp".find(prefix)? as u32 + 1,
        };
        match letters.as_str() {
            "" | "i" | "ib" => Some(1024u128.pow(power)),
            "b" => Some(1000u128.pow(power)),
            _ => None,
        }
    };
    parse_scaled(text, scale).ok_or_else(|| UnitError {
        text: text.to_owned(),
        expected: "a whole number of bytes; write it like 4096, 4k, 0.5KiB or 2GB",
    })
}

/// Reads a duration such as `250us`, `1.5s`, `10min` or `2h`. A bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration, UnitError> {
    let scale = |unit: &str| match unit {
        "ns" => Some(1),
        "us" | "µs" | "μs" => Some(1_000),
        "ms" => Some(1_000_000),
        "" | "s" | "sec" | "second" | "seconds" => Some(1_000_000_000),
        "m" | "min" | "minute" | "minutes" => Some(60_000_000_000),
        "h" | "hour" | "hours" => Some(3_600_000_000_000),
        "d" | "day" | "days" => Some(86_400_000_000_000),
        _ => None,
    };
    parse_scaled(text, scale).map(Duration::from_nanos).ok_or_else(|| UnitError {
        text: text.to_owned(),
        expected: "a duration; write it like 250us, 1.5s, 10min or 2h",
    })
}

/// A decimal number times its unit, in exact arithmetic; `None` unless the product is whole.
fn parse_scaled(text: &str, scale: impl Fn(&str) -> Option<u128>) -> Option<u64> {
    let text = text.trim().replace('_', "").to_lowercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let (whole, fraction) = number.trim().split_once('.').unwrap_or((number.trim(), ""));
    let digits: u128 = format!("{whole}{fraction}").parse().ok()?;
    let divisor = 10u128.checked_pow(u32::try_from(fraction.len()).ok()?)?;
    let scaled = digits.checked_mul(scale(unit)?)?;
    u64::try_from(scaled / divisor).ok().filter(|_| scaled % divisor == 0)
}

/// A transfer size in binary units, such as `0.5 KiB`, `1024 KiB` or `8 MiB`.
pub fn format_io_size(bytes: u64) -> String {
    match bytes {
        _ if bytes >= 1 << 30 && bytes.is_multiple_of(1 << 30) => format!("{} GiB", bytes >> 30),
        _ if bytes > 1 << 20 && bytes.is_multiple_of(1 << 20) => format!("{} MiB", bytes >> 20),
        _ if bytes.is_multiple_of(512) => format!("{} KiB", bytes as f64 / 1024.0),
        _ => format!("{bytes} B"),
    }
}

/// A capacity or an amount of data in decimal units, such as `3.84 TB`.
pub fn format_capacity(bytes: u64) -> String {
    format_scaled(
        bytes as f64,
        &[(1e15, "PB"), (1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")],
        "B",
    )
}

/// A latency or a duration, such as `81.3 µs` or `2.5 h`.
pub fn format_duration_ns(ns: f64) -> String {
    format_scaled(ns, &[(3.6e12, "h"), (6e10, "min"), (1e9, "s"), (1e6, "ms"), (1e3, "µs")], "ns")
}

/// Three significant digits in the largest unit that fits.
fn format_scaled(value: f64, units: &[(f64, &str)], base_unit: &str) -> String {
    let fits = units.iter().copied().find(|&(scale, _)| value >= scale * 0.9995);
    let (scale, unit) = fits.unwrap_or((1.0, base_unit));
    let scaled = value / scale;
    let places = [100.0, 10.0].iter().filter(|&&limit| scaled < limit).count() as i32;
    format!("{} {unit}", (scaled * 10f64.powi(places)).round() / 10f64.powi(places))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_read_as_typed() {
        for text in ["4k", "4K", "4KiB", "4096", " 4 kib ", "4096B", "4_096", "4.0Ki"] {
            assert_eq!(parse_size_bytes(text), Ok(4096), "{text}");
        }
        assert_eq!(parse_size_bytes("0.5k"), Ok(512));
        assert_eq!(parse_size_bytes("61.44TB"), Ok(61_440_000_000_000));
        for text in ["", "k", "-4k", "4x", "0.3k", "4,096", "99999999999P", "1.2.3", "4é"] {
            assert!(parse_size_bytes(text).is_err(), "{text}");
        }
    }

    #[test]
    fn durations_read_as_typed() {
        for text in ["90", "90s", "1.5min", "1.5 m", "90000ms", "0.025H"] {
            assert_eq!(parse_duration(text), Ok(Duration::from_secs(90)), "{text}");
        }
        assert_eq!(parse_duration("250µs"), Ok(Duration::from_micros(250)));
        assert!(parse_duration("-1s").is_err() && parse_duration("nan").is_err());
    }

    #[test]
    fn figures_print_in_their_units() {
        assert_eq!([512, 1 << 20, 8 << 20].map(format_io_size), ["0.5 KiB", "1024 KiB", "8 MiB"]);
        assert_eq!([268_435_456, 3_840_755_982_336].map(format_capacity), ["268 MB", "3.84 TB"]);
        assert_eq!(
            [81_260.0, 999_990.0, 12.0].map(format_duration_ns),
            ["81.3 µs", "1 ms", "12 ns"]
        );
    }
}
