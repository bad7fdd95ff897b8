//! Why runs cannot be compared.

use std::path::PathBuf;

use drivelab_run_record::Test;
use drivelab_run_record::journal::JournalError;

/// Why runs cannot be compared.
#[derive(Debug, thiserror::Error)]
pub enum CompareError {
    /// A journal cannot be read.
    #[error(transparent)]
    Journal(#[from] JournalError),
    /// There is nothing to compare with.
    #[error("a comparison takes two sides or more; name a run folder for each")]
    TooFew,
    /// One side has a run twice.
    #[error("{} and {} are the same run, which would count as two samples; name it once", .0.display(), .1.display())]
    Twice(PathBuf, PathBuf),
    /// The runs are of different tests.
    #[error("{} is a run of `{}` and {} of `{}`; compare runs of the same test", .0.display(), .1, .2.display(), .3)]
    OtherTest(PathBuf, Test, PathBuf, Test),
    /// The sides measured different loads.
    #[error(
        "{0} and {1} have no measured load in common; run the same workloads, thread counts and queue depths on both, to the end"
    )]
    NothingInCommon(String, String),
}
