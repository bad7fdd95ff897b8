//! Reads a run's journal once, and puts its report together.

use std::path::Path;

use drivelab_pages::{Report, Section};
use drivelab_run_record::journal::{Header, Journal, JournalError, Record};
use drivelab_run_record::power::Meter;
use drivelab_run_record::scan::scan_records;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Test, labels};
use jiff::Timestamp;

use crate::analysis::digest::{CycleDigest, RunDigest};
pub use crate::analysis::findings::Analysis;
use crate::analysis::findings::{Analyser, CycleReport, Subject};
use crate::analysis::{header, health, instrument, power, setup, summary, tails};
use crate::families;

/// Analyses the run in `folder`, which may be complete, cut short or still going on.
pub fn analyse(folder: &Path) -> Result<Analysis, JournalError> {
    let journal = Journal::open(folder)?;
    let header = journal.header();
    let source = header.test.is_rwsw().then(|| WorkloadSource::to_report(folder, &header.settings));
    analyse_records(
        header,
        source.transpose()?.as_ref(),
        journal.records()?,
        Meter::open(&journal)?,
        Timestamp::now(),
    )
}

/// Those of [`Analysis::cautions`]. A run that has lost its workload has none on that.
pub fn cautions(journal: &Journal) -> Result<Vec<String>, JournalError> {
    if !families::of(journal.header().test).has_cautions() {
        return Ok(Vec::new());
    }
    match analyse(journal.folder()) {
        Err(JournalError::Workload(_)) => Ok(Vec::new()),
        analysis => Ok(analysis?.cautions),
    }
}

pub(crate) fn analyse_records(
    header: &Header,
    source: Option<&WorkloadSource>,
    records: impl Iterator<Item = Result<Record, JournalError>>,
    meter: Meter,
    report_date: Timestamp,
) -> Result<Analysis, JournalError> {
    let family = families::of(header.test);
    let mut analyser = family.analyser();
    let mut run = RunDigest::new(header, report_date);
    let mut cycles = Vec::new();
    let (status, meter) = scan_records::<JournalError>(header, records, meter, |entry| {
        analyser.read(&entry.record);
        if let Some(ended) = run.read(entry.record, entry.step_number) {
            let analyser = std::mem::replace(&mut analyser, family.analyser());
            cycles.push(CycleReport::of(header, source, &ended, &*analyser));
        }
        entry.metered.iter().for_each(|step| run.meter(step, entry.power_source));
        Ok(())
    })?;
    cycles.extend(run.finish().map(|last| CycleReport::of(header, source, &last, &*analyser)));
    let cautions: Vec<String> = cycles.iter().flat_map(|cycle| cycle.cautions.clone()).collect();
    run.status = status;
    if let Some(analysis) = analyser.without_cycles(&run, source) {
        return Ok(analysis);
    }
    run.status.caution(cautions.clone());

    let overview = vec![summary::page(&run, &cycles), setup::page(&run, &cycles)];
    let mut sections =
        vec![Section::new("Summary", header::of_run(&run, &cycles, "summary"), overview)];
    let (mut headlines, mut results) = (Vec::new(), Vec::new());
    let health_header = header::of_run(&run, &cycles, "drive health");
    let power_header = header::of_run(&run, &cycles, "power");
    let mut power_pages = Vec::from_iter(meter.summary().as_ref().map(power::source_page));
    for mut cycle in cycles {
        power_pages.append(&mut cycle.power_pages);
        headlines.append(&mut cycle.findings.headlines);
        results.append(&mut cycle.findings.results);
        sections.extend(cycle.into_sections(&run));
    }
    sections.push(Section::new("Power", power_header, power_pages));
    sections.push(Section::new("Health", health_header, health::pages(&run)));
    sections.retain(|section| !section.pages.is_empty());
    let report = Report::new(header::report_title(header), sections);
    Ok(Analysis { report, headlines, cautions, results })
}

impl CycleReport {
    fn of(
        header: &Header,
        source: Option<&WorkloadSource>,
        cycle: &CycleDigest,
        analyser: &dyn Analyser,
    ) -> Self {
        let (test, spec) = (cycle.cycle.test, header.settings.spec);
        let with_variant =
            |title: &str| format!("{title} {}", cycle.cycle.variant).trim_end().to_owned();
        let subject = Subject { header, cycle, source, name: with_variant(test.short_title(spec)) };
        let (mut findings, cautions) = (analyser.findings(&subject), analyser.cautions(&subject));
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
    fn into_sections(mut self, run: &RunDigest) -> [Section; 2] {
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
