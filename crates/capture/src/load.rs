//! From files to a capture or a table of streams, whatever they hold.

use std::path::{Path, PathBuf};

use drivelab_input::Lines;

use crate::source::Source;
use crate::trace::{self, Opened};
use crate::{Capture, Error, Format, Mix, Options, file, per_cpu, stream_table};

/// In place of a file, this names the nine-stream example of RWSW figure 5-3.
pub const EXAMPLE_NAME: &str = "snia-example";
const EXAMPLE: &str = include_str!("../workloads/snia-example.csv");
/// The format has to show in the first lines.
const FIRST_LINE_BYTES_MAX: usize = 32 << 10;

/// What files can hold.
#[derive(Clone, Debug)]
pub enum Input {
    /// A trace or a saved capture.
    Capture(Box<Capture>),
    /// A typed table of streams, which has no steps.
    Streams(Mix),
}

impl Input {
    /// The capture, unless this is a table.
    pub fn capture(&self) -> Option<&Capture> {
        match self {
            Self::Capture(capture) => Some(capture),
            Self::Streams(_) => None,
        }
    }

    /// Every stream, before any threshold.
    pub fn streams(&self) -> Mix {
        match self {
            Self::Capture(capture) => Mix::of(capture),
            Self::Streams(mix) => mix.clone(),
        }
    }

    /// Writes a file from which [`load`] gives the same again.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        match self {
            Self::Capture(capture) => capture.save(path),
            Self::Streams(mix) => file::replace(path, |out| stream_table::write(mix, out)),
        }
    }

    /// The Applied Test Workload. The threshold defaults to 3% for a capture, and to none for a table.
    pub fn mix(&self, threshold_percent: Option<f64>) -> Result<Mix, Error> {
        let usual = self.capture().map_or(0.0, |_| Mix::DEFAULT_THRESHOLD_PERCENT);
        self.streams().above(threshold_percent.unwrap_or(usual))
    }
}

/// Reads `paths`, where `-` is standard input. Several traces of one format are merged by time.
pub fn load(paths: &[PathBuf], options: &Options) -> Result<Input, Error> {
    let paths: Vec<_> = paths.iter().flat_map(|path| per_cpu::expand(path)).collect();
    let mut identities = Vec::new();
    let mut sources = Vec::new();
    for path in &paths {
        let identity = path.canonicalize().unwrap_or_else(|_| path.clone());
        if identities.contains(&identity) {
            let message = "it is named twice, which would count its requests twice; name it once";
            return Err(Error::content(&path.display().to_string(), message));
        }
        identities.push(identity);
        sources.push(match path.to_str() {
            Some(EXAMPLE_NAME) if !path.is_file() => {
                Source::new(EXAMPLE_NAME, Box::new(EXAMPLE.as_bytes()))?
            }
            _ => Source::open(path)?,
        });
    }
    let mut input = load_sources(sources, options)?;
    if let (Input::Capture(capture), Some(missed)) = (&mut input, per_cpu::missed(&paths)) {
        capture.origin.notes.push(format!(
            "{} was not named, so that CPU's events are missing; name all the per-CPU files",
            missed.display()
        ));
    }
    Ok(input)
}

pub(crate) fn load_sources(sources: Vec<Source>, options: &Options) -> Result<Input, Error> {
    let is_alone = sources.len() == 1;
    let mut traces = Vec::new();
    // blktrace leaves an empty file for a CPU that did no IO.
    for source in sources.into_iter().filter(|source| is_alone || !source.start.is_empty()) {
        if options.format == Some(Format::Blktrace) || trace::is_blktrace(&source.start) {
            traces.push(Opened::Binary(source));
            continue;
        }
        let lines = Lines::new(source.bytes, &source.name, &options.text)?;
        if lines.preview().first().is_some_and(|line| line.len() > FIRST_LINE_BYTES_MAX) {
            let message = "its first line is longer than 32 KiB; check that this is the right file";
            return Err(Error::content(lines.name(), message));
        }
        let format = match options.format {
            Some(format) => Some(format),
            None if options.columns.is_some() => None,
            None => Format::detect(&lines.preview()),
        };
        match format {
            Some(Format::Capture | Format::Streams) if !is_alone => {
                let message = "a capture or a table of streams cannot be merged; name it alone";
                return Err(Error::content(lines.name(), message));
            }
            Some(Format::Capture) => return Ok(Input::Capture(file::read(lines, options)?.into())),
            Some(Format::Streams) if !options.selection.is_everything() => {
                let message =
                    "a table of streams has no devices, processes or times; drop the filter";
                return Err(Error::content(lines.name(), message));
            }
            Some(Format::Streams) => {
                return stream_table::read(lines, &options.text).map(Input::Streams);
            }
            _ => traces.push(Opened::Text(Box::new(lines), format)),
        }
    }
    Ok(Input::Capture(trace::read(traces, options)?.into()))
}
