//! What the steps of each phase are to a comparison.

use crate::journal::Phase;

/// How the steps of a phase become cells and samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PhaseRole {
    /// They only ready the drive.
    Preparation,
    /// Each load is a cell, and the rounds of the measurement window are its samples.
    Rounds,
    /// One load, whose samples are the tracked minutes of the measurement window.
    Minutes,
    /// One cell whatever its loads, which every run goes through in the same order.
    Sequence,
    /// Each step is a cell.
    Alone,
}

impl PhaseRole {
    pub fn of(phase: Phase) -> Self {
        match phase {
            Phase::Precondition
            | Phase::Conditioning
            | Phase::ConditioningRun
            | Phase::Tuning
            | Phase::WarmUp
            | Phase::Idle
            | Phase::Baseline
            | Phase::RoundPrewrite
            | Phase::PointPrewrite
            | Phase::Scaling
            | Phase::Settling
            | Phase::Recovery
            | Phase::ReadBack => Self::Preparation,
            Phase::Loop | Phase::Sweep | Phase::ArrayBaseline => Self::Rounds,
            Phase::Saturation => Self::Minutes,
            Phase::Burst
            | Phase::Stimulus
            | Phase::Histogram
            | Phase::Measurement
            | Phase::Event
            | Phase::Replay
            | Phase::TimedReplay => Self::Sequence,
            Phase::Study => Self::Alone,
        }
    }
}
