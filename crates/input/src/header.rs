//! Telling titles, the header and the data apart in a table's first rows.
//!
//! The danger is a damaged first value that passes for a heading, so whatever looks like an attempt at
//! a value counts as data, and fails later as a bad cell.

use crate::number::{is_number, to_ascii};
use crate::record::{Record, Separator, is_padding, is_spreadsheet_error, trim};

/// What tools and people write for a value that they do not have.
const MISSING: [&str; 20] = [
    "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "nan", "-nan", "inf", "+inf", "-inf",
    "infinity", "null", "none", "err", "error", "failed", "timeout",
];
const UNITS: [&str; 34] = [
    "#", "%", "s", "sec", "ms", "us", "µs", "μs", "ns", "min", "h", "w", "mw", "uw", "µw", "v",
    "mv", "a", "ma", "ua", "µa", "j", "b", "kb", "kib", "mb", "mib", "gb", "gib", "bytes", "iops",
    "count", "unit", "units",
];

/// The shape of a table. Rows are named by their index among the sampled ones.
#[derive(Debug)]
pub(crate) struct Layout {
    /// How many rows lie above the header, or above the data if there is no header.
    pub title_rows: usize,
    pub first_data_row: usize,
    /// One for each column, or none without a header.
    pub names: Vec<String>,
    pub width: usize,
    /// The columns that hold mostly numbers, dates or times.
    pub value_columns: Vec<usize>,
}

impl Layout {
    /// A row may leave out remarks at its end, but no value.
    pub fn cells_min(&self) -> usize {
        self.value_columns.last().map_or(0, |last| last + 1).min(self.width)
    }

    pub fn detect(rows: &[Record], separator: Separator) -> Self {
        let late_rows = crate::separator::late_rows(rows, |row| row.cells().any(is_value));
        let mut widths: Vec<usize> = late_rows.iter().map(Record::len).collect();
        widths.sort_unstable();
        let width = widths.get(widths.len() / 2).copied().unwrap_or(0);
        let holds_values = |&column: &usize| {
            2 * late_rows.iter().filter(|row| is_value(row.cell(column))).count() > late_rows.len()
        };
        let value_columns: Vec<usize> = (0..width).filter(holds_values).collect();
        let finder = Finder { rows, width, value_columns, separator };

        let Some((header, first_data_row)) = finder.header() else {
            let first = rows.iter().position(|row| finder.has_value(row)).unwrap_or(0);
            // A separator at the end of each line makes no column.
            let width =
                width.min(rows[first..].iter().map(Record::filled_len).max().unwrap_or(0)).max(1);
            return Self {
                title_rows: first,
                first_data_row: first,
                names: Vec::new(),
                width,
                value_columns: finder.value_columns,
            };
        };
        let units = rows[header + 1..first_data_row].first();
        let name = |(column, name): (usize, &str)| {
            let unit = units.map_or("", |units| units.cell(column));
            match unit.trim_matches(['(', ')', '[', ']', '-', ':', '=']) {
                "" => name.to_owned(),
                unit => format!("{name} ({unit})"),
            }
        };
        let names: Vec<String> = rows[header].cells().enumerate().map(name).collect();
        let width = names.len();
        Self {
            title_rows: header,
            first_data_row,
            names,
            width,
            value_columns: finder.value_columns,
        }
    }
}

struct Finder<'a> {
    rows: &'a [Record],
    width: usize,
    value_columns: Vec<usize>,
    separator: Separator,
}

impl Finder<'_> {
    /// The header's row and the first row of data.
    fn header(&self) -> Option<(usize, usize)> {
        if self.value_columns.is_empty() {
            return self
                .rows
                .iter()
                .position(|row| row.len() == self.width)
                .map(|row| (row, row + 1));
        }
        let first_whole = self.rows.iter().position(|row| self.is_whole_data(row));
        let above = &self.rows[..first_whole.unwrap_or(self.rows.len().min(1))];
        let has_units_below = |header: usize| {
            above.get(header + 1).is_some_and(|below| {
                below.len() > 1
                    && below.filled_len() <= above[header].filled_len()
                    && below.cells().all(is_unit)
            })
        };
        if let Some(last) = above.iter().rposition(|row| self.is_header(row)) {
            let header = match last.checked_sub(1) {
                Some(upper) if self.is_header(&above[upper]) && has_units_below(upper) => upper,
                _ => last,
            };
            return Some((header, header + 1 + usize::from(has_units_below(header))));
        }
        // Columns may be named by numbers, as in "round,4096,8192".
        let last = above.last().filter(|row| self.width > 1 && row.len() == self.width)?;
        let corner = last.cell(0);
        (last.filled_len() > 1
            && !corner.is_empty()
            && !corner.contains(char::is_numeric)
            && !is_missing(corner)
            && self.value_columns[0] == 0)
            .then_some((above.len() - 1, above.len()))
    }

    fn values<'a>(&'a self, row: &'a Record) -> impl Iterator<Item = &'a str> {
        self.value_columns.iter().map(|&column| row.cell(column))
    }

    fn has_value(&self, row: &Record) -> bool {
        row.is_quoted_nothing()
            || self
                .values(row)
                .any(|cell| is_value(cell) || is_missing(cell) || self.hides_value(cell))
    }

    /// Whether `cell` is the likes of "about 16500" or "16500 (warm)", where no other column shows it to be data.
    fn hides_value(&self, cell: &str) -> bool {
        let is_long_number = |word: &str| word.len() > 2 && is_number(word);
        let words: Vec<&str> = cell.split_whitespace().collect();
        self.width == 1
            && match words[..] {
                [first, second] => is_long_number(first) || is_long_number(second),
                [first, second, ..] => is_long_number(first) || (is_number(first) && second == "#"),
                _ => false,
            }
    }

    fn is_whole_data(&self, row: &Record) -> bool {
        let is_export_detail = row.cell(0).ends_with(':');
        !is_export_detail && self.values(row).all(is_value)
    }

    fn is_header(&self, row: &Record) -> bool {
        let fits = match self.separator {
            Separator::Space => row.len() == self.width,
            _ => row.len() >= self.width.min(2),
        };
        // A spreadsheet pads a title with empty cells to the table's width.
        let is_padded_title = row.filled_len() == 1 && self.value_columns.len() > 1;
        fits && !is_padded_title
            && !self.has_value(row)
            && self.values(row).any(|cell| !cell.is_empty())
    }
}

/// Whether `cell` is a number, a date or a time, or a slip in typing one.
fn is_value(cell: &str) -> bool {
    let count = |is: fn(char) -> bool| cell.chars().filter(|&c| is(c)).count();
    let is_quantity =
        cell.split_once(' ').is_some_and(|(amount, unit)| is_number(amount) && is_unit(unit));
    let starts_with_word = cell.chars().take(2).all(char::is_alphabetic);
    is_number(cell)
        || is_quantity
        || (!starts_with_word && count(char::is_numeric) > count(char::is_alphabetic))
}

fn is_missing(cell: &str) -> bool {
    MISSING.contains(&cell.to_lowercase().as_str()) || is_spreadsheet_error(cell)
}

/// Also true for an empty cell, and for the rule under a Markdown header.
fn is_unit(cell: &str) -> bool {
    let is_bracketed = cell.starts_with(['(', '[']) && cell.ends_with([')', ']']);
    is_bracketed
        || cell.ends_with("/s")
        || cell.chars().all(|c| matches!(c, '-' | ':' | '='))
        || UNITS.contains(&cell.to_lowercase().as_str())
}

/// The names in a comment such as `#time,power`, if it has one for each of `width` columns.
pub(crate) fn commented_names(
    line: &str,
    separator: Separator,
    width: usize,
) -> Option<Vec<String>> {
    let row = Record::of(trim(line).strip_prefix('#')?, separator);
    let fits = width > 1 && row.filled_len() == width && !row.cells().any(is_value);
    fits.then(|| row.cells().take(width).map(String::from).collect())
}

/// A name without its case, spaces, `_` and `-`.
pub(crate) fn comparable(name: &str) -> String {
    let kept = name.chars().map(to_ascii).filter(|&c| !is_padding(c) && c != '_' && c != '-');
    kept.flat_map(char::to_lowercase).collect()
}
