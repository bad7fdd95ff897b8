//! The SNIA test procedures, their run folders and their analysis.

pub mod analysis;
mod bench;
mod catalogue;
pub mod input;
pub mod journal;
pub mod pages;
pub mod settings;
pub mod steady;

pub use bench::{Bench, Geometry, Halt};
pub use catalogue::{Spec, Test};
pub use settings::Settings;
