//! A run as the operator sees it: signals, progress, the drive put back, and the results.

mod config;
mod ended;
mod flags;
mod index;
mod instrument;
mod results;
pub mod resuming;
pub mod several;
pub mod system;
mod workload;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, anyhow};
use drivelab_engine::{Backend, Drive, Intent};
use drivelab_run_record::folder::{Location, RunFolder};
use drivelab_run_record::journal::Record;
use drivelab_run_record::status::RunStatus;
use drivelab_suite::live::{Event, Job, Run, Start};
use drivelab_suite::plan::Speed;
pub use flags::TestArgs;
pub use index::report_all;
pub use instrument::EngineArgs;
pub use results::{conclude, report, report_to};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

pub use self::ended::Ended;
use crate::exit::{Outcome, WithStatus};
use crate::progress::Progress;
use crate::target::TargetArgs;

/// How a run is stopped and seen.
struct RunControls {
    interrupt: Arc<AtomicBool>,
    progress: Progress,
}

/// Opens the drive of `job`, which `args` chose.
pub fn open_for(job: Job<'_>, args: &TargetArgs, writes: bool) -> Outcome<Drive> {
    if args.size.is_some() {
        // Opening creates the file, which a refused run must not leave behind.
        let drive = Drive::open(job.target, Intent::Look).or_refuse()?;
        job.check(&drive, Speed::typical_of(drive.identity())).or_refuse()?;
    }
    args.open(job.target, writes)
}

/// Runs `job` and closes `drive`. `on_record` gets every record, off the polling cores.
/// An error means that the run did not begin.
pub fn run(
    job: Job<'_>,
    drive: Drive,
    start: Start,
    on_record: impl Fn(&Record) + Send + Sync + 'static,
) -> Outcome<Ended> {
    run_on(job, vec![drive], start, on_record)
}

/// As [`run`], on one or more LUNs or files.
pub fn run_on(
    job: Job<'_>,
    drives: Vec<Drive>,
    start: Start,
    on_record: impl Fn(&Record) + Send + Sync + 'static,
) -> Outcome<Ended> {
    let interrupt = catch_signals()?;
    let progress = Progress::new(drives[0].identity(), job.settings);
    supervise(job, drives, start, RunControls { interrupt, progress }, on_record, || true)
}

/// `may_begin` is asked when nothing more can be refused, and before anything is written.
fn supervise(
    job: Job<'_>,
    drives: Vec<Drive>,
    start: Start,
    RunControls { interrupt, progress }: RunControls,
    on_record: impl Fn(&Record) + Send + Sync + 'static,
    may_begin: impl FnOnce() -> bool,
) -> Outcome<Ended> {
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
    let run = Run::prepare_on(job, &drives, start, interrupt, watcher).or_refuse()?;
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
    Ok(Ended { ending, unrestored, folder: folder.as_ref().map(Location::path), warnings })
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

/// A second signal does no more than the first: only a drained drive can be put back.
pub fn catch_signals() -> Outcome<Arc<AtomicBool>> {
    register_signals().context("cannot catch Ctrl-C; check the limits on this process").or_refuse()
}

fn register_signals() -> std::io::Result<Arc<AtomicBool>> {
    let interrupt = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM].into_iter().chain((!is_under_nohup()).then_some(SIGHUP)) {
        signal_hook::flag::register(signal, Arc::clone(&interrupt))?;
    }
    Ok(interrupt)
}

fn is_under_nohup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = ignored.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask & (1 << (SIGHUP - 1)) != 0)
}
