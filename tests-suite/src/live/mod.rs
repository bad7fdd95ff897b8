//! Runs a procedure on a drive, new or resumed, and keeps its journal.

mod bench;
mod cache;
mod health;
#[cfg(test)]
mod nvme_tests;
mod resume;
mod scribe;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use drivelab_engine::{
    Drive, DriveError, Engine, EngineError, Envelope, Housekeeping, Interval, LoadError, Options,
    PurgeMethod, PurgePlan, Setup, Step, Stream, Target, Until,
};
use jiff::Timestamp;

use crate::folder::{FolderError, RunFolder};
use crate::journal::{
    Deviation, EndRecord, Ending, Header, Journal, JournalError, Label, Note, Record, ResumeRecord,
};
use crate::plan::{Plan, Speed, forced_by_drive};
use crate::power::Recorder;
use crate::settings::{EngineSettings, Invalid};
use crate::{Geometry, Halt, Procedure, Settings, Test, procedures};
use bench::LiveBench;
use resume::Resumption;
use scribe::{Message, Scribe};

/// What to run.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    /// The test.
    pub test: Test,
    /// The operator's choices.
    pub settings: &'a Settings,
    /// Where the drive is.
    pub target: &'a Target,
    /// The test's code.
    pub procedure: Procedure<'a>,
}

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

/// News of a run, in order. Apart from a notice it arrives on a thread that does not poll.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A step begins. It has no label if it fills a new file, and no step if it is idle.
    Began(Option<Label>, Option<&'a Step>),
    /// A sample of that step.
    Interval(&'a Interval),
    /// A purge is under way, and has done this share if the drive tells.
    Purging(Option<f64>),
    /// Text that the operator must see before the watcher returns.
    Notice(&'a str),
    /// A line of the journal.
    Record(&'a Record),
}

/// Gets every [`Event`]. It must not block.
pub type Watcher = Arc<dyn Fn(Event<'_>) + Send + Sync>;

/// Why a run does not begin. Nothing has been written to the drive.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// A setting is impossible.
    #[error(transparent)]
    Setting(#[from] Invalid),
    /// A step does not fit the drive.
    #[error(transparent)]
    Load(#[from] LoadError),
    /// The drive cannot be purged as asked.
    #[error(transparent)]
    Drive(#[from] DriveError),
    /// The engine cannot start.
    #[error(transparent)]
    Engine(#[from] EngineError),
    /// The run folder cannot be written.
    #[error(transparent)]
    Folder(#[from] FolderError),
    /// The journal to resume cannot be read.
    #[error(transparent)]
    Journal(#[from] JournalError),
    /// The test does not suit the drive, or the journal does not suit either.
    #[error("{0}")]
    Unsuitable(String),
}

/// A job that has been checked against a drive.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checked {
    /// What it will do.
    pub plan: Plan,
    /// How it will purge, if it does.
    pub purge: Option<PurgePlan>,
    /// The deviations that are certain before it begins.
    pub deviations: Vec<Deviation>,
}

impl Job<'_> {
    /// Checks every step that the job can take, and its purge. Changes nothing.
    pub fn check(&self, drive: &Drive, speed: Speed) -> Result<Checked, Refusal> {
        let geometry = Geometry::from(drive.identity());
        self.settings.check()?;
        let mut deviations = procedures::deviations(self.test, self.settings, drive.identity())
            .map_err(Refusal::Unsuitable)?;
        let plan = Plan::of(self.procedure, geometry, speed);
        let plan = plan.map_err(|halt| Refusal::Unsuitable(halt.to_string()))?;
        for step in &plan.shapes {
            step.check(geometry.capacity_bytes, geometry.block_bytes)?;
        }
        let purge =
            (plan.purges > 0).then(|| drive.plan_purge(&self.settings.purge)).transpose()?;
        deviations.extend(plan.deviations.iter().cloned());
        deviations.extend(forced_by_drive(drive.identity(), purge.as_ref()));
        Ok(Checked { plan, purge, deviations })
    }
}

/// A run that is ready, and has not yet touched the drive.
pub struct Run<'a> {
    job: Job<'a>,
    plan: Plan,
    bench: LiveBench,
    meter: Option<Recorder>,
    scribe: Scribe,
    /// What the journal gets before the first step.
    opening: Vec<Record>,
    first_fill: Option<Step>,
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
        let Checked { plan, purge, mut deviations } =
            job.check(drive, Speed::typical_of(drive.identity()))?;
        let (folder, resumption) = match start {
            Start::Unrecorded => (None, None),
            Start::New(folder) => (Some(folder), None),
            Start::Resume(mut folder, journal) => {
                let resumption = Resumption::find(*journal, drive)?;
                folder.mend(&resumption.journal)?;
                (Some(folder), Some(resumption))
            }
        };
        let is_blank = drive.needs_first_fill() || resumption.as_ref().is_some_and(|r| r.unfilled);
        let first_fill = is_blank
            .then(|| Step::new(Stream::sequential(128 << 10, 0.0), 1, 16, Until::passes(1)));
        let mut envelope = Envelope::default();
        plan.shapes.iter().chain(&first_fill).for_each(|step| envelope.cover(step));

        let folder_path = folder.as_ref().map(|folder| folder.path().to_owned());
        let offset_ns = resumption.as_ref().map_or(0, |resumption| resumption.elapsed_ns);
        let scribe =
            Scribe::start(folder, offset_ns, Arc::clone(&watcher), Arc::clone(&interrupt))?;
        let mut options =
            engine_options(&job.settings.engine, resumption.is_some(), Arc::clone(&interrupt));
        options.spare_queue =
            purge.as_ref().is_some_and(|plan| plan.method == PurgeMethod::Discard);
        let post = scribe.post();
        let mut engine = Engine::start(drive, &envelope, options, move |event| {
            post.send(Message::Measured(Box::new(event), Timestamp::now()));
        })?;
        scribe.post().send(Message::MoveTo(engine.housekeeping()));

        let mut opening = Vec::new();
        let mut recorded = Vec::new();
        if let Some(resumption) = &resumption {
            resumption.rehearse(job.procedure, &mut engine)?;
            let repeat_from_line = resumption.line;
            opening.push(Record::Resume(ResumeRecord { at: Timestamp::now(), repeat_from_line }));
            recorded.clone_from(&resumption.deviations);
            deviations.retain(|deviation| !recorded.contains(deviation));
            deviations.push(resumption.interruption.clone());
        } else {
            let mut header = Header::new(job.test, job.settings, job.target, drive.identity());
            header.new_file = drive.needs_first_fill();
            header.setup = engine.setup().clone();
            header.warnings = drive.warnings().to_vec();
            opening.push(Record::Run(Box::new(header)));
        }
        recorded.extend(deviations.iter().cloned());
        opening.extend(deviations.into_iter().map(|found| Record::Note(Note::Deviation(found))));

        let post = scribe.post();
        let notify = move |text| post.send(Message::Notice(text));
        let (place, cpus) = (folder_path.as_deref(), engine.housekeeping());
        let meter = Recorder::prepare(job.settings, drive, place, cpus, &interrupt, notify)
            .map_err(Refusal::Unsuitable)?;
        let health =
            health::Sampler::new(drive, job.settings, scribe.post(), engine.housekeeping());
        let (drive, post) = (drive.clone(), scribe.post());
        let bench = LiveBench {
            engine,
            cache: cache::CacheWatch::default(),
            health,
            drive,
            purge,
            post,
            watcher,
            interrupt,
            recorded,
        };
        Ok(Self { job, plan, bench, meter, scribe, opening, first_fill, resumption })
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
        let Self { job, mut bench, meter, scribe, opening, first_fill, resumption, .. } = self;
        let post = scribe.post();
        opening.into_iter().for_each(|record| post.record(record));
        bench.health.read_outside_run();
        let ran = scribe.settle().map_err(Halt::Failed).and_then(|()| {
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
        post.record(Record::End(EndRecord { at: Timestamp::now(), ending: ending.clone() }));
        match (scribe.finish(), ending) {
            (Ok(()), ending) => ending,
            (Err(trouble), Ending::Failed(cause)) if cause != trouble => {
                Ending::Failed(format!("{cause}. Also, {trouble}"))
            }
            (Err(trouble), _) => Ending::Failed(trouble),
        }
    }
}

fn engine_options(settings: &EngineSettings, resumed: bool, interrupt: Arc<AtomicBool>) -> Options {
    // A resumed run must not replace the logs of the run before.
    let log = |path: &Option<PathBuf>| {
        let path = path.clone()?;
        let mut sequels = (1..u32::MAX).map(|n| path.with_added_extension(format!("resume-{n}")));
        if resumed { sequels.find(|sequel| !sequel.exists()) } else { Some(path) }
    };
    let mut options = Options::default();
    options.cores.clone_from(&settings.cores);
    (options.verify, options.io_poll, options.sq_poll) =
        (settings.verify, settings.io_poll, settings.sq_poll);
    options.io_timeout = settings.io_timeout.map_or(options.io_timeout, |time| time.0);
    options.slowest_ios = settings.slowest_ios.unwrap_or(options.slowest_ios);
    options.thresholds_ns =
        settings.thresholds.iter().map(|time| time.0.as_nanos() as u64).collect();
    (options.io_log, options.hdr_log) = (log(&settings.io_log), log(&settings.hdr_log));
    options.interrupt = interrupt;
    options
}
