//! One of the steps that a polling core runs at the same time. Mostly there is only one.

use super::CompletionRecorder;
use crate::data::DataSource;
use crate::{Step, Stop};

pub(crate) struct StepState {
    pub(super) completions: CompletionRecorder,
    pub(super) source: DataSource,
    pub(super) progress: Progress,
}

/// Where a step stands on one polling core.
#[derive(Debug, Default)]
pub(super) struct Progress {
    pub issuing: bool,
    /// Counted from when they are drawn.
    pub outstanding_ios: u32,
    pub threads_with_budget: u32,
    pub counts_errors: bool,
    /// Why issuing stopped; `None` if the budget ran out.
    pub stop: Option<Stop>,
    pub deadline_ns: u64,
    /// Paced IOs that were due before the deadline and found no turn.
    pub unsent_ios: u64,
    pub interval_end_ns: u64,
    /// When its last IO had completed.
    pub end_ns: Option<u64>,
}

impl StepState {
    pub fn new(completions: CompletionRecorder, source: DataSource) -> Self {
        Self { completions, source, progress: Progress::default() }
    }
}

impl Progress {
    pub fn new(step: &Step, threads_with_budget: u32, start_ns: u64, interval_ns: u64) -> Self {
        let mut progress = Self {
            issuing: threads_with_budget > 0,
            threads_with_budget,
            counts_errors: step.counts_errors,
            deadline_ns: start_ns.saturating_add(step.until.time_ns.unwrap_or(u64::MAX)),
            end_ns: (threads_with_budget == 0).then_some(start_ns),
            ..Self::default()
        };
        progress.end_interval_at(start_ns.saturating_add(interval_ns));
        progress
    }

    /// The next time at which an interval ends or issuing stops.
    pub fn next_boundary_ns(&self) -> u64 {
        match (self.end_ns, self.issuing) {
            (Some(_), _) => u64::MAX,
            (None, true) => self.interval_end_ns.min(self.deadline_ns),
            (None, false) => self.interval_end_ns,
        }
    }

    /// The last interval runs on to the last completion, so no boundary falls at the deadline.
    pub fn end_interval_at(&mut self, end_ns: u64) {
        self.interval_end_ns = if end_ns < self.deadline_ns { end_ns } else { u64::MAX };
    }

    /// A failure overrides an orderly stop, and the first failure stands.
    pub fn stop_issuing(&mut self, why: &Stop) {
        let failing = matches!(why, Stop::Failed(_)) && !matches!(self.stop, Some(Stop::Failed(_)));
        if self.issuing || (failing && self.end_ns.is_none()) {
            self.stop = Some(why.clone());
        }
        self.issuing = false;
    }

    #[inline]
    pub fn end_if_drained(&mut self, now_ns: u64) {
        if !self.issuing && self.outstanding_ios == 0 {
            self.end_ns.get_or_insert(now_ns);
        }
    }
}
