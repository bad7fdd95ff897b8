//! Optional abilities set up after enabling. A drive that refuses one still works.

use super::{Controller, enable::queue_pairs_within};
use crate::{
    Admin, Command, Device, Result,
    admin::{Data, TIMEOUT},
    error::unless_refused,
    queue::ShadowPages,
    spec::{
        PAGE_BYTES,
        command::{feature, opcode},
    },
};

/// The same as Linux grants, so that results through either driver compare.
const HOST_MEMORY_BYTES_MAX: u64 = 128 << 20;

impl<D: Device> Controller<D> {
    pub(super) fn send(&mut self, command: Command) -> Result<u32> {
        self.execute(command, Data::None, TIMEOUT)
    }

    /// Sets LBAFEE, without which a drive may hide formats beyond the first 16, and namespaces
    /// that use them.
    pub(super) fn enable_extended_formats(&mut self) -> Result<()> {
        if self.info.extended_formats {
            let mut behaviour = [0; 512];
            behaviour[2] = 1;
            let command = Command::set_feature(feature::HOST_BEHAVIOUR, 0);
            unless_refused(self.execute(command, Data::ToDrive(&behaviour), TIMEOUT))?;
        }
        Ok(())
    }

    pub(super) fn enable_shadow_doorbells(&mut self) -> Result<()> {
        let pairs = queue_pairs_within(PAGE_BYTES, self.capabilities);
        let is_wanted = self.options.shadow_doorbells && !self.device.doorbells_are_memory();
        if !is_wanted || !self.info.shadow_doorbells || pairs == 0 {
            return Ok(());
        }
        let values = self.memory.pages(PAGE_BYTES)?;
        let event_indices = self.memory.pages(PAGE_BYTES)?;
        self.lent.extend([values.buffer(), event_indices.buffer()]);
        let prp = [values.iova(), event_indices.iova()];
        let shadow = ShadowPages { values, event_indices };
        // The controller may read the admin queue's shadows as soon as it has this command.
        self.admin.use_shadow(shadow.clone());
        let command = Command::new(opcode::DOORBELL_BUFFER, 0, &[]).with_prp(prp);
        if unless_refused(self.send(command))?.is_some() {
            self.queue_pairs_granted = self.queue_pairs_granted.min(pairs);
            self.shadow = Some(shadow);
        } else {
            self.notes.push("the controller offers shadow doorbells but refused them".to_owned());
        }
        Ok(())
    }

    pub(super) fn lend_host_memory(&mut self) -> Result<()> {
        let bytes = self.info.host_memory_preferred_bytes.min(HOST_MEMORY_BYTES_MAX);
        if bytes == 0 {
            return Ok(());
        }
        let reason = if !self.options.host_memory_buffer {
            "it was switched off".to_owned()
        } else if self.info.host_memory_min_bytes > bytes {
            format!("it needs {} bytes or more", self.info.host_memory_min_bytes)
        } else {
            match self.offer_host_memory(bytes) {
                Ok(()) => return Ok(()),
                Err(error)
                    if error.status().is_none()
                        && self.admin.check_free(&*self.device).is_err() =>
                {
                    return Err(error);
                }
                Err(error) => error.to_string(),
            }
        };
        self.notes
            .push(format!("the drive has no host memory buffer, and may be slower: {reason}"));
        Ok(())
    }

    fn offer_host_memory(&mut self, bytes: u64) -> Result<()> {
        let pages = bytes / PAGE_BYTES as u64;
        let buffer = self.memory.buffer(bytes as usize)?;
        // The IOMMU makes it contiguous, so one descriptor does.
        let list = self.memory.pages(PAGE_BYTES)?;
        list.fill(0, 2, |half| [buffer.iova(), pages][half]);
        let (low, high) = (list.iova() as u32, (list.iova() >> 32) as u32);
        let dwords = [feature::HOST_MEMORY.into(), 1, pages as u32, low, high, 1];
        self.lent.extend([buffer, list.buffer()]);
        self.send(Command::new(opcode::SET_FEATURES, 0, &dwords))?;
        self.host_memory_bytes = bytes;
        Ok(())
    }

    /// Lets the drive write back what it keeps in host memory.
    pub(super) fn reclaim_host_memory(&mut self) -> Result<()> {
        if self.host_memory_bytes != 0 {
            unless_refused(self.send(Command::set_feature(feature::HOST_MEMORY, 0)))?;
        }
        Ok(())
    }
}
