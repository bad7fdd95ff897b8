//! The measuring loop of one polling core.
//!
//! Nothing here allocates, locks, divides or calls the kernel for an IO. The clock is read once
//! after a queue's completions are seen and once before its doorbell, so the IOs of a batch share
//! those two readings. A lone completion whose successor is ready needs only one.

mod ahead;
mod completions;
mod feed;
mod issue;
mod job;
mod slots;
mod stalls;
mod step_state;
mod submitter;
mod supervise;
mod timer;

pub(crate) use completions::CompletionRecorder;
pub(crate) use feed::{Fed, Feed};
pub(crate) use job::{Job, LogicalThread, MemberReport, Poll, PollerReport};
pub(crate) use step_state::StepState;

use self::ahead::NextIo;
use self::slots::{QueueState, Slot, Thread};
use self::supervise::PollerState;
use self::timer::LoopTimer;
use crate::IoFailure;
use crate::backend::{Backend, Buffers, Reaped};
use crate::data::Verifier;

pub(crate) struct Poller<B> {
    // Declared first: the queues must go before the buffers that they name.
    backend: B,
    /// Absent for a drive that takes no data.
    buffers: Option<Buffers>,
    verifier: Option<Verifier>,
    /// As many as may ever run together; the state says how many are in use.
    members: Vec<StepState>,
    queues: Vec<QueueState>,
    threads: Vec<Thread>,
    slots: Vec<Slot>,
    feed: Option<Feed>,
    reaped: Reaped,
    /// The slots that are submitted but not yet committed.
    batch: Vec<u32>,
    timer: LoopTimer,
    state: PollerState,
}

impl<B: Backend> Poller<B> {
    pub fn new(
        backend: B,
        buffers: Option<Buffers>,
        verifier: Option<Verifier>,
        members: Vec<StepState>,
        max_ios: usize,
    ) -> Self {
        Self {
            backend,
            buffers,
            verifier,
            members,
            queues: Vec::new(),
            threads: Vec::new(),
            slots: Vec::with_capacity(max_ios),
            feed: None,
            reaped: Reaped { tags: Vec::with_capacity(max_ios), failed: Vec::new() },
            batch: Vec::with_capacity(max_ios),
            timer: LoopTimer::default(),
            state: PollerState::default(),
        }
    }

    /// Runs until nothing is left to issue and nothing is outstanding.
    fn measure(&mut self, job: &Job) -> Result<(), IoFailure> {
        while self.state.issuing || self.state.outstanding_ios > 0 {
            let (mut has_ticked, mut has_prepared) = (false, false);
            for queue in 0..self.queues.len() {
                let horizon_ns = if B::VIRTUAL_TIME { self.horizon_ns(job) } else { 0 };
                self.backend.reap(queue, horizon_ns, &mut self.reaped).map_err(IoFailure::new)?;
                if B::VIRTUAL_TIME || !self.reaped.is_empty() {
                    if B::VIRTUAL_TIME || !self.refill_at_once(queue, job)? {
                        self.tick();
                        self.attend_if_due(job);
                        self.complete(queue);
                    }
                    has_ticked = true;
                }
                if self.state.issuing {
                    has_ticked |= self.issue(queue, job)?;
                    has_prepared |= !B::VIRTUAL_TIME && self.prepare_ahead(queue, job);
                }
            }
            // A lone queue is looked at again straight away, and that sweep's reading will do.
            let is_timed_later = has_ticked && self.queues.len() == 1;
            if !is_timed_later {
                self.tick();
            }
            self.timer.end_sweep(has_ticked || has_prepared, is_timed_later);
            self.attend_if_due(job);
            if !B::VIRTUAL_TIME && self.timer.now_ns >= self.state.next_stall_check_ns {
                self.check_for_stall(job)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn tick(&mut self) {
        self.advance_to(self.backend.now_ns());
    }

    #[inline(always)]
    fn advance_to(&mut self, now_ns: u64) {
        if B::VIRTUAL_TIME {
            self.timer.now_ns = now_ns;
        } else {
            self.timer.advance(now_ns, self.state.waiting_slots());
        }
    }

    /// Records what `reap` found, as seen at the last tick, and frees its slots.
    #[inline(always)]
    fn complete(&mut self, queue: usize) {
        let first_slot = self.queues[queue].first_slot;
        if self.verifier.is_some() {
            self.verify(first_slot);
        }
        let (seen_ns, paused_ns) = (self.timer.now_ns, self.timer.paused_ns);
        let (slots, members) = (&mut self.slots[first_slot as usize..], &mut self.members[..]);
        for &tag in &self.reaped.tags {
            let slot = &mut slots[tag as usize];
            let member = &mut members[usize::from(slot.member)];
            slot.outstanding = false;
            member.completions.record(slot, seen_ns, paused_ns);
            member.progress.outstanding_ios -= 1;
            member.progress.end_if_drained(seen_ns);
        }
        if !self.reaped.failed.is_empty() {
            self.complete_failed(first_slot);
        }
        let (queue, tags) = (&mut self.queues[queue], &mut self.reaped.tags);
        queue.outstanding_ios -= tags.len() as u32;
        self.state.outstanding_ios -= tags.len() as u32;
        if self.state.paced {
            for &tag in tags.iter() {
                let thread = self.slots[(first_slot + tag) as usize].thread_index;
                match &mut self.threads[usize::from(thread)] {
                    Thread { pacer: Some(_), free_tags, .. } => free_tags.push(tag),
                    _ => queue.free_tags.push_back(tag),
                }
            }
        } else {
            queue.free_tags.extend(tags.iter());
        }
        tags.clear();
    }

    /// Moves IOs that returned wrong data to the failed ones.
    #[inline(never)]
    fn verify(&mut self, first_slot: u32) {
        let (Some(verifier), Some(buffers)) = (&mut self.verifier, &mut self.buffers) else {
            return;
        };
        self.reaped.tags.retain(|&tag| {
            let Slot { io, buffer_offset, .. } = self.slots[(first_slot + tag) as usize];
            #[expect(unsafe_code, reason = "DMA memory")]
            // SAFETY: the part is this slot's alone, and its IO has just been reaped.
            let buffer = unsafe { buffers.idle_part(buffer_offset, io.bytes as usize) };
            let verdict = verifier.completed(io, buffer, buffer_offset);
            verdict.map_err(|cause| self.reaped.failed.push((tag, cause))).is_ok()
        });
    }
}
