//! The model against theory, and against what is known of real drives.
#![cfg(test)]

mod disk;
mod flash;
mod host;
mod interface;
