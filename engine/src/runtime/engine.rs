//! Runs steps, one straight after another.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, SystemTime};

use super::envelope::{PollerResources, Spread};
use super::history::History;
use super::placement::Placement;
use super::poller_threads::PollerThreads;
use super::recording::Recording;
use super::summing::Reports;
use super::{Envelope, Setup};
use crate::data::{Expected, WriteMap};
use crate::drive::Presence;
use crate::generator::{Geometry, Layout};
use crate::poller::{Feed, Job, LogicalThread};
use crate::recorder::Message;
use crate::{EngineError, Housekeeping, Measurement, Options, Step, Stop, Totals};

/// Polling cores, queues and buffers for one drive.
///
/// The thread that starts an engine is pinned and becomes its first polling core, until the
/// engine is dropped. Whatever that thread does between two steps is a rest for the drive, so it
/// gets only the totals back; full measurements go to the observer, on another thread.
pub struct Engine {
    // Dropped in this order: the pollers hold the recorder's senders.
    pub(super) poller_threads: PollerThreads,
    pub(super) recording: Recording,
    pub(super) placement: Placement,
    pub(super) plan: Plan,
    pub(super) history: History,
}

/// What was settled when the engine started.
pub(super) struct Plan {
    pub envelope: Envelope,
    pub options: Options,
    /// By LUN.
    pub geometries: Vec<Geometry>,
    pub spread: Spread,
    /// What each poller has.
    pub resources: Vec<PollerResources>,
    pub setup: Setup,
    pub virtual_time: bool,
    pub write_map: Option<Arc<WriteMap>>,
    /// Is told when IOs are left with the kernel, which cannot be made to give them up.
    pub presence: Option<Presence>,
}

/// What is known as soon as a step ends.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// When it began, on the drive's clock since the engine started.
    pub start_ns: u64,
    /// Counts and sums.
    pub totals: Totals,
    /// Why it ended.
    pub stop: Stop,
}

impl Engine {
    /// Runs one step. A failed IO or an interrupt is not an error, but the outcome's `stop`.
    pub fn run(&mut self, step: &Step) -> Result<Outcome, EngineError> {
        Ok(self.run_together(std::slice::from_ref(step))?.swap_remove(0))
    }

    /// Starts `steps` at the same moment, and returns when the last has ended. Each keeps its own
    /// limits and gets its own measurement; a failure in one stops them all. All are sampled at
    /// the first one's interval, and the first carries the counts of verification.
    pub fn run_together(&mut self, steps: &[Step]) -> Result<Vec<Outcome>, EngineError> {
        let layouts = self.lay_out(steps)?;
        let begun = self.history.logical_threads(&layouts);
        let (mut measurements, ended) = self.measure(&layouts, &begun, None, false)?;
        self.history.remember(layouts, begun, ended, &mut measurements);
        self.conclude(measurements)
    }

    /// Reads, as a step of its own, every address that the last steps touched; of those that ran
    /// together, only the `chosen`. With verification on, this checks steps that only wrote.
    #[doc(hidden)]
    pub fn read_back(&mut self, chosen: &[bool]) -> Result<Vec<Outcome>, EngineError> {
        let no_step = || EngineError::Unsupported("there is no step to read back".to_owned());
        let (written, mut logical_threads) = self.history.last.take().ok_or_else(no_step)?;
        let mut steps: Vec<Step> = written.iter().map(|layout| layout.step.clone()).collect();
        for step in &mut steps {
            (step.until.time_ns, step.pace) = (None, None);
            step.until.bytes.get_or_insert(u64::MAX);
        }
        let left_out = logical_threads
            .iter_mut()
            .filter(|logical_thread| chosen.get(logical_thread.member) != Some(&true));
        left_out.for_each(|logical_thread| logical_thread.load.budget_bytes = 0);
        let (measurements, _) =
            self.measure(&self.lay_out(&steps)?, &logical_threads, None, true)?;
        self.conclude(measurements)
    }

    /// Sends nothing to the drive for `duration`.
    pub fn idle(&mut self, duration: Duration) -> Result<Outcome, EngineError> {
        let start_ns = self.begin(0, 1, u64::MAX)?;
        let joules_before = self.poller_threads.energy_joules();
        let end_ns = start_ns.saturating_add(duration.as_nanos().try_into().unwrap_or(u64::MAX));
        let mut now_ns = start_ns;
        while now_ns < end_ns && !self.plan.options.interrupt.load(Relaxed) {
            now_ns = self.poller_threads.rest(end_ns);
        }
        let totals = Totals { elapsed_ns: now_ns - start_ns, ..Totals::default() };
        let stop = if now_ns < end_ns { Stop::Interrupted } else { Stop::Time };
        let mut measurement = Measurement::new(start_ns, totals, stop);
        let previous_end_ns = self.history.previous_end_ns;
        measurement.instrument.gap_ns =
            previous_end_ns.map(|end_ns| start_ns.saturating_sub(end_ns));
        measurement.energy_joules = self
            .poller_threads
            .energy_joules()
            .zip(joules_before)
            .map(|(now, before)| now - before);
        Ok(self.conclude(vec![measurement])?.swap_remove(0))
    }

    /// Runs `call` on the observer's thread, after the observer has seen every event so far.
    #[doc(hidden)]
    pub fn in_order(&self, call: impl FnOnce() + Send + 'static) {
        // A lost recorder is reported by the next step, or by `finish`.
        let _ = self.recording.send(Message::Call(Box::new(call)));
    }

    /// Says that the time since the last step was meant, as for a purge, and is not a gap.
    #[doc(hidden)]
    pub fn mark_break(&mut self) {
        self.history.previous_end_ns = None;
    }

    /// Says that the drive was purged: verification expects nothing of it, and sequential streams
    /// start again.
    pub fn forget_data(&mut self) {
        self.history.positions.clear();
        if let Some(write_map) = &self.plan.write_map {
            write_map.forget();
            self.history.last = None;
        }
    }

    /// Has sequential streams go on from where they stopped in `measurement`.
    #[doc(hidden)]
    pub fn restore(&mut self, measurement: &Measurement) {
        self.history.restore(measurement);
    }

    /// Gives the next step this number in the log of IOs. Later ones count on from it.
    #[doc(hidden)]
    pub fn number_next_step(&mut self, number: u32) {
        self.history.chosen_step_number = Some(number);
    }

    /// Names a load of the next step, counted from 1, in the log of IOs.
    #[doc(hidden)]
    pub fn name_next_load(&self, load: u32, name: &str) {
        self.recording.name_load(self.history.next_step_number(), load, name);
    }

    /// The moment from which the logs' times count.
    #[doc(hidden)]
    pub fn origin(&self) -> SystemTime {
        self.recording.origin
    }

    /// The cores, queues and memory in use.
    pub fn setup(&self) -> &Setup {
        &self.plan.setup
    }

    /// The CPUs on which other work disturbs no measurement.
    #[doc(hidden)]
    pub fn housekeeping(&self) -> Housekeeping {
        self.placement.housekeeping.clone()
    }

    /// Waits until the observer has seen everything and the logs are written. Dropping the engine
    /// does so too, but cannot report a log that failed.
    pub fn finish(self) -> Result<(), EngineError> {
        let Self { poller_threads, mut recording, .. } = self;
        drop(poller_threads);
        recording.finish()
    }

    /// Checks the steps against their drives, and against the queues and buffers that exist.
    pub(super) fn lay_out(&self, steps: &[Step]) -> Result<Arc<[Layout]>, EngineError> {
        let Plan { envelope, geometries, spread, resources, .. } = &self.plan;
        let lay_out = |step: &Step| match geometries.get(usize::from(step.lun)) {
            Some(&geometry) => Ok(Layout::new(step, geometry)?),
            None => Err(EngineError::Unsupported(format!("there is no LUN {}", step.lun))),
        };
        let layouts = steps.iter().map(lay_out).collect::<Result<Arc<[Layout]>, _>>()?;
        let mut wanted = Envelope::default();
        wanted.cover_together(steps);
        let wanted_needs = wanted.resources(*spread, Geometry::largest_block_bytes(geometries));
        let fits =
            resources.iter().zip(&wanted_needs).all(|(resources, wanted)| resources.holds(wanted));
        if steps.is_empty() || !fits || !wanted.is_as_gentle_as(envelope) {
            let refusal = "the step is not within the envelope that the engine started with";
            return Err(EngineError::Unsupported(refusal.to_owned()));
        }
        Ok(layouts)
    }

    /// Returns each member's measurement, and the threads as they ended.
    pub(super) fn measure(
        &mut self,
        layouts: &Arc<[Layout]>,
        logical_threads: &[LogicalThread],
        mut feed: Option<Feed>,
        reading_back: bool,
    ) -> Result<(Vec<Measurement>, Vec<LogicalThread>), EngineError> {
        let steps = || layouts.iter().map(|layout| &layout.step);
        let scheduled = feed.is_some() || steps().all(|step| step.pace.is_some());
        let (shares, step_number) =
            (deal(logical_threads, self.plan.spread), self.history.next_step_number());
        let start_ns = self.begin(shares.len(), layouts.len(), layouts[0].step.interval_ns)?;
        let Plan { options, write_map, spread, virtual_time, .. } = &self.plan;
        let changes_data = steps().any(|step| step.workload.changes_data());
        let only_wrote = |step: &Step| {
            step.workload.used_streams().all(|s| s.read_percent + s.trim_percent == 0.0)
        };
        let mut running =
            logical_threads.iter().filter(|logical_thread| logical_thread.load.budget_bytes > 0);
        let expected = match write_map {
            Some(_)
                if reading_back
                    && running
                        .all(|logical_thread| only_wrote(&layouts[logical_thread.member].step)) =>
            {
                Expected::OwnStamp
            }
            Some(write_map) if changes_data || !steps().all(|step| step.accepts_unstamped) => {
                write_map.begin_step(changes_data)
            }
            _ => Expected::Anything,
        };
        let failed = Arc::default();
        let job = |queues| Job {
            layouts: Arc::clone(layouts),
            queues,
            feed: feed.take(),
            step_number,
            start_ns,
            io_timeout_ns: options.io_timeout.as_nanos().try_into().unwrap_or(u64::MAX),
            reading_back,
            expected,
            interrupt: Arc::clone(&options.interrupt),
            failed: Arc::clone(&failed),
        };
        let pollers = self.poller_threads.run(shares.into_iter().map(job).collect())?;
        self.history.abandoned = pollers.iter().any(|report| report.abandoned);
        if self.history.abandoned {
            self.plan.presence.iter().for_each(Presence::mark_silent);
        }
        let reports = Reports {
            pollers: &pollers,
            start_ns,
            previous_end_ns: self.history.previous_end_ns,
            scheduled,
            queues: spread.queues.min(logical_threads.len()),
            slowest_ios: options.slowest_ios,
            virtual_time: *virtual_time,
        };
        let measurements =
            steps().enumerate().map(|(member, step)| reports.measurement(member, step));
        Ok((
            measurements.collect(),
            pollers.into_iter().flat_map(|report| report.logical_threads).collect(),
        ))
    }

    fn begin(
        &mut self,
        pollers: usize,
        members: usize,
        interval_ns: u64,
    ) -> Result<u64, EngineError> {
        if self.history.abandoned {
            return Err(EngineError::Abandoned);
        }
        self.history.count_step();
        // Waking the recorder takes a system call, which must not count as part of the step.
        let start_ns = self.poller_threads.rest(0);
        self.recording.send(Message::Begin { pollers, members, start_ns, interval_ns })?;
        Ok(self.poller_threads.rest(0))
    }

    pub(super) fn conclude(
        &mut self,
        measurements: Vec<Measurement>,
    ) -> Result<Vec<Outcome>, EngineError> {
        let outcome = |m: &Measurement| Outcome {
            start_ns: m.start_ns,
            totals: m.totals,
            stop: m.stop.clone(),
        };
        let outcomes: Vec<Outcome> = measurements.iter().map(outcome).collect();
        self.history.previous_end_ns =
            outcomes.iter().map(|o| o.start_ns + o.totals.elapsed_ns).max();
        self.recording.send(Message::End(measurements))?;
        Ok(outcomes)
    }
}

/// For each poller in use, the threads of each of its queues in use.
fn deal(logical_threads: &[LogicalThread], spread: Spread) -> Vec<Vec<Vec<LogicalThread>>> {
    let mut shares = vec![Vec::new(); spread.pollers.min(logical_threads.len())];
    for (thread, logical_thread) in logical_threads.iter().enumerate() {
        let (poller, lane) = spread.place(thread);
        if lane == shares[poller].len() {
            shares[poller].push(Vec::new());
        }
        shares[poller][lane].push(logical_thread.clone());
    }
    shares
}
