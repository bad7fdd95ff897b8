//! The addresses that a stream may use: one range, or many equal segments.

use rand_pcg::rand_core::Rng;

use super::{Geometry, LoadError, PAGE_BYTES, below, seeded};
use crate::{ActiveRange, Amount, Span};

/// Segments start on multiples of this where their size allows, so that large IOs stay aligned.
const SEGMENT_ALIGN_BYTES: u64 = 1 << 20;
/// Keeps the placement apart from the address streams of the same seed.
const PLACEMENT_STREAM: u64 = u64::MAX;

/// Equal, disjoint stretches of the drive, in rising order. There is at least one.
#[derive(Debug)]
pub(super) struct Extents {
    pub starts: Vec<u64>,
    pub bytes: u64,
    /// The address that alignment counts from: the first of the drive, or of its window.
    origin: u64,
}

impl Extents {
    pub fn of_range(range: &ActiveRange, geometry: Geometry) -> Result<Self, LoadError> {
        let block_bytes = u64::from(geometry.block_bytes);
        let whole_drive = (0, geometry.capacity_bytes / block_bytes * block_bytes);
        let (first, bytes) = range.window_bytes.unwrap_or(whole_drive);
        let drive = Self { starts: vec![first], bytes, origin: first };
        let span = drive.zone(range.span, geometry)?;
        match range.amount {
            Some(amount) => span.scatter(amount, geometry),
            None => Ok(span),
        }
    }

    /// The part of these extents in `span`. Neighbouring spans meet exactly.
    pub fn zone(&self, span: Span, geometry: Geometry) -> Result<Self, LoadError> {
        let cut = |total: u64, unit: u64| {
            [span.start_percent, span.end_percent].map(|percent| {
                let parts_per_billion = (percent * 1e7).round() as u128;
                let point = (u128::from(total) * parts_per_billion / 1_000_000_000) as u64;
                if point == total { total } else { point / unit * unit }
            })
        };
        let zone = if let [start] = self.starts[..] {
            let [from, to] = cut(self.bytes, PAGE_BYTES.max(geometry.block_bytes.into()));
            Self { starts: vec![start + from], bytes: to - from, ..*self }
        } else {
            let [from, to] = cut(self.starts.len() as u64, 1);
            Self { starts: self.starts[from as usize..to as usize].to_vec(), ..*self }
        };
        if zone.starts.is_empty() || zone.bytes == 0 {
            return Err(LoadError::Invalid(format!(
                "the range from {}% to {}% holds no blocks; widen it, or use a larger target",
                span.start_percent, span.end_percent
            )));
        }
        Ok(zone)
    }

    /// The offset in an extent of the first aligned IO, and how many fit. A single range aligns
    /// to the origin, segments to their own starts.
    pub fn aligned_addresses(&self, io_bytes: u64, align_bytes: u64) -> (u64, u64) {
        let first = match self.starts[..] {
            [start] => (start - self.origin).next_multiple_of(align_bytes) - (start - self.origin),
            _ => 0,
        };
        let spare_bytes = self.bytes.checked_sub(first + io_bytes);
        (first, spare_bytes.map_or(0, |spare| spare / align_bytes + 1))
    }

    /// Draws the free space between the segments, which places them uniformly with no retries.
    fn scatter(&self, amount: Amount, geometry: Geometry) -> Result<Self, LoadError> {
        let (segments, block_bytes) = (u64::from(amount.segments), u64::from(geometry.block_bytes));
        let unit_bytes = PAGE_BYTES.max(block_bytes);
        let bytes = amount.bytes / segments / unit_bytes * unit_bytes;
        if bytes == 0 {
            return Err(LoadError::Invalid(format!(
                "{} bytes in {segments} segments leave less than {unit_bytes} for each; raise the \
                 amount or use fewer segments",
                amount.bytes
            )));
        }
        let mut grain_bytes = SEGMENT_ALIGN_BYTES.min(1 << bytes.trailing_zeros()).max(unit_bytes);
        let (first, free_grains) = loop {
            let first = self.starts[0].next_multiple_of(grain_bytes);
            let needed = (bytes * segments).saturating_add((segments - 1) * grain_bytes);
            match (self.starts[0] + self.bytes).checked_sub(first.saturating_add(needed)) {
                Some(free_bytes) => break (first, free_bytes / grain_bytes),
                None if grain_bytes > unit_bytes => grain_bytes /= 2,
                None => {
                    return Err(LoadError::AmountExceedsRange {
                        amount_bytes: amount.bytes,
                        segments: amount.segments,
                        range_bytes: self.bytes,
                    });
                }
            }
        };
        let mut random = seeded(amount.seed, PLACEMENT_STREAM);
        let mut starts: Vec<u64> =
            (0..segments).map(|_| below(random.next_u64(), free_grains + 1)).collect();
        starts.sort_unstable();
        for (index, start) in (0..).zip(&mut starts) {
            *start = first + (*start + index) * grain_bytes + index * bytes;
        }
        Ok(Self { starts, bytes, ..*self })
    }
}
