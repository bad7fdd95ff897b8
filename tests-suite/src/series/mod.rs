//! One value a round, from the files that other tools write: a list, a table or fio's logs.

mod column;
mod fio_log;
mod fio_rounds;
#[cfg(test)]
mod tests;
mod values;

use drivelab_input::{InputError, Lines, Options, Problem, Table};

pub use self::values::{Selection, Series};

/// The size limit of one file.
pub const BYTES_MAX: u64 = 1 << 30;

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
