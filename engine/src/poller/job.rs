//! Setting a polling core up for its steps, and what it reports afterwards.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::completions::StepNotes;
use super::step_state::Progress;
use super::{Feed, LoopTimer, NextIo, Poller, PollerState, QueueState, Slot, Thread, stalls};
use crate::backend::{Backend, Buffers};
use crate::data::Expected;
use crate::generator::{Layout, Pacer, RateShare, ThreadLoad};
use crate::{Stop, VerifyCounts};

/// One polling core's share of the steps that run together: its members.
#[derive(Debug)]
pub(crate) struct Job {
    pub layouts: Arc<[Layout]>,
    /// For each of the core's queues in use, its logical threads.
    pub queues: Vec<Vec<LogicalThread>>,
    /// Takes the place of the only thread's own IOs.
    pub feed: Option<Feed>,
    /// Its number in the log of IOs.
    pub step_number: u32,
    pub start_ns: u64,
    pub io_timeout_ns: u64,
    /// Turns every IO into a read of the same blocks.
    pub reading_back: bool,
    pub expected: Expected,
    pub interrupt: Arc<AtomicBool>,
    /// Set by the first core on which something fails.
    pub failed: Arc<AtomicBool>,
}

/// A logical thread of one member.
#[derive(Clone, Debug)]
pub(crate) struct LogicalThread {
    pub member: usize,
    pub number: u32,
    pub load: ThreadLoad,
    pub rate_share: RateShare,
}

#[derive(Debug)]
pub(crate) struct PollerReport {
    pub members: Vec<MemberReport>,
    /// Whether IOs were left with the drive, so that the queues cannot run another step.
    pub abandoned: bool,
    pub first_submitted_ns: Option<u64>,
    pub timer: LoopTimer,
    pub slots: u32,
    /// Whether any slot was to be refilled as soon as it came free.
    pub has_unpaced_slots: bool,
    /// As they ended.
    pub logical_threads: Vec<LogicalThread>,
    pub verified: Option<VerifyCounts>,
    pub split_ios: u64,
    pub retries: u64,
}

#[derive(Debug)]
pub(crate) struct MemberReport {
    pub notes: StepNotes,
    pub unsent_ios: u64,
    /// `None` if the budget ran out.
    pub stop: Option<Stop>,
    pub end_ns: u64,
}

/// A poller of any back end. Dispatch is dynamic once for a step, never for an IO.
pub(crate) trait Poll {
    fn run(&mut self, job: Job) -> PollerReport;
    /// See [`Backend::rest`]. Returns the time afterwards.
    fn rest(&mut self, until_ns: u64) -> u64;
    /// See [`Backend::energy_joules`].
    fn energy_joules(&self) -> Option<f64>;
}

impl Job {
    /// The first member's serves them all, so that their intervals line up.
    pub fn interval_ns(&self) -> u64 {
        self.layouts[0].step.interval_ns
    }
}

impl<B: Backend> Poll for Poller<B> {
    fn run(&mut self, mut job: Job) -> PollerReport {
        self.arrange(&mut job);
        self.begin(&job);
        let (split_before, retries_before) = (self.backend.split_ios(), self.backend.retries());
        let abandoned = self.measure(&job).map_err(|failure| self.fail(failure)).is_err();
        job.failed.fetch_or(self.state.failed, Relaxed);
        if abandoned {
            self.backend.abandon();
        }
        let is_fed = self.feed.take().is_some();
        let energy_joules = self.backend.energy_joules();
        let members = self.members[..job.layouts.len()].iter_mut().map(|member| {
            let end_ns = member.progress.end_ns.unwrap_or(self.timer.now_ns);
            MemberReport {
                notes: member.completions.end_step(end_ns, energy_joules),
                unsent_ios: member.progress.unsent_ios,
                stop: member.progress.stop.take(),
                end_ns,
            }
        });
        let has_unpaced_slots = !is_fed
            && self.threads.iter().any(|thread| job.layouts[thread.member].step.pace.is_none());
        let logical_thread = |Thread { member, number, mut load, next, .. }| {
            next.io.into_iter().for_each(|unsent| load.take_back(unsent));
            LogicalThread { member, number, load, rate_share: RateShare::default() }
        };
        PollerReport {
            members: members.collect(),
            abandoned,
            first_submitted_ns: self.state.first_submitted_ns,
            timer: self.timer,
            slots: self.slots.len() as u32,
            has_unpaced_slots,
            logical_threads: self.threads.drain(..).map(logical_thread).collect(),
            verified: self.verifier.as_ref().map(|verifier| verifier.counts),
            split_ios: self.backend.split_ios() - split_before,
            retries: self.backend.retries() - retries_before,
        }
    }

    fn rest(&mut self, until_ns: u64) -> u64 {
        self.backend.rest(until_ns);
        self.backend.now_ns()
    }

    fn energy_joules(&self) -> Option<f64> {
        self.backend.energy_joules()
    }
}

impl<B: Backend> Poller<B> {
    /// Gives each thread its slots. A queue's threads alternate, so that all start together.
    fn arrange(&mut self, job: &mut Job) {
        self.queues.clear();
        self.slots.clear();
        self.feed = job.feed.take();
        let mut buffer_offset = 0;
        for logical_threads in std::mem::take(&mut job.queues) {
            let (first_slot, first_thread) = (self.slots.len() as u32, self.threads.len());
            self.threads.extend(logical_threads.into_iter().map(
                |LogicalThread { member, number, load, rate_share }| {
                    let step = &job.layouts[member].step;
                    let pacer = step
                        .pace
                        .map(|pace| Pacer::new(step, pace, number, rate_share, job.start_ns));
                    let next = NextIo::default();
                    Thread { member, number, load, next, pacer, free_tags: Vec::new() }
                },
            ));
            let (threads, mut free_tags) = (first_thread..self.threads.len(), VecDeque::new());
            let depth_of = |thread: &Thread| job.layouts[thread.member].step.queue_depth;
            let deepest = self.threads[threads.clone()].iter().map(depth_of).max().unwrap_or(0);
            for (depth, index) in (0..deepest).flat_map(|d| threads.clone().map(move |t| (d, t))) {
                let (thread, tag) =
                    (&mut self.threads[index], self.slots.len() as u32 - first_slot);
                if depth < depth_of(thread) {
                    match thread.pacer {
                        Some(_) => thread.free_tags.push(tag),
                        None => free_tags.push_back(tag),
                    }
                    self.slots.push(Slot::new(thread, index, buffer_offset));
                    buffer_offset += job.layouts[thread.member].slot_bytes;
                }
            }
            // The slots of a paced member that stops early come here too.
            free_tags.reserve(self.slots.len() - first_slot as usize - free_tags.len());
            let unready_threads = Vec::with_capacity(threads.len());
            self.queues.push(QueueState {
                first_slot,
                threads,
                free_tags,
                outstanding_ios: 0,
                unready_threads,
            });
        }
        if !B::VIRTUAL_TIME && self.feed.is_none() {
            self.choose_threads_to_prepare_ahead(job, buffer_offset);
        }
    }

    /// All that have no rate and, if they write, find a spare buffer from `buffer_offset` on.
    fn choose_threads_to_prepare_ahead(&mut self, job: &Job, mut buffer_offset: usize) {
        let room_bytes = self.buffers.as_ref().map_or(0, Buffers::bytes);
        for queue in &mut self.queues {
            for index in queue.threads.clone() {
                let thread = &mut self.threads[index];
                let layout = &job.layouts[thread.member];
                let spare_bytes =
                    if layout.step.workload.changes_data() { layout.slot_bytes } else { 0 };
                if thread.pacer.is_none()
                    && (spare_bytes == 0 || buffer_offset + spare_bytes <= room_bytes)
                {
                    thread.next = NextIo { buffer_offset, is_listed: true, ..NextIo::default() };
                    queue.unready_threads.push(index as u16);
                    buffer_offset += spare_bytes;
                }
            }
        }
    }

    fn begin(&mut self, job: &Job) {
        let (fed, energy_joules) = (self.feed.is_some(), self.backend.energy_joules());
        for ((index, layout), member) in job.layouts.iter().enumerate().zip(&mut self.members) {
            let own = self.threads.iter().filter(|thread| thread.member == index);
            let with_budget = own.filter(|thread| thread.load.budget_bytes > 0).count() as u32;
            let (step, number) = (&layout.step, (job.step_number, index as u32 + 1));
            member.progress = Progress::new(step, with_budget, job.start_ns, job.interval_ns());
            member.source.set_pattern(step.data);
            member.completions.begin_step(
                number,
                job.start_ns,
                fed || step.pace.is_some(),
                energy_joules,
            );
        }
        self.verifier.iter_mut().for_each(|verifier| verifier.begin_step(job.expected));
        let changes_data = job.layouts.iter().any(|layout| layout.step.workload.changes_data());
        let unpaced_slots = self.queues.iter().map(|queue| queue.free_tags.len() as u32);
        self.state = PollerState {
            members: job.layouts.len(),
            paced: self.threads.iter().any(|thread| thread.pacer.is_some()),
            touches_buffers: changes_data || self.verifier.is_some(),
            reading_back: job.reading_back,
            wanted_ios: if fed { 0 } else { unpaced_slots.sum() },
            next_stall_check_ns: job.start_ns + stalls::check_period_ns(job),
            ..PollerState::default()
        };
        self.timer = LoopTimer::starting_at(job.start_ns);
        self.take_stock();
        if job.interrupt.load(Relaxed) {
            self.stop_all(&Stop::Interrupted);
        }
    }
}
