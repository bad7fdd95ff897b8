//! Emerald's Complex workload, which S4 runs too.

use drivelab_engine::{SizeShare, Span, Stream, Workload};

use super::profile::KIB;

/// Table 7: name, share of the IOs, share of reads, and the range of a random stream.
type Row = (&'static str, f64, f64, Option<(f64, f64)>);

const STREAMS: [Row; 13] = [
    ("Write Stream 1", 5.0, 0.0, None),
    ("Write Stream 2", 5.0, 0.0, None),
    ("Write Stream 3", 5.0, 0.0, None),
    ("Read Stream 1", 5.0, 100.0, None),
    ("Read Stream 2", 5.0, 100.0, None),
    ("Read Stream 3", 5.0, 100.0, None),
    ("Read Stream 4", 5.0, 100.0, None),
    ("Read Stream 5", 5.0, 100.0, None),
    ("Uniform Random", 6.0, 50.0, Some((0.0, 100.0))),
    ("Hot Band 1", 28.0, 70.0, Some((10.0, 18.0))),
    ("Hot Band 2", 14.0, 70.0, Some((32.0, 40.0))),
    ("Hot Band 3", 7.0, 70.0, Some((55.0, 63.0))),
    ("Hot Band 4", 5.0, 70.0, Some((80.0, 88.0))),
];

/// Tables 8 and 9: a size, and its share in sequential streams, in random ones with 512 B sectors,
/// and in random ones with 4 KiB sectors.
const SIZES: [(u32, [f64; 3]); 12] = [
    (512, [0.0, 2.0, 0.0]),
    (KIB, [0.0, 2.0, 0.0]),
    (4 * KIB, [29.0, 27.0, 31.0]),
    (8 * KIB, [33.0, 31.0, 31.0]),
    (16 * KIB, [6.0, 5.0, 5.0]),
    (32 * KIB, [5.0, 5.0, 5.0]),
    (48 * KIB, [0.0, 1.0, 1.0]),
    (56 * KIB, [0.0, 1.0, 1.0]),
    (60 * KIB, [0.0, 2.0, 2.0]),
    (64 * KIB, [22.0, 20.0, 20.0]),
    (128 * KIB, [3.0, 2.0, 2.0]),
    (256 * KIB, [2.0, 2.0, 2.0]),
];

/// The Complex (hot band) workload of Table 7, with the sizes of Table 8 for a drive with 512 B
/// sectors and those of Table 9 for any other.
pub(crate) fn complex_workload(block_bytes: u32) -> Workload {
    let stream = |&(_, weight, read_percent, band): &Row| {
        let (mut stream, column) = match band {
            None => (Stream::sequential(0, read_percent), 0),
            Some(_) => (Stream::random(0, read_percent), if block_bytes <= 512 { 1 } else { 2 }),
        };
        let sizes =
            SIZES.iter().map(|&(bytes, shares)| SizeShare { bytes, weight: shares[column] });
        stream.sizes = sizes.filter(|size| size.weight > 0.0).collect();
        stream.weight = weight;
        let (start_percent, end_percent) = band.unwrap_or((0.0, 100.0));
        stream.zone = Span { start_percent, end_percent };
        stream
    };
    Workload::new(STREAMS.iter().map(stream).collect())
}

/// The names of the Complex workload's streams, in their order.
pub(crate) fn complex_stream_names() -> impl Iterator<Item = &'static str> {
    STREAMS.iter().map(|row| row.0)
}
