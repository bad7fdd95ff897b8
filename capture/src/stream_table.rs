//! A workload typed as a short table: a stream and its share or count on each row.

use std::io::{self, Write};

use drivelab_input::{Lines, Options, Problem, Separator, Table};

use crate::{Error, IoStream, Mix};

const ROWS_MAX: usize = 4096;
const TOTAL_WORDS: [&str; 3] = ["total", "total:", "sum"];
const OTHER_WORDS: [&str; 2] = ["other", "others"];
/// Keeps sums and shares finite.
const WEIGHT_MAX: f64 = 1e18;

/// Whether `line` looks like a row of such a table.
pub(crate) fn is_row(line: &str) -> bool {
    let line = line.to_lowercase();
    let words = || line.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words().count() <= 12
        && words().any(|word| matches!(word, "seq" | "rnd" | "rand" | "random" | "sequential"))
        && words().any(|word| matches!(word, "r" | "w" | "read" | "write" | "reads" | "writes"))
}

pub(crate) fn write(mix: &Mix, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "stream,weight")?;
    mix.streams.iter().try_for_each(|share| writeln!(out, "{},{}", share.stream, share.weight))?;
    writeln!(out, "other,{}", mix.other_weight)
}

pub(crate) fn read(lines: Lines, options: &Options) -> Result<Mix, Error> {
    // Cells such as 4K and 60% are no numbers, by which spaces would be known for the separator.
    let is_spaced =
        lines.preview().iter().all(|line| !is_row(line) || !line.contains([',', ';', '\t', '|']));
    let mut options = *options;
    options.separator = options.separator.or(is_spaced.then_some(Separator::Space));
    let mut table = Table::new(lines, &options)?;
    let mut weights: Vec<(IoStream, f64)> = Vec::new();
    let mut unlisted = 0.0;
    // With no value to tell them by, the shared reader takes a first row such as
    // "RND 4K W;40 percent" for the header.
    if let Some(row) = table
        .titles()
        .iter()
        .chain([&table.names().join(" ")])
        .find(|line| is_row(line) && line.contains(|c: char| c.is_ascii_digit()))
    {
        let message = format!("{row:?} has no share in the column where the other rows have it");
        return Err(Error::content(table.name(), message + "; make the rows alike"));
    }
    for row in 0.. {
        if !table.next_row()? {
            break;
        }
        let refuse = |table: &Table, message| Error::from(table.error(Problem::Content(message)));
        if row == ROWS_MAX {
            return Err(refuse(
                &table,
                format!("a table has {ROWS_MAX} rows at most; drop the rarest"),
            ));
        }
        let (label, column) = label(&table);
        let lower = label.to_lowercase();
        if TOTAL_WORDS.contains(&lower.as_str()) {
            continue;
        }
        let stream = match lower.as_str() {
            word if OTHER_WORDS.contains(&word) => None,
            _ => Some(label.parse::<IoStream>().map_err(|message| refuse(&table, message))?),
        };
        let weight = weight(&mut table, column)?;
        if !(0.0..=WEIGHT_MAX).contains(&weight) {
            return Err(refuse(
                &table,
                format!("{weight} is no share; give a count or a percentage"),
            ));
        }
        match stream {
            Some(stream) if weights.iter().any(|(earlier, _)| *earlier == stream) => {
                return Err(refuse(
                    &table,
                    format!("{stream} is listed twice; keep one row for it"),
                ));
            }
            Some(stream) => weights.push((stream, weight)),
            None => unlisted += weight,
        }
    }
    weights.retain(|&(_, weight)| weight > 0.0);
    if weights.is_empty() {
        return Err(Error::content(
            table.name(),
            "no stream has a share above 0; give one a share",
        ));
    }
    Ok(Mix::new(weights, unlisted))
}

/// The row's stream, which may be spread over several cells, and the column of its weight.
fn label(table: &Table) -> (String, usize) {
    let cells: Vec<_> = (0..table.width()).map(|column| table.text(column)).collect();
    let label = |range: std::ops::Range<usize>| cells[range].join(" ").trim().to_owned();
    let is_label = |range: &std::ops::Range<usize>| {
        let label = label(range.clone()).to_lowercase();
        label.parse::<IoStream>().is_ok()
            || TOTAL_WORDS.iter().chain(&OTHER_WORDS).any(|word| *word == label)
    };
    let width = cells.len().min(12);
    let mut ranges = (0..width).flat_map(|start| (start + 1..=width).map(move |end| start..end));
    let is_filled = |column: &usize| !matches!(cells[*column], "" | "%");
    match ranges.find(is_label) {
        Some(range) => {
            let beside = (range.end..width).find(is_filled).or((0..range.start).rfind(is_filled));
            (label(range.clone()), beside.unwrap_or(range.end))
        }
        None => {
            let last = (0..width).rfind(is_filled).unwrap_or(0);
            (label(0..last.max(1).min(width)), last)
        }
    }
}

fn weight(table: &mut Table, column: usize) -> Result<f64, Error> {
    // A percentage is under a thousand, so its only mark is the decimal one.
    let percent = table.text(column).strip_suffix('%');
    match percent.and_then(|number| number.trim().replace(',', ".").parse().ok()) {
        Some(percent) => Ok(percent),
        None => Ok(table.number(column)?),
    }
}
