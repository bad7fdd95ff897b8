//! Tables with one row for each request.

use drivelab_input::{InputError, Lines, Problem, Table};

use super::columns::{Map, Measure};
use super::layouts::{LAYOUTS, Layout};
use super::scan::{scaled, whole};
use super::{Context, Event, Events, Format, Op, Stage};
use crate::{Error, Options};

/// The layout must show within this many rows.
const PROBED_ROWS: usize = 100;
/// From 1601, where Windows starts its clock, to 1970.
const WINDOWS_EPOCH_NS: i128 = 11_644_473_600 * 1_000_000_000;
const MAP_HINT: &str =
    "name its columns with --columns, as in time=1:us,op=2,offset=3:bytes,size=4:bytes";

pub(super) struct Reader {
    table: Table,
    format: Format,
    map: Map<usize>,
    /// Whether the current row is still to be read.
    is_row_unread: bool,
    device: String,
}

/// Why a row gives no request.
enum Fault {
    Skip(String),
    Stop(InputError),
}

impl From<&str> for Fault {
    #[cold]
    fn from(reason: &str) -> Self {
        Self::Skip(reason.to_owned())
    }
}

impl From<InputError> for Fault {
    #[cold]
    fn from(error: InputError) -> Self {
        match error.problem {
            Problem::NotANumber { value, column, .. } => {
                Self::Skip(format!("{value:?} in column {column} is not a number"))
            }
            Problem::Ragged { found, expected } => {
                Self::Skip(format!("the row has {found} cell(s), not {expected}"))
            }
            _ => Self::Stop(error),
        }
    }
}

impl Reader {
    pub fn new(
        lines: Lines,
        stated: Option<Format>,
        options: &Options,
        context: &mut Context,
    ) -> Result<Self, Error> {
        let mut table = Table::new(lines, &options.text)?;
        let is_candidate = |layout: &&Layout| stated.is_none_or(|format| format == layout.format);
        let headed = (LAYOUTS.iter().filter(is_candidate))
            .find_map(|layout| Some((layout.format, layout.by_headings(&table)?)));
        let placed = || LAYOUTS.iter().find(is_candidate).and_then(Layout::by_position);
        let (format, map, is_row_unread) = match (&options.columns, headed, stated) {
            (Some(columns), ..) => {
                (Format::Csv, columns.0.resolve(|name| table.column(name))?, false)
            }
            (None, Some((format, map)), _) => (format, map, false),
            (None, None, Some(format)) => {
                (format, placed().ok_or_else(|| Error::content(table.name(), MAP_HINT))?, false)
            }
            (None, None, None) => {
                let (format, map) = probe(&mut table, context)?;
                (format, map, true)
            }
        };
        Ok(Self { table, format, map, is_row_unread, device: String::new() })
    }

    pub fn format(&self) -> Format {
        self.format
    }

    /// `None` after the last row.
    #[inline]
    fn request(&mut self, context: &mut Context) -> Result<Option<Event>, Fault> {
        if !std::mem::take(&mut self.is_row_unread)
            && !next_row(&mut self.table, self.format == Format::Spc)?
        {
            return Ok(None);
        }
        let Self { table, map, .. } = self;
        let op = op(table.text(map.op), map.op_words.as_ref())?;
        let mut time_ns = time(table, map.time)?;
        if map.time.unit == 100 && time_ns > WINDOWS_EPOCH_NS {
            time_ns -= WINDOWS_EPOCH_NS;
        }
        let time_ns =
            i64::try_from(time_ns).map_err(|_| "the time is out of range for its unit")?;
        let mut event = match op {
            Op::Read | Op::Write => Event::new(
                Stage::Whole,
                op,
                time_ns,
                bytes(table, map.offset)?,
                bytes(table, map.size)?,
            )?,
            _ => Event::new(Stage::Whole, op, time_ns, 0, 0)?,
        };
        if let Some(response) = map.response.filter(|it| !table.text(it.column).is_empty()) {
            event.set_response(time(table, response)?)?;
        }
        event.device = context.devices.index(match map.device.as_slice() {
            &[column] if whole(table.text(column)).is_some() => table.text(column),
            columns => device_name(table, columns, self.format != Format::Csv, &mut self.device),
        });
        if let Some(column) = map.process {
            event.process = context.processes.index(table.text(column));
        }
        Ok(Some(event))
    }
}

impl Events for Reader {
    fn next(&mut self, context: &mut Context) -> Result<Option<Event>, Error> {
        loop {
            match self.request(context) {
                Ok(None) => {
                    self.table.warnings().into_iter().for_each(|warning| context.note(warning));
                    return Ok(None);
                }
                Ok(event) => return Ok(event),
                Err(Fault::Skip(reason)) => {
                    context.skip(self.table.name(), self.table.line_number(), &reason)?
                }
                Err(Fault::Stop(error)) => return Err(error.into()),
            }
        }
    }
}

/// The cells in `columns`, joined in `name`. If the last `is_number`, its spelling does not matter.
fn device_name<'a>(
    table: &mut Table,
    columns: &[usize],
    is_number: bool,
    name: &'a mut String,
) -> &'a str {
    name.clear();
    for (index, &column) in columns.iter().enumerate() {
        name.push_str(if index == 0 { "" } else { "_" });
        let is_respelled =
            is_number && index + 1 == columns.len() && whole(table.text(column)).is_none();
        match is_respelled.then(|| table.number(column)) {
            Some(Ok(number)) => name.push_str(&number.to_string()),
            _ => name.push_str(table.text(column)),
        }
    }
    name
}

/// SPC rows may end in fields of their own.
#[inline]
fn next_row(table: &mut Table, is_ragged: bool) -> Result<bool, InputError> {
    match table.next_row() {
        Err(InputError { problem: Problem::Ragged { found: 5.., .. }, .. }) if is_ragged => {
            Ok(true)
        }
        result => result,
    }
}

/// Finds the layout from the first row that has one, and stays on that row.
fn probe(table: &mut Table, context: &mut Context) -> Result<(Format, Map<usize>), Error> {
    for _ in 0..PROBED_ROWS {
        match next_row(table, true).map_err(Fault::from) {
            Ok(false) => break,
            Err(Fault::Stop(error)) => return Err(error.into()),
            Ok(true) | Err(Fault::Skip(_)) => {}
        }
        let fitting = LAYOUTS.iter().find(|layout| layout.fits(table));
        match fitting.and_then(|layout| Some((layout, layout.by_position()?))) {
            Some((layout, map)) if layout.is_certain(table) && table.names().is_empty() => {
                return Ok((layout.format, map));
            }
            Some((Layout { format, .. }, _)) => {
                let message = format!(
                    "the format is ambiguous: the columns are those of a {}, but the headings or times \
                     are not; give --trace-format {} if it is one, or {MAP_HINT}",
                    format.title(),
                    format.name()
                );
                return Err(Error::content(table.name(), message));
            }
            None => {
                context.skip(table.name(), table.line_number(), "the row has no known layout")?
            }
        }
    }
    let message = format!(
        "this is in no known format; if it is a trace, give --trace-format, or {MAP_HINT} (it has columns {})",
        table.list(0..table.width())
    );
    Err(Error::content(table.name(), message))
}

#[inline]
fn op(text: &str, words: Option<&[String; 2]>) -> Result<Op, Fault> {
    // A spreadsheet or a data frame may have saved the code 1 as 1.0.
    let is = |word: &str| {
        text.eq_ignore_ascii_case(word)
            || matches!(text.strip_prefix(word), Some(".0" | ",0" | ".00" | ",00"))
    };
    match words {
        Some([read, _]) if is(read) => Ok(Op::Read),
        Some([_, write]) if is(write) => Ok(Op::Write),
        _ if is("r") || is("read") => Ok(Op::Read),
        _ if is("w") || is("write") => Ok(Op::Write),
        _ if is("flush") || is("sync") => Ok(Op::Flush),
        _ if is("trim") || is("discard") || is("unmap") => Ok(Op::Discard),
        _ if text.is_empty() => Err("the direction is blank".into()),
        None if whole(text).is_some() => {
            Err("the direction is a number: give those for read and write, as in op=4:0/1".into())
        }
        _ => (Op::from_flags(text, true)
            .filter(|_| text.bytes().all(|flag| b"RWDFNSMA".contains(&flag))))
        .ok_or_else(|| "the direction is not read or write".into()),
    }
}

#[inline]
fn bytes(table: &mut Table, measure: Measure<usize>) -> Result<u64, Fault> {
    if let Some(count) = whole(table.text(measure.column)) {
        return Ok(count.saturating_mul(measure.unit));
    }
    let bytes = spelled(table, measure.column)? * measure.unit as f64;
    let is_whole = bytes >= 0.0 && bytes.fract() == 0.0;
    if is_whole {
        Ok(bytes as u64)
    } else {
        Err("an offset or size is negative or no whole number of bytes".into())
    }
}

#[inline]
fn time(table: &mut Table, measure: Measure<usize>) -> Result<i128, Fault> {
    let text = table.text(measure.column);
    // In 9.500 the mark may group thousands, which only the rest of the table can tell.
    let may_be_grouped = text.len() > 4 && matches!(text.as_bytes()[text.len() - 4], b'.' | b',');
    if let Some(ns) = scaled(text, measure.unit).filter(|_| !may_be_grouped) {
        return Ok(ns);
    }
    let value = spelled(table, measure.column)?;
    // The digits themselves are more exact than the float, where they agree with it.
    let text = table.text(measure.column);
    let ungrouped =
        ['.', ','].map(|mark| text.replace(|c: char| !c.is_ascii_digit() && c != mark, ""));
    let rough_ns = value * measure.unit as f64;
    let mut exact = ungrouped.iter().filter_map(|digits| scaled(digits, measure.unit));
    Ok(exact
        .find(|&ns| (ns as f64 - rough_ns).abs() <= rough_ns * 1e-12)
        .unwrap_or(rough_ns.round() as i128))
}

/// A number in any spelling, unless a spreadsheet has cut it to the likes of 1.28166E+17.
#[cold]
fn spelled(table: &mut Table, column: usize) -> Result<f64, Fault> {
    let value = table.number(column)?;
    let digits = table.text(column).split_once(['e', 'E']).map(|(digits, _)| digits.len() as i32);
    if digits.is_some_and(|digits| value.abs() >= 1e11 && value.abs() >= 10f64.powi(digits)) {
        let message = format!(
            "{:?} has lost its last digits, as in a spreadsheet; use the original file",
            table.text(column)
        );
        return Err(Fault::Stop(table.error(Problem::Content(message))));
    }
    Ok(value)
}
