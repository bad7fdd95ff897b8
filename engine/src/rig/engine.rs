//! Runs steps, one straight after another.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::crew::Crew;
use super::envelope::{Spread, slot_bytes};
use super::placement::Placement;
use super::recording::Recording;
use super::summing::{self, Context};
use super::{EngineError, Envelope, Housekeeping, Options, Setup};
use crate::data::Ledger;
use crate::generator::{Geometry, Layout, ThreadLoad};
use crate::poller::{Job, PollerReport};
use crate::recorder::Message;
use crate::{Measurement, Step, Stop, Totals};

/// Polling cores, queues and buffers for one drive.
///
/// The thread that starts an engine is pinned and becomes its first polling core, until the
/// engine is dropped. Whatever that thread does between two steps is a rest for the drive, so it
/// gets only the totals back; full measurements go to the observer, on another thread.
pub struct Engine {
    // Dropped in this order: the pollers hold the recorder's senders.
    pub(super) crew: Crew,
    pub(super) recording: Recording,
    pub(super) placement: Placement,
    pub(super) plan: Plan,
    pub(super) history: History,
}

/// What was settled when the engine started.
pub(super) struct Plan {
    pub envelope: Envelope,
    pub options: Options,
    pub geometry: Geometry,
    pub spread: Spread,
    pub setup: Setup,
    pub virtual_time: bool,
    pub ledger: Option<Arc<Ledger>>,
}

/// What one step leaves for the next.
#[derive(Default)]
pub(super) struct History {
    steps: u32,
    previous_end_ns: Option<u64>,
    /// By stream key, each thread's offset in its slice.
    positions: HashMap<u32, Vec<u64>>,
    /// The last step's threads as they began, each with the bytes that it went on to issue.
    replay: Option<(Arc<Layout>, Vec<ThreadLoad>)>,
    abandoned: bool,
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
        let layout = Arc::new(Layout::new(step, self.plan.geometry)?);
        if !self.plan.envelope.covers(step) {
            let refusal = "the step asks for more than the envelope that the engine started with";
            return Err(EngineError::Unsupported(refusal.to_owned()));
        }
        let mut loads: Vec<ThreadLoad> =
            (0..step.threads).map(|thread| ThreadLoad::new(&layout, thread)).collect();
        for (stream, position) in layout.positions() {
            let offsets = self.history.positions.get(&position.stream_key).into_iter().flatten();
            loads.iter_mut().zip(offsets).for_each(|(load, &at)| load.seek(&layout, stream, at));
        }
        let (mut measurement, reports) = self.measure(&layout, &loads, false)?;
        let ended_loads = || reports.iter().flat_map(|report| &report.loads);
        for (stream, mut position) in layout.positions() {
            for (thread, load) in ended_loads() {
                position.slice_offsets_bytes[*thread as usize] =
                    load.slice_offset_bytes(&layout, stream);
            }
            measurement.positions.push(position);
        }
        self.restore(&measurement);
        for (thread, ended) in ended_loads() {
            loads[*thread as usize].budget_bytes -= ended.budget_bytes;
        }
        self.history.replay = Some((layout, loads));
        self.conclude(measurement)
    }

    /// Reads, as a step of its own, every address that the last step touched. With verification
    /// on, this checks a step that only wrote.
    pub fn read_back(&mut self) -> Result<Outcome, EngineError> {
        let no_step = || EngineError::Unsupported("there is no step to read back".to_owned());
        let (written, loads) = self.history.replay.take().ok_or_else(no_step)?;
        let mut step = written.step.clone();
        (step.until.time_ns, step.pace) = (None, None);
        step.until.bytes.get_or_insert(u64::MAX);
        let layout = Arc::new(Layout::new(&step, self.plan.geometry)?);
        let (measurement, _) = self.measure(&layout, &loads, true)?;
        self.conclude(measurement)
    }

    /// Sends nothing to the drive for `duration`.
    pub fn idle(&mut self, duration: Duration) -> Result<Outcome, EngineError> {
        let start_ns = self.begin(0, u64::MAX)?;
        let end_ns = start_ns.saturating_add(duration.as_nanos().try_into().unwrap_or(u64::MAX));
        let mut now_ns = start_ns;
        while now_ns < end_ns && !self.plan.options.interrupt.load(Relaxed) {
            now_ns = self.crew.rest(end_ns);
        }
        let totals = Totals { elapsed_ns: now_ns - start_ns, ..Totals::default() };
        let stop = if now_ns < end_ns { Stop::Interrupted } else { Stop::Time };
        let mut measurement = Measurement::new(start_ns, totals, stop);
        let previous_end_ns = self.history.previous_end_ns;
        measurement.instrument.gap_ns =
            previous_end_ns.map(|end_ns| start_ns.saturating_sub(end_ns));
        self.conclude(measurement)
    }

    /// Runs `call` on the observer's thread, after the observer has seen every event so far.
    pub fn in_order(&self, call: impl FnOnce() + Send + 'static) {
        // A lost recorder is reported by the next step, or by `finish`.
        let _ = self.recording.send(Message::Call(Box::new(call)));
    }

    /// Says that the time since the last step was meant, as for a purge, and is not a gap.
    pub fn mark_break(&mut self) {
        self.history.previous_end_ns = None;
    }

    /// Says that the drive was purged: verification expects nothing of it, and sequential streams
    /// start again.
    pub fn forget_data(&mut self) {
        self.history.positions.clear();
        self.plan.ledger.iter().for_each(|ledger| ledger.forget());
    }

    /// Has sequential streams go on from where they stopped in `measurement`.
    pub fn restore(&mut self, measurement: &Measurement) {
        for position in &measurement.positions {
            self.history
                .positions
                .insert(position.stream_key, position.slice_offsets_bytes.clone());
        }
    }

    /// The cores, queues and memory in use.
    pub fn setup(&self) -> &Setup {
        &self.plan.setup
    }

    /// The CPUs on which other work disturbs no measurement.
    pub fn housekeeping(&self) -> Housekeeping {
        self.placement.housekeeping.clone()
    }

    /// Waits until the observer has seen everything and the logs are written. Dropping the engine
    /// does so too, but cannot report a log that failed.
    pub fn finish(self) -> Result<(), EngineError> {
        let Self { crew, mut recording, .. } = self;
        drop(crew);
        recording.finish()
    }

    fn measure(
        &mut self,
        layout: &Arc<Layout>,
        loads: &[ThreadLoad],
        reading_back: bool,
    ) -> Result<(Measurement, Vec<PollerReport>), EngineError> {
        let (step, spread) = (&layout.step, self.plan.spread);
        let queues = spread.queues.min(step.threads as usize);
        let lanes_of = |poller| {
            let lane = |queue| {
                spread
                    .threads_of(queue, step.threads)
                    .map(|t| (t, loads[t as usize].clone()))
                    .collect()
            };
            spread.queues_of(poller).take_while(|&queue| queue < queues).map(lane).collect()
        };
        let lanes: Vec<_> = (0..spread.pollers.min(queues)).map(lanes_of).collect();
        let start_ns = self.begin(lanes.len(), step.interval_ns)?;
        let Plan { options, ledger, geometry, virtual_time, .. } = &self.plan;
        let expects_stamps =
            ledger.as_ref().is_some_and(|l| l.begin_step(step.workload.changes_data()));
        let failed = Arc::default();
        let job = |lanes| Job {
            layout: Arc::clone(layout),
            lanes,
            slot_bytes: slot_bytes(step.workload.max_io_bytes(), geometry.block_bytes),
            step_index: self.history.steps,
            start_ns,
            io_timeout_ns: options.io_timeout.as_nanos().try_into().unwrap_or(u64::MAX),
            reading_back,
            expects_stamps,
            interrupt: Arc::clone(&options.interrupt),
            failed: Arc::clone(&failed),
        };
        let reports = self.crew.run(lanes.into_iter().map(job).collect())?;
        self.history.abandoned = reports.iter().any(|report| report.abandoned);
        let context = Context {
            start_ns,
            previous_end_ns: self.history.previous_end_ns,
            queues,
            slowest_ios: options.slowest_ios,
            virtual_time: *virtual_time,
        };
        Ok((summing::measurement(step, &reports, &context), reports))
    }

    fn begin(&mut self, pollers: usize, interval_ns: u64) -> Result<u64, EngineError> {
        if self.history.abandoned {
            return Err(EngineError::Abandoned);
        }
        self.history.steps += 1;
        // Waking the recorder takes a system call, which must not count as part of the step.
        self.recording.send(Message::Begin {
            pollers,
            start_ns: self.crew.rest(0),
            interval_ns,
        })?;
        Ok(self.crew.rest(0))
    }

    fn conclude(&mut self, measurement: Measurement) -> Result<Outcome, EngineError> {
        let Measurement { start_ns, totals, .. } = measurement;
        self.history.previous_end_ns = Some(start_ns + totals.elapsed_ns);
        let outcome = Outcome { start_ns, totals, stop: measurement.stop.clone() };
        self.recording.send(Message::End(Box::new(measurement)))?;
        Ok(outcome)
    }
}
