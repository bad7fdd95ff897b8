//! Our own NVMe driver: one hardware queue pair for each of the core's queues.

use std::sync::{Arc, Mutex};

use drivelab_nvme::{Controller, Device, Op, QueuePair};

use super::{Backend, Clock, Io, Reaped};
use crate::{Direction, lock};

pub(crate) struct Nvme<D: Device> {
    queues: Vec<QueuePair<D>>,
    controller: Arc<Mutex<Controller<D>>>,
    block_shift: u32,
    clock: Clock,
    /// Why the driver would not take an IO of this batch.
    refusal: Option<String>,
}

impl<D: Device> Nvme<D> {
    pub fn new(
        queues: Vec<QueuePair<D>>,
        controller: Arc<Mutex<Controller<D>>>,
        block_bytes: u32,
        clock: Clock,
    ) -> Self {
        let block_shift = block_bytes.trailing_zeros();
        Self { queues, controller, block_shift, clock, refusal: None }
    }
}

impl<D: Device> Backend for Nvme<D> {
    #[inline(always)]
    fn now_ns(&self) -> u64 {
        self.clock.now_ns()
    }

    #[inline(always)]
    fn now_or_earlier_ns(&self) -> u64 {
        self.clock.now_or_earlier_ns()
    }

    #[inline(always)]
    fn submit(&mut self, queue: usize, tag: u32, io: Io, buffer_offset: usize) {
        let op = match io.direction {
            Direction::Read => Op::Read,
            Direction::Write => Op::Write,
            Direction::Trim => Op::Deallocate,
        };
        let (lba, blocks) = (io.offset_bytes >> self.block_shift, io.bytes >> self.block_shift);
        if let Err(error) = self.queues[queue].submit(tag, op, lba, blocks, buffer_offset) {
            self.refusal = Some(error.to_string());
        }
    }

    #[inline(always)]
    fn commit(&mut self, queue: usize) -> Result<(), String> {
        self.queues[queue].commit();
        if self.refusal.is_none() { Ok(()) } else { Err(self.refusal.take().unwrap_or_default()) }
    }

    #[inline(always)]
    fn reap(&mut self, queue: usize, _horizon_ns: u64, reaped: &mut Reaped) -> Result<(), String> {
        let found = self.queues[queue].reap(|tag, status| {
            if status.is_success() {
                reaped.tags.push(tag);
            } else {
                reaped.failed.push((tag, status.to_string()));
            }
        });
        found.map(drop).map_err(|error| error.to_string())
    }

    fn check_health(&mut self) -> Result<(), String> {
        self.queues
            .first()
            .map_or(Ok(()), QueuePair::check_health)
            .map_err(|error| error.to_string())
    }

    fn abandon(&mut self) {
        // If the controller will not stop, the driver keeps its memory mapped for good.
        let _ = lock(&self.controller).stop();
    }

    fn split_ios(&self) -> u64 {
        self.queues.iter().map(QueuePair::split_ios).sum()
    }
}
