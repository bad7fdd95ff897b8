//! The ways to reach a drive. The measuring loop is generic over them.

mod buffers;
mod clock;
mod null;
mod nvme;
#[cfg(test)]
pub(crate) mod scripted;
mod sim;
mod uring;

pub(crate) use buffers::Buffers;
pub(crate) use clock::Clock;
pub(crate) use null::Null;
pub(crate) use nvme::Nvme;
pub(crate) use sim::Sim;
pub(crate) use uring::{Uring, UringSettings};

use crate::generator::Io;

/// What a back end's `reap` found.
#[derive(Debug, Default)]
pub(crate) struct Reaped {
    /// The IOs that succeeded. It has room for all that can be outstanding.
    pub tags: Vec<u32>,
    /// The IOs that failed, and why.
    pub failed: Vec<(u32, String)>,
}

impl Reaped {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.tags.is_empty() && self.failed.is_empty()
    }
}

/// One polling core's queues and clock. An `Err` means that the queues can no longer be used.
pub(crate) trait Backend {
    /// Whether time passes only in `reap`, so that the host can neither pause nor limit it.
    const VIRTUAL_TIME: bool = false;

    /// Nanoseconds since the engine started, the same on every core.
    fn now_ns(&self) -> u64;

    /// The same or a little less, for less work: a start that is early can only lengthen a latency.
    #[inline(always)]
    fn now_or_earlier_ns(&self) -> u64 {
        self.now_ns()
    }

    /// Queues an IO. `tag` is unique among the outstanding IOs of `queue`.
    fn submit(&mut self, queue: usize, tag: u32, io: Io, buffer_offset: usize);

    /// Hands the queued IOs to the drive.
    fn commit(&mut self, queue: usize) -> Result<(), String>;

    /// Collects completions without waiting. Virtual time moves to the next, or to `horizon_ns`.
    fn reap(&mut self, queue: usize, horizon_ns: u64, reaped: &mut Reaped) -> Result<(), String>;

    /// Lets time pass with nothing outstanding, up to `until_ns`. It may return early.
    fn rest(&mut self, until_ns: u64) {
        let left_ns = until_ns.saturating_sub(self.now_ns());
        // Sleeps overshoot, so the last millisecond is spun.
        match left_ns.checked_sub(1_000_000) {
            Some(ns) => std::thread::sleep(std::time::Duration::from_nanos(ns.min(20_000_000))),
            None => std::hint::spin_loop(),
        }
    }

    /// Asks after the drive when an IO is taking long.
    fn check_health(&mut self) -> Result<(), String> {
        Ok(())
    }

    /// Gives up on the outstanding IOs, and keeps the drive from reaching freed memory.
    fn abandon(&mut self) {}

    /// The energy that the drive has used so far, if it is simulated.
    fn energy_joules(&self) -> Option<f64> {
        None
    }

    /// How many IOs so far were sent as several commands.
    fn split_ios(&self) -> u64 {
        0
    }

    /// How many times so far the kernel turned an IO away, and it was offered again.
    fn retries(&self) -> u64 {
        0
    }
}
