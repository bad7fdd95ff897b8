//! The simulated drive, in virtual time.

use std::sync::{Arc, Mutex};

use drivelab_ssd_model::{Op, SimDrive};

use super::{Backend, Io, Reaped};
use crate::{Direction, lock};

pub(crate) struct Sim {
    drive: Arc<Mutex<SimDrive>>,
    /// The drive's time when the engine started.
    origin_ns: u64,
    now_ns: u64,
    queued: Vec<(u32, Io)>,
}

impl Sim {
    pub fn new(drive: Arc<Mutex<SimDrive>>, max_ios: usize) -> Self {
        let origin_ns = lock(&drive).now_ns();
        Self { drive, origin_ns, now_ns: 0, queued: Vec::with_capacity(max_ios) }
    }
}

impl Backend for Sim {
    const VIRTUAL_TIME: bool = true;

    #[inline]
    fn now_ns(&self) -> u64 {
        self.now_ns
    }

    #[inline]
    fn submit(&mut self, _queue: usize, tag: u32, io: Io, _buffer_offset: usize) {
        self.queued.push((tag, io));
    }

    #[inline]
    fn commit(&mut self, _queue: usize) -> Result<(), String> {
        let mut drive = lock(&self.drive);
        for (tag, io) in self.queued.drain(..) {
            let op = match io.direction {
                Direction::Read => Op::Read,
                Direction::Write => Op::Write,
                Direction::Trim => Op::Trim,
            };
            drive.submit(tag, op, io.offset_bytes, io.bytes.into()).map_err(|e| e.to_string())?;
        }
        Ok(())
    }

    #[inline]
    fn reap(&mut self, _queue: usize, horizon_ns: u64, reaped: &mut Reaped) -> Result<(), String> {
        let mut drive = lock(&self.drive);
        drive.advance(horizon_ns.saturating_add(self.origin_ns), |tag| reaped.tags.push(tag));
        self.now_ns = drive.now_ns() - self.origin_ns;
        Ok(())
    }

    fn energy_joules(&self) -> Option<f64> {
        Some(lock(&self.drive).counters().energy_joules)
    }

    fn rest(&mut self, until_ns: u64) {
        let mut drive = lock(&self.drive);
        // A purge or a cache flush may have moved the drive's time since the last step.
        let left_ns = until_ns.saturating_sub(drive.now_ns() - self.origin_ns);
        if left_ns > 0 {
            drive.idle(left_ns);
        }
        self.now_ns = drive.now_ns() - self.origin_ns;
    }
}
