//! The half of the loop that starts IOs.

use super::{Job, Poller};
use crate::backend::Backend;
use crate::generator::Io;
use crate::{Direction, IoFailure};

/// A batch is handed over once this much data has been made for it, so that neither the drive
/// nor the next look at the completions waits long for data.
const FILL_BUDGET_BYTES: usize = 128 << 10;

impl<B: Backend> Poller<B> {
    /// Starts the IOs that are due on `lane` as one batch, and tells whether there were any.
    #[inline(always)]
    pub(super) fn issue(&mut self, lane: usize, job: &Job) -> Result<bool, IoFailure> {
        if self.course.paced {
            self.prepare_due(lane, job);
        }
        if self.feed.is_some() {
            self.prepare_fed(lane, job);
        } else {
            self.prepare_free(lane, job);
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
    fn prepare_free(&mut self, lane: usize, job: &Job) {
        if self.lanes[lane].free_tags.is_empty() {
            return;
        }
        // Taken out, so that the compiler can keep its ends in registers.
        let mut free_tags = std::mem::take(&mut self.lanes[lane].free_tags);
        let (mut filled_bytes, first_slot) = (0, self.lanes[lane].first_slot);
        while filled_bytes < FILL_BUDGET_BYTES
            && let Some(tag) = free_tags.pop_front()
        {
            filled_bytes += self.draw(lane, tag, first_slot + tag, job);
        }
        self.lanes[lane].free_tags = free_tags;
    }

    #[inline(never)]
    fn prepare_due(&mut self, lane: usize, job: &Job) {
        let (mut filled_bytes, first_slot) = (0, self.lanes[lane].first_slot);
        // Earliest first, or an overloaded core would serve only its first threads.
        while filled_bytes < FILL_BUDGET_BYTES
            && let Some((due_ns, thread)) = self.next_due(lane)
            && due_ns <= self.watch.now_ns
            && let Some(tag) = self.threads[thread].take_turn()
        {
            self.slots[(first_slot + tag) as usize].intended_ns = due_ns;
            filled_bytes += self.draw(lane, tag, first_slot + tag, job);
        }
    }

    /// The earliest IO of a lane's paced threads that has a slot to run in, and its thread.
    fn next_due(&self, lane: usize) -> Option<(u64, usize)> {
        let threads = self.lanes[lane].threads.clone();
        threads.filter_map(|thread| Some((self.threads[thread].ready_at_ns()?, thread))).min()
    }

    /// A replay has one lane and one member.
    #[inline(never)]
    fn prepare_fed(&mut self, lane: usize, job: &Job) {
        let mut filled_bytes = 0;
        while filled_bytes < FILL_BUDGET_BYTES
            && let Some((due_ns, io)) = self.next_fed(job)
            && due_ns <= self.watch.now_ns
            && let Some(tag) = self.lanes[lane].free_tags.pop_front()
        {
            self.feed.iter_mut().for_each(|feed| feed.pass());
            self.slots[tag as usize].intended_ns = due_ns;
            filled_bytes += self.send(lane, tag, tag, io);
        }
    }

    /// The replay's next request and its time, if it has arrived. Notices the replay's end.
    fn next_fed(&mut self, job: &Job) -> Option<(u64, Io)> {
        let feed = self.feed.as_mut().filter(|_| self.course.issuing)?;
        match feed.peek(B::VIRTUAL_TIME).cloned() {
            Some(Ok((due_ns, io))) => return Some((job.start_ns.saturating_add(due_ns), io)),
            Some(Err(failure)) => self.fail(*failure),
            None if feed.is_spent() => self.thread_spent(0),
            None => {}
        }
        None
    }

    /// Draws the next IO of the slot at `index` and sends it. Returns the bytes of data that this made.
    #[inline(always)]
    fn draw(&mut self, lane: usize, tag: u32, index: u32, job: &Job) -> usize {
        let slot = &self.slots[index as usize];
        let member = usize::from(slot.member);
        let load = &mut self.threads[usize::from(slot.thread_index)].load;
        if load.budget_bytes == 0 || !self.members[member].progress.issuing {
            self.course.wanted_ios = self.course.wanted_ios.saturating_sub(1);
            return 0;
        }
        let io = load.next(&job.layouts[member]);
        let spent = load.budget_bytes == 0;
        let filled_bytes = self.send(lane, tag, index, io);
        if spent {
            self.thread_spent(member);
        }
        filled_bytes
    }

    #[inline(always)]
    fn send(&mut self, lane: usize, tag: u32, index: u32, mut io: Io) -> usize {
        let slot = &mut self.slots[index as usize];
        let member = &mut self.members[usize::from(slot.member)];
        let mut filled_bytes = 0;
        if self.course.touches_buffers {
            if self.course.reading_back {
                io.direction = Direction::Read;
            }
            if let Some(buffers) = &mut self.buffers {
                let buffer = buffers.idle_part(slot.buffer_offset, io.bytes as usize);
                if io.direction == Direction::Write {
                    member.source.fill(buffer);
                    filled_bytes = buffer.len();
                }
                if let Some(verifier) = &mut self.verifier {
                    verifier.submitting(io, buffer, slot.buffer_offset);
                }
            }
        }
        slot.io = io;
        member.progress.outstanding_ios += 1;
        self.backend.submit(lane, tag, io, slot.buffer_offset);
        self.batch.push(index);
        filled_bytes
    }

    /// How far virtual time may move before the loop has something to do. It has one lane.
    #[inline]
    pub(super) fn horizon_ns(&mut self, job: &Job) -> u64 {
        let (now_ns, has_free_slot) = (self.watch.now_ns, !self.lanes[0].free_tags.is_empty());
        let next_issue_ns = match (self.course.issuing, has_free_slot) {
            (true, true) if self.feed.is_some() => {
                Some(self.next_fed(job).map_or(now_ns, |next| next.0))
            }
            (true, true) => Some(now_ns),
            (true, false) if self.course.paced => self.next_due(0).map(|(due_ns, _)| due_ns),
            _ => None,
        };
        self.course.next_boundary_ns.min(next_issue_ns.unwrap_or(u64::MAX))
    }
}
