//! Pages as terminal text.

use drivelab_pages::{Block, Report, Table, Tone};

use crate::output;

/// A table under its title.
pub fn table(table: &Table) -> String {
    let rows = table.text_rows();
    let columns = rows.first().map_or(0, Vec::len);
    let text_columns = (0..columns).take_while(|&column| table.is_text_column(column)).count();
    format!("{}\n{}", output::safe(&table.title), output::table(&rows, text_columns))
}

/// The tables of a report's first section, and last its notices, where the eye ends up. Warnings
/// are left to standard error.
pub fn summary(report: &Report) -> String {
    let (mut parts, mut notices) = (vec![output::safe(&report.title)], Vec::new());
    for block in report.sections.iter().take(1).flat_map(|section| section.blocks()) {
        match block {
            Block::Table(rows) => {
                parts.push(
                    format!("{}\n{}", table(rows), output::safe(&rows.note)).trim_end().to_owned(),
                );
            }
            Block::Notice(notice) if notices.is_empty() || notice.tone != Tone::Warning => {
                let items = notice.items.iter().map(|item| format!("\n  {}", output::safe(item)));
                notices.insert(0, output::safe(&notice.title) + &items.collect::<String>());
            }
            _ => {}
        }
    }
    [parts, notices].concat().join("\n\n")
}
