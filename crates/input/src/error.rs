//! Why a file cannot be read, and what to do about it.

use std::io;

/// A [`Problem`] and its place.
#[derive(Debug, thiserror::Error)]
#[error("{file}{}: {problem}", line.map(|line| format!(", line {line}")).unwrap_or_default())]
#[non_exhaustive]
pub struct InputError {
    /// The file, as the user named it.
    pub file: String,
    /// The line, counted from 1, unless the whole file is at fault.
    pub line: Option<u64>,
    /// What is wrong.
    pub problem: Problem,
}

impl InputError {
    /// `problem` in `file`.
    pub fn new(file: &str, line: Option<u64>, problem: Problem) -> Self {
        Self { file: file.to_owned(), line, problem }
    }
}

/// What is wrong with a file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Problem {
    /// The system cannot open or read it.
    #[error("cannot read it: {0}; check the path and its permissions")]
    Unreadable(io::Error),
    /// It is over this many bytes.
    #[error(
        "it is larger than the limit of {} for this kind of file; check that it is the right one, \
         or cut it down",
        size_text(*.0)
    )]
    TooLarge(u64),
    /// A line, or a row that spans lines, is over this many bytes.
    #[error("the line is longer than {}; check that this is the right file", size_text(*.0))]
    LineTooLong(u64),
    /// It is in another format: what it is, and how to get text from it.
    #[error("this is {0}, not text that can be read; {1}")]
    NotText(&'static str, &'static str),
    /// It has bytes that are not UTF-8, and does not say what they are.
    #[error(
        "this is not UTF-8, and the file does not name its encoding; save it as UTF-8, or start \
         it with a line such as \"# coding: windows-1252\""
    )]
    UndeclaredEncoding,
    /// It has bytes that are impossible in this, its encoding.
    #[error(
        "this is not valid {0}, so the file is damaged or in another encoding; save it as UTF-8"
    )]
    Malformed(&'static str),
    /// It has no rows of data.
    #[error("there are no rows of data; check that the export worked")]
    Empty,
    /// A quoted cell does not end properly.
    #[error(
        "a quoted cell is not closed within 100 lines, or text follows its closing quote; write a quote within a cell as \"\""
    )]
    BadQuote,
    /// A row does not fit the table.
    #[error(
        "the table has {expected} column(s) but this row has {found}; complete the row, quote cells \
         that hold the separator, or start the line with # to leave it out"
    )]
    Ragged {
        /// Cells in the row.
        found: usize,
        /// Columns in the table.
        expected: usize,
    },
    /// A cell holds no number.
    #[error(
        "{value:?} in column {column} is not a number{}; correct it, or start the line with # to \
         leave it out",
        mark.map(|mark| format!(" with a decimal {mark}")).unwrap_or_default()
    )]
    NotANumber {
        /// The cell's text.
        value: String,
        /// The column's name or number.
        column: String,
        /// The column's decimal mark, if the cell would be a number with the other one.
        mark: Option<crate::Decimal>,
    },
    /// A cell holds one of two numbers.
    #[error(
        "{value:?} in column {column} may have a decimal mark or a thousands separator; say which \
         mark is the decimal one with --decimal point or --decimal comma"
    )]
    AmbiguousNumber {
        /// The cell's text.
        value: String,
        /// The column's name or number.
        column: String,
    },
    /// No column, or more than one, has the name.
    #[error("no single column is called {name:?}; give the name or number of one of: {columns}")]
    NoSuchColumn {
        /// What was asked for.
        name: String,
        /// What there is.
        columns: String,
    },
    /// The text was read, but its reader cannot use it. The message ends with the fix.
    #[error("{0}")]
    Content(String),
}

fn size_text(bytes: u64) -> String {
    [(40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB")]
        .into_iter()
        .find(|&(shift, _)| bytes.trailing_zeros() >= shift)
        .map_or_else(
            || format!("{bytes} bytes"),
            |(shift, unit)| format!("{} {unit}", bytes >> shift),
        )
}

/// The start of `text`, short enough for a message.
pub(crate) fn excerpt(text: &str) -> String {
    const CHARS_MAX: usize = 40;
    match text.char_indices().nth(CHARS_MAX) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
