//! Going on with a run: the procedure starts again from its top, and is answered from the journal
//! up to the last checkpoint.

use std::time::Duration;

use drivelab_engine::{Backend, Drive, Engine, Identity, Step, Totals};
use drivelab_run_record::journal::{
    ActionRecord, Deviation, Ending, Journal, Label, Note, Record, Records,
};
use jiff::Timestamp;

use super::{Refusal, system_geometry};
use crate::{Action, Bench, Geometry, Halt, Procedure, Schedule};

/// Where a run goes on, and what it had done until there.
pub(super) struct Resumption {
    pub(super) journal: Journal,
    /// The line of the checkpoint, or the journal's end if it has none.
    pub(super) line: u64,
    /// When the last step that still counts ended.
    pub(super) elapsed_ns: u64,
    /// How many steps still count.
    pub(super) steps: u32,
    /// Whether the run's new file was never written through.
    pub(super) unfilled: bool,
    /// The deviations that still count.
    pub(super) deviations: Vec<Deviation>,
    pub(super) interruption: Deviation,
}

#[derive(Clone, Copy, Default)]
struct Checkpoint {
    line: u64,
    elapsed_ns: u64,
    steps: u32,
}

/// Refuses `drive` unless it is the one that the run began on, with the same firmware.
fn check_same_drive(began_on: &Identity, drive: &Identity) -> Result<(), Refusal> {
    let knows_wwids = began_on.wwid.is_some() && drive.wwid.is_some();
    let facts = |drive: &Identity| {
        let or_none = |text: Option<String>| text.unwrap_or_else(|| "none".to_owned());
        // A simulated drive has no serial: its options are all that it is.
        let is_real = matches!(drive.backend, Backend::Vfio | Backend::VfioUser | Backend::IoUring);
        [
            ("serial number", or_none(drive.serial.clone())),
            // It tells apart drives that share a serial. Older runs did not store it.
            ("WWID", or_none(drive.wwid.clone().filter(|_| knows_wwids))),
            ("firmware", or_none(drive.firmware.clone())),
            ("model", drive.model.clone()),
            ("back end", drive.backend.to_string()),
            ("namespace", or_none(drive.nsid.map(|nsid| nsid.to_string()))),
            ("partition", or_none(drive.partition.map(|number| number.to_string()))),
            ("capacity in bytes", drive.capacity_bytes.to_string()),
            ("block size", drive.block_bytes.to_string()),
            ("definition", or_none((!is_real).then(|| drive.target.clone()))),
        ]
    };
    match facts(began_on).into_iter().zip(facts(drive)).find(|(then, now)| then != now) {
        Some(((fact, then), (_, now))) => Err(Refusal::Unsuitable(format!(
            "{} is not the drive of this run: its {fact} is {now:?}, and the run's is {then:?}. \
             If the drive has moved, find it with `drivelab list` and give --target; if it has \
             changed, start a new run",
            drive.target
        ))),
        None => Ok(()),
    }
}

impl Resumption {
    pub(super) fn find(journal: Journal, drives: &[Drive]) -> Result<Self, Refusal> {
        let header = journal.header();
        if header.drives().count() != drives.len() {
            let luns = header.drives().count();
            return Err(Refusal::Unsuitable(format!(
                "this run has {luns} LUNs; name each of them"
            )));
        }
        header
            .drives()
            .zip(drives)
            .try_for_each(|(then, now)| check_same_drive(then, now.identity()))?;
        let (mut last, mut cycle_start) = (None::<Checkpoint>, None);
        let (mut elapsed_ns, mut steps, mut unfilled) = (0, 0u32, header.new_file);
        let (mut place, mut stopped_at, mut how) = (None, header.started_at, None);
        let mut deviations = Vec::new();
        let mut records = journal.records()?;
        while let Some(record) = records.next() {
            let line = records.line();
            match record? {
                Record::Checkpoint {} => last = Some(Checkpoint { line, elapsed_ns, steps }),
                Record::Note(Note::Cycle(cycle)) if cycle.is_unpurged => {}
                Record::Note(Note::Cycle(_)) => (cycle_start, place) = (last, None),
                Record::Note(Note::Deviation(deviation)) => deviations.push((line, deviation)),
                Record::FirstFill(_) => unfilled = false,
                Record::Interval(sample) => place = Some(sample.label),
                Record::Step(step) => {
                    let measurement = &step.measurement;
                    elapsed_ns = measurement.start_ns.saturating_add(measurement.totals.elapsed_ns);
                    steps = steps.saturating_add(1);
                    (place, stopped_at) = (Some(step.label), step.ended_at);
                }
                Record::Resume(resume) => (stopped_at, how) = (resume.at, None),
                Record::End(end) => (stopped_at, how) = (end.at, Some(end.ending)),
                _ => {}
            }
        }
        let state_is_gone = drives.iter().any(Drive::needs_first_fill)
            || matches!(header.drive.backend, Backend::Sim | Backend::Model);
        let end = Checkpoint { line: records.line(), elapsed_ns, steps };
        // From a purge on, a new drive is as good as the old one.
        let from = if state_is_gone { cycle_start.or(last) } else { last }.unwrap_or(end);
        let restarts_cycle = cycle_start.is_none_or(|start| start.line == from.line);
        let interruption = interruption(place, stopped_at, how, restarts_cycle, state_is_gone);
        deviations.retain(|(line, _)| *line < from.line);
        let deviations = deviations.into_iter().map(|(_, deviation)| deviation).collect();
        let Checkpoint { line, elapsed_ns, steps } = from;
        Ok(Self { journal, line, elapsed_ns, steps, unfilled, deviations, interruption })
    }

    /// Proves that `procedure` takes the steps in the journal, and has `engine` go on from where
    /// their sequential streams stopped.
    pub(super) fn rehearse(
        &self,
        procedure: Procedure<'_>,
        engine: &mut Engine,
    ) -> Result<(), Refusal> {
        match procedure(&mut self.replay(ResumeTail::Stop(engine))?) {
            Ok(()) | Err(Halt::Interrupted) => Ok(()),
            Err(Halt::Failed(cause)) => Err(Refusal::Unsuitable(cause)),
        }
    }

    pub(super) fn go_on(&self, procedure: Procedure<'_>, live: &mut dyn Bench) -> Result<(), Halt> {
        let replay = self.replay(ResumeTail::Run(live));
        procedure(&mut replay.map_err(|error| Halt::Failed(error.to_string()))?)
    }

    fn replay<'a>(&'a self, tail: ResumeTail<'a>) -> Result<Replay<'a>, Refusal> {
        let records = Some(self.journal.records()?);
        Ok(Replay { resumption: self, records, peeked: None, write_cache: None, tail })
    }
}

fn interruption(
    place: Option<Label>,
    stopped_at: Timestamp,
    how: Option<Ending>,
    restarts_cycle: bool,
    state_is_gone: bool,
) -> Deviation {
    let place = match place {
        Some(label @ Label { test, round: 0, .. }) => format!("in {test}, {}", label.phase_name()),
        Some(label) => format!("in {}, {} round {}", label.test, label.phase_name(), label.round),
        None => "before the first step of a test".to_owned(),
    };
    let cause = match how {
        Some(Ending::Failed(cause)) => format!("by a failure ({cause})"),
        Some(_) => "by the operator".to_owned(),
        None => "without warning".to_owned(),
    };
    let tail = match (restarts_cycle, state_is_gone) {
        (_, true) => "The target's state did not outlast it, so that test began again at its purge",
        (true, false) => "That test began again at its purge",
        (false, false) => "The drive rested meanwhile, and the unfinished round was repeated",
    };
    let text = format!(
        "The run was interrupted {cause} {place}, at about {stopped_at:.0}, and resumed at {:.3}. \
         {tail}.",
        Timestamp::now()
    );
    Deviation::new(Deviation::INTERRUPTED, text)
}

/// What follows the last checkpoint.
enum ResumeTail<'a> {
    Stop(&'a mut Engine),
    Run(&'a mut dyn Bench),
}

struct Replay<'a> {
    resumption: &'a Resumption,
    /// `None` once the run is live.
    records: Option<Records>,
    /// A landmark that was read ahead.
    peeked: Option<Record>,
    /// What the cycle that is being replayed has set the cache to.
    write_cache: Option<bool>,
    tail: ResumeTail<'a>,
}

impl Replay<'_> {
    fn live(&mut self) -> Option<&mut dyn Bench> {
        match (&self.records, &mut self.tail) {
            (None, ResumeTail::Run(bench)) => Some(*bench),
            _ => None,
        }
    }

    /// The next step, end of an action or checkpoint before the place to go on from.
    fn next_landmark(&mut self) -> Result<Option<Record>, Halt> {
        if self.peeked.is_some() {
            return Ok(self.peeked.take());
        }
        let Some(records) = &mut self.records else { return Ok(None) };
        while let Some(record) = records.next().filter(|_| records.line() < self.resumption.line) {
            let record = record.map_err(|error| Halt::Failed(error.to_string()))?;
            if matches!(
                record,
                Record::Step(_) | Record::Checkpoint {} | Record::Note(Note::Action(_))
            ) {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }

    fn answer(&mut self, label: Label, step: Option<&Step>) -> Result<Totals, Halt> {
        match self.next_landmark()? {
            Some(Record::Step(done))
                if done.label == label && done.parts().first().map(|part| part.0) == step =>
            {
                if let ResumeTail::Stop(engine) = &mut self.tail {
                    done.parts().iter().for_each(|part| engine.restore(part.1));
                }
                Ok(done.measurement.totals)
            }
            _ => Err(self.mismatch()),
        }
    }

    fn mismatch(&self) -> Halt {
        Halt::Failed(format!(
            "line {} of the journal is not the step that this drivelab would take there. It was \
             written by drivelab {}: resume with that version, or start a new run",
            self.records.as_ref().map_or(0, Records::line),
            self.resumption.journal.header().tool_version,
        ))
    }
}

impl Bench for Replay<'_> {
    fn geometry(&self) -> Geometry {
        system_geometry(self.resumption.journal.header().drives())
    }

    fn purge(&mut self) -> Result<(), Halt> {
        if let ResumeTail::Stop(engine) = &mut self.tail {
            engine.forget_data();
        }
        self.live().map_or(Ok(()), |bench| bench.purge())
    }

    fn set_write_cache(&mut self, enabled: bool) -> Result<(), Halt> {
        self.write_cache = Some(enabled);
        self.live().map_or(Ok(()), |bench| bench.set_write_cache(enabled))
    }

    fn run(&mut self, label: Label, step: &Step) -> Result<Totals, Halt> {
        match self.live() {
            Some(bench) => bench.run(label, step),
            None => self.answer(label, Some(step)),
        }
    }

    fn replay(&mut self, label: Label, step: &Step, schedule: Schedule) -> Result<Totals, Halt> {
        match self.live() {
            Some(bench) => bench.replay(label, step, schedule),
            None => self.answer(label, Some(step)),
        }
    }

    fn run_together(&mut self, label: Label, steps: &[Step]) -> Result<Totals, Halt> {
        match self.live() {
            Some(bench) => bench.run_together(label, steps),
            None => self.answer(label, steps.first()),
        }
    }

    fn begin_action(&mut self, action: &Action) -> Result<(), Halt> {
        self.live().map_or(Ok(()), |bench| bench.begin_action(action))
    }

    fn action_result(&mut self) -> Result<Option<ActionRecord>, Halt> {
        if let Some(bench) = self.live() {
            return bench.action_result();
        }
        match self.next_landmark()? {
            Some(Record::Note(Note::Action(done))) => return Ok(Some(done)),
            other => self.peeked = other,
        }
        Ok(None)
    }

    fn idle(&mut self, label: Label, duration: Duration) -> Result<(), Halt> {
        match self.live() {
            Some(bench) => bench.idle(label, duration),
            None => self.answer(label, None).map(drop),
        }
    }

    fn note(&mut self, note: Note) {
        if matches!(note, Note::CycleEnd(_)) {
            self.write_cache = None;
        }
        if let Some(bench) = self.live() {
            bench.note(note);
        }
    }

    fn checkpoint(&mut self) -> Result<(), Halt> {
        if let Some(bench) = self.live() {
            return bench.checkpoint();
        }
        match self.next_landmark()? {
            Some(Record::Checkpoint {}) => return Ok(()),
            Some(_) => return Err(self.mismatch()),
            None => self.records = None,
        }
        let write_cache = self.write_cache;
        let bench = self.live().ok_or(Halt::Interrupted)?;
        bench.checkpoint()?;
        write_cache.map_or(Ok(()), |enabled| bench.set_write_cache(enabled))
    }
}
