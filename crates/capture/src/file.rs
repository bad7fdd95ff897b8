//! The capture file: JSON Lines with a header, then the steps, then any requests.

use std::io::{self, Write};
use std::path::Path;

use drivelab_input::{Lines, Problem};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::names::NAMES_MAX;
use crate::requests::Spool;
use crate::tally::{ENTRIES_MAX, Recut, STEPS_MAX, ZONES};
use crate::{
    Capture, Cell, Counts, Depth, DeviceStep, Error, IoStream, Options, Origin, Request, Step,
};

pub(crate) const FORMAT_NAME: &str = "drivelab-capture";
const VERSION: u32 = 1;
/// Lines have a limit, so long lists are spread over several.
const ITEMS_PER_LINE: usize = 500;
/// The request that passes the limit of a new capture may add two entries to every step.
const SAVED_ENTRIES_MAX: usize = ENTRIES_MAX + 2 * STEPS_MAX;

#[derive(Serialize, Deserialize)]
struct Signature {
    format: String,
    version: u32,
}

/// Device, process, stream, then the five fields of [`Counts`].
type CellRow = (u32, u32, IoStream, u64, u64, u64, u64, u64);
/// Time, offset, stream, device, process.
type RequestRow = (u64, u64, IoStream, u32, u32);

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Line {
    Capture {
        step_ns: u64,
        duration_ns: u64,
        origin: Box<Origin>,
    },
    Devices(Vec<crate::Device>),
    Processes(Vec<String>),
    Step {
        start_ns: u64,
        duration_ns: u64,
        depth: Option<Depth>,
    },
    Activity(Vec<DeviceStep>),
    Cells(Vec<CellRow>),
    /// Ends the steps. This many requests follow.
    End {
        requests: Option<u64>,
    },
}

impl Capture {
    /// Writes the capture to `path`, which is replaced only once the new file is whole.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        replace(path, |out| self.write(out))
    }

    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        write_line(out, &Signature { format: FORMAT_NAME.into(), version: VERSION })?;
        let (step_ns, duration_ns, origin) = (self.step_ns, self.duration_ns, self.origin.clone());
        write_line(out, &Line::Capture { step_ns, duration_ns, origin: origin.into() })?;
        write_list(out, &self.devices, Line::Devices)?;
        write_list(out, &self.processes, Line::Processes)?;
        for step in &self.steps {
            let Step { start_ns, duration_ns, depth, .. } = *step;
            write_line(out, &Line::Step { start_ns, duration_ns, depth })?;
            write_list(out, &step.devices, Line::Activity)?;
            write_list(out, &step.cells.iter().map(cell_row).collect::<Vec<_>>(), Line::Cells)?;
        }
        write_line(out, &Line::End { requests: self.requests.as_ref().map(|log| log.count()) })?;
        for request in self.requests.iter().flat_map(|log| log.read()) {
            let Request { time_ns, offset_bytes, stream, device, process } = request?;
            write_line(out, &(time_ns, offset_bytes, stream, device, process))?;
        }
        Ok(())
    }
}

/// Replaces the file at `path` with what `write` writes, once that is whole and on the disk.
pub(crate) fn replace(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    drivelab_replace_file::replace(path, |file| write(file))
        .map_err(|cause| Error::unwritable(path.display(), cause))
}

fn write_line(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *out, value)?;
    out.write_all(b"\n")
}

fn write_list<T: Clone>(
    out: &mut dyn Write,
    items: &[T],
    line: fn(Vec<T>) -> Line,
) -> io::Result<()> {
    items.chunks(ITEMS_PER_LINE).try_for_each(|items| write_line(out, &line(items.to_vec())))
}

fn cell_row(cell: &Cell) -> CellRow {
    let Counts { ios, timed_ios, response_sum_ns, response_max_ns, outstanding_ns } = cell.counts;
    (
        cell.device,
        cell.process,
        cell.stream,
        ios,
        timed_ios,
        response_sum_ns,
        response_max_ns,
        outstanding_ns,
    )
}

fn row_cell(row: CellRow) -> Cell {
    let (device, process, stream, ios, timed_ios, response_sum_ns, response_max_ns, outstanding_ns) =
        row;
    let counts = Counts { ios, timed_ios, response_sum_ns, response_max_ns, outstanding_ns };
    Cell { device, process, stream, counts }
}

/// Reads a capture file, and applies the selection and step length of `options`.
pub(crate) fn read(mut lines: Lines, options: &Options) -> Result<Capture, Error> {
    let signature: Signature = next(&mut lines)?;
    if signature.version != VERSION {
        let message = format!(
            "this capture has format version {}, and this drivelab reads {VERSION}; use a newer drivelab",
            signature.version
        );
        return Err(Error::content(lines.name(), message));
    }
    let (saved, requests) = read_steps(&mut lines, SAVED_ENTRIES_MAX)?;
    let (devices, processes) = (saved.devices.len(), saved.processes.len());
    let recut = Recut::new(&saved, options)?;
    let mut capture = recut.apply(saved)?;
    if let (Some(folder), Some(count)) = (&options.keep_requests_in, requests) {
        let mut spool = Spool::new(folder)?;
        for _ in 0..count {
            let (time_ns, offset_bytes, stream, device, process): RequestRow = next(&mut lines)?;
            if device as usize >= devices || process as usize >= processes {
                return Err(damaged(&lines, "a request has no device or process"));
            }
            let request = Request { time_ns, offset_bytes, stream, device, process };
            recut.request(request).map_or(Ok(()), |request| spool.push(&request))?;
        }
        capture.requests = Some(spool.finish()?);
    }
    let is_read_through = requests.is_none() || capture.requests.is_some();
    while is_read_through && let Some(line) = lines.next_line()? {
        if line.trim_start().starts_with(['{', '[']) {
            let message = "there is more after the capture's end; captures cannot be joined, so \
                           import their traces together";
            return Err(lines.error(Problem::Content(message.into())).into());
        }
    }
    Ok(capture)
}

/// Also gives the number of requests that follow.
pub(crate) fn read_steps(
    lines: &mut Lines,
    entries_max: usize,
) -> Result<(Capture, Option<u64>), Error> {
    let Line::Capture { step_ns, duration_ns, origin } = next(lines)? else {
        return Err(damaged(lines, "the header is missing"));
    };
    let mut capture = Capture { step_ns, duration_ns, origin: *origin, ..Capture::default() };
    let (mut end_ns, mut entries) = (0u64, 0);
    loop {
        if entries > entries_max || capture.devices.len().max(capture.processes.len()) > NAMES_MAX {
            return Err(damaged(lines, "it has more cells or names than a capture can"));
        }
        let (devices, processes) = (capture.devices.len() as u32, capture.processes.len() as u32);
        let index = capture.steps.len();
        match (next(lines)?, capture.steps.last_mut()) {
            (Line::Devices(more), None) => capture.devices.extend(more),
            (Line::Processes(more), None) => capture.processes.extend(more),
            (Line::Step { start_ns, duration_ns, depth }, _)
                if index < STEPS_MAX
                    && start_ns == end_ns
                    && capture.step_ns > 0
                    && Some(start_ns) == capture.step_ns.checked_mul(index as u64) =>
            {
                end_ns = start_ns.saturating_add(duration_ns);
                capture.steps.push(Step { start_ns, duration_ns, depth, ..Step::default() });
            }
            (Line::Activity(more), Some(step))
                if more.iter().all(|d| d.device < devices && d.hits.len() as u64 <= ZONES) =>
            {
                entries += more.len();
                step.devices.extend(more);
            }
            (Line::Cells(more), Some(step))
                if more.iter().all(|cell| cell.0 < devices && cell.1 < processes) =>
            {
                entries += more.len();
                step.cells.extend(more.into_iter().map(row_cell));
            }
            (Line::End { requests }, Some(_)) if end_ns == capture.duration_ns => {
                return Ok((capture, requests));
            }
            _ => return Err(damaged(lines, "this line does not fit those before it")),
        }
    }
}

fn next<T: DeserializeOwned>(lines: &mut Lines) -> Result<T, Error> {
    loop {
        let parsed = match lines.next_line()? {
            Some(line) if line.trim().is_empty() => continue,
            Some(line) => serde_json::from_str(line).map_err(|error| error.to_string()),
            None => Err("it ends too soon".to_owned()),
        };
        return parsed.map_err(|reason| damaged(lines, &reason));
    }
}

fn damaged(lines: &Lines, reason: &str) -> Error {
    let message = format!("the capture is damaged ({reason}); copy or import it again");
    lines.error(Problem::Content(message)).into()
}
