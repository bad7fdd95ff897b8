//! Turns a [`Step`] into the IOs of each thread.

mod check;
mod extents;
mod pacing;
mod random;
mod sequential;
mod shuffle;
#[cfg(test)]
mod tests;
mod thread;

pub use check::LoadError;
pub(crate) use check::{MAX_OUTSTANDING_IOS, MAX_THREADS};
pub(crate) use pacing::{Pacer, RateShare};
pub(crate) use random::{below, mix, seeded};
pub(crate) use thread::{Io, ThreadLoad};

use self::extents::Extents;
use self::random::threshold;
use crate::{Position, Step, Stream, Workload, size_on_drive_bytes};

/// Mixed sizes align to this from this size up, and range boundaries fall on it.
const PAGE_BYTES: u64 = 4096;

/// The size of a drive.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Geometry {
    pub capacity_bytes: u64,
    pub block_bytes: u32,
}

/// A step worked out for one drive, so that drawing an IO takes no division.
#[derive(Debug)]
pub(crate) struct Layout {
    pub step: Step,
    /// The largest IO, in whole blocks.
    pub max_io_bytes: u64,
    /// The distance between its buffers.
    pub slot_bytes: usize,
    streams: Vec<StreamLayout>,
    choices: Vec<Choice>,
}

#[derive(Debug)]
struct StreamLayout {
    extents: Extents,
    max_io_bytes: u64,
    /// What lies before the first aligned address of a sequential walk.
    head_bytes: u64,
    /// Names the stream across steps; `None` if it is wholly random.
    position_key: Option<u32>,
    unsliced: bool,
    /// How many random addresses there are, if each is to be visited once.
    shuffled_addresses: Option<u64>,
}

/// One size of one stream.
#[derive(Clone, Copy, Debug)]
struct Choice {
    /// Chosen by a draw below this and not below that of the choice before.
    draw_below: u64,
    stream: usize,
    io_bytes: u32,
    read_below: u64,
    read_or_trim_below: u64,
    random_below: u64,
    /// Random addresses are this far into an extent, plus a multiple of `align_bytes`.
    first_offset_bytes: u64,
    align_bytes: u64,
    addresses_per_extent: u64,
}

impl Geometry {
    pub fn largest_block_bytes(drives: &[Self]) -> u32 {
        drives.iter().map(|drive| drive.block_bytes).max().unwrap_or(1)
    }
}

impl Step {
    /// Checks that the step can run on a drive of this size.
    pub fn check(&self, capacity_bytes: u64, block_bytes: u32) -> Result<(), LoadError> {
        Layout::new(self, Geometry { capacity_bytes, block_bytes }).map(drop)
    }
}

impl Layout {
    pub fn new(step: &Step, geometry: Geometry) -> Result<Self, LoadError> {
        check::settings(step, geometry)?;
        let workload = &step.workload;
        let range = Extents::of_range(&workload.range, geometry)?;
        let on_drive = |bytes| size_on_drive_bytes(bytes, geometry.block_bytes);
        let total_weight: f64 = workload.used_streams().map(|stream| stream.weight).sum();
        let (mut streams, mut choices, mut share_so_far) = (Vec::new(), Vec::new(), 0.0);
        for stream in workload.used_streams() {
            let extents = range.zone(stream.zone, geometry)?;
            let sizes = || stream.sizes.iter().filter(|size| size.weight > 0.0);
            let sizes_weight: f64 = sizes().map(|size| size.weight).sum();
            for size in sizes() {
                share_so_far += stream.weight / total_weight * size.weight / sizes_weight;
                let io_bytes = on_drive(size.bytes);
                let align_bytes = alignment_bytes(workload, stream, io_bytes, geometry);
                let (first_offset_bytes, addresses_per_extent) =
                    extents.aligned_addresses(io_bytes, align_bytes);
                // Passes may end in a short IO, so for them any range is large enough.
                if addresses_per_extent == 0 && step.until.passes.is_none() {
                    return Err(LoadError::IoExceedsRange { io_bytes, range_bytes: extents.bytes });
                }
                choices.push(Choice {
                    draw_below: threshold(share_so_far),
                    stream: streams.len(),
                    io_bytes: io_bytes as u32,
                    read_below: threshold(stream.read_percent / 100.0),
                    read_or_trim_below: threshold(
                        (stream.read_percent + stream.trim_percent) / 100.0,
                    ),
                    random_below: threshold(stream.random_percent / 100.0),
                    first_offset_bytes,
                    align_bytes,
                    addresses_per_extent,
                });
            }
            let max_io_bytes = sizes().map(|size| on_drive(size.bytes)).max().unwrap_or(0);
            let position_key =
                (stream.random_percent < 100.0).then(|| position_key(step, stream, &streams));
            let shuffled = choices.last().filter(|_| stream.once_each);
            let shuffled_addresses = shuffled.map(|choice| choice.addresses_per_extent);
            let unsliced = stream.unsliced;
            let head_bytes = head_bytes(workload, &extents, max_io_bytes);
            streams.push(StreamLayout {
                extents,
                max_io_bytes,
                head_bytes,
                position_key,
                unsliced,
                shuffled_addresses,
            });
        }
        let max_io_bytes = on_drive(workload.max_io_bytes());
        let slot_bytes = slot_bytes(workload.max_io_bytes(), geometry.block_bytes);
        Ok(Self { step: step.clone(), max_io_bytes, slot_bytes, streams, choices })
    }

    /// The only choice, if that is one size at uniform addresses in one range. Its first offset is
    /// then from the start of the drive.
    fn uniform_choice(&self) -> Option<Choice> {
        let ([choice], [stream]) = (&self.choices[..], &self.streams[..]) else { return None };
        let [start] = stream.extents.starts[..] else { return None };
        let first_offset_bytes = start + choice.first_offset_bytes;
        (choice.random_below == u64::MAX && stream.shuffled_addresses.is_none())
            .then_some(Choice { first_offset_bytes, ..*choice })
    }

    /// For each stream that carries its position across steps: its index, and its key with no
    /// offsets yet. Passes always start and end at the start of their slices.
    pub fn positions(&self) -> impl Iterator<Item = (usize, Position)> {
        let carried = self.streams.iter().enumerate().filter(|_| self.step.until.passes.is_none());
        carried.filter_map(|(index, stream)| {
            let slice_offsets_bytes = Vec::new();
            Some((index, Position { stream_key: stream.position_key?, slice_offsets_bytes }))
        })
    }
}

/// Buffers start on page boundaries.
pub(crate) fn slot_bytes(max_io_bytes: u32, block_bytes: u32) -> usize {
    size_on_drive_bytes(max_io_bytes, block_bytes).next_multiple_of(PAGE_BYTES) as usize
}

fn alignment_bytes(workload: &Workload, stream: &Stream, io_bytes: u64, geometry: Geometry) -> u64 {
    let block_bytes = u64::from(geometry.block_bytes);
    match stream.align_bytes {
        Some(bytes) => size_on_drive_bytes(bytes, geometry.block_bytes),
        None if workload.io_bytes().is_some() => io_bytes,
        None if io_bytes >= PAGE_BYTES => PAGE_BYTES.max(block_bytes),
        None => block_bytes,
    }
}

/// A walk in one size keeps to multiples of it, as random IOs do. Mixed sizes cannot.
fn head_bytes(workload: &Workload, extents: &Extents, io_bytes: u64) -> u64 {
    let (head_bytes, aligned_ios) = extents.aligned_addresses(io_bytes, io_bytes);
    if workload.io_bytes().is_some() && aligned_ios > 0 { head_bytes } else { 0 }
}

/// Equal for the same stream over the same slices, whatever other streams run beside it. Run
/// folders store it, so it must not change.
fn position_key(step: &Step, stream: &Stream, earlier: &[StreamLayout]) -> u32 {
    let range = step.workload.range;
    let amount = range.amount.map_or([0; 3], |a| [a.bytes, u64::from(a.segments), a.seed]);
    let percents = [range.span, stream.zone].into_iter();
    let percents = percents.flat_map(|span| [span.start_percent, span.end_percent]);
    let words = (percents.chain([stream.read_percent]).map(f64::to_bits))
        .chain(amount)
        .chain(range.window_bytes.into_iter().flat_map(<[u64; 2]>::from))
        .chain([step.threads.into(), step.lun.into(), stream.unsliced.into()])
        .chain(stream.sizes.iter().map(|size| u64::from(size.bytes)));
    let mut key = words.fold(0, |key, word| mix(key ^ word)) as u32;
    // Streams that are alike each keep a position of their own.
    while earlier.iter().any(|twin| twin.position_key == Some(key)) {
        key = key.wrapping_add(1);
    }
    key
}
