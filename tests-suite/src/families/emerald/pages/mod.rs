//! The Emerald report: Table 10, the disclosures of clause 13, and plots P1 to P17.

mod curves;
mod disclosures;
mod figures;
mod over_time;
mod results;
mod taxonomy;
#[cfg(test)]
mod tests;

use drivelab_pages::Field;
use drivelab_run_record::journal::{Part, Phase};
use drivelab_run_record::settings::Segment;

use self::figures::Run;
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
