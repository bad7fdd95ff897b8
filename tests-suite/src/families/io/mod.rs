//! The operator's own steps: a study from `drivelab io`, or the jobs of a fio file.

mod job_pages;
mod pages;
mod study;
#[cfg(test)]
mod tests;

use drivelab_engine::Identity;
use drivelab_run_record::journal::Deviation;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Test};

pub use self::study::Study;
use crate::analysis::findings::Analyser;
use crate::family::Family;
use crate::{Bench, Halt};

pub(super) struct Io;

impl Family for Io {
    fn deviations(&self, _: Test, _: &Settings, _: &Identity) -> Result<Vec<Deviation>, String> {
        Ok(Vec::new())
    }

    /// A [`Study`] or a fio schedule is its own procedure, since the settings do not hold its steps.
    fn run(
        &self,
        _: &mut dyn Bench,
        _: Test,
        _: &Settings,
        _: Option<&WorkloadSource>,
    ) -> Result<(), Halt> {
        Err(Halt::Failed("a run of `io` or `job` cannot be resumed; start it again".to_owned()))
    }

    fn analyser(&self) -> Box<dyn Analyser> {
        Box::new(pages::Pages)
    }
}
