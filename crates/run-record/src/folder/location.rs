//! Follows a run folder that is renamed or deleted while its run goes on.

use std::fs::{self, File, Metadata};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// An open folder, and the path by which it was opened. Clones share it.
#[derive(Clone, Debug)]
pub struct Location(Arc<Mutex<(File, PathBuf)>>);

/// Whether `path` names the open `file`.
pub(super) fn is_at(file: &File, path: &Path) -> bool {
    let id = |metadata: io::Result<Metadata>| metadata.ok().map(|it| (it.dev(), it.ino()));
    id(fs::metadata(path)).is_some_and(|named| Some(named) == id(file.metadata()))
}

impl Location {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(Arc::new(Mutex::new((File::open(path)?, path.to_owned())))))
    }

    /// Where the folder is now. If it is gone, where it was opened.
    pub fn path(&self) -> PathBuf {
        let (folder, opened_at) = &*self.lock();
        let moved = || fs::read_link(format!("/proc/self/fd/{}", folder.as_raw_fd())).ok();
        let moved = if is_at(folder, opened_at) { None } else { moved() };
        moved.filter(|path| is_at(folder, path)).unwrap_or_else(|| opened_at.clone())
    }

    pub(super) fn move_to(&self, path: &Path) -> io::Result<()> {
        *self.lock() = (File::open(path)?, path.to_owned());
        Ok(())
    }

    fn lock(&self) -> MutexGuard<'_, (File, PathBuf)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
