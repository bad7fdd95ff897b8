//! Writing to the terminal. Text from drives, files and users cannot carry control sequences
//! through here, and a closed pipe is no error.

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::Context;
use drivelab_pages::is_disruptive;
use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use crate::exit::{Outcome, WithStatus};

/// Prints `text` and a newline to standard output.
pub fn print(text: impl Display) -> Outcome {
    write_stdout(&safe_lines(&text.to_string()))
}

/// Prints `value` to standard output as one JSON document.
pub fn print_json(value: &impl Serialize) -> Outcome {
    write_stdout(&safe_json(&serde_json::to_string_pretty(value).or_fail()?))
}

/// Prints `text` and a newline to standard error.
pub fn note(text: impl Display) {
    // With standard error gone there is nowhere left to complain.
    let _ = writeln!(io::stderr(), "{}", safe_lines(&text.to_string()));
}

/// Prints a warning to standard error.
pub fn warn(text: impl Display) {
    note(labelled("warning", text));
}

/// Prints an error to standard error.
pub fn error(text: impl Display) {
    note(labelled("error", text));
}

/// Further lines are indented, so that no name with a line break in it passes for a message.
fn labelled(label: &str, text: impl Display) -> String {
    format!("{label}: {text}").trim_end().replace('\n', "\n  ")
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
        if is_disruptive(c) {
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

/// The same document. JSON needs only the ASCII controls escaped, but terminals obey others too.
fn safe_json(json: &str) -> String {
    let mut safe = String::with_capacity(json.len());
    for c in json.chars() {
        if c != '\n' && is_disruptive(c) {
            safe += &format!("\\u{:04x}", u32::from(c));
        } else {
            safe.push(c);
        }
    }
    safe
}

/// Lays `rows` out in columns. The first `text_columns` are flush left, the rest flush right.
/// A heading is a row like any other.
pub fn table<Row: AsRef<[String]>>(rows: &[Row], text_columns: usize) -> String {
    let rows: Vec<Vec<String>> =
        rows.iter().map(|row| row.as_ref().iter().map(|cell| safe(cell)).collect()).collect();
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.width()).max().unwrap_or(0)
    };
    let widths: Vec<_> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            let padding = " ".repeat(width - cell.width());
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
        let rows = [["Size", "µs"], ["4 KiB\n", "81.3"], ["東芝", "1"]];
        let rows = rows.map(|row| row.map(String::from));
        assert_eq!(table(&rows, 1), "Size       µs\n4 KiB\\n  81.3\n東芝        1");
    }
}
