//! The log of what drivelab does to a drive, for `-v` and `--log`.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Context, anyhow};

use crate::exit::{Outcome, WithStatus};
use crate::output;

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Log")]
pub struct LoggingArgs {
    /// Log bring-up, admin commands, purges, resets and the in-use check to standard error
    #[arg(short, long, global = true)]
    verbose: bool,
    /// Add that log to this file
    #[arg(long = "log", id = "log_file", value_name = "FILE", global = true)]
    file: Option<PathBuf>,
}

struct LogWriter {
    to_stderr: bool,
    file: Option<File>,
}

impl LoggingArgs {
    /// Starts the log, if one is asked for.
    pub fn start(&self) -> Outcome {
        let file = self.file.as_deref().map(open).transpose().or_refuse()?;
        if self.verbose || file.is_some() {
            let writer = Mutex::new(LogWriter { to_stderr: self.verbose, file });
            let subscriber = tracing_subscriber::fmt().with_target(false).with_writer(writer);
            subscriber.try_init().map_err(|error| anyhow!(error)).or_fail()?;
            tracing::info!(version = env!("CARGO_PKG_VERSION"), "drivelab has started");
        }
        Ok(())
    }
}

/// A slip of the hand must not write into a drive, a journal or any other file.
fn open(path: &Path) -> anyhow::Result<File> {
    let kind = path.metadata().ok().map(|found| found.file_type());
    if kind.is_some_and(|kind| kind.is_block_device() || (kind.is_file() && !is_log(path))) {
        return Err(anyhow!("{} is no drivelab log; give --log a new file", path.display()));
    }
    let file = File::options().append(true).create(true).open(path);
    file.with_context(|| format!("cannot write the log {}", path.display()))
}

fn is_log(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = File::open(path).and_then(|file| file.take(100).read_to_end(&mut start));
    read.is_ok()
        && (start.is_empty() || String::from_utf8_lossy(&start).contains("drivelab has started"))
}

impl Write for LogWriter {
    /// Gets one whole event. A drive's text cannot break its line.
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        let line = output::safe(String::from_utf8_lossy(event).trim_end());
        if self.to_stderr {
            output::note(&line);
        }
        if let Some(Err(error)) =
            self.file.as_mut().map(|file| file.write_all(format!("{line}\n").as_bytes()))
        {
            self.file = None;
            output::warn(format_args!("the file of --log is cut short: {error}"));
        }
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
