//! Letting a software controller finish posting completions before its doorbell is rung.
//!
//! A write to such a controller's register traps, and blocks for as long as the controller is busy
//! posting. The loop would not see the rest of the burst until then, and would time those IOs late.

use super::{Job, Poller};
use crate::IoFailure;
use crate::backend::Backend;

/// A burst is over after this long without a completion.
const QUIET_NS: u64 = 1_000;
/// About what a blocked doorbell costs, so a longer wait could gain nothing.
const WAIT_NS_MAX: u64 = 20_000;

impl<B: Backend> Poller<B> {
    /// An IO with a time of its own must not be held back, nor another queue left unwatched.
    #[inline(always)]
    pub(super) fn may_wait(&self) -> bool {
        !self.state.paced && self.feed.is_none() && self.queues.len() == 1
    }

    /// Goes on timing the completions of `queue` while they keep coming. Their successors are made
    /// ready meanwhile, and sent together at the end.
    #[inline(never)]
    pub(super) fn wait_out_burst(&mut self, queue: usize, job: &Job) -> Result<(), IoFailure> {
        let last_chance_ns = self.timer.now_ns + WAIT_NS_MAX;
        let mut over_at_ns = self.timer.now_ns + QUIET_NS;
        while self.queues[queue].outstanding_ios > 0 && self.timer.now_ns < over_at_ns {
            if self.state.issuing {
                self.prepare_free(queue, job);
            }
            self.backend.reap(queue, over_at_ns, &mut self.reaped).map_err(IoFailure::new)?;
            self.tick();
            self.attend_if_due(job);
            if !self.reaped.is_empty() {
                self.complete(queue);
                over_at_ns = last_chance_ns.min(self.timer.now_ns + QUIET_NS);
            }
        }
        if self.state.issuing {
            self.prepare_free(queue, job);
        }
        self.commit_batch(queue).map(drop)
    }
}
