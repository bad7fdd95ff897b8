//! The plots and tables that RWSW 1.0.7 asks of each test.

mod dirth;
mod disclosures;
mod maps;
mod outcome;
mod over_time;
mod replay;
mod self_test;
#[cfg(test)]
mod tests;
mod wsat;

use drivelab_run_record::Test;
use drivelab_run_record::workload_source::WorkloadSource;

use crate::analysis::digest::RunDigest;
use crate::analysis::findings::{Analyser, Analysis, Findings, Subject};

pub(super) struct Pages;

impl Analyser for Pages {
    fn findings(&self, subject: &Subject) -> Findings {
        let Some(source) = subject.source else { return Findings::default() };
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

    fn cautions(&self, subject: &Subject) -> Vec<String> {
        // The capture is the same for all cycles of its run.
        subject
            .source
            .filter(|_| subject.cycle.cycle.number == 1)
            .map(disclosures::cautions)
            .unwrap_or_default()
    }

    fn without_cycles(&self, run: &RunDigest, source: Option<&WorkloadSource>) -> Option<Analysis> {
        let source = source.filter(|_| run.header.test == Test::RwswSelf)?;
        let capture = source.input().capture()?;
        Some(self_test::analysis(
            run.header,
            source,
            capture,
            &run.status.deviations,
            run.report_date,
        ))
    }
}
