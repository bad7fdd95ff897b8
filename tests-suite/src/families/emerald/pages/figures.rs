//! The figures of a run, and how its plots and tables show them.

use drivelab_pages::{Cell, Series};
use drivelab_run_record::efficiency::{EFFICIENCY_DIGITS, mib_per_s};
use drivelab_run_record::journal::{Header, Part, Phase};
use drivelab_run_record::power::Powered;
use drivelab_run_record::settings::Segment;

use crate::analysis::digest::power::PhasePower;
use crate::analysis::digest::{CycleDigest, PhaseStats};

/// An Emerald run, as far as it has got.
#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    pub(super) header: &'a Header,
    pub(super) cycle: &'a CycleDigest,
}

impl<'a> Run<'a> {
    pub(super) fn phases(self) -> impl Iterator<Item = (&'a PhaseStats, &'a PhasePower)> {
        self.cycle.phases.iter().zip(&self.cycle.power.phases)
    }

    /// A measurement interval, or with no segment ready idle, if it ran to its end.
    pub(super) fn measured(
        self,
        segment: Option<Segment>,
    ) -> Option<(&'a PhaseStats, &'a Powered)> {
        let phase = if segment.is_some() { Phase::Measurement } else { Phase::Idle };
        let is_it = |phase_stats: &PhaseStats| {
            (phase_stats.label.phase, phase_stats.label.part) == (phase, segment.map(Part::Segment))
        };
        let (phase_stats, power) = self.phases().find(|(phase_stats, _)| is_it(phase_stats))?;
        (!phase_stats.cut_short).then_some((phase_stats, &power.all))
    }

    /// A substituted workload never goes under the name of the draft's.
    pub(super) fn name(self, segment: Segment) -> String {
        let substitute =
            crate::families::emerald::workloads::substitute(segment, &self.header.settings.emerald);
        substitute.map_or(segment.title().to_owned(), |workload| {
            format!("{} (substitute)", drivelab_run_record::labels::workload_name(&workload))
        })
    }
}

/// The palette's place for black, which is kept for a plot's one outstanding curve.
pub(super) const BLACK: usize = 6;

pub(super) fn black(series: Series) -> Series {
    Series { colour: Some(BLACK), ..series }
}

/// `curves` in the palette's other colours.
pub(super) fn beside_black(curves: impl Iterator<Item = Series>) -> Vec<Series> {
    let colours = (0..).filter(|colour| colour % 8 != BLACK);
    curves.zip(colours).map(|(series, colour)| Series { colour: Some(colour), ..series }).collect()
}

pub(super) fn iops(of: &Powered) -> Option<f64> {
    Some(of.totals.iops())
}

pub(super) fn throughput(of: &Powered) -> Option<f64> {
    Some(mib_per_s(&of.totals))
}

/// A value of `quantity`, to the digits that the draft sets if that is an efficiency.
pub(super) fn cell_of(quantity: &str, value: Option<f64>) -> Cell {
    if quantity.ends_with("/W") {
        Cell::significant(value, EFFICIENCY_DIGITS)
    } else {
        Cell::measured(value)
    }
}

pub(super) fn milliwatts(of: &Powered) -> Option<f64> {
    of.power.mean_w().map(|watts| watts * 1e3)
}

pub(super) fn mean_ms(of: &Powered) -> Option<f64> {
    Some(of.totals.all().mean_ns()? / 1e6)
}
