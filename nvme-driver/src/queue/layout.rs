//! What is worked out once for a queue pair: where IO splits, and how large the rings are.

use super::{Op, prp::TRANSFER_BYTES_MAX};
use crate::{ControllerInfo, Error, Namespace, PciId, Result, quirks::Quirk, spec::PAGE_BYTES};

/// Leaves at least four bits of a command id for its generation.
pub(crate) const COMMANDS_MAX: usize = 4095;
/// Parts of split IOs beyond this wait in the backlog; each command costs a page for its list.
const SPLIT_COMMANDS_MAX: usize = 1024;
/// Spare completion entries: one completion doorbell write serves about this many commands.
const COMPLETION_SLACK: usize = 512;

const PRACT: u32 = 1 << 29;
const CHECK_GUARD: u32 = 1 << 28;
const CHECK_REFERENCE_TAG: u32 = 1 << 26;

/// How IO on one namespace becomes commands.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    pub(super) namespace: u32,
    pub(super) blocks: u64,
    pub(super) block_shift: u32,
    /// The protection bits of dword 12.
    pub(super) protection: u32,
    /// All ones where the drive wants the LBA as its reference tag.
    pub(super) reference_tag_mask: u32,
    /// 0 if the drive cannot deallocate.
    pub(super) deallocate_blocks_max: u32,
    transfer_blocks_max: u32,
    boundary_blocks: u64,
}

impl Layout {
    pub(crate) fn new(
        id: PciId,
        info: &ControllerInfo,
        namespace: &Namespace,
        deallocate_blocks_max: u32,
    ) -> Result<Self> {
        namespace.check_usable()?;
        if !namespace.block_bytes.is_power_of_two() || namespace.block_bytes < 512 {
            return Err(Error::Request("a block is a power of two of at least 512 bytes"));
        }
        let block_bytes = u64::from(namespace.block_bytes);
        let counted = namespace.metadata_interleaved && !Quirk::LimitExcludesMetadata.affects(id);
        let counted_bytes = block_bytes + if counted { namespace.metadata_bytes.into() } else { 0 };
        let drive_blocks_max = info.transfer_bytes_max.unwrap_or(u64::MAX) / counted_bytes;
        let Some(transfer_shift) =
            drive_blocks_max.min(TRANSFER_BYTES_MAX / block_bytes).checked_ilog2()
        else {
            let what = format!("a block of {block_bytes} bytes is more than one command can move");
            return Err(Error::unsupported(what, "format the namespace with smaller blocks"));
        };
        let stripe_blocks = (Quirk::Striped.affects(id)
            && (1..32).contains(&info.vendor_stripe_shift))
        .then(|| ((PAGE_BYTES as u64) << info.vendor_stripe_shift) / block_bytes);
        let boundary = stripe_blocks.or(namespace.boundary_blocks.map(u64::from));
        let (protection, reference_tag_mask) = match namespace.protection_type {
            0 => (0, 0),
            3 => (PRACT | CHECK_GUARD, 0),
            _ => (PRACT | CHECK_GUARD | CHECK_REFERENCE_TAG, u32::MAX),
        };
        Ok(Self {
            namespace: namespace.id,
            blocks: namespace.blocks,
            block_shift: block_bytes.ilog2(),
            protection,
            reference_tag_mask,
            deallocate_blocks_max: if info.deallocate { deallocate_blocks_max } else { 0 },
            transfer_blocks_max: 1 << transfer_shift,
            boundary_blocks: boundary.filter(|blocks| blocks.is_power_of_two()).unwrap_or(1 << 63),
        })
    }

    /// For flushing a namespace of any format.
    pub(crate) fn without_data(namespace: u32) -> Self {
        Self {
            namespace,
            blocks: 0,
            block_shift: 9,
            protection: 0,
            reference_tag_mask: 0,
            deallocate_blocks_max: 0,
            transfer_blocks_max: 1,
            boundary_blocks: 1 << 63,
        }
    }

    pub(crate) fn transfer_bytes_max(&self) -> usize {
        (self.transfer_blocks_max as usize) << self.block_shift
    }

    /// How many of `blocks` the command that starts at `lba` takes.
    #[inline]
    pub(super) fn part_blocks(&self, op: Op, lba: u64, blocks: u32) -> u32 {
        match op {
            Op::Read | Op::Write => {
                let to_boundary = self.boundary_blocks - (lba & (self.boundary_blocks - 1));
                to_boundary.min(blocks.min(self.transfer_blocks_max).into()) as u32
            }
            Op::Deallocate => blocks.min(self.deallocate_blocks_max),
            Op::Flush => blocks,
        }
    }

    fn parts_max(&self, io_bytes: usize) -> usize {
        let blocks = io_bytes as u64 >> self.block_shift;
        let boundaries = blocks.saturating_sub(1).div_ceil(self.boundary_blocks);
        let crossings = if self.boundary_blocks == 1 << 63 { 0 } else { boundaries };
        (blocks.div_ceil(self.transfer_blocks_max.into()) + crossings).max(1) as usize
    }
}

/// The sizes of one queue pair.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    pub(crate) ios: usize,
    pub(crate) commands: usize,
    pub(crate) submission_entries: u16,
    pub(crate) completion_entries: u16,
}

impl Sizes {
    pub(crate) fn new(
        id: PciId,
        entries_max: usize,
        layout: &Layout,
        ios: usize,
        io_bytes_max: usize,
    ) -> Result<Self> {
        let max = (entries_max - 1).min(COMMANDS_MAX);
        if !(1..=max).contains(&ios) {
            return Err(Error::QueueDepth { asked: ios, max });
        }
        let parts = ios.saturating_mul(layout.parts_max(io_bytes_max));
        let commands = parts.min(SPLIT_COMMANDS_MAX).clamp(ios, max);
        let entries_min = if Quirk::Striped.affects(id) { 1024 } else { 64 };
        let entries = |wanted: usize| wanted.next_power_of_two().max(entries_min).min(entries_max);
        Ok(Self {
            ios,
            commands,
            submission_entries: entries(commands + 1) as u16,
            completion_entries: entries(commands + COMPLETION_SLACK) as u16,
        })
    }
}
