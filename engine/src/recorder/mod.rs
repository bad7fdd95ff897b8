//! The thread that merges the polling cores' histograms and tells the observer, so that none of
//! that work falls within a step or between two.

mod cpu;
mod hdr_log;
mod intervals;
mod sheet;

use std::io;
use std::path::{Path, PathBuf};

use crossbeam::channel::{Receiver, Sender};

use self::cpu::CpuTimes;
pub(crate) use self::hdr_log::HdrLog;
use self::intervals::{Intervals, Sample};
pub(crate) use self::sheet::{HistogramKinds, Sheet};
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
}

impl Event {
    pub(crate) fn log_failed(path: &Path, cause: &io::Error) -> Self {
        Self::LogFailed { path: path.to_owned(), cause: cause.to_string() }
    }
}

pub(crate) enum Message {
    /// The first `pollers` are about to run `members` steps together; none for an idle period.
    Begin {
        pollers: usize,
        members: usize,
        start_ns: u64,
        interval_ns: u64,
    },
    Sheet(HandedIn),
    /// Each member's record, still without its histograms.
    End(Vec<Measurement>),
    Call(Box<dyn FnOnce() + Send>),
    /// For the observer, as it is.
    Tell(Box<Event>),
}

pub(crate) struct HandedIn {
    pub poller: usize,
    pub member: usize,
    pub interval: u64,
    /// `None` when the poller has finished the step.
    pub next_interval: Option<u64>,
    pub sheet: Box<Sheet>,
    /// Where the sheet goes when it is clean.
    pub returns: Sender<Box<Sheet>>,
}

#[derive(Default)]
struct MemberRecord {
    intervals: Intervals,
    whole: Sheet,
    held_back: Vec<Interval>,
}

pub(crate) struct Recorder<O> {
    observer: O,
    hdr_log: Option<HdrLog>,
    real_time: bool,
    members: Vec<MemberRecord>,
    start_ns: u64,
    cpu_at_start: Option<CpuTimes>,
}

impl<O: FnMut(Event)> Recorder<O> {
    pub fn new(observer: O, hdr_log: Option<HdrLog>, real_time: bool) -> Self {
        Self { observer, hdr_log, real_time, members: Vec::new(), start_ns: 0, cpu_at_start: None }
    }

    /// Works until every sender is gone. The error is the first of writing the histogram log.
    pub fn serve(mut self, messages: &Receiver<Message>) -> io::Result<()> {
        for message in messages {
            match message {
                Message::Begin { pollers, members, start_ns, interval_ns } => {
                    (self.start_ns, self.cpu_at_start) = (start_ns, self.cpu_times());
                    self.members.resize_with(members.max(self.members.len()), Default::default);
                    for member in &mut self.members[..members] {
                        member.intervals =
                            Intervals::new(pollers, interval_ns, self.hdr_log.is_some());
                    }
                }
                Message::Sheet(handed_in) => self.file(handed_in),
                Message::End(measurements) => self.end(measurements),
                Message::Call(call) => call(),
                Message::Tell(event) => (self.observer)(*event),
            }
        }
        self.hdr_log.map_or(Ok(()), HdrLog::finish)
    }

    fn file(&mut self, handed_in: HandedIn) {
        let HandedIn { poller, member, interval, next_interval, mut sheet, returns } = handed_in;
        self.members[member].whole.merge(&sheet);
        self.members[member].intervals.add(poller, interval, next_interval, &sheet);
        sheet.clear();
        // A poller that gave up waiting has made a sheet of its own, and has no room for this.
        let _ = returns.try_send(sheet);
        while let Some(sample) = self.members[member].intervals.take_whole() {
            self.publish(member, sample);
        }
    }

    fn end(&mut self, measurements: Vec<Measurement>) {
        let cpu_times = self.cpu_at_start.zip(self.cpu_times());
        let cpu_percent = cpu_times.and_then(|(start, end)| end.system_percent_since(&start));
        for (index, mut measurement) in measurements.into_iter().enumerate() {
            let elapsed_ns = measurement.totals.elapsed_ns;
            if let Some(sample) = self.members[index].intervals.take_last(elapsed_ns) {
                self.publish(index, sample);
            }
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

    fn publish(&mut self, member: usize, Sample { interval, sheet }: Sample) {
        if let (Some(log), Some(sheet)) = (&mut self.hdr_log, sheet) {
            let start_ns = self.start_ns + interval.start_ns;
            let failure = log.write(start_ns, interval.totals.elapsed_ns, &sheet);
            failure.into_iter().for_each(&mut self.observer);
        }
        match member {
            0 => (self.observer)(Event::Interval(interval)),
            _ => self.members[member].held_back.push(interval),
        }
    }

    fn cpu_times(&self) -> Option<CpuTimes> {
        self.real_time.then(CpuTimes::read).flatten()
    }
}
