//! The SNIA test procedures, their run folders and their analysis.

pub mod analysis;
mod bench;
mod blocks;
mod catalogue;
pub mod compare;
pub mod emerald;
pub mod fio;
pub mod folder;
pub mod journal;
pub mod live;
pub mod pages;
pub mod plan;
pub mod power;
pub mod procedures;
pub mod pts;
pub mod rwsw;
pub mod s4;
#[doc(hidden)]
pub mod scripted;
pub mod series;
pub mod settings;
pub mod steady;
mod study;

pub(crate) use bench::Deed;
pub use bench::{Action, Bench, Geometry, Halt, Procedure, Schedule};
pub use blocks::workload_name;
pub use catalogue::{Spec, Test};
pub use settings::Settings;
pub use study::Study;
