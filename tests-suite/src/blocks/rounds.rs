//! The two ways to steady state: rounds of cells, and tracked minutes of one load.

use std::time::Duration;

use drivelab_engine::Totals;
use drivelab_run_record::journal::{Label, Metric, Note, Phase, Reason, SteadyVerdict, Tracked};
use drivelab_run_record::settings::SPECIFIED_ROUNDS;
use drivelab_run_record::steady::{WINDOW_ROUNDS, is_tracked_minute};

use super::{Load, MINUTE, TestContext};
use crate::Halt;

const SATURATION_DRIVE_FILLS: u64 = 4;

/// The result of rounds of cells.
pub(crate) struct Rounds {
    pub(crate) verdict: SteadyVerdict,
    /// The totals of every cell, for each round of the measurement window.
    pub(crate) window: Vec<Vec<Totals>>,
}

/// When tracked minutes end. The first limit that is met counts.
#[derive(Clone, Copy, Default)]
pub(crate) struct MinuteLimits {
    pub(crate) rounds: Option<u32>,
    pub(crate) minutes: Option<u32>,
    pub(crate) written_bytes: Option<u64>,
    pub(crate) past_steady_state: bool,
}

impl MinuteLimits {
    /// Write saturation ends at steady state, at four times the capacity or after `minutes`.
    pub(crate) fn of_saturation(context: &TestContext<'_>, minutes: u32) -> Self {
        Self {
            // The specifications bound it by time, not rounds: only a lower limit applies.
            rounds: context.settings.max_rounds.filter(|&rounds| rounds < SPECIFIED_ROUNDS),
            minutes: Some(minutes),
            written_bytes: Some(
                context.geometry().capacity_bytes.saturating_mul(SATURATION_DRIVE_FILLS),
            ),
            past_steady_state: context.settings.wsat.run_to_limit,
        }
    }
}

impl TestContext<'_> {
    /// Runs each of `cells` for a minute, round after round, until `metric` is steady in all the
    /// cells whose indices are `tracked`.
    pub(crate) fn rounds_to_steady_state(
        &mut self,
        phase: Phase,
        cells: &[Load],
        tracked: (Metric, &[usize]),
        before_round: impl FnMut(&mut Self, u32) -> Result<(), Halt>,
    ) -> Result<Rounds, Halt> {
        self.rounds_of(MINUTE, phase, cells, tracked, before_round)
    }

    /// The same, with each cell running for `duration`.
    pub(crate) fn rounds_of(
        &mut self,
        duration: Duration,
        phase: Phase,
        cells: &[Load],
        (metric, tracked): (Metric, &[usize]),
        mut before_round: impl FnMut(&mut Self, u32) -> Result<(), Halt>,
    ) -> Result<Rounds, Halt> {
        let variables = tracked.iter().map(|&cell| variable(&cells[cell], metric)).collect();
        let mut verdict = SteadyVerdict { phase, reason: Reason::RoundLimit, tracked: variables };
        let mut window = Vec::new();
        for round in 1..=self.settings.max_rounds() {
            self.checkpoint()?;
            before_round(self, round)?;
            let label = self.label(phase, round);
            let totals = cells.iter().map(|cell| self.run_for(label, cell, duration));
            let totals: Vec<Totals> = totals.collect::<Result<_, _>>()?;
            for (variable, &cell) in verdict.tracked.iter_mut().zip(tracked) {
                variable.values.push(metric.of(&totals[cell]));
            }
            if window.len() == WINDOW_ROUNDS {
                window.remove(0);
            }
            window.push(totals);
            if verdict.reached() {
                verdict.reason = Reason::SteadyState;
                break;
            }
        }
        self.note(Note::Steady(verdict.clone()));
        Ok(Rounds { verdict, window })
    }

    /// Runs `load` minute by minute, judging the IOPS of minutes 1, 32, 63 and so on.
    pub(crate) fn minutes_to_steady_state(
        &mut self,
        phase: Phase,
        load: &Load,
        limits: MinuteLimits,
    ) -> Result<Reason, Halt> {
        self.track_minutes(self.label(phase, 0), load, Metric::Iops, limits)
    }

    /// The same for any `metric`, in the phase and part of `label`.
    pub(crate) fn track_minutes(
        &mut self,
        label: Label,
        load: &Load,
        metric: Metric,
        limits: MinuteLimits,
    ) -> Result<Reason, Halt> {
        let (phase, tracked) = (label.phase, vec![variable(load, metric)]);
        let mut verdict = SteadyVerdict { phase, reason: Reason::RoundLimit, tracked };
        let (mut minute, mut rounds, mut written_bytes) = (0, 0, 0u64);
        verdict.reason = loop {
            minute += 1;
            let is_tracked = is_tracked_minute(minute);
            // A resumed run must not take a tracked minute from a drive that has just rested.
            if !is_tracked {
                self.checkpoint()?;
            }
            let totals = self.run_for(Label { round: minute, ..label }, load, MINUTE)?;
            written_bytes = written_bytes.saturating_add(totals.write.bytes);
            rounds += u32::from(is_tracked);
            if is_tracked && !verdict.reached() {
                verdict.tracked[0].values.push(metric.of(&totals));
            }
            if verdict.reached() && !limits.past_steady_state {
                break Reason::SteadyState;
            } else if limits.written_bytes.is_some_and(|limit| written_bytes >= limit) {
                break Reason::CapacityWritten;
            } else if limits.minutes.is_some_and(|limit| minute >= limit) {
                break Reason::TimeLimit;
            } else if limits.rounds.is_some_and(|limit| rounds >= limit) {
                break if verdict.reached() { Reason::SteadyState } else { Reason::RoundLimit };
            }
        };
        let reason = verdict.reason;
        self.note(Note::Steady(verdict));
        Ok(reason)
    }

    /// Writes with `load` until steady state or the last round.
    pub(crate) fn condition(&mut self, load: &Load) -> Result<(), Halt> {
        let limits =
            MinuteLimits { rounds: Some(self.settings.max_rounds()), ..Default::default() };
        self.minutes_to_steady_state(Phase::Conditioning, load, limits).map(drop)
    }
}

fn variable(load: &Load, metric: Metric) -> Tracked {
    Tracked { name: load.name(), metric, values: Vec::new() }
}
