//! The formats, and telling them apart by their first lines.

use std::str::FromStr;

use super::text::tidy;
use super::{biosnoop, blkparse, iolog, tracepoints};
use crate::{file, stream_table};

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// blktrace's binary records.
    Blktrace,
    /// blkparse's default text.
    Blkparse,
    /// Block events from ftrace or `trace-cmd report`.
    Ftrace,
    /// Block events from `perf script`.
    Perf,
    /// BCC's biosnoop.
    Biosnoop,
    /// fio's IO log, version 2 or 3.
    Fio,
    /// The layout of the MSR Cambridge traces.
    Msr,
    /// The layout of the SYSTOR '17 traces.
    Systor,
    /// The layout of Alibaba's block traces.
    Alibaba,
    /// The layout of Tencent's CBS traces.
    Tencent,
    /// The layout of the Storage Performance Council's traces.
    Spc,
    /// Any table, through [`Columns`](super::Columns).
    Csv,
    /// A typed table of streams.
    Streams,
    /// A saved capture.
    Capture,
}

/// Each format with its name in `--trace-format`, and in words.
const FORMATS: [(Format, &str, &str); 14] = [
    (Format::Blktrace, "blktrace", "blktrace output"),
    (Format::Blkparse, "blkparse", "blkparse text"),
    (Format::Ftrace, "ftrace", "ftrace text"),
    (Format::Perf, "perf", "perf script text"),
    (Format::Biosnoop, "biosnoop", "biosnoop text"),
    (Format::Fio, "fio", "fio IO log"),
    (Format::Msr, "msr", "MSR Cambridge table"),
    (Format::Systor, "systor", "SYSTOR '17 table"),
    (Format::Alibaba, "alibaba", "Alibaba table"),
    (Format::Tencent, "tencent", "Tencent CBS table"),
    (Format::Spc, "spc", "SPC table"),
    (Format::Csv, "csv", "table with mapped columns"),
    (Format::Streams, "streams", "table of streams"),
    (Format::Capture, "capture", "drivelab capture"),
];

impl Format {
    pub(crate) fn title(self) -> &'static str {
        FORMATS[self as usize].2
    }

    pub(crate) fn name(self) -> &'static str {
        FORMATS[self as usize].1
    }

    /// The format of a text that begins with `lines`; `None` for a table of requests, or anything else.
    pub(crate) fn detect(lines: &[&str]) -> Option<Self> {
        lines
            .iter()
            .find_map(|line| {
                let line = tidy(line);
                match () {
                    () if line.starts_with('{') && line.contains(file::FORMAT_NAME) => {
                        Some(Self::Capture)
                    }
                    () if line.starts_with("# tracer:") => Some(Self::Ftrace),
                    () if line.starts_with('#') => None,
                    () if iolog::version(&line).is_some() => Some(Self::Fio),
                    () if biosnoop::is_header(&line) => Some(Self::Biosnoop),
                    () if blkparse::is_event(&line) => Some(Self::Blkparse),
                    () => tracepoints::format_of(&line),
                }
            })
            .or_else(|| {
                let rows = lines.iter().filter(|line| {
                    line.contains(|c: char| c.is_ascii_digit()) && !line.starts_with('#')
                });
                (2 * rows.clone().filter(|line| stream_table::is_row(line)).count()
                    >= rows.count().max(1))
                .then_some(Self::Streams)
            })
    }
}

impl FromStr for Format {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = FORMATS.iter().find(|(_, known, _)| known.eq_ignore_ascii_case(name));
        found.map(|&(format, ..)| format).ok_or_else(|| {
            format!("{name:?} is not a format; use {}", FORMATS.map(|(_, name, _)| name).join(", "))
        })
    }
}
