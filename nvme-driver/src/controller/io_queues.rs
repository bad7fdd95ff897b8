//! Creating and deleting IO queue pairs, and the two IO commands that a drive's owner needs.

use std::{
    ops::ControlFlow,
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use super::{Controller, enable::queue_pairs_within};
use crate::{
    Command, Device, DmaBuffer, Error, Namespace, Op, QueuePair, Result, Status,
    queue::{Doorbells, Layout, QueueState, Rings, Sizes},
    quirks::Quirk,
    spec::{
        PAGE_BYTES,
        command::{feature, opcode},
        registers::DOORBELLS,
    },
    vfio::QUEUE_PAIRS_MAX,
};

/// Physically contiguous; for a completion queue also without interrupts.
const CONTIGUOUS: u32 = 1;
const MEDIUM_PRIORITY: u32 = 0b10 << 1;

const IO_TIMEOUT: Duration = Duration::from_secs(120);
const DEALLOCATE_STEP_BYTES: u64 = 1 << 30;

/// A queue pair that exists on the device, and the memory that its commands can reach.
pub(super) struct QueueRecord {
    id: u16,
    pub(super) state: Arc<QueueState>,
    _memory: [Arc<DmaBuffer>; 4],
}

impl<D: Device> Controller<D> {
    pub(super) fn negotiate_queues(&mut self) -> Result<()> {
        let doorbell_bytes = self.device.register_bytes().saturating_sub(DOORBELLS);
        let asked = queue_pairs_within(doorbell_bytes, self.capabilities).clamp(1, QUEUE_PAIRS_MAX);
        let asked_z = asked as u32 - 1;
        let reply =
            self.send(Command::set_feature(feature::QUEUE_COUNT, asked_z << 16 | asked_z))?;
        self.queue_pairs_granted = asked_z.min(reply & 0xffff).min(reply >> 16) as usize + 1;
        Ok(())
    }

    /// Creates a queue pair for `ios_max` outstanding IOs, with their data in `buffer`. The rings
    /// are sized for IOs of `max_io_bytes`; larger ones work, but their parts may take turns.
    ///
    /// After a pair is dropped, the controller deletes it at the next opportunity, and holds on
    /// to the buffer until then.
    pub fn create_queue_pair(
        &mut self,
        namespace: &Namespace,
        ios_max: usize,
        max_io_bytes: usize,
        buffer: &Arc<DmaBuffer>,
    ) -> Result<QueuePair<D>> {
        if !self.memory.owns(buffer) {
            return Err(Error::Request("the buffer belongs to another controller"));
        }
        let layout = self.checked_layout(namespace)?;
        self.create(layout, ios_max, max_io_bytes, Some(buffer))
    }

    fn create(
        &mut self,
        layout: Layout,
        ios: usize,
        io_bytes_max: usize,
        buffer: Option<&Arc<DmaBuffer>>,
    ) -> Result<QueuePair<D>> {
        self.admin.check_free(&*self.device)?;
        self.delete_dropped_queue_pairs()?;
        let sizes =
            Sizes::new(self.pci_id(), self.queue_entries_max(), &layout, ios, io_bytes_max)?;
        let granted = self.queue_pairs_granted;
        let id = (1..=granted as u16)
            .find(|&id| self.queues.iter().all(|queue| queue.id != id))
            .ok_or(Error::NoQueue { granted })?;
        let doorbells = Doorbells::new(id, self.capabilities.doorbell_stride_bytes());
        let Sizes { submission_entries, completion_entries, .. } = sizes;
        let mut rings =
            Rings::new(&mut self.memory, doorbells, submission_entries, completion_entries)?;
        if let Some(shadow) = &self.shadow {
            rings.use_shadow(shadow.clone());
        }
        let lists = self.memory.pages(sizes.commands * PAGE_BYTES)?;
        let buffer = buffer.map_or_else(|| lists.buffer(), Arc::clone);
        let state = Arc::new(QueueState::default());
        let [submissions, completions] = rings.buffers();
        // Recorded first: if a command is lost, the device may have the queue all the same.
        let _memory = [submissions, completions, lists.buffer(), Arc::clone(&buffer)];
        self.queues.push(QueueRecord { id, state: Arc::clone(&state), _memory });
        if let Err(error) = self.create_on_device(id, &rings, sizes) {
            if error.status().is_some() {
                self.queues.retain(|queue| queue.id != id);
            }
            return Err(error);
        }
        let device = Arc::clone(&self.device);
        Ok(QueuePair::new((device, id, state), (rings, lists, buffer), layout, sizes))
    }

    /// After a refusal, neither queue exists.
    fn create_on_device(&mut self, id: u16, rings: &Rings, sizes: Sizes) -> Result<()> {
        let id = u32::from(id);
        let create = |opcode, entries: u16, flags, iova| {
            Command::new(opcode, 0, &[u32::from(entries - 1) << 16 | id, flags]).with_prp([iova, 0])
        };
        let iova = rings.completion_iova();
        self.send(create(opcode::CREATE_CQ, sizes.completion_entries, CONTIGUOUS, iova))?;
        let priority =
            if Quirk::MediumPriority.affects(self.pci_id()) { MEDIUM_PRIORITY } else { 0 };
        let (flags, iova) = (id << 16 | priority | CONTIGUOUS, rings.submission_iova());
        let created = self.send(create(opcode::CREATE_SQ, sizes.submission_entries, flags, iova));
        if created.is_err() && self.send(Command::new(opcode::DELETE_CQ, 0, &[id])).is_err() {
            self.stop()?;
        }
        created.map(drop)
    }

    /// Deletes the queue pairs that have been dropped, and releases their memory.
    pub fn delete_dropped_queue_pairs(&mut self) -> Result<()> {
        self.delete_queue_pairs(|queue| Arc::strong_count(&queue.state) == 1)
    }

    pub(super) fn delete_queue_pairs(&mut self, chosen: fn(&QueueRecord) -> bool) -> Result<()> {
        while let Some(queue) = self.queues.iter().find(|queue| chosen(queue)) {
            queue.state.stopped.store(true, Ordering::Relaxed);
            let id = queue.id;
            // Deleting the submission queue ends its outstanding commands.
            for opcode in [opcode::DELETE_SQ, opcode::DELETE_CQ] {
                if let Err(error) = self.send(Command::new(opcode, 0, &[id.into()])) {
                    if error.status().is_some() {
                        self.stop()?;
                    }
                    return Err(error);
                }
            }
            self.queues.retain(|queue| queue.id != id);
        }
        Ok(())
    }

    pub(super) fn flush_namespace(&mut self, namespace: u32) -> Result<()> {
        let mut queue = self.create(Layout::without_data(namespace), 1, 0, None)?;
        queue.submit(0, Op::Flush, 0, 0, 0)?;
        self.finish(&mut queue, "Flush")
    }

    /// Deallocates a whole namespace through a spare queue pair, and says whether it got to the
    /// end. `progress` hears the share done, and may break. This is a hint, and erases nothing
    /// for certain.
    pub fn deallocate_all(
        &mut self,
        namespace: &Namespace,
        progress: &mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> Result<bool> {
        let layout = self.checked_layout(namespace)?;
        let mut queue = self.create(layout, 1, 0, None)?;
        let step_blocks = (DEALLOCATE_STEP_BYTES / u64::from(namespace.block_bytes))
            .min(self.deallocate_blocks_max.into());
        for lba in (0..namespace.blocks).step_by(step_blocks as usize) {
            if progress(lba as f64 / namespace.blocks as f64).is_break() {
                return Ok(false);
            }
            let blocks = step_blocks.min(namespace.blocks - lba) as u32;
            queue.submit(0, Op::Deallocate, lba, blocks, 0)?;
            self.finish(&mut queue, "Deallocate")?;
        }
        Ok(true)
    }

    fn finish(&mut self, queue: &mut QueuePair<D>, command: &'static str) -> Result<()> {
        let mut status = Status::SUCCESS;
        queue
            .drain(IO_TIMEOUT, |_, outcome| status = outcome)
            .inspect_err(|_| drop(self.stop()))?;
        if status.is_success() { Ok(()) } else { Err(Error::Command { command, status }) }
    }
}
