//! One run, from claiming its folder to how it ended. Every command that drives a load makes one.

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::anyhow;
use drivelab_engine::{Backend, Drive, Identity, Target};
use drivelab_run_record::folder::{Location, RunFolder};
use drivelab_run_record::journal::Record;
use drivelab_run_record::status::RunStatus;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Test};
use drivelab_suite::live::{Event, Job, Run, Start};
use drivelab_suite::plan::Speed;
use drivelab_suite::{Bench, Halt};

use super::ended::Ended;
use super::resuming::Advice;
use super::signals::catch_signals;
use super::{results, system};
use crate::exit::{Outcome, WithStatus};
use crate::progress::Progress;
use crate::targets::{NewFiles, open_each};

/// What to run, and on what.
#[derive(Clone, Copy)]
pub struct RunRequest<'a> {
    pub test: Test,
    pub settings: &'a Settings,
    pub procedure: &'a (dyn Fn(&mut dyn Bench) -> Result<(), Halt> + Sync),
    /// The real-world workload, of which a new run folder gets a copy.
    pub source: Option<&'a WorkloadSource>,
    /// One drive, or the LUNs or files that run together. There is at least one.
    pub targets: &'a [Target],
    /// The values of `--erase`; `None` if the run only reads.
    pub erase: Option<&'a [String]>,
}

/// How a run is stopped and seen.
pub(super) struct RunControls {
    pub(super) interrupt: Arc<AtomicBool>,
    pub(super) progress: Progress,
}

impl<'a> RunRequest<'a> {
    pub fn job(&self) -> Job<'a> {
        let Self { test, settings, procedure, targets, .. } = *self;
        Job { test, settings, target: &targets[0], procedure }
    }

    /// Takes `path` for a new run. Without one, the run leaves no folder.
    pub fn claim(&self, path: Option<&Path>) -> Outcome<Start> {
        let Some(path) = path else { return Ok(Start::Unrecorded) };
        let mut folder = RunFolder::claim(path).or_refuse()?;
        self.source.iter().try_for_each(|source| source.save(&mut folder)).or_refuse()?;
        Ok(Start::New(folder))
    }

    /// Refuses what a look at the targets can. Opening them may take long to create a file.
    pub fn check_unopened(&self) -> Outcome {
        let drives = system::look(self.targets)?;
        self.job().check_on(&drives, Speed::typical_of(drives[0].identity())).map(drop).or_refuse()
    }

    /// Opens the targets, runs, and closes them. None is written unless all pass the guard.
    /// `on_record` gets every record, off the polling cores. An error means that it did not begin.
    pub fn run(
        &self,
        start: Start,
        on_record: impl Fn(&Record) + Send + Sync + 'static,
    ) -> Outcome<Ended> {
        let mut new_files = NewFiles::default();
        // Before Ctrl-C is caught, so that the question about erasing can be left that way.
        let drives = open_each(self.targets, self.erase, &mut new_files)?;
        let progress = Progress::new(drives[0].identity(), self.settings);
        let controls = RunControls { interrupt: catch_signals()?, progress };
        let ended = self.run_opened(drives, start, controls, on_record, || true)?;
        new_files.keep();
        Ok(ended)
    }

    /// `may_begin` is asked when nothing more can be refused, and before anything is written.
    pub(super) fn run_opened(
        &self,
        drives: Vec<Drive>,
        start: Start,
        RunControls { interrupt, progress }: RunControls,
        on_record: impl Fn(&Record) + Send + Sync + 'static,
        may_begin: impl FnOnce() -> bool,
    ) -> Outcome<Ended> {
        let advice = self.advice(&drives, &start);
        let (watched, status) = (progress.clone(), Arc::new(Mutex::new(RunStatus::default())));
        let followed = Arc::clone(&status);
        let watcher = Arc::new(move |event: Event<'_>| {
            watched.observe(event);
            if let Event::Record(record) = event {
                followed.lock().unwrap_or_else(PoisonError::into_inner).read(record);
                on_record(record);
            }
        });
        let new_folder = if let Start::New(folder) = &start { Some(folder.path()) } else { None };
        let announcement = new_folder.map(|path| format!("run folder: {}", path.display()));
        let folder = start.folder().map(RunFolder::location);
        let run = Run::prepare_on(self.job(), &drives, start, interrupt, watcher).or_refuse()?;
        if !may_begin() {
            return Err(anyhow!("the run was called off")).or_refuse();
        }
        announcement.iter().for_each(|text| progress.print(text));
        run.setup().warnings.iter().for_each(|text| progress.print(&format!("warning: {text}")));
        let display = progress.clone().show(run.plan().timeline.clone(), run.housekeeping());
        let is_vfio = drives.iter().any(|drive| drive.identity().backend == Backend::Vfio);
        let (ending, unrestored) = run.execute_and_close(drives, |cause| {
            if is_vfio {
                announce_failure(&progress, cause, folder.as_ref());
            }
        });
        drop(display);
        let warnings = status.lock().unwrap_or_else(PoisonError::into_inner).warnings();
        Ok(Ended {
            ending,
            unrestored,
            folder: folder.as_ref().map(Location::path),
            warnings,
            advice,
        })
    }

    fn advice(&self, drives: &[Drive], start: &Start) -> Advice {
        let identities: Vec<&Identity> = drives.iter().map(Drive::identity).collect();
        let have_moved = matches!(start, Start::Resume(_, journal)
            if journal.header().drives().zip(&identities).any(|(then, now)| then.target != now.target));
        Advice::new(&self.targets[0], &identities, have_moved)
    }
}

/// Files that cannot be written now are tried again, and complained of, once the drive is closed.
fn announce_failure(progress: &Progress, cause: &str, folder: Option<&Location>) {
    progress.print(&format!("The run has failed: {cause}"));
    if let Some(path) = folder.map(Location::path)
        && results::write_results(&path).is_ok_and(|results| results.written.is_ok())
    {
        progress.print(&format!("The results so far are in {}", path.display()));
    }
    progress.print("Handing the drive back, which can take the kernel two minutes if it is gone");
}
