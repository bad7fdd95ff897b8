//! The run folder: its journal's one writer, and the files derived from the journal.

mod location;
mod power;
mod restore;
mod steps;
mod summary;

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

pub use location::Location;
pub use summary::{CycleSummary, Highlights, SteadySummary, Summary};

pub use crate::folder_files::FolderError;
use crate::folder_files::{cannot_write, io_error_of, replace};
use crate::journal::{JOURNAL_FILE, Journal, Record};
use crate::power::LIVE_FILE;

/// The summary's name in a run folder.
pub const SUMMARY_FILE: &str = "summary.json";
/// The name of the table of steps in a run folder.
pub const STEPS_FILE: &str = "steps.csv";
/// The name of the table of each step's power, in the folder of a run that has power data.
pub(crate) const POWER_FILE: &str = "power.csv";
pub(crate) const CAPTURE_FILE: &str = "workload.capture";
pub(crate) const TABLE_FILE: &str = "workload.csv";
pub const CAPTURE_STEPS_FILE: &str = "capture-steps.csv";
/// What else a run writes, and so must not find there.
const REPORT_FILES: [&str; 2] = ["report.html", "report.xlsx"];
const TABLES_FOLDER: &str = "tables";
/// The files beside the journal that nothing could make again.
const KEPT_FILES: [&str; 4] = [LIVE_FILE, CAPTURE_FILE, TABLE_FILE, CAPTURE_STEPS_FILE];
const PENDING_BYTES_MAX: usize = 1 << 20;

/// A run folder that this process alone may add to.
#[derive(Debug)]
pub struct RunFolder {
    path: PathBuf,
    location: Location,
    /// Those of [`KEPT_FILES`] that it has, held open in case they are deleted.
    kept_files: Vec<(&'static str, File)>,
    /// Holds the lock.
    journal: File,
    pending: Vec<u8>,
    /// Whether the folder did not exist before, and so goes if the run never begins.
    is_new: bool,
    /// The run's other files, which go then too.
    reserved: Vec<PathBuf>,
}

impl RunFolder {
    /// Takes `path`, creating it if need be, for a new run.
    pub fn claim(path: &Path) -> Result<Self, FolderError> {
        let taken = |file| FolderError::Taken(path.display().to_string(), file);
        let results = [SUMMARY_FILE, STEPS_FILE].into_iter().chain(REPORT_FILES);
        let found = results.into_iter().find(|file| path.join(file).symlink_metadata().is_ok());
        if let Some(file) = found.filter(|_| !path.join(JOURNAL_FILE).exists()) {
            return Err(taken(file));
        }
        let is_new = !path.exists();
        fs::create_dir_all(path).map_err(cannot_write(path))?;
        let journal = lock(path)?;
        if journal.metadata().map_err(cannot_write(path))?.len() > 0 {
            return Err(taken(JOURNAL_FILE));
        }
        if let Some(file) = found {
            return Err(taken(file));
        }
        // The journal's name must outlast a power cut too. Not every file system syncs folders.
        let _ = File::open(path).and_then(|folder| folder.sync_all());
        Self::holding(path, journal, is_new)
    }

    /// Takes `path`, which holds a run, to go on with it.
    pub fn reopen(path: &Path) -> Result<(Self, Journal), FolderError> {
        // Once for its errors, and again under the lock, since a run may have ended in between.
        Journal::open(path)?;
        Ok((Self::holding(path, lock(path)?, false)?, Journal::open(path)?))
    }

    fn holding(path: &Path, journal: File, is_new: bool) -> Result<Self, FolderError> {
        let location = Location::open(path).map_err(cannot_write(path))?;
        Ok(Self {
            path: path.to_owned(),
            location,
            kept_files: Vec::new(),
            journal,
            pending: Vec::new(),
            is_new,
            reserved: Vec::new(),
        })
    }

    /// Where it was opened.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where it is at any later time, also once the run has let go of it.
    pub fn location(&self) -> Location {
        self.location.clone()
    }

    /// Whether `path` is one of the files that a run writes in its folder.
    pub fn will_write(&self, path: &Path) -> bool {
        let resolved =
            path.parent().and_then(|parent| parent.canonicalize().ok()).zip(path.file_name());
        let Some(((parent, name), folder)) = resolved.zip(self.path.canonicalize().ok()) else {
            return false;
        };
        let derived = [JOURNAL_FILE, SUMMARY_FILE, STEPS_FILE, POWER_FILE, TABLES_FOLDER];
        let is_own = derived.iter().chain(&REPORT_FILES).chain(&KEPT_FILES).any(|own| name == *own);
        (parent == folder && is_own) || parent == folder.join(TABLES_FOLDER)
    }

    /// The path for a further file of a new run. No file of the operator's is replaced.
    pub fn reserve(&mut self, name: &'static str) -> Result<PathBuf, FolderError> {
        let path = self.path.join(name);
        if path.symlink_metadata().is_ok() {
            return Err(FolderError::Taken(self.path.display().to_string(), name));
        }
        self.reserved.push(path.clone());
        Ok(path)
    }

    /// Cuts off a torn last line, so that the next record begins a line.
    pub fn mend(&mut self, journal: &Journal) -> Result<(), FolderError> {
        let (length, mut last) = (journal.whole_bytes(), [0]);
        let cut = self.journal.set_len(length);
        let read =
            cut.and_then(|()| self.journal.read_exact_at(&mut last, length.saturating_sub(1)));
        read.map_err(|cause| self.failed(cause))?;
        self.pending.extend((last != *b"\n").then_some(b'\n'));
        Ok(())
    }

    /// Adds `record`; it is in the file after the next [`flush`](Self::flush).
    pub fn append(&mut self, record: &Record) -> Result<(), FolderError> {
        let mut line = serde_json::to_vec(record).map_err(|cause| self.failed(cause.into()))?;
        line.push(b'\n');
        self.pending.append(&mut line);
        if self.pending.len() > PENDING_BYTES_MAX { self.flush() } else { Ok(()) }
    }

    /// Hands the records to the kernel, where they outlast this process. After an error the last
    /// line may be torn, and nothing more may be added.
    pub fn flush(&mut self) -> Result<(), FolderError> {
        let written = self.journal.write_all(&self.pending);
        self.pending.clear();
        written.map_err(|cause| self.failed(cause))
    }

    /// Puts the flushed records on the disk, where they outlast the host.
    pub fn sync(&mut self) -> Result<(), FolderError> {
        match self.journal.sync_data() {
            Err(cause) if cause.kind() != io::ErrorKind::InvalidInput => Err(self.failed(cause)),
            _ => Ok(()),
        }
    }

    fn failed(&self, cause: io::Error) -> FolderError {
        FolderError::Write { path: self.path.join(JOURNAL_FILE), cause }
    }
}

impl Drop for RunFolder {
    /// A run that was refused leaves nothing behind.
    fn drop(&mut self) {
        let place = self.location.path();
        if location::is_at(&self.journal, &place.join(JOURNAL_FILE)) {
            let _ = self.restore_kept_files(&place);
        }
        if self.journal.metadata().is_ok_and(|metadata| metadata.len() == 0) {
            for file in self.reserved.iter().chain([&self.path.join(JOURNAL_FILE)]) {
                let _ = fs::remove_file(file);
            }
            if self.is_new {
                let _ = fs::remove_dir(&self.path);
            }
        }
    }
}

/// Where a `path` that a run was given is now. If it was inside the run's folder, it has moved with
/// that, or been copied with it, to `folder`.
pub fn moved_with(folder: &Path, path: &Path) -> PathBuf {
    let inside = path.ancestors().skip(1).filter_map(|above| path.strip_prefix(above).ok());
    let mut candidates = inside.map(|relative| folder.join(relative));
    candidates.find(|it| it.symlink_metadata().is_ok()).unwrap_or_else(|| path.to_owned())
}

fn lock(folder: &Path) -> Result<File, FolderError> {
    let path = folder.join(JOURNAL_FILE);
    let file = OpenOptions::new().read(true).append(true).create(true).open(&path);
    let file = file.map_err(cannot_write(&path))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(FolderError::Busy(folder.display().to_string())),
        // A file system without locks is no reason to refuse a run.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
    }
}

/// Writes `summary.json` and `steps.csv` from the journal in `folder`, which may still be growing.
/// One file that cannot be written does not keep the others from it.
pub fn write_results(folder: &Path, highlights: Highlights) -> Result<Summary, FolderError> {
    let journal = Journal::open(folder)?;
    let (summary, steps) = match write_steps(&journal, &folder.join(STEPS_FILE), highlights.clone())
    {
        Ok(summary) => (summary, Ok(())),
        Err(error) => (Summary::of(&journal, highlights)?, Err(error)),
    };
    let path = folder.join(SUMMARY_FILE);
    let json = replace(&path, |file| {
        let written = serde_json::to_writer_pretty(&mut *file, &summary).map_err(io::Error::from);
        written.and_then(|()| file.write_all(b"\n")).map_err(cannot_write(&path))
    });
    let path = folder.join(POWER_FILE);
    let power = summary.power.as_ref().map_or(Ok(()), |_| {
        replace(&path, |file| power::write(&journal, file, &cannot_write(&path)))
    });
    steps.and(json).and(power).map(|()| summary)
}

fn write_steps(
    journal: &Journal,
    path: &Path,
    highlights: Highlights,
) -> Result<Summary, FolderError> {
    replace(path, |file| {
        writeln!(file, "{}", steps::HEADING).map_err(cannot_write(path))?;
        let (mut rows, mut table) =
            (steps::StepRows::new(journal.header()), csv::Writer::from_writer(file));
        let summary = Summary::visiting(journal, highlights, |entry| {
            let written = rows.row(entry).map_or(Ok(()), |row| table.write_record(row));
            written.map_err(|error| cannot_write(path)(io_error_of(error)))
        })?;
        table.flush().map_err(cannot_write(path)).map(|()| summary)
    })
}
