//! A meter's samples in a run folder: a line with their source, then a line for each chunk.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use drivelab_power::Chunk;
use serde::Serialize;

use super::Source;
use crate::journal::JournalError;

/// Each merge replaces this one.
pub(super) const MERGED_FILE: &str = "power-merged.jsonl";
/// A run, and each resume of it, adds to this one.
pub(crate) const LIVE_FILE: &str = "power-live.jsonl";
const LINE_BYTES_MAX: u64 = 4 << 20;

pub(super) fn write_line(file: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    let mut line = serde_json::to_vec(value)?;
    line.push(b'\n');
    file.write_all(&line)
}

pub struct Track {
    path: PathBuf,
    file: BufReader<File>,
    line: Vec<u8>,
}

impl Track {
    /// The track of the run in `folder`, if it has one. A merged log wins over a live meter.
    pub fn open(folder: &Path) -> Result<Option<(Source, Self)>, JournalError> {
        let paths = [MERGED_FILE, LIVE_FILE].map(|name| folder.join(name));
        let Some(path) = paths.into_iter().find(|path| path.is_file()) else { return Ok(None) };
        let file =
            File::open(&path).map_err(|cause| JournalError::Io { path: path.clone(), cause })?;
        let mut track = Self { path, file: BufReader::new(file), line: Vec::new() };
        if !track.advance()? {
            return Ok(None);
        }
        match serde_json::from_slice(&track.line) {
            Ok(source) => Ok(Some((source, track))),
            Err(error) => {
                let cause = format!("{error} (delete it, and merge the power log again)");
                Err(JournalError::Damaged { path: track.path, line: 1, cause })
            }
        }
    }

    /// A line that a killed run tore is no chunk, and shows as a gap if it matters.
    pub(super) fn next_chunk(&mut self) -> Result<Option<Chunk>, JournalError> {
        while self.advance()? {
            if let Ok(chunk) = serde_json::from_slice(&self.line) {
                return Ok(Some(chunk));
            }
        }
        Ok(None)
    }

    fn advance(&mut self) -> Result<bool, JournalError> {
        self.line.clear();
        let read = self.file.by_ref().take(LINE_BYTES_MAX).read_until(b'\n', &mut self.line);
        Ok(read.map_err(|cause| JournalError::Io { path: self.path.clone(), cause })? > 0)
    }
}
