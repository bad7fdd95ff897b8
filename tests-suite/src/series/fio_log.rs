//! Reading what fio's `write_iops_log` and `write_bw_log` write.
//!
//! A line is `time in ms, value, direction, block size`, and up to three more fields; with
//! `log_window_value=both` a maximum follows the value. With `log_avg_msec` the value is a rate.
//! Without it, each line is one IO.

use std::collections::BTreeMap;

use drivelab_input::{Decimal, InputError, Problem, Table};

use super::fio_rounds::{DIRECTIONS, Rounds, Sample};
use super::values::{VALUES_MAX, measurement, title_warning, too_many_values};
use super::{Selection, Series};

/// Far beyond any Unix time in milliseconds, and still exact in floating point.
const TIME_MS_MAX: f64 = 1e15;

pub(super) fn is_one(table: &Table) -> bool {
    direction_column(table).is_some()
}

/// In a table with no header, where most of the first rows have a direction and then a block size.
fn direction_column(table: &Table) -> Option<usize> {
    let number = |cell: &str| Decimal::Point.parse(cell);
    let is_entry = |&(direction, block_bytes): &(&str, &str)| {
        matches!(number(direction), Some(0.0 | 1.0 | 2.0))
            && number(block_bytes).is_some_and(|bytes| bytes % 512.0 == 0.0)
    };
    let fits = |&column: &usize| {
        let rows: Vec<_> = table.preview(column).zip(table.preview(column + 1)).collect();
        rows.len() > 1 && 2 * rows.iter().filter(|row| is_entry(row)).count() > rows.len()
    };
    let is_shaped = table.names().is_empty() && (4..=9).contains(&table.width());
    [2, 3].into_iter().find(fits).filter(|_| is_shaped)
}

/// The logs of jobs that ran at the same time.
pub(super) struct Logs {
    first_name: String,
    files: usize,
    is_bandwidth: bool,
    /// The samples of each log of rates.
    rates: Vec<Vec<Sample>>,
    /// From logs of single IOs: their number, or in a bandwidth log their bytes.
    ios_by_ms: BTreeMap<u64, u64>,
    warnings: Vec<String>,
}

impl Logs {
    pub fn new(first_name: &str) -> Self {
        Self {
            first_name: first_name.to_owned(),
            files: 0,
            is_bandwidth: is_named(first_name, "bw"),
            rates: Vec::new(),
            ios_by_ms: BTreeMap::new(),
            warnings: Vec::new(),
        }
    }

    pub fn add(&mut self, mut table: Table) -> Result<(), InputError> {
        let name = table.name().to_owned();
        let refuse = |text: &str| InputError::new(&name, None, Problem::Content(text.to_owned()));
        if ["lat", "clat", "slat"].iter().any(|kind| is_named(&name, kind)) {
            return Err(refuse(
                "by its name this is a latency log, whose jobs and directions cannot be summed; \
                 give the IOPS log, or --column 2 to take each line as a round",
            ));
        }
        let mut samples = Vec::new();
        let direction_column = direction_column(&table).unwrap_or(2);
        let is_per_io = self.is_per_io(&table, direction_column + 1);
        let held: usize = self.rates.iter().map(Vec::len).sum();
        while table.next_row()? {
            let sample = sample(&mut table, direction_column)?;
            let amount = match (is_per_io, self.is_bandwidth) {
                (false, _) => None,
                (true, true) => {
                    Some(measurement(&mut table, direction_column + 1)?.min(u32::MAX.into()) as u64)
                }
                (true, false) if sample.rate == 1.0 => Some(1),
                (true, false) => return Err(table.error(mixed_logs())),
            };
            match amount {
                Some(amount) => *self.ios_by_ms.entry(sample.time_ms).or_default() += amount,
                None => samples.push(sample),
            }
            if held + samples.len() + self.ios_by_ms.len() > VALUES_MAX {
                return Err(table.error(too_many_values()));
            }
        }
        self.rates.extend((!samples.is_empty()).then_some(samples));
        let has_both = !self.rates.is_empty() && !self.ios_by_ms.is_empty();
        if has_both || is_named(&name, "bw") != self.is_bandwidth {
            return Err(InputError::new(&name, None, mixed_logs()));
        }
        self.files += 1;
        self.warnings.extend(title_warning(&table).into_iter().chain(table.warnings()));
        Ok(())
    }

    /// fio 3 gives a block size only for a single IO. fio 2, whose lines are shorter, always does.
    fn is_per_io(&mut self, table: &Table, size_column: usize) -> bool {
        let number = |cell: &str| Decimal::Point.parse(cell).unwrap_or(0.0);
        let has_sizes = table.preview(size_column).all(|cell| number(cell) > 0.0);
        let is_fio_3 = table.width() > size_column + 1;
        if !self.is_bandwidth && table.preview(1).take(5).all(|cell| number(cell) == 1.0) {
            return has_sizes;
        }
        if has_sizes && self.is_bandwidth != is_fio_3 {
            self.warnings.push(format!(
                "{}: its values are taken for rates, which they are only if fio had log_avg_msec",
                table.name()
            ));
        }
        has_sizes && is_fio_3 && self.is_bandwidth
    }

    pub(crate) fn into_series(mut self, selection: &Selection) -> Result<Series, InputError> {
        let rounds = if self.rates.is_empty() {
            Rounds::of_ios(&self.ios_by_ms, selection.round)
        } else {
            Rounds::of_rates(&self.rates, selection.round, selection.log_period)
        };
        let mut rounds =
            rounds.map_err(|problem| InputError::new(&self.first_name, None, problem))?;
        if self.rates.is_empty() && self.is_bandwidth {
            rounds.values.iter_mut().for_each(|bytes_per_s| *bytes_per_s /= 1024.0);
        }
        self.warnings.extend(rounds.warnings);
        let source = format!(
            "{} from {} fio log(s), jobs and directions summed, {} s a round",
            if self.is_bandwidth { "KiB/s" } else { "IOPS" },
            self.files,
            rounds.round_ms as f64 / 1000.0
        );
        Ok(Series { values: rounds.values, source, warnings: self.warnings })
    }
}

fn sample(table: &mut Table, direction_column: usize) -> Result<Sample, InputError> {
    let (time_ms, rate, direction) =
        (table.number(0)?, measurement(table, 1)?, table.number(direction_column)?);
    let direction = (0..DIRECTIONS).find(|&known| known as f64 == direction);
    match direction.filter(|_| (0.0..TIME_MS_MAX).contains(&time_ms)) {
        Some(direction) => Ok(Sample { time_ms: time_ms as u64, direction, rate }),
        None => Err(table.error(Problem::Content(
            "a fio log has a time in ms, a value, and a direction of 0, 1 or 2; correct the line, \
             or give --column if this is not a fio log"
                .to_owned(),
        ))),
    }
}

/// fio calls its logs `NAME_KIND.log` or `NAME_KIND.JOB.log`, and a client adds `.HOST`.
fn is_named(path: &str, kind: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path).to_lowercase() + ".";
    let ending = name.split_once(".log.").and_then(|(stem, _)| stem.rsplit('_').next());
    ending.is_some_and(|ending| ending.split('.').next() == Some(kind))
}

fn mixed_logs() -> Problem {
    Problem::Content(
        "this does not measure what the entries before it do; give only IOPS logs or only \
         bandwidth logs, all written with the same log_avg_msec"
            .to_owned(),
    )
}
