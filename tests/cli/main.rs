//! Tests of the drivelab command on files and simulated drives, one module a topic.
#![cfg(test)]

#[path = "../support/mod.rs"]
pub mod support;

mod capture;
mod emerald;
mod io;
mod power;
mod resume;
mod run;
mod rwsw;
mod steady;
mod targets;
mod usage;
