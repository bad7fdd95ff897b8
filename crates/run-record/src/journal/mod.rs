//! The journal: an append-only file of JSON lines from which every result is derived.
//!
//! After the [`Header`], each [`Cycle`] is its note, the purge, the cache setting, its steps (each
//! after its intervals) with the verdicts among them, and [`Note::CycleEnd`].

mod action;
mod label;
mod lun;
mod note;
mod reader;
mod record;
mod step_clock;
mod together;

pub use action::{ActionRecord, OperatorStepRecord};
pub use label::{Label, Part, Phase};
pub use lun::{lun_name, lun_prefix};
pub use note::{
    ChosenPoint, Cycle, Deviation, Metric, NamedJob, Note, Reason, SteadyVerdict, Tracked,
    late_steady_state,
};
pub use reader::{Journal, JournalError, Records};
pub use record::{
    CacheRecord, EndRecord, Ending, FORMAT, Header, HealthRecord, Incident, IntervalRecord,
    PurgeRecord, Record, ResumeRecord, StepRecord, StepStart,
};
pub use step_clock::unix_ns;
pub(crate) use step_clock::{StepClock, utc_text};
pub use together::side_by_side;

pub use self::record::Member;

/// The journal's name in a run folder.
pub const JOURNAL_FILE: &str = "journal.jsonl";
