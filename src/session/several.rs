//! One test on several drives at once: a thread, a share of the cores and a run folder for each.

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::thread;

use anyhow::{Context, anyhow};
use drivelab_compare::{IndexEntry, runs_in};
use drivelab_engine::{Drive, Housekeeping, Identity, Target, share_cpus};
use drivelab_report::INDEX_FILE;
use drivelab_run_record::Settings;
use drivelab_run_record::journal::JOURNAL_FILE;
use drivelab_suite::live::Start;
use drivelab_suite::plan::Speed;
use indicatif::MultiProgress;

use super::request::{RunControls, RunRequest};
use super::{catch_signals, index, results};
use crate::exit::{Failure, Outcome, WithStatus};
use crate::output;
use crate::progress::Progress;
use crate::targets::{NewFiles, TargetsArgs};

const FOLDER_NAME_CHARS_MAX: usize = 32;

/// One drive that has passed the guard.
struct AdmittedDrive {
    name: String,
    target: Target,
    drive: Drive,
    start: Start,
    folder: PathBuf,
    cpus: Housekeeping,
    controls: RunControls,
}

/// The settings of the run in `folder`, which has its own cores and logs.
fn settings_in(request: &Settings, folder: &Path) -> Settings {
    let mut settings = request.clone();
    let engine = &mut settings.engine;
    engine.cores.clear();
    for log in engine.io_log.iter_mut().chain(&mut engine.hdr_log) {
        let own = folder.join(log.file_name().unwrap_or_default());
        *log = std::path::absolute(&own).unwrap_or(own);
    }
    settings
}

/// Runs the test on every target, in a folder of its own under `root`. If any target is refused,
/// none is written.
pub fn run(request: RunRequest<'_>, args: &TargetsArgs, root: &Path, json: bool) -> Outcome {
    if request.settings.power.command.is_some() || request.settings.power.pipe.is_some() {
        return Err(anyhow!(
            "one power meter cannot stand for several drives; log each drive's power, and join it to \
             its run with `drivelab power merge`"
        ))
        .or_refuse();
    }
    let holds_runs = runs_in(root).iter().any(|folder| folder.join(JOURNAL_FILE).exists());
    if holds_runs || root.join(INDEX_FILE).exists() {
        let root = root.display();
        return Err(anyhow!(
            "{root} already holds runs, which drivelab never overwrites; choose another --out"
        ))
        .or_refuse();
    }
    let (is_new, mut new_files) = (!root.exists(), NewFiles::default());
    let entries = admit(request, args, root, &mut new_files)
        .and_then(|admitted| run_together(request, admitted, &mut new_files));
    if entries.is_err() && is_new {
        let _ = std::fs::remove_dir(root);
    }
    let entries = entries?;
    let shown = index::show(root, &entries, json);
    let failed: Vec<String> = (entries.iter())
        .filter_map(|entry| Some(format!("{}: {}", entry.folder, entry.error.as_ref()?)))
        .collect();
    if failed.is_empty() {
        let has_failed =
            |entry: &&IndexEntry| entry.summary.as_ref().is_some_and(results::has_failed);
        let failed: Vec<_> = entries.iter().filter(has_failed).collect();
        failed
            .iter()
            .for_each(|entry| output::note(format_args!("{} failed the test", entry.folder)));
        return shown.and(if failed.is_empty() { Ok(()) } else { Err(Failure::Verdict) });
    }
    if let Err(failure) = shown {
        output::warn(failure.text());
    }
    let counts = format!("{} of {} runs did not end well", failed.len(), entries.len());
    Err(anyhow!("{counts}\n{}", failed.join("\n"))).or_fail()
}

/// Every check that a single run makes before it writes, for every target.
fn admit(
    request: RunRequest<'_>,
    args: &TargetsArgs,
    root: &Path,
    new_files: &mut NewFiles,
) -> Outcome<Vec<AdmittedDrive>> {
    let (mut targets, mut folders) = (Vec::new(), Vec::new());
    for (number, (target, drive)) in (1..).zip(args.look()?) {
        if args.size.is_some() {
            // Creating a file takes time and room, so what can be refused is refused first.
            let own = RunRequest { targets: std::slice::from_ref(&target), ..request };
            let checked = own.job().check(&drive, Speed::typical_of(drive.identity()));
            checked.with_context(|| target.to_string()).or_refuse()?;
        }
        let name = folder_name(number, args.targets.len(), drive.identity());
        folders.push((request.claim(Some(&root.join(&name)))?, name));
        targets.push(target);
    }
    let drives = args.open_all(&targets, new_files)?;
    let identities: Vec<&Identity> = drives.iter().map(Drive::identity).collect();
    let shares = share_cpus(&identities, &request.settings.engine.cores).or_refuse()?;
    let lines = MultiProgress::new();
    let parts = targets.into_iter().zip(drives).zip(folders).zip(shares);
    let admitted = parts.map(|(((target, drive), (start, name)), cpus)| {
        // A flag for each, since a run that cannot keep its journal stops itself with it.
        let interrupt = catch_signals()?;
        let progress = Progress::new(drive.identity(), request.settings).among(&lines, &name);
        Ok(AdmittedDrive {
            folder: root.join(&name),
            name,
            target,
            drive,
            start,
            cpus,
            controls: RunControls { interrupt, progress },
        })
    });
    admitted.collect()
}

/// Starts the engines one by one, and lets them all go once the last is ready.
fn run_together(
    request: RunRequest<'_>,
    admitted: Vec<AdmittedDrive>,
    new_files: &mut NewFiles,
) -> Outcome<Vec<IndexEntry>> {
    thread::scope(|scope| {
        let (mut gates, mut threads) = (Vec::new(), Vec::new());
        for one in admitted {
            let ((ready, is_ready), (gate, opened)) = (mpsc::channel(), mpsc::channel());
            let (name, target) = (one.name.clone(), one.target.to_string());
            let may_begin = move || ready.send(()).is_ok() && opened.recv() == Ok(());
            let thread = thread::Builder::new().name(name.clone());
            let thread = thread.spawn_scoped(scope, move || one.run(request, may_begin));
            let thread =
                thread.context("raise `ulimit -u`, since no thread can be started").or_refuse()?;
            if is_ready.recv().is_err() {
                let cause = thread.join().ok().and_then(Result::err).map(|failure| failure.text());
                let cause = cause.unwrap_or_else(|| LOST.to_owned());
                return Err(anyhow!("{target}: {cause}\nNo target was written.")).or_refuse();
            }
            gates.push(gate);
            threads.push((name, thread));
        }
        new_files.keep();
        for gate in gates {
            // A thread that is gone is reported when it is joined.
            let _ = gate.send(());
        }
        let entries = threads.into_iter().map(|(name, thread)| match thread.join() {
            Ok(Ok(entry)) => entry,
            Ok(Err(failure)) => IndexEntry::new(name, None, Some(failure.text())),
            Err(_) => IndexEntry::new(name, None, Some(LOST.to_owned())),
        });
        Ok(entries.collect())
    })
}

const LOST: &str = "its thread ended unexpectedly; please report this with the message above";

impl AdmittedDrive {
    /// An error means that the run did not begin.
    fn run(self, request: RunRequest<'_>, may_begin: impl FnOnce() -> bool) -> Outcome<IndexEntry> {
        let Self { name, target, drive, start, folder, cpus, controls } = self;
        cpus.enter();
        let (settings, progress) =
            (settings_in(request.settings, &folder), controls.progress.clone());
        let own = RunRequest { settings: &settings, targets: &[target], ..request };
        let ended = own.run_opened(vec![drive], start, controls, |_| {}, may_begin)?;
        // Said at once, since the others may go on for hours.
        progress.print(
            &ended.outcome("").map_or_else(|failure| failure.text(), |()| "complete".to_owned()),
        );
        let path = ended.folder.as_ref().unwrap_or(&folder);
        let ran = ended.outcome(&ended.advice.for_folder(path));
        let (summary, written) = match results::write_results(path) {
            Ok(results) => (Some(results.summary), results.written),
            Err(failure) => (None, Err(failure)),
        };
        Ok(IndexEntry::new(name, summary, ran.and(written).err().as_ref().map(Failure::text)))
    }
}

/// Such as `2-S5GXNX0T`. The number keeps the order, and tells like names apart.
fn folder_name(number: usize, count: usize, drive: &Identity) -> String {
    let is_virtual = drive.path.is_none() && drive.pci_address.is_none();
    let name = if is_virtual {
        drive.target.split(',').next().unwrap_or_default()
    } else {
        &drive.erase_name
    };
    let tame = |c: char| if c.is_ascii_alphanumeric() || "._".contains(c) { c } else { '-' };
    let name: String = name.trim().chars().map(tame).take(FOLDER_NAME_CHARS_MAX).collect();
    format!("{number:0digits$}-{name}", digits = count.to_string().len())
}
