//! Counting requests into steps, in memory that does not depend on their number.

mod recut;
mod timeline;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub(crate) use recut::Recut;
pub(crate) use timeline::{ENTRIES_MAX, STEPS_MAX};
use timeline::{OpenDepth, Timeline};

use crate::requests::Spool;
use crate::trace::{Context, Event, Op};
use crate::{Capture, Counts, Device, Error, IoStream, Options, Request, Selection, Usage};

/// A request is sequential if it starts where one of this many before it ended.
const RECENT_REQUESTS: usize = 16;
pub(crate) const ZONES: u64 = 64;
const ZONE_SHIFT_MIN: u32 = 12;
const OUTSTANDING_MAX: usize = 1 << 20;

/// Where the latest requests of one direction on one device ended.
#[derive(Clone)]
struct RecentEnds {
    ends: [u64; RECENT_REQUESTS],
    next: usize,
}

impl Default for RecentEnds {
    fn default() -> Self {
        Self { ends: [u64::MAX; RECENT_REQUESTS], next: 0 }
    }
}

impl RecentEnds {
    #[inline]
    fn continues(&mut self, start: u64, end: u64) -> bool {
        let is_sequential = self.ends.iter().fold(false, |found, &end| found | (end == start));
        self.ends[self.next % RECENT_REQUESTS] = end;
        self.next = self.next.wrapping_add(1);
        is_sequential
    }
}

/// The requests that are outstanding, for requests that come in order of issue.
#[derive(Default)]
struct Outstanding {
    ends_ns: BinaryHeap<Reverse<u64>>,
    busy_until_ns: u64,
}

/// What one request adds to a [`Depth`](crate::Depth).
#[derive(Clone, Copy)]
struct Arrival {
    depth: u32,
    /// Until then, earlier requests keep the storage busy anyway.
    busy_from_ns: u64,
}

impl Outstanding {
    #[inline]
    fn add(&mut self, start_ns: u64, end_ns: u64) -> Arrival {
        while self.ends_ns.peek().is_some_and(|end| end.0 <= start_ns) {
            self.ends_ns.pop();
        }
        if self.ends_ns.len() < OUTSTANDING_MAX {
            self.ends_ns.push(Reverse(end_ns));
        }
        let busy_from_ns = self.busy_until_ns.max(start_ns);
        self.busy_until_ns = self.busy_until_ns.max(end_ns);
        Arrival { depth: self.ends_ns.len() as u32, busy_from_ns }
    }
}

impl Arrival {
    /// Adds the part of the request that lies in one step.
    #[inline]
    fn add_to(self, open: &mut OpenDepth, part: &std::ops::Range<u64>, is_first_part: bool) {
        open.carried = open.carried.saturating_add(u32::from(!is_first_part));
        open.depth.max = open.depth.max.max(if is_first_part { self.depth } else { open.carried });
        open.depth.busy_ns += part.end.saturating_sub(part.start.max(self.busy_from_ns));
    }
}

#[derive(Default)]
struct DeviceState {
    /// Reads, then writes.
    recent: [RecentEnds; 2],
    outstanding: Outstanding,
    extent_bytes: u64,
    /// Zones double in size as higher addresses turn up.
    zone_doublings: u32,
}

pub(crate) struct Tally {
    timeline: Timeline,
    selection: Selection,
    devices: Vec<DeviceState>,
    outstanding: Outstanding,
    spool: Option<Spool>,
    /// The trace's time at its start: that of the first request, unless it was set.
    pub zero_ns: Option<i64>,
    /// From zero to the latest issue or completion, selected or not.
    span_ns: u64,
    latest_ns: i64,
    unordered: u64,
    flushes: u64,
    write_zeroes: u64,
    other_requests: u64,
    discards: u64,
}

impl Tally {
    pub fn new(options: &Options) -> Result<Self, Error> {
        Ok(Self {
            timeline: Timeline::new(options.step_ns)?,
            selection: options.selection.clone(),
            devices: Vec::new(),
            outstanding: Outstanding::default(),
            spool: options.keep_requests_in.as_deref().map(Spool::new).transpose()?,
            zero_ns: None,
            span_ns: 0,
            latest_ns: i64::MIN,
            unordered: 0,
            flushes: 0,
            write_zeroes: 0,
            other_requests: 0,
            discards: 0,
        })
    }

    /// Counts a request. They should come in order of issue.
    #[inline]
    pub fn add(&mut self, event: &Event, context: &Context) -> Result<(), Error> {
        let zero_ns = self.zero_ns.unwrap_or(event.time_ns);
        let time_ns = event.time_ns.saturating_sub(zero_ns).max(0) as u64;
        let (from_ns, to_ns) = (self.selection.from_ns, self.selection.to_ns.unwrap_or(u64::MAX));
        let is_wanted = context.devices.is_selected(event.device)
            && context.processes.is_selected(event.process)
            && (from_ns..to_ns).contains(&time_ns);
        let apart = match event.op {
            Op::Read | Op::Write => None,
            Op::Flush => Some(&mut self.flushes),
            Op::Discard => Some(&mut self.discards),
            Op::WriteZeroes => Some(&mut self.write_zeroes),
            Op::Other => Some(&mut self.other_requests),
        };
        if let Some(count) = apart {
            *count += u64::from(is_wanted);
            return Ok(());
        }
        self.unordered += u64::from(event.time_ns < self.latest_ns);
        (self.latest_ns, self.zero_ns) = (event.time_ns, Some(zero_ns));
        self.span_ns = self.span_ns.max(time_ns + event.response().unwrap_or(0));

        // Access is judged before any filter, as the device saw it.
        let (is_write, end) = (event.op == Op::Write, event.offset_bytes + u64::from(event.bytes));
        let recent = &mut self.device(event.device).recent[usize::from(is_write)];
        let is_sequential = recent.continues(event.offset_bytes, end);
        if !is_wanted {
            return Ok(());
        }
        let request = Request {
            time_ns: time_ns - from_ns,
            offset_bytes: event.offset_bytes,
            stream: IoStream { bytes: event.bytes, is_write, is_sequential },
            device: event.device,
            process: event.process,
        };
        let end_ns = (time_ns + event.response().unwrap_or(0)).min(to_ns) - from_ns;
        self.timeline.reach(end_ns)?;
        self.cover(event.device, end);
        self.count(&request, event.response(), end_ns);
        self.spool.as_mut().map_or(Ok(()), |spool| spool.push(&request))
    }

    #[inline]
    fn device(&mut self, device: u32) -> &mut DeviceState {
        if self.devices.len() <= device as usize {
            self.devices.resize_with(device as usize + 1, DeviceState::default);
        }
        &mut self.devices[device as usize]
    }

    /// Notes that `device` reaches at least to `end_bytes`.
    #[inline]
    pub fn cover(&mut self, device: u32, end_bytes: u64) {
        self.device(device);
        let state = &mut self.devices[device as usize];
        state.extent_bytes = state.extent_bytes.max(end_bytes);
        while end_bytes.saturating_sub(1) >> (ZONE_SHIFT_MIN + state.zone_doublings) >= ZONES {
            state.zone_doublings += 1;
            for open in
                self.timeline.steps.iter_mut().filter_map(|step| step.devices.get_mut(&device))
            {
                open.hits = open.hits.chunks(2).map(|pair| pair.iter().sum()).collect();
            }
        }
    }

    #[inline]
    fn count(&mut self, request: &Request, response_ns: Option<u64>, end_ns: u64) {
        let Request { time_ns, device, process, stream, .. } = *request;
        let state = &mut self.devices[device as usize];
        let zone = (request.offset_bytes >> (ZONE_SHIFT_MIN + state.zone_doublings)) as usize;
        let arrivals = response_ns.map(|_| {
            (self.outstanding.add(time_ns, end_ns), state.outstanding.add(time_ns, end_ns))
        });
        let Timeline { step_ns, steps, entries, .. } = &mut self.timeline;
        let first = (time_ns / *step_ns) as usize;
        for (index, step) in steps.iter_mut().enumerate().skip(first) {
            let step_start_ns = index as u64 * *step_ns;
            let step_end_ns = step_start_ns.saturating_add(*step_ns);
            let part = time_ns.max(step_start_ns)..end_ns.min(step_end_ns);
            let entries_before = step.entries();
            let counts = step.cells.entry((device, process, stream)).or_default();
            let open = step.devices.entry(device).or_default();
            let mut added = Counts { outstanding_ns: part.end - part.start, ..Counts::default() };
            if index == first {
                open.hit(zone, 1);
                (added.ios, added.timed_ios) = (1, response_ns.is_some().into());
                added.response_sum_ns = response_ns.unwrap_or(0);
                added.response_max_ns = added.response_sum_ns;
            }
            counts.add(&added);
            if let Some((overall, own)) = arrivals {
                overall.add_to(&mut step.depth, &part, index == first);
                own.add_to(&mut open.depth, &part, index == first);
            }
            *entries += step.entries() - entries_before;
            if end_ns <= step_end_ns {
                break;
            }
        }
    }

    /// Makes the capture last at least until the trace's `time_ns`, idle if need be.
    pub fn extend_to(&mut self, time_ns: i64) -> Result<(), Error> {
        let span_ns = time_ns.saturating_sub(self.zero_ns.unwrap_or(time_ns)).max(0) as u64;
        self.span_ns = self.span_ns.max(span_ns);
        self.add_idle_steps()
    }

    /// Makes the steps from the last selected request to the end of the capture.
    pub fn add_idle_steps(&mut self) -> Result<(), Error> {
        self.timeline.reach(self.duration_ns().saturating_sub(1))
    }

    fn duration_ns(&self) -> u64 {
        let end_ns = self.span_ns.min(self.selection.to_ns.unwrap_or(u64::MAX));
        end_ns.saturating_sub(self.selection.from_ns)
    }

    /// The capture so far, without its list of requests.
    pub fn snapshot(&self, context: &Context) -> Capture {
        let device = |(index, name): (usize, &String)| {
            let state = self.devices.get(index);
            Device {
                name: name.clone(),
                extent_bytes: state.map_or(0, |state| state.extent_bytes),
                zone_bytes: 1 << (ZONE_SHIFT_MIN + state.map_or(0, |state| state.zone_doublings)),
            }
        };
        let has_depth = !self.outstanding.ends_ns.is_empty();
        let mut capture = Capture {
            origin: context.origin(),
            step_ns: self.timeline.step_ns,
            duration_ns: self.duration_ns(),
            devices: context.devices.all().iter().enumerate().map(device).collect(),
            processes: context.processes.all().to_vec(),
            steps: self.timeline.close(self.duration_ns(), has_depth),
            requests: None,
        };
        let notes = self.notes(&Usage::of(capture.cells()).counts);
        let origin = &mut capture.origin;
        origin.notes.extend(notes);
        (origin.flushes, origin.discards) = (self.flushes, self.discards);
        origin.selections.extend((!self.selection.is_everything()).then(|| self.selection.clone()));
        let start_ns = self.zero_ns.unwrap_or(0).saturating_add_unsigned(self.selection.from_ns);
        origin.date = context.date_at(start_ns);
        capture
    }

    fn notes(&self, counts: &Counts) -> impl Iterator<Item = String> + use<> {
        let untimed = counts.ios - counts.timed_ios;
        let notes = [
(self.write_zeroes > 0).then(|| format!("{} write-zeroes request(s) move no data, and are in no step", self.write_zeroes)),
(self.other_requests > 0).then(|| format!("{} request(s) of other kinds, such as pass-through or zone commands, are in no step", self.other_requests)),
            (self.unordered > 0).then(|| {
                format!(
                    "time jumps back {} time(s), too far to sort, so access, idle time and maximum QD \
                     may be off; sort the trace by time",
                    self.unordered
                )
            }),
            (counts.timed_ios > 0 && untimed > 0).then(|| {
                format!("{untimed} request(s) have no completion, and are left out of response times and QD")
            }),
            (counts.ios > 1 && self.span_ns == 0)
                .then(|| "all requests have the same time, so there are no rates".to_owned()),
        ];
        notes.into_iter().flatten()
    }

    pub fn finish(self, context: &Context) -> Result<Capture, Error> {
        let snapshot = self.snapshot(context);
        Ok(Capture { requests: self.spool.map(Spool::finish).transpose()?, ..snapshot })
    }
}

/// The error for a selection that leaves no request.
pub(crate) fn nothing_selected(selection: &Selection) -> Error {
    Error::Usage(format!(
        "no request is left after the filter ({selection}); see the trace without it, with `drivelab \
         capture show`"
    ))
}
