//! Writing to the terminal. Text from drives, files and users cannot carry control sequences
//! through here, and a closed pipe is no error.

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::Context;
use serde::Serialize;

use crate::exit::{Outcome, WithStatus};

/// Prints `text` and a newline to standard output.
pub fn print(text: impl Display) -> Outcome {
    write_stdout(&safe_lines(&text.to_string()))
}

/// Prints `value` to standard output as one JSON document.
pub fn print_json(value: &impl Serialize) -> Outcome {
    write_stdout(&serde_json::to_string_pretty(value).or_fail()?)
}

/// Prints `text` and a newline to standard error.
pub fn note(text: impl Display) {
    // With standard error gone there is nowhere left to complain.
    let _ = writeln!(io::stderr(), "{}", safe_lines(&text.to_string()));
}

/// Prints a warning to standard error.
pub fn warn(text: impl Display) {
    note(format_args!("warning: {text}"));
}

fn write_stdout(text: &str) -> Outcome {
    let mut stdout = io::stdout().lock();
    match writeln!(stdout, "{text}").and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output").or_fail(),
    }
}

/// `text` on one line, with control characters and direction overrides spelled out.
pub fn safe(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    safe
}

fn safe_lines(text: &str) -> String {
    text.split('\n').map(safe).collect::<Vec<_>>().join("\n")
}

/// Lays `rows` out in columns. The first `text_columns` are flush left, the rest flush right.
/// A heading is a row like any other.
pub fn table<Row: AsRef<[String]>>(rows: &[Row], text_columns: usize) -> String {
    let rows: Vec<Vec<String>> =
        rows.iter().map(|row| row.as_ref().iter().map(|cell| safe(cell)).collect()).collect();
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<_> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            let padding = " ".repeat(width - cell.chars().count());
            if column < text_columns { format!("{cell}{padding}") } else { padding + cell }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_sequences_become_text() {
        assert_eq!(safe("a\x1b[2J\r\n\u{9b}\u{202e}µ"), r"a\u{1b}[2J\r\n\u{9b}\u{202e}µ");
        assert_eq!(safe_lines("a\x07\nb"), "a\\u{7}\nb");
    }

    #[test]
    fn columns_line_up() {
        let rows = [["Size", "µs"], ["4 KiB\n", "81.3"]].map(|row| row.map(String::from));
        assert_eq!(table(&rows, 1), "Size       µs\n4 KiB\\n  81.3");
    }
}
