//! The lines of a journal.

use drivelab_engine::{
    Health, Host, Identity, Interval, IntervalLatency, IoFailure, Measurement, Setup, Step, Stop,
    Target, Totals,
};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Label, Note};
use crate::{Settings, Test};

/// The version of the journal and of `summary.json`.
pub const FORMAT: u32 = 1;
pub(super) const TOOL_VERSION: &str = env!("CARGO_PKG_VERSION");

/// One line of a journal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Record {
    /// The first line.
    Run(Box<Header>),
    /// A new file was written through once, before any test.
    FirstFill(Totals),
    /// A resumed run can go on from here.
    Checkpoint {},
    /// What the procedure began or decided.
    Note(Note),
    /// The drive was purged.
    Purge(PurgeRecord),
    /// The write cache was set.
    WriteCache(CacheRecord),
    /// A sample within the step whose record comes next.
    Interval(IntervalRecord),
    /// A step has ended.
    Step(Box<StepRecord>),
    /// The drive's health was read.
    Health(Box<HealthRecord>),
    /// Something that the operator was told, such as the password of an ATA erase.
    Notice(String),
    /// Trouble that did not stop the run.
    Incident(Incident),
    /// The run goes on after an interruption.
    Resume(ResumeRecord),
    /// The run has ended, unless a `Resume` follows.
    End(EndRecord),
    /// After its `End`: why the drive's settings or driver could not be put back.
    Unrestored(String),
}

/// What was run, on what.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    /// The journal's version.
    pub format: u32,
    /// The version of drivelab.
    pub tool_version: String,
    /// When the run began.
    pub started_at: Timestamp,
    /// The test.
    pub test: Test,
    /// Every choice of the operator.
    pub settings: Settings,
    /// Where the drive was found.
    pub target: Target,
    /// The drive.
    pub drive: Identity,
    /// The other LUNs or files, if the run has several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub further_drives: Vec<Identity>,
    /// Whether the target is a file that this run created.
    pub new_file: bool,
    /// The test system.
    pub host: Host,
    /// The instrument's cores, queues, memory and fallbacks.
    pub setup: Setup,
    /// Fallbacks taken and doubts about the target.
    pub warnings: Vec<String>,
}

/// Trouble that no other record shows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Incident {
    /// A log of IOs or histograms could not be written, and ends early.
    LogCutShort {
        /// The log.
        path: String,
        /// The system's error.
        cause: String,
    },
    /// The journal was deleted while the run went on, and was written again in this folder.
    JournalRestored(String),
    /// An IO failed in work that a resumed run repeated. The reader makes this of its step.
    FailureBeforeResume(IoFailure),
}

/// A purge.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PurgeRecord {
    /// The method, in words.
    pub method: String,
    /// How long it took.
    pub seconds: f64,
}

/// The write cache, as it was read back.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CacheRecord {
    /// Whether the test wanted it on.
    pub wanted_enabled: bool,
    /// Its state, in words.
    pub state: String,
}

/// A sample within a step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IntervalRecord {
    /// The step's label.
    pub label: Label,
    /// The sample.
    pub interval: Interval,
    /// Each member's part of it, if the step has members.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub members: Vec<Totals>,
    /// Each member's histograms, unless there are too many members.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub member_latency: Vec<IntervalLatency>,
    /// In the first sample of a step that may have more, so that a killed run still shows it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub began: Option<StepStart>,
}

/// What is known of a step as it begins.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StepStart {
    /// Its load, or that of each member.
    pub loads: Vec<Step>,
    /// As in its measurement.
    pub start_ns: u64,
    /// When the first sample was recorded, by the host's clock.
    pub sampled_at: Timestamp,
}

/// A step and what it measured.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StepRecord {
    /// Its place in the run.
    pub label: Label,
    /// The load; `None` for idle time.
    pub step: Option<Step>,
    /// The result. Its `start_ns` goes on rising after a resume, leaving out the interruption.
    pub measurement: Measurement,
    /// When it was recorded, by the host's clock.
    pub ended_at: Timestamp,
    /// The steps that it sums up, if several ran together.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub members: Vec<Member>,
}

/// A reading of the drive's health.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HealthRecord {
    /// When, by the host's clock.
    pub at: Timestamp,
    /// When, on the clock of the steps' `start_ns`.
    pub elapsed_ns: u64,
    /// The step that was running or had just ended; `None` before and after the run.
    pub label: Option<Label>,
    /// Which of the run's drives, from 0.
    #[serde(default, skip_serializing_if = "is_first")]
    pub lun: u8,
    /// The reading.
    pub health: Health,
}

fn is_first(lun: &u8) -> bool {
    *lun == 0
}

/// The start of a resumed run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ResumeRecord {
    /// When.
    pub at: Timestamp,
    /// The work from this line (counted from 1) up to here is abandoned, and runs again.
    pub repeat_from_line: u64,
    /// The version of drivelab that goes on.
    pub tool_version: String,
}

/// The end of a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct EndRecord {
    /// When.
    pub at: Timestamp,
    /// Why.
    pub ending: Ending,
}

/// Why a run ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    /// Every test ran to its end.
    Complete,
    /// The operator stopped it.
    Interrupted,
    /// It failed, for this cause.
    Failed(String),
}

impl Header {
    /// Every drive of the run, in the order of their LUNs.
    pub fn drives(&self) -> impl Iterator<Item = &Identity> {
        std::iter::once(&self.drive).chain(&self.further_drives)
    }

    /// The header of a run that begins now, on this host.
    pub fn new(test: Test, settings: &Settings, target: &Target, drive: &Identity) -> Self {
        Self {
            format: FORMAT,
            tool_version: TOOL_VERSION.to_owned(),
            started_at: Timestamp::now(),
            test,
            settings: settings.clone(),
            target: target.clone(),
            drive: drive.clone(),
            further_drives: Vec::new(),
            new_file: false,
            host: Host::detect(),
            setup: Setup::default(),
            warnings: Vec::new(),
        }
    }
}

impl ResumeRecord {
    pub fn new(repeat_from_line: u64) -> Self {
        Self { at: Timestamp::now(), repeat_from_line, tool_version: TOOL_VERSION.to_owned() }
    }
}

impl StepRecord {
    /// Whether it ran to its planned end. Only the last step of a journal can have been cut short;
    /// it belongs in no average.
    pub fn is_whole(&self) -> bool {
        !matches!(self.measurement.stop, Stop::Interrupted | Stop::Failed(_))
    }

    /// The failure that ended it, or else wrong data that it was allowed to go on after.
    pub fn failure(&self) -> Option<&IoFailure> {
        if let Stop::Failed(failure) = &self.measurement.stop {
            return Some(failure);
        }
        let mut counted = self.parts().into_iter().filter_map(|part| part.1.first_failure.as_ref());
        counted.find(|failure| failure.is_wrong_data())
    }
}

/// One of the steps that ran together: a job of a job file, or a LUN.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Member {
    /// Its own load.
    pub step: Step,
    /// Its own result.
    pub measurement: Measurement,
}
