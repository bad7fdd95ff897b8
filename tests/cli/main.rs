//! Tests of the drivelab command on files and simulated drives, one module a topic.
#![cfg(test)]

mod logging;
#[path = "../support/mod.rs"]
pub mod support;
mod verdicts;

mod calibration;
mod capture;
mod compare;
mod compare_parts;
mod emerald;
mod input_files;
mod io;
mod job;
mod limits;
mod long_runs;
mod manual;
mod model;
mod package;
mod power;
mod released;
mod resume;
mod run;
mod rwsw;
mod s4;
mod several;
mod steady;
mod targets;
mod usage;
