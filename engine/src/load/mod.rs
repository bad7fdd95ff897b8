//! What to run: workloads, and the steps that put one on a drive.

mod step;
mod workload;

pub use step::{Arrivals, DataPattern, DirectionRates, Pace, Step, Until};
pub use workload::{
    Access, ActiveRange, Amount, SizeShare, Span, Stream, Workload, size_on_drive_bytes,
};
