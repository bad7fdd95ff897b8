//! Setting a polling core up for a step, and what it reports afterwards.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::{Course, Lane, Poller, Slot, Thread, Watch, stalls};
use crate::backend::Backend;
use crate::generator::{Layout, Pacer, ThreadLoad};
use crate::{SlowIo, Stop, ThresholdCount, Totals, VerifyCounts};

/// One polling core's share of a step.
#[derive(Debug)]
pub(crate) struct Job {
    pub layout: Arc<Layout>,
    /// For each of the core's queues in use, its logical threads by number.
    pub lanes: Vec<Vec<(u32, ThreadLoad)>>,
    /// The distance between buffers.
    pub slot_bytes: usize,
    pub step_index: u32,
    pub start_ns: u64,
    pub io_timeout_ns: u64,
    /// Turns every IO into a read of the same blocks.
    pub reading_back: bool,
    pub expects_stamps: bool,
    pub interrupt: Arc<AtomicBool>,
    /// Set by the first core on which something fails.
    pub failed: Arc<AtomicBool>,
}

#[derive(Debug)]
pub(crate) struct PollerReport {
    /// Without the elapsed time.
    pub totals: Totals,
    /// `None` if the budget ran out.
    pub stop: Option<Stop>,
    /// Whether IOs were left with the drive, so that the queues cannot run another step.
    pub abandoned: bool,
    pub first_submitted_ns: Option<u64>,
    pub watch: Watch,
    pub slots: u32,
    pub loads: Vec<(u32, ThreadLoad)>,
    pub slowest: Vec<SlowIo>,
    pub over_thresholds: Vec<ThresholdCount>,
    pub verified: Option<VerifyCounts>,
    pub split_ios: u64,
    pub lost_log_records: u64,
}

/// A poller of any back end. Dispatch is dynamic once for a step, never for an IO.
pub(crate) trait Poll {
    fn run(&mut self, job: Job) -> PollerReport;
    /// See [`Backend::rest`]. Returns the time afterwards.
    fn rest(&mut self, until_ns: u64) -> u64;
}

impl<B: Backend> Poll for Poller<B> {
    fn run(&mut self, mut job: Job) -> PollerReport {
        self.arrange(&mut job);
        self.begin(&job);
        let split_before = self.backend.split_ios();
        if job.interrupt.load(Relaxed) {
            self.course.stop_issuing(Stop::Interrupted);
        }
        let abandoned = self.measure(&job).map_err(|failure| self.fail(failure)).is_err();
        if matches!(self.course.stop, Some(Stop::Failed(_))) {
            job.failed.store(true, Relaxed);
        }
        if abandoned {
            self.backend.abandon();
        }
        let notes = self.scribe.end_step();
        PollerReport {
            totals: notes.totals,
            stop: self.course.stop.take(),
            abandoned,
            first_submitted_ns: self.course.first_submitted_ns,
            watch: self.watch,
            slots: self.slots.len() as u32,
            loads: self.threads.drain(..).map(|thread| (thread.number, thread.load)).collect(),
            slowest: notes.slowest,
            over_thresholds: notes.over_thresholds,
            verified: self.payload.as_ref().and_then(|p| Some(p.verifier.as_ref()?.counts)),
            split_ios: self.backend.split_ios() - split_before,
            lost_log_records: notes.lost_log_records,
        }
    }

    fn rest(&mut self, until_ns: u64) -> u64 {
        self.backend.rest(until_ns);
        self.backend.now_ns()
    }
}

impl<B: Backend> Poller<B> {
    /// Gives each thread its slots. A lane's threads alternate, so that all start together.
    fn arrange(&mut self, job: &mut Job) {
        let step = &job.layout.step;
        self.lanes.clear();
        self.slots.clear();
        for loads in std::mem::take(&mut job.lanes) {
            let (first_slot, first_thread) = (self.slots.len() as u32, self.threads.len());
            let lane_slots = loads.len() as u32 * step.queue_depth;
            self.threads.extend(loads.into_iter().map(|(number, load)| Thread {
                number,
                load,
                pacer: step.pace.map(|pace| Pacer::new(step, pace, number, job.start_ns)),
                free_tags: Vec::new(),
            }));
            let threads = first_thread..self.threads.len();
            let mut free_tags = VecDeque::new();
            match step.pace {
                Some(_) => (threads.clone().zip(0..)).for_each(|(thread, first_tag)| {
                    self.threads[thread]
                        .free_tags
                        .extend((first_tag..lane_slots).step_by(threads.len()));
                }),
                None => free_tags.extend(0..lane_slots),
            }
            for thread in threads.clone().cycle().take(lane_slots as usize) {
                let buffer_offset = self.slots.len() * job.slot_bytes;
                self.slots.push(Slot::new(self.threads[thread].number, thread, buffer_offset));
            }
            self.lanes.push(Lane { first_slot, threads, free_tags, outstanding_ios: 0 });
        }
    }

    fn begin(&mut self, job: &Job) {
        let step = &job.layout.step;
        let mut verifying = false;
        if let Some(payload) = &mut self.payload {
            payload.source.set_pattern(step.data);
            if let Some(verifier) = &mut payload.verifier {
                verifier.begin_step(job.expects_stamps);
                verifying = true;
            }
        }
        let paced = step.pace.is_some();
        let threads_with_budget = self.threads.iter().filter(|t| t.load.budget_bytes > 0).count();
        self.course = Course {
            issuing: threads_with_budget > 0,
            paced,
            touches_buffers: verifying || step.workload.changes_data(),
            reading_back: job.reading_back,
            wanted_ios: if paced { 0 } else { self.slots.len() as u32 },
            threads_with_budget: threads_with_budget as u32,
            deadline_ns: job.start_ns.saturating_add(step.until.time_ns.unwrap_or(u64::MAX)),
            next_stall_check_ns: job.start_ns + stalls::check_period_ns(job),
            ..Course::default()
        };
        self.course.end_interval_at(job.start_ns.saturating_add(step.interval_ns));
        self.scribe.begin_step(job.step_index, job.start_ns, paced);
        self.watch = Watch::starting_at(job.start_ns);
    }
}
