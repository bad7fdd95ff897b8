//! What was measured.

mod distribution;
mod interval_latency;
mod measurement;
mod totals;

pub use distribution::{Distribution, PackedDistribution, Percentile};
pub use interval_latency::{BandHistogram, IntervalLatency};
pub use measurement::{
    Distributions, Instrument, Interval, Measurement, Position, SlowIo, ThresholdCount,
    VerifyCounts,
};
pub use totals::{Direction, IoFailure, Stop, Tally, Totals};
