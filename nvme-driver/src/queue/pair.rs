//! The IO path: no allocation, lock, division or system call.

use std::{
    collections::VecDeque,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use super::{Layout, Rings, Sizes, prp::LaterPages};
use crate::{
    Command, Device, DmaBuffer, Error, Result, Status, device,
    dma::DmaPages,
    spec::{PAGE_BYTES, command::opcode},
};

const LIST_ENTRIES: usize = PAGE_BYTES / 8;
const DEALLOCATE: u32 = 1 << 2;
/// The tag of a command slot that is free.
const NO_TAG: u16 = u16::MAX;

/// What an IO does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Op {
    /// Reads blocks into the buffer.
    Read,
    /// Writes blocks from the buffer.
    Write,
    /// Tells the drive that blocks are unused. Takes no buffer.
    Deallocate,
    /// Writes the namespace's cached data to the medium. Takes no blocks and no buffer.
    Flush,
}

/// What a queue pair shares with its controller, which knows it dropped by the reference count.
#[derive(Default)]
pub(crate) struct QueueState {
    pub(crate) stopped: AtomicBool,
}

#[derive(Clone, Copy, Default)]
struct Io {
    /// Commands outstanding, plus one while some of it is in the backlog. 0 means a free tag.
    pending: u16,
    status: Status,
}

#[derive(Clone, Copy)]
struct Slot {
    /// The slot's index in the low bits, and above them a count of its uses.
    id: u16,
    tag: u16,
}

/// An IO, or the part of one that has not been sent yet.
#[derive(Clone, Copy)]
struct Extent {
    tag: u16,
    op: Op,
    blocks: u32,
    lba: u64,
    iova: u64,
}

/// A hardware queue pair for one namespace and one buffer, polled by one thread.
///
/// It has no timeouts of its own, except in [`drain`](Self::drain). When an IO takes too long, ask
/// [`check_health`](Self::check_health) why, and [stop](crate::Controller::stop) the controller
/// before touching that IO's bytes.
pub struct QueuePair<D: Device> {
    rings: Rings,
    layout: Layout,
    ios: Box<[Io]>,
    slots: Box<[Slot]>,
    /// A stack of slot indices; its first `free_count` are free.
    free: Box<[u16]>,
    free_count: usize,
    slot_mask: u16,
    backlog: VecDeque<Extent>,
    /// A page for each slot: its PRP list, or its range to deallocate.
    lists: DmaPages,
    buffer_iova: u64,
    buffer_bytes: u64,
    split_ios: u64,
    id: u16,
    state: Arc<QueueState>,
    device: Arc<D>,
    _buffer: Arc<DmaBuffer>,
}

impl<D: Device> QueuePair<D> {
    pub(crate) fn new(
        (device, id, state): (Arc<D>, u16, Arc<QueueState>),
        (rings, lists, buffer): (Rings, DmaPages, Arc<DmaBuffer>),
        layout: Layout,
        sizes: Sizes,
    ) -> Self {
        let indices = 0..sizes.commands as u16;
        Self {
            rings,
            layout,
            ios: vec![Io::default(); sizes.ios].into(),
            slots: indices.clone().map(|id| Slot { id, tag: NO_TAG }).collect(),
            free: indices.rev().collect(),
            free_count: sizes.commands,
            // No index is all ones, so no id is FFFFh, which the error log reserves.
            slot_mask: (sizes.commands + 1).next_power_of_two() as u16 - 1,
            backlog: VecDeque::with_capacity(sizes.ios),
            lists,
            buffer_iova: buffer.iova(),
            buffer_bytes: buffer.len() as u64,
            split_ios: 0,
            id,
            state,
            device,
            _buffer: buffer,
        }
    }

    /// Queues an IO; [`commit`](Self::commit) sends it. `tag` is below the queue's `ios_max` and
    /// not outstanding, and the buffer offset is a multiple of 4.
    ///
    /// An IO that the drive cannot take whole is split. It completes once, with the first bad
    /// status of its parts. An error means that nothing was queued.
    #[inline]
    pub fn submit(
        &mut self,
        tag: u32,
        op: Op,
        lba: u64,
        blocks: u32,
        buffer_offset_bytes: usize,
    ) -> Result<()> {
        let offset = buffer_offset_bytes as u64;
        self.check(op, lba, blocks, offset)?;
        match self.ios.get_mut(tag as usize) {
            Some(io) if io.pending == 0 => *io = Io { pending: 1, status: Status::SUCCESS },
            _ => return Err(Error::Request("the tag is outstanding or beyond the queue's depth")),
        }
        let iova = self.buffer_iova.wrapping_add(offset);
        let extent = Extent { tag: tag as u16, op, blocks, lba, iova };
        let whole = self.layout.part_blocks(op, lba, blocks) == blocks;
        if whole && self.free_count != 0 && self.backlog.is_empty() {
            self.issue(extent);
        } else {
            self.split_ios += u64::from(!whole);
            self.backlog.push_back(extent);
            self.issue_backlog();
        }
        Ok(())
    }

    #[inline]
    fn check(&self, op: Op, lba: u64, blocks: u32, offset: u64) -> Result<()> {
        if op == Op::Flush {
            return Ok(());
        }
        if blocks == 0 || lba.saturating_add(blocks.into()) > self.layout.blocks {
            return Err(Error::Request("the IO is empty or runs past the end of the namespace"));
        }
        if op == Op::Deallocate {
            return if self.layout.deallocate_blocks_max == 0 {
                Err(no_deallocate())
            } else {
                Ok(())
            };
        }
        let end = offset.saturating_add(u64::from(blocks) << self.layout.block_shift);
        if end > self.buffer_bytes || !offset.is_multiple_of(4) {
            return Err(Error::Request("the IO's bytes are misaligned or outside the buffer"));
        }
        Ok(())
    }

    /// Puts one command into the ring. A slot must be free.
    #[inline(always)]
    fn issue(&mut self, Extent { tag, op, blocks, lba, iova }: Extent) {
        self.free_count -= 1;
        let index = usize::from(self.free[self.free_count]);
        let slot = &mut self.slots[index];
        *slot = Slot { id: slot.id.wrapping_add(self.slot_mask + 1), tag };
        let list_iova = self.lists.iova() + (index * PAGE_BYTES) as u64;
        let (opcode, prp, dwords) = match op {
            Op::Read | Op::Write => {
                let later = LaterPages::of(iova, u64::from(blocks) << self.layout.block_shift);
                let second = later.without_list().unwrap_or_else(|| {
                    self.lists.fill(index * LIST_ENTRIES, later.count, |page| later.address(page));
                    list_iova
                });
                let (low, high) = (lba as u32, (lba >> 32) as u32);
                let control = (blocks - 1) | self.layout.protection;
                let dwords = [low, high, control, 0, low & self.layout.reference_tag_mask, 0];
                (if op == Op::Read { opcode::READ } else { opcode::WRITE }, [iova, second], dwords)
            }
            Op::Deallocate => {
                let range = [u64::from(blocks) << 32, lba];
                self.lists.fill(index * LIST_ENTRIES, 2, |half| range[half]);
                (opcode::DATASET_MANAGEMENT, [list_iova, 0], [0, DEALLOCATE, 0, 0, 0, 0])
            }
            Op::Flush => (opcode::FLUSH, [0; 2], [0; 6]),
        };
        let (id, namespace) = (slot.id, self.layout.namespace);
        self.rings.push(Command { opcode, id, namespace, prp, dwords, ..Command::default() });
    }

    /// Turns waiting IOs into commands, oldest first, while slots are free.
    #[inline(never)]
    fn issue_backlog(&mut self) {
        while self.free_count != 0
            && let Some(rest) = self.backlog.front_mut()
        {
            let blocks = self.layout.part_blocks(rest.op, rest.lba, rest.blocks);
            let part = Extent { blocks, ..*rest };
            if blocks == rest.blocks {
                self.backlog.pop_front();
            } else {
                rest.blocks -= blocks;
                rest.lba += u64::from(blocks);
                rest.iova = rest.iova.wrapping_add(u64::from(blocks) << self.layout.block_shift);
                self.ios[usize::from(part.tag)].pending += 1;
            }
            self.issue(part);
        }
    }

    /// Sends everything submitted, with one doorbell write.
    ///
    /// Completion entries are handed back here too, but only when the ring could otherwise fill:
    /// on most drives once in some hundreds of commands.
    #[inline]
    pub fn commit(&mut self) {
        if !self.rings.has_unannounced() || self.state.stopped.load(Ordering::Relaxed) {
            return;
        }
        if self.rings.completion_room() < self.slots.len() - self.free_count {
            self.rings.acknowledge(&*self.device);
        }
        self.rings.announce(&*self.device);
    }

    /// Reports each IO that has completed, and returns their number. It does not wait, and it
    /// writes no register between seeing a completion and returning.
    ///
    /// After an error the queue is of no more use: stop the controller.
    #[inline]
    pub fn reap(&mut self, mut completed: impl FnMut(u32, Status)) -> Result<usize> {
        if !self.backlog.is_empty() && self.free_count != 0 {
            self.issue_backlog();
            self.commit();
        }
        self.device.poll(self.id);
        let mut count = 0;
        // Ends because each turn frees a slot, and nothing in it takes one.
        while let Some(completion) = self.rings.peek() {
            let index = completion.id & self.slot_mask;
            let tag = match self.slots.get_mut(usize::from(index)) {
                Some(slot) if slot.id == completion.id && slot.tag != NO_TAG => {
                    std::mem::replace(&mut slot.tag, NO_TAG)
                }
                _ => return Err(Error::UnknownCompletion { queue: self.id, id: completion.id }),
            };
            self.rings.consume();
            self.free[self.free_count] = index;
            self.free_count += 1;
            let io = &mut self.ios[usize::from(tag)];
            if io.status.is_success() {
                io.status = completion.status;
            }
            io.pending -= 1;
            if io.pending == 0 {
                count += 1;
                completed(tag.into(), io.status);
            }
        }
        Ok(count)
    }

    /// Commits, then waits for every outstanding IO. It sleeps between polls, so it is not for
    /// measuring latency.
    pub fn drain(
        &mut self,
        timeout: Duration,
        mut completed: impl FnMut(u32, Status),
    ) -> Result<()> {
        self.commit();
        let device = Arc::clone(&self.device);
        device::wait_for(&*device, "an IO", timeout, |waited| {
            self.reap(&mut completed)?;
            if self.is_idle() {
                return Ok(Some(()));
            }
            if waited > Duration::from_millis(10) {
                self.check_health()?;
            }
            Ok(None)
        })
    }

    /// Whether no IO is outstanding.
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.free_count == self.slots.len() && self.backlog.is_empty()
    }

    /// How many IOs so far took more than one command.
    #[inline]
    pub fn split_ios(&self) -> u64 {
        self.split_ios
    }

    /// Says whether the drive is gone, has failed or was reset. It reads a register, which is
    /// slow: call it only on a stall.
    pub fn check_health(&self) -> Result<()> {
        if self.state.stopped.load(Ordering::Relaxed) {
            return Err(Error::Stopped);
        }
        match self.device.status_without_waiting() {
            Some(bits) if !device::require_healthy(&*self.device, bits)?.ready() => {
                Err(Error::Stopped)
            }
            _ => Ok(()),
        }
    }
}

#[cold]
fn no_deallocate() -> Error {
    Error::unsupported("the drive does not offer Deallocate (trim)", "do without it")
}
