//! The plots and tables that RWSW 1.0.7 asks of each test.

mod course;
mod dirth;
mod disclosures;
mod maps;
mod outcome;
mod replay;
mod self_test;
mod wsat;

use drivelab_run_record::Test;
use drivelab_run_record::workload_source::Source;
pub(super) use self_test::analysis as self_test;

use super::findings::{Findings, Subject};

pub(super) fn findings(subject: &Subject, source: &Source) -> Findings {
    let test = subject.cycle.cycle.test;
    let mut findings = match test {
        Test::RwswReplay => replay::findings(subject, source),
        Test::RwswDirth => dirth::findings(subject),
        _ => wsat::findings(subject, source),
    };
    // A DIRTH that preconditions a replay leaves the disclosures to it.
    if test == subject.header.test {
        let pages = disclosures::pages(subject.header, source, Some(subject.cycle));
        findings.pages.splice(..0, pages);
    }
    findings
}

/// What makes the workload less than an exact copy of the server's.
pub(super) fn cautions(source: &Source) -> Vec<String> {
    let warnings = source.input().capture().into_iter().flat_map(|it| it.origin.warnings());
    warnings.map(|warning| format!("The capture has a limit: {warning}.")).collect()
}
