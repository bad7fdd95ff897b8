//! The power of a run of any test: where it comes from, and what it was in each step.
//!
//! A meter's samples are kept beside the journal, never in it, as a `track` on the host's clock.
//! The `meter` joins them to the journal's steps whenever results are derived.

mod merge;
mod meter;
mod recorder;
mod slices;
mod source;
mod tally;
mod track;

pub use merge::{Alignment, MergeError, merge};
pub use meter::{Meter, MeteredStep, Powered};
pub use recorder::Recorder;
pub use source::{Source, SourceKind};
pub use tally::PowerSummary;
pub(crate) use track::LIVE_FILE;
