//! The tests of the SNIA Solid State Storage Performance Test Specification.

mod demand;
mod deviations;
mod loops;
mod profile;
mod quick;
mod ranges;
mod recovery;
#[cfg(test)]
pub(crate) mod tests;
mod wsat;

pub(crate) use demand::composite_workload;
pub(crate) use deviations::{check_drive, shortened};
pub use deviations::{deviations, unused_settings};
use drivelab_run_record::journal::Reason;
use drivelab_run_record::settings::Demand;
use drivelab_run_record::{Settings, Test};
pub(crate) use loops::{
    IOPS_READ_PERCENTS, IOPS_SIZES_BYTES, LATENCY_READ_PERCENTS, LATENCY_SIZES_BYTES,
};
use profile::Profile;
pub use quick::shorten;
use ranges::ranges;

use crate::blocks::Rig;
use crate::{Bench, Halt};

/// Runs `test` on `bench`.
pub fn run(bench: &mut dyn Bench, test: Test, settings: &Settings) -> Result<(), Halt> {
    let rig = &mut Rig::new(bench, settings);
    for test in members(test, settings) {
        match test {
            Test::Iops => for_each_range(rig, test, "", loops::iops),
            Test::Throughput => loops::throughput(rig),
            Test::Latency => for_each_range(rig, test, "", loops::latency),
            Test::Wsat => for_each_range(rig, test, "", wsat::wsat),
            Test::Hir => for_each_range(rig, test, "", recovery::host_idle),
            Test::Xsr => for_each_range(rig, test, "", recovery::cross_stimulus),
            Test::Ecw => for_each_range(rig, test, "", demand::ecw),
            Test::Dirth => for_each_range(rig, test, "", demand::dirth),
            _ => Err(Halt::Failed(format!("{test} is not a PTS test"))),
        }?;
    }
    Ok(())
}

/// The single tests that `test` stands for.
pub fn members(test: Test, settings: &Settings) -> Vec<Test> {
    match test {
        Test::Pts => Profile::of(settings.spec).required_tests.to_vec(),
        single => vec![single],
    }
}

/// Whether the tests turn the volatile write cache on.
pub fn write_cache(settings: &Settings) -> bool {
    settings.write_cache.unwrap_or(Profile::of(settings.spec).write_cache)
}

/// Runs `body` as a cycle of its own for each active range.
pub(crate) fn for_each_range(
    rig: &mut Rig<'_>,
    test: Test,
    variant: &str,
    body: impl Fn(&mut Rig<'_>) -> Result<Reason, Halt>,
) -> Result<(), Halt> {
    let write_cache = write_cache(rig.settings);
    for test_range in ranges(test, rig.settings, rig.geometry()) {
        let names = [variant, &test_range.name].into_iter().filter(|name| !name.is_empty());
        let variant = names.collect::<Vec<_>>().join(", ");
        rig.cycle(test, variant, test_range.range, write_cache, |rig| body(rig))?;
    }
    Ok(())
}

fn profile(rig: &Rig<'_>) -> &'static Profile {
    Profile::of(rig.settings.spec)
}

/// The operator's choice for one test, else for all tests, else `default`.
fn chosen_demand(rig: &Rig<'_>, tc: Option<u32>, qd: Option<u32>, default: Demand) -> Demand {
    Demand {
        tc: tc.or(rig.settings.tc).unwrap_or(default.tc),
        qd: qd.or(rig.settings.qd).unwrap_or(default.qd),
    }
}
