//! What happens between IOs, and seldom: interval ends, the deadline, interrupts and failures.

use std::sync::atomic::Ordering::Relaxed;

use super::{Job, Poller};
use crate::backend::Backend;
use crate::{IoFailure, Stop};

/// How soon an interrupt, or another core's failure, stops this core.
const FLAG_CHECK_NS: u64 = 1_000_000;

/// Where a step stands on one polling core.
#[derive(Debug, Default)]
pub(super) struct Course {
    pub issuing: bool,
    pub paced: bool,
    /// Whether any IO needs its buffer filled or checked.
    pub touches_buffers: bool,
    pub reading_back: bool,
    pub outstanding_ios: u32,
    /// How many would be outstanding if the host took no time.
    pub wanted_ios: u32,
    pub threads_with_budget: u32,
    pub first_submitted_ns: Option<u64>,
    /// Why issuing stopped; `None` if the budget ran out.
    pub stop: Option<Stop>,
    pub deadline_ns: u64,
    pub interval_end_ns: u64,
    pub next_attention_ns: u64,
    pub next_stall_check_ns: u64,
    /// The submission time of an IO that the last check found overdue.
    pub overdue_since_ns: Option<u64>,
}

impl Course {
    #[inline(always)]
    pub fn waiting_slots(&self) -> u32 {
        self.wanted_ios.saturating_sub(self.outstanding_ios)
    }

    #[cold]
    pub fn thread_spent(&mut self) {
        self.threads_with_budget -= 1;
        if self.threads_with_budget == 0 {
            (self.issuing, self.wanted_ios) = (false, 0);
        }
    }

    pub fn next_boundary_ns(&self) -> u64 {
        self.interval_end_ns.min(if self.issuing { self.deadline_ns } else { u64::MAX })
    }

    /// A failure overrides an orderly stop, and the first failure stands.
    pub fn stop_issuing(&mut self, why: Stop) {
        let failing = matches!(why, Stop::Failed(_)) && !matches!(self.stop, Some(Stop::Failed(_)));
        if self.issuing || failing {
            self.stop = Some(why);
        }
        (self.issuing, self.wanted_ios) = (false, 0);
    }

    /// The last interval runs on to the last completion, so no boundary falls at the deadline.
    pub fn end_interval_at(&mut self, end_ns: u64) {
        self.interval_end_ns = if end_ns < self.deadline_ns { end_ns } else { u64::MAX };
    }
}

impl<B: Backend> Poller<B> {
    #[inline(always)]
    pub(super) fn attend_if_due(&mut self, job: &Job) {
        if self.watch.now_ns >= self.course.next_attention_ns {
            self.attend(job);
        }
    }

    #[cold]
    fn attend(&mut self, job: &Job) {
        let (course, now_ns) = (&mut self.course, self.watch.now_ns);
        if now_ns >= course.interval_end_ns {
            let interval_ns = job.layout.step.interval_ns;
            let index = (now_ns.min(course.deadline_ns - 1) - job.start_ns) / interval_ns;
            self.scribe.turn_to_interval(index);
            course.end_interval_at(
                job.start_ns.saturating_add((index + 1).saturating_mul(interval_ns)),
            );
        }
        if matches!(course.stop, Some(Stop::Failed(_))) {
            job.failed.store(true, Relaxed);
        } else if now_ns >= course.deadline_ns {
            course.stop_issuing(Stop::Time);
        } else if job.interrupt.load(Relaxed) || job.failed.load(Relaxed) {
            course.stop_issuing(Stop::Interrupted);
        }
        course.next_attention_ns = course.next_boundary_ns().min(now_ns + FLAG_CHECK_NS);
    }

    /// Failed IOs are not counted. The others drain, and are.
    #[cold]
    pub(super) fn complete_failed(&mut self, lane: usize) {
        for (tag, cause) in std::mem::take(&mut self.reaped.failed) {
            let slot = &mut self.slots[(self.lanes[lane].first_slot + tag) as usize];
            slot.outstanding = false;
            let failure = slot.failure(cause);
            self.lanes[lane].outstanding_ios -= 1;
            self.course.outstanding_ios -= 1;
            self.fail(failure);
        }
    }

    pub(super) fn fail(&mut self, failure: IoFailure) {
        self.course.stop_issuing(Stop::Failed(failure));
        self.course.next_attention_ns = 0;
    }
}
