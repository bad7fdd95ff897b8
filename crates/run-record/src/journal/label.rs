//! Where a step stands in its test.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Test;
use crate::settings::Segment;

/// The place of a step in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Label {
    /// The test; never [`Test::Pts`].
    pub test: Test,
    /// The [`Cycle`](super::Cycle), counted from 1 over the whole run.
    pub cycle: u32,
    /// The phase.
    pub phase: Phase,
    /// Which of several like stretches of the phase.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub part: Option<Part>,
    /// Counted from 1, as each [`Phase`] says; 0 where a phase is one step.
    pub round: u32,
}

/// A stretch of a test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// Sequential writes of twice the capacity (workload independent preconditioning).
    Precondition,
    /// The IOPS, throughput or latency loop: one step for each cell of each round.
    Loop,
    /// WSAT. The round is the minute; minutes 1, 32, 63 and so on are tracked.
    Saturation,
    /// The writes to steady state that begin HIR, ECW and DIRTH. Minutes, as in `Saturation`.
    Conditioning,
    /// HIR access A, five seconds of writes. The round is the repeat within a [`Part::WaitState`].
    Burst,
    /// HIR access B, the idle time after the burst of the same round; Emerald's ready idle.
    Idle,
    /// HIR access C, the return to baseline in steps of five seconds.
    Baseline,
    /// XSR. The round is the minute within a [`Part::Group`].
    Stimulus,
    /// The minutes of writes before a sweep; all have the round of that sweep.
    RoundPrewrite,
    /// ECW and DIRTH: one step for each thread count and queue depth of each round.
    Sweep,
    /// The writes before the histogram of an operating point. The round is the minute.
    PointPrewrite,
    /// One step whose histogram is reported: of an operating point, or with no part the one that
    /// ends latency and WSAT in PTS 2.0.
    Histogram,
    /// Emerald's conditioning: one step of 30 minutes for each round.
    ConditioningRun,
    /// Emerald's self-optimising sweep. The round counts its points within a [`Part::Segment`].
    Tuning,
    /// The rest of an Emerald warm-up, at the point that the sweep chose; a fio job's ramp.
    WarmUp,
    /// An Emerald measurement interval.
    Measurement,
    /// S4's search for the knee: one step for each [`Part::Threads`].
    Scaling,
    /// S4's baseline: one step for each round.
    ArrayBaseline,
    /// The rounds before a [`Part::Event`]; with no part, while the data reduction is asked for.
    Settling,
    /// The steps during which a [`Part::Event`] is fired, held and undone.
    Event,
    /// The rounds back to steady state after a [`Part::Event`].
    Recovery,
    /// RWSW Replay. The round is the step of the capture, which may be idle.
    Replay,
    /// One step that replays each request of a capture at its own time.
    TimedReplay,
    /// A step of `drivelab io`. The round is its number.
    Study,
    /// The reads that verify the step of `drivelab io` with the same round, if that only wrote.
    ReadBack,
}

/// One of several like stretches of a phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Part {
    /// An HIR wait state: 1, 2, 3, 5 or 10 times five seconds.
    WaitState(u32),
    /// An XSR access group, 1 to 3.
    Group(u32),
    /// The MaxIOPS point.
    Max,
    /// The MinIOPS point.
    Min,
    /// A MidIOPS point, counted from 1.
    Mid(u32),
    /// An active test step of Emerald.
    Segment(Segment),
    /// A thread count for each LUN, in S4.
    Threads(u32),
    /// An event of S4, counted from 1 over features and then failures.
    Event(u32),
    /// The MaxIOPS prime point of RWSW DIRTH.
    Prime,
    /// A stream of Individual Streams WSAT, counted from 1, and the idle time before it.
    Stream(u32),
}

impl Label {
    /// A label with no part.
    pub fn new(test: Test, cycle: u32, phase: Phase, round: u32) -> Self {
        Self { test, cycle, phase, part: None, round }
    }

    /// The same label, within `part`.
    #[must_use]
    pub fn within(self, part: Part) -> Self {
        Self { part: Some(part), ..self }
    }

    /// The phase and part as one word, such as `loop`, `burst_wait_10` or `histogram_max`.
    pub fn phase_name(&self) -> String {
        match self.part {
            None => self.phase.to_string(),
            Some(part) => format!("{}_{part}", self.phase),
        }
    }
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Precondition => "precondition",
            Self::Loop => "loop",
            Self::Saturation => "saturation",
            Self::Conditioning | Self::ConditioningRun => "conditioning",
            Self::Burst => "burst",
            Self::Idle => "idle",
            Self::Baseline | Self::ArrayBaseline => "baseline",
            Self::Scaling => "scaling",
            Self::Settling => "settling",
            Self::Event => "firing",
            Self::Recovery => "recovery",
            Self::Stimulus => "stimulus",
            Self::RoundPrewrite => "round_prewrite",
            Self::Sweep | Self::Tuning => "sweep",
            Self::WarmUp => "warm_up",
            Self::Measurement => "measurement",
            Self::PointPrewrite => "point_prewrite",
            Self::Histogram => "histogram",
            Self::Replay => "replay",
            Self::TimedReplay => "timed_replay",
            Self::Study => "study",
            Self::ReadBack => "read_back",
        })
    }
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WaitState(state) => write!(f, "wait_{state}"),
            Self::Group(group) => write!(f, "group_{group}"),
            Self::Max => f.write_str("max"),
            Self::Min => f.write_str("min"),
            Self::Mid(number) => write!(f, "mid_{number}"),
            Self::Segment(segment) => segment.fmt(f),
            Self::Threads(threads) => write!(f, "threads_{threads}"),
            Self::Event(number) => write!(f, "event_{number}"),
            Self::Prime => f.write_str("prime"),
            Self::Stream(number) => write!(f, "stream_{number}"),
        }
    }
}
