//! The samples of one file.

use std::collections::BTreeSet;

use drivelab_input::{InputError, Lines, Problem, Table};

use super::date::evident_order;
use super::dialect::{Dialect, PTDAEMON_LABEL_COLUMN, PTDAEMON_TIME_COLUMN, is_ptdaemon_sample};
use super::heading::Heading;
use super::recipe::{Columns, Recipe};
use super::timing::Timing;
use super::unit::Quantity;
use super::{Clock, LogOptions};
use crate::Sample;

const CLOSING_LINES_MAX: usize = 50;
const RAILS_MAX: usize = 16;
const RAIL_HEADINGS: [&str; 5] = ["rail", "ch", "sensor", "port", "supply"];

pub(super) struct LogFile {
    pub table: Table,
    pub dialect: Dialect,
    pub timing: Timing,
    pub recipe: Recipe,
    pub skipped_rows: u64,
    /// What was left out at its end: a row that was cut short, or text.
    pub tail_warning: Option<String>,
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
        let mut tail_warning = None;
        if !advance(&mut table, &dialect, is_live, &mut tail_warning)? {
            return Err(InputError::new(table.name(), None, Problem::Empty));
        }
        let headings = dialect.headings(table.names(), table.width());
        let columns = Columns { table: &table, headings: &headings, options };
        let recipe = Recipe::choose(&columns)?;
        let timing = Timing::choose(&columns, &recipe, &dialect, evident_order(&start), is_live)?;
        require_one_row_a_sample(&columns, &recipe, &timing)?;
        Ok(Self {
            table,
            dialect,
            timing,
            recipe,
            is_live,
            skipped_rows: 0,
            tail_warning,
            is_on_row: true,
        })
    }

    #[inline]
    pub fn next_sample(&mut self) -> Result<Option<(Sample, Clock)>, InputError> {
        while std::mem::take(&mut self.is_on_row)
            || advance(&mut self.table, &self.dialect, self.is_live, &mut self.tail_warning)?
        {
            match self.read_row() {
                Ok(Some(read)) => return Ok(Some(read)),
                Ok(None) => self.skipped_rows += 1,
                Err(_) if self.is_on_header() => {}
                Err(error) if self.is_live => return Err(error),
                Err(error) => {
                    self.tail_warning = Some(closing_text(&mut self.table).ok_or(error)?);
                    break;
                }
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
    tail_warning: &mut Option<String>,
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
            Err(error) if is_ragged && !is_live && is_text(table) => {
                *tail_warning = Some(closing_text(table).ok_or(error)?);
                Ok(false)
            }
            // A meter that is still logging, or was switched off, leaves half a row.
            Err(InputError {
                problem: Problem::Ragged { found, expected },
                line: Some(line),
                ..
            }) if !is_live && found < expected && matches!(table.next_row(), Ok(false)) => {
                *tail_warning = Some(format!(
                    "{}, line {line}: the last row is cut short, and was left out",
                    table.name()
                ));
                Ok(false)
            }
            moved => moved,
        };
    }
}

/// Whether the current row is words, where the samples begin otherwise.
fn is_text(table: &Table) -> bool {
    let is_words = |cell: &str| cell.starts_with(char::is_alphabetic);
    is_words(table.text(0)) && !table.preview(0).next().is_some_and(is_words)
}

/// A warning, if the file has only a few lines of text from the current row on.
#[cold]
fn closing_text(table: &mut Table) -> Option<String> {
    let (line, first) = (table.line_number(), table.text(0).chars().take(80).collect::<String>());
    for _ in 0..CLOSING_LINES_MAX {
        is_text(table).then_some(())?;
        match table.next_row() {
            Ok(false) => {
                return Some(format!(
                    "{}, line {line}: the samples end with text, from {first:?} on",
                    table.name()
                ));
            }
            Ok(true) | Err(InputError { problem: Problem::Ragged { .. }, .. }) => {}
            Err(_) => return None,
        }
    }
    None
}

/// Refuses a log with a row for each rail, whose mean would be that of one rail.
fn require_one_row_a_sample(
    columns: &Columns<'_>,
    recipe: &Recipe,
    timing: &Timing,
) -> Result<(), InputError> {
    let table = columns.table;
    let takes_turns = |&column: &usize| {
        let cells: Vec<&str> = table.preview(column).collect();
        let kinds: BTreeSet<&str> = cells.iter().copied().collect();
        let heading = table.names().get(column).map(|name| name.to_lowercase()).unwrap_or_default();
        let names_rails = RAIL_HEADINGS.iter().any(|word| heading.starts_with(word))
            || kinds.iter().all(|it| it.contains(char::is_alphabetic));
        let changes = cells.windows(2).filter(|pair| pair[0] != pair[1]).count();
        names_rails
            && (2..=cells.len() / 2).contains(&kinds.len())
            && kinds.len() <= RAILS_MAX
            && 5 * changes >= 4 * (cells.len() - 1)
    };
    let mut unread =
        (0..table.width()).filter(|&it| !recipe.reads(it) && timing.column() != Some(it));
    unread.find(takes_turns).map_or(Ok(()), |column| {
Err(columns.refuse(format!("the rows take turns among the rails in column {}; give each rail a column of its own, so \
             that they are summed, or keep the rows of one", table.label(column))))
})
}
