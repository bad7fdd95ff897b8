//! The choices of the Emerald test, and what the sponsor declares of the drive.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Range, Size};

/// One of Emerald's five active test steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Segment {
    /// The Complex workload.
    Complex,
    /// Random 8 KiB writes.
    RandomWrite,
    /// Random 8 KiB reads.
    RandomRead,
    /// Sequential 256 KiB writes.
    SequentialWrite,
    /// Sequential 256 KiB reads.
    SequentialRead,
}

table! {
    /// The choices of the Emerald test.
    EmeraldSettings {
        /// Whether the sweep's measured time comes off the warm-up. Every new run sets this; a
        /// journal without it has its warm-ups by the nominal time, and resumes only with those.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        measured_warm_up: bool,
        /// Leave out the pre-fill, as a hard disk may.
        skip_prefill: bool,
        /// The thread count of the conditioning run.
        tc: Option<u32>,
        /// The queue depth of the conditioning run.
        qd: Option<u32>,
        /// The thread counts of each sweep; the draft's if empty.
        sweep_tc: Vec<u32>,
        /// The queue depths of each sweep; the draft's if empty.
        sweep_qd: Vec<u32>,
        /// Streams that take the place of the draft's workloads (B.3).
        substitutes: Vec<SubstituteStream>,
    }
}

/// A stream of a substituted workload. All that replace the same step run together.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SubstituteStream {
    /// The step whose workload it replaces.
    pub replaces: Segment,
    /// The size of its IOs.
    pub block_size: Size,
    /// The share of reads.
    pub read_percent: f64,
    /// The share of IOs at a random address; 100 unless given.
    pub random_percent: Option<f64>,
    /// Its share among the streams of the step; 1 unless given.
    pub weight: Option<f64>,
    /// The part of the drive that it uses; all unless given.
    pub range: Option<Range>,
}

table! {
    /// The attributes of Emerald's tables 3 to 5, from the drive's data sheet.
    TaxonomySettings {
        /// The class that the sponsor claims, such as `Ent Read Int`.
        class: Option<String>,
        /// Drive writes per day.
        endurance_dwpd: Option<f64>,
        /// The maximum sustainable power.
        max_power_w: Option<f64>,
        /// The mean response time of random 4 KiB reads at a queue depth of 1.
        read_response_us: Option<f64>,
        /// Likewise of writes.
        write_response_us: Option<f64>,
        /// Whether it has a low power state.
        low_power_state: Option<bool>,
        /// Whether its power states reach from low to high.
        high_power_states: Option<bool>,
        /// Whether it has power loss protection.
        power_loss_protection: Option<bool>,
        /// Whether a completed write outlasts a loss of power.
        persistence: Option<bool>,
        /// Whether it can be hot plugged.
        hot_plug: Option<bool>,
        /// A hard disk's rated workload.
        workload_tb_per_year: Option<f64>,
        /// A hard disk's rate of rotation.
        rpm: Option<f64>,
    }
}

impl Segment {
    /// All of them, in the order in which they run.
    pub const ALL: [Self; 5] = [
        Self::Complex,
        Self::RandomWrite,
        Self::RandomRead,
        Self::SequentialWrite,
        Self::SequentialRead,
    ];

    /// Its name in Table 10.
    pub fn title(self) -> &'static str {
        match self {
            Self::Complex => "Complex",
            Self::RandomWrite => "RND 8 KiB Write",
            Self::RandomRead => "RND 8 KiB Read",
            Self::SequentialWrite => "SEQ 256 KiB Write",
            Self::SequentialRead => "SEQ 256 KiB Read",
        }
    }
}

impl fmt::Display for Segment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Complex => "complex",
            Self::RandomWrite => "random_write",
            Self::RandomRead => "random_read",
            Self::SequentialWrite => "sequential_write",
            Self::SequentialRead => "sequential_read",
        })
    }
}
