//! Judges run folders: against each other, against a data sheet, and side by side.
//!
//! A journal is reduced to *cells*, each one load at one place in a test, with a few samples. All
//! else works on cells, and so knows nothing of any one test.
//!
//! This crate is a part of the `drivelab` command. Its items are hidden, and may change in any version.

mod cells;
mod contrast;
mod efficiency;
mod error;
mod figures;
mod identity;
mod index;
mod limits;
mod matching;
mod members;
mod metric;
mod report;
mod run;
mod statistics;
mod verdicts;
mod warnings;

#[doc(hidden)]
pub use contrast::{Change, Contrast};
#[doc(hidden)]
pub use error::CompareError;
#[doc(hidden)]
pub use index::{IndexEntry, index};
#[doc(hidden)]
pub use limits::{LimitResult, Limits, LimitsVerdict};
#[doc(hidden)]
pub use run::{Side, runs_in};
#[doc(hidden)]
pub use statistics::Verdict;
#[doc(hidden)]
pub use verdicts::Comparison;
#[doc(hidden)]
pub use verdicts::Mode;
#[doc(hidden)]
pub use verdicts::Options;
#[doc(hidden)]
pub use verdicts::Outcome;
#[doc(hidden)]
pub use verdicts::SideSummary;

/// The version of the JSON that comparisons and limits give.
const FORMAT: u32 = 1;
