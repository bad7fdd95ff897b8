//! The one way in which drivelab replaces a file. After a kill or a power cut, the old file or the
//! new one is there, whole.
//!
//! This crate is a part of the `drivelab` command. Its items are hidden, and may change in any version.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

/// The next content of a file. Dropping it leaves the file as it was.
#[doc(hidden)]
pub struct Draft {
    path: PathBuf,
    content: BufWriter<File>,
    /// Apart from the file, whose errors would otherwise carry this passing name.
    name: TempPath,
}

impl Draft {
    /// Begins a file that is to stand at `path`.
    pub fn of(path: &Path) -> io::Result<Self> {
        // Temporary files are private by default; this one follows the umask like any other.
        let file = tempfile::Builder::new()
            .prefix(".draft-")
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder_of(path))?;
        let (file, name) = file.into_parts();
        Ok(Self { path: path.to_owned(), content: BufWriter::new(file), name })
    }

    /// Gives it `mode`, whatever the umask.
    pub fn set_mode(&self, mode: u32) -> io::Result<()> {
        self.content.get_ref().set_permissions(Permissions::from_mode(mode))
    }

    /// Puts it on the disk, and then in its place.
    pub fn commit(self) -> io::Result<()> {
        let file = self.content.into_inner()?;
        match file.sync_all() {
            // Not every file system syncs.
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => {}
            result => result?,
        }
        self.name.persist(&self.path)?;
        // The file is in place, so a folder that cannot be synced is no failure.
        let _ = File::open(folder_of(&self.path)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.content.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.content.flush()
    }
}

/// Replaces the file at `path` with what `write` writes.
#[doc(hidden)]
pub fn replace(path: &Path, write: impl FnOnce(&mut Draft) -> io::Result<()>) -> io::Result<()> {
    let mut draft = Draft::of(path)?;
    write(&mut draft)?;
    draft.commit()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_that_fails_leaves_the_old_file_and_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        replace(&path, |file| file.write_all(b"old")).unwrap();
        let failing = |file: &mut Draft| {
            file.write_all(&[0; 100_000]).and(Err(io::ErrorKind::StorageFull.into()))
        };
        assert_eq!(replace(&path, failing).unwrap_err().kind(), io::ErrorKind::StorageFull);
        assert_eq!(std::fs::read(&path).unwrap(), b"old");
        replace(&path, |file| file.write_all(b"new")).unwrap();
        assert_eq!(std::fs::read(&path).unwrap(), b"new");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }
}
