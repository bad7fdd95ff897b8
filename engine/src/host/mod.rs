//! The machine that drivelab runs on.

mod affinity;
#[cfg(test)]
pub(crate) mod fake;
pub(crate) mod inventory;
pub(crate) mod system;
mod topology;

pub use affinity::Housekeeping;
pub(crate) use affinity::confine_to;
pub use inventory::Host;
pub(crate) use system::System;
pub(crate) use topology::{Cpu, topology};
