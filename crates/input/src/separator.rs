//! Finding a table's separator from its first lines.

use crate::Decimal;
use crate::number::is_number;
use crate::record::{Record, Separator, is_no_row, trim};

/// The separator that a line such as `sep=;` declares for Excel.
pub(crate) fn declared(line: &str) -> Option<Separator> {
    let line = line.trim_matches('"');
    line.get(..4).filter(|key| key.eq_ignore_ascii_case("sep="))?;
    line.get(4..5)?.parse().ok()
}

/// The separator of a table that begins with `lines`.
pub(crate) fn detect(lines: &[&str], decimal: Option<Decimal>) -> Separator {
    let rows: Vec<&str> = lines
        .iter()
        .filter(|line| !is_no_row(line) && line.contains(char::is_alphanumeric))
        .map(|line| trim(line))
        .collect();
    if is_one_column(&rows, decimal) {
        return Separator::None;
    }
    let has_digits = |row: &&str| {
        row.split([',', ' ', ';', '\t', '|']).any(|it| is_number(it.trim_matches('"')))
    };
    let late_rows = late_rows(&rows, has_digits);
    if has_commas_within_cells(&rows, late_rows) {
        return Separator::Space;
    }
    let mostly = |separator, holds: fn(&Record) -> bool| {
        let records = late_rows.iter().map(|row| Record::of(row, separator));
        2 * records.filter(|record| record.len() > 1 && holds(record)).count() > late_rows.len()
    };
    let has_number: fn(&Record) -> bool = |record| record.cells().any(is_number);
    let all_numbers: fn(&Record) -> bool = |record| record.cells().all(is_number);
    let anything: fn(&Record) -> bool = |_| true;
    // Commas and spaces also occur within numbers, so the other separators go first.
    [
        (Separator::Tab, has_number),
        (Separator::Semicolon, has_number),
        (Separator::Bar, has_number),
        (Separator::Space, all_numbers),
        (Separator::Comma, has_number),
        (Separator::Tab, anything),
        (Separator::Semicolon, anything),
        (Separator::Comma, anything),
        (Separator::Space, has_number),
    ]
    .into_iter()
    .find(|&(separator, holds)| mostly(separator, holds))
    .map_or(Separator::None, |(separator, _)| separator)
}

/// The rows that stand for the data. Titles can outnumber those of a short table, but come first.
pub(crate) fn late_rows<T>(rows: &[T], has_value: impl Fn(&T) -> bool) -> &[T] {
    let after_titles = rows.iter().rposition(|row| !has_value(row)).map_or(0, |last| last + 1);
    let half = rows.len() / 2;
    &rows[if after_titles + 3 <= rows.len() { after_titles.max(half) } else { half }..]
}

/// Whether spaces part the columns, as the header shows, though a cell such as `259,0` has a comma.
fn has_commas_within_cells(rows: &[&str], late_rows: &[&str]) -> bool {
    let width = |row: &str| row.split_whitespace().count();
    let Some(columns @ 3..) = late_rows.first().map(|row| width(row)) else { return false };
    let is_spaced = |row: &&str| {
        width(row) == columns
            && row.contains(',')
            && !row.contains(['\t', ';', '|', '"'])
            && !row.contains(", ")
            && !row.contains(" ,")
    };
    let heading = rows.iter().rfind(|row| !row.split([' ', ',']).any(is_number));
    late_rows.iter().all(is_spaced)
        && heading.is_some_and(|row| width(row) == columns && !row.contains(','))
}

/// Whether lines such as `16500,5` or `16 500` are one number each. Without a sign of that, they are two.
fn is_one_column(rows: &[&str], decimal: Option<Decimal>) -> bool {
    let Some(first) = rows.iter().position(|row| is_number(row)) else { return false };
    let numbers: Vec<&str> = rows[first..].iter().copied().filter(|row| is_number(row)).collect();
    let has_other_rows = rows.iter().any(|row| {
        !is_number(row)
            && row.split([',', ' ', ';', '\t']).filter(|part| is_number(part)).count() > 1
    });
    if has_other_rows || 2 * numbers.len() <= rows.len() - first {
        return false;
    }
    let mark = if numbers.iter().any(|row| row.contains(',')) { ',' } else { ' ' };
    let heading = first.checked_sub(1).map(|above| rows[above]);
    if heading.is_some_and(|heading| mark == ',' && heading.contains(mark)) && decimal.is_none() {
        return false;
    }
    let leads: Vec<u64> =
        numbers.iter().filter_map(|row| row.split_once(mark)?.0.parse().ok()).collect();
    // What rises in equal steps is a count of rows, or a time.
    let step = |pair: &[u64]| pair[1].checked_sub(pair[0]).filter(|&step| step > 0);
    let counts_rows = leads.len() > 2
        && leads.windows(2).all(|pair| step(pair).is_some() && step(pair) == step(&leads));
    let is_single_heading = heading.is_some_and(|heading| !heading.contains(mark));
    let is_ever_unmarked = numbers.iter().any(|row| !row.contains(mark));
    let is_stated =
        decimal.is_some_and(|decimal| numbers.iter().all(|row| decimal.parse(row).is_some()));
    is_stated || (!counts_rows && (is_single_heading || is_ever_unmarked))
}
