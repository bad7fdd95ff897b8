//! How sure a change is. All of it works on logarithms, and knows nothing of drives or workloads.
//! docs/regression.md gives the method, and `examples/calibration.rs` measures it.

mod design;
mod inference;
mod outliers;
mod pooling;
mod samples;
pub(crate) mod sensitivity;
mod spread;
mod verdict;

pub use design::Design;
pub use inference::{Evidence, Figure, Findings, Judgement, Risks, Shift};
pub use samples::Sampled;
pub use spread::Spread;
pub use verdict::Verdict;
