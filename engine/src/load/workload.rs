//! The one workload type that serves every test.

use serde::{Deserialize, Serialize};

/// A mix of streams over a part of the drive.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Workload {
    /// Each IO comes from one of these, drawn by weight.
    pub streams: Vec<Stream>,
    /// The addresses that the streams may use.
    pub range: ActiveRange,
}

/// One kind of IO within a workload.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stream {
    /// This stream's share of the IOs, relative to the other streams.
    pub weight: f64,
    /// Share of reads. What is neither read nor trim is written.
    pub read_percent: f64,
    /// Share of trims (deallocations).
    #[serde(default)]
    pub trim_percent: f64,
    /// Share of IOs at a random address. The others go on from the last sequential one.
    pub random_percent: f64,
    /// The transfer sizes, drawn by weight.
    pub sizes: Vec<SizeShare>,
    /// The part of the active range that this stream uses.
    pub zone: Span,
    /// Alignment of random addresses. Without one, a workload of one size aligns to that size,
    /// and a mix of sizes to 4 KiB from 4 KiB up and to the drive's block below.
    pub align_bytes: Option<u32>,
    /// Each thread visits every random address once before any twice. Needs a single size.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[doc(hidden)]
    pub once_each: bool,
    /// Each thread walks the whole range sequentially, instead of a slice of its own.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[doc(hidden)]
    pub unsliced: bool,
}

/// One transfer size of a stream.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SizeShare {
    /// The size. The engine rounds it up to whole blocks of the drive.
    pub bytes: u32,
    /// Its share of the stream's IOs, relative to the other sizes.
    pub weight: f64,
}

/// A part of an address range, from `start_percent` up to `end_percent`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Span {
    /// Where it starts, 0 to 100.
    pub start_percent: f64,
    /// Where it ends, 0 to 100.
    pub end_percent: f64,
}

/// The addresses that a workload may use (PTS-E 2.1.1, and section 6 items 3 to 5).
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ActiveRange {
    /// A first byte and a length, in whole blocks, that stand in for the whole drive, also in
    /// aligning addresses.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub window_bytes: Option<(u64, u64)>,
    /// The part of the drive's capacity.
    pub span: Span,
    /// Narrows the span to scattered segments.
    #[doc(hidden)]
    pub amount: Option<Amount>,
}

/// A number of bytes in equal segments, placed at random in a span without touching.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Amount {
    /// The size of all segments together.
    pub bytes: u64,
    /// How many segments.
    pub segments: u32,
    /// Decides the placement, so that every step of a test uses the same segments.
    pub seed: u64,
}

/// How a workload chooses addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Access {
    /// Uniformly, with replacement.
    Random,
    /// Each thread walks its own slice of the range.
    Sequential,
    /// Some of each.
    Mixed,
}

/// The size that an IO of `bytes` has on a drive with blocks of `block_bytes`.
pub fn size_on_drive_bytes(bytes: u32, block_bytes: u32) -> u64 {
    u64::from(bytes).next_multiple_of(u64::from(block_bytes.max(1)))
}

impl Span {
    /// The whole range.
    pub const WHOLE: Self = Self { start_percent: 0.0, end_percent: 100.0 };
}

impl Default for Span {
    fn default() -> Self {
        Self::WHOLE
    }
}

impl ActiveRange {
    /// The range that covers `span` of the drive, or only `amount` within it.
    #[doc(hidden)]
    pub fn new(span: Span, amount: Option<Amount>) -> Self {
        Self { window_bytes: None, span, amount }
    }
}

impl Stream {
    /// Random IO of one size over the whole active range.
    pub fn random(io_bytes: u32, read_percent: f64) -> Self {
        Self {
            weight: 1.0,
            read_percent,
            trim_percent: 0.0,
            random_percent: 100.0,
            sizes: vec![SizeShare { bytes: io_bytes, weight: 1.0 }],
            zone: Span::WHOLE,
            align_bytes: None,
            once_each: false,
            unsliced: false,
        }
    }

    /// Sequential IO of one size over the whole active range.
    pub fn sequential(io_bytes: u32, read_percent: f64) -> Self {
        Self { random_percent: 0.0, ..Self::random(io_bytes, read_percent) }
    }
}

impl From<Stream> for Workload {
    fn from(stream: Stream) -> Self {
        Self::new(vec![stream])
    }
}

impl Workload {
    /// A mix of `streams` over the whole drive.
    pub fn new(streams: Vec<Stream>) -> Self {
        Self { streams, range: ActiveRange::default() }
    }

    /// The same workload, kept to `range`.
    #[must_use]
    pub fn within(self, range: ActiveRange) -> Self {
        Self { range, ..self }
    }

    /// Whether the addresses are random, sequential or both.
    #[doc(hidden)]
    pub fn access(&self) -> Access {
        if self.used_streams().all(|stream| stream.random_percent >= 100.0) {
            Access::Random
        } else if self.used_streams().all(|stream| stream.random_percent <= 0.0) {
            Access::Sequential
        } else {
            Access::Mixed
        }
    }

    /// The transfer size, or `None` for a mix of sizes.
    #[doc(hidden)]
    pub fn io_bytes(&self) -> Option<u32> {
        let mut sizes = self.used_sizes();
        let first = sizes.next()?;
        sizes.all(|bytes| bytes == first).then_some(first)
    }

    /// The largest transfer size.
    #[doc(hidden)]
    pub fn max_io_bytes(&self) -> u32 {
        self.used_sizes().max().unwrap_or(0)
    }

    /// The share of reads over all streams.
    #[doc(hidden)]
    pub fn read_percent(&self) -> f64 {
        let weight: f64 = self.used_streams().map(|stream| stream.weight).sum();
        let reads: f64 = self.used_streams().map(|s| s.weight * s.read_percent).sum();
        // Fractional weights leave rounding noise that would print as 39.99999999999999.
        if weight > 0.0 { (reads / weight * 1e9).round() / 1e9 } else { 0.0 }
    }

    /// Whether any IO writes or trims.
    #[doc(hidden)]
    pub fn changes_data(&self) -> bool {
        self.used_streams().any(|stream| stream.read_percent < 100.0)
    }

    /// Whether any IO trims.
    #[doc(hidden)]
    pub fn trims(&self) -> bool {
        self.used_streams().any(|stream| stream.trim_percent > 0.0)
    }

    pub(crate) fn used_streams(&self) -> impl Iterator<Item = &Stream> {
        self.streams.iter().filter(|stream| stream.weight > 0.0)
    }

    fn used_sizes(&self) -> impl Iterator<Item = u32> {
        let sizes = self.used_streams().flat_map(|stream| &stream.sizes);
        sizes.filter(|size| size.weight > 0.0).map(|size| size.bytes)
    }
}
