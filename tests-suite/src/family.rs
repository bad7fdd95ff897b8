//! What a family of tests gives the rest of drivelab.

use drivelab_engine::Identity;
use drivelab_run_record::journal::Deviation;
use drivelab_run_record::settings::Invalid;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Test};

use crate::analysis::findings::Analyser;
use crate::blocks::profile;
use crate::{Bench, Halt};

/// Tests that share settings and pages. `test` is always one of the family's own.
pub(crate) trait Family {
    /// Checks the family's own tables of the settings, whichever test is to run.
    fn check_settings(&self, _settings: &Settings) -> Result<(), Invalid> {
        Ok(())
    }

    /// The time scale of `--quick`, which brings ten rounds of `test` to about a minute.
    fn quick_time_scale(&self, _test: Test) -> f64 {
        QUICK_TIME_SCALE
    }

    /// Fills in what the operator left open.
    fn complete(&self, _settings: &mut Settings) {}

    /// Warns of choices that `test` does not use.
    fn unused_settings(&self, _test: Test, _settings: &Settings) -> Option<String> {
        None
    }

    /// Whether its tests turn the volatile write cache on.
    fn write_cache(&self, settings: &Settings) -> bool {
        profile::write_cache(settings)
    }

    /// Whether a run without a purge departs from its specification.
    fn requires_purge(&self, _test: Test, _settings: &Settings) -> bool {
        true
    }

    /// Whether its drives are one system, all of which runs every step.
    fn tests_a_system(&self) -> bool {
        false
    }

    /// Where `settings` make `test` depart from its specification on `drive`, or why it cannot run.
    fn deviations(
        &self,
        test: Test,
        settings: &Settings,
        drive: &Identity,
    ) -> Result<Vec<Deviation>, String>;

    /// Runs `test` on `bench`. `source` is the workload of a test that takes one.
    fn run(
        &self,
        bench: &mut dyn Bench,
        test: Test,
        settings: &Settings,
        source: Option<&WorkloadSource>,
    ) -> Result<(), Halt>;

    /// What turns one cycle into pages.
    fn analyser(&self) -> Box<dyn Analyser>;

    /// Whether that analyser can find cautions, so that a verdict needs it.
    fn has_cautions(&self) -> bool {
        false
    }
}

pub(crate) const QUICK_TIME_SCALE: f64 = 0.0006;
