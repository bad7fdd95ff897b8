//! Runs storage workloads on polling cores and measures every IO.
//!
//! Open a [`Drive`], describe each load as a [`Step`], and start an [`Engine`] whose [`Envelope`]
//! covers them all. Each run returns its [`Totals`] at once, and an observer on another thread gets
//! the whole [`Measurement`].
//!
//! ```
//! use drivelab_engine::{Drive, Engine, Envelope, Intent, Options, Step, Stream, Until};
//!
//! let drive = Drive::open(&"sim:enterprise".parse()?, Intent::Read)?;
//! let step = Step::new(Stream::random(4096, 100.0), 1, 32, Until::bytes(4096 * 1000));
//! let mut envelope = Envelope::default();
//! envelope.cover(&step);
//! let mut engine = Engine::start(&drive, &envelope, Options::default(), |_event| {})?;
//! assert_eq!(engine.run(&step)?.totals.read.ios, 1000);
//! engine.finish()?;
//! drive.close()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! What this documentation shows keeps working in later versions. Hidden items serve the
//! `drivelab` command alone, and may change in any.

mod backend;
mod data;
mod doctor;
mod drive;
mod error;
mod generator;
mod host;
mod io_log;
mod load;
mod options;
mod poller;
mod recorder;
mod results;
mod runtime;
#[doc(hidden)]
pub mod shell;
#[doc(hidden)]
pub mod suggest;
#[doc(hidden)]
pub mod units;

#[cfg(feature = "fuzz")]
#[doc(hidden)]
pub use drive::sg::fuzz::damage_sg_replies;
pub use drive::{
    Backend, Consent, Drive, DriveError, Health, Identity, Intent, PurgeChoice, PurgeChoiceError,
    PurgeMethod, PurgePlan, PurgeProgress, Setting, Target, TargetError, WriteCache,
};
pub use error::EngineError;
pub use generator::LoadError;
pub use io_log::{IoLog, IoLogError, LoggedIo};
pub use load::{
    ActiveRange, Arrivals, DataPattern, Pace, SizeShare, Span, Step, Stream, Until, Workload,
};
pub use options::Options;
pub use recorder::Event;
pub use results::{
    Direction, Distribution, Distributions, Instrument, Interval, IoFailure, Measurement,
    PackedDistribution, Percentile, SlowIo, Stop, Tally, ThresholdCount, Totals, VerifyCounts,
};
pub use runtime::{Engine, Envelope, Outcome, Setup};
#[doc(hidden)]
pub use {
    doctor::{Finding, Severity, diagnose},
    drive::pci::require_own_iommu_groups,
    drive::{Handover, ListedDrive, Loss, PciAddress, attach, detach, list_drives},
    host::{Host, Housekeeping},
    load::{Access, Amount, size_on_drive_bytes},
    results::{BandHistogram, IntervalLatency, Position},
    runtime::{Request, share_cpus},
};

/// A panic elsewhere must not keep a drive from being stopped, or its settings from being put back.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
#[doc(hidden)]
pub use load::DirectionRates;
