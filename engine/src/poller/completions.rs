//! Writes down each completed IO.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crossbeam::channel::{Receiver, Sender, bounded};

use super::Slot;
use crate::io_log::{LogTap, LoggedIo};
use crate::recorder::{HandedIn, HistogramKinds, IntervalHistograms, Next, RecorderLink};
use crate::{Direction, IoFailure, Options, SlowIo, ThresholdCount, Totals};

const RECORDER_PATIENCE: std::time::Duration = std::time::Duration::from_secs(1);

/// IOs in a row with one direction and latency, as those of a batch that complete together have.
/// They go into the histogram as one addition.
#[derive(Clone, Copy, Debug)]
struct Streak {
    direction: Direction,
    latency_ns: u64,
    ios: u64,
    bytes: u64,
}

pub(crate) struct CompletionRecorder {
    histogram_set: Box<IntervalHistograms>,
    streak: Streak,
    poller: usize,
    member: usize,
    /// `None` once the last is handed in.
    interval: Option<u64>,
    start_ns: u64,
    paced: bool,
    /// By direction. An IO up to this latency is neither among the slowest nor over a threshold.
    unremarkable_ns: [u64; 3],
    slowest: [BinaryHeap<Reverse<SlowIo>>; 3],
    slowest_wanted: usize,
    /// In rising order.
    over_thresholds: Vec<ThresholdCount>,
    totals: Totals,
    first_failure: Option<IoFailure>,
    /// The drive's energy when the step and the interval began.
    step_joules: Option<f64>,
    interval_joules: Option<f64>,
    log: Option<LogTap>,
    recorder: RecorderLink,
    clean_sets: Receiver<Box<IntervalHistograms>>,
    returns: Sender<Box<IntervalHistograms>>,
}

/// What the completion recorder kept of a step, besides the histogram sets.
#[derive(Debug)]
pub(crate) struct StepNotes {
    pub first_failure: Option<IoFailure>,
    pub energy_joules: Option<f64>,
    pub totals: Totals,
    pub slowest: Vec<SlowIo>,
    pub over_thresholds: Vec<ThresholdCount>,
    pub lost_log_records: u64,
}

impl CompletionRecorder {
    pub fn new(
        (poller, member): (usize, usize),
        options: &Options,
        (histogram_sets, histograms): (usize, HistogramKinds),
        recorder: RecorderLink,
        log: Option<LogTap>,
    ) -> Self {
        let (returns, clean_sets) = bounded(histogram_sets);
        (1..histogram_sets)
            .for_each(|_| drop(returns.send(IntervalHistograms::allocated(histograms))));
        let mut thresholds_ns = options.thresholds_ns.clone();
        thresholds_ns.sort_unstable();
        thresholds_ns.dedup();
        Self {
            histogram_set: IntervalHistograms::allocated(histograms),
            streak: Streak { direction: Direction::Read, latency_ns: 0, ios: 0, bytes: 0 },
            poller,
            member,
            first_failure: None,
            step_joules: None,
            interval_joules: None,
            returns,
            interval: None,
            start_ns: 0,
            paced: false,
            unremarkable_ns: [0; 3],
            slowest: Direction::ALL.map(|_| BinaryHeap::with_capacity(options.slowest_ios + 1)),
            slowest_wanted: options.slowest_ios,
            over_thresholds: thresholds_ns.into_iter().map(ThresholdCount::new).collect(),
            totals: Totals::default(),
            log,
            recorder,
            clean_sets,
        }
    }

    pub(super) fn begin_step(
        &mut self,
        (step, load): (u32, u32),
        start_ns: u64,
        paced: bool,
        joules: Option<f64>,
    ) {
        (self.step_joules, self.interval_joules) = (joules, joules);
        (self.interval, self.start_ns, self.paced) = (Some(0), start_ns, paced);
        Direction::ALL.into_iter().for_each(|direction| self.update_unremarkable(direction));
        if let Some(log) = &mut self.log {
            log.begin_step(step, load);
        }
    }

    #[inline(always)]
    pub(super) fn record(&mut self, slot: &Slot, seen_ns: u64, paused_ns: u64) {
        let (io, latency_ns) = (slot.io, seen_ns - slot.submitted_ns);
        if latency_ns != self.streak.latency_ns || io.direction != self.streak.direction {
            self.end_streak();
            (self.streak.latency_ns, self.streak.direction) = (latency_ns, io.direction);
        }
        self.streak.ios += 1;
        self.streak.bytes += u64::from(io.bytes);
        if self.paced {
            self.histogram_set.from_intended_start.record(
                seen_ns - slot.intended_ns,
                1,
                io.bytes.into(),
            );
            self.histogram_set.lateness.record(
                slot.submitted_ns - slot.intended_ns,
                1,
                io.bytes.into(),
            );
        }
        if latency_ns > self.unremarkable_ns[io.direction as usize] {
            self.remark(slot, latency_ns, paused_ns);
        }
        if let Some(log) = &mut self.log {
            log.push(LoggedIo {
                step: 0,
                load: 0,
                submitted_ns: slot.submitted_ns,
                latency_ns,
                offset_bytes: io.offset_bytes,
                io_bytes: io.bytes,
                thread: slot.thread_number.into(),
                direction: io.direction,
            });
        }
    }

    #[inline]
    fn end_streak(&mut self) {
        let Streak { direction, latency_ns, ios, bytes } = self.streak;
        if ios > 0 {
            self.histogram_set.by_direction[direction as usize].record(latency_ns, ios, bytes);
            (self.streak.ios, self.streak.bytes) = (0, 0);
        }
    }

    pub(super) fn record_failure(&mut self, failure: &IoFailure) {
        self.histogram_set.failed_ios += 1;
        self.first_failure.get_or_insert_with(|| failure.clone());
    }

    #[inline(never)]
    fn remark(&mut self, slot: &Slot, latency_ns: u64, paused_ns: u64) {
        for count in self.over_thresholds.iter_mut().take_while(|c| latency_ns > c.threshold_ns) {
            match slot.io.direction {
                Direction::Read => count.reads += 1,
                Direction::Write => count.writes += 1,
                Direction::Trim => count.trims += 1,
            }
        }
        if latency_ns > self.slowest_floor_ns(slot.io.direction) {
            let slowest = &mut self.slowest[slot.io.direction as usize];
            slowest.push(Reverse(SlowIo {
                latency_ns,
                submitted_ns: slot.submitted_ns - self.start_ns,
                offset_bytes: slot.io.offset_bytes,
                io_bytes: slot.io.bytes,
                direction: slot.io.direction,
                thread: slot.thread_number.into(),
                outstanding_ios: slot.queue_outstanding_ios.into(),
                host_paused_ns: paused_ns - slot.paused_before_ns,
            }));
            if slowest.len() > self.slowest_wanted {
                slowest.pop();
            }
            self.update_unremarkable(slot.io.direction);
        }
    }

    fn slowest_floor_ns(&self, direction: Direction) -> u64 {
        let slowest = &self.slowest[direction as usize];
        if slowest.len() < self.slowest_wanted {
            return 0;
        }
        slowest.peek().map_or(u64::MAX, |fastest| fastest.0.latency_ns)
    }

    fn update_unremarkable(&mut self, direction: Direction) {
        let lowest_threshold_ns = self.over_thresholds.first().map_or(u64::MAX, |c| c.threshold_ns);
        self.unremarkable_ns[direction as usize] =
            self.slowest_floor_ns(direction).min(lowest_threshold_ns);
    }

    pub(super) fn turn_to_interval(&mut self, interval: u64, joules: Option<f64>) {
        self.hand_in(Next::Interval(interval), joules);
        self.interval = Some(interval);
    }

    /// Hands in the last interval, unless that is done. Other members may go on for days.
    pub(super) fn end_intervals(&mut self, end_ns: u64, joules: Option<f64>) {
        self.hand_in(Next::End { elapsed_ns: end_ns - self.start_ns }, joules);
    }

    pub(super) fn end_step(&mut self, end_ns: u64, joules: Option<f64>) -> StepNotes {
        self.end_intervals(end_ns, joules);
        let over_thresholds = self.over_thresholds.clone();
        self.over_thresholds.iter_mut().for_each(|c| *c = ThresholdCount::new(c.threshold_ns));
        StepNotes {
            first_failure: self.first_failure.take(),
            energy_joules: joules.zip(self.step_joules).map(|(now, before)| now - before),
            totals: std::mem::take(&mut self.totals),
            slowest: self.slowest.iter_mut().flat_map(BinaryHeap::drain).map(|io| io.0).collect(),
            over_thresholds,
            lost_log_records: self.log.as_mut().map_or(0, LogTap::end_step),
        }
    }

    fn hand_in(&mut self, next: Next, joules: Option<f64>) {
        let Some(interval) = self.interval.take() else { return };
        self.end_streak();
        let clean = self.clean_sets.try_recv().or_else(|_| {
            self.recorder.wake();
            self.clean_sets.recv_timeout(RECORDER_PATIENCE)
        });
        // A recorder that is gone returns no histogram sets, and the engine reports it after the step.
        let clean = clean.unwrap_or_default();
        let mut histogram_set = std::mem::replace(&mut self.histogram_set, clean);
        histogram_set.energy_joules =
            joules.zip(self.interval_joules).map(|(now, before)| now - before);
        self.interval_joules = joules;
        self.totals.merge_ios(&histogram_set.totals());
        let (poller, member, returns) = (self.poller, self.member, self.returns.clone());
        self.recorder.hand_in(HandedIn { poller, member, interval, next, histogram_set, returns });
    }
}
