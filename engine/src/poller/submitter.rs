//! Makes one IO and hands it to the back end.

use super::{Poller, Slot, StepState, Thread};
use crate::Direction;
use crate::backend::{Backend, Buffers};
use crate::data::Verifier;
use crate::generator::{Io, Layout};

/// A poller's parts, borrowed for one batch on one queue. As slices in a local they stay in
/// registers, where the poller's own fields would be loaded again after every store.
pub(super) struct Submitter<'a, B> {
    backend: &'a mut B,
    queue: usize,
    first_slot: u32,
    slots: &'a mut [Slot],
    threads: &'a mut [Thread],
    members: &'a mut [StepState],
    batch: &'a mut Vec<u32>,
    unready_threads: &'a mut Vec<u16>,
    /// `None` if no IO needs its buffer filled or checked.
    buffers: Option<&'a mut Buffers>,
    verifier: Option<&'a mut Verifier>,
    reading_back: bool,
    pub sent: Sent,
}

/// What a batch means for the rest of the loop.
#[derive(Clone, Copy, Default)]
pub(super) struct Sent {
    pub filled_bytes: usize,
    /// Slots whose thread had nothing left to issue.
    pub retired_slots: u32,
    pub member_spent: bool,
}

impl<B: Backend> Poller<B> {
    #[inline(always)]
    pub(super) fn submitter(&mut self, queue: usize) -> Submitter<'_, B> {
        Submitter {
            backend: &mut self.backend,
            queue,
            first_slot: self.queues[queue].first_slot,
            unready_threads: &mut self.queues[queue].unready_threads,
            slots: &mut self.slots,
            threads: &mut self.threads,
            members: &mut self.members,
            batch: &mut self.batch,
            buffers: self.buffers.as_mut().filter(|_| self.state.touches_buffers),
            verifier: self.verifier.as_mut(),
            reading_back: self.state.reading_back,
            sent: Sent::default(),
        }
    }

    /// Takes note of a batch, and returns the bytes of data that were made for it.
    #[inline(always)]
    pub(super) fn note_sent(&mut self, sent: Sent) -> usize {
        self.state.wanted_ios = self.state.wanted_ios.saturating_sub(sent.retired_slots);
        if sent.member_spent {
            self.take_stock();
        }
        sent.filled_bytes
    }
}

impl<B: Backend> Submitter<'_, B> {
    /// Draws the next IO of the slot's thread and sends it. `reads` may settle its kind.
    #[inline(always)]
    pub fn draw(&mut self, tag: u32, layouts: &[Layout], reads: Option<bool>) {
        let slot = &mut self.slots[(self.first_slot + tag) as usize];
        let member = usize::from(slot.member);
        let Thread { load, next, .. } = &mut self.threads[usize::from(slot.thread_index)];
        let progress = &mut self.members[member].progress;
        if load.budget_bytes == 0 || !progress.issuing {
            self.sent.retired_slots += 1;
            return;
        }
        if let Some(io) = next.io {
            let made_bytes = io.bytes as usize - next.unmade_bytes;
            next.hand_to(slot, self.unready_threads);
            return self.send(tag, io, made_bytes);
        }
        let io = match reads {
            None => load.next(&layouts[member]),
            Some(reads) => load.next_of_kind(&layouts[member], reads),
        };
        if load.budget_bytes == 0 {
            progress.threads_with_budget -= 1;
            progress.issuing = progress.threads_with_budget > 0;
            self.sent.member_spent |= !progress.issuing;
        }
        self.send(tag, io, 0);
    }

    /// Of a write's data, the first `made_bytes` are in the slot's buffer already.
    #[inline(always)]
    pub fn send(&mut self, tag: u32, mut io: Io, made_bytes: usize) {
        let index = self.first_slot + tag;
        let slot = &mut self.slots[index as usize];
        let member = &mut self.members[usize::from(slot.member)];
        if self.reading_back {
            io.direction = Direction::Read;
        }
        if let Some(buffers) = &mut self.buffers {
            assert!(!slot.outstanding, "a slot was sent twice");
            #[expect(unsafe_code, reason = "DMA memory")]
            // SAFETY: the part is this slot's alone, and the slot has no IO with the drive.
            let buffer = unsafe { buffers.idle_part(slot.buffer_offset, io.bytes as usize) };
            if io.direction == Direction::Write && made_bytes < buffer.len() {
                member.source.fill(&mut buffer[made_bytes..]);
                self.sent.filled_bytes += buffer.len() - made_bytes;
            }
            if let Some(verifier) = &mut self.verifier {
                verifier.submitting(io, buffer, slot.buffer_offset);
            }
        }
        slot.io = io;
        member.progress.outstanding_ios += 1;
        self.backend.submit(self.queue, tag, io, slot.buffer_offset);
        self.batch.push(index);
    }
}
