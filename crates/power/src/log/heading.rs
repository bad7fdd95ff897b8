//! What a column's heading says: its quantity, its unit and its rail.

use jiff::tz::Offset;

use super::stamp::offset_of;
use super::unit::{Quantity, Unit};

const WORDS: [(Quantity, &[&str]); 4] = [
    (Quantity::Time, &["timestamp", "datetime", "time", "date", "elapsed", "epoch", "zeit"]),
    (Quantity::Power, &["power", "pwr", "leistung"]),
    (Quantity::Voltage, &["voltage", "volt", "spannung"]),
    (Quantity::Current, &["current", "curr", "strom"]),
];
/// These count only where the unit agrees, or where they are the whole heading.
const LETTERS: [(Quantity, &str); 5] = [
    (Quantity::Time, "t"),
    (Quantity::Power, "p"),
    (Quantity::Voltage, "u"),
    (Quantity::Voltage, "v"),
    (Quantity::Current, "i"),
];
const FILLERS: [&str; 10] =
    ["avg", "average", "mean", "rms", "dc", "in", "rail", "active", "real", "measured"];
/// A column with one of these in its heading is not the power that was drawn.
const OTHER_FIGURES: [&str; 21] = [
    "min", "max", "minimum", "maximum", "peak", "pk", "std", "stdev", "stddev", "limit", "cap",
    "set", "setpoint", "apparent", "reactive", "factor", "state", "range", "per", "latency",
    "response",
];
const ZONES: [&str; 2] = ["utc", "gmt"];
const TOTALS: [&str; 6] = ["tot", "total", "sum", "all", "combined", "gesamt"];

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Heading {
    pub quantity: Option<Quantity>,
    pub unit: Option<Unit>,
    /// Whether a number stands with the unit, as in `Time (100 ns)`. It may be a factor, or a range.
    pub is_scaled: bool,
    /// The words that are left, such as `12v`.
    pub rail: String,
    pub is_other_figure: bool,
    /// The zone of its times, as in `Time (UTC+1)`.
    pub offset: Option<Offset>,
}

impl Heading {
    pub fn of(text: &str) -> Self {
        let lower = with_prefix_joined(text.to_lowercase());
        let is_rate = lower.replace(' ', "").contains("/w");
        let words = lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        let mut words: Vec<&str> = words.flat_map(unglued).collect();
        let named = WORDS.iter().find(|(_, names)| words.iter().any(|word| names.contains(word)));
        let named_quantity = named.map(|(quantity, _)| *quantity);
        words.retain(|word| !named.is_some_and(|(_, names)| names.contains(word)));

        // Where a heading says both "power" and "A", the A names a rail.
        let suits = |unit: &Unit| named_quantity.is_none_or(|quantity| quantity == unit.quantity);
        let unit_at = |index: usize| {
            let word = words[index];
            let is_placed = index + 1 == words.len() || word.len() > 1 || named.is_some();
            let is_minimum = word == "min" && named.is_none();
            Some((index, Unit::named(word).filter(suits).filter(|_| is_placed && !is_minimum)?))
        };
        let unit = (0..words.len()).rev().find_map(unit_at).map(|(index, unit)| {
            words.remove(index);
            unit
        });
        let mut quantity = named_quantity.or(unit.map(|unit| unit.quantity));
        let is_letter = |(meant, letter): &&(Quantity, &str)| match quantity {
            Some(quantity) => quantity == *meant && words.first() == Some(letter),
            None => words == [*letter],
        };
        if let Some((meant, _)) = LETTERS.iter().find(is_letter) {
            quantity = Some(*meant);
            words.remove(0);
        }
        words.retain(|word| !FILLERS.contains(word));
        Self {
            quantity,
            unit,
            // In `Voltage (12 V)` it names the rail.
            is_scaled: unit.is_some_and(|unit| {
                unit != Unit::base(Quantity::Voltage) && has_factor(&lower, unit)
            }),
            // "Time per sample" and "IOPS/W" alike.
            is_other_figure: words.iter().any(|word| OTHER_FIGURES.contains(word))
                || (is_rate && !words.is_empty()),
            offset: offset_in(&lower).filter(|_| words.iter().any(|word| ZONES.contains(word))),
            rail: words.join(" "),
        }
    }

    pub fn is(&self, quantity: Quantity) -> bool {
        self.quantity == Some(quantity) && !self.is_other_figure
    }

    pub fn is_total(&self) -> bool {
        self.rail.split(' ').any(|word| TOTALS.contains(&word))
    }
}

/// Whether the last brackets hold `unit`, digits, and no other word.
fn has_factor(heading: &str, unit: Unit) -> bool {
    let Some((_, inside)) = heading.rsplit_once(['(', '[']) else { return false };
    let inside = inside.split([')', ']']).next().unwrap_or(inside);
    let words = inside.split(|c: char| !c.is_alphabetic());
    let words: Vec<&str> = words.filter(|word| !matches!(*word, "" | "x" | "e")).collect();
    inside.contains(|c: char| c.is_ascii_digit())
        && matches!(words[..], [word] if Unit::named(word) == Some(unit))
}

/// `None` also for an offset that cannot be read, so that the times count as having no zone.
fn offset_in(heading: &str) -> Option<Offset> {
    let (_, after) = ZONES.iter().find_map(|zone| heading.split_once(zone))?;
    let after = after.replace(' ', "").replace('−', "-");
    let signed = after.split(|c: char| !c.is_ascii_digit() && !"+-:.".contains(c)).next()?;
    if signed.contains(|c: char| c.is_ascii_digit()) {
        offset_of(signed)
    } else {
        Some(Offset::UTC)
    }
}

/// `power m w` as `power mw`. Read apart, it would be the watts of a rail called `m`.
fn with_prefix_joined(mut text: String) -> String {
    let last: Vec<(usize, char)> =
        text.trim_end_matches([')', ']']).char_indices().rev().take(4).collect();
    if let [(_, 's' | 'w' | 'v' | 'a'), (at, ' ' | '_' | '-'), (_, prefix), (_, before)] = last[..]
        && "numkµμ".contains(prefix)
        && !before.is_alphanumeric()
    {
        text.remove(at);
    }
    text
}

/// `powermw` as `power` and `mw`, and `i1` as `i` and `1`.
fn unglued(word: &str) -> Vec<&str> {
    let names = WORDS.iter().flat_map(|(_, names)| names.iter());
    if names.clone().any(|name| *name == word) {
        return vec![word];
    }
    let names = names.chain(LETTERS.iter().map(|(_, letter)| letter));
    let split = |name: &&'static str| {
        let rest = word.strip_prefix(name)?;
        let is_rail = rest.starts_with(|c: char| c.is_ascii_digit());
        (is_rail || (name.len() > 1 && Unit::named(rest).is_some())).then(|| vec![*name, rest])
    };
    names.filter_map(split).next().unwrap_or_else(|| vec![word])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headings_give_their_quantity_unit_and_rail() {
        for (text, expected) in [
            ("Time nS", "time ns "),
            ("time_min", "time min "),
            ("t", "time ? "),
            ("Tot uW", "power uW tot"),
            ("3.3V power µW", "power uW 3 3v"),
            ("5V VOLTAGE MV", "voltage mV 5v"),
            ("Power A (W)", "power W a"),
            ("Power A", "power ? a"),
            ("PowerMw", "power mW "),
            ("Tot Power U W", "power uW tot"),
            ("time (m s)", "time ms "),
            ("U (V)", "voltage V "),
            ("Watts", "power W "),
            ("I1 [mA]", "current mA 1"),
            ("V1 [V]", "voltage V 1"),
            ("Curr avg 2", "current ? 2"),
            ("power", "power ? "),
        ] {
            let heading = Heading::of(text);
            let unit = heading.unit.map_or("?".to_owned(), |unit| unit.to_string());
            let found = format!("{} {unit} {}", heading.quantity.unwrap().name(), heading.rail);
            assert_eq!((found.as_str(), heading.is_other_figure), (expected, false), "{text}");
        }
    }

    #[test]
    fn figures_that_are_not_the_draw_are_known() {
        for text in ["Curr max 1", "Min power (W)", "Power factor", "IOPS/W", "Energy (Wh)", "Mark"]
        {
            let heading = Heading::of(text);
            assert!(!heading.is(Quantity::Power) && !heading.is(Quantity::Current), "{text}");
        }
    }
}
