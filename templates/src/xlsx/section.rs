//! Lays a section out as a worksheet, with no text cut off and no chart across two printed pages.

use drivelab_pages::{Block, Cell, Field, Fields, Figure, Headline, Section, Table};
use rust_xlsxwriter::{Format, FormatAlign, FormatBorder, Worksheet, XlsxError};

use super::charts::{self, ChartData, ROW_PX};
use super::sheet::{SheetWriter, TOP_ROWS, flush_left, heading};

/// Column widths count digits, which are this wide.
const DIGIT_PX: u32 = 7;
const LEAST_FIRST_WIDTH: u32 = 34;
const LEAST_WIDTH: u32 = 11;
const MOST_WIDTH: u32 = 70;
/// The height of A4 within its margins over its width, and a little less for taller headings.
const PAGE_SHAPE: f64 = 1.3;
/// Excel's limits.
const MOST_PAGE_BREAKS: usize = 1023;
const MOST_LINES_IN_A_ROW: u32 = 27;

struct Layout<'a> {
    writer: SheetWriter,
    data: &'a mut ChartData,
    widths: Vec<u32>,
    /// The lines that a printed page holds, and those that this one has so far.
    page_lines: u32,
    used_lines: u32,
    breaks: Vec<u32>,
}

pub(super) fn render(
    name: &str,
    section: &Section,
    data: &mut ChartData,
) -> Result<Worksheet, XlsxError> {
    let (header, widths) = (&section.header, widths(section));
    let mut writer = SheetWriter::new(name, &header.title, &header.stamps)?;
    writer.sheet.set_screen_gridlines(false);
    for (column, &width) in (0..).zip(&widths) {
        writer.sheet.set_column_width(column, width)?;
    }
    let page_px = f64::from(widths.iter().sum::<u32>() * DIGIT_PX) * PAGE_SHAPE;
    let page_lines = page_px as u32 / ROW_PX - TOP_ROWS;
    let mut layout = Layout { writer, data, widths, page_lines, used_lines: 0, breaks: Vec::new() };
    for page in &section.pages {
        layout.title(&page.title, page.blocks.first().map_or(0, lines_together))?;
        page.blocks.iter().try_for_each(|block| layout.block(block))?;
    }
    // Last, or it would fill the first screen of every worksheet.
    layout.title("Test conditions", header.facts.len() as u32)?;
    layout.fields(&header.facts)?;
    header.groups.iter().try_for_each(|group| layout.group(group))?;

    let Layout { writer: SheetWriter { mut sheet, row }, widths, mut breaks, .. } = layout;
    breaks.truncate(MOST_PAGE_BREAKS);
    sheet.set_page_breaks(&breaks)?.set_print_area(0, 0, row, widths.len() as u16 - 1)?;
    Ok(sheet)
}

/// Enough columns for the widest table and for a chart, each as wide as its longest entry.
fn widths(section: &Section) -> Vec<u32> {
    let mut widths = vec![LEAST_FIRST_WIDTH];
    let mut widen = |column: usize, text: &str| {
        widths.resize(widths.len().max(column + 1), LEAST_WIDTH);
        widths[column] = widths[column].max((text.chars().count() as u32 + 3).min(MOST_WIDTH));
    };
    for block in section.blocks() {
        let rows = match block {
            Block::Table(table) => {
                for (column, name) in table.columns.iter().enumerate() {
                    name.split(' ').for_each(|word| widen(column, word));
                }
                table.rows.clone()
            }
            Block::Headlines(headlines) => headlines.iter().map(headline_row).collect(),
            _ => Vec::new(),
        };
        for (column, cell) in rows.iter().flat_map(|row| row.iter().enumerate()) {
            widen(column, &cell.to_string());
        }
    }
    while widths.iter().sum::<u32>() * DIGIT_PX < charts::WIDTH_PX || widths.len() < 3 {
        widths.push(LEAST_WIDTH);
    }
    widths
}

fn headline_row(headline: &Headline) -> Vec<Cell> {
    vec![
        Cell::text(format!("{}: {}", headline.test, headline.name)),
        headline.cell(),
        Cell::text(&headline.unit),
        headline.caveat.clone().map_or(Cell::Blank, Cell::Flag),
    ]
}

/// The lines at the start of `block` that no page break should part.
fn lines_together(block: &Block) -> u32 {
    match block {
        Block::Figure(_) => charts::HEIGHT_ROWS + 1,
        Block::Table(table) => (table.rows.len() as u32 + 4).min(charts::HEIGHT_ROWS),
        _ => 4,
    }
}

impl Layout<'_> {
    fn keep_together(&mut self, lines: u32) {
        if self.used_lines + lines > self.page_lines && self.used_lines > 0 {
            self.breaks.push(self.writer.row);
            self.used_lines = 0;
        }
    }

    fn take(&mut self, lines: u32) {
        self.keep_together(lines);
        self.used_lines += lines;
    }

    fn title(&mut self, title: &str, following_lines: u32) -> Result<(), XlsxError> {
        self.keep_together(1 + following_lines);
        self.paragraph(0, title, heading(13))
    }

    fn block(&mut self, block: &Block) -> Result<(), XlsxError> {
        self.keep_together(lines_together(block));
        match block {
            Block::Notice(notice) => {
                self.paragraph(0, &notice.title, Format::new().set_bold())?;
                notice.items.iter().try_for_each(|item| self.paragraph(0, item, Format::new()))
            }
            Block::Headlines(all) => all.iter().try_for_each(|one| self.cells(&headline_row(one))),
            Block::Fields(group) => self.group(group),
            Block::Table(table) => self.table(table),
            Block::Figure(figure) => self.figure(figure),
            Block::Note(text) => self.note(text),
        }?;
        self.writer.row += 1;
        self.used_lines += 1;
        Ok(())
    }

    fn figure(&mut self, figure: &Figure) -> Result<(), XlsxError> {
        match self.data.add(figure)? {
            Some(chart) => {
                self.take(charts::HEIGHT_ROWS);
                // Without the offset, its border would also print on the page before.
                self.writer.sheet.insert_chart_with_offset(self.writer.row, 0, &chart, 0, 4)?;
                self.writer.row += charts::HEIGHT_ROWS;
            }
            None => self.paragraph(0, &self.data.pointer_to(figure), Format::new())?,
        }
        self.note(&charts::key_to(figure))?;
        self.note(&figure.note)
    }

    fn group(&mut self, group: &Fields) -> Result<(), XlsxError> {
        self.keep_together(4);
        self.paragraph(0, &group.title, heading(11))?;
        self.fields(&group.fields)
    }

    fn fields(&mut self, fields: &[Field]) -> Result<(), XlsxError> {
        fields.iter().try_for_each(|field| {
            self.writer.text(0, &field.name, &Format::new().set_align(FormatAlign::Top))?;
            self.paragraph(1, &field.value, Format::new())
        })
    }

    fn table(&mut self, table: &Table) -> Result<(), XlsxError> {
        self.paragraph(0, &table.title, heading(11))?;
        self.take(2);
        for (column, name) in (0..).zip(&table.columns) {
            let format = heading(11).set_text_wrap().set_border_bottom(FormatBorder::Thin);
            let format = if table.is_text_column(column.into()) {
                flush_left(column, format)
            } else {
                format.set_align(FormatAlign::Right)
            };
            self.writer.text(column, name, &format)?;
        }
        self.writer.row += 1;
        table.rows.iter().try_for_each(|row| self.cells(row))?;
        self.note(&table.note)
    }

    fn cells(&mut self, cells: &[Cell]) -> Result<(), XlsxError> {
        self.take(1);
        self.writer.cells(cells)
    }

    fn note(&mut self, text: &str) -> Result<(), XlsxError> {
        if text.is_empty() { Ok(()) } else { self.paragraph(0, text, Format::new().set_italic()) }
    }

    /// Ends a row with `text`, from `column` to the edge of the page and on as many lines as it needs.
    fn paragraph(&mut self, column: u16, text: &str, mut format: Format) -> Result<(), XlsxError> {
        let room = self.widths[column.into()..].iter().sum::<u32>() * 9 / 10;
        let lines = text.lines().map(|line| (line.chars().count() as u32).div_ceil(room).max(1));
        let (row, lines) = (self.writer.row, lines.sum::<u32>().clamp(1, MOST_LINES_IN_A_ROW));
        self.take(lines);
        if lines > 1 {
            format = format.set_text_wrap().set_align(FormatAlign::Top);
            let (sheet, last_column) = (&mut self.writer.sheet, self.widths.len() as u16 - 1);
            sheet.merge_range(row, column, row, last_column, "", &format)?;
            sheet.set_row_height_pixels(row, lines * ROW_PX)?;
        }
        self.writer.text(column, text, &format)?;
        self.writer.row += 1;
        Ok(())
    }
}
