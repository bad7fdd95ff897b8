//! The SNIA test procedures, their run folders and their analysis.
//!
//! This crate is a part of the `drivelab` command. Its items are hidden, and may change in any version.

#[doc(hidden)]
pub mod analysis;
mod bench;
mod blocks;
mod catalogue;
#[doc(hidden)]
pub mod compare;
mod efficiency;
#[doc(hidden)]
pub mod emerald;
#[doc(hidden)]
pub mod fio;
#[doc(hidden)]
pub mod folder;
mod folder_files;
#[doc(hidden)]
pub mod journal;
#[doc(hidden)]
pub mod labels;
#[doc(hidden)]
pub mod live;
mod merged_stats;
mod phase_role;
#[doc(hidden)]
pub mod plan;
#[doc(hidden)]
pub mod power;
#[doc(hidden)]
pub mod procedures;
#[doc(hidden)]
pub mod pts;
#[doc(hidden)]
pub mod rwsw;
#[doc(hidden)]
pub mod s4;
mod scan;
#[doc(hidden)]
pub mod scripted;
#[doc(hidden)]
pub mod series;
#[doc(hidden)]
pub mod settings;
#[doc(hidden)]
pub mod status;
#[doc(hidden)]
pub mod steady;
#[doc(hidden)]
pub mod step_names;
mod study;
pub(crate) mod taxonomy;
mod valid_settings;
#[doc(hidden)]
pub mod workload_source;

pub(crate) use bench::Deed;
#[doc(hidden)]
pub use bench::{Action, Bench, Geometry, Halt, Procedure, Schedule};
#[doc(hidden)]
pub use catalogue::{Spec, Test};
#[doc(hidden)]
pub use settings::Settings;
#[doc(hidden)]
pub use study::Study;
