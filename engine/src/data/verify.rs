//! Checks that a read returns what was last written there.
//!
//! Outstanding writes to one block may land in any order, and a read that overlaps one may see
//! any of them. So the write map keeps the span of sequence numbers that a block may hold, and a
//! block is not judged if a write to it was outstanding at any time during the read.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::stamp::{self, Found, Stamp};
use crate::generator::{Geometry, Io};
use crate::{Direction, IoFailure, VerifyCounts};

/// 128 MiB. On a larger drive an entry covers a group of blocks and knows the sequence of the
/// first; the others are still checked for their address and checksum.
const MAX_WRITE_MAP_ENTRIES: u64 = 1 << 24;
const SEQUENCE_MASK: u32 = (1 << 24) - 1;

/// What all polling cores know of the writes so far.
#[derive(Debug)]
pub(crate) struct WriteMap {
    entries: Vec<AtomicU64>,
    block_shift: u32,
    group_shift: u32,
    run_id: u64,
    written: AtomicBool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Entry {
    /// The sequence of the newest write; zero is never used.
    newest: u32,
    /// That of the oldest write that the block may still hold; zero if it may hold anything.
    oldest: u32,
    outstanding_writes: u16,
}

/// What every block that a step reads must hold, whatever the write map knows of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Expected {
    Anything,
    /// The run only reads, and so checks what an earlier one wrote.
    AnyStamp,
    /// The step reads back what was just written. A large drive's write map follows few of its blocks.
    OwnStamp,
}

/// One polling core's part in verification.
#[derive(Debug)]
pub(crate) struct Verifier {
    write_map: Arc<WriteMap>,
    /// The entry of each buffer block when its read was submitted.
    before_read: Vec<u64>,
    expected: Expected,
    pub counts: VerifyCounts,
}

impl From<u64> for Entry {
    fn from(bits: u64) -> Self {
        Self {
            newest: bits as u32 & SEQUENCE_MASK,
            oldest: (bits >> 24) as u32 & SEQUENCE_MASK,
            outstanding_writes: (bits >> 48) as u16,
        }
    }
}

impl Entry {
    const ONE_OUTSTANDING_WRITE: u64 = 1 << 48;

    fn bits(self) -> u64 {
        u64::from(self.newest)
            | u64::from(self.oldest) << 24
            | u64::from(self.outstanding_writes) << 48
    }

    fn after_submitting(self, direction: Direction, covers_first_block: bool) -> Self {
        let newest = ((self.newest + 1) & SEQUENCE_MASK).max(1);
        let oldest = match direction {
            Direction::Trim if covers_first_block => 0,
            Direction::Write if covers_first_block && self.outstanding_writes == 0 => newest,
            // The sequence has come full circle, and can no longer tell old from new.
            _ if newest == self.oldest => 0,
            _ => self.oldest,
        };
        Self { newest, oldest, outstanding_writes: self.outstanding_writes.wrapping_add(1) }
    }

    fn allows(self, sequence: u32) -> bool {
        let since_oldest = |sequence: u32| sequence.wrapping_sub(self.oldest) & SEQUENCE_MASK;
        since_oldest(sequence) <= since_oldest(self.newest)
    }
}

impl WriteMap {
    pub fn new(geometry: Geometry, run_id: u64) -> Self {
        Self::with_entries_at_most(MAX_WRITE_MAP_ENTRIES, geometry, run_id)
    }

    fn with_entries_at_most(max_entries: u64, geometry: Geometry, run_id: u64) -> Self {
        let block_shift = geometry.block_bytes.trailing_zeros();
        let blocks = geometry.capacity_bytes >> block_shift;
        let blocks_per_group = blocks.div_ceil(max_entries).next_power_of_two();
        let entries = (0..blocks.div_ceil(blocks_per_group)).map(|_| AtomicU64::new(0)).collect();
        let group_shift = block_shift + blocks_per_group.trailing_zeros();
        Self { entries, block_shift, group_shift, run_id, written: AtomicBool::new(false) }
    }

    /// After a purge, a block may hold anything.
    pub fn forget(&self) {
        self.entries.iter().for_each(|entry| entry.store(0, SeqCst));
    }

    /// Notes that a step is about to run, and tells what its reads must find. A read-only run
    /// needs stamps, or over foreign data it would pass without checking anything.
    pub fn begin_step(&self, changes_data: bool) -> Expected {
        let has_written = self.written.fetch_or(changes_data, SeqCst) || changes_data;
        if has_written { Expected::Anything } else { Expected::AnyStamp }
    }

    fn entry(&self, offset_bytes: u64) -> &AtomicU64 {
        &self.entries[(offset_bytes >> self.group_shift) as usize]
    }

    fn starts_group(&self, offset_bytes: u64) -> bool {
        offset_bytes & ((1 << self.group_shift) - 1) == 0
    }

    /// The address of each block of `io`, and its place in the IO's buffer.
    fn blocks(&self, io: Io) -> impl Iterator<Item = (u64, std::ops::Range<usize>)> + use<> {
        let shift = self.block_shift;
        (0..io.bytes as usize >> shift).map(move |index| {
            (io.offset_bytes + (index << shift) as u64, index << shift..(index + 1) << shift)
        })
    }
}

impl Verifier {
    pub fn new(write_map: Arc<WriteMap>, buffer_bytes: usize) -> Self {
        let before_read = vec![0; buffer_bytes >> write_map.block_shift];
        Self {
            write_map,
            before_read,
            expected: Expected::Anything,
            counts: VerifyCounts::default(),
        }
    }

    pub fn begin_step(&mut self, expected: Expected) {
        (self.expected, self.counts) = (expected, VerifyCounts::default());
    }

    /// Call with the IO's buffer, which starts at `buffer_offset`, after filling it for a write.
    pub fn submitting(&mut self, io: Io, buffer: &mut [u8], buffer_offset: usize) {
        let write_map = &*self.write_map;
        let mut sequence = 0;
        for (offset_bytes, block) in write_map.blocks(io) {
            let entry = write_map.entry(offset_bytes);
            if io.direction == Direction::Read {
                let index = (buffer_offset + block.start) >> write_map.block_shift;
                self.before_read[index] = entry.load(SeqCst);
                stamp::erase(&mut buffer[block]);
                continue;
            }
            let first = write_map.starts_group(offset_bytes);
            if first || block.start == 0 {
                let next = |bits: u64| Entry::from(bits).after_submitting(io.direction, first);
                sequence = next(entry.update(SeqCst, SeqCst, |bits| next(bits).bits())).newest;
            }
            if io.direction == Direction::Write {
                let stamp = Stamp { offset_bytes, sequence, run_id: write_map.run_id };
                stamp::write(&mut buffer[block], stamp);
            }
        }
    }

    /// Call when the IO has completed without error. Describes the first wrong block of a read.
    pub fn completed(&mut self, io: Io, buffer: &[u8], buffer_offset: usize) -> Result<(), String> {
        let write_map = &*self.write_map;
        for (offset_bytes, block) in write_map.blocks(io) {
            let (entry, first) =
                (write_map.entry(offset_bytes), write_map.starts_group(offset_bytes));
            if io.direction != Direction::Read {
                if first || block.start == 0 {
                    entry.fetch_sub(Entry::ONE_OUTSTANDING_WRITE, SeqCst);
                }
                continue;
            }
            let before = self.before_read[(buffer_offset + block.start) >> write_map.block_shift];
            let known = Entry::from(before);
            if known.outstanding_writes > 0 || entry.load(SeqCst) != before {
                self.counts.racing_blocks += 1;
                continue;
            }
            let written = (first && known.oldest != 0).then_some(known);
            match stamp::read(&buffer[block]) {
                Found::Unstamped if written.is_none() && self.expected == Expected::Anything => {
                    self.counts.unwritten_blocks += 1;
                }
                found => {
                    let is_own = written.is_some() || self.expected == Expected::OwnStamp;
                    judge(found, offset_bytes, written, is_own.then_some(write_map.run_id))
                        .map_err(|fault| {
                            format!(
                                "{} the block at byte address {offset_bytes} {fault}",
                                IoFailure::WRONG_DATA
                            )
                        })?;
                    self.counts.checked_blocks += 1;
                }
            }
        }
        Ok(())
    }
}

/// `writer` is the run that is known to have written the block.
fn judge(
    found: Found,
    offset_bytes: u64,
    written: Option<Entry>,
    writer: Option<u64>,
) -> Result<(), String> {
    match (found, written) {
        (Found::Corrupt, _) => Err("does not match its checksum".to_owned()),
        (Found::Unstamped, _) if writer.is_some() => {
            Err("has lost what was written to it".to_owned())
        }
        (Found::Unstamped, _) => Err("carries no stamp: it is damaged, or was never written \
                                         with --verify (write the whole range with it first)"
            .to_owned()),
        (Found::Sound(stamp), _) if stamp.offset_bytes != offset_bytes => {
            Err(format!("holds the data of byte address {}", stamp.offset_bytes))
        }
        (Found::Sound(stamp), _) if writer.is_some_and(|run_id| stamp.run_id != run_id) => {
            Err("holds stale data from an earlier run".to_owned())
        }
        (Found::Sound(stamp), Some(entry)) if !entry.allows(stamp.sequence) => Err(format!(
            "holds stale data: write {} instead of write {}",
            stamp.sequence, entry.newest
        )),
        (Found::Sound(_), _) => Ok(()),
    }
}

#[cfg(test)]
#[path = "verify_tests.rs"]
mod tests;
