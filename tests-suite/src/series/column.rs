//! A series from a table's column, or from its only row.

use drivelab_input::{Decimal, InputError, Problem, Table};
use drivelab_run_record::steady::WINDOW_ROUNDS;

use super::Series;
use super::values::{VALUES_MAX, measurement, title_warning, too_many_values};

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
    if table.preview(0).count() > 1 {
        table.set_names(table.commented_names().to_vec());
    }
    let column = match name {
        Some(name) => table.column(name)?,
        None if table.width() == 1 => 0,
        None if table.names().is_empty() => return read_only_row(table),
        None => only_measured_column(&table)?,
    };
    let mut values = Vec::new();
    let round_column = table.column("round").ok();
    let axes: Vec<usize> = (0..table.width())
        .filter(|&other| other != column && table.holds_values(other) && is_axis(&table, other))
        .collect();
    let mut numbering_warning = None;
    loop {
        check_is_round(&table, column, &axes)?;
        if numbering_warning.is_none()
            && let Some(round_column) = round_column
        {
            numbering_warning = misnumbered(&table, round_column, values.len() + 1);
        }
        values.push(measurement(&mut table, column)?);
        if !table.next_row()? {
            let mut series = finish(&table, values, format!("column {}", table.label(column)));
            series.warnings.extend(numbering_warning);
            return Ok(series);
        }
        if values.len() == VALUES_MAX {
            return Err(table.error(too_many_values()));
        }
    }
}

/// Values typed side by side, as in `100, 100, 118, 100, 100`.
fn read_only_row(mut table: Table) -> Result<Series, InputError> {
    if table.preview(0).count() > 1 || table.width() < WINDOW_ROUNDS {
        let text = format!(
            "there are {} columns and no header; choose one, as in --column 2, or if each line is \
             one number, give --decimal point or --decimal comma",
            table.width()
        );
        return Err(InputError::new(table.name(), None, Problem::Content(text)));
    }
    let values: Result<Vec<f64>, _> =
        (0..table.width()).map(|column| measurement(&mut table, column)).collect();
    if table.next_row()? {
        return Err(table.error(Problem::Content(
            "values go in one row or in one column; move these".to_owned(),
        )));
    }
    Ok(finish(&table, values?, "one row".to_owned()))
}

fn is_axis(table: &Table, column: usize) -> bool {
    let name = table.names().get(column).map(|name| name.to_lowercase());
    name.is_some_and(|name| AXES.contains(&name.split(['(', '[']).next().unwrap_or("").trim()))
}

/// The one column that is neither a count of rounds, a time nor a remark.
fn only_measured_column(table: &Table) -> Result<usize, InputError> {
    let measured: Vec<usize> = (0..table.width())
        .filter(|&column| table.holds_values(column) && !is_axis(table, column))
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

/// A warning if the file's own number for the current row is not `round`, as after sorting or a lost row.
fn misnumbered(table: &Table, round_column: usize, round: usize) -> Option<String> {
    let stated = Decimal::Point.parse(table.text(round_column))?;
    (stated != round as f64).then(|| {
        format!(
            "{}, line {}: round {stated} is taken as round {round}; rows count from 1, in the file's order",
            table.name(),
            table.line_number()
        )
    })
}

/// A total in any language lacks the count or the time that other rows have in their `axes`.
fn check_is_round(table: &Table, column: usize, axes: &[usize]) -> Result<(), InputError> {
    let is_summary = |&other: &usize| {
        let cell = table.text(other);
        let (word, rest) =
            cell.split_at(cell.find(|c: char| !c.is_alphabetic()).unwrap_or(cell.len()));
        // Among numbers, `avg_2-5` is one too. What every row says is no summary.
        SUMMARIES.iter().any(|summary| word.eq_ignore_ascii_case(summary))
            && (table.holds_values(other)
                || (other < column && rest.trim_end_matches(':').is_empty()))
            && table.preview(other).any(|first| first != cell)
    };
    let summary = (0..table.width()).find(is_summary).map(|other| table.text(other));
    let mut places = axes.iter().map(|&axis| table.text(axis));
    let unplaced = places.find(|cell| !cell.contains(char::is_numeric));
    match summary.or(unplaced) {
        Some(label) => Err(table.error(Problem::Content(format!(
            "the row {label:?} is not a round; number it, remove it, or start the line with #"
        )))),
        None => Ok(()),
    }
}

fn finish(table: &Table, values: Vec<f64>, source: String) -> Series {
    let warnings = title_warning(table).into_iter().chain(table.warnings()).collect();
    Series { values, source, warnings }
}
