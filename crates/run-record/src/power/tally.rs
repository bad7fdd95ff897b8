//! How well the power data covers a whole run.

use drivelab_engine::units::format_duration_ns;
use drivelab_power::Reading;
use serde::Serialize;

use super::Source;
use crate::journal::{Deviation, Label};

const PLACES_LISTED_MAX: usize = 6;

/// The power data of a run.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct PowerSummary {
    /// Where it came from.
    pub source: Source,
    /// The mean over all steps.
    pub mean_w: Option<f64>,
    /// The samples within steps.
    pub samples: u64,
    /// The share of the steps' time that lies in no gap.
    pub coverage_percent: f64,
    /// The steps that have a mean, but a gap too.
    pub steps_with_gaps: u64,
    /// The steps that have no sample.
    pub steps_missed: u64,
}

#[derive(Default)]
pub struct Tally {
    all: Reading,
    gapped: Places,
    missed: Places,
}

#[derive(Default)]
struct Places {
    steps: u64,
    /// The first few phases that those steps are in, and one more if there are more.
    phases: Vec<String>,
}

impl Tally {
    pub fn add(&mut self, label: Label, step: &Reading) {
        let mut step = *step;
        if step.mean_w().is_none() && step.span_ns > 0 {
            step.uncovered_ns = step.span_ns;
            self.missed.add(label);
        } else if step.uncovered_ns > 0 {
            self.gapped.add(label);
        }
        self.all.add(&step);
    }

    pub fn summary(&self, source: Source) -> PowerSummary {
        PowerSummary {
            source,
            mean_w: self.all.mean_w(),
            samples: self.all.samples,
            coverage_percent: self.all.coverage() * 100.0,
            steps_with_gaps: self.gapped.steps,
            steps_missed: self.missed.steps,
        }
    }

    pub fn deviations(&self) -> Vec<Deviation> {
        let longest = match self.all.longest_gap_ns {
            0 => "The power data begins late or ends early".to_owned(),
            ns => format!(
                "The power data has gaps over 1 s, the longest {}",
                format_duration_ns(ns as f64)
            ),
        };
        let gaps = self.gapped.describe().map(|steps| {
            let text =
                format!("{longest}: the power of {steps} is the mean of a part of the time.");
            Deviation::new("power_gap", text)
        });
        let missed = self.missed.describe().map(|steps| {
            Deviation::new("power_missed", format!("There is no power sample in {steps}."))
        });
        gaps.into_iter().chain(missed).collect()
    }
}

impl Places {
    fn add(&mut self, label: Label) {
        self.steps += 1;
        let phase = format!("{} {}", label.test, label.phase_name());
        if self.phases.len() <= PLACES_LISTED_MAX && !self.phases.contains(&phase) {
            self.phases.push(phase);
        }
    }

    fn describe(&self) -> Option<String> {
        let listed = self.phases[..self.phases.len().min(PLACES_LISTED_MAX)].join(", ");
        let more =
            if self.phases.len() > PLACES_LISTED_MAX { " and more; see power.csv" } else { "" };
        let plural = if self.steps == 1 { "" } else { "s" };
        (self.steps > 0).then(|| format!("{} step{plural} ({listed}{more})", self.steps))
    }
}
