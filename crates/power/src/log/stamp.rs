//! Dates with times, and times alone, as nanoseconds.

use jiff::Timestamp;
use jiff::civil::{Date, date};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::date::{self as dates, BadDate};
use super::{Clock, DateOrder, Zone};
use crate::SECOND_NS;

const MINUTE_NS: i64 = 60 * SECOND_NS;
const HOUR_NS: i64 = 60 * MINUTE_NS;
const DAY_NS: i64 = 24 * HOUR_NS;

/// Reads one stamp after another. Each depends on the last, at midnight and when clocks go back.
#[derive(Clone, Debug)]
pub(super) struct Stamps {
    pub order: Option<DateOrder>,
    zone: Option<TimeZone>,
    /// The text around the last stamp's time of day, and its meaning. It changes once a day.
    around: (String, String, Around),
    /// The offsets that the zone may have in the last stamp's minute.
    minute: Option<(i64, [i64; 2])>,
    pub last_ns: Option<i64>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Around {
    /// With the start of that day, as if it were in UTC.
    date: Option<(Date, i64)>,
    offset: Option<Offset>,
    is_afternoon: Option<bool>,
}

/// The instant that `text` names, as `2026-03-03T10:00:00Z` does. With no zone of its own it is
/// in `zone`, or else in this machine's.
pub fn parse_instant(text: &str, zone: Option<&Zone>) -> Result<Timestamp, String> {
    match Stamps::new(None, zone.map(|zone| zone.0.clone())).parse("", text.trim()) {
        Ok((ns, clock)) if clock != Clock::Relative => {
            Timestamp::from_nanosecond(ns.into()).map_err(|error| error.to_string())
        }
        _ => Err(format!("{text:?} is not a date and time; write it like 2026-03-03T10:00:00Z")),
    }
}

impl Stamps {
    pub fn new(order: Option<DateOrder>, zone: Option<TimeZone>) -> Self {
        Self { order, zone, around: Default::default(), minute: None, last_ns: None }
    }

    /// `date` is the cell of a date column, or empty. The error ends with its fix.
    pub fn parse(&mut self, date: &str, text: &str) -> Result<(i64, Clock), String> {
        let bad = || {
            let shown: String = [date, text].join(" ").trim().chars().take(60).collect();
            format!("{shown:?} is not a time; correct it, or name another with --time-column")
        };
        let (before, time, after) = split(text).ok_or_else(bad)?;
        let before = if date.is_empty() { before } else { date };
        if (self.around.0.as_str(), self.around.1.as_str()) != (before, after) {
            let around = self.read_around(before, after).map_err(|why| why.unwrap_or_else(bad))?;
            self.around = (before.to_owned(), after.to_owned(), around);
        }
        let Around { date, offset, is_afternoon } = self.around.2;
        let (day_ns, cycle_ns) = time_of_day(time, date.is_some(), is_afternoon).ok_or_else(bad)?;
        let read = match (date, offset) {
            (Some((_, midnight_ns)), Some(offset)) => {
                (midnight_ns + day_ns - offset_ns(offset), Clock::Absolute)
            }
            (Some((date, midnight_ns)), None) => {
                let clock = if self.zone.is_some() { Clock::Absolute } else { Clock::Local };
                (self.in_zone(date, midnight_ns, day_ns), clock)
            }
            (None, _) => (self.unwrapped(day_ns, cycle_ns), Clock::Relative),
        };
        self.last_ns = Some(read.0);
        Ok(read)
    }

    /// The error is `None` if the text is no date at all.
    fn read_around(&mut self, before: &str, after: &str) -> Result<Around, Option<String>> {
        let mut around = Around::default();
        let mut date_text = before.to_lowercase();
        for word in after.to_lowercase().replace('.', "").split([' ', ',', '\u{202f}']) {
            match word.split('[').next().unwrap_or(word) {
                "" => {}
                half @ ("am" | "pm") => around.is_afternoon = Some(half == "pm"),
                year if year.bytes().all(|byte| byte.is_ascii_digit()) => {
                    date_text.extend([" ", year]);
                }
                zone => match offset_of(zone) {
                    Some(offset) => around.offset = Some(offset),
                    None if !zone.bytes().all(|byte| byte.is_ascii_alphabetic()) => {
                        return Err(None);
                    }
                    None if self.zone.is_some() || around.offset.is_some() => {}
                    None => {
                        return Err(Some(format!(
                            "the zone {:?} means different things in different places; say which \
                             with --zone, like --zone America/Chicago",
                            zone.to_uppercase().chars().take(10).collect::<String>()
                        )));
                    }
                },
            }
        }
        if date_text.trim().is_empty() {
            return Ok(around);
        }
        let (day, shown) = dates::parse(&date_text, self.order).map_err(|bad| {
            (bad == BadDate::Ambiguous).then(|| {
                format!(
                    "the date {:?} is ambiguous; give --date-order dmy, mdy or ymd",
                    before.trim_end_matches([' ', 'T'])
                )
            })
        })?;
        self.order = self.order.or(shown);
        around.date = Some((day, day.duration_since(date(1970, 1, 1)).as_secs() * SECOND_NS));
        Ok(around)
    }

    /// In the hour that comes twice, the time is the first that does not go back.
    fn in_zone(&mut self, date: Date, midnight_ns: i64, day_ns: i64) -> i64 {
        let (civil_ns, minutes) = (midnight_ns + day_ns, (day_ns / MINUTE_NS).min(24 * 60 - 1));
        let key = midnight_ns + minutes;
        let [earlier_ns, later_ns] = match self.minute {
            Some((known, offsets)) if known == key => offsets,
            _ => {
                let zone = self.zone.clone().unwrap_or_else(TimeZone::system);
                let civil = date.at((minutes / 60) as i8, (minutes % 60) as i8, 0, 0);
                let offsets = match zone.to_ambiguous_timestamp(civil).offset() {
                    AmbiguousOffset::Unambiguous { offset } => [offset; 2],
                    AmbiguousOffset::Gap { before, .. } => [before; 2],
                    AmbiguousOffset::Fold { before, after } => [before, after],
                };
                self.minute.insert((key, offsets.map(offset_ns))).1
            }
        };
        let goes_back = self.last_ns.is_some_and(|last| civil_ns - earlier_ns < last - MINUTE_NS);
        civil_ns - if goes_back { later_ns } else { earlier_ns }
    }

    /// A time without a date starts again from zero after each `cycle_ns`.
    fn unwrapped(&self, time_ns: i64, cycle_ns: i64) -> i64 {
        let behind_ns = self.last_ns.map_or(0, |last| last - time_ns).max(0);
        time_ns + (behind_ns + cycle_ns / 2) / cycle_ns * cycle_ns
    }
}

fn offset_ns(offset: Offset) -> i64 {
    i64::from(offset.seconds()) * SECOND_NS
}

/// The offset that `z`, `utc`, `+01:00`, `-0800` or `gmt+1` names.
pub(super) fn offset_of(text: &str) -> Option<Offset> {
    let signed = text.trim_start_matches("utc").trim_start_matches("gmt");
    if text == "z" || (signed.is_empty() && !text.is_empty()) {
        return Some(Offset::UTC);
    }
    let digits = signed.strip_prefix(['+', '-'])?;
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() == 4 => digits.split_at_checked(2)?,
        None => (digits, "0"),
    };
    let seconds = (whole(hours, 2)? * 60 + whole(minutes, 2).filter(|&m| m < 60)?) * 60;
    Offset::from_seconds((if signed.starts_with('-') { -seconds } else { seconds }) as i32).ok()
}

/// What stands before the time of day, that time, and what follows it.
fn split(text: &str) -> Option<(&str, &str, &str)> {
    let bytes = text.as_bytes();
    let colon = bytes.iter().position(|&byte| byte == b':')?;
    let start = bytes[..colon].iter().rposition(|b| !b.is_ascii_digit()).map_or(0, |at| at + 1);
    let length = bytes[start..].iter().position(|b| !matches!(b, b'0'..=b':' | b'.' | b','));
    let (time, after) = text[start..].split_at(length.unwrap_or(text.len() - start));
    Some((&text[..start], time.trim_end_matches(','), after))
}

/// The time, and the period after which one without a date wraps.
fn time_of_day(text: &str, has_date: bool, is_afternoon: Option<bool>) -> Option<(i64, i64)> {
    let (clock, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let mut parts = clock.split(':');
    let (first, second) = (whole(parts.next()?, 5)?, whole(parts.next()?, 2)?);
    let fraction_ns = match &fraction[..fraction.len().min(9)] {
        "" => 0,
        digits => whole(digits, 9)? * 10i64.pow(9 - digits.len() as u32),
    };
    let (hours, minutes, seconds, cycle_ns) = match (parts.next(), parts.next()) {
        (Some(third), None) => (first, second, whole(third, 2)?, DAY_NS),
        (None, _) if has_date && fraction.is_empty() => (first, second, 0, DAY_NS),
        // Excel saves times with a fraction as minutes and seconds.
        (None, _) if !has_date && !fraction.is_empty() => (0, first, second, HOUR_NS),
        _ => return None,
    };
    let hours = match is_afternoon {
        Some(is_afternoon) if (1..=12).contains(&hours) => {
            hours % 12 + 12 * i64::from(is_afternoon)
        }
        Some(_) => return None,
        None => hours,
    };
    let is_valid = minutes < 60 && seconds <= 60 && (hours < 24 || !has_date);
    is_valid.then(|| (((hours * 60 + minutes) * 60 + seconds) * SECOND_NS + fraction_ns, cycle_ns))
}

fn whole(digits: &str, digits_max: usize) -> Option<i64> {
    let add = |sum: i64, byte: u8| byte.is_ascii_digit().then(|| sum * 10 + i64::from(byte - b'0'));
    (1..=digits_max).contains(&digits.len()).then(|| digits.bytes().try_fold(0, add))?
}
