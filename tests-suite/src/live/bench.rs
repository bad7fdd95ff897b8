//! The bench that is a drive. Its thread polls, so between steps it only posts messages.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use drivelab_engine::{
    Backend, Drive, DriveError, Engine, EngineError, Outcome, PurgePlan, PurgeProgress, Step, Stop,
    Totals,
};
use drivelab_run_record::journal::{
    ActionRecord, CacheRecord, Deviation, Label, Note, PurgeRecord, Record, side_by_side,
};
use drivelab_run_record::step_names::StepNames;

use super::action::{Running, Stage};
use super::cache::CacheWatch;
use super::event::Watcher;
use super::health::Sampler;
use super::job::on_each;
use super::writer::{JournalSender, Message, settle};
use super::{Event, system_geometry};
use crate::plan::forced_by_cache;
use crate::{Action, Bench, Geometry, Halt, Schedule};

pub(super) struct LiveBench {
    pub(super) engine: Engine,
    pub(super) health: Sampler,
    pub(super) cache: CacheWatch,
    pub(super) drives: Vec<Drive>,
    /// Whether a lone step runs on every drive.
    pub(super) is_system: bool,
    /// For each drive, if the job purges.
    pub(super) purges: Vec<PurgePlan>,
    pub(super) action: Option<Running>,
    pub(super) journal_sender: JournalSender,
    pub(super) watcher: Watcher,
    pub(super) interrupt: Arc<AtomicBool>,
    /// The deviations that the journal already has.
    pub(super) recorded: Vec<Deviation>,
    /// The steps that count so far.
    pub(super) steps: u32,
    pub(super) names: StepNames,
}

impl LiveBench {
    /// Writes a new file through, so that no test reads a hole.
    pub(super) fn fill(&mut self, step: &Step) -> Result<(), Halt> {
        self.go_on()?;
        self.send(Message::Begin(None, vec![step.clone()]));
        self.engine.number_next_step(0);
        totals_of(self.engine.run(step))?;
        self.engine.mark_break();
        Ok(())
    }

    /// Records a deviation if a cache is no longer as it was set.
    pub(super) fn check_write_cache(&mut self) {
        for deviation in self.cache.deviations() {
            self.note(Note::Deviation(deviation));
        }
    }

    /// Stops the engine, and reads the drive's health for the last time.
    pub(super) fn finish(self) -> Result<(), Halt> {
        let Self { engine, mut health, action, .. } = self;
        drop(action);
        health.stop();
        let finished = match engine.finish() {
            // The journal has that as an incident, and the results do not depend on a log.
            Err(EngineError::Log { .. }) => Ok(()),
            finished => finished.map_err(failed),
        };
        health.read_outside_run();
        finished
    }

    /// Posts `message` behind the measurements that are still on their way.
    fn send(&self, message: Message) {
        let journal_sender = self.journal_sender.clone();
        self.engine.in_order(move || journal_sender.send(message));
    }

    fn record(&self, record: Record) {
        self.send(Message::Record(record));
    }

    fn is_simulated(&self) -> bool {
        self.drives.iter().any(|drive| drive.identity().backend == Backend::Sim)
    }

    fn go_on(&self) -> Result<(), Halt> {
        if self.interrupt.load(Ordering::Relaxed) { Err(Halt::Interrupted) } else { Ok(()) }
    }

    fn begin(&mut self, label: Label, loads: Vec<Step>) -> Result<(), Halt> {
        self.go_on()?;
        self.health.entering(label);
        self.announce(label, loads);
        Ok(())
    }

    /// Gives the journal and the log of IOs the same step.
    fn announce(&mut self, label: Label, loads: Vec<Step>) {
        self.steps = self.steps.saturating_add(1);
        self.engine.number_next_step(self.steps);
        for (load, member) in (1..).zip(0..loads.len()) {
            self.names
                .job_of(&label, member)
                .into_iter()
                .for_each(|name| self.engine.name_next_load(load, name));
        }
        self.send(Message::Begin(Some(label), loads));
    }

    /// Health is read between steps where time is simulated, and where a reading would show in a study.
    fn conclude(
        &mut self,
        label: Label,
        outcome: Result<Outcome, EngineError>,
    ) -> Result<Totals, Halt> {
        if let Ok(Outcome { start_ns, totals, stop, .. }) = &outcome {
            let end_ns = start_ns + totals.elapsed_ns;
            let has_failed = matches!(stop, Stop::Failed(_));
            let readings =
                if has_failed { Vec::new() } else { self.health.after_study(label, end_ns) };
            if !readings.is_empty() {
                self.engine.mark_break();
            }
            let simulated = self.health.simulated_at(label, end_ns);
            readings.into_iter().chain(simulated).for_each(|reading| self.send(reading));
        }
        totals_of(outcome)
    }
}

impl Bench for LiveBench {
    fn geometry(&self) -> Geometry {
        system_geometry(self.drives.iter().map(Drive::identity))
    }

    fn purge(&mut self) -> Result<(), Halt> {
        // If a crash lost the start of this cycle, the one before would resume on a purged drive.
        settle(|request| self.send(request)).map_err(failed)?;
        self.go_on()?;
        self.engine.mark_break();
        self.health.leaving();
        self.check_write_cache();
        if self.purges.is_empty() {
            return Err(failed("the purge was not planned"));
        }
        self.send(Message::Purging(None));
        let progress = |news| match news {
            PurgeProgress::Fraction(share) => self.send(Message::Purging(Some(share))),
            PurgeProgress::Notice(text) => {
                (self.watcher)(Event::Notice(&text));
                self.record(Record::Notice(text));
            }
            _ => {}
        };
        let (silence, began) = (self.health.silence(), Instant::now());
        let purge = |(drive, plan): (&Drive, _)| drive.purge(plan, progress, &self.interrupt);
        self.drives.iter().zip(&self.purges).try_for_each(purge).map_err(|error| match error {
            DriveError::Interrupted(state) => {
                progress(PurgeProgress::Notice(state));
                Halt::Interrupted
            }
            other => failed(other),
        })?;
        drop(silence);
        let mut methods: Vec<&str> = self.purges.iter().map(|plan| &*plan.description).collect();
        methods.dedup();
        let (method, seconds) = (methods.join("; "), began.elapsed().as_secs_f64());
        self.record(Record::Purge(PurgeRecord { method, seconds }));
        self.engine.forget_data();
        Ok(())
    }

    fn set_write_cache(&mut self, enabled: bool) -> Result<(), Halt> {
        self.check_write_cache();
        for drive in self.drives.clone() {
            let state = drive.set_write_cache(enabled).map_err(failed)?;
            self.cache.expect(&drive, &state);
            let record = CacheRecord { wanted_enabled: enabled, state: state.to_string() };
            self.record(Record::WriteCache(record));
            if let Some(deviation) = forced_by_cache(&state, enabled) {
                self.note(Note::Deviation(deviation));
            }
        }
        self.engine.mark_break();
        Ok(())
    }

    fn run(&mut self, label: Label, step: &Step) -> Result<Totals, Halt> {
        if self.is_system && self.drives.len() > 1 {
            return self.run_together(label, &on_each(step, self.drives.len()));
        }
        self.begin(label, vec![step.clone()])?;
        let outcome = self.engine.run(step);
        self.conclude(label, outcome)
    }

    fn run_together(&mut self, label: Label, steps: &[Step]) -> Result<Totals, Halt> {
        if let [only] = steps {
            return self.run(label, only);
        }
        self.begin(label, steps.to_vec())?;
        let outcome = gravest_of(self.engine.run_together(steps).map_err(failed)?)?;
        self.conclude(label, Ok(outcome))
    }

    fn rewind(&mut self) {
        // The engine would also forget what verification expects.
        if !self.engine.setup().verify {
            self.engine.forget_data();
        }
    }

    fn begin_action(&mut self, action: &Action) -> Result<(), Halt> {
        self.go_on()?;
        let stage = Stage {
            luns: self.drives.iter().map(|drive| drive.identity().target.clone()).collect(),
            journal_sender: self.journal_sender.clone(),
            housekeeping: self.engine.housekeeping(),
            interrupt: Arc::clone(&self.interrupt),
            is_simulated: self.is_simulated(),
        };
        let (running, start) = Running::new(action, stage);
        self.engine.in_order(start);
        self.action = Some(running);
        Ok(())
    }

    fn action_result(&mut self) -> Result<Option<ActionRecord>, Halt> {
        let running = self.action.as_ref().ok_or_else(|| failed("no event was fired"))?;
        let result = running.result(self.is_simulated()).map_err(failed)?;
        // An action that was cut short has no result worth keeping.
        self.go_on().map(|()| result)
    }

    fn read_back(&mut self, label: Label, steps: &[Step], chosen: &[bool]) -> Result<Totals, Halt> {
        self.begin(label, steps.iter().map(crate::bench::as_reads).collect())?;
        let outcome = gravest_of(self.engine.read_back(chosen).map_err(failed)?)?;
        self.conclude(label, Ok(outcome))
    }

    fn replay(&mut self, label: Label, step: &Step, schedule: Schedule) -> Result<Totals, Halt> {
        self.begin(label, vec![step.clone()])?;
        let outcome = self.engine.replay(step, schedule.requests);
        self.conclude(label, outcome)
    }

    fn idle(&mut self, label: Label, duration: Duration) -> Result<(), Halt> {
        self.go_on()?;
        self.announce(label, Vec::new());
        let silence = self.health.silence();
        let outcome = self.engine.idle(duration);
        drop(silence);
        totals_of(outcome).map(drop)
    }

    fn note(&mut self, note: Note) {
        if let Note::Deviation(deviation) = &note {
            if self.recorded.contains(deviation) {
                return;
            }
            self.recorded.push(deviation.clone());
        }
        self.names.note(&note);
        self.record(Record::Note(note));
    }

    fn checkpoint(&mut self) -> Result<(), Halt> {
        self.record(Record::Checkpoint {});
        Ok(())
    }
}

/// With the totals of all. A failure of one interrupts the others.
fn gravest_of(mut outcomes: Vec<Outcome>) -> Result<Outcome, Halt> {
    let totals = side_by_side(outcomes.iter().map(|outcome| &outcome.totals));
    outcomes.sort_by_key(|o| (matches!(o.stop, Stop::Failed(_)), o.stop == Stop::Interrupted));
    let mut gravest = outcomes.pop().ok_or_else(|| failed("there is no step to run"))?;
    gravest.totals = totals;
    Ok(gravest)
}

fn totals_of(outcome: Result<Outcome, EngineError>) -> Result<Totals, Halt> {
    let outcome = outcome.map_err(failed)?;
    match outcome.stop {
        Stop::Interrupted => Err(Halt::Interrupted),
        Stop::Failed(failure) => Err(failed(failure)),
        _ => Ok(outcome.totals),
    }
}

fn failed(cause: impl Display) -> Halt {
    Halt::Failed(cause.to_string())
}
