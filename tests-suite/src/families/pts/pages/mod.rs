//! The plots and tables that PTS-E asks of each test, in the order of its Annex A.

mod hir;
mod iops;
mod latency;
mod throughput;
mod wsat;
mod xsr;

use drivelab_run_record::Test;

use crate::analysis::demand;
use crate::analysis::findings::{Analyser, Findings, Subject};

pub(super) struct Pages;

impl Analyser for Pages {
    fn findings(&self, subject: &Subject) -> Findings {
        match subject.cycle.cycle.test {
            Test::Iops => iops::findings(subject),
            Test::Throughput => throughput::findings(subject),
            Test::Latency => latency::findings(subject),
            Test::Wsat => wsat::findings(subject),
            Test::Hir => hir::findings(subject),
            Test::Xsr => xsr::findings(subject),
            Test::Ecw | Test::Dirth => demand::findings(subject),
            _ => Findings::default(),
        }
    }
}
