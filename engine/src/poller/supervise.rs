//! What happens between IOs, and seldom: interval ends, deadlines, interrupts and failures.

use std::sync::atomic::Ordering::Relaxed;

use super::{Job, Poller};
use crate::backend::Backend;
use crate::{IoFailure, Stop};

/// How soon an interrupt, or another core's failure, stops this core.
const FLAG_CHECK_NS: u64 = 1_000_000;

/// Where a polling core stands, over all its members.
#[derive(Debug, Default)]
pub(super) struct PollerState {
    pub members: usize,
    pub issuing: bool,
    /// Whether any thread has a rate.
    pub paced: bool,
    /// Whether any IO needs its buffer filled or checked.
    pub touches_buffers: bool,
    pub reading_back: bool,
    pub outstanding_ios: u32,
    /// How many would be outstanding if the host took no time.
    pub wanted_ios: u32,
    pub first_submitted_ns: Option<u64>,
    pub failed: bool,
    pub next_boundary_ns: u64,
    pub next_attention_ns: u64,
    pub next_stall_check_ns: u64,
    /// The submission time of an IO that the last check found overdue.
    pub overdue_since_ns: Option<u64>,
}

impl PollerState {
    #[inline(always)]
    pub fn waiting_slots(&self) -> u32 {
        self.wanted_ios.saturating_sub(self.outstanding_ios)
    }
}

impl<B: Backend> Poller<B> {
    #[inline(always)]
    pub(super) fn attend_if_due(&mut self, job: &Job) {
        if self.timer.now_ns >= self.state.next_attention_ns {
            self.attend(job);
        }
    }

    #[cold]
    fn attend(&mut self, job: &Job) {
        let (now_ns, interval_ns) = (self.timer.now_ns, job.interval_ns());
        if self.state.failed {
            job.failed.store(true, Relaxed);
        }
        let told_to_stop = job.interrupt.load(Relaxed) || job.failed.load(Relaxed);
        let members = self.members[..self.state.members].iter_mut().enumerate();
        for (number, member) in members {
            let progress = &mut member.progress;
            if let Some(end_ns) = progress.end_ns {
                member.completions.end_intervals(end_ns, self.backend.energy_joules());
                continue;
            }
            if now_ns >= progress.interval_end_ns {
                let index = (now_ns.min(progress.deadline_ns - 1) - job.start_ns) / interval_ns;
                member.completions.turn_to_interval(index, self.backend.energy_joules());
                let next_ns = (index + 1).saturating_mul(interval_ns);
                progress.end_interval_at(job.start_ns.saturating_add(next_ns));
            }
            if now_ns >= progress.deadline_ns && progress.issuing {
                let own = self.threads.iter().filter(|thread| thread.member == number);
                let backlogs = own.map(|thread| thread.backlog_ios(progress.deadline_ns));
                progress.unsent_ios = backlogs.fold(0, u64::saturating_add);
                progress.stop_issuing(&Stop::Time);
            } else if told_to_stop {
                progress.stop_issuing(&Stop::Interrupted);
            }
        }
        self.take_stock();
    }

    /// Brings the state up to date with the members.
    #[cold]
    pub(super) fn take_stock(&mut self) {
        let (state, now_ns) = (&mut self.state, self.timer.now_ns);
        let members = &mut self.members[..state.members];
        members.iter_mut().for_each(|member| member.progress.end_if_drained(now_ns));
        state.issuing = members.iter().any(|member| member.progress.issuing);
        if !state.issuing {
            state.wanted_ios = 0;
        }
        if state.paced && state.members > 1 {
            let stopped = self.threads.iter_mut().filter(|t| !members[t.member].progress.issuing);
            stopped.for_each(|thread| thread.pacer = None);
        }
        let boundaries_ns = members.iter().map(|member| member.progress.next_boundary_ns());
        state.next_boundary_ns = boundaries_ns.min().unwrap_or(u64::MAX);
        state.next_attention_ns = state.next_boundary_ns.min(now_ns + FLAG_CHECK_NS);
    }

    /// Failed IOs are counted apart, with no latency. Their slots join the reaped ones.
    #[cold]
    pub(super) fn complete_failed(&mut self, first_slot: u32) {
        for (tag, cause) in std::mem::take(&mut self.reaped.failed) {
            let slot = &mut self.slots[(first_slot + tag) as usize];
            let (failure, member) = (slot.failure(cause), usize::from(slot.member));
            slot.outstanding = false;
            self.reaped.tags.push(tag);
            self.members[member].completions.record_failure(&failure);
            if !self.members[member].progress.counts_errors {
                self.fail(failure);
            }
            self.members[member].progress.outstanding_ios -= 1;
            self.members[member].progress.end_if_drained(self.timer.now_ns);
        }
    }

    /// Stops every member. What is outstanding drains, and is counted.
    #[cold]
    pub(super) fn fail(&mut self, failure: IoFailure) {
        self.stop_all(&Stop::Failed(failure));
        (self.state.failed, self.state.next_attention_ns) = (true, 0);
    }

    pub(super) fn stop_all(&mut self, why: &Stop) {
        let members = &mut self.members[..self.state.members];
        members.iter_mut().for_each(|member| member.progress.stop_issuing(why));
        self.take_stock();
    }
}
