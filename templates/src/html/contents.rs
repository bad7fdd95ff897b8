//! The list of contents that a long report needs on paper, where the side bar is missing.

use drivelab_pages::{Cell, Page, Section, Table};

use super::sheets::{self, Sheet};

/// With no more sections than this, a reader finds each by leafing through.
const MOST_UNLISTED_SECTIONS: usize = 6;

/// Ends the first section with the sheet on which each of the others starts.
pub(super) fn add_to(parts: &mut [(&Section, Vec<Sheet>)]) {
    let [(first, first_sheets), rest @ ..] = parts else { return };
    if rest.len() < MOST_UNLISTED_SECTIONS {
        return;
    }
    let lay_out = |mut next_sheet: usize| {
        let mut table = Table::new("Contents", ["Section", "Title", "Sheet"]);
        for (section, sheets) in rest.iter() {
            let [name, title] = [&section.title, &section.header.title].map(Cell::text);
            table.push([name, title, Cell::count(next_sheet as u64)]);
            next_sheet += sheets.len();
        }
        sheets::lay_out(&first.header, &[Page::new("Contents").with(table)])
    };
    let own_sheets = lay_out(0).len();
    first_sheets.extend(lay_out(first_sheets.len() + own_sheets + 1));
}
