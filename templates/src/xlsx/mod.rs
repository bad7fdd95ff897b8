//! The report as a workbook: a worksheet for each section, and one for the data of all charts.

mod charts;
mod section;
mod sheet;

use std::sync::Mutex;
use std::{io, thread};

use charts::ChartData;
use drivelab_pages::{Report, visible};
use rust_xlsxwriter::{DocProperties, Workbook, XlsxError};

use crate::names::UniqueNames;

/// Excel allows 31 characters; this leaves room for a number.
const SHEET_NAME_CHARACTERS: usize = 28;

pub(crate) fn render(report: &Report) -> Result<Vec<u8>, XlsxError> {
    let mut workbook = Workbook::new();
    let title: String = visible(&report.title).chars().take(255).collect();
    workbook.set_properties(&DocProperties::new().set_title(title));
    let mut names = UniqueNames::default();
    let mut data = ChartData::new(names.claim("Chart data", ' '), report)?;
    for section in &report.sections {
        let name = names.claim(&sheet_name(&section.title), ' ');
        workbook.push_worksheet(section::render(&name, section, &mut data)?);
    }
    workbook.push_worksheet(data.into_sheet());
    require_threads(report.sections.len() + 1).map_err(XlsxError::IoError)?;
    workbook.save_to_buffer()
}

/// The workbook's crate starts a thread for each worksheet, and panics if it cannot.
fn require_threads(count: usize) -> io::Result<()> {
    let gate = Mutex::new(());
    thread::scope(|scope| {
        let _closed = gate.lock();
        (0..count).try_for_each(|_| {
            thread::Builder::new().spawn_scoped(scope, || drop(gate.lock())).map(drop)
        })
    })
    .map_err(|error| {
        io::Error::other(format!("it needs {count} threads ({error}); raise `ulimit -u`"))
    })
}

fn sheet_name(title: &str) -> String {
    let allowed = |c: &char| c.is_alphanumeric() || " %,.-".contains(*c);
    let name: String = title.chars().filter(allowed).take(SHEET_NAME_CHARACTERS).collect();
    if name.trim().is_empty() { "Sheet".to_owned() } else { name.trim().to_owned() }
}
