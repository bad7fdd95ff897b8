//! Finds the cells of a table that has only spaces between them, and within them too.

use super::{
    first_row, headings, is_bare_number, is_comment, is_row, label_columns, names_no_stream, word,
};

/// Access, size and direction.
const STREAM_PARTS: usize = 3;

/// Cells such as 4K and 60% are no numbers, by which the shared reader would know spaces for the
/// separator.
pub(super) fn is_spaced(lines: &[&str]) -> bool {
    let is_in_number = |line: &str, comma: usize| {
        line[..comma].ends_with(|c: char| c.is_ascii_digit())
            && line[comma + 1..].starts_with(|c: char| c.is_ascii_digit())
    };
    lines.iter().filter(|line| is_row(line)).all(|line| {
        let words: Vec<_> = line.split_whitespace().map(str::to_owned).collect();
        let mut commas = line.match_indices(',');
        !line.contains([';', '\t', '|'])
            && commas.all(|(at, _)| is_in_number(line, at) && label_columns(&words).is_some())
    })
}

/// Puts tabs between the cells of the rows, and of the header if it has a heading for each.
pub(super) fn separate_by_tabs(lines: &mut [String]) {
    let first = first_row(lines).unwrap_or(0);
    let (above, rows) = lines.split_at_mut(first);
    let is_text = |line: &String| !is_comment(line) && line.contains(char::is_alphanumeric);
    let header = above.iter().rposition(is_text);
    let header = header.and_then(|at| Some((at, Header::of(&above[at], rows.first()?)?)));
    let has_parts = header.as_ref().is_some_and(|(_, header)| header.has_parts);
    if let Some((at, header)) = header {
        above[at] = header.headings.join("\t");
        // What lies between is a rule or a comment.
        above[at + 1..].fill("#".to_owned());
    }
    for row in rows {
        if let Some(cells) = if has_parts { Some(with_parts(row)) } else { with_stream(row) } {
            *row = cells.join("\t");
        }
    }
}

struct Header {
    headings: Vec<String>,
    /// Whether each part of a stream has its own column.
    has_parts: bool,
}

impl Header {
    /// `None` if `line` does not fit `row`, and so is a title.
    fn of(line: &str, row: &str) -> Option<Self> {
        let wide = line.split("  ").map(str::trim).filter(|heading| !heading.is_empty());
        let fitting = |headings: Vec<String>| {
            let names_size = |heading: &String| {
                headings::is_size(heading) || headings::names_large_unit(heading)
            };
            let has_parts = headings.len() == with_parts(row).len()
                && headings.iter().any(names_size)
                && !headings.iter().any(|heading| word(heading).contains("stream"));
            let fits = has_parts || with_stream(row).is_some_and(|row| row.len() == headings.len());
            let has_value = headings.iter().any(|heading| is_bare_number(heading));
            (fits && !has_value).then_some(Self { headings, has_parts })
        };
        fitting(wide.map(str::to_owned).collect())
            .or_else(|| fitting(joined_words(line, headings::continues)))
    }
}

/// The words of `line`, each of which is joined to the one before if it `continues` that.
fn joined_words(line: &str, continues: fn(&str, &str) -> bool) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for next in line.split_whitespace() {
        match words.last_mut().filter(|last| continues(last, next)) {
            Some(last) => last.extend([" ", next]),
            None => words.push(next.to_owned()),
        }
    }
    words
}

/// A number and its unit are one word.
fn row_words(row: &str) -> Vec<String> {
    joined_words(row, |last, next| is_bare_number(last) && (next == "%" || headings::is_unit(next)))
}

/// A row's cells, with its stream in one however many words that has.
fn with_stream(row: &str) -> Option<Vec<String>> {
    let mut words = row_words(row);
    let all_but_last = || is_row(row).then(|| 0..words.len().saturating_sub(1));
    let label = label_columns(&words).or_else(all_but_last)?;
    let stream = words[label.clone()].join(" ");
    words.splice(label, [stream]);
    Some(words)
}

/// A row's cells, with a cell for each part of its stream.
fn with_parts(row: &str) -> Vec<String> {
    let mut words = row_words(row);
    if let Some(at) = words.iter().position(|word| names_no_stream(word)) {
        words.splice(at + 1..at + 1, vec![String::new(); STREAM_PARTS - 1]);
    }
    words
}
