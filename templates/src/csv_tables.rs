//! A CSV file for each table.

use drivelab_pages::{Cell, Report, Table, inert};

use crate::names::{UniqueNames, slug};

/// Without it, Excel reads `µs` as `Âµs`.
const UTF_8_MARK: &str = "\u{feff}";

/// Every table of `report`, after the name of its file and before the stamps of its header.
pub(crate) fn named(report: &Report) -> Vec<(String, &Table, &[String])> {
    let mut names = UniqueNames::default();
    let mut tables = Vec::new();
    for section in &report.sections {
        for table in section.tables() {
            let wanted = format!("{}_{}", slug(&section.title), slug(&table.title));
            tables.push((
                format!("{}.csv", names.claim(&wanted, '-')),
                table,
                section.header.stamps.as_slice(),
            ));
        }
    }
    tables
}

/// The table with its numbers in full. Where some are marked, a further column names those.
/// Another holds `stamps`, so that a simulated figure says so wherever its row goes.
pub(crate) fn render(table: &Table, stamps: &[String]) -> Result<Vec<u8>, csv::Error> {
    let is_marked = |cell: &Cell| matches!(cell, Cell::Number { marked: true, .. });
    let has_marks = table.rows.iter().flatten().any(is_marked);
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::from(UTF_8_MARK));
    let headings = table.columns.iter().map(|heading| inert(heading));
    let status = (!stamps.is_empty()).then(|| inert(&stamps.join("; ")));
    let further = [has_marks.then_some("Marked *"), status.as_ref().map(|_| "Status")];
    writer.write_record(headings.chain(further.into_iter().flatten().map(str::to_owned)))?;
    for row in &table.rows {
        let marked = table.columns.iter().zip(row).filter(|(_, cell)| is_marked(cell));
        let marked: Vec<&str> = marked.map(|(heading, _)| heading.as_str()).collect();
        let marks = has_marks.then(|| inert(&marked.join("; ")));
        writer.write_record(row.iter().map(field).chain(marks).chain(status.clone()))?;
    }
    writer.into_inner().map_err(|error| error.into_error().into())
}

fn field(cell: &Cell) -> String {
    match cell {
        Cell::Number { value, .. } => value.to_string(),
        Cell::Missing | Cell::Blank => String::new(),
        Cell::Text(_) | Cell::Flag(_) | Cell::Toned(..) | Cell::Link(_) | Cell::NotApplicable => {
            inert(&cell.to_string())
        }
    }
}
