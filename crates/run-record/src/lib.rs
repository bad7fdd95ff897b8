//! What a run stores, and the one reading of it.
//!
//! It holds the stored vocabulary of every test: names, settings, phases and notes. What a test does
//! is in `drivelab-suite`.
//!
//! This crate is a part of the `drivelab` command. Its items are hidden, and may change in any version.

mod catalogue;
#[doc(hidden)]
pub mod efficiency;
#[doc(hidden)]
pub mod folder;
mod folder_files;
#[doc(hidden)]
pub mod journal;
#[doc(hidden)]
pub mod labels;
#[doc(hidden)]
pub mod merged_stats;
#[doc(hidden)]
pub mod phase_role;
#[doc(hidden)]
pub mod power;
#[doc(hidden)]
pub mod scan;
#[doc(hidden)]
pub mod settings;
#[doc(hidden)]
pub mod status;
#[doc(hidden)]
pub mod steady;
#[doc(hidden)]
pub mod step_names;
#[doc(hidden)]
pub mod taxonomy;
#[doc(hidden)]
pub mod workload_source;

#[doc(hidden)]
pub use catalogue::{FamilyName, Spec, Test};
#[doc(hidden)]
pub use settings::Settings;
