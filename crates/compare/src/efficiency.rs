//! Emerald's primary metrics (9.2) as figures to compare.

use drivelab_run_record::efficiency::Work;
use drivelab_run_record::journal::{Part, Phase};
use drivelab_run_record::phase_role::PhaseRole;
use drivelab_run_record::power::{MeteredStep, Powered};

use super::cells::{name_of, stretches};
use super::statistics::Sampled;

const IDLE_CELL: &str = "Ready idle";

/// The work for each watt in a measurement interval, or in ready idle.
pub(super) struct Efficiency {
    pub(super) group: String,
    /// The cell that it is a figure of. Ready idle has no other.
    pub(super) cell: String,
    pub(super) work: Work,
    /// `None` without a sample of power.
    pub(super) sampled: Option<Sampled>,
    pub(super) has_gap: bool,
}

impl Efficiency {
    /// `None` unless Table 10 has a column for `step`.
    pub(super) fn of(step: &MeteredStep, group: &str, capacity_bytes: u64) -> Option<Self> {
        let (cell, segment) = match (step.label.phase, step.label.part, &step.load) {
            _ if !step.is_whole => return None,
            (Phase::Measurement, Some(Part::Segment(segment)), Some(load)) => {
                (name_of(step.label, load, PhaseRole::Sequence), Some(segment))
            }
            (Phase::Idle, ..) => (IDLE_CELL.to_owned(), None),
            _ => return None,
        };
        let work = Work::of(segment);
        let per_watt = |of: &Powered| of.per_watt(work.amount(&of.totals, capacity_bytes));
        let of_stretch = |slices: &[Powered]| {
            let mut sum = Powered::default();
            slices.iter().for_each(|slice| sum.add(slice));
            per_watt(&sum)
        };
        let samples: Option<Vec<f64>> = stretches(&step.slices).map(of_stretch).collect();
        // Idle power falls in every run, as the drive finishes its housekeeping.
        let follows_sequence = segment.is_none();
        let sampled = per_watt(&step.whole).map(|value| Sampled {
            follows_sequence,
            ..Sampled::new(value, value, &samples.unwrap_or_default())
        });
        let has_gap = sampled.is_some() && !step.whole.power.is_whole();
        Some(Self { group: group.to_owned(), cell, work, sampled, has_gap })
    }
}
