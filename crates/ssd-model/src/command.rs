//! Host commands, and the queue of their completions.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// What a command does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Op {
    /// Reads blocks.
    Read,
    /// Writes blocks.
    Write,
    /// Tells the drive that blocks are no longer needed.
    Trim,
}

/// A command that is known to lie within the drive.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Command {
    pub tag: u32,
    pub op: Op,
    pub offset_bytes: u64,
    pub bytes: u64,
    /// Error recovery that delays this command and no other.
    pub recovery_ns: u64,
}

impl Command {
    pub fn end_bytes(&self) -> u64 {
        self.offset_bytes + self.bytes
    }
}

/// Completions whose time is known, earliest first.
#[derive(Debug, Default)]
pub(crate) struct Completions {
    /// The time above the tag, because one integer compares faster than a pair.
    heap: BinaryHeap<Reverse<u128>>,
}

impl Completions {
    /// Schedules the completion of `command`, whose ordinary work ends at `done_ns`.
    pub fn schedule(&mut self, command: &Command, done_ns: u64) {
        let time_ns = done_ns + command.recovery_ns;
        self.heap.push(Reverse(u128::from(time_ns) << 64 | u128::from(command.tag)));
    }

    pub fn next_ns(&self) -> Option<u64> {
        self.heap.peek().map(|entry| (entry.0 >> 64) as u64)
    }

    /// The tag of a command that has completed by `now_ns`.
    pub fn pop_due(&mut self, now_ns: u64) -> Option<u32> {
        if self.next_ns()? > now_ns {
            return None;
        }
        self.heap.pop().map(|entry| entry.0 as u32)
    }
}
