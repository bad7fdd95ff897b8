//! The state that the loop keeps for each queue, thread and outstanding IO.

use std::collections::VecDeque;
use std::ops::Range;

use super::{LoopTimer, NextIo};
use crate::generator::{Io, Pacer, ThreadLoad};
use crate::{Direction, IoFailure};

/// One of the back end's queues. Its slots and threads are neighbours in the poller's lists.
#[derive(Debug)]
pub(super) struct QueueState {
    /// A tag is a slot's index less this.
    pub first_slot: u32,
    pub threads: Range<usize>,
    /// Unpaced, in the order in which they came free, so that no thread is favoured.
    pub free_tags: VecDeque<u32>,
    pub outstanding_ios: u32,
    /// The threads whose next IO is still to be drawn, or its data to be made.
    pub unready_threads: Vec<u16>,
}

#[derive(Debug)]
pub(super) struct Thread {
    pub member: usize,
    pub number: u32,
    pub load: ThreadLoad,
    pub next: NextIo,
    pub pacer: Option<Pacer>,
    /// Paced, since then a slot waits for its own thread's turn.
    pub free_tags: Vec<u32>,
}

/// One unit of a thread's queue depth, with its own buffer. One cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Slot {
    pub io: Io,
    pub buffer_offset: usize,
    pub submitted_ns: u64,
    /// When a paced IO was due.
    pub intended_ns: u64,
    /// The timer's total of pauses at submission.
    pub paused_before_ns: u64,
    pub queue_outstanding_ios: u16,
    /// The logical thread's number in the step, and its index in this poller's list.
    pub thread_number: u16,
    pub thread_index: u16,
    pub member: u8,
    pub outstanding: bool,
}

const _: () = assert!(size_of::<Slot>() == 64);

impl Thread {
    /// When its next paced IO may start, unless it has no slot or no budget for one.
    #[inline]
    pub fn ready_at_ns(&self) -> Option<u64> {
        let ready = !self.free_tags.is_empty() && self.load.budget_bytes > 0;
        self.pacer.as_ref().filter(|_| ready).map(Pacer::due_ns)
    }

    /// The paced IOs that it still owes from before `end_ns`.
    pub fn backlog_ios(&self, end_ns: u64) -> u64 {
        let pacer = self.pacer.as_ref().filter(|_| self.load.budget_bytes > 0);
        pacer.map_or(0, |pacer| pacer.backlog_ios(end_ns))
    }
}

impl Slot {
    pub fn new(thread: &Thread, thread_index: usize, buffer_offset: usize) -> Self {
        Self {
            io: Io { offset_bytes: 0, bytes: 0, direction: Direction::Read, lun: 0 },
            buffer_offset,
            submitted_ns: 0,
            intended_ns: 0,
            paused_before_ns: 0,
            queue_outstanding_ios: 0,
            thread_number: thread.number as u16,
            member: thread.member as u8,
            thread_index: thread_index as u16,
            outstanding: false,
        }
    }

    #[inline(always)]
    pub fn mark_submitted(&mut self, timer: &LoopTimer, queue_outstanding_ios: u32) {
        self.submitted_ns = timer.now_ns;
        self.paused_before_ns = timer.paused_ns;
        self.queue_outstanding_ios = queue_outstanding_ios as u16;
        self.outstanding = true;
    }

    pub fn failure(&self, cause: String) -> IoFailure {
        IoFailure::of_io(cause, self.io.direction, self.io.offset_bytes, self.io.bytes)
    }
}
