//! What the analysis of one cycle yields.

use drivelab_pages::{Field, Fields, Figure, Headline, Page, Section, Table};
use drivelab_run_record::journal::{Header, Phase, Reason, SteadyVerdict, late_steady_state};
use drivelab_run_record::merged_stats::Evidence;
use drivelab_run_record::workload_source::Source;
use drivelab_run_record::{Test, labels};

use super::digest::{CycleDigest, RunDigest, Stretch};
use super::{emerald, header, health, instrument, io, power, pts, rwsw, s4, tails};

/// What a test's own module makes of a cycle.
#[derive(Default)]
pub(super) struct Findings {
    pub(super) pages: Vec<Page>,
    pub(super) headlines: Vec<Headline>,
    /// Its main tables, for the terminal.
    pub(super) results: Vec<Table>,
    /// The one chart that says most, for the summary.
    pub(super) key_figure: Option<Figure>,
    /// What the report header says of the stimulus.
    pub(super) parameters: Vec<Field>,
    /// The loads whose latency is studied.
    pub(super) cases: Vec<Case>,
}

/// A load whose latency is studied.
pub(super) struct Case {
    pub(super) name: String,
    pub(super) evidence: Evidence,
    /// Whether it is in the plots as well as the tables.
    pub(super) plotted: bool,
}

/// What every test's module is given.
pub(super) struct Subject<'a> {
    pub(super) header: &'a Header,
    pub(super) cycle: &'a CycleDigest,
    /// The test and its variant, in short.
    pub(super) name: String,
}

/// All that is kept of a cycle once it has been read.
pub(super) struct CycleReport {
    pub(super) number: u32,
    pub(super) name: String,
    pub(super) title: String,
    pub(super) started_at: jiff::Timestamp,
    pub(super) verdicts: Vec<SteadyVerdict>,
    pub(super) end: Option<Reason>,
    pub(super) purge: String,
    pub(super) cache: String,
    pub(super) totals: drivelab_engine::Totals,
    /// The header's columns on set-up and on the test.
    pub(super) parameters: [Fields; 2],
    pub(super) findings: Findings,
    /// What bears on whether its figures stand, and is no deviation. Each is a sentence.
    pub(super) cautions: Vec<String>,
    pub(super) power_pages: Vec<Page>,
    study: Vec<Page>,
}

impl Case {
    pub(super) fn of_stretch(name: impl Into<String>, stretch: &Stretch) -> Self {
        let cut_short = if stretch.cut_short { " (cut short)" } else { "" };
        Self { name: name.into() + cut_short, evidence: stretch.evidence.clone(), plotted: true }
    }
}

impl Subject<'_> {
    /// A headline figure, if there is a value. It says when the value is not of steady state.
    pub(super) fn headline(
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

impl CycleReport {
    pub(super) fn of(header: &Header, source: Option<&Source>, cycle: &CycleDigest) -> Self {
        let (test, spec) = (cycle.cycle.test, header.settings.spec);
        let with_variant =
            |title: &str| format!("{title} {}", cycle.cycle.variant).trim_end().to_owned();
        let subject =
            Subject { header, cycle, name: with_variant(&labels::short_title(test, spec)) };
        let mut findings = match (test, source) {
            (_, Some(source)) => rwsw::findings(&subject, source),
            (Test::Io, _) => io::findings(&subject),
            (Test::S4, _) => s4::findings(&subject),
            (Test::Emerald, _) => emerald::findings(&subject),
            _ => pts::findings(&subject),
        };
        let cautions = match (test, source) {
            // The capture is the same for all cycles of its run.
            (_, Some(source)) if cycle.cycle.number == 1 => rwsw::cautions(source),
            (Test::S4, _) => s4::cautions(&subject),
            (Test::Emerald, _) => emerald::cautions(&subject),
            _ => Vec::new(),
        };
        let mut study = tails::pages(&subject, &std::mem::take(&mut findings.cases));
        study.extend(instrument::page(&subject));
        if (!cycle.cycle.variant.is_empty() && test != Test::S4) || header.test == Test::Pts {
            for table in &mut findings.results {
                table.title = format!("{}: {}", subject.name, table.title);
            }
        }
        let or_none = |text: Option<&String>| text.map_or("None".to_owned(), String::clone);
        Self {
            number: cycle.cycle.number,
            title: [header::test_title(test, spec), cycle.cycle.variant.clone()]
                .join(", ")
                .trim_end_matches(", ")
                .to_owned(),
            started_at: cycle.started_at,
            verdicts: cycle.verdicts.clone(),
            end: cycle.end,
            purge: or_none(cycle.purge.as_ref().map(|purge| &purge.method)),
            cache: cycle
                .cache
                .as_ref()
                .map_or("As found".to_owned(), |cache| labels::capitalised(&cache.state)),
            totals: cycle.totals,
            parameters: header::parameters(cycle, std::mem::take(&mut findings.parameters)),
            power_pages: power::pages(&subject),
            name: subject.name,
            findings,
            cautions,
            study,
        }
    }

    /// The test's own pages, and those on its latency and on the instrument.
    pub(super) fn into_sections(mut self, run: &RunDigest) -> [Section; 2] {
        let header = header::of_cycle(run, &self);
        let throttled = health::throttling_notice(run, Some(self.number));
        if let Some((page, notice)) = self.findings.pages.first_mut().zip(throttled) {
            page.blocks.insert(0, notice.into());
        }
        let mut study_header = header.clone();
        study_header.title += ": latency and instrument";
        [
            Section::new(&self.name, header, self.findings.pages),
            Section::new(format!("{} tails", self.name), study_header, self.study),
        ]
    }
}
