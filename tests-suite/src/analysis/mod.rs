//! Turns a run's journal into report pages.
//!
//! The journal is read once, a record at a time, into a `digest` of bounded size. As each cycle
//! ends, its test's module turns that cycle's digest into pages and the digest is dropped.

mod digest;
mod emerald;
mod findings;
mod header;
mod health;
mod instrument;
mod io;
mod jobs;
mod power;
mod pts;
mod rwsw;
mod s4;
mod setup;
mod steady_state;
mod summary;
mod tails;
#[cfg(test)]
mod tests;
mod time_unit;

use std::path::Path;

use digest::RunDigest;
use drivelab_pages::{Headline, Report, Section, Table};
use drivelab_run_record::Test;
use drivelab_run_record::journal::{Header, Journal, JournalError, Record};
use drivelab_run_record::power::Meter;
use drivelab_run_record::scan::scan_records;
use drivelab_run_record::workload_source::Source;
use findings::CycleReport;
use jiff::Timestamp;
pub(crate) use tails::exceedance_of;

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

/// Analyses the run in `folder`, which may be complete, cut short or still going on.
pub fn analyse(folder: &Path) -> Result<Analysis, JournalError> {
    let journal = Journal::open(folder)?;
    let header = journal.header();
    let source = header.test.is_rwsw().then(|| Source::to_report(folder, &header.settings));
    analyse_records(
        header,
        source.transpose()?.as_ref(),
        journal.records()?,
        Meter::open(&journal)?,
        Timestamp::now(),
    )
}

/// Those of [`Analysis::cautions`]. A run that has lost its workload has none on that.
pub(crate) fn cautions(journal: &Journal) -> Result<Vec<String>, JournalError> {
    let test = journal.header().test;
    if !test.is_rwsw() && !matches!(test, Test::Emerald | Test::S4) {
        return Ok(Vec::new());
    }
    match analyse(journal.folder()) {
        Err(JournalError::Workload(_)) => Ok(Vec::new()),
        analysis => Ok(analysis?.cautions),
    }
}

fn analyse_records(
    header: &Header,
    source: Option<&Source>,
    records: impl Iterator<Item = Result<Record, JournalError>>,
    meter: Meter,
    report_date: Timestamp,
) -> Result<Analysis, JournalError> {
    if let Some(source) = source.filter(|_| header.test == Test::RwswSelf)
        && let Some(capture) = source.input().capture()
    {
        let (status, _) = scan_records::<JournalError>(header, records, meter, |_| Ok(()))?;
        return Ok(rwsw::self_test(header, source, capture, &status.deviations, report_date));
    }
    let mut run = RunDigest::new(header, report_date);
    let mut cycles = Vec::new();
    let (status, meter) = scan_records::<JournalError>(header, records, meter, |entry| {
        let ended = run.read(entry.record, entry.step_number);
        cycles.extend(ended.map(|ended| CycleReport::of(header, source, &ended)));
        entry.metered.iter().for_each(|step| run.meter(step, entry.power_source));
        Ok(())
    })?;
    cycles.extend(run.finish().map(|last| CycleReport::of(header, source, &last)));
    let cautions: Vec<String> = cycles.iter().flat_map(|cycle| cycle.cautions.clone()).collect();
    run.status = status;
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
