//! The operator's choices about the instrument.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, SystemTime};

/// How the engine runs and what it records, for all of its steps.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The CPUs to poll on. If empty, the engine picks free physical cores near the drive.
    pub cores: Vec<usize>,
    /// Stamp every written block, and check every block that is read.
    pub verify: bool,
    /// An IO that takes longer fails the step.
    pub io_timeout: Duration,
    /// io_uring only: poll the drive's queues instead of taking interrupts.
    pub io_poll: bool,
    /// io_uring only: let a kernel thread submit, so that the loop makes no system call.
    pub sq_poll: bool,
    /// VFIO only: leave one hardware queue pair free, which a purge by discard needs.
    #[doc(hidden)]
    pub spare_queue: bool,
    /// How many of each step's slowest IOs to keep.
    pub slowest_ios: usize,
    /// Latencies above which IOs are counted exactly.
    pub thresholds_ns: Vec<u64>,
    /// A new file for the log of every IO; [`IoLog`](crate::IoLog) reads it.
    pub io_log: Option<PathBuf>,
    /// A new file for each interval's histograms, in HdrHistogram's log format.
    pub hdr_log: Option<PathBuf>,
    /// For a run that goes on after an interruption: the time that it had come to, which the logs
    /// go on from.
    #[doc(hidden)]
    pub log_offset_ns: u64,
    /// The moment from which the logs' times count, if it is not `log_offset_ns` before the start.
    #[doc(hidden)]
    pub log_origin: Option<SystemTime>,
    /// Tell of the intervals of steps that run together as they end, so that none is held in memory.
    #[doc(hidden)]
    pub streams_members: bool,
    /// Once set, a step stops issuing, waits for its outstanding IO and ends as interrupted.
    pub interrupt: Arc<AtomicBool>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            cores: Vec::new(),
            verify: false,
            // Linux's own limit.
            io_timeout: Duration::from_secs(30),
            io_poll: false,
            sq_poll: false,
            spare_queue: false,
            slowest_ios: 10,
            thresholds_ns: Vec::new(),
            io_log: None,
            hdr_log: None,
            log_offset_ns: 0,
            log_origin: None,
            streams_members: false,
            interrupt: Arc::default(),
        }
    }
}
