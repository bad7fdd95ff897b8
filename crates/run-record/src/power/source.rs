//! Where a run's watts came from.

use drivelab_power::Description;
use serde::{Deserialize, Serialize};

use crate::journal::Deviation;

/// The kinds of source, of which a run uses the first that it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SourceKind {
    /// A log that was merged afterwards.
    Log,
    /// A command or pipe that was read during the run.
    Live,
    /// The simulated drive's energy.
    Simulated,
    /// The drive's own report.
    Drive,
}

/// A source of power data, and how it was read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Source {
    /// Its kind.
    pub kind: SourceKind,
    /// Its files, its command, or what it is.
    pub name: String,
    /// How its columns were read.
    #[serde(default)]
    pub log: Option<Description>,
    /// How its clock was matched to the run's, in words.
    #[serde(default)]
    pub alignment: Option<String>,
    /// How long after the start of the run's first step a merged log's first sample was taken.
    #[serde(default)]
    pub offset_s: Option<f64>,
    /// What was assumed or left out in reading it.
    #[serde(default)]
    pub warnings: Vec<String>,
    /// Where it departs from a specification, whatever its coverage.
    #[serde(default)]
    pub deviations: Vec<Deviation>,
}

impl Source {
    pub fn new(kind: SourceKind, name: impl Into<String>) -> Self {
        let (warnings, deviations) = (Vec::new(), Vec::new());
        Self {
            kind,
            name: name.into(),
            log: None,
            alignment: None,
            offset_s: None,
            warnings,
            deviations,
        }
    }

    pub fn simulated() -> Self {
        Self::new(SourceKind::Simulated, "The simulated drive's energy, exact in virtual time")
    }

    pub fn drive() -> Self {
        let mut source = Self::new(SourceKind::Drive, "The drive's own report (NVMe SMART log)");
        source.deviations.push(Deviation::new(
            "power_source",
            "The power is what the drive reports of itself, not a power analyzer's measurement. \
             The drive is not asked while it is idle, so idle time has no power.",
        ));
        source
    }
}
