//! Makes each thread's next IO and its data while the drive is busy, so that a free slot is
//! refilled at once.

use super::{Job, Poller, QueueState, Slot};
use crate::backend::Backend;
use crate::generator::Io;
use crate::{Direction, IoFailure};

/// The data that is made between two looks at the completions: under a microsecond's worth, so
/// that a large write to come does not lengthen the small read before it.
const PIECE_BYTES: usize = 16 << 10;

/// The IO that a thread will send next.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct NextIo {
    pub io: Option<Io>,
    /// How much of a write's data, at its end, is still to be made.
    pub unmade_bytes: usize,
    /// The buffer for that data. The slot that sends the write leaves its own in exchange.
    pub buffer_offset: usize,
    /// Whether the thread is among its queue's unready ones.
    pub is_listed: bool,
}

impl NextIo {
    /// Gives the IO's buffer to `slot`, and asks for a successor.
    #[inline(always)]
    pub fn hand_to(&mut self, slot: &mut Slot, unready_threads: &mut Vec<u16>) {
        if self.io.take().is_some_and(|io| io.direction == Direction::Write) {
            std::mem::swap(&mut self.buffer_offset, &mut slot.buffer_offset);
        }
        if !std::mem::replace(&mut self.is_listed, true) {
            unready_threads.push(slot.thread_index);
        }
    }
}

impl<B: Backend> Poller<B> {
    /// Does a little towards the next IOs of a queue, and tells whether there was anything to do.
    #[inline(always)]
    pub(super) fn prepare_ahead(&mut self, queue: usize, job: &Job) -> bool {
        let unready_threads = &mut self.queues[queue].unready_threads;
        let (has_work, mut made_bytes) = (!unready_threads.is_empty(), 0);
        while made_bytes < PIECE_BYTES
            && let Some(&index) = unready_threads.last()
        {
            let thread = &mut self.threads[usize::from(index)];
            let (layout, next) = (&job.layouts[thread.member], &mut thread.next);
            // A thread's last IO ends its part in the step, so that one is drawn when it is sent.
            if next.io.is_none() && thread.load.budget_bytes > layout.max_io_bytes {
                let mut io = thread.load.next(layout);
                if self.state.reading_back {
                    io.direction = Direction::Read;
                }
                let has_data = io.direction == Direction::Write && self.buffers.is_some();
                (next.io, next.unmade_bytes) =
                    (Some(io), if has_data { io.bytes as usize } else { 0 });
            }
            if let (Some(io), Some(buffers), 1..) = (next.io, &mut self.buffers, next.unmade_bytes)
            {
                let source = &mut self.members[thread.member].source;
                let bytes = next.unmade_bytes.min(source.divisible_bytes().max(PIECE_BYTES));
                let offset = next.buffer_offset + io.bytes as usize - next.unmade_bytes;
                #[expect(unsafe_code, reason = "DMA memory")]
                // SAFETY: no slot has this buffer, so no IO with the drive names it.
                source.fill(unsafe { buffers.idle_part(offset, bytes) });
                (next.unmade_bytes, made_bytes) = (next.unmade_bytes - bytes, made_bytes + bytes);
                if next.unmade_bytes > 0 {
                    break;
                }
            }
            next.is_listed = false;
            unready_threads.pop();
        }
        has_work
    }

    /// If one IO has completed and its thread's next is ready, sends that first and records
    /// afterwards. One reading of the clock ends the one and starts the other: it comes after the
    /// completion was seen, and nothing but the doorbell follows it.
    #[inline(always)]
    pub(super) fn refill_at_once(&mut self, queue: usize, job: &Job) -> Result<bool, IoFailure> {
        let (&[tag], [], None) = (&self.reaped.tags[..], &self.reaped.failed[..], &self.verifier)
        else {
            return Ok(false);
        };
        let QueueState { first_slot, outstanding_ios, unready_threads, .. } =
            &mut self.queues[queue];
        let (index, outstanding_ios) = ((*first_slot + tag) as usize, *outstanding_ios);
        let slot = &mut self.slots[index];
        let (member, next) =
            (usize::from(slot.member), &mut self.threads[usize::from(slot.thread_index)].next);
        let (Some(io), 0, true) =
            (next.io, next.unmade_bytes, self.members[member].progress.issuing)
        else {
            return Ok(false);
        };
        next.hand_to(slot, unready_threads);
        self.backend.submit(queue, tag, io, slot.buffer_offset);
        let now_ns = self.backend.now_ns();
        let committed = self.backend.commit(queue);

        self.advance_to(now_ns);
        self.attend_if_due(job);
        let slot = &mut self.slots[index];
        self.members[member].completions.record(slot, self.timer.now_ns, self.timer.paused_ns);
        slot.io = io;
        slot.mark_submitted(&self.timer, outstanding_ios);
        self.reaped.tags.clear();
        committed.map(|()| true).map_err(IoFailure::new)
    }
}
