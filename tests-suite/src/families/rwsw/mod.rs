//! The tests of the SNIA Real World Storage Workload specification, version 1.0.7.

mod address;
mod defaults;
mod dirth;
mod disclosures;
mod pages;
mod procedure;
mod replay;
#[cfg(test)]
pub(crate) mod tests;
mod timed;
mod wsat;

use drivelab_engine::Identity;
use drivelab_run_record::journal::Deviation;
use drivelab_run_record::settings::ReplayPrecondition;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Test};

pub use self::procedure::{check, fit_quick_replay, self_test};
use crate::analysis::findings::Analyser;
use crate::blocks::deviations::{SWEEPS_ITS_OWN, of_profile, unused_demand};
use crate::family::{Family, QUICK_TIME_SCALE};
use crate::{Bench, Halt};

pub(super) struct Rwsw;

impl Family for Rwsw {
    fn quick_time_scale(&self, test: Test) -> f64 {
        if test == Test::RwswMultiWsat { 0.003 } else { QUICK_TIME_SCALE }
    }

    fn unused_settings(&self, test: Test, settings: &Settings) -> Option<String> {
        unused_demand(test, settings, SWEEPS_ITS_OWN).filter(|_| test == Test::RwswDirth)
    }

    /// 7.3.1 leaves the purge before a replay to the operator.
    fn requires_purge(&self, test: Test, settings: &Settings) -> bool {
        test != Test::RwswReplay || settings.rwsw.precondition == ReplayPrecondition::Dirth
    }

    fn deviations(
        &self,
        test: Test,
        settings: &Settings,
        drive: &Identity,
    ) -> Result<Vec<Deviation>, String> {
        let mut found = of_profile(test, settings, drive.into(), |_| Vec::new());
        found.extend(disclosures::undisclosed_storage(settings, drive));
        Ok(found)
    }

    fn run(
        &self,
        bench: &mut dyn Bench,
        test: Test,
        settings: &Settings,
        source: Option<&WorkloadSource>,
    ) -> Result<(), Halt> {
        let source =
            source.ok_or_else(|| Halt::Failed(format!("the {test} test needs a workload")))?;
        procedure::run(bench, test, settings, source)
    }

    fn analyser(&self) -> Box<dyn Analyser> {
        Box::new(pages::Pages)
    }

    fn has_cautions(&self) -> bool {
        true
    }
}
