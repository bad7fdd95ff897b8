//! Runs a procedure on a drive, new or resumed, and keeps its journal.

mod action;
mod bench;
mod cache;
mod event;
mod health;
mod job;
#[cfg(test)]
mod nvme_tests;
mod options;
mod resume;
mod steps;
#[cfg(test)]
mod tests;
mod writer;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, UNIX_EPOCH};

use bench::LiveBench;
use drivelab_engine::{
    Backend, Drive, Engine, Envelope, Housekeeping, PurgeMethod, Setup, Step, Stream, Until,
};
use drivelab_run_record::folder::RunFolder;
use drivelab_run_record::journal::{
    Deviation, EndRecord, Ending, Header, Journal, Note, Record, ResumeRecord, unix_ns,
};
use drivelab_run_record::power::Recorder;
use drivelab_run_record::step_names::StepNames;
use jiff::Timestamp;
pub use job::{Checked, Job, Refusal};
use job::{on_each, system_geometry};
use resume::Resumption;
use writer::{JournalWriter, Message};

pub use self::event::Event;
use self::event::Watcher;
use crate::Halt;
use crate::plan::{Plan, Speed};

/// Where a run's records go.
#[derive(Debug)]
pub enum Start {
    /// To the watcher alone.
    Unrecorded,
    /// To a new journal.
    New(RunFolder),
    /// To the journal of an unfinished run, which this one goes on with.
    Resume(RunFolder, Box<Journal>),
}

impl Start {
    /// The run folder, if there is one.
    pub fn folder(&self) -> Option<&RunFolder> {
        match self {
            Self::Unrecorded => None,
            Self::New(folder) | Self::Resume(folder, _) => Some(folder),
        }
    }
}

/// A run that is ready, and has not yet touched the drive.
pub struct Run<'a> {
    job: Job<'a>,
    plan: Plan,
    bench: LiveBench,
    meter: Option<Recorder>,
    writer: JournalWriter,
    /// What the journal gets before the first step.
    opening: Vec<Record>,
    first_fill: Vec<Step>,
    resumption: Option<Resumption>,
}

impl<'a> Run<'a> {
    /// Checks `job` and starts the engine, which pins the calling thread. Setting `interrupt`
    /// ends the run as soon as its outstanding IO has completed.
    pub fn prepare(
        job: Job<'a>,
        drive: &Drive,
        start: Start,
        interrupt: Arc<AtomicBool>,
        watcher: Watcher,
    ) -> Result<Self, Refusal> {
        Self::prepare_on(job, std::slice::from_ref(drive), start, interrupt, watcher)
    }

    /// As [`prepare`](Self::prepare), on several LUNs or files.
    pub fn prepare_on(
        job: Job<'a>,
        drives: &[Drive],
        start: Start,
        interrupt: Arc<AtomicBool>,
        watcher: Watcher,
    ) -> Result<Self, Refusal> {
        let drive = drives.first().ok_or(Refusal::Unsuitable("there is no target".to_owned()))?;
        let Checked { plan, purges, deviations } =
            job.check_on(drives, Speed::typical_of(drive.identity()))?;
        let (folder, resumption) = match start {
            Start::Unrecorded => (None, None),
            Start::New(folder) => (Some(folder), None),
            Start::Resume(mut folder, journal) => {
                let resumption = Resumption::find(*journal, drives)?;
                folder.mend(&resumption.journal)?;
                (Some(folder), Some(resumption))
            }
        };
        let first_fill = first_fill(drives, resumption.as_ref().is_some_and(|it| it.unfilled));
        let mut envelope = Envelope::default();
        first_fill.iter().for_each(|step| envelope.cover(step));
        job.groups(&plan, drives.len()).iter().for_each(|steps| envelope.cover_together(steps));

        let folder_path = folder.as_ref().map(|folder| folder.path().to_owned());
        let (offset_ns, steps) = resumption.as_ref().map_or((0, 0), |it| (it.elapsed_ns, it.steps));
        let started_at =
            resumption.as_ref().map_or(Timestamp::now(), |it| it.journal.header().started_at);
        let (mut options, mut incidents) = (options::of(&job.settings.engine), Vec::new());
        match (&folder, &resumption) {
            (Some(folder), Some(_)) => {
                incidents = options::continue_logs(&mut options, folder.path())
            }
            (Some(folder), None) => {
                check_storable(&job, drives).and(options::check_logs(&options, folder))?
            }
            (None, _) => {}
        }
        (options.interrupt, options.log_offset_ns) = (Arc::clone(&interrupt), offset_ns);
        // Virtual time counts from the run's real start.
        options.log_origin = (drive.identity().backend == Backend::Sim)
            .then(|| UNIX_EPOCH + Duration::from_nanos(unix_ns(started_at) as u64));
        options.spare_queue = purges.iter().any(|plan| plan.method == PurgeMethod::Discard);
        let writer =
            JournalWriter::start(folder, offset_ns, Arc::clone(&watcher), Arc::clone(&interrupt))?;
        let journal_sender = writer.sender();
        // The steps' clock starts before the buffers are made and a meter is waited for.
        let began = std::time::Instant::now();
        let mut engine = Engine::start_on(drives, &envelope, options, move |event| {
            journal_sender.send(Message::Measured(Box::new(event), Timestamp::now()));
        })?;
        writer.sender().send(Message::MoveTo(engine.housekeeping()));

        let first = if let Some(resumption) = &resumption {
            resumption.rehearse(job.procedure, &mut engine)?;
            Record::Resume(ResumeRecord::new(resumption.line))
        } else {
            Record::Run(Box::new(Header { started_at, ..job.header(drives, engine.setup()) }))
        };
        let (mut opening, recorded) = opening(first, deviations, resumption.as_ref());
        opening.extend(incidents.into_iter().map(Record::Incident));

        let sender = writer.sender();
        let notify = move |text| sender.send(Message::Notice(text));
        let (place, cpus) = (folder_path.as_deref(), engine.housekeeping());
        let meter = Recorder::prepare(job.settings, drives, place, cpus, &interrupt, notify)
            .map_err(Refusal::Unsuitable)?;
        let health = health::Sampler::new(
            drives,
            job.settings,
            writer.sender(),
            engine.housekeeping(),
            began,
        );
        let bench = LiveBench {
            engine,
            cache: cache::CacheWatch::default(),
            health,
            drives: drives.to_vec(),
            is_system: job.is_system(),
            purges,
            action: None,
            journal_sender: writer.sender(),
            watcher,
            interrupt,
            recorded,
            steps,
            names: StepNames::default(),
        };
        Ok(Self { job, plan, bench, meter, writer, opening, first_fill, resumption })
    }

    /// What it will do, from its very beginning.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The cores, queues and memory in use.
    pub fn setup(&self) -> &Setup {
        self.bench.engine.setup()
    }

    /// The CPUs on which other work disturbs no measurement.
    pub fn housekeeping(&self) -> Housekeeping {
        self.bench.engine.housekeeping()
    }

    /// Runs to the end, an interrupt or a failure. The caller then closes the drive.
    pub fn execute(self) -> Ending {
        self.execute_and_close(Vec::new(), |_| {}).0
    }

    /// As [`execute`](Self::execute), and closes `drives`. Also gives the reason, which the journal
    /// gets too, if one could not be put back as it was found.
    ///
    /// Closing a drive that has failed can take minutes, while the kernel tries to reset it. So
    /// `on_failure` is told the cause first, once the journal is on the disk.
    pub fn execute_and_close(
        self,
        drives: Vec<Drive>,
        on_failure: impl FnOnce(&str),
    ) -> (Ending, Option<String>) {
        let Self { job, mut bench, meter, writer, opening, first_fill, resumption, .. } = self;
        let journal_sender = writer.sender();
        opening.into_iter().for_each(|record| journal_sender.record(record));
        bench.health.read_outside_run();
        let ran = writer.settle().map_err(Halt::Failed).and_then(|()| {
            bench.health.start();
            first_fill.iter().try_for_each(|step| bench.fill(step))?;
            match &resumption {
                Some(resumption) => resumption.go_on(job.procedure, &mut bench),
                None => (job.procedure)(&mut bench),
            }
        });
        // After a failure, drivelab may itself have reset the drive.
        if !matches!(ran, Err(Halt::Failed(_))) {
            bench.check_write_cache();
        }
        let finished = bench.finish();
        drop(meter);
        let ending = match ran.and(finished) {
            Ok(()) => Ending::Complete,
            Err(Halt::Interrupted) => Ending::Interrupted,
            Err(Halt::Failed(cause)) => Ending::Failed(cause),
        };
        journal_sender
            .record(Record::End(EndRecord { at: Timestamp::now(), ending: ending.clone() }));
        if let (Ending::Failed(cause), Ok(())) = (&ending, writer.settle()) {
            on_failure(cause);
        }
        let failures =
            drives.into_iter().filter_map(|drive| Some(drive.close().err()?.to_string()));
        let unrestored = failures.reduce(|all, next| format!("{all}; {next}"));
        unrestored
            .iter()
            .for_each(|cause| journal_sender.record(Record::Unrestored(cause.clone())));
        let ending = match (writer.finish(), ending) {
            (Ok(()), ending) => ending,
            (Err(trouble), Ending::Failed(cause)) if cause != trouble => {
                Ending::Failed(format!("{cause}. Also, {trouble}"))
            }
            (Err(trouble), _) => Ending::Failed(trouble),
        };
        (ending, unrestored)
    }
}

/// Whether the journal can hold the run's settings. JSON has no room for a name that is not UTF-8.
fn check_storable(job: &Job<'_>, drives: &[Drive]) -> Result<(), Refusal> {
    let identities: Vec<_> = drives.iter().map(Drive::identity).collect();
    serde_json::to_vec(&(job.settings, job.target, identities)).map(drop).map_err(|error| {
Refusal::Unsuitable(format!("the run cannot be recorded: {error}. Give the target and the logs paths in UTF-8; a scratch \
             file lies beside the run folder"))
})
}

/// What the journal gets before the first step, and every deviation that it then has.
fn opening(
    first: Record,
    mut deviations: Vec<Deviation>,
    resumption: Option<&Resumption>,
) -> (Vec<Record>, Vec<Deviation>) {
    let mut recorded = resumption.map(|it| it.deviations.clone()).unwrap_or_default();
    deviations.retain(|deviation| !recorded.contains(deviation));
    deviations.extend(resumption.map(|it| it.interruption.clone()));
    recorded.extend(deviations.iter().cloned());
    let notes = deviations.into_iter().map(|found| Record::Note(Note::Deviation(found)));
    (std::iter::once(first).chain(notes).collect(), recorded)
}

/// The steps that write each new file once, or every file if a resumed run left that `unfinished`.
fn first_fill(drives: &[Drive], unfinished: bool) -> Vec<Step> {
    let fill = Step::new(Stream::sequential(128 << 10, 0.0), 1, 16, Until::passes(1));
    let mut steps = on_each(&fill, drives.len());
    steps.retain(|step| unfinished || drives[usize::from(step.lun)].needs_first_fill());
    steps
}
