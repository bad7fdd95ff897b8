//! The rules that a step must keep.

use super::Geometry;
use crate::units::format_io_size;
use crate::{Access, Span, Step, Stream};

pub(crate) const MAX_THREADS: u32 = 4096;
pub(crate) const MAX_OUTSTANDING_IOS: u64 = 32_768;
const MAX_IO_BYTES: u32 = 64 << 20;
const MAX_SEGMENTS: u32 = 1 << 20;
const MIN_INTERVAL_NS: u64 = 1_000;
/// Every 512 bytes keep 16 random ones, so that they stay unique.
const MAX_COMPRESSION_RATIO: f64 = 20.0;

/// Why a step cannot run on a drive.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// A setting is out of bounds.
    #[error("{0}")]
    Invalid(String),
    /// No IO of the size fits.
    #[error(
        "an IO of {} does not fit its address range or segment of {range_bytes} bytes; \
         use a smaller IO, or a larger range or target",
        format_io_size(*io_bytes)
    )]
    IoExceedsRange {
        /// The IO's size in whole blocks.
        io_bytes: u64,
        /// The size of the range, or of one segment.
        range_bytes: u64,
    },
    /// The segments cannot be placed.
    #[error(
        "{segments} segments of {amount_bytes} bytes in all do not fit, without touching, in an \
         active range of {range_bytes} bytes; lower the amount or widen the range"
    )]
    AmountExceedsRange {
        /// The size of all segments.
        amount_bytes: u64,
        /// How many there are.
        segments: u32,
        /// The size of the active range.
        range_bytes: u64,
    },
}

macro_rules! require {
    ($holds:expr, $($message:tt)+) => {
        if $holds {} else {
            return Err(LoadError::Invalid(format!($($message)+)));
        }
    };
}

pub(super) fn settings(step: &Step, geometry: Geometry) -> Result<(), LoadError> {
    let Step { threads, queue_depth, until, workload, data, .. } = step;
    let block_bytes = geometry.block_bytes;
    require!(block_bytes.is_power_of_two(), "blocks of {block_bytes} bytes are not supported");
    require!(
        (1..=MAX_THREADS).contains(threads),
        "the thread count is {threads}; it must be from 1 to {MAX_THREADS}"
    );
    require!(
        (1..=MAX_OUTSTANDING_IOS).contains(&(u64::from(*threads) * u64::from(*queue_depth))),
        "thread count × queue depth is {threads} × {queue_depth}; it must be from 1 to \
         {MAX_OUTSTANDING_IOS}"
    );
    let limits = [until.time_ns, until.bytes, until.passes.map(u64::from)];
    require!(limits != [None; 3], "a step needs a time, a number of bytes or a number of passes");
    require!(!limits.contains(&Some(0)), "a step's time, bytes and passes must be above zero");
    require!(
        until.passes.is_none()
            || (workload.used_streams().count() == 1 && workload.access() == Access::Sequential),
        "passes over the range need a workload of one sequential stream"
    );
    require!(step.interval_ns >= MIN_INTERVAL_NS, "the sampling interval must be at least 1 µs");
    require!(
        (1.0..=MAX_COMPRESSION_RATIO).contains(&data.compression_ratio),
        "the compression ratio is {}; it must be from 1 to {MAX_COMPRESSION_RATIO}",
        data.compression_ratio
    );
    require!(
        (1.0..f64::INFINITY).contains(&data.duplication_ratio),
        "the duplication ratio is {}; it must be 1 or more",
        data.duplication_ratio
    );
    if let Some(pace) = step.pace {
        require!((1e-3..=1e9).contains(&pace.iops), "the rate must be from 0.001 to 10^9 IOPS");
        if let Some(rates) = pace.by_direction {
            let streams = || step.workload.used_streams();
            let has = [
                streams().any(|s| s.read_percent > 0.0),
                streams().any(|s| s.read_percent < 100.0),
            ];
            require!(rates.per_second.map(|rate| rate > 0.0) == has, "each direction needs a rate");
        }
    }
    span(workload.range.span, "the active range")?;
    if let Some((first, length)) = workload.range.window_bytes {
        require!(
            (first | length).is_multiple_of(block_bytes.into())
                && first.saturating_add(length) <= geometry.capacity_bytes,
            "the {length} bytes from byte {first} must be whole blocks of {block_bytes} bytes, \
             within the drive's {} bytes",
            geometry.capacity_bytes
        );
    }
    for stream in workload.used_streams().filter(|stream| stream.once_each) {
        require!(
            stream.sizes.len() == 1 && workload.range.amount.is_none(),
            "visiting each address once needs one IO size, and a range without segments"
        );
    }
    if let Some(amount) = workload.range.amount {
        require!(
            (1..=MAX_SEGMENTS).contains(&amount.segments),
            "the number of segments must be from 1 to {MAX_SEGMENTS}"
        );
    }
    weights(workload.streams.iter().map(|stream| stream.weight), "streams")?;
    workload.used_streams().try_for_each(stream)
}

fn stream(stream: &Stream) -> Result<(), LoadError> {
    let Stream { read_percent, trim_percent, random_percent, .. } = *stream;
    let shares = [
        ("reads", read_percent),
        ("trims", trim_percent),
        ("reads and trims together", read_percent + trim_percent),
        ("random IO", random_percent),
    ];
    for (what, percent) in shares {
        require!(
            (0.0..=100.0).contains(&percent),
            "the share of {what} is {percent}%; it must be from 0 to 100"
        );
    }
    for bytes in stream.sizes.iter().map(|size| size.bytes).chain(stream.align_bytes) {
        require!(
            (1..=MAX_IO_BYTES).contains(&bytes),
            "an IO size or alignment is {bytes} bytes; it must be above zero and at most {}",
            format_io_size(MAX_IO_BYTES.into())
        );
    }
    weights(stream.sizes.iter().map(|size| size.weight), "sizes")?;
    span(stream.zone, "a stream's zone")
}

fn span(Span { start_percent, end_percent }: Span, what: &str) -> Result<(), LoadError> {
    require!(
        0.0 <= start_percent && start_percent < end_percent && end_percent <= 100.0,
        "{what} is {start_percent}% to {end_percent}%; it must rise, within 0 to 100"
    );
    Ok(())
}

fn weights(weights: impl Iterator<Item = f64> + Clone, what: &str) -> Result<(), LoadError> {
    let sum: f64 = weights.clone().sum();
    require!(
        weights.into_iter().all(|weight| weight >= 0.0) && sum > 0.0 && sum.is_finite(),
        "the weights of the {what} must not be negative, and one must be above zero"
    );
    Ok(())
}
