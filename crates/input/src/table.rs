//! Rows, columns and numbers from lines of text, a row at a time.

use crate::error::excerpt;
use crate::header::{Layout, commented_names, comparable};
use crate::lines::LINE_BYTES_MAX;
use crate::number::{Reading, evident_mark};
use crate::record::{Cut, Record, is_no_row, trim};
use crate::{Decimal, InputError, Lines, Options, Problem, Separator, separator};

/// The layout is judged from this many lines at most.
const SAMPLE_LINES: usize = 1000;
const LISTED_COLUMNS_MAX: usize = 30;
/// A row is cut again for each line that a quoted cell spans.
const ROW_LINES_MAX: usize = 100;

/// A table with a cursor: call [`next_row`](Self::next_row), then read that row's cells.
/// Columns count from 0 here, and from 1 in what users see and type.
pub struct Table {
    lines: Lines,
    separator: Separator,
    layout: Layout,
    titles: Vec<String>,
    commented_names: Vec<String>,
    first_rows: Vec<Record>,
    /// The decimal mark of each column, once it is known.
    marks: Vec<Option<Decimal>>,
    row: Record,
    row_line: u64,
    /// The first empty line that has data after it.
    first_gap_line: Option<u64>,
    warnings: Vec<String>,
}

impl Table {
    /// Finds the separator, the header and the decimal marks, and moves to just before the first row.
    pub fn new(mut lines: Lines, options: &Options) -> Result<Self, InputError> {
        let declared = lines.preview().first().and_then(|line| separator::declared(line));
        if declared.is_some() {
            lines.next_line()?;
        }
        let mut preview = lines.preview();
        preview.truncate(SAMPLE_LINES);
        let separator = (options.separator.or(declared))
            .unwrap_or_else(|| separator::detect(&preview, options.decimal));
        let (starts, mut rows) = sample_rows(&preview, separator);
        let layout = Layout::detect(&rows, separator);
        let Some(&lines_above) = starts.get(layout.first_data_row) else {
            return Err(lines.file_error(Problem::Empty));
        };
        let titles =
            starts[..layout.title_rows].iter().map(|&line| preview[line].to_owned()).collect();
        let marks = match options.decimal {
            Some(stated) => vec![Some(stated); layout.width],
            None => evident_marks(&rows[layout.first_data_row..], layout.width, separator),
        };
        let header_lines =
            layout.first_data_row.checked_sub(1).map_or(0, |above| starts[above] + 1);
        let first_gap_line = (header_lines..lines_above)
            .find(|&line| !layout.names.is_empty() && trim(preview[line]).is_empty())
            .map(|line| lines.line_number() + line as u64 + 1);
        let above = preview[..lines_above].iter().rfind(|line| !trim(line).is_empty());
        let commented_names = (above.filter(|_| layout.names.is_empty()))
            .and_then(|line| commented_names(line, separator, layout.width))
            .unwrap_or_default();
        for _ in 0..lines_above {
            lines.next_line()?;
        }
        let first_rows = rows.split_off(layout.first_data_row);
        Ok(Self {
            lines,
            separator,
            layout,
            titles,
            commented_names,
            first_rows,
            marks,
            first_gap_line,
            row: Record::default(),
            row_line: 0,
            warnings: Vec::new(),
        })
    }

    /// The lines above the table, other than comments.
    pub fn titles(&self) -> &[String] {
        &self.titles
    }

    /// The column names, with a unit from a row of units in brackets. Empty without a header.
    pub fn names(&self) -> &[String] {
        &self.layout.names
    }

    /// In a table without a header, the names in a comment such as `#time,power` just above it.
    pub fn commented_names(&self) -> &[String] {
        &self.commented_names
    }

    /// Gives a table without a header these `names`, if there is one for each column.
    pub fn set_names(&mut self, names: Vec<String>) {
        if self.layout.names.is_empty() && names.len() == self.width() {
            self.layout.names = names;
        }
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.layout.width
    }

    /// A column's cells in the first rows, wherever the cursor is: for telling kinds of table apart.
    pub fn preview(&self, column: usize) -> impl Iterator<Item = &str> {
        self.first_rows.iter().map(move |row| row.cell(column))
    }

    /// Whether the column holds mostly numbers, dates or times, going by the first rows.
    pub fn holds_values(&self, column: usize) -> bool {
        self.layout.value_columns.contains(&column)
    }

    /// The column that a user means by `name`: its heading in any case and spacing, with or without a
    /// unit in brackets, or else its number.
    pub fn column(&self, name: &str) -> Result<usize, InputError> {
        let wanted = comparable(name);
        let matching = |part: fn(&str) -> &str| -> Vec<usize> {
            let matches = |&column: &usize| comparable(part(&self.names()[column])) == wanted;
            (0..self.names().len()).filter(matches).collect()
        };
        let numbered = name.trim().parse::<usize>().ok().and_then(|number| number.checked_sub(1));
        let candidates = [
            matching(|name| name),
            matching(|name| name.split(['(', '[', '（', '［']).next().unwrap_or(name)),
            numbered.into_iter().filter(|&column| column < self.width()).collect(),
        ];
        match candidates.iter().find(|columns| !columns.is_empty()).map(Vec::as_slice) {
            Some(&[column]) => Ok(column),
            _ => Err(self.lines.file_error(Problem::NoSuchColumn {
                name: excerpt(name),
                columns: self.list(0..self.width())
                    + if self.width() <= 2 {
                        "; or give --separator, if the lines are cut wrongly"
                    } else {
                        ""
                    },
            })),
        }
    }

    /// `columns` by number and name, for a message.
    pub fn list(&self, columns: impl IntoIterator<Item = usize>) -> String {
        let entry = |(index, column): (usize, usize)| match self.heading(column) {
            _ if index == LISTED_COLUMNS_MAX => "…".to_owned(),
            Some(name) => format!("{} {:?}", column + 1, excerpt(name)),
            None => (column + 1).to_string(),
        };
        let entries = columns.into_iter().take(LISTED_COLUMNS_MAX + 1).enumerate().map(entry);
        entries.collect::<Vec<_>>().join(", ")
    }

    /// The column's name in quotes, or else its number.
    pub fn label(&self, column: usize) -> String {
        self.heading(column)
            .map_or_else(|| (column + 1).to_string(), |name| format!("{:?}", excerpt(name)))
    }

    fn heading(&self, column: usize) -> Option<&str> {
        self.names().get(column).map(String::as_str).filter(|name| !name.is_empty())
    }

    /// Moves to the next row that holds anything; false after the last.
    pub fn next_row(&mut self) -> Result<bool, InputError> {
        let mut gap_line = None;
        while let Some(line) = self.lines.next_line()? {
            if is_no_row(line) {
                if trim(line).is_empty() {
                    gap_line.get_or_insert(self.lines.line_number());
                }
                continue;
            }
            let cut = self.row.cut(line, self.separator);
            let unfinished = (cut != Cut::Whole).then(|| line.to_owned());
            self.row_line = self.lines.line_number();
            if let Some(text) = unfinished {
                self.finish_row(text, cut)?;
            }
            let filled = self.row.filled_len();
            if filled == 0 && !(self.width() == 1 && self.row.is_quoted_nothing()) {
                continue;
            }
            let (found, expected) = (self.row.len(), self.width());
            if filled > expected || found < self.layout.cells_min() {
                return Err(self.error(Problem::Ragged { found, expected }));
            }
            self.first_gap_line = self.first_gap_line.or(gap_line);
            return Ok(true);
        }
        Ok(false)
    }

    /// Reads on through a quoted cell that spans lines.
    fn finish_row(&mut self, mut text: String, mut cut: Cut) -> Result<(), InputError> {
        while cut == Cut::OpenQuote
            && text.len() <= LINE_BYTES_MAX
            && self.lines.line_number() - self.row_line + 1 < ROW_LINES_MAX as u64
            && let Some(line) = self.lines.next_line()?
        {
            text.extend(["\n", line]);
            if can_close_quote(line) {
                cut = self.row.cut(&text, self.separator);
            }
        }
        if cut == Cut::Whole { Ok(()) } else { Err(self.error(Problem::BadQuote)) }
    }

    /// The text of a cell in the current row, without quotes or the space around it.
    #[inline]
    pub fn text(&self, column: usize) -> &str {
        self.row.cell(column)
    }

    /// The finite number in a cell of the current row. An empty cell is an error like any other.
    #[inline]
    pub fn number(&mut self, column: usize) -> Result<f64, InputError> {
        let mark = self.marks.get(column).copied().flatten();
        let text = self.row.cell(column);
        match mark.map_or_else(|| Reading::of(text), |mark| reading_with(mark, text)) {
            Reading::Either(value) => Ok(value),
            Reading::Only(mark, value) => {
                self.set_mark(column, mark);
                Ok(value)
            }
            Reading::Ambiguous => self.ambiguous_number(column),
            Reading::NoNumber => Err(self.error(Problem::NotANumber {
                value: excerpt(text),
                column: self.label(column),
                mark: mark.filter(|_| Reading::of(text) != Reading::NoNumber),
            })),
        }
    }

    /// Most tools print `1.234` for a fraction, so that is taken, except where semicolons or decimal
    /// commas show a country in which it is a thousand. `1,234` is never guessed.
    fn ambiguous_number(&mut self, column: usize) -> Result<f64, InputError> {
        let (value, label) = (excerpt(self.text(column)), self.label(column));
        let may_be_thousands = self.separator == Separator::Semicolon
            || (self.separator != Separator::Comma && self.marks.contains(&Some(Decimal::Comma)));
        if !value.contains('.') || may_be_thousands {
            return Err(self.error(Problem::AmbiguousNumber { value, column: label }));
        }
        if self.separator != Separator::Comma {
            self.warnings.push(format!(
                "{}, line {}: {value:?} in column {label} was read with a decimal point; if the \
                 point marks thousands, give --decimal comma",
                self.name(),
                self.row_line
            ));
        }
        self.set_mark(column, Decimal::Point);
        self.number(column)
    }

    /// A row that is too long has cells beyond the table's width.
    fn set_mark(&mut self, column: usize, mark: Decimal) {
        self.marks.resize(self.marks.len().max(column + 1), None);
        self.marks[column] = Some(mark);
    }

    /// The line on which the current row starts.
    pub fn line_number(&self) -> u64 {
        self.row_line
    }

    /// What messages call the file.
    pub fn name(&self) -> &str {
        self.lines.name()
    }

    /// `problem` in the current row.
    pub fn error(&self, problem: Problem) -> InputError {
        InputError::new(self.name(), Some(self.row_line), problem)
    }

    /// What has been assumed so far, for the user to check.
    pub fn warnings(&self) -> Vec<String> {
        // A spreadsheet saves an empty cell of a lone column as an empty line.
        let gap = self.first_gap_line.filter(|_| self.width() == 1).map(|line| {
            format!("{}, line {line}: empty lines are not counted as values", self.name())
        });
        self.lines.warning().into_iter().chain(gap).chain(self.warnings.iter().cloned()).collect()
    }
}

#[inline]
fn reading_with(mark: Decimal, text: &str) -> Reading {
    mark.parse(text).map_or(Reading::NoNumber, Reading::Either)
}

/// Within a quoted cell, quotes come in pairs until the one that closes it.
fn can_close_quote(line: &str) -> bool {
    line.replace("\"\"", "").contains('"')
}

/// The rows in `lines` that hold anything, and the index of the line on which each starts.
fn sample_rows(lines: &[&str], separator: Separator) -> (Vec<usize>, Vec<Record>) {
    let mut rows = (Vec::new(), Vec::new());
    let mut start = 0;
    while start < lines.len() {
        let mut row = Record::default();
        let mut end = start + 1;
        if !is_no_row(lines[start]) && row.cut(lines[start], separator) == Cut::OpenQuote {
            let reach = lines.len().min(start + ROW_LINES_MAX);
            let mut ends = (end..reach).filter(|&last| can_close_quote(lines[last]));
            let closes = |&last: &usize| {
                row.cut(&lines[start..=last].join("\n"), separator) != Cut::OpenQuote
            };
            let Some(last) = ends.find(closes) else {
                // Kept as data, so that reading it reports the quote.
                rows.extend([(start, Record::of(&lines[start].replace('"', ""), separator))]);
                start = end;
                continue;
            };
            end = last + 1;
        }
        if row.filled_len() > 0 || row.is_quoted_nothing() {
            rows.extend([(start, row)]);
        }
        start = end;
    }
    rows
}

/// Each column's own evidence, or else that of the whole table if it suits the separator.
fn evident_marks(rows: &[Record], width: usize, separator: Separator) -> Vec<Option<Decimal>> {
    let own: Vec<_> =
        (0..width).map(|column| evident_mark(rows.iter().map(|row| row.cell(column)))).collect();
    let usual = if separator == Separator::Semicolon { Decimal::Comma } else { Decimal::Point };
    let is_shared = own.contains(&Some(usual)) && own.iter().flatten().all(|&mark| mark == usual);
    own.iter().map(|mark| mark.or(is_shared.then_some(usual))).collect()
}
