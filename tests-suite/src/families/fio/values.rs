//! Values as fio spells them, which is not as the rest of drivelab does.

use std::time::Duration;

use drivelab_engine::{Arrivals, Direction, SizeShare};

use super::options::unsupported;

/// What is wrong with a value, as the end of a sentence that begins with the option.
pub(super) type Parsed<T> = Result<T, String>;

const SPLIT_ENTRIES_MAX: usize = 1024;

/// A number of bytes, or a share of something.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Extent {
    Bytes(u64),
    Percent(u64),
}

impl Extent {
    pub fn of(self, whole_bytes: u64) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes,
            Self::Percent(percent) => {
                (u128::from(whole_bytes) * u128::from(percent) / 100).min(u64::MAX.into()) as u64
            }
        }
    }
}

/// fio's `kb_base`. At its usual 1024, `k` and `kB` are 1024, and `KiB` is 1000.
#[derive(Clone, Copy, Debug)]
pub(super) struct Base(pub u64);

impl Base {
    pub fn number(self, text: &str) -> Parsed<u64> {
        let text = text.trim().to_lowercase();
        let wrong = || "needs a whole number, such as 32, 4k or 10g".to_owned();
        if let Some(digits) = text.strip_prefix("0x") {
            return u64::from_str_radix(digits, 16).map_err(|_| wrong());
        }
        let (count, suffix) = split_count(&text).ok_or_else(wrong)?;
        if matches!(suffix, "" | "b") {
            return Ok(count);
        }
        let power = (1..).zip("kmgtp".chars()).find(|&(_, letter)| suffix.starts_with(letter));
        let (power, _) = power.ok_or_else(wrong)?;
        let base = match &suffix[1..] {
            "" | "b" | "i" => self.0,
            "ib" if self.0 == 1024 => 1000,
            "ib" => 1024,
            _ => return Err(wrong()),
        };
        count.checked_mul(base.pow(power)).ok_or_else(|| "is too large; lower it".to_owned())
    }

    pub fn within(self, text: &str, least: u32, most: u32) -> Parsed<u32> {
        let number = u32::try_from(self.number(text)?).ok();
        number
            .filter(|number| (least..=most).contains(number))
            .ok_or_else(|| format!("is out of range; make it from {least} to {most}"))
    }

    pub fn percent(self, text: &str) -> Parsed<f64> {
        self.within(text.trim().trim_end_matches('%'), 0, 100).map(f64::from)
    }

    pub fn extent(self, text: &str) -> Parsed<Extent> {
        match text.trim().strip_suffix('%') {
            Some(percent) => self.number(percent).map(Extent::Percent),
            None => self.number(text).map(Extent::Bytes),
        }
    }

    pub fn io_bytes(self, text: &str) -> Parsed<u32> {
        self.within(text, 1, 64 << 20)
    }

    /// `bssplit`. Entries without a percentage share what the others leave.
    pub fn split(self, text: &str) -> Parsed<Vec<SizeShare>> {
        let mut entries = Vec::new();
        for entry in text.split(':').filter(|entry| !entry.trim().is_empty()) {
            let (size, share) = entry.split_once('/').unwrap_or((entry, ""));
            let share = (!share.trim().is_empty()).then(|| self.percent(share)).transpose()?;
            entries.push((self.io_bytes(size)?, share));
        }
        let given: f64 = entries.iter().filter_map(|entry| entry.1).sum();
        let open = entries.iter().filter(|entry| entry.1.is_none()).count();
        if given > 100.0 || (open == 0 && given < 100.0) {
            return Err(format!("has shares that add up to {given}%; make them 100"));
        }
        let size = |&(bytes, share): &(u32, Option<f64>)| SizeShare {
            bytes,
            weight: share.unwrap_or((100.0 - given) / open as f64),
        };
        Ok(entries.iter().map(size).filter(|size| size.weight > 0.0).collect())
    }

    /// `bsrange`: each multiple of the least size, equally often.
    pub fn range(self, text: &str) -> Parsed<Vec<SizeShare>> {
        let (from, to) = text.split_once(['-', ':']).ok_or("needs two sizes, such as 4k-64k")?;
        let (from, to) = (self.io_bytes(from)?, self.io_bytes(to)?);
        let (least, most) = (from.min(to), from.max(to));
        if (most / least) as usize > SPLIT_ENTRIES_MAX {
            return Err(format!("has over {SPLIT_ENTRIES_MAX} sizes; narrow it, or use bssplit"));
        }
        let size = |bytes: u32| SizeShare { bytes, weight: 1.0 };
        Ok((1..=most / least).map(|multiple| size(least * multiple)).collect())
    }
}

fn split_count(text: &str) -> Option<(u64, &str)> {
    let (digits, suffix) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    Some((digits.parse().ok()?, suffix.trim()))
}

/// A bare number is seconds.
pub(super) fn time(text: &str) -> Parsed<Duration> {
    let text = text.to_lowercase();
    let microseconds = split_count(&text).and_then(|(count, suffix)| {
        count.checked_mul(match suffix {
            "us" | "usec" => 1,
            "ms" | "msec" => 1000,
            "" | "s" | "sec" => 1_000_000,
            "m" | "min" => 60_000_000,
            "h" => 3_600_000_000,
            "d" => 86_400_000_000,
            _ => return None,
        })
    });
    let wrong = || "needs a whole number and a unit, such as 90, 500ms, 10m or 2h".to_owned();
    microseconds.map(Duration::from_micros).ok_or_else(wrong)
}

/// A bare option is on.
pub(super) fn switch(text: &str) -> Parsed<bool> {
    match text {
        "" | "1" => Ok(true),
        "0" => Ok(false),
        _ => Err("is a switch; make it 0 or 1".to_owned()),
    }
}

/// Sets the values for reads, writes and trims. The last value also serves the directions after
/// it, and an empty one changes nothing.
pub(super) fn by_direction<T>(
    values: &mut [T; 3],
    text: &str,
    parse: impl Fn(&str) -> Parsed<T>,
) -> Parsed<()> {
    let parts: Vec<&str> = text.split(',').map(str::trim).collect();
    if parts.len() > values.len() || text.is_empty() {
        return Err("needs one to three values: for reads, writes and trims".to_owned());
    }
    for (direction, value) in values.iter_mut().enumerate() {
        let part = parts[direction.min(parts.len() - 1)];
        if !part.is_empty() {
            *value = parse(part)?;
        }
    }
    Ok(())
}

pub(super) fn pattern(word: &str) -> Parsed<(Option<Direction>, bool)> {
    let direction = match word.strip_prefix("rand").unwrap_or(word) {
        "read" => Some(Direction::Read),
        "write" => Some(Direction::Write),
        "trim" => Some(Direction::Trim),
        "rw" | "readwrite" => None,
        _ => return Err(unsupported("use read, write, trim or rw, with or without `rand` before")),
    };
    Ok((direction, word.starts_with("rand")))
}

pub(super) fn zones(word: &str, base: Base) -> Parsed<Vec<(f64, Extent)>> {
    let (kind, list) = word.split_once(':').unwrap_or((word, ""));
    let zone = |entry: &str| {
        let (share, size) = entry.split_once('/').ok_or("needs zones such as zoned:80/20:20/80")?;
        let is_open = kind == "zoned" && size.trim().is_empty();
        Ok((base.percent(share)?, (!is_open).then(|| base.number(size)).transpose()?))
    };
    let given: Vec<(f64, Option<u64>)> = match kind {
        "random" => return Ok(Vec::new()),
        "zoned" | "zoned_abs" => list.split(':').map(zone).collect::<Parsed<_>>()?,
        _ => return Err(unsupported("use random, zoned or zoned_abs")),
    };
    // Zones with no size share what the others leave.
    let taken = given.iter().filter_map(|zone| zone.1).fold(0, u64::saturating_add);
    let rest = 100u64.saturating_sub(taken)
        / given.iter().filter(|zone| zone.1.is_none()).count().max(1) as u64;
    let extent = if kind == "zoned" { Extent::Percent } else { Extent::Bytes };
    let zones: Vec<(f64, Extent)> =
        given.iter().map(|&(share, size)| (share, extent(size.unwrap_or(rest)))).collect();
    let shares: f64 = zones.iter().map(|zone| zone.0).sum();
    if shares != 100.0 {
        return Err(format!("has shares of the IOs that add up to {shares}%; make them 100"));
    }
    Ok(zones)
}

pub(super) fn arrivals(word: &str) -> Parsed<Arrivals> {
    match word {
        "linear" => Ok(Arrivals::Fixed),
        "poisson" => Ok(Arrivals::Poisson),
        _ => Err("must be linear or poisson".to_owned()),
    }
}

pub(super) fn goes_on(word: &str) -> Parsed<bool> {
    match word {
        "none" | "0" => Ok(false),
        "io" | "all" | "1" => Ok(true),
        _ => Err(unsupported("use none, io or all")),
    }
}

pub(super) fn percentiles(text: &str) -> Parsed<Vec<f64>> {
    let percent = |part: &str| part.trim().parse().ok().filter(|&p: &f64| p > 0.0 && p <= 100.0);
    let mut list: Vec<f64> = (text.split(':').map(percent).collect::<Option<_>>())
        .ok_or("needs percentages above 0 and up to 100, such as 50:99:99.99")?;
    list.sort_by(f64::total_cmp);
    Ok(list)
}

/// `unified_rw_reporting`: whether each direction is reported, and whether their sum is.
pub(super) fn unified(word: &str) -> Parsed<(bool, bool)> {
    match word {
        "none" | "0" => Ok((true, false)),
        "mixed" | "1" | "" => Ok((false, true)),
        "both" | "2" => Ok((true, true)),
        _ => Err("must be none, mixed or both".to_owned()),
    }
}
