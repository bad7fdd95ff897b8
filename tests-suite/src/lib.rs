//! The tests that drivelab runs, and their analysis.
//!
//! This crate is a part of the `drivelab` command. Its items are hidden, and may change in any version.

mod analysis;
mod bench;
mod blocks;
#[doc(hidden)]
pub mod families;
mod family;
#[doc(hidden)]
pub mod live;
#[doc(hidden)]
pub mod plan;
#[doc(hidden)]
pub mod report;
#[doc(hidden)]
pub mod scripted;
#[doc(hidden)]
pub mod scripted_run;
#[doc(hidden)]
pub mod series;
#[cfg(test)]
mod tests;

#[doc(hidden)]
pub use analysis::tails::exceedance_of;
pub(crate) use bench::OperatorStep;
#[doc(hidden)]
pub use bench::{Action, Bench, Geometry, Halt, Procedure, Schedule};
