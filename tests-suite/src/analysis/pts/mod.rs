//! The plots and tables that PTS-E asks of each test, in the order of its Annex A.

mod demand;
mod hir;
mod iops;
mod latency;
mod matrix;
mod operating_points;
mod over_time;
mod throughput;
mod wsat;
mod xsr;

use drivelab_run_record::Test;
pub(super) use over_time::{TRACKED_MINUTES, preconditioning_pages};

use super::findings::{Findings, Subject};

pub(super) fn findings(subject: &Subject) -> Findings {
    match subject.cycle.cycle.test {
        Test::Iops => iops::findings(subject),
        Test::Throughput => throughput::findings(subject),
        Test::Latency => latency::findings(subject),
        Test::Wsat => wsat::findings(subject),
        Test::Hir => hir::findings(subject),
        Test::Xsr => xsr::findings(subject),
        Test::Ecw | Test::Dirth | Test::RwswDirth => demand::findings(subject),
        _ => Findings::default(),
    }
}
