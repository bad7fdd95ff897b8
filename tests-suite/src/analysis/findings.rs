//! What the analysis of one cycle yields.

use drivelab_pages::{Field, Fields, Figure, Headline, Page, Report, Table};
use drivelab_run_record::journal::{
    Header, Phase, Reason, Record, SteadyVerdict, late_steady_state,
};
use drivelab_run_record::merged_stats::MergedStats;
use drivelab_run_record::workload_source::WorkloadSource;

use super::digest::{CycleDigest, PhaseStats, RunDigest};

/// What a run's journal shows.
#[derive(Clone, Debug, PartialEq)]
pub struct Analysis {
    /// Every page.
    pub report: Report,
    /// The main figures of each test.
    pub headlines: Vec<Headline>,
    /// What bears on whether those figures stand, and is no deviation. Each is a sentence.
    pub cautions: Vec<String>,
    /// The main tables of each test, narrow enough for a terminal.
    pub results: Vec<Table>,
}

/// A family's reading of one cycle.
pub(crate) trait Analyser {
    /// Takes in each record, for what the common digest does not keep.
    fn read(&mut self, _record: &Record) {}

    /// Its pages and main figures, once the cycle is read.
    fn findings(&self, subject: &Subject) -> Findings;

    /// What bears on whether those figures stand, and is no deviation. Each is a sentence.
    fn cautions(&self, _subject: &Subject) -> Vec<String> {
        Vec::new()
    }

    /// The whole analysis of a test that runs on no drive.
    fn without_cycles(
        &self,
        _run: &RunDigest,
        _source: Option<&WorkloadSource>,
    ) -> Option<Analysis> {
        None
    }
}

/// What a test's own module makes of a cycle.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) pages: Vec<Page>,
    pub(crate) headlines: Vec<Headline>,
    /// Its main tables, for the terminal.
    pub(crate) results: Vec<Table>,
    /// The one chart that says most, for the summary.
    pub(crate) key_figure: Option<Figure>,
    /// What the report header says of the stimulus.
    pub(crate) parameters: Vec<Field>,
    /// The loads whose latency is studied.
    pub(crate) cases: Vec<Case>,
}

/// A load whose latency is studied.
pub(crate) struct Case {
    pub(crate) name: String,
    pub(crate) stats: MergedStats,
    /// Whether it is in the plots as well as the tables.
    pub(crate) plotted: bool,
}

/// What every test's module is given.
pub(crate) struct Subject<'a> {
    pub(crate) header: &'a Header,
    pub(crate) cycle: &'a CycleDigest,
    /// The workload of a real-world workload test.
    pub(crate) source: Option<&'a WorkloadSource>,
    /// The test and its variant, in short.
    pub(crate) name: String,
}

/// All that is kept of a cycle once it has been read.
pub(crate) struct CycleReport {
    pub(crate) number: u32,
    pub(crate) name: String,
    pub(crate) title: String,
    pub(crate) started_at: jiff::Timestamp,
    pub(crate) verdicts: Vec<SteadyVerdict>,
    pub(crate) end: Option<Reason>,
    pub(crate) purge: String,
    pub(crate) cache: String,
    pub(crate) totals: drivelab_engine::Totals,
    /// The header's columns on set-up and on the test.
    pub(crate) parameters: [Fields; 2],
    pub(crate) findings: Findings,
    /// What bears on whether its figures stand, and is no deviation. Each is a sentence.
    pub(crate) cautions: Vec<String>,
    pub(crate) power_pages: Vec<Page>,
    /// The pages on its latency and on the instrument.
    pub(crate) study: Vec<Page>,
}

impl Case {
    pub(crate) fn of_phase(name: impl Into<String>, phase_stats: &PhaseStats) -> Self {
        let cut_short = if phase_stats.cut_short { " (cut short)" } else { "" };
        Self { name: name.into() + cut_short, stats: phase_stats.stats.clone(), plotted: true }
    }
}

impl Subject<'_> {
    /// A headline figure, if there is a value. It says when the value is not of steady state.
    pub(crate) fn headline(
        &self,
        name: impl Into<String>,
        value: Option<f64>,
        unit: &str,
    ) -> Option<Headline> {
        let mut headline = Headline::new(&self.name, name, value.filter(|v| v.is_finite())?, unit);
        let measured_unsteady = |verdict: &SteadyVerdict| {
            (verdict.phase != Phase::Saturation && !verdict.reached())
                || late_steady_state(verdict).is_some()
        };
        if self.cycle.end.is_none() {
            headline.caveat = Some("unfinished".to_owned());
        } else if self.cycle.verdicts.iter().any(measured_unsteady) {
            headline.caveat = Some("not steady".to_owned());
        }
        Some(headline)
    }
}
