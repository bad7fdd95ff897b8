//! What a drive holds, so that the operator sees it before it is erased.

mod signatures;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use super::Identity;
use signatures::{HEAD_BYTES, TAIL_BYTES, has, number};

const PARTITIONS_MAX: u64 = 128;
/// The most that one read asks for, with its rounding to whole blocks.
pub(super) const READ_BYTES_MAX: usize = 1 << 20;

/// Fills a buffer from an offset, both in whole blocks, and says whether that worked.
type ReadAt<'a> = &'a mut dyn FnMut(u64, &mut [u8]) -> bool;

impl Identity {
    /// Notes what `read_at` shows the drive to hold.
    pub(super) fn find_contents(&mut self, read_at: ReadAt<'_>) {
        let (capacity_bytes, block_bytes) = (self.capacity_bytes, self.block_bytes.into());
        self.contents = Probe { read_at, capacity_bytes, block_bytes, has_failed: false }.run();
    }

    pub(super) fn find_contents_in(&mut self, file: &File) {
        self.find_contents(&mut |offset, buffer| file.read_exact_at(buffer, offset).is_ok());
    }
}

struct Probe<'a> {
    read_at: ReadAt<'a>,
    capacity_bytes: u64,
    block_bytes: u64,
    /// A sick drive is asked no more, since each read could take until a timeout.
    has_failed: bool,
}

impl Probe<'_> {
    fn run(mut self) -> Vec<String> {
        let head = self.read(0..HEAD_BYTES);
        let mut found = self.signatures(&head, 0..self.capacity_bytes);
        let table = self.gpt(&head).or_else(|| self.mbr(&head));
        if let Some((kind, partitions)) = table {
            let plural = if partitions.len() == 1 { "" } else { "s" };
            found.insert(
                0,
                format!("{kind} partition table with {} partition{plural}", partitions.len()),
            );
            for (number, extent) in partitions {
                let head = self
                    .read(extent.start..extent.end.min(extent.start.saturating_add(HEAD_BYTES)));
                let inside = self.signatures(&head, extent).into_iter();
                found.extend(inside.map(|kind| format!("{kind} in partition {number}")));
            }
        }
        found.extend(self.has_failed.then(|| "data that could not be read".to_owned()));
        found
    }

    /// Empty where it cannot be read.
    fn read(&mut self, range: Range<u64>) -> Vec<u8> {
        const ALIGNMENT_BYTES: usize = 4096;
        let range = range.start..range.end.min(self.capacity_bytes);
        if range.is_empty() || self.has_failed || self.block_bytes == 0 {
            return Vec::new();
        }
        let start = range.start - range.start % self.block_bytes;
        let length = (range.end.next_multiple_of(self.block_bytes) - start) as usize;
        if length > READ_BYTES_MAX {
            return Vec::new();
        }
        // Direct IO needs an aligned buffer.
        let mut memory = vec![0; length + ALIGNMENT_BYTES];
        let skipped = memory.as_ptr().addr().wrapping_neg() % ALIGNMENT_BYTES;
        let buffer = &mut memory[skipped..][..length];
        self.has_failed = !(self.read_at)(start, buffer);
        let wanted = (range.start - start) as usize..(range.end - start) as usize;
        if self.has_failed { Vec::new() } else { buffer[wanted].to_vec() }
    }

    fn signatures(&mut self, head: &[u8], extent: Range<u64>) -> Vec<String> {
        let tail = self.read(extent.end.saturating_sub(TAIL_BYTES).max(extent.start)..extent.end);
        let in_tail = signatures::in_tail(&tail, extent.end.saturating_sub(extent.start));
        let mut found = signatures::in_head(head);
        found.extend(in_tail.map(str::to_owned));
        found.dedup();
        found
    }

    /// The table may have been written with another block size, as in a disk image.
    fn gpt(&mut self, head: &[u8]) -> Option<Table> {
        let sector_bytes = [512, 4096].into_iter().find(|&at| has(head, at, b"EFI PART"))?;
        let field = |offset, size| number(head, sector_bytes + offset, size);
        let in_bytes = |sector: u64| sector.saturating_mul(sector_bytes as u64);
        let (start, entry_bytes) = (in_bytes(field(72, 8)), field(84, 4).clamp(128, 1024));
        let entries =
            self.read(start..start.saturating_add(field(80, 4).min(PARTITIONS_MAX) * entry_bytes));
        let used = (1..)
            .zip(entries.chunks_exact(entry_bytes as usize))
            .filter(|(_, it)| it[..16] != [0; 16]);
        let extent = |entry| {
            in_bytes(number(entry, 32, 8))..in_bytes(number(entry, 40, 8).saturating_add(1))
        };
        Some(("GPT", used.map(|(index, entry)| (index, extent(entry))).collect()))
    }

    fn mbr(&self, head: &[u8]) -> Option<Table> {
        let entries = || head.get(446..510).unwrap_or_default().chunks_exact(16);
        let extent = |entry| {
            let (first, sectors) = (number(entry, 8, 4), number(entry, 12, 4));
            first * self.block_bytes..(first + sectors) * self.block_bytes
        };
        let used = (1..).zip(entries()).filter(|(_, entry)| entry[4] != 0);
        let partitions: Vec<_> = used.map(|(index, entry)| (index, extent(entry))).collect();
        // A boot sector ends in the same two bytes, and has code where these flags would be.
        let is_table = has(head, 510, &[0x55, 0xaa]) && entries().all(|entry| entry[0] & 0x7f == 0);
        is_table.then_some(("MBR", partitions))
    }
}

/// The kind of a partition table, and each partition's number and bytes.
type Table = (&'static str, Vec<(u32, Range<u64>)>);
