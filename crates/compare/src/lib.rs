//! Judges run folders: against each other, against a data sheet, and side by side.
//!
//! A journal is reduced to *cells*, each one load at one place in a test, with a few samples. All
//! else works on cells, and so knows nothing of any one test.
//!
//! This crate is a part of the `drivelab` command. Its items are hidden, and may change in any version.

mod answer;
mod cells;
mod change;
mod contrast;
mod drives;
mod efficiency;
mod error;
mod figures;
mod identity;
mod index;
mod judging;
mod limits;
mod matching;
mod members;
mod metric;
mod order;
mod pairing;
mod report;
mod run;
mod side_summary;
mod spans;
#[doc(hidden)]
pub mod statistics;
mod tables;
mod tails;
mod verdicts;
mod warnings;
mod workload_words;

#[doc(hidden)]
pub use change::{Change, CommonChange};
#[doc(hidden)]
pub use contrast::Contrast;
#[doc(hidden)]
pub use drives::{DriveOutcome, DriveVerdict};
#[doc(hidden)]
pub use error::CompareError;
#[doc(hidden)]
pub use index::{IndexEntry, index};
#[doc(hidden)]
pub use limits::{LimitResult, Limits, LimitsVerdict};
#[doc(hidden)]
pub use run::{Side, runs_in};
#[doc(hidden)]
pub use side_summary::SideSummary;
#[doc(hidden)]
pub use statistics::Verdict;
#[doc(hidden)]
pub use verdicts::{Comparison, Mode, Options, Outcome};

/// The version of the JSON that comparisons and limits give.
const FORMAT: u32 = 1;
