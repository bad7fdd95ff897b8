//! The tests and specifications that can be named.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// A test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Test {
    /// PTS-E section 7.
    Iops,
    /// PTS-E section 8.
    Throughput,
    /// PTS-E section 9.
    Latency,
    /// Write Saturation, PTS-E section 10.
    Wsat,
    /// Host Idle Recovery, PTS-E section 11.
    Hir,
    /// Cross Stimulus Recovery, PTS-E section 12.
    Xsr,
    /// Enterprise Composite Workload, PTS-E section 13.
    Ecw,
    /// Demand Intensity and Response Time Histograms, PTS-E section 14.
    Dirth,
    /// Every test that the specification requires.
    Pts,
    /// Emerald's power efficiency of a device.
    Emerald,
    /// Target Server Self-Test, RWSW section 6.
    RwswSelf,
    /// Replay, RWSW section 7.
    RwswReplay,
    /// Multi-WSAT, RWSW section 8.
    RwswMultiWsat,
    /// Individual Streams WSAT, RWSW section 9.
    RwswStreamsWsat,
    /// DIRTH, RWSW section 10.
    RwswDirth,
    /// The S4 method for arrays.
    S4,
    /// The operator's own steps, from `drivelab io`.
    Io,
}

/// The specification that a run follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Spec {
    /// PTS Enterprise 1.1.
    #[default]
    #[serde(rename = "pts-e-1.1")]
    PtsE11,
    /// PTS Client 1.0, as SNIA's white paper describes it.
    #[serde(rename = "pts-c-1.0")]
    PtsC10,
    /// The enterprise settings of PTS 2.0, as other tools quote them.
    #[serde(rename = "pts-2-enterprise")]
    Pts2Enterprise,
    /// The client settings of PTS 2.0, as other tools quote them.
    #[serde(rename = "pts-2-client")]
    Pts2Client,
    /// The draft of Emerald for devices, which only its own test follows.
    #[serde(rename = "emerald-0.0.36")]
    Emerald,
    /// Real World Storage Workload 1.0.7, which its tests follow whatever is chosen.
    #[serde(rename = "rwsw-1.0.7")]
    Rwsw107,
    /// The slides of the S4 working group, which only its own test follows.
    #[serde(rename = "s4")]
    S4,
}

impl Test {
    /// The tests that `run` and `plan` take.
    pub const RUNNABLE: &[Self] = &[
        Self::Iops,
        Self::Throughput,
        Self::Latency,
        Self::Wsat,
        Self::Hir,
        Self::Xsr,
        Self::Ecw,
        Self::Dirth,
        Self::Pts,
        Self::Emerald,
        Self::RwswSelf,
        Self::RwswReplay,
        Self::RwswMultiWsat,
        Self::RwswStreamsWsat,
        Self::RwswDirth,
        Self::S4,
    ];

    /// Its name on the command line and in files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Iops => "iops",
            Self::Throughput => "throughput",
            Self::Latency => "latency",
            Self::Wsat => "wsat",
            Self::Hir => "hir",
            Self::Xsr => "xsr",
            Self::Ecw => "ecw",
            Self::Dirth => "dirth",
            Self::Pts => "pts",
            Self::Emerald => "emerald",
            Self::RwswSelf => "rwsw-self",
            Self::RwswReplay => "rwsw-replay",
            Self::RwswMultiWsat => "rwsw-multi-wsat",
            Self::RwswStreamsWsat => "rwsw-streams-wsat",
            Self::RwswDirth => "rwsw-dirth",
            Self::S4 => "s4",
            Self::Io => "io",
        }
    }

    /// Whether it takes a real-world workload.
    pub fn is_rwsw(self) -> bool {
        self.name().starts_with("rwsw-")
    }

    /// Its name in a report that follows `spec`.
    pub fn title(self, spec: Spec) -> &'static str {
        match self {
            Self::Iops => "IOPS",
            Self::Throughput => "Throughput",
            Self::Latency => "Latency",
            Self::Wsat => "Write Saturation",
            Self::Hir => "Host Idle Recovery",
            Self::Xsr => "Cross Stimulus Recovery",
            Self::Ecw if matches!(spec, Spec::Pts2Enterprise | Spec::Pts2Client) => {
                "Composite Block Size Workload (CBW)"
            }
            Self::Ecw => "Enterprise Composite Workload",
            Self::Dirth => "Demand Intensity / Response Time Histogram",
            Self::Pts => "Performance Test Specification",
            Self::Emerald => "Emerald power efficiency",
            Self::RwswSelf => "Target Server Self-Test",
            Self::RwswReplay => "RWSW Replay",
            Self::RwswMultiWsat => "RWSW Multi-WSAT",
            Self::RwswStreamsWsat => "RWSW Individual Streams WSAT",
            Self::RwswDirth => "RWSW DIRTH",
            Self::S4 => "Solid State Storage System",
            Self::Io => "Workload study",
        }
    }
}

impl Spec {
    /// Those that `--spec` can name.
    pub const ALL: &[Self] = &[Self::PtsE11, Self::PtsC10, Self::Pts2Enterprise, Self::Pts2Client];

    /// Its name on the command line and in files.
    pub fn name(self) -> &'static str {
        match self {
            Self::PtsE11 => "pts-e-1.1",
            Self::PtsC10 => "pts-c-1.0",
            Self::Pts2Enterprise => "pts-2-enterprise",
            Self::Pts2Client => "pts-2-client",
            Self::Emerald => "emerald-0.0.36",
            Self::Rwsw107 => "rwsw-1.0.7",
            Self::S4 => "s4",
        }
    }

    /// Its name in a report.
    pub fn title(self) -> &'static str {
        match self {
            Self::PtsE11 => "PTS-E 1.1",
            Self::PtsC10 => "PTS-C 1.0",
            Self::Pts2Enterprise => "PTS 2.0 Enterprise",
            Self::Pts2Client => "PTS 2.0 Client",
            Self::Emerald => "Emerald draft 0.0.36",
            Self::Rwsw107 => "RWSW 1.0.7",
            Self::S4 => "the S4 method",
        }
    }

    /// What every report must say when the profile is not taken from the specification itself.
    pub fn caveat(self) -> Option<&'static str> {
        match self {
            Self::PtsE11 | Self::Rwsw107 => None,
            Self::S4 => Some(
                "This follows the slides of SNIA's S4 working group, which give steps and few \
                 numbers. The rules for the knee and for a recovery are drivelab's own.",
            ),
            Self::Emerald => Some(
                "This follows the method of the Emerald draft, but is no official SNIA Emerald \
                 result: Annex D requires one vendor's test software.",
            ),
            Self::PtsC10 => Some(
                "This profile follows SNIA's white paper on PTS 1.0, not the text of PTS-C itself.",
            ),
            Self::Pts2Enterprise | Self::Pts2Client => Some(
                "This profile is second-hand: it follows tools that quote PTS 2.0.2, and has not \
                 been checked against the text of that specification.",
            ),
        }
    }
}

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Test {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        find_named(Self::RUNNABLE, text, "test")
    }
}

impl FromStr for Spec {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        find_named(Self::ALL, text, "specification")
    }
}

fn find_named<T: Copy + fmt::Display>(all: &[T], text: &str, kind: &str) -> Result<T, String> {
    all.iter().copied().find(|item| item.to_string().eq_ignore_ascii_case(text)).ok_or_else(|| {
        let names: Vec<String> = all.iter().map(T::to_string).collect();
        format!("{text:?} is not a {kind}; choose one of {}", names.join(", "))
    })
}
