//! The SNIA test procedures, their run folders and their analysis.
//!
//! This crate is a part of the `drivelab` command. Its items are hidden, and may change in any version.

#[doc(hidden)]
pub mod analysis;
mod bench;
mod blocks;
#[doc(hidden)]
pub mod compare;
#[doc(hidden)]
pub mod emerald;
#[doc(hidden)]
pub mod fio;
#[doc(hidden)]
pub mod live;
#[doc(hidden)]
pub mod plan;
#[doc(hidden)]
pub mod procedures;
#[doc(hidden)]
pub mod pts;
#[doc(hidden)]
pub mod rwsw;
#[doc(hidden)]
pub mod s4;
#[doc(hidden)]
pub mod scripted;
#[doc(hidden)]
pub mod series;
mod study;
#[cfg(test)]
mod tests;
mod valid_settings;

pub(crate) use bench::Deed;
#[doc(hidden)]
pub use bench::{Action, Bench, Geometry, Halt, Procedure, Schedule};
#[doc(hidden)]
pub use study::Study;
#[doc(hidden)]
pub use valid_settings::{check_settings, settings_from_toml};
