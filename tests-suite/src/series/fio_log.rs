//! Reading what fio's `write_iops_log` and `write_bw_log` write.
//!
//! A line is `time in ms, value, direction, block size`, and up to three more fields. With
//! `log_avg_msec` the value is a rate; without it, each line of an IOPS log is one IO.

use std::collections::BTreeMap;
use std::time::Duration;

use drivelab_input::{Decimal, InputError, Problem, Table};

use super::fio_rounds::{DIRECTIONS, Rounds, Sample};
use super::{Series, VALUES_MAX, measurement, title_warning, too_many_values};

/// Far beyond any Unix time in milliseconds, and still exact in floating point.
const TIME_MS_MAX: f64 = 1e15;

/// Whether the table has no header, and most of its first rows have a direction and a block size.
pub(super) fn is_one(table: &Table) -> bool {
    let number = |cell: &str| Decimal::Point.parse(cell);
    let is_entry = |&(direction, block_bytes): &(&str, &str)| {
        matches!(number(direction), Some(0.0 | 1.0 | 2.0))
            && number(block_bytes).is_some_and(|bytes| bytes % 512.0 == 0.0)
    };
    let rows: Vec<_> = table.preview(2).zip(table.preview(3)).collect();
    table.names().is_empty()
        && (4..=8).contains(&table.width())
        && rows.len() > 1
        && 2 * rows.iter().filter(|row| is_entry(row)).count() > rows.len()
}

/// The logs of jobs that ran at the same time.
pub(super) struct Logs {
    first_name: String,
    files: usize,
    is_bandwidth: bool,
    /// The samples of each log of rates.
    rates: Vec<Vec<Sample>>,
    /// From logs of single IOs.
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
        let mut is_per_io = None;
        let held: usize = self.rates.iter().map(Vec::len).sum();
        while table.next_row()? {
            let sample = sample(&mut table)?;
            let is_one_io = sample.rate == 1.0 && table.number(3)? > 0.0;
            match (*is_per_io.get_or_insert(is_one_io), is_one_io) {
                (true, true) => *self.ios_by_ms.entry(sample.time_ms).or_default() += 1,
                (true, false) => return Err(table.error(mixed_logs())),
                (false, _) => samples.push(sample),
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

    pub(crate) fn into_series(mut self, round: Option<Duration>) -> Result<Series, InputError> {
        let rounds = if self.rates.is_empty() {
            Rounds::of_ios(&self.ios_by_ms, round)
        } else {
            Rounds::of_rates(&self.rates, round)
        };
        let rounds = rounds.map_err(|problem| InputError::new(&self.first_name, None, problem))?;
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

fn sample(table: &mut Table) -> Result<Sample, InputError> {
    let (time_ms, rate, direction) = (table.number(0)?, measurement(table, 1)?, table.number(2)?);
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

/// fio calls its logs `NAME_KIND.log` or `NAME_KIND.JOB.log`.
fn is_named(path: &str, kind: &str) -> bool {
    let ending = path.rsplit('_').next().unwrap_or(path).to_lowercase();
    ending.starts_with(&format!("{kind}.")) && ending.ends_with(".log")
}

fn mixed_logs() -> Problem {
    Problem::Content(
        "this does not measure what the entries before it do; give only IOPS logs or only \
         bandwidth logs, all written with the same log_avg_msec"
            .to_owned(),
    )
}
