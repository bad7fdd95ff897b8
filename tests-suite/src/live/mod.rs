//! Runs a procedure on a drive, new or resumed, and keeps its journal.

mod action;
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
    Drive, DriveError, Engine, EngineError, Envelope, Housekeeping, Identity, Interval, LoadError,
    Options, PurgeMethod, PurgePlan, Setup, Step, Stream, Target, Until,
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
    /// A sample of the first of several steps that run together, which is the one that `Began`.
    MemberInterval(&'a Interval),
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
    /// How it will purge each drive, if it does.
    pub purges: Vec<PurgePlan>,
    /// The deviations that are certain before it begins.
    pub deviations: Vec<Deviation>,
}

impl Job<'_> {
    /// Checks every step that the job can take, and its purge. Changes nothing.
    pub fn check(&self, drive: &Drive, speed: Speed) -> Result<Checked, Refusal> {
        self.check_on(std::slice::from_ref(drive), speed)
    }

    /// As [`check`](Self::check), for a job on several LUNs or files.
    pub fn check_on(&self, drives: &[Drive], speed: Speed) -> Result<Checked, Refusal> {
        let drive = drives.first().ok_or(Refusal::Unsuitable("there is no target".to_owned()))?;
        let geometry = system_geometry(drives.iter().map(Drive::identity));
        self.settings.check()?;
        let mut deviations = procedures::deviations(self.test, self.settings, drive.identity())
            .map_err(Refusal::Unsuitable)?;
        let plan = Plan::of(self.procedure, geometry, speed);
        let plan = plan.map_err(|halt| Refusal::Unsuitable(halt.to_string()))?;
        for step in self.groups(&plan, drives.len()).iter().flatten() {
            let own = drives.get(usize::from(step.lun)).unwrap_or(drive).identity();
            step.check(own.capacity_bytes, own.block_bytes)?;
        }
        let purged = drives.iter().filter(|_| plan.purges > 0);
        let purges: Vec<PurgePlan> =
            purged.map(|drive| drive.plan_purge(&self.settings.purge)).collect::<Result<_, _>>()?;
        deviations.extend(plan.deviations.iter().cloned());
        for (lun, drive) in drives.iter().enumerate() {
            let mut forced = forced_by_drive(drive.identity(), purges.get(lun));
            forced.retain(|deviation| !deviations.contains(deviation));
            deviations.append(&mut forced);
        }
        Ok(Checked { plan, purges, deviations })
    }

    /// Whether its drives are one system, all of which runs every step.
    fn is_system(&self) -> bool {
        self.test == Test::S4
    }

    /// Every set of steps that can run at once.
    fn groups(&self, plan: &Plan, drives: usize) -> Vec<Vec<Step>> {
        let group =
            |step: &Step| if self.is_system() { on_each(step, drives) } else { vec![step.clone()] };
        plan.shapes.iter().map(group).chain(plan.groups.iter().cloned()).collect()
    }
}

/// `step` for each LUN, with addresses of its own.
fn on_each(step: &Step, luns: usize) -> Vec<Step> {
    let on = |lun: u8| {
        let mut own = step.clone();
        (own.lun, own.seed) = (lun, step.seed.wrapping_add(lun.into()));
        own
    };
    (0..=u8::MAX).take(luns).map(on).collect()
}

/// The capacity of all `drives`, and the largest block.
fn system_geometry<'a>(drives: impl Iterator<Item = &'a Identity>) -> Geometry {
    drives.fold(Geometry { capacity_bytes: 0, block_bytes: 0 }, |all, drive| Geometry {
        capacity_bytes: all.capacity_bytes.saturating_add(drive.capacity_bytes),
        block_bytes: all.block_bytes.max(drive.block_bytes),
    })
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
        let Checked { plan, purges, mut deviations } =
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
        let unfilled = resumption.as_ref().is_some_and(|resumption| resumption.unfilled);
        let fill = Step::new(Stream::sequential(128 << 10, 0.0), 1, 16, Until::passes(1));
        let mut first_fill = on_each(&fill, drives.len());
        first_fill.retain(|step| unfilled || drives[usize::from(step.lun)].needs_first_fill());
        let mut envelope = Envelope::default();
        first_fill.iter().for_each(|step| envelope.cover(step));
        job.groups(&plan, drives.len()).iter().for_each(|steps| envelope.cover_together(steps));

        let folder_path = folder.as_ref().map(|folder| folder.path().to_owned());
        let offset_ns = resumption.as_ref().map_or(0, |resumption| resumption.elapsed_ns);
        let scribe =
            Scribe::start(folder, offset_ns, Arc::clone(&watcher), Arc::clone(&interrupt))?;
        let mut options =
            engine_options(&job.settings.engine, resumption.is_some(), Arc::clone(&interrupt));
        options.spare_queue = purges.iter().any(|plan| plan.method == PurgeMethod::Discard);
        let post = scribe.post();
        let mut engine = Engine::start_on(drives, &envelope, options, move |event| {
            post.send(Message::Measured(Box::new(event), Timestamp::now()));
        })?;
        scribe.post().send(Message::MoveTo(engine.housekeeping()));

        let mut opening = Vec::new();
        let mut recorded = Vec::new();
        if let Some(resumption) = &resumption {
            resumption.rehearse(job.procedure, &mut engine)?;
            opening.push(Record::Resume(ResumeRecord::new(resumption.line)));
            recorded.clone_from(&resumption.deviations);
            deviations.retain(|deviation| !recorded.contains(deviation));
            deviations.push(resumption.interruption.clone());
        } else {
            let mut header = Header::new(job.test, job.settings, job.target, drive.identity());
            header.new_file = drives.iter().any(Drive::needs_first_fill);
            header.further_drives = drives[1..].iter().map(|lun| lun.identity().clone()).collect();
            header.setup = engine.setup().clone();
            header.warnings = drives.iter().flat_map(Drive::warnings).cloned().collect();
            opening.push(Record::Run(Box::new(header)));
        }
        recorded.extend(deviations.iter().cloned());
        opening.extend(deviations.into_iter().map(|found| Record::Note(Note::Deviation(found))));

        let post = scribe.post();
        let notify = move |text| post.send(Message::Notice(text));
        let (place, cpus) = (folder_path.as_deref(), engine.housekeeping());
        let meter = Recorder::prepare(job.settings, drives, place, cpus, &interrupt, notify)
            .map_err(Refusal::Unsuitable)?;
        let health =
            health::Sampler::new(drives, job.settings, scribe.post(), engine.housekeeping());
        let (drives, is_system, post) = (drives.to_vec(), job.is_system(), scribe.post());
        let bench = LiveBench {
            engine,
            cache: cache::CacheWatch::default(),
            health,
            drives,
            is_system,
            purges,
            action: None,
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
        self.execute_and_close(Vec::new()).0
    }

    /// As [`execute`](Self::execute), and closes `drives`. Also gives the reason, which the journal
    /// gets too, if one could not be put back as it was found.
    pub fn execute_and_close(self, drives: Vec<Drive>) -> (Ending, Option<String>) {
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
        let failures =
            drives.into_iter().filter_map(|drive| Some(drive.close().err()?.to_string()));
        let unrestored = failures.reduce(|all, next| format!("{all}; {next}"));
        unrestored.iter().for_each(|cause| post.record(Record::Unrestored(cause.clone())));
        let ending = match (scribe.finish(), ending) {
            (Ok(()), ending) => ending,
            (Err(trouble), Ending::Failed(cause)) if cause != trouble => {
                Ending::Failed(format!("{cause}. Also, {trouble}"))
            }
            (Err(trouble), _) => Ending::Failed(trouble),
        };
        (ending, unrestored)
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
        settings.latency_thresholds.iter().map(|time| time.0.as_nanos() as u64).collect();
    (options.io_log, options.hdr_log) = (log(&settings.io_log), log(&settings.hdr_log));
    options.interrupt = interrupt;
    options
}
