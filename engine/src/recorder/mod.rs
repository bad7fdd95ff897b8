//! The thread that merges the polling cores' histograms and tells the observer, so that none of
//! that work falls within a step or between two.

mod cpu;
mod hdr_log;
mod histograms;
mod intervals;
mod link;

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crossbeam::channel::RecvTimeoutError;

use self::cpu::CpuTimes;
pub(crate) use self::hdr_log::HdrLog;
pub(crate) use self::histograms::{HistogramKinds, IntervalHistograms};
use self::intervals::{Intervals, Sample};
pub(crate) use self::link::{HandedIn, Inbox, Message, Next, RecorderLink};
use crate::{Distribution, Distributions, Interval, Measurement};

/// What the engine tells its observer, in order: a step's intervals, then the step. Of steps that
/// run together, the first is told of as it goes, and the others in turn when all have ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "events are rare, and passed on at once")]
pub enum Event {
    /// An interval of a step has ended.
    Interval(Interval),
    /// A step or an idle period has ended.
    Step(Measurement),
    /// A log cannot be written, and ends here. The steps go on, and
    /// [`Engine::finish`](crate::Engine::finish) returns the error.
    #[doc(hidden)]
    LogFailed { path: PathBuf, cause: String },
    /// With `Options::streams_members`, an interval of one of several steps that run together.
    #[doc(hidden)]
    MemberInterval { member: usize, interval: Interval, is_last: bool },
    /// With `Options::streams_members`, a step is about to begin at this time.
    #[doc(hidden)]
    Beginning { start_ns: u64 },
}

impl Event {
    pub(crate) fn log_failed(path: &Path, cause: &io::Error) -> Self {
        Self::LogFailed { path: path.to_owned(), cause: cause.to_string() }
    }
}

/// How often the recorder looks for histogram sets during a step: twice in an interval, within these bounds.
const NAP_NS: std::ops::RangeInclusive<u64> = 200_000..=20_000_000;

#[derive(Default)]
struct MemberRecord {
    intervals: Intervals,
    whole: IntervalHistograms,
    held_back: Vec<Interval>,
}

pub(crate) struct Recorder<O> {
    observer: O,
    hdr_log: Option<HdrLog>,
    real_time: bool,
    streams_members: bool,
    members: Vec<MemberRecord>,
    running_members: usize,
    /// The last histogram sets of this step that are still to come. Any after them are the next step's.
    awaited_sets: usize,
    nap: Duration,
    start_ns: u64,
    cpu_at_start: Option<CpuTimes>,
}

impl<O: FnMut(Event)> Recorder<O> {
    pub fn new(
        observer: O,
        hdr_log: Option<HdrLog>,
        real_time: bool,
        streams_members: bool,
    ) -> Self {
        Self {
            observer,
            hdr_log,
            real_time,
            streams_members,
            members: Vec::new(),
            running_members: 0,
            awaited_sets: 0,
            nap: Duration::ZERO,
            start_ns: 0,
            cpu_at_start: None,
        }
    }

    /// Works until every sender is gone. The error is the first of writing the histogram log.
    pub fn serve(mut self, inbox: &Inbox) -> io::Result<()> {
        loop {
            let message = match self.awaited_sets {
                0 => inbox.messages.recv().map_err(RecvTimeoutError::from),
                _ => inbox.messages.recv_timeout(self.nap),
            };
            while self.awaited_sets > 0
                && let Ok(histogram_set) = inbox.histogram_sets.try_recv()
            {
                self.file(histogram_set);
            }
            match message {
                Ok(Message::Begin { pollers, members, start_ns, interval_ns }) => {
                    (self.start_ns, self.cpu_at_start) = (start_ns, self.cpu_times());
                    self.begin(pollers, members, interval_ns);
                    if self.streams_members {
                        (self.observer)(Event::Beginning { start_ns });
                    }
                }
                Ok(Message::End(measurements)) => self.end(measurements),
                Ok(Message::Call(call)) => call(),
                Ok(Message::Tell(event)) => (self.observer)(*event),
                Ok(Message::Wake) | Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return self.hdr_log.map_or(Ok(()), HdrLog::finish);
                }
            }
        }
    }

    fn begin(&mut self, pollers: usize, members: usize, interval_ns: u64) {
        (self.running_members, self.awaited_sets) = (members, pollers * members);
        self.nap = Duration::from_nanos((interval_ns / 2).clamp(*NAP_NS.start(), *NAP_NS.end()));
        self.members.resize_with(members.max(self.members.len()), Default::default);
        for member in &mut self.members[..members] {
            member.intervals = Intervals::new(pollers, interval_ns, self.hdr_log.is_some());
        }
    }

    fn file(&mut self, handed_in: HandedIn) {
        let HandedIn { poller, member, interval, next, mut histogram_set, returns } = handed_in;
        self.members[member].whole.merge(&histogram_set);
        self.members[member].intervals.add(poller, interval, next, &histogram_set);
        histogram_set.clear();
        // A poller that gave up waiting has made a histogram set of its own, and has no room for this.
        let _ = returns.try_send(histogram_set);
        self.awaited_sets -= usize::from(matches!(next, Next::End { .. }));
        while let Some(sample) = self.members[member].intervals.take_whole() {
            self.publish(member, sample, false);
        }
        if let Some(sample) = self.members[member].intervals.take_last() {
            self.publish(member, sample, true);
        }
    }

    fn end(&mut self, measurements: Vec<Measurement>) {
        let cpu_times = self.cpu_at_start.zip(self.cpu_times());
        let cpu_percent = cpu_times.and_then(|(start, end)| end.system_percent_since(&start));
        for (index, mut measurement) in measurements.into_iter().enumerate() {
            let MemberRecord { whole, held_back, .. } = &mut self.members[index];
            let [read, write, trim] = whole.by_direction.each_ref().map(Distribution::pack);
            let (from_intended_start, lateness) =
                (whole.from_intended_start.pack(), whole.lateness.pack());
            measurement.latency =
                Distributions { read, write, trim, from_intended_start, lateness };
            measurement.instrument.system_cpu_percent = cpu_percent;
            whole.clear();
            held_back.drain(..).map(Event::Interval).for_each(&mut self.observer);
            (self.observer)(Event::Step(measurement));
        }
    }

    fn publish(
        &mut self,
        member: usize,
        Sample { interval, histogram_set }: Sample,
        is_last: bool,
    ) {
        if let (Some(log), Some(histogram_set)) = (&mut self.hdr_log, histogram_set) {
            let start_ns = self.start_ns + interval.start_ns;
            let failure = log.write(start_ns, interval.totals.elapsed_ns, &histogram_set);
            failure.into_iter().for_each(&mut self.observer);
        }
        match member {
            _ if self.streams_members && self.running_members > 1 => {
                (self.observer)(Event::MemberInterval { member, interval, is_last })
            }
            0 => (self.observer)(Event::Interval(interval)),
            _ => self.members[member].held_back.push(interval),
        }
    }

    fn cpu_times(&self) -> Option<CpuTimes> {
        self.real_time.then(CpuTimes::read).flatten()
    }
}
