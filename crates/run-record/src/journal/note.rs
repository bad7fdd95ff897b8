//! What a procedure records of its own: what it began, and what it decided.

use std::ops::{Range, RangeInclusive};

use drivelab_engine::{ActiveRange, Totals};
use serde::{Deserialize, Serialize};

use super::{ActionRecord, Part, Phase};
use crate::Test;
use crate::settings::{Demand, SPECIFIED_ROUNDS};
use crate::steady::{WINDOW_ROUNDS, Window};

/// A procedure's own record. Each belongs to the latest [`Cycle`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Note {
    /// A cycle begins.
    Cycle(Cycle),
    /// Rounds to steady state have ended.
    Steady(SteadyVerdict),
    /// The operating points for the histograms of ECW or DIRTH, in the order in which they run;
    /// or all that Emerald's sweeps have chosen so far.
    Points(Vec<ChosenPoint>),
    /// The operator's commands or prompts for an event are over.
    Action(ActionRecord),
    /// The names of a job file's jobs, before any of them runs.
    Jobs(Vec<NamedJob>),
    /// The cycle has run to its end, for this reason.
    CycleEnd(Reason),
    /// A departure from the specification.
    Deviation(Deviation),
}

/// One pass from a purge to results. Throughput has one for each block size, and PTS-C one for
/// each range and amount.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cycle {
    /// Counted from 1 over the whole run.
    pub number: u32,
    /// The test; never [`Test::Pts`].
    pub test: Test,
    /// What sets it apart from the test's other cycles, such as `128 KiB`; empty if it is alone.
    pub variant: String,
    /// The addresses that it tests.
    pub range: ActiveRange,
    /// Whether it takes the drive as the cycle before it left it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_unpurged: bool,
}

/// A job of a job file, or a group of jobs that is reported as one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NamedJob {
    /// Its name in the file.
    pub name: String,
    /// The round of the step that measures it.
    pub round: u32,
    /// Which members of that step it sums up.
    pub members: Range<usize>,
}

/// How rounds to steady state ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SteadyVerdict {
    /// The phase that was judged: `Loop`, `Saturation`, `Conditioning` or `Sweep`.
    pub phase: Phase,
    /// Why the rounds ended.
    pub reason: Reason,
    /// The variables that had to be steady together; the main one is first.
    pub tracked: Vec<Tracked>,
}

/// A variable that decides steady state.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tracked {
    /// The load that it is taken from, such as `RND 4 KiB 0/100`.
    pub name: String,
    /// What is measured.
    pub metric: Metric,
    /// Its value in each round. Of tracked minutes, round r is minute 31 r − 30.
    pub values: Vec<f64>,
}

/// A figure of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Metric {
    /// IOs per second.
    Iops,
    /// Decimal megabytes per second.
    MbPerS,
    /// Mean latency in milliseconds.
    MeanLatencyMs,
}

/// Why rounds, or a cycle, ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    /// Steady state was reached.
    SteadyState,
    /// The last round allowed had run.
    RoundLimit,
    /// WSAT had written four times the capacity.
    CapacityWritten,
    /// WSAT had run its time.
    TimeLimit,
    /// Every step of a fixed sequence had run.
    SequenceDone,
}

/// An operating point of ECW or DIRTH.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ChosenPoint {
    /// Which point it is.
    pub part: Part,
    /// Its thread count and queue depth.
    pub demand: Demand,
    /// Its average IOPS over the measurement window.
    pub iops: f64,
    /// Its average response time over the measurement window.
    pub mean_latency_ms: f64,
    /// Whether the operator named it.
    pub by_operator: bool,
}

/// A departure from the specification, chosen or forced. A run that has one does not conform.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Deviation {
    /// A fixed word for programs, such as `time_scale`.
    pub kind: String,
    /// What departs, as a sentence.
    pub text: String,
}

impl Cycle {
    /// The only cycle of `test`, over the whole drive.
    pub fn new(number: u32, test: Test) -> Self {
        Self {
            number,
            test,
            variant: String::new(),
            range: ActiveRange::default(),
            is_unpurged: false,
        }
    }
}

impl SteadyVerdict {
    /// Whether steady state was reached.
    pub fn reached(&self) -> bool {
        let passes = |w: Window| w.is_steady() && (w.band_passes() || !self.is_banded());
        self.tracked.iter().all(|tracked| tracked.window().is_some_and(passes))
    }

    /// Whether every round must also lie within 10% of the average, as in Emerald.
    pub fn is_banded(&self) -> bool {
        self.phase == Phase::ConditioningRun
    }

    /// The measurement window: the last five rounds, or all if fewer ran.
    pub fn rounds(&self) -> RangeInclusive<u32> {
        let last = self.tracked.first().map_or(0, |tracked| tracked.values.len() as u32);
        last.saturating_sub(WINDOW_ROUNDS as u32 - 1).max(1)..=last
    }
}

impl Tracked {
    /// Its figures over the measurement window; `None` if fewer than five rounds ran.
    pub fn window(&self) -> Option<Window> {
        Window::last(&self.values)
    }
}

impl Metric {
    /// Its value in a step.
    pub fn of(self, totals: &Totals) -> f64 {
        match self {
            Self::Iops => totals.iops(),
            Self::MbPerS => totals.mb_per_s(),
            Self::MeanLatencyMs => totals.all().mean_ns().unwrap_or(0.0) / 1e6,
        }
    }

    /// Its unit, as printed.
    pub fn unit(self) -> &'static str {
        match self {
            Self::Iops => "IOPS",
            Self::MbPerS => "MB/s",
            Self::MeanLatencyMs => "ms",
        }
    }
}

impl Reason {
    /// The reason in words.
    pub fn text(self) -> &'static str {
        match self {
            Self::SteadyState => "steady state was reached",
            Self::RoundLimit => "steady state was not reached by the last round",
            Self::CapacityWritten => "four times the capacity was written",
            Self::TimeLimit => "the time limit was reached",
            Self::SequenceDone => "every step ran",
        }
    }
}

impl Deviation {
    /// The kind that says that a drive was not steady by Emerald's round 25.
    pub const EMERALD_FAILED: &str = "emerald_failed";
    /// The kind that says that a sweep outlasted its warm-up.
    pub const LONG_WARM_UP: &str = "warm_up";

    /// The kind that a resumed run records.
    pub const INTERRUPTED: &str = "interrupted";

    /// A deviation of `kind`.
    pub fn new(kind: &str, text: impl Into<String>) -> Self {
        Self { kind: kind.to_owned(), text: text.into() }
    }
}

/// The failure of a drive that was steady only after round 25. A new run stops there, but one that
/// was stored by drivelab 0.1.0 may have a higher limit.
pub fn late_steady_state(verdict: &SteadyVerdict) -> Option<Deviation> {
    let round = *verdict.rounds().end();
    let is_late = verdict.phase == Phase::ConditioningRun && round > SPECIFIED_ROUNDS;
    (is_late && verdict.reached()).then(|| {
        let text = format!(
            "The drive FAILED the test (7.4.4): steady state was not reached in \
             {SPECIFIED_ROUNDS} rounds, but only in round {round}."
        );
        Deviation::new(Deviation::EMERALD_FAILED, text)
    })
}
