//! A trace, cut into steps.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::{IoStream, RequestLog, Selection};

/// The reads and writes of a trace, counted by step, device, process and stream.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Capture {
    /// Where it came from, and what is missing from it.
    pub origin: Origin,
    /// The length of each step but the last.
    pub step_ns: u64,
    /// The length of all steps together.
    pub duration_ns: u64,
    /// Cells refer to these by index.
    pub devices: Vec<Device>,
    /// Process names. Cells refer to these by index.
    pub processes: Vec<String>,
    /// Every step, idle or not.
    pub steps: Vec<Step>,
    /// Each request, if they were kept.
    pub requests: Option<RequestLog>,
}

/// How a capture was taken.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Origin {
    /// The tool or format, in words.
    pub tool: String,
    /// The level in the software stack (RWSW 3.8).
    pub level: String,
    /// The trace's files.
    pub files: Vec<String>,
    /// When the first step began, if the trace says.
    pub date: Option<Timestamp>,
    /// The traced machine's processors and memory.
    pub hardware: Option<String>,
    /// The traced machine's operating system.
    pub operating_system: Option<String>,
    /// The traced drive's model, serial and capacity.
    pub storage: Option<String>,
    /// The filters that have been applied, in order.
    pub selections: Vec<Selection>,
    /// Cache flushes in the trace. Like discards, they are in no step.
    pub flushes: u64,
    /// Discards in the trace.
    pub discards: u64,
    /// Events that the tracer says it dropped.
    pub lost_events: u64,
    /// What could not be read.
    pub skipped: Option<Skipped>,
    /// What else a reader of the figures should know.
    pub notes: Vec<String>,
}

/// The lines, or binary records, that could not be read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Skipped {
    /// How many.
    pub count: u64,
    /// The file of the first.
    pub file: String,
    /// The number of the first, from 1.
    pub line: u64,
    /// What is wrong with the first.
    pub reason: String,
}

/// A traced device.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Device {
    /// Its name or number in the trace.
    pub name: String,
    /// Its capacity if it was recorded here, else the end of its highest request.
    pub extent_bytes: u64,
    /// The size of a zone in [`DeviceStep::hits`].
    pub zone_bytes: u64,
}

/// One interval of a capture.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// From the start of the capture.
    pub start_ns: u64,
    /// Its length.
    pub duration_ns: u64,
    /// Over all devices. Unknown without completions.
    pub depth: Option<Depth>,
    /// The devices that were active.
    pub devices: Vec<DeviceStep>,
    /// The requests.
    pub cells: Vec<Cell>,
}

/// How occupied storage was during a step. The rest of the step is idle time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Depth {
    /// The most requests outstanding at once.
    pub max: u32,
    /// The time with any request outstanding.
    pub busy_ns: u64,
}

/// One device during one step.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DeviceStep {
    /// An index into [`Capture::devices`].
    pub device: u32,
    /// Zero without completions.
    pub depth: Depth,
    /// Requests by the zone in which they start.
    pub hits: Vec<u64>,
}

/// The requests of one stream, from one process to one device, in one step.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cell {
    /// An index into [`Capture::devices`].
    pub device: u32,
    /// An index into [`Capture::processes`].
    pub process: u32,
    /// What the requests look like.
    pub stream: IoStream,
    /// How many, and how slow.
    pub counts: Counts,
}

/// Figures that can be added over any cells.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Counts {
    /// Requests issued.
    pub ios: u64,
    /// Those of them whose response time is known.
    pub timed_ios: u64,
    /// The sum of their response times.
    pub response_sum_ns: u64,
    /// The longest.
    pub response_max_ns: u64,
    /// The time that requests were outstanding within the step, whenever they were issued.
    pub outstanding_ns: u64,
}

impl Counts {
    pub(crate) fn add(&mut self, other: &Self) {
        self.ios = self.ios.saturating_add(other.ios);
        self.timed_ios = self.timed_ios.saturating_add(other.timed_ios);
        self.response_sum_ns = self.response_sum_ns.saturating_add(other.response_sum_ns);
        self.response_max_ns = self.response_max_ns.max(other.response_max_ns);
        self.outstanding_ns = self.outstanding_ns.saturating_add(other.outstanding_ns);
    }
}

/// The sum of some cells.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Usage {
    /// Over reads and writes.
    pub counts: Counts,
    /// Write requests.
    pub writes: u64,
    /// Bytes in reads.
    pub bytes_read: u64,
    /// Bytes in writes.
    pub bytes_written: u64,
}

impl Usage {
    /// The sum of `cells`.
    pub fn of<'a>(cells: impl IntoIterator<Item = &'a Cell>) -> Self {
        let mut usage = Self::default();
        cells.into_iter().for_each(|cell| usage.add(cell));
        usage
    }

    fn add(&mut self, cell: &Cell) {
        self.counts.add(&cell.counts);
        let bytes = cell.counts.ios.saturating_mul(cell.stream.bytes.into());
        if cell.stream.is_write {
            self.writes = self.writes.saturating_add(cell.counts.ios);
            self.bytes_written = self.bytes_written.saturating_add(bytes);
        } else {
            self.bytes_read = self.bytes_read.saturating_add(bytes);
        }
    }

    /// Bytes in either direction.
    pub fn bytes(&self) -> u64 {
        self.bytes_read.saturating_add(self.bytes_written)
    }

    /// The mean over the requests whose response time is known.
    pub fn mean_response_ns(&self) -> Option<f64> {
        let Counts { timed_ios, response_sum_ns, .. } = self.counts;
        (timed_ios > 0).then(|| response_sum_ns as f64 / timed_ios as f64)
    }

    /// The longest response time, if any is known.
    pub fn max_response_ns(&self) -> Option<u64> {
        (self.counts.timed_ios > 0).then_some(self.counts.response_max_ns)
    }
}

impl Step {
    /// The time-averaged number of outstanding requests; 0 in a capture without completions.
    pub fn mean_depth(&self) -> f64 {
        Usage::of(&self.cells).counts.outstanding_ns as f64 / self.duration_ns.max(1) as f64
    }

    /// The native queue depth (RWSW 2.1.38): the mean rounded up, and at least 1 if there is any IO.
    pub fn native_depth(&self) -> u64 {
        let counts = Usage::of(&self.cells).counts;
        counts.outstanding_ns.div_ceil(self.duration_ns.max(1)).max(counts.ios.min(1))
    }

    /// The time with no request outstanding.
    pub fn idle_ns(&self) -> Option<u64> {
        self.depth.map(|depth| self.duration_ns.saturating_sub(depth.busy_ns))
    }
}

impl Capture {
    /// The cells of every step.
    pub fn cells(&self) -> impl Iterator<Item = &Cell> {
        self.steps.iter().flat_map(|step| &step.cells)
    }

    /// Whether the trace had completions, and so response times and queue depths.
    pub fn has_responses(&self) -> bool {
        self.cells().any(|cell| cell.counts.timed_ios > 0)
    }

    /// The time-averaged number of outstanding requests.
    pub fn mean_depth(&self) -> Option<f64> {
        let counts = Usage::of(self.cells()).counts;
        (counts.timed_ios > 0)
            .then(|| counts.outstanding_ns as f64 / self.duration_ns.max(1) as f64)
    }

    /// The most requests outstanding at once.
    pub fn max_depth(&self) -> Option<u32> {
        self.steps.iter().filter_map(|step| Some(step.depth?.max)).max()
    }

    /// The time with no request outstanding.
    pub fn idle_ns(&self) -> Option<u64> {
        self.steps.iter().map(Step::idle_ns).sum()
    }

    /// The requests of each stream, most first.
    pub fn by_stream(&self) -> Vec<(IoStream, Usage)> {
        self.grouped(|cell| cell.stream)
    }

    /// The requests of each process, most first.
    pub fn by_process(&self) -> Vec<(&str, Usage)> {
        self.grouped(|cell| self.processes.get(cell.process as usize).map_or("", String::as_str))
    }

    /// The requests to each device, most first.
    pub fn by_device(&self) -> Vec<(&str, Usage)> {
        self.grouped(|cell| self.devices.get(cell.device as usize).map_or("", |d| d.name.as_str()))
    }

    fn grouped<Key: Ord>(&self, key: impl Fn(&Cell) -> Key) -> Vec<(Key, Usage)> {
        let mut groups = BTreeMap::<Key, Usage>::new();
        self.cells().for_each(|cell| groups.entry(key(cell)).or_default().add(cell));
        let mut groups: Vec<_> = groups.into_iter().filter(|(_, sum)| sum.counts.ios > 0).collect();
        groups.sort_by_key(|(_, usage)| std::cmp::Reverse(usage.counts.ios));
        groups
    }
}

impl Origin {
    /// The note on a trace with no issue or queue events.
    pub const ONLY_COMPLETIONS: &str = "the trace has only completions, so requests are counted then, with no process or response time";

    /// Everything that makes the figures less than exact, a sentence each.
    pub fn warnings(&self) -> Vec<String> {
        let skipped = self.skipped.iter().map(|Skipped { count, file, line, reason }| {
            format!(
                "skipped {count} line(s) or record(s); the first is {file}, line {line}: {reason}"
            )
        });
        let lost = (self.lost_events > 0).then(|| {
            format!(
                "the tracer lost {} event(s), so the counts are too low; record with larger buffers",
                self.lost_events
            )
        });
        skipped.chain(lost).chain(self.notes.iter().cloned()).collect()
    }
}
