//! Writes a run's files again, from their open descriptors, after somebody has deleted them.

use std::fs::{self, File};
use std::io::{self, Seek};
use std::path::{Path, PathBuf};

use super::location::is_at;
use super::{FolderError, KEPT_FILES, RunFolder, cannot_write, lock};
use crate::journal::JOURNAL_FILE;

impl RunFolder {
    /// Puts the journal back if it is no longer in its folder, and then says into which.
    pub fn restore_if_deleted(&mut self) -> Result<Option<PathBuf>, FolderError> {
        let place = self.location.path();
        if is_at(&self.journal, &place.join(JOURNAL_FILE)) {
            let is_open = |name: &str| self.kept_files.iter().any(|kept| kept.0 == name);
            let further: Vec<_> = KEPT_FILES.into_iter().filter(|name| !is_open(name)).collect();
            let open = |name| Some((name, File::open(place.join(name)).ok()?));
            self.kept_files.extend(further.into_iter().filter_map(open));
            return Ok(None);
        }
        // Another run may have taken the name since.
        let others =
            (1..1000).map(|number| place.with_added_extension(format!("restored-{number}")));
        let free =
            [place.clone()].into_iter().chain(others).find(|it| !it.join(JOURNAL_FILE).exists());
        let place = free.unwrap_or(place);
        fs::create_dir_all(&place).map_err(cannot_write(&place))?;
        let journal = lock(&place)?;
        copy_whole(&self.journal, &journal)
            .and_then(|()| self.location.move_to(&place))
            .map_err(cannot_write(&place))?;
        (self.journal, self.path) = (journal, place.clone());
        self.restore_kept_files(&place).map_err(cannot_write(&place))?;
        Ok(Some(place))
    }

    /// A power log goes on growing in its deleted file, so this is done again when the run ends.
    pub(super) fn restore_kept_files(&self, place: &Path) -> io::Result<()> {
        let mut deleted =
            self.kept_files.iter().filter(|(name, file)| !is_at(file, &place.join(name)));
        deleted.try_for_each(|(name, file)| copy_whole(file, &File::create(place.join(name))?))
    }
}

fn copy_whole(mut from: &File, mut to: &File) -> io::Result<()> {
    from.rewind()?;
    io::copy(&mut from, &mut to).map(drop)
}
