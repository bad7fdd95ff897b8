//! The NVM command set. A command is checked when it is fetched, and moves its data only when it
//! completes, so that a buffer touched in between is noticed.

use super::{
    Medium, NamespaceConfig,
    machine::{INVALID_FIELD, INVALID_NAMESPACE, INVALID_OPCODE, Machine, Outcome, Sanitize},
    memory::Span,
};
use crate::{Command, spec::Fields};

const FLUSH: u8 = 0x00;
const WRITE: u8 = 0x01;
const READ: u8 = 0x02;
const DATASET_MANAGEMENT: u8 = 0x09;

const OUT_OF_RANGE: u16 = 0x080;

/// The host memory that an outstanding command owns.
#[derive(Default)]
pub(super) struct Claim {
    pieces: Vec<Span>,
    /// Its PRP list, if it has one.
    list: Option<Span>,
    /// What the host gave it to read, when it was fetched.
    content: Vec<u8>,
}

impl Claim {
    pub(super) fn admin(command: &Command) -> Self {
        let pages = command.prp.into_iter().filter(|&page| page != 0);
        let pieces = pages.map(|page| page..page.saturating_add(4096)).collect();
        Self { pieces, ..Self::default() }
    }

    pub(super) fn spans(&self) -> impl Iterator<Item = Span> {
        self.pieces.iter().chain(&self.list).cloned()
    }
}

fn extent(command: &Command) -> (u64, u64) {
    let [low, high, control, ..] = command.dwords.map(u64::from);
    (high << 32 | low, (control & 0xffff) + 1)
}

impl Machine {
    pub(super) fn attached(&self, id: u32) -> Option<NamespaceConfig> {
        let namespace = self.config.namespaces.get((id as usize).checked_sub(1)?)?;
        namespace.attached.then(|| namespace.clone())
    }

    fn addressed(&mut self, command: &Command) -> Outcome<NamespaceConfig> {
        self.attached(command.namespace).ok_or_else(|| {
            self.violation("IO was sent to a namespace that is not active");
            INVALID_NAMESPACE
        })
    }

    pub(super) fn claim(&mut self, command: &Command) -> Outcome<Claim> {
        let namespace = self.addressed(command)?;
        let plain = command.flags == 0 && command.reserved == 0 && command.metadata == 0;
        self.require(plain, INVALID_FIELD, "a command has fields set that must be zero")?;
        let pieces = match command.opcode {
            FLUSH => Vec::new(),
            READ | WRITE => {
                let bytes = self.check_transfer(command, &namespace)?;
                self.walk(command.prp, bytes)?
            }
            // Like some drives, it fetches a whole page whatever the number of ranges.
            DATASET_MANAGEMENT if self.config.deallocate_blocks_max.is_some() => {
                self.walk(command.prp, if self.config.strict { 4096 } else { 16 })?
            }
            _ => {
                return self
                    .require_offer(false, INVALID_OPCODE, "an IO command is not offered")
                    .and(Err(0));
            }
        };
        let list = (pieces.len() > 2).then(|| command.prp[1]..command.prp[1] + 8);
        let content = if self.reads_host(command) { self.gather(&pieces)? } else { Vec::new() };
        Ok(Claim { pieces, list, content })
    }

    fn reads_host(&self, command: &Command) -> bool {
        command.opcode == DATASET_MANAGEMENT
            || command.opcode == WRITE && self.config.medium == Medium::Stored
    }

    fn check_transfer(&mut self, command: &Command, namespace: &NamespaceConfig) -> Outcome<u64> {
        let (lba, blocks) = extent(command);
        let inside = lba.saturating_add(blocks) <= namespace.blocks;
        self.require(inside, OUT_OF_RANGE, "IO runs past the end of the namespace")?;

        let shift = u32::from(self.config.transfer_shift);
        let counted = namespace.metadata_interleaved && self.config.pci_id.device != 0x4140;
        let metadata_bytes = if counted { namespace.metadata_bytes.into() } else { 0 };
        let counted_bytes = blocks * u64::from(namespace.block_bytes + metadata_bytes);
        let within = shift == 0 || shift > 40 || counted_bytes <= 4096 << shift;
        self.require(within, INVALID_FIELD, "a transfer exceeds MDTS")?;

        let boundary = u64::from(namespace.boundary_blocks);
        if boundary.is_power_of_two() && lba / boundary != (lba + blocks - 1) / boundary {
            self.violation("a command crosses the namespace's IO boundary");
        }

        let (protection, action) = (namespace.protection & 7, command.dwords[2] >> 26 & 0xf);
        let stripped = protection != 0 && namespace.metadata_bytes == 8 && action & 8 != 0;
        let provided = stripped || namespace.metadata_bytes == 0 && action == 0;
        self.require(provided, INVALID_FIELD, "metadata has no buffer, or PRINFO is misused")?;
        let tagged = match protection {
            1 | 2 => command.dwords[4] == lba as u32,
            _ => action & 1 == 0,
        };
        self.require(tagged, 0x181, "the reference tag does not suit the protection type")?;
        Ok(blocks * u64::from(namespace.block_bytes))
    }

    pub(super) fn io_command(&mut self, command: &Command, claim: &Claim) -> Outcome {
        match self.sanitize_state() {
            Sanitize::Running { .. } => return Err(0x01d),
            Sanitize::Failed => return Err(0x01c),
            Sanitize::Never | Sanitize::Done => {}
        }
        let namespace = self.addressed(command)?;
        let bytes = claim.pieces.iter().map(|piece| piece.end - piece.start).sum();
        if claim.list.is_some() && self.walk(command.prp, bytes)? != claim.pieces {
            self.violation("a PRP list changed while the controller owned it");
        }
        if self.reads_host(command) && self.gather(&claim.pieces)? != claim.content {
            self.violation("a buffer changed while the controller owned it");
        }
        let (id, (lba, blocks)) = (command.namespace, extent(command));
        let block_bytes = namespace.block_bytes as usize;
        match command.opcode {
            FLUSH => self.counters.flush_commands += 1,
            WRITE => {
                let blocks = (lba..).zip(claim.content.chunks(block_bytes));
                self.blocks.extend(blocks.map(|(lba, block)| ((id, lba), block.into())));
                self.counters.write_commands += 1;
                self.counters.bytes_written += bytes;
            }
            READ => {
                if self.config.medium == Medium::Stored {
                    let mut data = vec![0; bytes as usize];
                    for (&(_, at), block) in self.blocks.range((id, lba)..(id, lba + blocks)) {
                        data[(at - lba) as usize * block_bytes..][..block_bytes]
                            .copy_from_slice(block);
                    }
                    if self.dice.chance(self.config.faults.wrong_data) {
                        self.strike("wrong data", true);
                        data[(self.dice.share() * bytes as f64) as usize] ^= 1;
                    }
                    self.scatter(&claim.pieces, &data)?;
                }
                self.counters.read_commands += 1;
                self.counters.bytes_read += bytes;
            }
            _ => self.deallocate(command, &namespace, &claim.content)?,
        }
        Ok(0)
    }

    fn deallocate(
        &mut self,
        command: &Command,
        namespace: &NamespaceConfig,
        list: &[u8],
    ) -> Outcome<()> {
        let [ranges_z, attributes, ..] = command.dwords;
        self.require(attributes == 4, INVALID_FIELD, "Dataset Management does not deallocate")?;
        self.require(ranges_z == 0, 0x183, "there are more ranges than DMRL allows")?;
        let (blocks, lba) = (list.u32_at(4), list.u64_at(8));
        let end = lba.saturating_add(blocks.into());
        self.require(
            blocks > 0 && end <= namespace.blocks,
            OUT_OF_RANGE,
            "a range is empty or too long",
        )?;
        let limit = self.config.deallocate_blocks_max.filter(|_| self.features.limits_told);
        let within = limit.is_none_or(|limit| limit == 0 || blocks <= limit);
        self.require(within, 0x183, "a range exceeds DMRSL")?;
        let id = command.namespace;
        self.blocks.extract_if((id, lba)..(id, end), |_, _| true).for_each(drop);
        self.counters.deallocate_commands += 1;
        Ok(())
    }
}
