//! A drive that completes everything at once, to measure drivelab itself.

use super::{Backend, Clock, Io, Reaped};

pub(crate) struct Null {
    clock: Clock,
    submitted: Vec<u32>,
}

impl Null {
    pub fn new(clock: Clock, max_ios: usize) -> Self {
        Self { clock, submitted: Vec::with_capacity(max_ios) }
    }
}

impl Backend for Null {
    #[inline(always)]
    fn now_ns(&self) -> u64 {
        self.clock.now_ns()
    }

    #[inline(always)]
    fn now_or_earlier_ns(&self) -> u64 {
        self.clock.now_or_earlier_ns()
    }

    #[inline(always)]
    fn submit(&mut self, _queue: usize, tag: u32, io: Io, _buffer_offset: usize) {
        // Or the compiler could skip drawing an address that nothing uses.
        std::hint::black_box(io.offset_bytes);
        self.submitted.push(tag);
    }

    #[inline(always)]
    fn commit(&mut self, _queue: usize) -> Result<(), String> {
        Ok(())
    }

    #[inline(always)]
    fn reap(&mut self, _queue: usize, _horizon_ns: u64, reaped: &mut Reaped) -> Result<(), String> {
        reaped.tags.append(&mut self.submitted);
        Ok(())
    }
}
