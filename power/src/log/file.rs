//! The samples of one file.

use drivelab_input::{InputError, Lines, Problem, Table};

use super::date::evident_order;
use super::dialect::{Dialect, PTDAEMON_LABEL_COLUMN, PTDAEMON_TIME_COLUMN, is_ptdaemon_sample};
use super::heading::Heading;
use super::recipe::{Columns, Recipe};
use super::timing::Timing;
use super::unit::Quantity;
use super::{Clock, LogOptions};
use crate::Sample;

pub(super) struct LogFile {
    pub table: Table,
    pub dialect: Dialect,
    pub timing: Timing,
    pub recipe: Recipe,
    pub skipped_rows: u64,
    /// The line of a last row that was cut short.
    pub torn_line: Option<u64>,
    /// Whether the table stands on a row that has not been read.
    is_on_row: bool,
    pub is_live: bool,
}

impl LogFile {
    /// A file with no header has the `usual_names`, if they fit it.
    pub fn new(
        mut lines: Lines,
        options: &LogOptions,
        usual_names: &[String],
        is_live: bool,
    ) -> Result<Self, InputError> {
        let start: Vec<String> = lines.preview().into_iter().map(str::to_owned).collect();
        // It has no header, so nothing above its first sample may pass for one.
        for _ in 0..start.iter().position(|line| is_ptdaemon_sample(line)).unwrap_or(0) {
            lines.next_line()?;
        }
        let mut table = Table::new(lines, &options.text)?;
        let is_drawn =
            |heading: Heading| heading.is(Quantity::Power) || heading.is(Quantity::Current);
        if table.commented_names().iter().map(|name| Heading::of(name)).any(is_drawn) {
            table.set_names(table.commented_names().to_vec());
        }
        table.set_names(usual_names.to_vec());
        let dialect = Dialect::detect(&start, table.names());
        let mut torn_line = None;
        if !advance(&mut table, &dialect, is_live, &mut torn_line)? {
            return Err(InputError::new(table.name(), None, Problem::Empty));
        }
        let headings = dialect.headings(table.names(), table.width());
        let columns = Columns { table: &table, headings: &headings, options };
        let recipe = Recipe::choose(&columns)?;
        let timing = Timing::choose(&columns, &recipe, &dialect, evident_order(&start), is_live)?;
        Ok(Self {
            table,
            dialect,
            timing,
            recipe,
            is_live,
            skipped_rows: 0,
            torn_line,
            is_on_row: true,
        })
    }

    #[inline]
    pub fn next_sample(&mut self) -> Result<Option<(Sample, Clock)>, InputError> {
        while std::mem::take(&mut self.is_on_row)
            || advance(&mut self.table, &self.dialect, self.is_live, &mut self.torn_line)?
        {
            match self.read_row() {
                Ok(Some(read)) => return Ok(Some(read)),
                Ok(None) => self.skipped_rows += 1,
                Err(_) if self.is_on_header() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    #[inline]
    fn read_row(&mut self) -> Result<Option<(Sample, Clock)>, InputError> {
        let watts = self.recipe.watts(&mut self.table)?;
        if self.timing.column().is_some_and(|column| self.table.text(column).is_empty()) {
            return Ok(None);
        }
        let (time_ns, clock) = self.timing.read(&mut self.table)?;
        // PTDaemon writes -1 or -2 for a reading that it did not get.
        let watts = watts.filter(|&watts| watts >= 0.0 || self.dialect != Dialect::PtDaemon);
        Ok(watts.map(|watts| (Sample { time_ns, watts }, clock)))
    }

    /// Files that were joined repeat their header.
    fn is_on_header(&self) -> bool {
        let repeats = |(column, name): (usize, &String)| self.table.text(column) == name;
        !self.table.names().is_empty() && self.table.names().iter().enumerate().all(repeats)
    }
}

/// Moves to the next row that can hold a sample.
#[inline]
fn advance(
    table: &mut Table,
    dialect: &Dialect,
    is_live: bool,
    torn_line: &mut Option<u64>,
) -> Result<bool, InputError> {
    loop {
        let moved = table.next_row();
        let is_ragged = matches!(moved, Err(InputError { problem: Problem::Ragged { .. }, .. }));
        if *dialect == Dialect::PtDaemon && (is_ragged || matches!(moved, Ok(true))) {
            // Its notices lie among the samples, and a mark may hold commas.
            if !table.text(PTDAEMON_LABEL_COLUMN).eq_ignore_ascii_case("watts") {
                if table.text(PTDAEMON_TIME_COLUMN).contains(':') {
                    continue;
                }
            } else if !table.text(PTDAEMON_LABEL_COLUMN + 2).is_empty() || !is_ragged {
                return Ok(true);
            }
        }
        return match moved {
            // A meter that is still logging, or was switched off, leaves half a row.
            Err(InputError { problem: Problem::Ragged { found, expected }, line, .. })
                if !is_live && found < expected && matches!(table.next_row(), Ok(false)) =>
            {
                *torn_line = line;
                Ok(false)
            }
            moved => moved,
        };
    }
}
