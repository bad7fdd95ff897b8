//! Breaks pages into sheets that each print on one side of A4, under their own header.
//!
//! Heights are in CSS pixels and follow `report.css`. Where text wraps they are estimates; a sheet
//! that still runs over repeats its header on the next side.

use drivelab_suite::pages::{Block, Fields, Figure, Header, Notice, Page, Plot, Section, Table};

use super::table_fit::TableFit;

/// A side of A4 less its margins, and less the page's heading.
const SIDE_PX: usize = 1330;
/// The header without its fields.
const HEADER_PX: usize = 94;
const HEADER_LINE_PX: usize = 15;
const LINE_PX: usize = 20;
const ROW_PX: usize = 24;
const LEAST_CHART_PX: usize = 295;
const LEAST_3D_CHART_PX: usize = 420;
const MOST_CHART_PX: usize = 680;
const GAP_PX: usize = 16;
const TITLE_PX: usize = 28;
const CHARACTERS_PER_LINE: usize = 132;
const HEADLINES_PER_ROW: usize = 4;
const HEADLINE_ROW_PX: usize = 106;
/// A table that would leave fewer rows than this on a sheet starts on the next.
const FEWEST_ROWS: usize = 6;

pub(super) struct Sheet {
    pub(super) title: String,
    pub(super) continued: bool,
    pub(super) blocks: Vec<Block>,
    pub(super) chart_px: usize,
}

pub(super) fn lay_out(section: &Section) -> Vec<Sheet> {
    let body_px = SIDE_PX.saturating_sub(header_px(&section.header)).max(SIDE_PX / 2);
    section.pages.iter().flat_map(|page| sheets_of(page, body_px)).collect()
}

fn header_px(header: &Header) -> usize {
    // A column's width, less the names of its fields, in characters. Values stop at two lines.
    let characters = (150 / header.groups.len().max(1)).saturating_sub(17).max(1);
    let lines_of = |group: &Fields| {
        group.fields.iter().map(|field| lines(&field.value, characters).clamp(1, 2)).sum::<usize>()
    };
    let title_characters =
        header.title.len() + header.stamps.iter().map(String::len).sum::<usize>();
    let second_title_line_px = if title_characters > 76 { TITLE_PX } else { 0 };
    HEADER_PX
        + second_title_line_px
        + HEADER_LINE_PX * header.groups.iter().map(lines_of).max().unwrap_or(0)
}

fn sheets_of(page: &Page, body_px: usize) -> Vec<Sheet> {
    let mut filled: Vec<Vec<Block>> = Vec::new();
    let mut blocks = Vec::new();
    let mut pending: Vec<Block> = page.blocks.iter().rev().cloned().collect();
    while let Some(block) = pending.pop() {
        let free_px = free_px(&blocks, body_px);
        if height_px(&block) <= free_px {
            blocks.push(block);
            continue;
        }
        match split(&block, free_px) {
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
        chart_px: chart_px(&blocks, body_px),
        blocks,
    });
    sheets.collect()
}

fn free_px(blocks: &[Block], body_px: usize) -> usize {
    body_px.saturating_sub(blocks.iter().map(height_px).sum())
}

/// Charts grow into the room that the sheet has left.
fn chart_px(blocks: &[Block], body_px: usize) -> usize {
    let figures = blocks.iter().filter_map(|block| match block {
        Block::Figure(figure) => Some(&**figure),
        _ => None,
    });
    let figures: Vec<&Figure> = figures.collect();
    let taken_px: usize = figures.iter().map(|figure| least_chart_px(figure)).sum();
    ((taken_px + free_px(blocks, body_px)) / figures.len().max(1)).min(MOST_CHART_PX)
}

fn least_chart_px(figure: &Figure) -> usize {
    if matches!(figure.plot, Plot::Columns(_)) { LEAST_3D_CHART_PX } else { LEAST_CHART_PX }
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
        other => other.clone(),
    };
    let length = match block {
        Block::Table(table) => table.rows.len(),
        Block::Notice(notice) => notice.items.len(),
        _ => return None,
    };
    let fits = (1..length).take_while(|&count| height_px(&part(0..count)) <= free_px).last()?;
    let is_short = height_px(block) <= SIDE_PX / 3;
    (fits >= FEWEST_ROWS && !is_short).then(|| (part(0..fits), part(fits..length)))
}

fn height_px(block: &Block) -> usize {
    let text_px = |text: &str| lines(text, CHARACTERS_PER_LINE) * LINE_PX;
    GAP_PX
        + match block {
            Block::Note(text) => text_px(text),
            Block::Notice(notice) => {
                let items_px: usize = notice.items.iter().map(|item| text_px(item)).sum();
                16 + text_px(&notice.title) + items_px
            }
            Block::Headlines(all) => all.len().div_ceil(HEADLINES_PER_ROW) * HEADLINE_ROW_PX,
            Block::Fields(group) => {
                let rows = group.fields.iter().map(|field| lines(&field.value, 100));
                TITLE_PX + rows.map(row_px).sum::<usize>()
            }
            Block::Table(table) => TITLE_PX + rows_px(table) + text_px(&table.note),
            Block::Figure(figure) => TITLE_PX + least_chart_px(figure) + text_px(&figure.note),
        }
}

fn rows_px(table: &Table) -> usize {
    let headings_px = ROW_PX + LINE_PX;
    headings_px + TableFit::of(table).row_lines.into_iter().map(row_px).sum::<usize>()
}

fn row_px(lines: usize) -> usize {
    ROW_PX + lines.saturating_sub(1) * LINE_PX
}

fn lines(text: &str, characters_per_line: usize) -> usize {
    text.lines().map(|line| line.chars().count().div_ceil(characters_per_line).max(1)).sum()
}

#[cfg(test)]
mod tests {
    use drivelab_suite::pages::Cell;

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
