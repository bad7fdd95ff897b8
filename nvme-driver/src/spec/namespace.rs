//! Identify Namespace.

use super::{Fields, bit};
use crate::{Error, Result};

/// The size of the protection information that a drive can add and strip by itself.
const PROTECTION_BYTES: u16 = 8;

/// One way in which a namespace can be formatted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LbaFormat {
    /// Data in each block; 0 if the format is not available.
    pub block_bytes: u32,
    /// Metadata with each block.
    pub metadata_bytes: u16,
    /// The maker's ranking, from 0 (best) to 3.
    pub relative_performance: u8,
}

/// An active namespace, as currently formatted.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Namespace {
    /// Its id (NSID).
    pub id: u32,
    /// Its size in blocks.
    pub blocks: u64,
    /// Data in each block: a power of two, 512 or more.
    pub block_bytes: u32,
    /// Metadata with each block.
    pub metadata_bytes: u16,
    /// Whether metadata follows each block's data, and not in a buffer of its own.
    pub metadata_interleaved: bool,
    /// The type of end-to-end protection, 1 to 3, or 0 for none.
    pub protection_type: u8,
    /// Whether protection information comes first in the metadata.
    pub protection_first: bool,
    /// The current entry of `formats`.
    pub format_index: u8,
    /// Every format on offer.
    pub formats: Vec<LbaFormat>,
    /// The boundary that commands should not cross (NOIOB), if it is a power of two.
    pub boundary_blocks: Option<u32>,
    /// The size that writes should be multiples of (NPWG), if stated.
    pub preferred_write_blocks: Option<u32>,
    /// What they should be aligned to (NPWA), if stated.
    pub preferred_write_alignment_blocks: Option<u32>,
    /// The blocks that hold data (NUSE). Many drives report all.
    pub used_blocks: u64,
    /// Whether it refuses writes.
    pub write_protected: bool,
    /// Its command set: 0 NVM, 1 key-value, 2 zoned.
    pub command_set: u8,
}

impl Namespace {
    /// Reads an Identify Namespace page; `None` if the namespace is not active.
    pub fn parse(id: u32, page: &[u8; 4096]) -> Result<Option<Self>> {
        let blocks = page.u64_at(0);
        if blocks == 0 {
            return Ok(None);
        }
        let (formats_z, flbas, dps) = (page[25], page[26], page[29]);
        let entries = page[128..384].chunks_exact(4).take(usize::from(formats_z) + 1);
        let formats: Vec<_> = entries.map(lba_format).collect();
        // The upper bits were reserved before there were more than 16 formats.
        let upper_bits = if formats_z >= 16 { flbas >> 5 & 3 } else { 0 };
        let format_index = upper_bits << 4 | flbas & 0xf;
        let nonsense = |what: String| Error::Nonsense(format!("namespace {id} {what}"));
        let format = formats
            .get(usize::from(format_index))
            .filter(|format| format.block_bytes != 0)
            .ok_or_else(|| {
                nonsense(format!("uses format {format_index}, which has no block size"))
            })?;
        if blocks.checked_mul(format.block_bytes.into()).is_none() {
            return Err(nonsense(format!(
                "claims {blocks} blocks of {} bytes",
                format.block_bytes
            )));
        }
        let boundary = page.u16_at(46);
        let preferred = |offset| bit(page[24], 4).then(|| u32::from(page.u16_at(offset)) + 1);
        Ok(Some(Self {
            id,
            blocks,
            block_bytes: format.block_bytes,
            metadata_bytes: format.metadata_bytes,
            metadata_interleaved: bit(flbas, 4),
            protection_type: dps & 7,
            protection_first: bit(dps, 3),
            format_index,
            boundary_blocks: boundary.is_power_of_two().then_some(boundary.into()),
            preferred_write_blocks: preferred(64),
            preferred_write_alignment_blocks: preferred(66),
            used_blocks: page.u64_at(16).min(blocks),
            write_protected: bit(page[99], 0),
            command_set: 0,
            formats,
        }))
    }

    /// Its size in bytes, without metadata.
    pub fn capacity_bytes(&self) -> u64 {
        self.blocks.saturating_mul(self.block_bytes.into())
    }

    /// Refuses, by name, a namespace on which this driver cannot do IO. Call it before a purge.
    pub fn check_usable(&self) -> Result<()> {
        let Self { id, block_bytes, metadata_bytes, protection_type, format_index, .. } = *self;
        if self.command_set != 0 {
            let name = match self.command_set {
                1 => "key-value",
                2 => "zoned",
                _ => "of an unknown command set",
            };
            let what = format!("namespace {id} is {name}");
            return Err(Error::unsupported(what, "use a conventional namespace"));
        }
        let plain = metadata_bytes == 0 && protection_type == 0;
        let drive_protects =
            metadata_bytes == PROTECTION_BYTES && (1..=3).contains(&protection_type);
        if plain || drive_protects {
            return Ok(());
        }
        let place = if self.metadata_interleaved { "interleaved" } else { "separate" };
        Err(Error::unsupported(
            format!(
                "namespace {id} has LBA format {format_index}: {block_bytes} bytes with \
                 {metadata_bytes} bytes of {place} metadata and protection type {protection_type}"
            ),
            "choose a format without metadata (nvme format --lbaf), or one with 8 bytes of it \
             and protection on",
        ))
    }
}

fn lba_format(entry: &[u8]) -> LbaFormat {
    LbaFormat {
        block_bytes: if (9..32).contains(&entry[2]) { 1 << entry[2] } else { 0 },
        metadata_bytes: entry.u16_at(0),
        relative_performance: entry[3] & 3,
    }
}
