//! The tests of the SNIA Solid State Storage Performance Test Specification.

mod choices;
mod demand;
mod deviations;
mod loops;
mod pages;
mod recovery;
#[cfg(test)]
pub(crate) mod tests;
mod wsat;

use drivelab_engine::Identity;
use drivelab_run_record::journal::Deviation;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Test};

#[cfg(test)]
pub(crate) use self::demand::composite_workload;
use crate::analysis::findings::Analyser;
use crate::blocks::TestContext;
use crate::blocks::deviations::{SWEEPS_ITS_OWN, unused_demand};
use crate::blocks::profile::members;
use crate::blocks::ranges::for_each_range;
use crate::family::{Family, QUICK_TIME_SCALE};
use crate::{Bench, Halt};

pub(super) struct Pts;

impl Family for Pts {
    fn quick_time_scale(&self, test: Test) -> f64 {
        match test {
            Test::Iops => 0.0015,
            Test::Throughput => 0.015,
            Test::Latency => 0.008,
            Test::Wsat => 0.003,
            Test::Pts => 0.0002,
            _ => QUICK_TIME_SCALE,
        }
    }

    fn unused_settings(&self, test: Test, settings: &Settings) -> Option<String> {
        let fixed = match test {
            Test::Latency => "runs at TC 1 / QD 1",
            Test::Ecw | Test::Dirth => SWEEPS_ITS_OWN,
            _ => return None,
        };
        unused_demand(test, settings, fixed)
    }

    fn deviations(
        &self,
        test: Test,
        settings: &Settings,
        drive: &Identity,
    ) -> Result<Vec<Deviation>, String> {
        deviations::check_drive(test, settings, drive.into())?;
        Ok(deviations::deviations(test, settings, drive.into()))
    }

    fn run(
        &self,
        bench: &mut dyn Bench,
        test: Test,
        settings: &Settings,
        _: Option<&WorkloadSource>,
    ) -> Result<(), Halt> {
        run(bench, test, settings)
    }

    fn analyser(&self) -> Box<dyn Analyser> {
        Box::new(pages::Pages)
    }
}

/// Runs `test` on `bench`.
pub(crate) fn run(bench: &mut dyn Bench, test: Test, settings: &Settings) -> Result<(), Halt> {
    let context = &mut TestContext::new(bench, settings);
    for test in members(test, settings) {
        match test {
            Test::Iops => for_each_range(context, test, "", loops::iops),
            Test::Throughput => loops::throughput(context),
            Test::Latency => for_each_range(context, test, "", loops::latency),
            Test::Wsat => for_each_range(context, test, "", wsat::wsat),
            Test::Hir => for_each_range(context, test, "", recovery::host_idle),
            Test::Xsr => for_each_range(context, test, "", recovery::cross_stimulus),
            Test::Ecw => for_each_range(context, test, "", demand::ecw),
            Test::Dirth => for_each_range(context, test, "", demand::dirth),
            _ => Err(Halt::Failed(format!("{test} is not a PTS test"))),
        }?;
    }
    Ok(())
}
