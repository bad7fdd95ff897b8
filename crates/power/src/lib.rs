//! Reads power meters' logs, and lays them over a run's time.
//!
//! A `Log` streams `Sample`s from any number of files. `find_offset` and `Anchor` put their
//! times on another clock, a `Chunker` sums them into few `Chunk`s, and a `Joiner` gives the
//! `Reading` of each stretch of time. Nothing here fills a gap or estimates a watt.
//!
//! This crate is a part of the `drivelab` command. Its items are hidden, and may change in any version.

mod clock;
mod coverage;
mod log;
mod overview;

#[doc(hidden)]
pub use clock::{Anchor, Found, NoFit, Profile, Stretch, find_offset};
#[doc(hidden)]
pub use coverage::{Chunk, Chunker, Joiner, Reading};
#[doc(hidden)]
pub use log::{Clock, DateOrder, Description, Log, LogOptions, Unit, Zone, parse_instant};
#[doc(hidden)]
pub use overview::Overview;

/// One reading of a meter, with its rails summed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub struct Sample {
    /// When it was taken, on the log's [`Clock`].
    pub time_ns: i64,
    /// The power.
    pub watts: f64,
}

const SECOND_NS: i64 = 1_000_000_000;
