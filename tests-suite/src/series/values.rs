//! The values of a series, and their limits.

use std::time::Duration;

use drivelab_input::{InputError, Problem, Table};

/// Values, or samples of a log, that are held in memory.
pub(super) const VALUES_MAX: usize = 2_000_000;

/// Beyond this, the squares in a line fit would overflow.
pub(super) const VALUE_MAX: f64 = 1e100;

/// A rate or a time from the current row.
pub(super) fn measurement(table: &mut Table, column: usize) -> Result<f64, InputError> {
    let value = table.number(column)?;
    if !(0.0..=VALUE_MAX).contains(&value) {
        return Err(table.error(Problem::Content(format!(
            "{value:?} in column {} cannot be a rate or a time; correct it, or choose another column",
            table.label(column)
        ))));
    }
    Ok(value)
}

pub(super) fn too_many_values() -> Problem {
    Problem::Content(format!(
        "there are over {VALUES_MAX} values; cut the file down, or log at longer intervals"
    ))
}

/// Says which lines were passed over, in case one of them was meant as data.
pub(super) fn title_warning(table: &Table) -> Option<String> {
    let last: String = table.titles().last()?.chars().take(60).collect();
    let count = table.titles().len();
    Some(format!(
        "{}: {count} line(s) above the data were taken as a title, up to {last:?}",
        table.name()
    ))
}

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
