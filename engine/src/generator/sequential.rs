//! One thread's walk through its slice of a sequential stream.

use super::StreamLayout;
use super::extents::Extents;

/// An extent's index, and an offset in it.
pub(super) type Place = (usize, u64);

#[derive(Clone, Debug, Default)]
pub(super) struct Cursor {
    start: Place,
    end: Place,
    pub next: Place,
    /// Whether the head and the end of an extent, if shorter than the IO, get a short IO each.
    covers_tails: bool,
    head_bytes: u64,
}

/// The part of `total` that falls to `thread` of `threads`, as a start and an end.
pub(super) fn share(total: u64, thread: u32, threads: u32) -> (u64, u64) {
    let edge = |thread: u32| (u128::from(total) * u128::from(thread) / u128::from(threads)) as u64;
    (edge(thread), edge(thread + 1))
}

impl Cursor {
    /// Slices are cut between whole IOs. With more threads than IOs, passes leave some threads
    /// nothing to do, and timed steps let them share.
    pub fn new(stream: &StreamLayout, thread: u32, threads: u32, covers_tails: bool) -> Self {
        let (thread, threads) = if stream.unsliced { (0, 1) } else { (thread, threads) };
        let (extents, unit_bytes) = (&stream.extents, stream.max_io_bytes);
        let head_bytes = stream.head_bytes;
        let head_units = u64::from(covers_tails && head_bytes > 0);
        let per_extent = if covers_tails {
            head_units + (extents.bytes - head_bytes).div_ceil(unit_bytes)
        } else {
            (extents.bytes - head_bytes) / unit_bytes
        };
        let (first, end) = share(per_extent * extents.starts.len() as u64, thread, threads);
        let end = if covers_tails { end } else { end.max(first + 1) };
        let place = |unit: u64| {
            // Only a lone extent has a head, and the place after it is just its end.
            let extent = (unit / per_extent) as usize;
            let offset = unit % per_extent * unit_bytes + if extent == 0 { head_bytes } else { 0 };
            (extent, offset.saturating_sub(head_units * unit_bytes))
        };
        Self { start: place(first), end: place(end), next: place(first), covers_tails, head_bytes }
    }

    /// The address and size of the next IO.
    #[inline]
    pub fn advance(&mut self, extents: &Extents, io_bytes: u32) -> (u64, u32) {
        let needed_bytes = if self.covers_tails { 1 } else { u64::from(io_bytes) };
        if self.next.1 + needed_bytes > extents.bytes {
            self.next = (self.next.0 + 1, 0);
        }
        if self.next >= self.end {
            self.next = self.start;
        }
        let (extent, offset) = self.next;
        let limit = match self.covers_tails {
            true if offset < self.head_bytes => self.head_bytes,
            true if extent == self.end.0 => self.end.1,
            _ => extents.bytes,
        };
        let bytes = u64::from(io_bytes).min(limit - offset);
        self.next.1 += bytes;
        (extents.starts[extent] + offset, bytes as u32)
    }

    pub fn slice_bytes(&self, extents: &Extents) -> u64 {
        linear(self.end, extents) - linear(self.start, extents)
    }

    pub fn slice_offset_bytes(&self, extents: &Extents) -> u64 {
        linear(self.next, extents) - linear(self.start, extents)
    }

    /// An offset beyond the slice, which only a damaged journal holds, wraps at the next IO.
    pub fn seek(&mut self, extents: &Extents, slice_offset_bytes: u64) {
        let position = linear(self.start, extents).saturating_add(slice_offset_bytes);
        self.next = ((position / extents.bytes) as usize, position % extents.bytes);
    }
}

fn linear((extent, offset): Place, extents: &Extents) -> u64 {
    extent as u64 * extents.bytes + offset
}
