//! Puts a report's files into a folder.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use drivelab_suite::analysis::{Analysis, analyse};
use drivelab_suite::journal::JournalError;
use drivelab_suite::pages::Report;

use crate::{csv_tables, html, xlsx};

/// The name of the HTML report.
pub const HTML_FILE: &str = "report.html";
/// The name of the workbook.
pub const XLSX_FILE: &str = "report.xlsx";
/// The name of the folder with a CSV file for each table.
pub const TABLES_FOLDER: &str = "tables";

/// Why a report was not written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The run's journal could not be read.
    #[error(transparent)]
    Journal(#[from] JournalError),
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

/// Analyses the run in `folder` and writes its report there, also while the run goes on.
pub fn write_run_report(folder: &Path) -> Result<Analysis, Error> {
    let analysis = analyse(folder)?;
    write_report(&analysis.report, folder)?;
    Ok(analysis)
}

/// Writes `report` into `folder` as HTML, as a workbook and as a CSV file for each table.
///
/// Each file is replaced in one step, so a reader sees the old one or the new one, whole.
pub fn write_report(report: &Report, folder: &Path) -> Result<(), Error> {
    replace(folder, HTML_FILE, html::render(report).map(String::into_bytes))?;
    replace(folder, XLSX_FILE, xlsx::render(report))?;
    let tables = folder.join(TABLES_FOLDER);
    fs::create_dir_all(&tables).map_err(|cause| Error::Write { path: tables.clone(), cause })?;
    for (name, table, stamps) in csv_tables::named(report) {
        replace(&tables, &name, csv_tables::render(table, stamps))?;
    }
    Ok(())
}

fn replace(
    folder: &Path,
    name: &str,
    content: Result<Vec<u8>, impl std::error::Error + Send + Sync + 'static>,
) -> Result<(), Error> {
    let path = folder.join(name);
    let write = || -> io::Result<()> {
        let content = content.map_err(io::Error::other)?;
        // Temporary files are private by default; a report follows the umask like any other file.
        let mut draft = tempfile::Builder::new()
            .prefix(".draft-")
            .permissions(fs::Permissions::from_mode(0o666))
            .tempfile_in(folder)?;
        draft.write_all(&content)?;
        draft.persist(&path)?;
        Ok(())
    };
    write().map_err(|cause| Error::Write { path, cause })
}
