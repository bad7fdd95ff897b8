//! The model's Get Features and Set Features.

use super::{
    Config,
    machine::{INVALID_FIELD, Machine, Outcome},
    memory::Span,
};
use crate::{Command, spec::Fields};

/// What a reset puts back.
pub(super) struct Features {
    pub(super) write_cache: bool,
    pub(super) queues_asked: u16,
    pub(super) host_memory: Vec<Span>,
    pub(super) extended_formats: bool,
    /// Whether the host has been told the limits of Dataset Management.
    pub(super) limits_told: bool,
    /// The mandatory features that change nothing in the model, by id.
    inert: [u32; 12],
    power_state: u32,
    apst: bool,
    apst_table: [u8; 256],
}

impl Features {
    pub(super) fn new(config: &Config) -> Self {
        // From state 0, go to state 2 after 100 ms.
        let mut apst_table = [0; 256];
        apst_table[..2].copy_from_slice(&[2 << 3, 100]);
        Self {
            write_cache: config.volatile_write_cache,
            queues_asked: 0,
            host_memory: Vec::new(),
            extended_formats: false,
            limits_told: false,
            inert: std::array::from_fn(|id| if id == 0x04 { 343 } else { 0 }),
            power_state: 0,
            apst: config.apst,
            apst_table,
        }
    }
}

impl Machine {
    fn offered_feature(&mut self, command: &Command) -> Outcome<u8> {
        let offered = match command.dwords[0] {
            0x02 | 0x07 => true,
            0x01 | 0x04 | 0x05 | 0x08..=0x0b => !self.config.strict,
            0x06 => self.config.volatile_write_cache,
            0x0c => self.config.apst,
            0x0d => *self.config.host_memory_bytes.end() != 0,
            0x16 => self.has_extended_formats(),
            _ => false,
        };
        self.require_offer(offered, INVALID_FIELD, "a feature is not offered, or was to be saved")?;
        self.require_habit(
            command.namespace == 0,
            0x10f,
            "a controller's feature names a namespace",
        )?;
        Ok(command.dwords[0] as u8)
    }

    pub(super) fn get_feature(&mut self, command: &Command) -> Outcome {
        match self.offered_feature(command)? {
            0x02 => Ok(self.features.power_state),
            0x06 => Ok(self.features.write_cache.into()),
            0x0c => {
                let table = self.features.apst_table;
                self.reply(command.prp, &table).map(|_| self.features.apst.into())
            }
            0x07 => Ok(self.queues_granted()),
            id => self.features.inert.get(usize::from(id)).copied().ok_or(INVALID_FIELD),
        }
    }

    pub(super) fn set_feature(&mut self, command: &Command) -> Outcome {
        let value = command.dwords[1];
        match self.offered_feature(command)? {
            0x02 | 0x06 | 0x0c if self.config.faults.ignores_features => {
                self.strike("ignored feature", true);
            }
            0x02 => {
                self.require(value <= 2, INVALID_FIELD, "a power state does not exist")?;
                self.features.power_state = value;
            }
            0x06 => self.features.write_cache = value & 1 == 1,
            0x07 => return self.set_queue_count(value),
            0x0c => {
                self.features.apst_table = self.dma_load(command.prp[0])?;
                self.features.apst = value & 1 == 1;
            }
            0x0d => self.set_host_memory(command)?,
            id @ ..0x0c => self.features.inert[usize::from(id)] = value,
            _ => self.features.extended_formats = self.dma_load::<512>(command.prp[0])?[2] == 1,
        }
        Ok(0)
    }

    fn set_queue_count(&mut self, value: u32) -> Outcome {
        let (submission_z, completion_z) = (value as u16, (value >> 16) as u16);
        let legal = submission_z != u16::MAX && completion_z != u16::MAX;
        self.require(legal, INVALID_FIELD, "65,536 queues were asked for")?;
        let unused = self.queues.is_only_admin();
        self.require(unused, 0x00c, "the number of queues was set while some existed")?;
        self.features.queues_asked = submission_z.min(completion_z) + 1;
        let Config { submission_queues, completion_queues, .. } = self.config;
        if submission_queues.min(completion_queues) < 4 {
            self.strike("few queues", false);
        }
        Ok(self.queues_granted())
    }

    fn queues_granted(&self) -> u32 {
        u32::from(self.config.completion_queues.saturating_sub(1)) << 16
            | u32::from(self.config.submission_queues.saturating_sub(1))
    }

    fn set_host_memory(&mut self, command: &Command) -> Outcome<()> {
        let [_, flags, pages, low, high, descriptors] = command.dwords.map(u64::from);
        if flags & 1 == 0 {
            self.features.host_memory.clear();
            return Ok(());
        }
        let (list, fresh) = (high << 32 | low, self.features.host_memory.is_empty() && flags == 1);
        self.require(fresh, 0x00c, "host memory was given twice, or claimed to be returned")?;
        self.require(
            list % 16 == 0 && descriptors == 1,
            INVALID_FIELD,
            "HMMAXD is 1, and aligned",
        )?;
        let descriptor = self.dma_load::<16>(list)?;
        let (start, bytes) = (descriptor.u64_at(0), u64::from(descriptor.u32_at(8)) * 4096);
        let sized = bytes == pages * 4096 && self.config.host_memory_bytes.contains(&bytes);
        self.require(sized && start % 4096 == 0, INVALID_FIELD, "host memory has the wrong size")?;
        self.reach(start, bytes)?;
        self.features.host_memory = vec![start..start + bytes, list..list + 16];
        Ok(())
    }
}
