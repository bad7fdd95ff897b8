//! The S4 report: the baseline and its knee, each LUN, and what each event did.

mod baseline;
mod digest;
mod dip;
mod events;
mod figures;
#[cfg(test)]
mod tests;

use drivelab_pages::{Field, Page, Table};
use drivelab_run_record::journal::{Note, Phase, Record};
use drivelab_run_record::labels;

use self::digest::SystemDigest;
use self::figures::{FIGURES, figures};
use super::choices::Choices;
use crate::analysis::findings::{Analyser, Case, Findings, Subject};
use crate::analysis::steady_state;

#[derive(Default)]
pub(super) struct Pages {
    system: SystemDigest,
}

impl Analyser for Pages {
    fn read(&mut self, record: &Record) {
        match record {
            Record::Interval(interval) => self.system.interval(interval),
            Record::Step(step) => self.system.step(step),
            Record::Note(Note::Action(action)) => self.system.action(action.clone()),
            _ => {}
        }
    }

    fn findings(&self, subject: &Subject) -> Findings {
        let (cycle, choices) = (subject.cycle, Choices::of(&subject.header.settings));
        let window = self.system.baseline();
        let whole = window.as_ref().map(|(stats, _)| stats.totals);
        let events = events::of_run(subject, &self.system, &choices);

        let mut results = Table::new("Results of each test", ["Test"].into_iter().chain(FIGURES));
        results.push(figures("Baseline", whole.as_ref()));
        events.iter().for_each(|event| results.push(figures(&event.title, event.totals())));
        let results = results.note(
            "All LUNs together. The baseline is its last five rounds. An event runs from its \
         firing to its restoring.",
        );
        let luns = baseline::luns(subject, window.as_ref().map_or(&[], |(_, luns)| luns));
        let dips = (!events.is_empty()).then(|| events::dips(&events, &choices));
        let (knee_table, knee_figure) = baseline::knee(subject, &choices);
        let verdict = cycle.verdict(Phase::ArrayBaseline);
        let tables: Vec<Table> = [results].into_iter().chain(dips).chain([luns]).collect();

        let mut pages = vec![
            Page::new("Results").with_all(tables.clone()),
            baseline::system_page(subject, &self.system),
            Page::new("Baseline: the knee").with(knee_figure.clone()).with(knee_table),
            baseline::conditioning_page(cycle),
        ];
        pages.extend(steady_state::window_pages("Baseline steady state", verdict));
        pages.extend(events.iter().flat_map(events::pages));

        let figures = [
            ("Baseline rate", whole.map(|totals| totals.iops()), "IOPS"),
            ("Baseline throughput", whole.map(|totals| totals.mb_per_s()), "MB/s"),
            (
                "Mean response time",
                whole.and_then(|totals| Some(totals.all().mean_ns()? / 1e6)),
                "ms",
            ),
            ("Data reduction", baseline::data_reduction(subject, &self.system).ok(), ": 1"),
            ("Longest stall in an event", events::longest_stall_s(&events), "s"),
        ];
        let knee =
            cycle.points.first().map_or(labels::NONE.to_owned(), |point| point.demand.to_string());
        let mut cases = Vec::from_iter(window.map(|(stats, _)| Case {
            name: "Baseline".to_owned(),
            stats,
            plotted: true,
        }));
        cases.extend(events.iter().filter_map(|event| {
            Some(Case::of_phase(
                format!("{}, with the load around it", event.title),
                event.phase_stats?,
            ))
        }));
        Findings {
            pages,
            headlines: figures
                .into_iter()
                .filter_map(|(name, value, unit)| subject.headline(name, value, unit))
                .collect(),
            results: tables,
            key_figure: Some(knee_figure),
            parameters: vec![
                Field::new("LUNs", subject.header.drives().count().to_string()),
                Field::new("Each LUN", knee),
                Field::new("Baseline", steady_state::in_brief(verdict)),
            ],
            cases,
        }
    }

    fn cautions(&self, subject: &Subject) -> Vec<String> {
        let (cycle, choices) = (subject.cycle, Choices::of(&subject.header.settings));
        // Those of the baseline are a deviation, and those of an event are told with it.
        let failing = [Phase::Conditioning, Phase::Scaling].into_iter().filter_map(|phase| {
            let failed =
                cycle.parts_of(phase).map(|phase_stats| phase_stats.stats.totals.failed_ios);
            let failed = Some(failed.fold(0, u64::saturating_add)).filter(|&ios| ios > 0)?;
            let (failed, phase) = (labels::counted(failed, "IO"), labels::phase(phase));
            Some(format!("{phase}: {failed} failed, before any event."))
        });
        let reduction = baseline::data_reduction(subject, &self.system)
            .err()
            .filter(|_| self.system.data_reduction.is_some());
        let reduction = reduction.map(|why| format!("Data reduction. {why}."));
        let events = events::of_run(subject, &self.system, &choices);
        failing.chain(reduction).chain(events.iter().flat_map(events::cautions)).collect()
    }
}
