//! Puts a report's files into a folder.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use drivelab_pages::{Presentation, Report};

use crate::{csv_tables, html, junit, markdown, xlsx};

/// The name of the HTML report.
pub const HTML_FILE: &str = "report.html";
/// The name of the page that leads to the runs of several drives.
pub const INDEX_FILE: &str = "index.html";

/// Why a report was not written.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A file's content could not be made. Its earlier version, if any, is intact.
    #[error("cannot make {}: {cause}", path.display())]
    Render {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: String,
    },
    /// A file could not be written. Its earlier version, if any, is intact.
    #[error(
        "cannot write {}: {cause}; check the folder's free space and permissions, then run \
         `drivelab report` on it",
        path.display()
    )]
    Write {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: io::Error,
    },
}

/// Writes `report` into `folder` as HTML, as a workbook and as a CSV file for each table.
///
/// Each file is replaced in one step, so a reader sees the old one or the new one, whole. The error
/// is that of the first file that failed; the others are written all the same.
pub fn write_report(report: &Report, folder: &Path) -> Result<(), Error> {
    let html = replace(folder, HTML_FILE, html::render(report).map(String::into_bytes));
    let workbook = replace(folder, "report.xlsx", xlsx::render(report));
    let tables = folder.join("tables");
    let mut written =
        fs::create_dir_all(&tables).map_err(|cause| Error::Write { path: tables.clone(), cause });
    for (name, table, stamps) in csv_tables::named(report) {
        written = written.and(replace(&tables, &name, csv_tables::render(table, stamps)));
    }
    html.and(workbook).and(written)
}

/// Writes a verdict into `folder`: as `json`, JUnit XML, Markdown and HTML.
pub fn write_verdict(verdict: &Presentation, json: &str, folder: &Path) -> Result<(), Error> {
    let Presentation { report, checks, .. } = verdict;
    let text = |text: String| io::Result::Ok(text.into_bytes());
    let summary = report.sections.first().map(markdown::render).unwrap_or_default();
    let each = [
        replace(folder, "verdict.json", text(format!("{json}\n"))),
        replace(
            folder,
            "verdict.xml",
            junit::render(&report.title, checks).map(String::into_bytes),
        ),
        replace(folder, "verdict.md", text(summary)),
        replace(folder, "verdict.html", html::render(report).map(String::into_bytes)),
    ];
    each.into_iter().collect()
}

/// Writes `index` into `folder`, which holds the run folders that it leads to.
pub fn write_index(index: &Report, folder: &Path) -> Result<(), Error> {
    replace(folder, INDEX_FILE, html::render(index).map(String::into_bytes))
}

fn replace(
    folder: &Path,
    name: &str,
    content: Result<Vec<u8>, impl std::fmt::Display>,
) -> Result<(), Error> {
    let path = folder.join(name);
    let content =
        content.map_err(|cause| Error::Render { path: path.clone(), cause: cause.to_string() })?;
    let written = drivelab_replace_file::replace(&path, |file| file.write_all(&content));
    written.map_err(|cause| Error::Write { path, cause })
}
