//! The header that verification puts at the start of every block.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

const MAGIC: [u8; 8] = *b"drivelab";

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Header {
    magic: [u8; 8],
    /// CRC-32 of the rest of the block.
    checksum: U32,
    sequence: U32,
    offset_bytes: U64,
    run_id: U64,
}

const CHECKED_FROM: usize = std::mem::offset_of!(Header, sequence);
const _: () = assert!(size_of::<Header>() == 32 && CHECKED_FROM == 12);

/// Which write a block came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stamp {
    pub offset_bytes: u64,
    pub sequence: u32,
    pub run_id: u64,
}

pub(super) enum Found {
    Sound(Stamp),
    Corrupt,
    Unstamped,
}

pub(super) fn write(block: &mut [u8], stamp: Stamp) {
    let header = Header {
        magic: MAGIC,
        checksum: 0.into(),
        sequence: stamp.sequence.into(),
        offset_bytes: stamp.offset_bytes.into(),
        run_id: stamp.run_id.into(),
    };
    block[..size_of::<Header>()].copy_from_slice(header.as_bytes());
    let checksum = crc32fast::hash(&block[CHECKED_FROM..]);
    block[MAGIC.len()..CHECKED_FROM].copy_from_slice(&checksum.to_le_bytes());
}

/// Clears a buffer's stamp before a read, so that a read that moves nothing cannot pass.
pub(super) fn erase(block: &mut [u8]) {
    block[..size_of::<Header>()].fill(0);
}

pub(super) fn read(block: &[u8]) -> Found {
    match Header::ref_from_prefix(block) {
        Ok((header, _)) if header.magic == MAGIC => {
            if header.checksum.get() != crc32fast::hash(&block[CHECKED_FROM..]) {
                return Found::Corrupt;
            }
            Found::Sound(Stamp {
                offset_bytes: header.offset_bytes.get(),
                sequence: header.sequence.get(),
                run_id: header.run_id.get(),
            })
        }
        _ => Found::Unstamped,
    }
}
