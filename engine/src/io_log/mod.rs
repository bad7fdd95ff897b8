//! The log of every IO. docs/latency.md describes the file.

mod reader;
mod writer;

pub use reader::{IoLog, IoLogError};
pub(crate) use writer::{LogTap, LogWriter};
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::Direction;

const MAGIC: [u8; 12] = *b"drivelab-ios";
const FORMAT: u32 = 1;
const BLOCK_RECORDS: usize = 4096;

/// One completed IO.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct LoggedIo {
    /// Its step, counted from 1 with idle periods included.
    pub step: u32,
    /// The logical thread that issued it.
    pub thread: u32,
    /// When it was submitted, since the engine started.
    pub submitted_ns: u64,
    /// Its latency.
    pub latency_ns: u64,
    /// Its direction.
    pub direction: Direction,
    /// Its byte address.
    pub offset_bytes: u64,
    /// Its size.
    pub io_bytes: u32,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct FileHeader {
    magic: [u8; 12],
    format: U32,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct BlockHeader {
    step: U32,
    records: U32,
    /// IOs that were not logged, since the last block.
    lost_records: U64,
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Record {
    submitted_ns: U64,
    latency_ns: U64,
    offset_bytes: U64,
    io_bytes: U32,
    thread: U16,
    direction: U16,
}

const _: () = assert!(size_of::<FileHeader>() == 16 && size_of::<BlockHeader>() == 16);
const _: () = assert!(size_of::<Record>() == 32);
