//! The page that leads to the runs of several drives.

use drivelab_pages::{Cell, Header, Headline, Notice, Page, Report, Section, Table, Tone};
use drivelab_run_record::folder::Summary;
use drivelab_run_record::labels;
use drivelab_run_record::status::Severity;

use super::report::{listing, report_date};

/// One drive's run.
#[derive(Clone, Debug, serde::Serialize)]
pub struct IndexEntry {
    /// Its folder, within that of the index.
    pub folder: String,
    /// `None` if its results could not be written.
    pub summary: Option<Summary>,
    /// What went wrong, and what to do next.
    pub error: Option<String>,
}

impl IndexEntry {
    /// The run in `folder`.
    pub fn new(folder: impl Into<String>, summary: Option<Summary>, error: Option<String>) -> Self {
        Self { folder: folder.into(), summary, error }
    }
}

/// The state and the main figures of each run, with a link to its `report_file`.
pub fn index(entries: &[IndexEntry], report_file: &str) -> Report {
    let summaries = || entries.iter().filter_map(|entry| entry.summary.as_ref());
    let test = summaries()
        .next()
        .map_or("Runs", |summary| summary.test.title(summary.spec.unwrap_or_default()));
    let title = format!("{test} on {}", labels::counted(entries.len() as u64, "drive"));
    let complete = summaries().filter(|summary| summary.complete).count();
    let tone = if complete == entries.len() { Tone::Good } else { Tone::Alarm };
    let named = |texts: fn(&IndexEntry) -> Vec<String>| -> Vec<String> {
        let of_entry = |entry: &IndexEntry| -> Vec<String> {
            texts(entry).iter().map(|text| format!("{}: {text}", entry.folder)).collect()
        };
        entries.iter().flat_map(of_entry).collect()
    };
    let troubles = named(|entry| {
        let failure = entry.summary.as_ref().and_then(|summary| summary.failure.clone());
        let error = entry.error.clone().or(failure).map(|text| text.replace('\n', ". "));
        error.into_iter().chain(warnings_of(entry, true)).collect()
    });
    let warnings = named(|entry| warnings_of(entry, false));
    let page = Page::new("Drives")
        .with(Notice::new(tone, format!("{complete} of {} runs are complete", entries.len()), []))
        .with_all(listing(Tone::Alarm, "Failures and alarms", &troubles))
        .with_all(listing(Tone::Warning, "Warnings", &warnings))
        .with(runs(entries, report_file))
        .with_all(Some(figures(entries)).filter(|table| !table.rows.is_empty()));
    let simulated = summaries().any(|summary| summary.simulated).then(|| "Simulated".to_owned());
    let header = Header {
        title: title.clone(),
        facts: report_date(),
        stamps: Vec::from_iter(simulated),
        ..Header::default()
    };
    Report::new(title, vec![Section::new("Summary", header, vec![page])])
}

fn warnings_of(entry: &IndexEntry, are_alarms: bool) -> Vec<String> {
    let all = entry.summary.iter().flat_map(|summary| &summary.run_warnings);
    all.filter(|it| (it.severity == Severity::Alarm) == are_alarms)
        .map(|it| it.text.clone())
        .collect()
}

fn runs(entries: &[IndexEntry], report_file: &str) -> Table {
    let columns = ["Report", "Model", "Firmware", "Back end", "Steady", "Deviations", "Status"];
    let mut table = Table::new("Runs", columns);
    for IndexEntry { folder, summary, .. } in entries {
        let Some(summary) = summary else {
            let status = Cell::Toned("no results".to_owned(), Tone::Alarm);
            table.push(
                [Cell::text(folder)].into_iter().chain(vec![Cell::Missing; 5]).chain([status]),
            );
            continue;
        };
        let steady = summary.steady_state.phase.map(|_| summary.steady_state.reached);
        let tone = if summary.complete { Tone::Good } else { Tone::Alarm };
        table.push([
            Cell::Link(format!("{folder}/{report_file}")),
            Cell::text(&summary.drive.model),
            Cell::text(summary.drive.firmware.as_deref().unwrap_or("–")),
            Cell::text(summary.backend.to_string()),
            Cell::text(steady.map_or("–", |reached| if reached { "yes" } else { "no" })),
            Cell::count(summary.deviations.len() as u64),
            Cell::Toned(summary.status.to_owned(), tone),
        ]);
    }
    table
}

fn figures(entries: &[IndexEntry]) -> Table {
    fn headlines(entry: &IndexEntry) -> &[Headline] {
        entry.summary.as_ref().map_or(&[], |summary| &summary.headlines)
    }
    let is_like =
        |a: &Headline, b: &Headline| (&a.test, &a.name, &a.unit) == (&b.test, &b.name, &b.unit);
    let columns = ["Test", "Figure"].into_iter().chain(entries.iter().map(|entry| &*entry.folder));
    let mut table = Table::new("Main figures", columns).grouped_by(1);
    let all: Vec<&Headline> = entries.iter().flat_map(headlines).collect();
    for (place, &figure) in all.iter().enumerate() {
        if all[..place].iter().any(|earlier| is_like(earlier, figure)) {
            continue;
        }
        let values = entries.iter().map(|entry| {
            let own = headlines(entry).iter().find(|own| is_like(own, figure));
            own.map_or(Cell::Missing, |own| own.cell().marked_if(own.caveat.is_some()))
        });
        let names =
            [Cell::text(&figure.test), Cell::text(format!("{} ({})", figure.name, figure.unit))];
        table.push(names.into_iter().chain(values));
    }
    let has_caveat = all.iter().any(|figure| figure.caveat.is_some());
    table.note(if has_caveat { "* Unfinished, or not steady." } else { "" })
}
