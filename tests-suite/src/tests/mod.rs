//! Tests of the run folder and its power data, which need a procedure to write one.

mod folder;
mod power;
