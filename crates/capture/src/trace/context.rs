//! What the readers of one trace share: names, and the record of what was not read.

use std::collections::BTreeSet;

use drivelab_input::{InputError, Problem};
use jiff::Timestamp;
use rustc_hash::FxHashMap;

use super::sequences::Sequences;
use super::{Event, Format};
use crate::names::{Names, UNKNOWN};
use crate::{Capture, Error, Options, Origin, Skipped};

/// After this many bad lines in a row, the rest is not worth reading.
const SKIPPED_RUN_MAX: u64 = 10_000;
const STACKED_DEVICES_MAX: usize = 64;
/// Linux has no process id above this.
const PID_MAX: u32 = 1 << 22;
/// Earlier times count from a boot or a start, not from 1970.
const YEAR_2000_NS: i64 = 946_684_800_000_000_000;

pub(crate) struct Context {
    pub devices: Names,
    pub processes: Names,
    pub format: Option<Format>,
    pub files: Vec<String>,
    pub lost_events: u64,
    /// What turns the trace's times into times since 1970, if the trace says.
    pub clock_offset_ns: Option<i64>,
    pub(super) sequences: Sequences,
    /// Why the line that could not be read spoils the whole file.
    pub(super) refusal: Option<&'static str>,
    /// Each device whose requests were passed on, and the device that they went to.
    stacked_devices: BTreeSet<(String, String)>,
    notes: Vec<String>,
    skipped: Option<Skipped>,
    /// The last line that was skipped, and how many in a row end there.
    skipped_run: (u64, u64),
    process_of_pid: FxHashMap<u32, u32>,
}

impl Context {
    pub fn new(options: &Options) -> Self {
        Self {
            devices: Names::new(&options.selection.devices),
            processes: Names::new(&options.selection.processes),
            format: None,
            files: Vec::new(),
            lost_events: 0,
            clock_offset_ns: None,
            sequences: Sequences::default(),
            refusal: None,
            stacked_devices: BTreeSet::new(),
            notes: Vec::new(),
            skipped: None,
            skipped_run: (0, 0),
            process_of_pid: FxHashMap::default(),
        }
    }

    /// Counts a line or record that cannot be read.
    #[cold]
    pub fn skip(&mut self, file: &str, line: u64, reason: &str) -> Result<(), Error> {
        if let Some(refusal) = self.refusal {
            return Err(
                InputError::new(file, Some(line), Problem::Content(refusal.to_owned())).into()
            );
        }
        let first = || Skipped { count: 0, file: file.to_owned(), line, reason: reason.to_owned() };
        self.skipped.get_or_insert_with(first).count += 1;
        let (last, run) = self.skipped_run;
        self.skipped_run = (line, if line == last + 1 { run + 1 } else { 1 });
        if self.skipped_run.1 < SKIPPED_RUN_MAX {
            return Ok(());
        }
        let message = format!(
            "{reason}, and the {} lines before it cannot be read either; check the file, or give --trace-format",
            SKIPPED_RUN_MAX - 1
        );
        Err(InputError::new(file, Some(line), Problem::Content(message)).into())
    }

    pub fn note(&mut self, note: impl Into<String>) {
        let note = note.into();
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    pub(super) fn note_remap(&mut self, upper: &str, lower: &str) {
        let is_known = self.stacked_devices.iter().any(|it| it.0 == upper && it.1 == lower);
        if upper != lower && !is_known && self.stacked_devices.len() < STACKED_DEVICES_MAX {
            self.stacked_devices.insert((upper.to_owned(), lower.to_owned()));
        }
    }

    /// A warning for each device of `capture` that lies on another of them.
    pub(super) fn double_counts(&self, capture: &Capture) -> Vec<String> {
        let active: BTreeSet<&str> = capture
            .cells()
            .filter_map(|cell| Some(&*capture.devices.get(cell.device as usize)?.name))
            .collect();
        let both = self
            .stacked_devices
            .iter()
            .filter(|it| active.contains(&*it.0) && active.contains(&*it.1));
        both.map(|(upper, lower)| format!("{upper} lies on {lower}, so each of its requests counts twice; pick one with --device")).collect()
    }

    /// Whether the trace says, or shows, that events are missing.
    pub(super) fn lacks_events(&self) -> bool {
        self.lost_events > 0 || self.skipped.is_some() || self.sequences.have_gaps()
    }

    pub fn name_process(&mut self, pid: u32, name: &str) {
        if pid <= PID_MAX {
            self.process_of_pid.insert(pid, self.processes.index(name));
        }
    }

    /// Turns the event's process id into a name, if that is known by now or `is_last_chance`.
    #[inline]
    pub fn resolve_process(&self, event: &mut Event, is_last_chance: bool) {
        if event.has_pid {
            let named = self.process_of_pid.get(&event.process).copied();
            if let Some(process) = named.or(is_last_chance.then_some(UNKNOWN)) {
                (event.process, event.has_pid) = (process, false);
            }
        }
    }

    /// Refuses a trace of which `requests` reads and writes were found, if that is none or the lesser part.
    pub fn check_read(&self, requests: u64) -> Result<(), Error> {
        match &self.skipped {
            Some(Skipped { count, file, line, reason }) if *count > requests => {
                let message = format!(
                    "{reason}; {count} line(s) cannot be read, against {requests} request(s), so check \
                     the file, and --trace-format or --columns"
                );
                Err(InputError::new(file, Some(*line), Problem::Content(message)).into())
            }
            _ if requests == 0 => Err(Error::content(
                self.files.first().map_or("the trace", String::as_str),
                "it has no read or write; trace a device that is in use, with its issue events",
            )),
            _ => {
                self.devices.check_patterns("device").and(self.processes.check_patterns("process"))
            }
        }
    }

    /// The date of the trace's `time_ns`.
    pub fn date_at(&self, time_ns: i64) -> Option<Timestamp> {
        let since_1970_ns = time_ns.checked_add(self.clock_offset_ns.unwrap_or(0))?;
        Timestamp::from_nanosecond(since_1970_ns.into())
            .ok()
            .filter(|_| since_1970_ns >= YEAR_2000_NS)
    }

    pub fn origin(&self) -> Origin {
        let mut notes = self.notes.clone();
        if self.devices.overflowed || self.processes.overflowed {
            notes.push(
                "names beyond the first 65,535 devices or processes are counted as (unknown)"
                    .into(),
            );
        }
        let is_fio = self.format == Some(Format::Fio);
        Origin {
            tool: self.format.map_or("", Format::title).to_owned(),
            level: if is_fio { "Application (fio's own requests)" } else { "Block IO" }.to_owned(),
            files: self.files.clone(),
            lost_events: self.lost_events,
            skipped: self.skipped.clone(),
            notes,
            ..Origin::default()
        }
    }
}
