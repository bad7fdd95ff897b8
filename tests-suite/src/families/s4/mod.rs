//! The method of SNIA's Solid State Storage System (S4) working group, for arrays.
//!
//! The bench is the whole system: each step runs on every LUN at once, and thread counts here are
//! those of one LUN.

mod choices;
mod events;
mod pages;
mod procedure;
#[cfg(test)]
pub(crate) mod tests;

use drivelab_engine::Identity;
use drivelab_run_record::journal::Deviation;
use drivelab_run_record::settings::Invalid;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Test};

pub use self::choices::needs_operator;
use crate::analysis::findings::Analyser;
use crate::blocks::deviations::shortened;
use crate::family::Family;
use crate::{Bench, Halt};

pub(super) struct S4;

impl Family for S4 {
    fn check_settings(&self, settings: &Settings) -> Result<(), Invalid> {
        choices::check(settings)
    }

    fn quick_time_scale(&self, _: Test) -> f64 {
        0.01
    }

    fn complete(&self, settings: &mut Settings) {
        choices::complete(settings);
    }

    fn unused_settings(&self, _: Test, settings: &Settings) -> Option<String> {
        choices::unused_settings(settings)
    }

    /// An array may have no way to purge.
    fn requires_purge(&self, _: Test, _: &Settings) -> bool {
        false
    }

    fn tests_a_system(&self) -> bool {
        true
    }

    fn deviations(
        &self,
        test: Test,
        settings: &Settings,
        _: &Identity,
    ) -> Result<Vec<Deviation>, String> {
        Ok([shortened(test, settings), choices::deviations(settings)].concat())
    }

    fn run(
        &self,
        bench: &mut dyn Bench,
        _: Test,
        settings: &Settings,
        source: Option<&WorkloadSource>,
    ) -> Result<(), Halt> {
        procedure::run(bench, settings, source)
    }

    fn analyser(&self) -> Box<dyn Analyser> {
        Box::new(pages::Pages::default())
    }

    fn has_cautions(&self) -> bool {
        true
    }
}
