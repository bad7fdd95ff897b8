//! IO queues that answer inside the doorbell write, with no lock and no check.

#![allow(unsafe_code, reason = "the device's side of DMA memory")]

use std::{
    ptr,
    sync::{
        Arc,
        atomic::{
            AtomicPtr, AtomicU32,
            Ordering::{Acquire, Relaxed, Release},
        },
    },
};

use super::Config;

/// Only the thread that owns the queue pair rings it, so these never need a locked instruction.
#[derive(Default)]
#[repr(align(128))]
struct Queue {
    /// Null while the queue does not exist.
    submissions: AtomicPtr<u8>,
    completions: AtomicPtr<u8>,
    submission_entries: AtomicU32,
    completion_entries: AtomicU32,
    head: AtomicU32,
    tail: AtomicU32,
    phase: AtomicU32,
}

#[derive(Clone)]
pub(super) struct InstantQueues {
    queues: Arc<[Queue]>,
    stride_shift: u32,
}

impl InstantQueues {
    pub(super) fn new(config: &Config) -> Self {
        let queues = (0..=config.submission_queues).map(|_| Queue::default()).collect();
        Self { queues, stride_shift: 2 + u32::from(config.doorbell_stride_shift) }
    }

    /// Each ring is its address, all of it mapped, and its number of entries.
    pub(super) fn open(&self, id: u16, submissions: (*mut u8, u32), completions: (*mut u8, u32)) {
        let Some(queue) = self.queues.get(usize::from(id)) else { return };
        queue.submission_entries.store(submissions.1, Relaxed);
        queue.completion_entries.store(completions.1, Relaxed);
        queue.head.store(0, Relaxed);
        queue.tail.store(0, Relaxed);
        queue.phase.store(1 << 16, Relaxed);
        queue.completions.store(completions.0, Relaxed);
        queue.submissions.store(submissions.0, Release);
    }

    pub(super) fn close(&self, id: u16) {
        if let Some(queue) = self.queues.get(usize::from(id)) {
            queue.submissions.store(ptr::null_mut(), Release);
        }
    }

    pub(super) fn clear(&self) {
        (0..self.queues.len()).for_each(|id| self.close(id as u16));
    }

    /// Takes a register write, if it is a doorbell of one of these queues.
    #[inline]
    pub(super) fn ring(&self, offset: usize, new_tail: u32) -> bool {
        let doorbell = offset.wrapping_sub(0x1000) >> self.stride_shift;
        let Some(queue) = self.queues.get(doorbell / 2) else { return false };
        let submissions = queue.submissions.load(Acquire);
        if submissions.is_null() || doorbell % 2 == 1 {
            return !submissions.is_null();
        }
        let submission_entries = queue.submission_entries.load(Relaxed);
        if new_tail >= submission_entries {
            return false;
        }
        let completions = queue.completions.load(Relaxed);
        let completion_entries = queue.completion_entries.load(Relaxed);
        let (mut head, mut tail) = (queue.head.load(Relaxed), queue.tail.load(Relaxed));
        let mut phase = queue.phase.load(Relaxed);
        while head != new_tail {
            // SAFETY: both indices are inside their rings, which the queue pair that is ringing
            // keeps alive, and the addresses are aligned.
            unsafe {
                let id = submissions.add(head as usize * 64 + 2).cast::<u16>().read();
                completions.add(tail as usize * 16 + 12).cast::<u32>().write(phase | u32::from(id));
            }
            head = if head + 1 == submission_entries { 0 } else { head + 1 };
            tail += 1;
            if tail == completion_entries {
                (tail, phase) = (0, phase ^ 1 << 16);
            }
        }
        queue.head.store(head, Relaxed);
        queue.tail.store(tail, Relaxed);
        queue.phase.store(phase, Relaxed);
        true
    }
}
