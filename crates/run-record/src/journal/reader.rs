//! Reads a journal line by line, also one that is torn or still growing.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::record::TOOL_VERSION;
use super::{Deviation, FORMAT, Header, Incident, JOURNAL_FILE, Note, Record};

/// A line is read in pieces of this size, for as long as it looks like a record. A record has no
/// limit: that of many jobs with many slow IOs has hundreds of megabytes.
const PIECE_BYTES: u64 = 32 << 20;
const RESUME_LINE_START: &[u8] = b"{\"resume\"";

/// A run's journal, as far as it was written when it was opened.
#[derive(Debug)]
pub struct Journal {
    path: PathBuf,
    header: Header,
    /// The length of its whole lines. A torn last line lies beyond.
    whole_bytes: u64,
    /// Lines whose work a resumed run repeated.
    abandoned: Vec<Range<u64>>,
    /// As in [`Lines`].
    newer_writer: Option<String>,
}

/// Why a journal cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum JournalError {
    /// The folder has no journal.
    #[error("{} holds no run (it has no {JOURNAL_FILE}); name a folder that `--out` made", .0.display())]
    Missing(PathBuf),
    /// The run died before its first line was written.
    #[error("{} is empty: the run ended before it began; start it again in a new folder", .0.display())]
    Empty(PathBuf),
    /// A later drivelab wrote it.
    #[error(
        "{} has format {found}, and this drivelab reads up to format {FORMAT}; use a newer drivelab",
        path.display()
    )]
    Newer {
        /// The journal.
        path: PathBuf,
        /// Its format.
        found: u64,
    },
    /// A later drivelab wrote something into it that this one has no name for.
    #[error(
        "{} comes from drivelab {version}, and line {line} holds something that this drivelab \
         {TOOL_VERSION} does not know ({cause}); use drivelab {version} or later",
        path.display()
    )]
    Unknown {
        /// The journal.
        path: PathBuf,
        /// The version that wrote it.
        version: String,
        /// The line, counted from 1.
        line: u64,
        /// What is not known.
        cause: String,
    },
    /// A line other than a torn last one is not a record.
    #[error(
        "{} is damaged at line {line}: {cause}; restore it from a copy, or keep only the lines \
         before that one",
        path.display()
    )]
    Damaged {
        /// The journal.
        path: PathBuf,
        /// The line, counted from 1.
        line: u64,
        /// What is wrong with it.
        cause: String,
    },
    /// The folder's copy of a real-world workload cannot be read.
    #[error("the run folder's workload is needed too: {0}")]
    Workload(#[from] drivelab_capture::Error),
    /// The file cannot be read.
    #[error("cannot read {}: {cause}; check its permissions and its disk", path.display())]
    Io {
        /// The journal.
        path: PathBuf,
        /// The system's error.
        cause: io::Error,
    },
}

impl Journal {
    /// Opens the journal in the run folder `folder`.
    pub fn open(folder: &Path) -> Result<Self, JournalError> {
        let path = folder.join(JOURNAL_FILE);
        if !path.is_file() {
            return Err(JournalError::Missing(folder.to_owned()));
        }
        let mut lines = Lines::open(&path, u64::MAX)?;
        if !lines.advance()? {
            return Err(JournalError::Empty(path));
        }
        let header = lines.header()?;
        let mut abandoned = Vec::new();
        let mut whole_bytes = lines.end_bytes;
        while lines.advance()? {
            // After a power cut a file system may keep the end of the last line and zeroes before.
            if !lines.text.contains(&0) {
                whole_bytes = lines.end_bytes;
            }
            if lines.text.starts_with(RESUME_LINE_START) {
                lines.note_writer(&lines.parse::<Value>()?["resume"]);
                if let Record::Resume(resume) = lines.parse()? {
                    abandoned.push(resume.repeat_from_line..lines.number);
                }
            }
        }
        Ok(Self { path, header, whole_bytes, abandoned, newer_writer: lines.newer_writer })
    }

    /// What was run, on what.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The run folder that it is in.
    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }

    /// The length of the file without a torn last line.
    pub fn whole_bytes(&self) -> u64 {
        self.whole_bytes
    }

    /// The records that count, in order, one in memory at a time. The header is left out, and so is
    /// work that a resumed run repeated.
    pub fn records(&self) -> Result<Records, JournalError> {
        let mut lines = Lines::open(&self.path, self.whole_bytes)?;
        lines.newer_writer.clone_from(&self.newer_writer);
        lines.advance()?;
        Ok(Records { lines, abandoned: self.abandoned.clone() })
    }
}

/// The records of a [`Journal`].
#[derive(Debug)]
pub struct Records {
    lines: Lines,
    abandoned: Vec<Range<u64>>,
}

impl Records {
    /// The line of the record that was read last; at the end, the line that would come next.
    pub fn line(&self) -> u64 {
        self.lines.number
    }

    fn read(&mut self) -> Result<Option<Record>, JournalError> {
        while self.lines.advance()? {
            if self.lines.text.trim_ascii().is_empty() {
                continue;
            }
            let record = self.lines.parse()?;
            let repeated = self.abandoned.iter().any(|lines| lines.contains(&self.lines.number));
            if !repeated || outlasts_a_repeat(&record) {
                return Ok(Some(record));
            }
            match record {
                // A warning may have cleared by now. Its reading counts, but for no step.
                Record::Health(mut reading) if !reading.health.critical_warnings.is_empty() => {
                    (reading.label, reading.health.power_w) = (None, None);
                    return Ok(Some(Record::Health(reading)));
                }
                // A drive that did better at the second try has still failed an IO.
                Record::Step(step) => {
                    if let Some(failure) = step.failure() {
                        let incident = Incident::FailureBeforeResume(failure.clone());
                        return Ok(Some(Record::Incident(incident)));
                    }
                }
                _ => {}
            }
        }
        Ok(None)
    }
}

impl Iterator for Records {
    type Item = Result<Record, JournalError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}

/// What happened to the drive stays true when the work around it is done again.
fn outlasts_a_repeat(record: &Record) -> bool {
    match record {
        Record::Note(Note::Deviation(deviation)) => {
            // A cache that changed in one cycle is found only as the next begins.
            [Deviation::INTERRUPTED, "write_cache"].contains(&deviation.kind.as_str())
        }
        Record::Health(reading) => reading.label.is_none(),
        Record::Resume(_) | Record::Notice(_) | Record::Incident(_) | Record::FirstFill(_) => true,
        _ => false,
    }
}

fn version_numbers(version: &str) -> Vec<u64> {
    version.split(['.', '-', '+']).map_while(|part| part.parse().ok()).collect()
}

#[derive(Debug)]
struct Lines {
    path: PathBuf,
    file: io::Take<BufReader<File>>,
    text: Vec<u8>,
    number: u64,
    end_bytes: u64,
    /// The version that began or resumed the run, if it is later than this one.
    newer_writer: Option<String>,
}

impl Lines {
    fn open(path: &Path, limit_bytes: u64) -> Result<Self, JournalError> {
        let path = path.to_owned();
        match File::open(&path) {
            Ok(file) => {
                let file = BufReader::with_capacity(1 << 16, file).take(limit_bytes);
                Ok(Self {
                    path,
                    file,
                    text: Vec::new(),
                    number: 0,
                    end_bytes: 0,
                    newer_writer: None,
                })
            }
            Err(cause) => Err(JournalError::Io { path, cause }),
        }
    }

    /// Reads the next whole line, if there is one.
    fn advance(&mut self) -> Result<bool, JournalError> {
        self.text.clear();
        self.number += 1;
        loop {
            let read = self.file.by_ref().take(PIECE_BYTES).read_until(b'\n', &mut self.text);
            let bytes =
                read.map_err(|cause| JournalError::Io { path: self.path.clone(), cause })?;
            self.end_bytes += bytes as u64;
            if (bytes as u64) < PIECE_BYTES || self.text.ends_with(b"\n") {
                break;
            }
            if !self.text.starts_with(b"{\"") || self.text[self.text.len() - bytes..].contains(&0) {
                return Err(self.damaged("the line is very long, and is no record"));
            }
        }
        // A last line that lacks only its newline is whole.
        Ok(self.text.ends_with(b"\n") || self.parse::<IgnoredAny>().is_ok())
    }

    fn parse<T: for<'a> Deserialize<'a>>(&self) -> Result<T, JournalError> {
        let text = self.text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&self.text);
        serde_json::from_slice(text).map_err(|error| match &self.newer_writer {
            Some(version) if serde_json::from_slice::<IgnoredAny>(text).is_ok() => {
                let cause = error.to_string();
                // The rest lists all that this version does know.
                let cause = cause.split(", expected").next().unwrap_or_default().to_owned();
                let (path, version) = (self.path.clone(), version.clone());
                JournalError::Unknown { path, version, line: self.number, cause }
            }
            _ => self.damaged(&error.to_string()),
        })
    }

    fn note_writer(&mut self, record: &Value) {
        let known = self.newer_writer.as_deref().unwrap_or(TOOL_VERSION);
        let version = record["tool_version"].as_str().unwrap_or_default();
        if version_numbers(version) > version_numbers(known) {
            self.newer_writer = Some(version.to_owned());
        }
    }

    /// The format is looked at first, since a later one may change all the rest.
    fn header(&mut self) -> Result<Header, JournalError> {
        let line: Value = self.parse()?;
        let found = line["run"]["format"].as_u64().unwrap_or(0);
        if found > u64::from(FORMAT) {
            return Err(JournalError::Newer { path: self.path.clone(), found });
        }
        self.note_writer(&line["run"]);
        match self.parse()? {
            Record::Run(header) => Ok(*header),
            _ => Err(self.damaged("a journal begins with its `run` record")),
        }
    }

    fn damaged(&self, cause: &str) -> JournalError {
        let cause = cause.replace(" at line 1 column", " at column");
        JournalError::Damaged { path: self.path.clone(), line: self.number, cause }
    }
}
