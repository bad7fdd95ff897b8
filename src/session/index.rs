//! The index page of a folder of runs.

use std::path::Path;

use drivelab_compare::{IndexEntry, index, runs_in};
use drivelab_report::{HTML_FILE, INDEX_FILE, write_index};
use serde::Serialize;

use super::results::write_results;
use crate::exit::{Failure, Outcome, WithStatus};
use crate::{output, page_text};

#[derive(Serialize)]
struct Document<'a> {
    complete: bool,
    runs: &'a [IndexEntry],
}

/// Prints the runs' state and main figures, and writes the index page into `root`.
pub(super) fn show(root: &Path, runs: &[IndexEntry], json: bool) -> Outcome {
    let report = index(runs, HTML_FILE);
    let is_complete =
        |run: &IndexEntry| run.summary.as_ref().is_some_and(|summary| summary.complete);
    let printed = if json {
        output::print_json(&Document { complete: runs.iter().all(is_complete), runs })
    } else {
        output::print(page_text::summary(&report))
    };
    write_index(&report, root).or_fail()?;
    output::note(format_args!("Index: {}", root.join(INDEX_FILE).display()));
    printed
}

/// Writes the results of each run in `root` again, and the index. `None` unless it holds runs.
pub fn report_all(root: &Path, json: bool) -> Option<Outcome> {
    let folders = Some(runs_in(root)).filter(|folders| *folders != [root])?;
    let entries = folders.iter().map(|folder| {
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        match write_results(folder) {
            Ok(results) => IndexEntry::new(
                name,
                Some(results.summary),
                results.written.err().as_ref().map(Failure::text),
            ),
            Err(failure) => IndexEntry::new(name, None, Some(failure.text())),
        }
    });
    let entries: Vec<IndexEntry> = entries.collect();
    let failed = entries.iter().find_map(|entry| entry.error.clone());
    let shown = show(root, &entries, json);
    Some(failed.map_or(shown, |error| Err(Failure::Failed(anyhow::anyhow!(error)))))
}
