//! The interval logs that HdrHistogram's own tools read (log format 1.3).
//!
//! Each kind of latency has a file of its own. Tags could keep them in one, but some readers
//! ignore tags and would count every IO twice.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::IntervalHistograms;
use crate::{Distribution, Event};

/// Added to the log's name: the directions, then the latency from the intended start.
const EXTENSIONS: [&str; 4] = ["read", "write", "trim", "intended"];

pub(crate) struct HdrLog {
    path: PathBuf,
    header: String,
    all: File,
    /// Each is created when it gets its first line.
    kinds: [(PathBuf, Option<File>); 4],
    /// Writing stops at the first error, so that the log has no holes.
    status: io::Result<()>,
}

impl HdrLog {
    /// `all` is the new file at `path`. Times count from `started_at`.
    pub fn new(path: &Path, mut all: File, started_at: SystemTime) -> io::Result<Self> {
        let kinds = EXTENSIONS.map(|extension| (path.with_added_extension(extension), None));
        if let Some((taken, _)) = kinds.iter().find(|(path, _)| path.exists()) {
            std::fs::remove_file(path)?;
            let cause = format!("{} exists already", taken.display());
            return Err(io::Error::new(io::ErrorKind::AlreadyExists, cause));
        }
        let since_epoch =
            started_at.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64();
        let header = format!(
            "#[Histogram log format version 1.3]\n\
             #[Latencies in ns, Interval_Max in ms]\n\
             #[StartTime: {since_epoch:.3} (seconds since epoch)]\n\
             #[BaseTime: {since_epoch:.3} (seconds since epoch)]\n\
             \"StartTimestamp\",\"Interval_Length\",\"Interval_Max\",\
             \"Interval_Compressed_Histogram\"\n"
        );
        all.write_all(header.as_bytes())?;
        Ok(Self { path: path.to_owned(), header, all, kinds, status: Ok(()) })
    }

    /// Gives the event of a failure, the first time.
    pub(super) fn write(
        &mut self,
        start_ns: u64,
        elapsed_ns: u64,
        histogram_set: &IntervalHistograms,
    ) -> Option<Event> {
        self.status.as_ref().ok()?;
        self.status = self.try_write(start_ns as f64 / 1e9, elapsed_ns as f64 / 1e9, histogram_set);
        self.status.as_ref().err().map(|cause| Event::log_failed(&self.path, cause))
    }

    fn try_write(
        &mut self,
        start_s: f64,
        length_s: f64,
        histogram_set: &IntervalHistograms,
    ) -> io::Result<()> {
        let line = |latencies: &Distribution| {
            let (max_ms, packed) = (latencies.tally().max_ns as f64 / 1e6, latencies.pack()?);
            Some(format!("{start_s:.6},{length_s:.6},{max_ms:.6},{}\n", packed.hdr_base64()))
        };
        let mut all = Distribution::default();
        histogram_set.by_direction.iter().for_each(|latencies| all.merge(latencies));
        self.all.write_all(line(&all).unwrap_or_default().as_bytes())?;
        let kinds = histogram_set.by_direction.iter().chain([&histogram_set.from_intended_start]);
        for (latencies, (path, file)) in kinds.zip(&mut self.kinds) {
            let Some(line) = line(latencies) else { continue };
            match file {
                Some(file) => file.write_all(line.as_bytes())?,
                None => {
                    let text = format!("{}{line}", self.header);
                    file.insert(File::create_new(path)?).write_all(text.as_bytes())?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn finish(self) -> io::Result<()> {
        self.status
    }
}
