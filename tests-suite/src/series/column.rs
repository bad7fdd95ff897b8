//! A series from a table's column, or from its only row.

use super::{Series, VALUES_MAX, measurement, title_warning, too_many_values};
use crate::input::{InputError, Problem, Table};
use crate::steady::WINDOW_ROUNDS;

/// Headings of columns that say when a value was measured.
const AXES: [&str; 17] = [
    "",
    "#",
    "n",
    "no",
    "no.",
    "nr",
    "index",
    "round",
    "rounds",
    "sample",
    "step",
    "time",
    "timestamp",
    "date",
    "elapsed",
    "minute",
    "seconds",
];
/// How spreadsheets label the row under the data.
const SUMMARIES: [&str; 9] =
    ["total", "sum", "average", "avg", "mean", "median", "min", "max", "stdev"];

pub(super) fn read(mut table: Table, name: Option<&str>) -> Result<Series, InputError> {
    if !table.next_row()? {
        return Err(InputError::new(table.name(), None, Problem::Empty));
    }
    let column = match name {
        Some(name) => table.column(name)?,
        None if table.width() == 1 => 0,
        None if table.names().is_empty() => return read_only_row(table),
        None => only_measured_column(&table)?,
    };
    let mut values = Vec::new();
    let mut first_gap_line = None;
    loop {
        check_is_round(&table, column)?;
        values.push(measurement(&mut table, column)?);
        let next_line = table.line_number() + 1;
        if !table.next_row()? {
            break;
        }
        if table.width() == 1 && table.line_number() > next_line {
            first_gap_line.get_or_insert(next_line);
        }
        if values.len() == VALUES_MAX {
            return Err(table.error(too_many_values()));
        }
    }
    // In a single column, an empty cell is saved as an empty line.
    let gap_warning = first_gap_line.map(|line| {
        format!("{}, line {line}: lines with no value are not counted as rounds", table.name())
    });
    Ok(finish(&table, values, format!("column {}", table.label(column)), gap_warning))
}

/// Values typed side by side, as in `100, 100, 118, 100, 100`.
fn read_only_row(mut table: Table) -> Result<Series, InputError> {
    let filled = (0..table.width()).rfind(|&column| !table.text(column).is_empty());
    let values: Result<Vec<f64>, _> =
        (0..=filled.unwrap_or(0)).map(|column| measurement(&mut table, column)).collect();
    if table.next_row()? || table.width() < WINDOW_ROUNDS {
        let text = format!(
            "there are {} columns and no header; choose one, as in --column {0}, or if each line is \
             one number, give --decimal point or --decimal comma",
            table.width()
        );
        return Err(InputError::new(table.name(), None, Problem::Content(text)));
    }
    Ok(finish(&table, values?, "one row".to_owned(), None))
}

/// The one column that is neither a count of rounds, a time nor a remark.
fn only_measured_column(table: &Table) -> Result<usize, InputError> {
    let is_axis = |column: usize| {
        let name = table.names()[column].to_lowercase();
        AXES.contains(&name.split(['(', '[']).next().unwrap_or("").trim())
    };
    let measured: Vec<usize> = (0..table.width())
        .filter(|&column| table.holds_values(column) && !is_axis(column))
        .collect();
    if let [column] = measured[..] {
        return Ok(column);
    }
    let choices =
        if measured.is_empty() { table.list(0..table.width()) } else { table.list(measured) };
    let text =
        format!("it is not clear which column to judge; give --column with one of: {choices}");
    Err(InputError::new(table.name(), None, Problem::Content(text)))
}

fn check_is_round(table: &Table, column: usize) -> Result<(), InputError> {
    let is_summary = |cell: &&str| {
        SUMMARIES.iter().any(|word| cell.trim_end_matches(':').eq_ignore_ascii_case(word))
    };
    match (0..column).map(|left| table.text(left)).find(is_summary) {
        Some(label) => Err(table.error(Problem::Content(format!(
            "the row {label:?} is not a round; remove it, or start the line with #"
        )))),
        None => Ok(()),
    }
}

fn finish(table: &Table, values: Vec<f64>, source: String, warning: Option<String>) -> Series {
    let warnings =
        title_warning(table).into_iter().chain(table.warnings()).chain(warning).collect();
    Series { values, source, warnings }
}
