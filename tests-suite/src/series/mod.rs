//! One value a round, from the files that other tools write: a list, a table or fio's logs.

mod column;
mod fio_log;
mod fio_rounds;
#[cfg(test)]
mod tests;

use std::time::Duration;

use drivelab_input::{InputError, Lines, Options, Problem, Table};

/// The size limit of one file.
pub const BYTES_MAX: u64 = 1 << 30;
/// Values, or samples of a log, that are held in memory.
const VALUES_MAX: usize = 2_000_000;
/// Beyond this, the squares in a line fit would overflow.
const VALUE_MAX: f64 = 1e100;

/// What the user wants from the files.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// A table's column, by name or number. With it, no file is taken for a fio log.
    pub column: Option<String>,
    /// How much of a fio log makes one round.
    pub round: Option<Duration>,
    /// A fio log's `log_avg_msec`, where the gaps between its samples do not show it.
    pub log_period: Option<Duration>,
}

/// The values of consecutive rounds.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    /// Round 1 first.
    pub values: Vec<f64>,
    /// What was read, in words.
    pub source: String,
    /// What was assumed or left out.
    pub warnings: Vec<String>,
}

impl Series {
    /// Reads one list or table, or the fio logs of jobs that ran together.
    pub fn read(
        first: Lines,
        others: impl IntoIterator<Item = Result<Lines, InputError>>,
        options: &Options,
        selection: &Selection,
    ) -> Result<Self, InputError> {
        let is_fio_log = |table: &Table| selection.column.is_none() && fio_log::is_one(table);
        let refuse = |table: &Table, text: &str| {
            InputError::new(table.name(), None, Problem::Content(text.to_owned()))
        };
        let not_together = "only fio logs can be judged together; give one file, or fio logs alone";
        let first = Table::new(first, options)?;
        let mut others = others.into_iter().map(|lines| Table::new(lines?, options)).peekable();
        if !is_fio_log(&first) {
            if others.peek().is_some() {
                return Err(refuse(&first, not_together));
            }
            if selection.round.or(selection.log_period).is_some() {
                return Err(refuse(
                    &first,
                    "--round is for fio logs, as is --log-period; here each row is a round, so leave it out",
                ));
            }
            return column::read(first, selection.column.as_deref());
        }
        let mut logs = fio_log::Logs::new(first.name());
        for table in std::iter::once(Ok(first)).chain(others) {
            let table = table?;
            if !is_fio_log(&table) {
                return Err(refuse(&table, not_together));
            }
            logs.add(table)?;
        }
        logs.into_series(selection)
    }
}

/// A rate or a time from the current row.
fn measurement(table: &mut Table, column: usize) -> Result<f64, InputError> {
    let value = table.number(column)?;
    if !(0.0..=VALUE_MAX).contains(&value) {
        return Err(table.error(Problem::Content(format!(
            "{value:?} in column {} cannot be a rate or a time; correct it, or choose another column",
            table.label(column)
        ))));
    }
    Ok(value)
}

fn too_many_values() -> Problem {
    Problem::Content(format!(
        "there are over {VALUES_MAX} values; cut the file down, or log at longer intervals"
    ))
}

/// Says which lines were passed over, in case one of them was meant as data.
fn title_warning(table: &Table) -> Option<String> {
    let last: String = table.titles().last()?.chars().take(60).collect();
    let count = table.titles().len();
    Some(format!(
        "{}: {count} line(s) above the data were taken as a title, up to {last:?}",
        table.name()
    ))
}
