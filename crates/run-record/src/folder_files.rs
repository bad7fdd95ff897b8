//! Writing a file of a run folder, and what can go wrong with one.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use drivelab_replace_file::Draft;

use crate::journal::JournalError;

/// Why a run folder cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum FolderError {
    /// It holds the results of another run.
    #[error(
        "{0} already holds a run ({1}), which drivelab never overwrites; choose another --out, or \
         go on with `drivelab resume {0}`"
    )]
    Taken(String, &'static str),
    /// Another process is writing it.
    #[error("another drivelab is running in {0}; wait for it, or look with `drivelab report {0}`")]
    Busy(String),
    /// Its journal cannot be read.
    #[error(transparent)]
    Journal(#[from] JournalError),
    /// The copy of a real-world workload cannot be written.
    #[error(transparent)]
    Workload(drivelab_capture::Error),
    /// A file cannot be written.
    #[error("cannot write {}: {cause}; {}", path.display(), advice(cause))]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// The system's error.
        cause: io::Error,
    },
}

fn advice(cause: &io::Error) -> &'static str {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    match cause.kind() {
        StorageFull | QuotaExceeded | FileTooLarge => "make room there",
        _ => "the run folder must be a folder that you can write",
    }
}

pub(crate) fn cannot_write(path: &Path) -> impl Fn(io::Error) -> FolderError {
    move |cause| FolderError::Write { path: path.to_owned(), cause }
}

/// A reader sees the old file or the new one, never a part.
pub fn replace<T>(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<T, FolderError>,
) -> Result<T, FolderError> {
    let mut draft = Draft::of(path).map_err(cannot_write(path))?;
    let result = write(&mut draft)?;
    draft.commit().map_err(cannot_write(path)).map(|()| result)
}

/// The advice depends on the system's own error.
pub(super) fn io_error_of(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(cause) => cause,
        other => io::Error::other(format!("{other:?}")),
    }
}
