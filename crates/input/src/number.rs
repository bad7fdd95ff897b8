//! Numbers as people and spreadsheets spell them.

use std::fmt;
use std::str::FromStr;

/// Marks that group thousands whatever the decimal mark is.
const GROUP_MARKS: [char; 7] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’', '_'];

/// The decimal mark. The other of the two may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Point { "point" } else { "comma" })
    }
}

impl FromStr for Decimal {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name.to_lowercase().as_str() {
            "point" | "dot" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err(format!("{name:?} is not a decimal mark; use point or comma")),
        }
    }
}

impl Decimal {
    /// The finite number that `text` spells with this decimal mark.
    #[inline]
    pub fn parse(self, text: &str) -> Option<f64> {
        let plain = if self == Self::Point { text.parse().ok() } else { None };
        plain.or_else(|| self.respell(text)?.parse().ok()).filter(|value: &f64| value.is_finite())
    }

    /// `text` in ASCII, with a decimal point and no grouping. Groups must be of three digits.
    fn respell(self, text: &str) -> Option<String> {
        // A comma at either end is a separator.
        if text.starts_with(',') || text.ends_with(',') {
            return None;
        }
        let (mark, other) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let mut plain = String::with_capacity(text.len());
        let mut in_whole_part = true;
        let mut is_grouped = false;
        let mut digits = 0;
        for c in text.chars().map(to_ascii) {
            if c == other || GROUP_MARKS.contains(&c) {
                let leads = (1..=3).contains(&digits)
                    && !plain.trim_start_matches(['+', '-']).starts_with('0');
                if !in_whole_part || !(if is_grouped { digits == 3 } else { leads }) {
                    return None;
                }
                (is_grouped, digits) = (true, 0);
                continue;
            }
            in_whole_part &= c != mark && c != 'e' && c != 'E';
            digits += usize::from(in_whole_part && c.is_ascii_digit());
            plain.push(if c == mark { '.' } else { c });
        }
        (!is_grouped || digits == 3).then_some(plain)
    }
}

/// Full-width forms and the typographic minus as their ASCII twins.
pub(crate) fn to_ascii(c: char) -> char {
    match c {
        '\u{2212}' => '-',
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(c) - 0xfee0) as u8),
        _ => c,
    }
}

/// What a cell is when its decimal mark is not known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reading {
    NoNumber,
    /// The same number with either mark, as `12`.
    Either(f64),
    /// A number with this mark only, as `1,5`.
    Only(Decimal, f64),
    /// A different number with each mark, as `1,234`.
    Ambiguous,
}

impl Reading {
    pub fn of(text: &str) -> Self {
        if text.len() < 16
            && let Ok(whole) = text.parse::<i64>()
        {
            return Self::Either(whole as f64);
        }
        match (Decimal::Point.parse(text), Decimal::Comma.parse(text)) {
            (None, None) => Self::NoNumber,
            (Some(value), None) => Self::Only(Decimal::Point, value),
            (None, Some(value)) => Self::Only(Decimal::Comma, value),
            (Some(point), Some(comma)) if point == comma => Self::Either(point),
            (Some(_), Some(_)) => Self::Ambiguous,
        }
    }
}

pub(crate) fn is_number(text: &str) -> bool {
    Reading::of(text) != Reading::NoNumber
}

/// The decimal mark that most of `cells` need, if any needs one.
pub(crate) fn evident_mark<'a>(cells: impl Iterator<Item = &'a str>) -> Option<Decimal> {
    let (mut points, mut commas) = (0, 0);
    for cell in cells {
        match Reading::of(cell) {
            Reading::Only(Decimal::Point, _) => points += 1,
            Reading::Only(Decimal::Comma, _) => commas += 1,
            _ => {}
        }
    }
    (points + commas > 0).then_some(if commas > points { Decimal::Comma } else { Decimal::Point })
}
