//! A drive for tests, in virtual time, whose latencies and failures a closure decides.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Backend, Io, Reaped};

/// From an IO and the time of its submission to its latency, or to why it fails.
pub(crate) type Script = dyn Fn(Io, u64) -> Result<u64, String> + Send + Sync;

pub(crate) struct Scripted {
    script: std::sync::Arc<Script>,
    now_ns: u64,
    outstanding: BinaryHeap<Reverse<(u64, u32, Option<String>)>>,
}

impl Scripted {
    pub fn new(script: std::sync::Arc<Script>) -> Self {
        Self { script, now_ns: 0, outstanding: BinaryHeap::new() }
    }
}

impl Backend for Scripted {
    const VIRTUAL_TIME: bool = true;

    fn now_ns(&self) -> u64 {
        self.now_ns
    }

    fn submit(&mut self, _queue: usize, tag: u32, io: Io, _buffer_offset: usize) {
        let answer = (self.script)(io, self.now_ns);
        let done_ns = self.now_ns + answer.as_ref().map_or(1, |&latency_ns| latency_ns);
        self.outstanding.push(Reverse((done_ns, tag, answer.err())));
    }

    fn commit(&mut self, _queue: usize) -> Result<(), String> {
        Ok(())
    }

    fn reap(&mut self, _queue: usize, horizon_ns: u64, reaped: &mut Reaped) -> Result<(), String> {
        let next_ns = self.outstanding.peek().map_or(u64::MAX, |next| next.0.0);
        self.now_ns = self.now_ns.max(next_ns.min(horizon_ns));
        while self.outstanding.peek().is_some_and(|next| next.0.0 <= self.now_ns) {
            match self.outstanding.pop().unwrap().0 {
                (_, tag, None) => reaped.tags.push(tag),
                (_, tag, Some(cause)) => reaped.failed.push((tag, cause)),
            }
        }
        Ok(())
    }

    fn rest(&mut self, until_ns: u64) {
        self.now_ns = self.now_ns.max(until_ns);
    }
}
