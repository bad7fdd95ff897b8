//! The workloads of clause 8.

use drivelab_engine::{Span, Stream, Workload};
use drivelab_run_record::settings::{EmeraldSettings, Segment, SubstituteStream};

use crate::blocks::complex_workload::complex_workload;
use crate::blocks::profile::KIB;

pub(super) const RANDOM_IO_BYTES: u32 = 8 * KIB;
pub(super) const SEQUENTIAL_IO_BYTES: u32 = 256 * KIB;

/// The operator's workload for `segment`, if there is one.
pub(crate) fn substitute(segment: Segment, settings: &EmeraldSettings) -> Option<Workload> {
    let stream = |given: &SubstituteStream| {
        let bytes = u32::try_from(given.block_size.0).unwrap_or(u32::MAX);
        let mut stream = Stream::random(bytes, given.read_percent);
        stream.random_percent = given.random_percent.unwrap_or(100.0);
        stream.weight = given.weight.unwrap_or(1.0);
        stream.zone = given.range.map_or(Span::WHOLE, |range| range.0);
        stream
    };
    let given = settings.substitutes.iter().filter(|given| given.replaces == segment);
    let streams: Vec<Stream> = given.map(stream).collect();
    (!streams.is_empty()).then(|| Workload::new(streams))
}

pub(super) fn workload(segment: Segment, settings: &EmeraldSettings, block_bytes: u32) -> Workload {
    substitute(segment, settings).unwrap_or_else(|| match segment {
        Segment::Complex => complex_workload(block_bytes),
        Segment::RandomWrite => Stream::random(RANDOM_IO_BYTES, 0.0).into(),
        Segment::RandomRead => Stream::random(RANDOM_IO_BYTES, 100.0).into(),
        Segment::SequentialWrite => Stream::sequential(SEQUENTIAL_IO_BYTES, 0.0).into(),
        Segment::SequentialRead => Stream::sequential(SEQUENTIAL_IO_BYTES, 100.0).into(),
    })
}
