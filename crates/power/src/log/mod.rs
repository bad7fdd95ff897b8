//! A power log, in one file or several, as a stream of samples.

mod date;
mod dialect;
mod file;
mod heading;
mod live;
mod options;
mod parts;
mod recipe;
mod stamp;
#[cfg(test)]
mod tests;
mod timing;
mod unit;

use std::io::Read;
use std::path::{Path, PathBuf};

use drivelab_input::{InputError, Lines, Problem};
use serde::{Deserialize, Serialize};

use crate::{SECOND_NS, Sample};
use file::LogFile;
pub use options::{DateOrder, LogOptions, Zone};
pub use stamp::parse_instant;
use timing::Timing;
pub use unit::Unit;

/// A computer's clock may be set back by this much while it stamps samples.
const SETBACK_NS_MAX: i64 = SECOND_NS;

/// What a log's times count from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Clock {
    /// From 1970, in UTC.
    Absolute,
    /// Likewise, if the log's dates, which name no zone, are in this machine's.
    Local,
    /// From a moment that the log does not name.
    Relative,
    /// It has no times, being a live meter's bare readings. Every sample is at 0.
    Untimed,
}

/// How a log was read, for the user to check.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Description {
    /// The meter whose layout it has, or `table`.
    pub log_format: String,
    /// Where its times come from.
    pub time: String,
    /// Where its watts come from.
    pub power: String,
    /// What its times count from.
    pub clock: Clock,
}

/// The samples of a log, in order of time and in constant memory.
pub struct Log {
    file: LogFile,
    /// The files still to come, last first.
    later: Vec<PathBuf>,
    options: LogOptions,
    description: Description,
    first: Option<Sample>,
    last_ns: i64,
    skipped_rows: u64,
    set_back_rows: u64,
    negative_rows: u64,
    warnings: Vec<String>,
}

impl Log {
    /// Opens the log whose parts are at `paths`, in any order.
    pub fn open(paths: &[PathBuf], options: &LogOptions) -> Result<Self, InputError> {
        let (mut later, names) = parts::in_order(paths, options)?;
        later.reverse();
        let path = later.pop().ok_or_else(|| InputError::new("the log", None, Problem::Empty))?;
        Self::begin(open_file(&path, options, &names)?, later, options)
    }

    /// Reads a meter's output as it comes. It waits for the first two samples.
    pub fn live(
        source: impl Read + Send + 'static,
        name: &str,
        options: &LogOptions,
    ) -> Result<Self, InputError> {
        let unreadable = |cause| InputError::new(name, None, Problem::Unreadable(cause));
        let lines = Lines::live(live::primed(source).map_err(unreadable)?, name, &options.text)?;
        Self::begin(LogFile::new(lines, options, &[], true)?, Vec::new(), options)
    }

    fn begin(
        mut file: LogFile,
        later: Vec<PathBuf>,
        options: &LogOptions,
    ) -> Result<Self, InputError> {
        let (first, clock) = first_sample(&mut file)?;
        let description = Description {
            log_format: file.dialect.name().to_owned(),
            time: file.timing.describe(&file.table),
            power: file.recipe.describe(&file.table),
            clock: if matches!(file.timing, Timing::Arrival) { Clock::Untimed } else { clock },
        };
        let unordered = (!later.is_empty() && file.timing.starts_anew(clock)).then(|| {
            "the files have no dates or running time, and are read in the order given; check it, \
             since a shell puts part 10 before part 2"
                .to_owned()
        });
        Ok(Self {
            file,
            later,
            options: options.clone(),
            description,
            first: Some(first),
            last_ns: first.time_ns,
            skipped_rows: 0,
            set_back_rows: 0,
            negative_rows: u64::from(first.watts < 0.0),
            warnings: Vec::from_iter(unordered),
        })
    }

    /// How it is being read.
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// The next sample, which is no earlier than the last, unless a live meter's clock starts again.
    #[inline]
    pub fn next_sample(&mut self) -> Result<Option<Sample>, InputError> {
        if self.first.is_some() {
            return Ok(self.first.take());
        }
        loop {
            match self.file.next_sample()? {
                Some((mut sample, clock)) => {
                    let expected = self.description.clock;
                    if sample.time_ns < self.last_ns || clock != expected {
                        self.check_step(&mut sample, clock)?;
                    }
                    self.last_ns = sample.time_ns;
                    self.negative_rows += u64::from(sample.watts < 0.0);
                    return Ok(Some(sample));
                }
                None if self.next_file()? => {}
                None => return Ok(None),
            }
        }
    }

    /// The rows so far that gave no sample, because a cell was empty or held no reading.
    pub fn skipped_rows(&self) -> u64 {
        self.skipped_rows + self.file.skipped_rows
    }

    /// What has been assumed or left out so far, for the user to check.
    pub fn warnings(&self) -> Vec<String> {
        let skipped = (self.skipped_rows() > 0).then(|| {
            format!("{} row(s) lack a time or a reading, and were left out", self.skipped_rows())
        });
        let set_back = (self.set_back_rows > 0).then(|| {
            format!("the log's clock was set back slightly, by {} row(s)", self.set_back_rows)
        });
        let negative = (self.negative_rows > 0).then(|| {
            format!(
                "{} sample(s) are below 0 W, and count as they are; check the meter's polarity, \
                 and empty any cell that only marks a failed reading",
                self.negative_rows
            )
        });
        let of_files = self.warnings.iter().cloned().chain(file_warnings(&self.file));
        of_files.chain(skipped).chain(set_back).chain(negative).collect()
    }

    #[cold]
    fn check_step(&mut self, sample: &mut Sample, clock: Clock) -> Result<(), InputError> {
        let back_ns = self.last_ns.saturating_sub(sample.time_ns);
        let why = match self.description.clock {
            Clock::Untimed => return Ok(()),
            expected if clock != expected => {
                "this time is of another kind than those before it; check that the rows are of \
                 one recording"
                    .to_owned()
            }
            Clock::Absolute | Clock::Local if back_ns <= SETBACK_NS_MAX => {
                (sample.time_ns, self.set_back_rows) = (self.last_ns, self.set_back_rows + 1);
                return Ok(());
            }
            _ if self.file.is_live => return Ok(()),
            _ => format!(
                "the time goes back by {} s; the rows must be in order of time, and several files \
                 must be parts of one recording that do not overlap. If the clocks changed for \
                 winter, give --zone",
                back_ns as f64 / 1e9
            ),
        };
        Err(self.file.table.error(Problem::Content(why)))
    }

    #[cold]
    fn next_file(&mut self) -> Result<bool, InputError> {
        let Some(path) = self.later.pop() else { return Ok(false) };
        let mut next = open_file(&path, &self.options, self.file.table.names())?;
        next.timing.follow(self.last_ns);
        let power = next.recipe.describe(&next.table);
        if power != self.description.power {
            self.warnings.push(format!("{}: its power is {power}", next.table.name()));
        }
        let done = std::mem::replace(&mut self.file, next);
        self.skipped_rows += done.skipped_rows;
        self.warnings.extend(file_warnings(&done));
        Ok(true)
    }
}

fn file_warnings(file: &LogFile) -> impl Iterator<Item = String> + use<> {
    file.table.warnings().into_iter().chain(file.tail_warning.clone())
}

fn open_file(path: &Path, options: &LogOptions, names: &[String]) -> Result<LogFile, InputError> {
    LogFile::new(Lines::open(path, &options.text)?, options, names, false)
}

fn first_sample(file: &mut LogFile) -> Result<(Sample, Clock), InputError> {
    file.next_sample()?.ok_or_else(|| {
        let why = format!(
            "no row has a reading in all of {}; name the columns that do with --power-column or \
             --current-column",
            file.recipe.describe(&file.table)
        );
        InputError::new(file.table.name(), None, Problem::Content(why))
    })
}
