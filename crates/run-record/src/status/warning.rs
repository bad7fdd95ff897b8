//! The kinds of warning. Each has one wording and one severity.

use std::fmt;

use drivelab_pages::Cell;
use serde::Serialize;

use crate::labels::{counted, duration};

const NAMED_STEPS_MAX: usize = 3;
const NUMBERED_STEPS_MAX: usize = 1000;

/// Something that bears on whether a run's results can be trusted.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[expect(missing_docs, reason = "the wording of each kind explains its fields")]
pub enum Warning {
    /// A critical warning or media errors that are new in this run.
    HealthAlarm { alarm: String },
    /// Verification found wrong data. The step is unknown if a resumed run repeated it.
    WrongData { step: Option<u32>, cause: String },
    /// An IO failed or timed out where none may.
    FailedIo { step: Option<u32>, cause: String },
    /// IOs failed where they may: in an S4 event, or under `continue_on_error`.
    CountedFailures { steps: Steps, ios: u64 },
    /// Rounds ended without steady state.
    NotSteady { tests: Vec<String> },
    /// A drive reported thermal throttling.
    Throttled,
    /// Steps read blocks that were never written, or not since a purge.
    UnwrittenReads { steps: Steps },
    /// A test's own finding that bears on its figures, and is no deviation.
    Caution { detail: String },
    /// The host set the rate.
    HostLimited { steps: Steps },
    /// The polling loop was paused for long enough to show in the results.
    HostPaused { steps: Steps, longest_ns: u64 },
    /// Steps fell behind their set rate.
    UnsentIos { steps: Steps, ios: u64 },
    /// The run was killed within a step, or is still in it.
    UnfinishedStep { step: u32, seconds: f64, ios: u64 },
    /// The disk of the IO log was too slow.
    LostLogRecords { ios: u64 },
    /// A log could not be written.
    LogCutShort { path: String, cause: String },
    /// The journal was deleted during the run.
    JournalRestored { folder: String },
    /// The drive's settings or driver could not be put back.
    Unrestored { cause: String },
    /// The kernel turned IOs away, and they were offered again.
    Retries { count: u64 },
    /// Something was wrong with the drive's answer to a health command.
    HealthReading { detail: String },
    /// A fallback that was taken, or a doubt about the target, before the first step.
    Setup { detail: String },
}

/// How grave a warning is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// The drive is at fault. `compare` and `check` fail a run that has one.
    Alarm,
    /// The figures may mislead.
    Warning,
    /// Worth knowing, and no fault of the drive or the figures.
    Note,
}

/// The steps in which something happened.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Steps {
    /// How many.
    pub count: u64,
    /// The first thousand, as `steps.csv` numbers them.
    pub numbers: Vec<u32>,
    #[serde(skip)]
    descriptions: Vec<String>,
    #[serde(skip)]
    last: Option<u32>,
}

/// A warning as JSON has it.
#[derive(Clone, Debug, Serialize)]
pub struct TypedWarning {
    /// Its kind and figures.
    #[serde(flatten)]
    pub warning: Warning,
    /// Its severity.
    pub severity: Severity,
    /// Its wording.
    pub text: String,
}

impl From<Warning> for TypedWarning {
    fn from(warning: Warning) -> Self {
        Self { severity: warning.severity(), text: warning.to_string(), warning }
    }
}

impl Warning {
    /// How grave it is.
    pub fn severity(&self) -> Severity {
        match self {
            Self::HealthAlarm { .. } | Self::WrongData { .. } | Self::FailedIo { .. } => {
                Severity::Alarm
            }
            Self::CountedFailures { .. }
            | Self::NotSteady { .. }
            | Self::Throttled
            | Self::UnwrittenReads { .. }
            | Self::Caution { .. }
            | Self::HostLimited { .. }
            | Self::HostPaused { .. }
            | Self::UnsentIos { .. }
            | Self::UnfinishedStep { .. }
            | Self::LostLogRecords { .. }
            | Self::LogCutShort { .. }
            | Self::Unrestored { .. } => Severity::Warning,
            Self::JournalRestored { .. }
            | Self::Retries { .. }
            | Self::HealthReading { .. }
            | Self::Setup { .. } => Severity::Note,
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = |step: &Option<u32>| {
            step.map_or("before the run was resumed".to_owned(), |step| format!("in step {step}"))
        };
        match self {
            Self::HealthAlarm { alarm: detail }
            | Self::Caution { detail }
            | Self::Setup { detail } => f.write_str(detail),
            Self::HealthReading { detail } => write!(f, "In a reading of health, {detail}."),
            Self::UnwrittenReads { steps } => write!(
                f,
                "Blocks that hold no data were read in {steps}. Such reads skip the flash, so they \
                 are too fast: write the whole range first."
            ),
            Self::Retries { count } => write!(
                f,
                "The kernel turned IOs away {}, and they were offered again. Their latency \
                 includes the wait: a lower queue depth avoids it.",
                counted(*count, "time")
            ),
            Self::WrongData { step, cause } => {
                write!(f, "The drive returned wrong data {}: {cause}.", place(step))
            }
            Self::FailedIo { step, cause } => write!(f, "An IO failed {}: {cause}.", place(step)),
            Self::CountedFailures { steps, ios } => write!(
                f,
                "{} failed in {steps}, where failures are counted and the load goes on.",
                counted(*ios, "IO")
            ),
            Self::NotSteady { tests } => {
                write!(f, "Steady state was not reached in {}.", tests.join("; "))
            }
            Self::Throttled => {
                f.write_str("The drive throttled itself. The report's health pages say when.")
            }
            Self::HostLimited { steps } => write!(
                f,
                "The host, not the drive, was the limit in {steps}. The drive may be faster than \
                 shown: try more threads on more --cores."
            ),
            Self::HostPaused { steps, longest_ns } => write!(
                f,
                "The host paused the polling loop for up to {} in {steps}. That can account for \
                 the highest latencies there: poll on quiet or isolated --cores.",
                duration(*longest_ns)
            ),
            Self::UnsentIos { steps, ios } => write!(
                f,
                "The set rate was not kept in {steps}: {ios} IOs were due but not sent in time, \
                 so latency from the intended start is understated. Raise the queue depth or \
                 lower the rate."
            ),
            Self::UnfinishedStep { step, seconds, ios } => write!(
                f,
                "Step {step} is unfinished, so its results are partial and have no percentiles: \
                 {} in {}, or {} IOPS.",
                counted(*ios, "IO"),
                duration((seconds * 1e9) as u64),
                Cell::measured(*ios as f64 / seconds)
            ),
            Self::LostLogRecords { ios } => {
                write!(f, "{ios} IOs are missing from the IO log: its disk was too slow.")
            }
            Self::LogCutShort { path, cause } => {
                write!(f, "The log {path} is cut short: {cause}. The results do not depend on it.")
            }
            Self::JournalRestored { folder } => write!(
                f,
                "The journal was deleted during the run, and has been written again, whole, in \
                 {folder}. Logs of IOs or histograms that were deleted with it are lost."
            ),
            Self::Unrestored { cause } => write!(f, "The drive was not put back: {cause}"),
        }
    }
}

impl Steps {
    /// A step counts once, however many of its loads are added.
    pub fn add(&mut self, number: u32, describe: impl FnOnce() -> String) {
        if self.last.replace(number) == Some(number) {
            return;
        }
        self.count += 1;
        if self.numbers.len() < NUMBERED_STEPS_MAX {
            self.numbers.push(number);
        }
        if self.descriptions.len() < NAMED_STEPS_MAX {
            self.descriptions.push(format!("step {number} ({})", describe()));
        }
    }
}

impl fmt::Display for Steps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = self.descriptions.clone();
        let others = self.count - parts.len() as u64;
        parts.extend((others > 0).then(|| counted(others, "more step")));
        match &parts[..] {
            [earlier @ .., last] if !earlier.is_empty() => {
                write!(f, "{} and {last}", earlier.join(", "))
            }
            _ => f.write_str(&parts.concat()),
        }
    }
}
