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
    /// The operator's own steps, from `drivelab io` or `drivelab job`. It stays the last.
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

/// The tests that share a folder under `families/` in the suite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FamilyName {
    /// The Solid State Storage Performance Test Specification.
    Pts,
    /// Power efficiency.
    Emerald,
    /// Real World Storage Workloads.
    Rwsw,
    /// Arrays.
    S4,
    /// The operator's own steps.
    Io,
}

/// Each test, in the order of [`Test`]: its family, its name in commands and files, its title, and
/// its title where there is little room.
#[rustfmt::skip]
const TESTS: [(Test, FamilyName, &str, &str, &str); 17] = [
    (Test::Iops, FamilyName::Pts, "iops", "IOPS", "IOPS"),
    (Test::Throughput, FamilyName::Pts, "throughput", "Throughput", "Throughput"),
    (Test::Latency, FamilyName::Pts, "latency", "Latency", "Latency"),
    (Test::Wsat, FamilyName::Pts, "wsat", "Write Saturation", "WSAT"),
    (Test::Hir, FamilyName::Pts, "hir", "Host Idle Recovery", "HIR"),
    (Test::Xsr, FamilyName::Pts, "xsr", "Cross Stimulus Recovery", "XSR"),
    (Test::Ecw, FamilyName::Pts, "ecw", "Enterprise Composite Workload", "ECW"),
    (Test::Dirth, FamilyName::Pts, "dirth", "Demand Intensity / Response Time Histogram", "DIRTH"),
    (Test::Pts, FamilyName::Pts, "pts", "Performance Test Specification", "PTS"),
    (Test::Emerald, FamilyName::Emerald, "emerald", "Emerald power efficiency", "Emerald"),
    (Test::RwswSelf, FamilyName::Rwsw, "rwsw-self", "Target Server Self-Test", "Target Server Self-Test"),
    (Test::RwswReplay, FamilyName::Rwsw, "rwsw-replay", "RWSW Replay", "Replay"),
    (Test::RwswMultiWsat, FamilyName::Rwsw, "rwsw-multi-wsat", "RWSW Multi-WSAT", "Multi-WSAT"),
    (Test::RwswStreamsWsat, FamilyName::Rwsw, "rwsw-streams-wsat", "RWSW Individual Streams WSAT", "Streams WSAT"),
    (Test::RwswDirth, FamilyName::Rwsw, "rwsw-dirth", "RWSW DIRTH", "RWSW DIRTH"),
    (Test::S4, FamilyName::S4, "s4", "Solid State Storage System", "S4"),
    (Test::Io, FamilyName::Io, "io", "Workload study", "Workload study"),
];

const _: () = {
    let mut row = 0;
    while row < TESTS.len() {
        assert!(TESTS[row].0 as usize == row);
        row += 1;
    }
    assert!(Test::Io as usize == row - 1);
};

impl Test {
    /// The tests that `run` and `plan` take.
    pub fn runnable() -> Vec<Self> {
        TESTS.iter().map(|row| row.0).filter(|test| test.family() != FamilyName::Io).collect()
    }

    /// The family that runs and analyses it.
    pub fn family(self) -> FamilyName {
        TESTS[self as usize].1
    }

    /// Its name on the command line and in files.
    pub fn name(self) -> &'static str {
        TESTS[self as usize].2
    }

    /// Whether it takes a real-world workload.
    pub fn is_rwsw(self) -> bool {
        self.family() == FamilyName::Rwsw
    }

    /// Its name in a report that follows `spec`.
    pub fn title(self, spec: Spec) -> &'static str {
        if self.is_cbw(spec) {
            "Composite Block Size Workload (CBW)"
        } else {
            TESTS[self as usize].3
        }
    }

    /// Its name where there is little room.
    pub fn short_title(self, spec: Spec) -> &'static str {
        if self.is_cbw(spec) { "CBW" } else { TESTS[self as usize].4 }
    }

    /// PTS 2.0 renamed ECW.
    fn is_cbw(self, spec: Spec) -> bool {
        self == Self::Ecw && matches!(spec, Spec::Pts2Enterprise | Spec::Pts2Client)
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
        find_named(&Self::runnable(), text, "test")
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
