//! The measuring loop of one polling core.
//!
//! Nothing here allocates, locks, divides or calls the kernel for an IO. The clock is read once
//! after a queue's completions are seen and once before its doorbell, so the IOs of a batch share
//! those two readings.

mod job;
mod scribe;
mod slots;
mod stalls;
mod supervise;
mod watch;

pub(crate) use job::{Job, Poll, PollerReport};
pub(crate) use scribe::{Scribe, Sheet};

use self::slots::{Lane, Slot, Thread};
use self::supervise::Course;
use self::watch::Watch;
use crate::backend::{Backend, Buffers, Reaped};
use crate::data::{DataSource, Verifier};
use crate::generator::{Io, Layout};
use crate::{Direction, IoFailure};

/// A batch is handed over once this much data has been made for it, so that neither the drive
/// nor the next look at the completions waits long for data.
const FILL_BUDGET_BYTES: usize = 128 << 10;

/// What an IO's buffer needs before and after it. Absent for a drive that stores no data.
pub(crate) struct Payload {
    pub buffers: Buffers,
    pub source: DataSource,
    pub verifier: Option<Verifier>,
}

pub(crate) struct Poller<B> {
    // Declared first: the queues must go before the buffers that they name.
    backend: B,
    payload: Option<Payload>,
    scribe: Scribe,
    lanes: Vec<Lane>,
    threads: Vec<Thread>,
    slots: Vec<Slot>,
    reaped: Reaped,
    /// The slots that are submitted but not yet committed.
    batch: Vec<u32>,
    watch: Watch,
    course: Course,
}

impl<B: Backend> Poller<B> {
    pub fn new(backend: B, payload: Option<Payload>, scribe: Scribe, max_ios: usize) -> Self {
        Self {
            backend,
            payload,
            scribe,
            lanes: Vec::new(),
            threads: Vec::new(),
            slots: Vec::with_capacity(max_ios),
            reaped: Reaped { tags: Vec::with_capacity(max_ios), failed: Vec::new() },
            batch: Vec::with_capacity(max_ios),
            watch: Watch::default(),
            course: Course::default(),
        }
    }

    /// Runs until nothing is left to issue and nothing is outstanding.
    fn measure(&mut self, job: &Job) -> Result<(), IoFailure> {
        let layout = &*job.layout;
        while self.course.issuing || self.course.outstanding_ios > 0 {
            let mut worked = false;
            for lane in 0..self.lanes.len() {
                let horizon_ns = if B::VIRTUAL_TIME { self.horizon_ns() } else { 0 };
                self.backend.reap(lane, horizon_ns, &mut self.reaped).map_err(IoFailure::new)?;
                if B::VIRTUAL_TIME
                    || !(self.reaped.tags.is_empty() && self.reaped.failed.is_empty())
                {
                    self.tick();
                    self.attend_if_due(job);
                    self.complete(lane);
                    worked = true;
                }
                if self.course.issuing {
                    worked |= self.issue(lane, layout)?;
                }
            }
            self.tick();
            self.watch.end_sweep(worked);
            self.attend_if_due(job);
            if !B::VIRTUAL_TIME && self.watch.now_ns >= self.course.next_stall_check_ns {
                self.check_for_stall(job)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn tick(&mut self) {
        let now_ns = self.backend.now_ns();
        if B::VIRTUAL_TIME {
            self.watch.now_ns = now_ns;
        } else {
            self.watch.advance(now_ns, self.course.waiting_slots());
        }
    }

    /// Records what `reap` found, as seen at the last tick, and frees its slots.
    #[inline(always)]
    fn complete(&mut self, lane: usize) {
        let mut tags = std::mem::take(&mut self.reaped.tags);
        let first_slot = self.lanes[lane].first_slot;
        if let Some(Payload { verifier: Some(verifier), buffers, .. }) = &mut self.payload {
            tags.retain(|&tag| {
                let Slot { io, buffer_offset, .. } = self.slots[(first_slot + tag) as usize];
                let buffer = buffers.idle_part(buffer_offset, io.bytes as usize);
                let verdict = verifier.completed(io, buffer, buffer_offset);
                verdict.map_err(|cause| self.reaped.failed.push((tag, cause))).is_ok()
            });
        }
        let (seen_ns, paused_ns) = (self.watch.now_ns, self.watch.paused_ns);
        for &tag in &tags {
            let slot = &mut self.slots[(first_slot + tag) as usize];
            slot.outstanding = false;
            self.scribe.record(slot, seen_ns, paused_ns);
        }
        if self.course.paced {
            for &tag in &tags {
                let thread = self.slots[(first_slot + tag) as usize].thread_index;
                self.threads[usize::from(thread)].free_tags.push(tag);
            }
        } else {
            self.lanes[lane].free_tags.extend(&tags);
        }
        self.lanes[lane].outstanding_ios -= tags.len() as u32;
        self.course.outstanding_ios -= tags.len() as u32;
        tags.clear();
        self.reaped.tags = tags;
        if !self.reaped.failed.is_empty() {
            self.complete_failed(lane);
        }
    }

    /// Starts the IOs that are due on `lane` as one batch, and tells whether there were any.
    #[inline(always)]
    fn issue(&mut self, lane: usize, layout: &Layout) -> Result<bool, IoFailure> {
        if self.course.paced {
            self.prepare_due(lane, layout);
        } else {
            self.prepare_free(lane, layout);
        }
        if self.batch.is_empty() {
            return Ok(false);
        }
        self.tick();
        let committed = self.backend.commit(lane);
        // After the doorbell, so that the bookkeeping overlaps with the drive's work.
        self.lanes[lane].outstanding_ios += self.batch.len() as u32;
        self.course.outstanding_ios += self.batch.len() as u32;
        self.course.first_submitted_ns.get_or_insert(self.watch.now_ns);
        let outstanding_ios = self.lanes[lane].outstanding_ios;
        for index in self.batch.drain(..) {
            self.slots[index as usize].mark_submitted(&self.watch, outstanding_ios);
        }
        committed.map(|()| true).map_err(IoFailure::new)
    }

    #[inline(always)]
    fn prepare_free(&mut self, lane: usize, layout: &Layout) {
        let mut filled_bytes = 0;
        while filled_bytes < FILL_BUDGET_BYTES
            && let Some(tag) = self.lanes[lane].free_tags.pop_front()
        {
            filled_bytes += self.prepare(lane, tag, layout);
        }
    }

    fn prepare_due(&mut self, lane: usize, layout: &Layout) {
        let mut filled_bytes = 0;
        let first_slot = self.lanes[lane].first_slot;
        // Earliest first, or an overloaded core would serve only its first threads.
        while filled_bytes < FILL_BUDGET_BYTES
            && let Some((due_ns, thread)) = self.next_due(lane)
            && due_ns <= self.watch.now_ns
            && let Some(tag) = self.threads[thread].take_turn()
        {
            self.slots[(first_slot + tag) as usize].intended_ns = due_ns;
            filled_bytes += self.prepare(lane, tag, layout);
        }
    }

    /// The earliest IO of a paced lane that has a slot to run in, and its thread.
    fn next_due(&self, lane: usize) -> Option<(u64, usize)> {
        let threads = self.lanes[lane].threads.clone();
        threads.filter_map(|thread| Some((self.threads[thread].ready_at_ns()?, thread))).min()
    }

    /// Draws the slot's next IO and submits it. Returns the bytes of data that this made.
    #[inline(always)]
    fn prepare(&mut self, lane: usize, tag: u32, layout: &Layout) -> usize {
        let index = self.lanes[lane].first_slot + tag;
        let slot = &mut self.slots[index as usize];
        let load = &mut self.threads[usize::from(slot.thread_index)].load;
        if load.budget_bytes == 0 {
            self.course.wanted_ios = self.course.wanted_ios.saturating_sub(1);
            return 0;
        }
        let mut io = load.next(layout);
        if load.budget_bytes == 0 {
            self.course.thread_spent();
        }
        let mut filled_bytes = 0;
        if self.course.touches_buffers {
            if self.course.reading_back {
                io.direction = Direction::Read;
            }
            if let Some(payload) = &mut self.payload {
                filled_bytes = payload.prepare(io, slot.buffer_offset);
            }
        }
        slot.io = io;
        self.backend.submit(lane, tag, io, slot.buffer_offset);
        self.batch.push(index);
        filled_bytes
    }

    /// How far virtual time may move before the loop has something to do.
    fn horizon_ns(&self) -> u64 {
        let course = &self.course;
        let next_issue_ns = match (course.issuing, course.paced) {
            (false, _) => None,
            (true, true) => self.next_due(0).map(|(due_ns, _)| due_ns),
            (true, false) => (!self.lanes[0].free_tags.is_empty()).then_some(self.watch.now_ns),
        };
        course.next_boundary_ns().min(next_issue_ns.unwrap_or(u64::MAX))
    }
}

impl Payload {
    #[inline]
    fn prepare(&mut self, io: Io, buffer_offset: usize) -> usize {
        let buffer = self.buffers.idle_part(buffer_offset, io.bytes as usize);
        if io.direction == Direction::Write {
            self.source.fill(buffer);
        }
        if let Some(verifier) = &mut self.verifier {
            verifier.submitting(io, buffer, buffer_offset);
        }
        if io.direction == Direction::Write { buffer.len() } else { 0 }
    }
}
