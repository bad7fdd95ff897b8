//! The Emerald report: Table 10, the disclosures of clause 13, and plots P1 to P17.

mod curves;
mod disclosures;
mod over_time;
mod results;
mod taxonomy;
#[cfg(test)]
mod tests;

use drivelab_pages::{Cell, Field, Series};
use drivelab_run_record::efficiency::{EFFICIENCY_DIGITS, mib_per_s};
use drivelab_run_record::journal::{Header, Part, Phase};
use drivelab_run_record::power::Powered;
use drivelab_run_record::settings::Segment;

use crate::analysis::digest::power::PhasePower;
use crate::analysis::digest::{CycleDigest, PhaseStats};
use crate::analysis::findings::{Analyser, Case, Findings, Subject};
use crate::analysis::steady_state;

pub(super) struct Pages;

impl Analyser for Pages {
    fn findings(&self, subject: &Subject) -> Findings {
        let run = Run { header: subject.header, cycle: subject.cycle };
        let mut pages = vec![results::page(run), disclosures::page(run), taxonomy::page(run)];
        pages.extend(over_time::flow_pages(run));
        pages.extend(results::segment_pages(run));
        pages.extend(curves::pages(run));
        pages.extend(over_time::efficiency_pages(run));
        pages.extend([over_time::playback_page(run), disclosures::workloads_page(run)]);
        let case = |segment| {
            let phase_stats =
                run.cycle.phase_stats(Phase::Measurement, Some(Part::Segment(segment)))?;
            Some(Case::of_phase(run.name(segment), phase_stats))
        };
        let steady = steady_state::in_brief(run.cycle.verdict(Phase::ConditioningRun));
        let class = run.header.settings.taxonomy.class.as_deref().unwrap_or("Not stated");
        Findings {
            pages,
            headlines: results::headlines(subject, run),
            results: vec![results::table_10(run)],
            key_figure: Some(over_time::iops_and_power(run)),
            parameters: vec![Field::new("Steady state", steady), Field::new("Class", class)],
            cases: Segment::ALL.into_iter().filter_map(case).collect(),
        }
    }

    fn cautions(&self, subject: &Subject) -> Vec<String> {
        let run = Run { header: subject.header, cycle: subject.cycle };
        let slow = results::slow_intervals(run).map(|(name, ms)| {
        format!(
            "{name}: the mean response time of the measurement interval was {ms} ms, and 7.3 asks \
             for under 20 ms."
        )
    });
        slow.chain(taxonomy::caution(run)).collect()
    }
}

/// An Emerald run, as far as it has got.
#[derive(Clone, Copy)]
struct Run<'a> {
    header: &'a Header,
    cycle: &'a CycleDigest,
}

impl<'a> Run<'a> {
    fn phases(self) -> impl Iterator<Item = (&'a PhaseStats, &'a PhasePower)> {
        self.cycle.phases.iter().zip(&self.cycle.power.phases)
    }

    /// A measurement interval, or with no segment ready idle, if it ran to its end.
    fn measured(self, segment: Option<Segment>) -> Option<(&'a PhaseStats, &'a Powered)> {
        let phase = if segment.is_some() { Phase::Measurement } else { Phase::Idle };
        let is_it = |phase_stats: &PhaseStats| {
            (phase_stats.label.phase, phase_stats.label.part) == (phase, segment.map(Part::Segment))
        };
        let (phase_stats, power) = self.phases().find(|(phase_stats, _)| is_it(phase_stats))?;
        (!phase_stats.cut_short).then_some((phase_stats, &power.all))
    }

    /// A substituted workload never goes under the name of the draft's.
    fn name(self, segment: Segment) -> String {
        let substitute =
            crate::families::emerald::workloads::substitute(segment, &self.header.settings.emerald);
        substitute.map_or(segment.title().to_owned(), |workload| {
            format!("{} (substitute)", drivelab_run_record::labels::workload_name(&workload))
        })
    }
}

/// The palette's place for black, which is kept for a plot's one outstanding curve.
const BLACK: usize = 6;

fn black(series: Series) -> Series {
    Series { colour: Some(BLACK), ..series }
}

/// `curves` in the palette's other colours.
fn beside_black(curves: impl Iterator<Item = Series>) -> Vec<Series> {
    let colours = (0..).filter(|colour| colour % 8 != BLACK);
    curves.zip(colours).map(|(series, colour)| Series { colour: Some(colour), ..series }).collect()
}

fn iops(of: &Powered) -> Option<f64> {
    Some(of.totals.iops())
}

fn throughput(of: &Powered) -> Option<f64> {
    Some(mib_per_s(&of.totals))
}

/// A value of `quantity`, to the digits that the draft sets if that is an efficiency.
fn cell_of(quantity: &str, value: Option<f64>) -> Cell {
    if quantity.ends_with("/W") {
        Cell::significant(value, EFFICIENCY_DIGITS)
    } else {
        Cell::measured(value)
    }
}

fn milliwatts(of: &Powered) -> Option<f64> {
    of.power.mean_w().map(|watts| watts * 1e3)
}

fn mean_ms(of: &Powered) -> Option<f64> {
    Some(of.totals.all().mean_ns()? / 1e6)
}
