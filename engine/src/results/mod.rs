//! What was measured.

mod distribution;
mod measurement;
mod totals;

pub use distribution::{Distribution, PackedDistribution, Percentile};
pub use measurement::{
    Distributions, Instrument, Interval, Measurement, Position, SlowIo, ThresholdCount,
    VerifyCounts,
};
pub use totals::{Direction, IoFailure, Stop, Tally, Totals};
