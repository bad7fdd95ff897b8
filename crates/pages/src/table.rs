//! Tables, whose numbers stay numbers until a renderer prints them.

use std::fmt;

use super::Tone;

/// A table with one row of headings.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    /// What it shows.
    pub title: String,
    /// The headings, with units.
    pub columns: Vec<String>,
    /// The rows, each as long as `columns`.
    pub rows: Vec<Vec<Cell>>,
    /// How to read it; may be empty.
    pub note: String,
    /// How many leading columns name a group of rows. A page need not repeat them in each row.
    pub group_columns: usize,
}

/// One entry of a table.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// Plain text.
    Text(String),
    /// Text that calls for attention.
    Flag(String),
    /// A verdict, on a ground of its colour. The text says it too.
    Toned(String, Tone),
    /// The path of a file, from the report's own folder.
    Link(String),
    /// A finite number.
    Number {
        /// Its full value.
        value: f64,
        /// How much of it to print.
        precision: Precision,
        /// Whether to print it with an asterisk, which the table's note explains.
        marked: bool,
    },
    /// It cannot be measured on this drive.
    NotApplicable,
    /// It was not measured, or not yet.
    Missing,
    /// No value belongs here.
    Blank,
}

/// How much of a number to print.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    /// Four significant digits, or the whole part if that is longer.
    Measured,
    /// This many decimal places.
    Places(u8),
}

impl Table {
    /// A table with no rows yet.
    pub fn new(
        title: impl Into<String>,
        columns: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let columns = columns.into_iter().map(Into::into).collect();
        Self { title: title.into(), columns, ..Self::default() }
    }

    /// Adds a row.
    pub fn push(&mut self, row: impl IntoIterator<Item = Cell>) {
        self.rows.push(row.into_iter().collect());
    }

    /// The table with a note on how to read it.
    #[must_use]
    pub fn note(self, note: impl Into<String>) -> Self {
        Self { note: note.into(), ..self }
    }

    /// The table with its first `columns` naming groups of rows.
    #[must_use]
    pub fn grouped_by(self, columns: usize) -> Self {
        Self { group_columns: columns, ..self }
    }

    /// The table with every number printed to `places` decimal places.
    #[must_use]
    pub fn with_places(mut self, places: u8) -> Self {
        for cell in self.rows.iter_mut().flatten() {
            if let Cell::Number { precision, .. } = cell {
                *precision = Precision::Places(places);
            }
        }
        self
    }

    /// The headings and then each row, as they are printed.
    pub fn text_rows(&self) -> Vec<Vec<String>> {
        let rows = self.rows.iter().map(|row| row.iter().map(Cell::to_string).collect());
        std::iter::once(self.columns.clone()).chain(rows).collect()
    }

    /// Whether a column holds text, and so reads best aligned to the left.
    pub fn is_text_column(&self, column: usize) -> bool {
        let mut cells = self.rows.iter().filter_map(|row| row.get(column));
        cells.any(|cell| matches!(cell, Cell::Text(_) | Cell::Flag(_) | Cell::Link(_)))
    }
}

impl Cell {
    /// Plain text.
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }

    /// A measured value; missing if there is none.
    pub fn measured(value: impl Into<Option<f64>>) -> Self {
        Self::number(value.into(), Precision::Measured)
    }

    /// A value with `places` decimal places; missing if there is none.
    pub fn fixed(value: impl Into<Option<f64>>, places: u8) -> Self {
        Self::number(value.into(), Precision::Places(places))
    }

    /// A value rounded to `digits` significant digits; missing if there is none.
    pub fn significant(value: impl Into<Option<f64>>, digits: u8) -> Self {
        let decimals = usize::from(digits.max(1) - 1);
        let rounded = value.into().and_then(|value| format!("{value:.decimals$e}").parse().ok());
        let magnitude =
            rounded.filter(|&value: &f64| value != 0.0).map_or(0.0, |v| v.abs().log10());
        Self::fixed(rounded, (decimals as f64 - magnitude.floor()).clamp(0.0, 12.0) as u8)
    }

    /// A whole number.
    pub fn count(count: impl Into<u64>) -> Self {
        Self::fixed(count.into() as f64, 0)
    }

    /// The same number, with an asterisk if `marked`.
    #[must_use]
    pub fn marked_if(self, marked: bool) -> Self {
        match self {
            Self::Number { value, precision, .. } => Self::Number { value, precision, marked },
            other => other,
        }
    }

    /// Its value, if it is a number.
    pub fn value(&self) -> Option<f64> {
        match self {
            Self::Number { value, .. } => Some(*value),
            _ => None,
        }
    }

    fn number(value: Option<f64>, precision: Precision) -> Self {
        let value = value.filter(|value| value.is_finite());
        value.map_or(Self::Missing, |value| Self::Number { value, precision, marked: false })
    }
}

impl Precision {
    /// The decimal places with which `value` is printed.
    pub fn places(self, value: f64) -> usize {
        match self {
            Self::Places(places) => places.into(),
            Self::Measured if value == 0.0 => 0,
            Self::Measured => (3.0 - value.abs().log10().floor()).clamp(0.0, 9.0) as usize,
        }
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) | Self::Flag(text) | Self::Toned(text, _) | Self::Link(text) => {
                f.write_str(text)
            }
            Self::NotApplicable => f.write_str("N/A"),
            Self::Missing => f.write_str("–"),
            Self::Blank => Ok(()),
            Self::Number { value, precision, marked } => {
                let digits = format!("{:.*}", precision.places(*value), value.abs());
                let (whole, fraction) = digits.split_at(digits.find('.').unwrap_or(digits.len()));
                if *value < 0.0 && digits.bytes().any(|digit| digit > b'0') {
                    f.write_str("-")?;
                }
                for (index, digit) in whole.char_indices() {
                    let starts_group = index > 0 && (whole.len() - index) % 3 == 0;
                    write!(f, "{}{digit}", if starts_group { "," } else { "" })?;
                }
                write!(f, "{fraction}{}", if *marked { "*" } else { "" })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_print_grouped_and_rounded() {
        let printed = [1_234_567.89, 999.96, 74.84, 0.086_551_8, -32.143, 0.0]
            .map(|value| Cell::measured(value).to_string());
        assert_eq!(printed, ["1,234,568", "1,000.0", "74.84", "0.08655", "-32.14", "0"]);
        assert_eq!(Cell::fixed(16_563.04, 1).marked_if(true).to_string(), "16,563.0*");
        assert_eq!(Cell::fixed(-0.01, 1).to_string(), "0.0");
    }

    #[test]
    fn significant_digits_are_exactly_that_many() {
        let printed = [32_314.0, 999.6, 9.996, 43.81, 0.012_345, 7.0]
            .map(|value| Cell::significant(value, 3).to_string());
        assert_eq!(printed, ["32,300", "1,000", "10.0", "43.8", "0.0123", "7.00"]);
    }

    #[test]
    fn what_is_no_number_is_missing_and_never_zero() {
        for value in [None, Some(f64::NAN), Some(f64::INFINITY)] {
            assert_eq!(Cell::measured(value), Cell::Missing);
        }
    }
}
