//! The thread that merges the polling cores' histograms and tells the observer, so that none of
//! that work falls within a step or between two.

mod cpu;
mod hdr_log;
mod intervals;

use std::io;

use crossbeam::channel::{Receiver, Sender};

use self::cpu::CpuTimes;
pub(crate) use self::hdr_log::HdrLog;
use self::intervals::{Intervals, Sample};
use crate::poller::Sheet;
use crate::{Distribution, Distributions, Interval, Measurement};

/// What the engine tells its observer, in order: a step's intervals, then the step.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "events are rare, and passed on at once")]
pub enum Event {
    /// An interval of the running step has ended.
    Interval(Interval),
    /// A step or an idle period has ended.
    Step(Measurement),
}

pub(crate) enum Message {
    /// Says where a poller's sheets go back to.
    Enrol {
        poller: usize,
        returns: Sender<Box<Sheet>>,
    },
    /// The first `pollers` are about to run a step; none for an idle period.
    Begin {
        pollers: usize,
        start_ns: u64,
        interval_ns: u64,
    },
    /// `next_interval` is `None` when the poller has finished the step.
    Sheet {
        poller: usize,
        interval: u64,
        next_interval: Option<u64>,
        sheet: Box<Sheet>,
    },
    /// The step's record, still without its histograms.
    End(Box<Measurement>),
    Call(Box<dyn FnOnce() + Send>),
}

pub(crate) struct Recorder<O> {
    observer: O,
    hdr_log: Option<HdrLog>,
    real_time: bool,
    returns: Vec<Option<Sender<Box<Sheet>>>>,
    intervals: Intervals,
    step_start_ns: u64,
    step_sheet: Sheet,
    cpu_at_start: Option<CpuTimes>,
}

impl<O: FnMut(Event)> Recorder<O> {
    pub fn new(observer: O, hdr_log: Option<HdrLog>, real_time: bool) -> Self {
        Self {
            observer,
            hdr_log,
            real_time,
            returns: Vec::new(),
            intervals: Intervals::default(),
            step_start_ns: 0,
            step_sheet: Sheet::default(),
            cpu_at_start: None,
        }
    }

    /// Works until every sender is gone. The error is the first of writing the histogram log.
    pub fn serve(mut self, messages: &Receiver<Message>) -> io::Result<()> {
        for message in messages {
            self.handle(message);
        }
        self.hdr_log.map_or(Ok(()), HdrLog::finish)
    }

    fn handle(&mut self, message: Message) {
        match message {
            Message::Enrol { poller, returns } => {
                self.returns.resize(self.returns.len().max(poller + 1), None);
                self.returns[poller] = Some(returns);
            }
            Message::Begin { pollers, start_ns, interval_ns } => {
                self.cpu_at_start = self.cpu_times();
                self.step_start_ns = start_ns;
                self.intervals = Intervals::new(pollers, interval_ns, self.hdr_log.is_some());
            }
            Message::Sheet { poller, interval, next_interval, mut sheet } => {
                self.step_sheet.merge(&sheet);
                self.intervals.add(poller, interval, next_interval, &sheet);
                sheet.clear();
                if let Some(returns) = &self.returns[poller] {
                    let _ = returns.send(sheet);
                }
                while let Some(sample) = self.intervals.take_whole() {
                    self.publish(sample);
                }
            }
            Message::End(measurement) => self.end_step(*measurement),
            Message::Call(call) => call(),
        }
    }

    fn end_step(&mut self, mut measurement: Measurement) {
        let cpu_times = self.cpu_at_start.zip(self.cpu_times());
        measurement.instrument.system_cpu_percent =
            cpu_times.and_then(|(start, end)| end.system_percent_since(&start));
        if let Some(sample) = self.intervals.take_last(measurement.totals.elapsed_ns) {
            self.publish(sample);
        }
        let [read, write, trim] = self.step_sheet.by_direction.each_ref().map(Distribution::pack);
        let from_intended_start = self.step_sheet.from_intended_start.pack();
        measurement.latency = Distributions { read, write, trim, from_intended_start };
        self.step_sheet.clear();
        (self.observer)(Event::Step(measurement));
    }

    fn publish(&mut self, Sample { interval, sheet }: Sample) {
        if let (Some(log), Some(sheet)) = (&mut self.hdr_log, sheet) {
            log.write(self.step_start_ns + interval.start_ns, interval.totals.elapsed_ns, &sheet);
        }
        (self.observer)(Event::Interval(interval));
    }

    fn cpu_times(&self) -> Option<CpuTimes> {
        self.real_time.then(CpuTimes::read).flatten()
    }
}
