//! The heights of a header and of blocks, in CSS pixels.
//!
//! They follow `report.css`. Where text wraps they are estimates: on a sheet that runs over, the
//! charts shrink, and failing that the header is repeated on the next side.

use drivelab_pages::{Block, Field, Fields, Figure, Header, Headline, Plot, Table};

use super::table_fit::TableFit;
use super::xy;

/// A side of A4 less the margins of `report.css`, and less what printing rounds up.
pub(super) const SIDE_PX: usize = 1380;
/// The same less the page's heading.
pub(super) const BODY_PX: usize = SIDE_PX - 50;
/// How far the browser may shrink a chart, where text takes more room than was estimated.
pub(super) const SHRUNK_CHART_PX: usize = 220;
/// The header without its fields.
const HEADER_PX: usize = 94;
const HEADER_LINE_PX: usize = 15;
const LINE_PX: usize = 20;
const ROW_PX: usize = 24;
const LEAST_CHART_PX: usize = 295;
const LEAST_3D_CHART_PX: usize = 420;
pub(super) const MOST_CHART_PX: usize = 680;
const GAP_PX: usize = 16;
const TITLE_PX: usize = 28;
const CHARACTERS_PER_LINE: usize = 132;
pub(super) const FIELD_CHARACTERS: usize = 100;
const HEADLINES_PER_ROW: usize = 4;
/// A headline figure without its name.
const HEADLINE_PX: usize = 78;

pub(super) fn header_px(header: &Header) -> usize {
    // A column's width, less the names of its fields, in characters. Values stop at two lines.
    let characters = (150 / header.groups.len().max(1)).saturating_sub(17).max(1);
    let lines_of = |group: &Fields| {
        group.fields.iter().map(|field| lines(&field.value, characters).clamp(1, 2)).sum::<usize>()
    };
    let title_characters =
        header.title.len() + header.stamps.iter().map(String::len).sum::<usize>();
    let second_title_line_px = if title_characters > 76 { TITLE_PX } else { 0 };
    let fact_characters = |fact: &Field| (fact.name.len() + fact.value.len() + 4).min(75);
    let more_fact_lines = header.facts.iter().map(fact_characters).sum::<usize>() / 150;
    let field_lines = header.groups.iter().map(lines_of).max().unwrap_or(0);
    HEADER_PX + second_title_line_px + HEADER_LINE_PX * (more_fact_lines + field_lines)
}

/// What a page's heading takes beyond its first line.
pub(super) fn more_heading_px(title: &str) -> usize {
    lines(title, 64).saturating_sub(1) * TITLE_PX
}

pub(super) fn block_px(block: &Block) -> usize {
    let title_px = |title: &str| TITLE_PX + lines(title, 100).saturating_sub(1) * LINE_PX;
    let text_px = |text: &str| lines(text, CHARACTERS_PER_LINE) * LINE_PX;
    GAP_PX
        + match block {
            Block::Note(text) => text_px(text),
            Block::Notice(notice) => {
                let items_px: usize = notice.items.iter().map(|item| text_px(item)).sum();
                16 + text_px(&notice.title) + items_px
            }
            Block::Headlines(all) => all.chunks(HEADLINES_PER_ROW).map(headlines_px).sum(),
            Block::Fields(group) => {
                let rows = group.fields.iter().map(|field| lines(&field.value, FIELD_CHARACTERS));
                TITLE_PX + rows.map(row_px).sum::<usize>()
            }
            Block::Table(table) => title_px(&table.title) + rows_px(table) + text_px(&table.note),
            Block::Figure(figure) => {
                title_px(&figure.title) + least_chart_px(figure) + text_px(&figure.note)
            }
        }
}

pub(super) fn least_chart_px(figure: &Figure) -> usize {
    match &figure.plot {
        Plot::Columns(_) => LEAST_3D_CHART_PX,
        Plot::Xy(plot) => (LEAST_CHART_PX + xy::more_legend_px(plot)).min(MOST_CHART_PX),
        Plot::Bars(_) | Plot::HeatMap(_) => LEAST_CHART_PX,
    }
}

fn headlines_px(row: &[Headline]) -> usize {
    let name_lines = |one: &Headline| lines(&one.name, 28) + usize::from(one.caveat.is_some());
    HEADLINE_PX + 14 * row.iter().map(name_lines).fold(2, usize::max)
}

fn rows_px(table: &Table) -> usize {
    let headings_px = ROW_PX + LINE_PX;
    headings_px + TableFit::of(table).row_lines.into_iter().map(row_px).sum::<usize>()
}

fn row_px(lines: usize) -> usize {
    ROW_PX + lines.saturating_sub(1) * LINE_PX
}

pub(super) fn lines(text: &str, characters_per_line: usize) -> usize {
    text.lines().map(|line| line.chars().count().div_ceil(characters_per_line).max(1)).sum()
}
