//! SNIA Emerald Device Power Efficiency Measurement, draft 0.0.36.

mod disclosures;
mod pages;
mod preparation;
mod sequence;
#[cfg(test)]
mod tests;
mod workloads;

use drivelab_engine::{Host, Identity};
use drivelab_run_record::journal::Deviation;
use drivelab_run_record::settings::Invalid;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Test};

use crate::analysis::findings::Analyser;
use crate::blocks::deviations::shortened;
use crate::family::Family;
use crate::{Bench, Halt};

pub(super) struct Emerald;

impl Family for Emerald {
    fn check_settings(&self, settings: &Settings) -> Result<(), Invalid> {
        preparation::check(settings)
    }

    fn quick_time_scale(&self, _: Test) -> f64 {
        0.002
    }

    fn complete(&self, settings: &mut Settings) {
        preparation::complete(settings);
    }

    fn unused_settings(&self, _: Test, settings: &Settings) -> Option<String> {
        preparation::unused_settings(settings)
    }

    fn write_cache(&self, settings: &Settings) -> bool {
        sequence::write_cache(settings)
    }

    /// 7.4.2 leaves it to the operator.
    fn requires_purge(&self, _: Test, _: &Settings) -> bool {
        false
    }

    fn deviations(
        &self,
        test: Test,
        settings: &Settings,
        drive: &Identity,
    ) -> Result<Vec<Deviation>, String> {
        preparation::check_drive(settings, drive)?;
        let undeclared = disclosures::undeclared(settings, drive, &Host::detect());
        Ok([shortened(test, settings), preparation::deviations(settings, drive), undeclared]
            .concat())
    }

    fn run(
        &self,
        bench: &mut dyn Bench,
        _: Test,
        settings: &Settings,
        _: Option<&WorkloadSource>,
    ) -> Result<(), Halt> {
        sequence::run(bench, settings)
    }

    fn analyser(&self) -> Box<dyn Analyser> {
        Box::new(pages::Pages)
    }

    fn has_cautions(&self) -> bool {
        true
    }
}
