//! Turns a run's journal into report pages.

use std::path::Path;

use crate::journal::{Journal, JournalError};
use crate::pages::{Headline, Report, Table};

/// What a run's journal shows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Analysis {
    /// Every page.
    pub report: Report,
    /// The main figures of each test.
    pub headlines: Vec<Headline>,
    /// The main tables of each test, narrow enough for a terminal.
    pub results: Vec<Table>,
}

/// Analyses the run in `folder`, which may be complete, cut short or still going on.
pub fn analyse(folder: &Path) -> Result<Analysis, JournalError> {
    let journal = Journal::open(folder)?;
    let header = journal.header();
    let report = Report::new(header.test.title(header.settings.spec), Vec::new());
    Ok(Analysis { report, headlines: Vec::new(), results: Vec::new() })
}
