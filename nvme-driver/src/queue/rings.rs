//! One submission ring and its completion ring.

use std::sync::Arc;

use super::{Doorbells, ShadowPages};
use crate::{
    Command, DmaBuffer, Result, Status,
    device::Hardware,
    dma::{Allocator, DmaPages, barrier},
};

const COMPLETION_BYTES: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Completion {
    pub(crate) id: u16,
    pub(crate) status: Status,
}

/// The caller keeps fewer commands outstanding than either ring has entries. As a controller
/// fetches in order, that alone keeps an unfetched command from being overwritten.
pub(crate) struct Rings {
    submissions: DmaPages,
    completions: DmaPages,
    doorbells: Doorbells,
    submission_entries: u16,
    completion_entries: u16,
    tail: u16,
    announced_tail: u16,
    head: u16,
    announced_head: u16,
    phase: u16,
}

impl Rings {
    pub(crate) fn new(
        memory: &mut Allocator,
        doorbells: Doorbells,
        submission_entries: u16,
        completion_entries: u16,
    ) -> Result<Self> {
        Ok(Self {
            submissions: memory.pages(usize::from(submission_entries) * size_of::<Command>())?,
            completions: memory.pages(usize::from(completion_entries) * COMPLETION_BYTES)?,
            doorbells,
            submission_entries,
            completion_entries,
            tail: 0,
            announced_tail: 0,
            head: 0,
            announced_head: 0,
            phase: 1,
        })
    }

    pub(crate) fn submission_iova(&self) -> u64 {
        self.submissions.iova()
    }

    pub(crate) fn completion_iova(&self) -> u64 {
        self.completions.iova()
    }

    pub(crate) fn buffers(&self) -> [Arc<DmaBuffer>; 2] {
        [self.submissions.buffer(), self.completions.buffer()]
    }

    pub(crate) fn use_shadow(&mut self, shadow: ShadowPages) {
        self.doorbells.attach(shadow, self.announced_tail, self.announced_head);
    }

    #[inline]
    pub(crate) fn push(&mut self, command: Command) {
        self.submissions.fill(self.tail.into(), 1, |_| command);
        self.tail = if self.tail + 1 == self.submission_entries { 0 } else { self.tail + 1 };
    }

    #[inline]
    pub(crate) fn has_unannounced(&self) -> bool {
        self.tail != self.announced_tail
    }

    #[inline]
    pub(crate) fn announce(&mut self, device: &impl Hardware) {
        self.doorbells.ring_submission(device, self.announced_tail, self.tail);
        self.announced_tail = self.tail;
    }

    /// The next completion, if the controller has posted it.
    #[inline]
    pub(crate) fn peek(&self) -> Option<Completion> {
        let last_dword = self.completions.load(usize::from(self.head) * 4 + 3);
        if (last_dword >> 16) as u16 & 1 != self.phase {
            return None;
        }
        barrier::after_completion();
        // Read again: a controller may write the id after the half that has the phase was read.
        let last_dword = self.completions.load(usize::from(self.head) * 4 + 3);
        let status = Status::from_bits((last_dword >> 17) as u16);
        Some(Completion { id: last_dword as u16, status })
    }

    /// Dword 0 of the completion that `peek` returned.
    pub(crate) fn result(&self) -> u32 {
        self.completions.load(usize::from(self.head) * 4)
    }

    #[inline]
    pub(crate) fn consume(&mut self) {
        self.head += 1;
        if self.head == self.completion_entries {
            self.head = 0;
            self.phase ^= 1;
        }
    }

    /// Entries that the controller may fill before it must hear from us again.
    #[inline]
    pub(crate) fn completion_room(&self) -> usize {
        let lap = if self.announced_head > self.head { 0 } else { self.completion_entries };
        usize::from(self.announced_head) + usize::from(lap) - usize::from(self.head) - 1
    }

    /// Hands the consumed completion entries back.
    #[inline]
    pub(crate) fn acknowledge(&mut self, device: &impl Hardware) {
        if self.head != self.announced_head {
            barrier::after_completion();
            self.doorbells.ring_completion(device, self.announced_head, self.head);
            self.announced_head = self.head;
        }
    }
}
