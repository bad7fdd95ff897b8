//! Turns a run's journal into report pages.
//!
//! The journal is read once, a record at a time, into a `digest` of bounded size. As each cycle
//! ends, its family's analyser turns that cycle's digest into pages and the digest is dropped.

pub(crate) mod demand;
pub(crate) mod digest;
pub(crate) mod findings;
pub(crate) mod header;
pub(crate) mod health;
pub(crate) mod instrument;
pub(crate) mod matrix;
pub(crate) mod operating_points;
pub(crate) mod over_time;
pub(crate) mod power;
pub(crate) mod setup;
pub(crate) mod steady_state;
pub(crate) mod summary;
pub(crate) mod tails;
pub(crate) mod time_unit;
