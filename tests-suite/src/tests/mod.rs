//! Tests of what all families share, which need a procedure to write a run.

pub(crate) mod analysis;
mod folder;
mod power;
mod settings_file;
