//! The engine's options for a run, and where its logs go.

use std::fs::File;
use std::path::{Path, PathBuf};

use drivelab_engine::Options;
use drivelab_run_record::folder::{RunFolder, moved_with};
use drivelab_run_record::journal::Incident;
use drivelab_run_record::settings::EngineSettings;

use super::Refusal;

pub(super) fn of(settings: &EngineSettings) -> Options {
    let mut options = Options::default();
    options.cores.clone_from(&settings.cores);
    (options.verify, options.io_poll, options.sq_poll) =
        (settings.verify, settings.io_poll, settings.sq_poll);
    options.io_timeout = settings.io_timeout.map_or(options.io_timeout, |time| time.0);
    options.slowest_ios = settings.slowest_ios.unwrap_or(options.slowest_ios);
    options.thresholds_ns =
        settings.latency_thresholds.iter().map(|time| time.0.as_nanos() as u64).collect();
    (options.io_log, options.hdr_log) = (settings.io_log.clone(), settings.hdr_log.clone());
    options.streams_members = true;
    options
}

/// Refuses a log that one of the run's own files would replace.
pub(super) fn check_logs(options: &Options, folder: &RunFolder) -> Result<(), Refusal> {
    match options.io_log.iter().chain(&options.hdr_log).find(|log| folder.will_write(log)) {
        Some(log) => Err(Refusal::Unsuitable(format!(
            "{} is a file that the run itself writes; give the log another name",
            log.display()
        ))),
        None => Ok(()),
    }
}

/// Has the logs of a resumed run go on in new files. One that cannot is no reason to lose the run.
pub(super) fn continue_logs(options: &mut Options, folder: &Path) -> Vec<Incident> {
    let mut incidents = Vec::new();
    for log in [&mut options.io_log, &mut options.hdr_log] {
        let Some(path) = log.take().map(|path| moved_with(folder, &path)) else { continue };
        let mut next_logs = (1..u32::MAX).map(|n| path.with_added_extension(format!("resume-{n}")));
        let next_log: PathBuf = next_logs.find(|next_log| !next_log.exists()).unwrap_or_default();
        match File::create_new(&next_log).and_then(|_| std::fs::remove_file(&next_log)) {
            Ok(()) => *log = Some(next_log),
            Err(error) => incidents.push(Incident::LogCutShort {
                path: path.display().to_string(),
                cause: format!("it cannot go on in {}: {error}", next_log.display()),
            }),
        }
    }
    incidents
}
