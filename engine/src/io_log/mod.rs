//! The log of every IO. docs/latency.md describes the file.

mod reader;
mod writer;

pub use reader::{IoLog, IoLogError};
pub(crate) use writer::{LogTap, LogWriter, WriterSetup};
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::Direction;

const MAGIC: [u8; 12] = *b"drivelab-ios";
const FORMAT: u32 = 2;
const BLOCK_RECORDS: usize = 4096;

/// One completed IO.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct LoggedIo {
    /// Its step, counted from 1 with idle periods included. Steps that run together are one.
    pub step: u32,
    /// Which of the steps that ran together, from 1. A log of format 1 numbers them as steps.
    pub load: u32,
    /// The logical thread that issued it.
    pub thread: u32,
    /// When it was submitted, since the [origin](IoLog::origin) of the log.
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

/// Follows the file's header from format 2 on.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct FileDetails {
    origin_unix_ns: U64,
    /// If only IOs over some latency were kept, that latency; else zero.
    slower_than_ns: U64,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct BlockHeader {
    step: U32,
    records: U32,
    /// IOs that were not logged, since the last block.
    lost_records: U64,
}

/// Follows a block's header from format 2 on. Every kind of block is made of records of one size,
/// so a reader can pass over a kind that it does not know.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct BlockDetails {
    kind: U32,
    load: U32,
    reserved: U64,
}

impl BlockDetails {
    const IOS: u32 = 0;
    /// The name of a load, in UTF-8, padded with zeroes.
    const NAME: u32 = 1;
    /// The last block of a log that was written whole.
    const END: u32 = 2;

    fn new(kind: u32, load: u32) -> Self {
        Self { kind: kind.into(), load: load.into(), reserved: 0.into() }
    }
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
const _: () = assert!(size_of::<FileDetails>() == 16 && size_of::<BlockDetails>() == 16);
const _: () = assert!(size_of::<Record>() == 32);
