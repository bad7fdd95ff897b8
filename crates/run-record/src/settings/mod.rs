//! Every choice that the operator can make, and the fields of the report.

/// Defines a table of the settings file.
macro_rules! table {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $type,)*
        }
    };
}

mod check;
mod emerald;
mod file;
mod power;
mod rwsw;
mod s4;
mod values;

use std::time::Duration;

pub use check::{Invalid, within};
use drivelab_engine::PurgeChoice;
pub use emerald::{EmeraldSettings, Segment, SubstituteStream, TaxonomySettings};
pub use file::{FileError, parse_toml};
pub use power::{OwnPower, PowerSettings};
pub use rwsw::{ReplayPrecondition, RwswSettings};
pub use s4::{EventSettings, S4Settings};
use serde::{Deserialize, Serialize};
pub use values::{Demand, Range, Size, Time};

use crate::Spec;

/// The rounds after which the specification lets a test stop short of steady state.
pub const SPECIFIED_ROUNDS: u32 = 25;
/// The thread counts of PTS's demand sweeps, and also their queue depths.
pub const PTS_SWEEP_LEVELS: &[u32] = &[32, 16, 8, 6, 4, 2, 1];
/// The same for RWSW DIRTH.
pub const RWSW_SWEEP_LEVELS: &[u32] = &[32, 16, 8, 4, 2, 1];

/// The operator's choices: a settings file as it is read, and as the journal keeps it.
/// What is `None` comes from the specification's profile.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The specification.
    pub spec: Spec,
    /// The thread count, in tests that leave it to the operator.
    pub tc: Option<u32>,
    /// The queue depth, in tests that leave it to the operator.
    pub qd: Option<u32>,
    /// Decides every random address.
    pub seed: u64,
    /// The last round, if steady state is not reached.
    pub max_rounds: Option<u32>,
    /// Multiplies every duration.
    pub time_scale: Option<f64>,
    /// Whether this is only a quick look.
    pub quick: bool,
    /// The purge method, as `--purge` takes it.
    pub purge: PurgeChoice,
    /// Whether the volatile write cache is on.
    pub write_cache: Option<bool>,
    /// The ActiveRange.
    pub range: Option<Range>,
    /// Narrows the range to scattered segments of this total size.
    pub amount: Option<Size>,
    /// How many segments make up the amount.
    pub segments: Option<u32>,
    /// Cuts sequential preconditioning short after this time, which is not scaled.
    pub precondition_limit: Option<Time>,
    /// What is written.
    pub data: DataSettings,
    /// The IOPS test.
    pub iops: DemandSettings,
    /// The throughput test.
    pub throughput: ThroughputSettings,
    /// Write saturation.
    pub wsat: WsatSettings,
    /// Host idle recovery.
    pub hir: DemandSettings,
    /// Cross stimulus recovery.
    pub xsr: XsrSettings,
    /// The composite workload.
    pub ecw: EcwSettings,
    /// Demand intensity and response time histograms.
    pub dirth: DirthSettings,
    /// The real-world workload tests.
    pub rwsw: RwswSettings,
    /// Emerald.
    pub emerald: EmeraldSettings,
    /// What places the drive in Emerald's taxonomy.
    pub taxonomy: TaxonomySettings,
    /// The S4 method.
    pub s4: S4Settings,
    /// The power meter.
    pub power: PowerSettings,
    /// The instrument.
    pub engine: EngineSettings,
    /// What the report says beyond what can be detected.
    pub report: ReportFields,
}

table! {
    /// The data pattern. Random, unless a ratio is over 1.
    DataSettings {
        /// How well each 4 KiB compresses.
        compression_ratio: Option<f64>,
        /// How often 4 KiB chunks repeat.
        duplication_ratio: Option<f64>,
    }
}

table! {
    /// A test whose only choice is its demand.
    DemandSettings {
        /// The thread count.
        tc: Option<u32>,
        /// The queue depth.
        qd: Option<u32>,
    }
}

table! {
    /// The choices of the throughput test.
    ThroughputSettings {
        /// The thread count.
        tc: Option<u32>,
        /// The queue depth.
        qd: Option<u32>,
        /// Precondition the 1024 KiB cycle with 1024 KiB writes instead of 128 KiB.
        precondition_with_test_size: bool,
    }
}

table! {
    /// The choices of write saturation.
    WsatSettings {
        /// The thread count.
        tc: Option<u32>,
        /// The queue depth.
        qd: Option<u32>,
        /// The stimulus.
        workload: WsatWorkload,
        /// Go on past steady state, to the capacity or time limit.
        run_to_limit: bool,
    }
}

/// The stimulus of write saturation. All but the first come from PTS 2.0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum WsatWorkload {
    /// Random 4 KiB writes.
    #[default]
    WriteIntensive,
    /// Random 8 KiB, 65% reads.
    Oltp,
    /// Sequential 128 KiB, 90% reads.
    VideoOnDemand,
    /// Sequential 0.5 KiB, 50% reads.
    Metadata,
    /// The composite workload of ECW.
    Composite,
}

table! {
    /// The choices of cross stimulus recovery.
    XsrSettings {
        /// The demand of access groups 1 and 3.
        sequential: Option<Demand>,
        /// The demand of access group 2.
        random: Option<Demand>,
        /// The length of groups 1 and 3.
        sequential_time: Option<Time>,
        /// The length of group 2.
        random_time: Option<Time>,
    }
}

table! {
    /// The choices of the composite workload.
    EcwSettings {
        /// Write twice the capacity sequentially first.
        sequential_precondition: bool,
        /// The MaxIOPS point, instead of the automatic one.
        max_point: Option<Demand>,
        /// The MidIOPS points, instead of the automatic one.
        mid_points: Vec<Demand>,
        /// The MinIOPS point, instead of TC 1 / QD 1.
        min_point: Option<Demand>,
    }
}

table! {
    /// The choices of DIRTH.
    DirthSettings {
        /// The block size.
        block_size: Option<Size>,
        /// The share of reads.
        read_percent: Option<f64>,
        /// Write twice the capacity sequentially first.
        sequential_precondition: bool,
        /// The MaxIOPS point, instead of the automatic one.
        max_point: Option<Demand>,
        /// The MidIOPS points, instead of the automatic one.
        mid_points: Vec<Demand>,
        /// The MinIOPS point, instead of TC 1 / QD 1.
        min_point: Option<Demand>,
    }
}

table! {
    /// How the load is made and watched.
    EngineSettings {
        /// The CPUs that poll; chosen near the drive if empty.
        cores: Vec<usize>,
        /// Stamp written blocks, and check them on reading.
        verify: bool,
        /// How long an IO may take before the run fails.
        io_timeout: Option<Time>,
        /// Poll for completions in the kernel (io_uring).
        io_poll: bool,
        /// Let a kernel thread submit (io_uring).
        sq_poll: bool,
        /// How many of each step's slowest IOs to keep.
        slowest_ios: Option<usize>,
        /// Count the IOs slower than each of these.
        latency_thresholds: Vec<Time>,
        /// A file that gets every IO.
        io_log: Option<std::path::PathBuf>,
        /// A file that gets an HdrHistogram of every interval.
        hdr_log: Option<std::path::PathBuf>,
        /// The length of an interval sample, which is not scaled.
        interval: Option<Time>,
        /// The time between health samples; 0 takes them only before and after the run.
        health_period: Option<Time>,
    }
}

table! {
    /// The fields of PTS-E section 5. One that is given replaces what was detected.
    ReportFields {
        /// Who ran the test.
        operator: Option<String>,
        /// Who audited it.
        auditor: Option<String>,
        /// Who sponsored it.
        sponsor: Option<String>,
        /// The lab's number for it.
        test_id: Option<String>,
        /// Free text.
        notes: Option<String>,
        /// The test system's manufacturer and model.
        system: Option<String>,
        /// Its motherboard.
        motherboard: Option<String>,
        /// Its processor.
        cpu: Option<String>,
        /// Its memory.
        memory: Option<String>,
        /// The speed of that memory.
        memory_speed: Option<String>,
        /// Its host bus adapter.
        host_bus_adapter: Option<String>,
        /// The drive that it boots from.
        primary_storage: Option<String>,
        /// Its peripherals.
        peripherals: Option<String>,
        /// Its operating system.
        operating_system: Option<String>,
        /// Its file system and version.
        file_system: Option<String>,
        /// The drive's manufacturer.
        manufacturer: Option<String>,
        /// The drive's interface and speed.
        interface: Option<String>,
        /// The drive's form factor.
        form_factor: Option<String>,
        /// The drive's media, such as TLC NAND.
        media_type: Option<String>,
        /// The drive's other features.
        features: Option<String>,
    }
}

impl Settings {
    /// The factor on every duration.
    pub fn time_scale(&self) -> f64 {
        self.time_scale.unwrap_or(1.0)
    }

    /// The last round, if steady state is not reached.
    pub fn max_rounds(&self) -> u32 {
        self.max_rounds.unwrap_or(SPECIFIED_ROUNDS)
    }

    /// The length of an interval sample.
    pub fn interval(&self) -> Duration {
        self.engine.interval.map_or(Duration::from_secs(1), |time| time.0)
    }
}
