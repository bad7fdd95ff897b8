//! Breaks pages into sheets that each print on one side of A4, under their own header.

use drivelab_pages::{Block, Field, Fields, Figure, Header, Notice, Page, Table};

use super::heights::{
    BODY_PX, FIELD_CHARACTERS, MOST_CHART_PX, block_px, header_px, least_chart_px, lines,
    more_heading_px,
};
use super::table_fit::narrow_parts;

/// A longer value, such as the operator's notes, may go on over sheets.
const MOST_UNBROKEN_LINES: usize = 8;
/// A table that would leave less than this on a sheet, about six rows, starts on the next.
const LEAST_PART_PX: usize = 230;

pub(super) struct Sheet {
    pub(super) title: String,
    pub(super) continued: bool,
    pub(super) blocks: Vec<Block>,
    /// What each of its charts may add to its least height.
    spare_px: usize,
}

impl Sheet {
    /// Charts grow into the room that the sheet has left.
    pub(super) fn chart_px(&self, figure: &Figure) -> usize {
        (least_chart_px(figure) + self.spare_px).min(MOST_CHART_PX)
    }
}

pub(super) fn lay_out(header: &Header, pages: &[Page]) -> Vec<Sheet> {
    let body_px = BODY_PX.saturating_sub(header_px(header)).max(BODY_PX / 2);
    let of_page =
        |page: &Page| sheets_of(page, body_px.saturating_sub(more_heading_px(&page.title)));
    pages.iter().flat_map(of_page).collect()
}

fn sheets_of(page: &Page, body_px: usize) -> Vec<Sheet> {
    let mut filled: Vec<Vec<Block>> = Vec::new();
    let mut blocks = Vec::new();
    let narrow = page.blocks.iter().flat_map(|block| match block {
        Block::Table(table) => narrow_parts(table).into_iter().map(Block::Table).collect(),
        Block::Fields(group) => vec![breakable(group).into()],
        other => vec![other.clone()],
    });
    let mut pending: Vec<Block> = narrow.rev().collect();
    while let Some(block) = pending.pop() {
        let free_px = free_px(&blocks, body_px);
        if block_px(&block) <= free_px {
            blocks.push(block);
            continue;
        }
        // A chart makes better use of the room than the start of a table that fits the next sheet.
        let may_split = figures(&blocks) == 0 || block_px(&block) > body_px;
        match split(&block, free_px).filter(|_| may_split) {
            Some((first, rest)) => {
                blocks.push(first);
                pending.push(rest);
            }
            None if blocks.is_empty() => blocks.push(block),
            None => pending.push(block),
        }
        filled.push(std::mem::take(&mut blocks));
    }
    if !blocks.is_empty() || filled.is_empty() {
        filled.push(blocks);
    }
    let sheets = filled.into_iter().enumerate().map(|(index, blocks)| Sheet {
        title: page.title.clone(),
        continued: index > 0,
        spare_px: free_px(&blocks, body_px) / figures(&blocks).max(1),
        blocks,
    });
    sheets.collect()
}

fn free_px(blocks: &[Block], body_px: usize) -> usize {
    body_px.saturating_sub(blocks.iter().map(block_px).sum())
}

fn figures(blocks: &[Block]) -> usize {
    blocks.iter().filter(|block| matches!(block, Block::Figure(_))).count()
}

/// `group`, with each long value cut into pieces of which only the first has a name.
fn breakable(group: &Fields) -> Fields {
    let mut pieces = Fields::new(&group.title);
    for Field { name, value } in &group.fields {
        let (mut name, mut piece) = (name.as_str(), String::new());
        for word in value.split_inclusive([' ', '\n']) {
            piece += word;
            let most_lines = MOST_UNBROKEN_LINES * if word.ends_with('\n') { 1 } else { 2 };
            if lines(&piece, FIELD_CHARACTERS) > most_lines {
                pieces = pieces.with(std::mem::take(&mut name), std::mem::take(&mut piece));
            }
        }
        if !(name.is_empty() && piece.is_empty()) {
            pieces = pieces.with(name, piece);
        }
    }
    pieces
}

/// The part of a table or list that fits in `free_px`, and the rest.
fn split(block: &Block, free_px: usize) -> Option<(Block, Block)> {
    let part = |range: std::ops::Range<usize>| match block {
        Block::Table(table) => {
            let mut part = Table::new(&table.title, &table.columns).note(&table.note);
            part.group_columns = table.group_columns;
            part.rows = table.rows[range].to_vec();
            Block::Table(part)
        }
        Block::Notice(notice) => {
            Notice::new(notice.tone, &notice.title, notice.items[range].to_vec()).into()
        }
        Block::Fields(group) => {
            let mut part = Fields::new(&group.title);
            part.fields = group.fields[range].to_vec();
            part.into()
        }
        Block::Headlines(all) => Block::Headlines(all[range].to_vec()),
        other => other.clone(),
    };
    let length = match block {
        Block::Table(table) => table.rows.len(),
        Block::Notice(notice) => notice.items.len(),
        Block::Fields(group) => group.fields.len(),
        Block::Headlines(all) => all.len(),
        _ => return None,
    };
    let fits = (1..length).take_while(|&count| block_px(&part(0..count)) <= free_px).last()?;
    let is_short = block_px(block) <= BODY_PX / 3;
    (block_px(&part(0..fits)) >= LEAST_PART_PX && !is_short)
        .then(|| (part(0..fits), part(fits..length)))
}

#[cfg(test)]
mod tests {
    use drivelab_pages::Cell;

    use super::*;

    #[test]
    fn a_long_table_goes_on_over_sheets_with_every_row_once() {
        let mut table = Table::new("Steps", ["Step"]);
        (0..100u32).for_each(|step| table.push([Cell::count(step)]));
        let sheets =
            sheets_of(&Page::new("Long").note("First").with(table.clone()).note("Last"), 1030);
        assert_eq!(sheets.iter().map(|s| s.continued).collect::<Vec<_>>(), [false, true, true]);
        let rows = sheets.iter().flat_map(|sheet| &sheet.blocks).flat_map(|block| match block {
            Block::Table(part) => part.rows.clone(),
            _ => Vec::new(),
        });
        assert_eq!(rows.collect::<Vec<_>>(), table.rows);
    }

    #[test]
    fn a_block_larger_than_a_sheet_gets_one_to_itself() {
        let sheets =
            sheets_of(&Page::new("Notes").note("a").note("word ".repeat(9000)).note("b"), 1030);
        assert_eq!(sheets.iter().map(|sheet| sheet.blocks.len()).collect::<Vec<_>>(), [1, 1, 1]);
    }
}
