//! A real-world workload's streams as the engine's, for RWSW and S4.

use std::collections::BTreeMap;

use drivelab_capture::{IoStream, Mix};
use drivelab_engine::units::format_io_size;
use drivelab_engine::{SizeShare, Stream, Workload};

use super::context::TestContext;

const PAGE_BYTES: u32 = 4096;

/// The Applied Test Workload as one fixed blend.
pub(crate) fn cumulative(mix: &Mix) -> Workload {
    blend(mix.streams.iter().map(|share| (share.stream, share.weight)))
}

/// A workload in which each stream has its weight.
///
/// Sequential streams of one direction share a position, as a log's writes of all sizes do: with one
/// each, a rare stream would wait so long for its next IO that it would look random to the drive.
/// Sizes that are no whole pages have their own, or they would push the others off page boundaries.
pub(crate) fn blend(weights: impl IntoIterator<Item = (IoStream, f64)>) -> Workload {
    let mut groups = BTreeMap::<_, Vec<SizeShare>>::new();
    for (IoStream { bytes, is_write, is_sequential }, weight) in weights {
        // The engine knows a position again by its stream's sizes, so those of no weight stay.
        if weight > 0.0 || is_sequential {
            let is_unaligned = is_sequential && !bytes.is_multiple_of(PAGE_BYTES);
            groups
                .entry((!is_sequential, !is_write, is_unaligned))
                .or_default()
                .push(SizeShare { bytes, weight });
        }
    }
    let stream = |((is_random, is_read, _), sizes): ((bool, bool, bool), Vec<SizeShare>)| {
        let new = if is_random { Stream::random } else { Stream::sequential };
        let mut stream = new(PAGE_BYTES, if is_read { 100.0 } else { 0.0 });
        stream.weight = sizes.iter().map(|size| size.weight).sum();
        stream.sizes = sizes;
        stream
    };
    Workload::new(groups.into_iter().map(stream).filter(|stream| stream.weight > 0.0).collect())
}

/// The deviation of streams that are no whole number of the drive's sectors.
pub(crate) fn announce_rounding(context: &mut TestContext<'_>, mix: &Mix) {
    let block_bytes = context.geometry().block_bytes;
    let rounded =
        mix.streams.iter().filter(|share| !share.stream.bytes.is_multiple_of(block_bytes));
    let percent: f64 = rounded.map(|share| share.applied_percent).sum();
    if percent > 0.0 {
        let sector = format_io_size(block_bytes.into());
        let text = format!(
            "The drive has {sector} sectors, so {percent:.1}% of the IOs are rounded up to whole sectors."
        );
        context.deviate("sector_size", text);
    }
}
