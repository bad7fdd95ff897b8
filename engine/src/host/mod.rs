//! The machine that drivelab runs on.

mod doctor;
#[cfg(test)]
pub(crate) mod fake;
mod inventory;
pub(crate) mod system;
mod topology;

pub use doctor::{Finding, Severity, diagnose};
pub use inventory::Host;
pub(crate) use system::System;
pub(crate) use topology::{Cpu, topology};
