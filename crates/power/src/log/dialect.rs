//! The meters whose logs leave out what a plain table would have to say.

use drivelab_input::Decimal;

use super::heading::Heading;
use super::unit::{Quantity, Unit};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Dialect {
    /// Any table.
    Plain,
    /// A plain table too, known by its headings.
    Quarch,
    /// Seconds, amperes, volts and watts, unsaid.
    Joulescope,
    /// Amperes and volts, unsaid. The rows are numbered, and the preamble gives their times.
    Keysight { interval_s: Option<f64>, date: Option<String> },
    /// No header; labels and values alternate; the month comes first.
    PtDaemon,
}

pub(super) const PTDAEMON_TIME_COLUMN: usize = 1;
pub(super) const PTDAEMON_LABEL_COLUMN: usize = 2;
pub(super) const PTDAEMON_WATTS_COLUMN: usize = 3;

impl Dialect {
    /// The dialect of a file that begins with `lines` and has these column `names`.
    pub fn detect(lines: &[String], names: &[String]) -> Self {
        let names: Vec<String> = names.iter().map(|name| name.to_lowercase()).collect();
        let has = |wanted: &str| names.iter().any(|name| name == wanted);
        let starts = |wanted: &str| names.iter().any(|name| name.starts_with(wanted));
        if lines.iter().any(|line| is_ptdaemon_sample(line)) {
            Self::PtDaemon
        } else if has("sample") && ["curr avg", "volt avg", "pow"].into_iter().any(starts) {
            // The date belongs to the trigger or to the first sample; only if they are one is it safe.
            let is_untriggered = setting(lines, "trigger sample").is_none_or(|row| row == "0");
            let number = |text: String| Decimal::Point.parse(&text.replace(',', "."));
            Self::Keysight {
                interval_s: setting(lines, "sample interval").and_then(number),
                date: setting(lines, "date").filter(|_| is_untriggered),
            }
        } else if ["time", "current", "voltage", "power", "charge", "energy"].into_iter().all(has) {
            Self::Joulescope
        } else if starts("tot uw") || starts("tot power") || has("annotation type") {
            Self::Quarch
        } else {
            Self::Plain
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Plain => "table",
            Self::Quarch => "Quarch",
            Self::Joulescope => "Joulescope",
            Self::Keysight { .. } => "Keysight",
            Self::PtDaemon => "PTDaemon",
        }
    }

    /// One for each of `width` columns, with what the meter leaves unsaid filled in.
    pub fn headings(&self, names: &[String], width: usize) -> Vec<Heading> {
        let name = |column: usize| match (self, column) {
            (Self::PtDaemon, PTDAEMON_TIME_COLUMN) => "time",
            (Self::PtDaemon, PTDAEMON_WATTS_COLUMN) => "watts",
            (Self::PtDaemon, _) => "",
            _ => names.get(column).map_or("", String::as_str),
        };
        let mut headings: Vec<Heading> = (0..width).map(name).map(Heading::of).collect();
        if matches!(self, Self::Joulescope | Self::Keysight { .. }) {
            for heading in &mut headings {
                heading.unit = heading.unit.or(heading.quantity.map(Unit::base));
            }
        }
        if names.is_empty() && width <= 2 {
            let quantities = [Quantity::Power, Quantity::Time];
            for (heading, quantity) in headings.iter_mut().rev().zip(quantities) {
                heading.quantity = Some(quantity);
            }
        }
        headings
    }
}

pub(super) fn is_ptdaemon_sample(line: &str) -> bool {
    [',', ';', '\t', '|'].into_iter().any(|separator| {
        let cells = line.split(separator).map(|cell| cell.trim().trim_matches('"'));
        let cells: Vec<&str> = cells.take(3).collect();
        matches!(cells[..], [_, stamp, watts] if stamp.contains(':')
            && stamp.starts_with(|c: char| c.is_ascii_digit())
            && watts.eq_ignore_ascii_case("watts"))
    })
}

/// The value in a line such as `"Sample interval: 0.01"`.
fn setting(lines: &[String], key: &str) -> Option<String> {
    let is_padding = |c: char| c.is_whitespace() || matches!(c, '"' | '#' | ',' | ';' | '|');
    lines.iter().find_map(|line| {
        let (name, value) = line.split_once(':')?;
        let is_it = name.trim_matches(is_padding).eq_ignore_ascii_case(key);
        is_it.then(|| value.trim_matches(is_padding).to_owned())
    })
}
