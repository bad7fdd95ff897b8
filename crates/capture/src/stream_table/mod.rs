//! A workload typed as a short table: a stream and its share or count on each row.

mod headings;
mod spaced;

use std::io::{self, Write};
use std::ops::Range;

use drivelab_input::{Lines, Options, Problem, Separator, Table};

use crate::{Error, IoStream, Mix};

const BYTES_MAX: usize = 1 << 20;
const ROWS_MAX: usize = 4096;
const WORDS_MAX: usize = 12;
const TOTAL_WORDS: [&str; 2] = ["total", "sum"];
const OTHER_WORDS: [&str; 2] = ["other", "others"];
/// Keeps sums and shares finite.
const WEIGHT_MAX: f64 = 1e18;
const HEADER_ADVICE: &str =
    "give the table a header with one heading for each column, and commas between all cells";

/// Whether `line` looks like a row of such a table.
pub(crate) fn is_row(line: &str) -> bool {
    let line = line.to_lowercase();
    let words = || line.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words().count() <= WORDS_MAX
        && words().any(|word| matches!(word, "seq" | "rnd" | "rand" | "random" | "sequential"))
        && words().any(|word| matches!(word, "r" | "w" | "read" | "write" | "reads" | "writes"))
}

pub(crate) fn write(mix: &Mix, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "stream,weight")?;
    mix.streams.iter().try_for_each(|share| writeln!(out, "{},{}", share.stream, share.weight))?;
    writeln!(out, "other,{}", mix.other_weight)
}

pub(crate) fn read(mut lines: Lines, options: &Options) -> Result<Mix, Error> {
    let mut options = *options;
    let is_spaced = (options.separator)
        .map_or(spaced::is_spaced(&lines.preview()), |given| given == Separator::Space);
    options.separator = is_spaced.then_some(Separator::Tab).or(options.separator);
    let (mut text, mut bytes) = (Vec::new(), 0);
    while let Some(line) = lines.next_line()? {
        bytes += line.len() + 1;
        if bytes > BYTES_MAX {
            let message = "a table of streams has 1 MiB at most; check that this is the right file";
            return Err(Error::content(lines.name(), message));
        }
        text.push(line.to_owned());
    }
    let above = &text[..first_row(&text).unwrap_or(0)];
    let mut remarks: Vec<_> = above.iter().filter(|line| is_comment(line)).cloned().collect();
    if is_spaced {
        spaced::separate_by_tabs(&mut text);
    }
    // The mark says that the text is UTF-8 by now.
    let text = format!("\u{feff}{}\n", text.join("\n"));
    let lines = Lines::new(Box::new(io::Cursor::new(text)), lines.name(), &options)?;
    let table = Table::new(lines, &options)?;
    // With no value to tell them by, the shared reader takes a first row such as
    // "RND 4K W;40 percent" for the header.
    if let Some(row) = (table.titles().iter().chain([&table.names().join(" ")]))
        .find(|line| is_row(line) && line.contains(|c: char| c.is_ascii_digit()))
    {
        let message = format!("{row:?} has no share in the column where the other rows have it");
        return Err(Error::content(table.name(), message + "; make the rows alike"));
    }
    remarks.extend_from_slice(table.titles());
    let reader = Reader {
        size_units: headings::size_units(table.names()),
        table,
        remarks,
        weight_column: None,
        has_percent: false,
        has_fraction: false,
        has_whole: false,
    };
    reader.mix()
}

fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with('#')
}

/// A header such as `seq/rnd size r/w share` has no digit.
fn first_row(lines: &[String]) -> Option<usize> {
    lines.iter().position(|line| {
        let is_rest = line.split_whitespace().next().is_some_and(names_no_stream);
        !is_comment(line)
            && (is_row(line) || is_rest)
            && line.contains(|c: char| c.is_ascii_digit())
    })
}

struct Reader {
    table: Table,
    /// The titles and comments above the table, one of which may have been meant as its header.
    remarks: Vec<String>,
    /// What each column's heading makes of a size without a unit.
    size_units: Vec<Option<String>>,
    /// The first row decides it, so that an empty cell never gives way to its neighbour.
    weight_column: Option<usize>,
    // The ways in which weights have been written so far.
    has_percent: bool,
    has_fraction: bool,
    has_whole: bool,
}

impl Reader {
    fn mix(mut self) -> Result<Mix, Error> {
        let (mut weights, mut unlisted, mut rows) = (Vec::<(IoStream, f64)>::new(), 0.0, 0);
        while self.table.next_row()? {
            rows += 1;
            if rows > ROWS_MAX {
                return Err(
                    self.refuse(format!("a table has {ROWS_MAX} rows at most; drop the rarest"))
                );
            }
            let cells = self.cells();
            let last = cells.iter().rposition(|cell| !cell.is_empty()).unwrap_or(0);
            let columns = label_columns(&cells).unwrap_or(0..last.max(1));
            let label = cells[columns.clone()].join(" ");
            let stream = match word(&label).as_str() {
                word if TOTAL_WORDS.contains(&word) => continue,
                word if OTHER_WORDS.contains(&word) => None,
                _ => Some(label.trim().parse::<IoStream>().map_err(|why| self.refuse(why))?),
            };
            if stream.is_some() && has_bare_size(&label) {
                self.check_that_sizes_are_bytes()?;
            }
            let chosen = || self.choose_weight_column(&cells, &columns);
            let column = self.weight_column.map_or_else(chosen, Ok)?;
            self.weight_column = Some(column);
            let weight = self.weight(column)?;
            match stream {
                Some(stream) if weights.iter().any(|(earlier, _)| *earlier == stream) => {
                    return Err(
                        self.refuse(format!("{stream} is listed twice; keep one row for it"))
                    );
                }
                Some(stream) => weights.push((stream, weight)),
                None => unlisted += weight,
            }
        }
        weights.retain(|&(_, weight)| weight > 0.0);
        if weights.is_empty() {
            let message = "no stream has a share above 0; give one a share";
            return Err(Error::content(self.table.name(), message));
        }
        Ok(Mix::new(weights, unlisted))
    }

    /// A bare number under a heading such as `Size (KiB)` gets that unit.
    fn cells(&mut self) -> Vec<String> {
        let text = |column| self.table.text(column).to_owned();
        let mut cells: Vec<String> = (0..self.table.width()).map(text).collect();
        if label_columns(&cells).is_some_and(|label| !has_bare_size(&cells[label].join(" "))) {
            return cells;
        }
        for (column, (cell, unit)) in cells.iter_mut().zip(&self.size_units).enumerate() {
            let Some(unit) = unit else { continue };
            if let Ok(number) = self.table.number(column) {
                *cell = format!("{number} {unit}");
            } else if has_bare_size(cell) {
                let sized = |part: &str| {
                    // A comma may mark thousands or a fraction, and with no unit is refused.
                    let is_size = is_bare_number(part) && !part.contains(',');
                    if is_size { format!("{part} {unit}") } else { part.to_owned() }
                };
                *cell = label_parts(cell).map(sized).collect::<Vec<_>>().join(" ");
            }
        }
        cells
    }

    fn check_that_sizes_are_bytes(&self) -> Result<(), Error> {
        match self.remarks.iter().find(|remark| headings::names_large_unit(remark)) {
            Some(remark) => Err(self.refuse(format!(
                "the size has no unit, and {:?} names a unit but is not the table's header; write \
                 each size with its unit, as in 4K, or {HEADER_ADVICE}",
                excerpt(remark)
            ))),
            None => Ok(()),
        }
    }

    fn choose_weight_column(&self, cells: &[String], label: &Range<usize>) -> Result<usize, Error> {
        let (after, before) = (label.end..cells.len(), 0..label.start);
        let is_headed = |&column: &usize| {
            self.table.names().get(column).is_some_and(|name| headings::is_weight(name))
        };
        if let Some(column) = after.clone().chain(before.clone()).find(is_headed) {
            return Ok(column);
        }
        let is_number = |&column: &usize| {
            let cell = &cells[column];
            cell.contains(|c: char| c.is_ascii_digit()) && !cell.starts_with(char::is_alphabetic)
        };
        // Numbers before a stream may just count the rows.
        let side = if after.clone().any(|column| is_number(&column)) { after } else { before };
        let mut numbers: Vec<usize> = side.filter(is_number).collect();
        if numbers.len() > 1 {
            if let Some(remark) = self.remarks.iter().find(|line| headings::names_weight(line)) {
                return Err(self.refuse(format!(
                    "the row has several numbers, and {:?} does not say which is the share; \
                     {HEADER_ADVICE}",
                    excerpt(remark)
                )));
            }
            numbers.retain(|&column| cells[column].ends_with('%'));
            if numbers.len() != 1 {
                return Err(self.refuse(
                    "the row has several numbers; keep one, or put a header above the table that \
                     calls its column \"share\"",
                ));
            }
        }
        Ok(numbers.first().copied().unwrap_or(label.end))
    }

    fn weight(&mut self, column: usize) -> Result<f64, Error> {
        // A percentage is under a thousand, so its only mark is the decimal one.
        let percent = self.table.text(column).strip_suffix('%');
        let percent = percent.and_then(|number| number.trim().replace(',', ".").parse().ok());
        let weight = percent.map_or_else(|| self.table.number(column), Ok)?;
        if !(0.0..=WEIGHT_MAX).contains(&weight) {
            return Err(self.refuse(format!("{weight} is no share; give a count or a percentage")));
        }
        self.has_percent |= percent.is_some();
        self.has_fraction |= percent.is_none() && weight > 0.0 && weight < 1.0;
        if self.has_percent && self.has_fraction {
            return Err(
                self.refuse("percentages are mixed with fractions; give every share a % sign")
            );
        }
        // Whether 757.697 is a fraction matters only beside a weight such as 950.
        self.has_whole |= !self.table.text(column).contains('.');
        if self.has_whole && !self.table.warnings().is_empty() {
            return Err(self.refuse("the point in a number such as 1.250 may mark thousands or a fraction; give --decimal comma or --decimal point"));
        }
        Ok(weight)
    }

    fn refuse(&self, message: impl Into<String>) -> Error {
        self.table.error(Problem::Content(message.into())).into()
    }
}

/// The cells that name the row's stream, which may be spread over several.
fn label_columns(cells: &[String]) -> Option<Range<usize>> {
    let width = cells.len().min(WORDS_MAX);
    let mut ranges = (0..width).flat_map(|start| (start + 1..=width).map(move |end| start..end));
    ranges.find(|range| match &cells[range.clone()] {
        [cell] if names_no_stream(cell) => true,
        cells => cells.join(" ").parse::<IoStream>().is_ok(),
    })
}

/// Whether `cell` begins the row of the total, or of the other streams.
fn names_no_stream(cell: &str) -> bool {
    TOTAL_WORDS.iter().chain(&OTHER_WORDS).any(|known| *known == word(cell))
}

fn label_parts(label: &str) -> impl Iterator<Item = &str> {
    label.split(crate::stream::is_between_parts).filter(|part| !part.is_empty())
}

fn is_bare_number(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit()) && !text.contains(char::is_alphabetic)
}

fn has_bare_size(label: &str) -> bool {
    label_parts(label).any(is_bare_number) && !label_parts(label).any(headings::is_unit)
}

fn excerpt(line: &str) -> String {
    line.trim().chars().take(60).collect()
}

/// Only the letters of `text`, in lower case.
fn word(text: &str) -> String {
    text.to_lowercase().replace(|c: char| !c.is_alphabetic(), "")
}
