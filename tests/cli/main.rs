//! Tests of the drivelab command on files and simulated drives, one module a topic.
#![cfg(test)]

#[path = "../support/mod.rs"]
pub mod support;

mod io;
mod resume;
mod run;
mod emerald;
mod power;
mod steady;
mod targets;
mod usage;
