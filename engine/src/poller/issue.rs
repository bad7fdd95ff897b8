//! The half of the loop that starts IOs.

use super::{Job, Poller, Thread};
use crate::IoFailure;
use crate::backend::Backend;
use crate::generator::Io;

/// A batch is handed over once this much data has been made for it, so that neither the drive
/// nor the next look at the completions waits long for data.
const FILL_BUDGET_BYTES: usize = 128 << 10;

impl<B: Backend> Poller<B> {
    /// Starts the IOs that are due on `queue` as one batch, and tells whether there were any.
    #[inline(always)]
    pub(super) fn issue(&mut self, queue: usize, job: &Job) -> Result<bool, IoFailure> {
        if self.state.paced {
            self.prepare_due(queue, job);
        }
        if self.feed.is_some() {
            self.prepare_fed(queue, job);
        } else {
            self.prepare_free(queue, job);
        }
        self.commit_batch(queue)
    }

    /// Rings the doorbell for what has been prepared, and tells whether there was anything.
    #[inline(always)]
    fn commit_batch(&mut self, queue: usize) -> Result<bool, IoFailure> {
        if self.batch.is_empty() {
            return Ok(false);
        }
        self.advance_to(self.backend.now_or_earlier_ns());
        let committed = self.backend.commit(queue);
        // After the doorbell, so that the bookkeeping overlaps with the drive's work.
        self.queues[queue].outstanding_ios += self.batch.len() as u32;
        self.state.outstanding_ios += self.batch.len() as u32;
        self.state.first_submitted_ns.get_or_insert(self.timer.now_ns);
        let outstanding_ios = self.queues[queue].outstanding_ios;
        let (slots, timer) = (&mut self.slots[..], self.timer);
        for index in self.batch.drain(..) {
            slots[index as usize].mark_submitted(&timer, outstanding_ios);
        }
        committed.map(|()| true).map_err(IoFailure::new)
    }

    #[inline(always)]
    fn prepare_free(&mut self, queue: usize, job: &Job) {
        if self.queues[queue].free_tags.is_empty() {
            return;
        }
        let mut free_tags = std::mem::take(&mut self.queues[queue].free_tags);
        let (layouts, mut submitter) = (&*job.layouts, self.submitter(queue));
        while submitter.sent.filled_bytes < FILL_BUDGET_BYTES
            && let Some(tag) = free_tags.pop_front()
        {
            submitter.draw(tag, layouts, None);
        }
        let sent = submitter.sent;
        self.queues[queue].free_tags = free_tags;
        self.note_sent(sent);
    }

    #[inline(never)]
    fn prepare_due(&mut self, queue: usize, job: &Job) {
        let (mut filled_bytes, first_slot) = (0, self.queues[queue].first_slot);
        // Earliest first, or an overloaded core would serve only its first threads.
        while filled_bytes < FILL_BUDGET_BYTES
            && let Some((due_ns, thread)) = self.next_due(queue)
            && due_ns <= self.timer.now_ns
            && let Thread { pacer: Some(pacer), free_tags, .. } = &mut self.threads[thread]
            && let Some(tag) = free_tags.pop()
        {
            let (intended_ns, reads) = pacer.choose(self.timer.now_ns);
            self.slots[(first_slot + tag) as usize].intended_ns = intended_ns;
            let mut submitter = self.submitter(queue);
            submitter.draw(tag, &job.layouts, reads);
            let sent = submitter.sent;
            let io = self.slots[(first_slot + tag) as usize].io;
            self.threads[thread].pacer.iter_mut().for_each(|pacer| pacer.advance(io));
            filled_bytes += self.note_sent(sent);
        }
    }

    /// The earliest IO of a queue's paced threads that has a slot to run in, and its thread.
    fn next_due(&self, queue: usize) -> Option<(u64, usize)> {
        let threads = self.queues[queue].threads.clone();
        threads.filter_map(|thread| Some((self.threads[thread].ready_at_ns()?, thread))).min()
    }

    /// A replay has one queue and one member.
    #[inline(never)]
    fn prepare_fed(&mut self, queue: usize, job: &Job) {
        let mut filled_bytes = 0;
        while filled_bytes < FILL_BUDGET_BYTES
            && let Some((due_ns, io)) = self.next_fed(job)
            && due_ns <= self.timer.now_ns
            && let Some(tag) = self.queues[queue].free_tags.pop_front()
        {
            self.feed.iter_mut().for_each(|feed| feed.pass());
            self.slots[tag as usize].intended_ns = due_ns;
            let mut submitter = self.submitter(queue);
            submitter.send(tag, io, 0);
            filled_bytes += submitter.sent.filled_bytes;
        }
    }

    /// The replay's next request and its time, if it has arrived. Notices the replay's end.
    fn next_fed(&mut self, job: &Job) -> Option<(u64, Io)> {
        let feed = self.feed.as_mut().filter(|_| self.state.issuing)?;
        match feed.peek(B::VIRTUAL_TIME).cloned() {
            Some(Ok((due_ns, io))) => return Some((job.start_ns.saturating_add(due_ns), io)),
            Some(Err(failure)) => self.fail(*failure),
            None if feed.is_spent() => {
                self.members[0].progress.issuing = false;
                self.take_stock();
            }
            None => {}
        }
        None
    }

    /// How far virtual time may move before the loop has something to do. It has one queue.
    #[inline]
    pub(super) fn horizon_ns(&mut self, job: &Job) -> u64 {
        let (now_ns, has_free_slot) = (self.timer.now_ns, !self.queues[0].free_tags.is_empty());
        let next_issue_ns = match (self.state.issuing, has_free_slot) {
            (true, true) if self.feed.is_some() => {
                Some(self.next_fed(job).map_or(now_ns, |next| next.0))
            }
            (true, true) => Some(now_ns),
            (true, false) if self.state.paced => self.next_due(0).map(|(due_ns, _)| due_ns),
            _ => None,
        };
        self.state.next_boundary_ns.min(next_issue_ns.unwrap_or(u64::MAX))
    }
}
