//! The report as a workbook: a worksheet for each section, and one for the data of all charts.
//!
//! Text is only ever written as a string, so no spreadsheet takes it for a formula.

mod charts;

use drivelab_suite::pages::{Block, Cell, Field, Fields, Header, Report, Section, Table};
use rust_xlsxwriter::{
    DocProperties, Format, FormatAlign, FormatBorder, Workbook, Worksheet, XlsxError,
};

use crate::names::{UniqueNames, visible};
use crate::palette;
use charts::ChartData;

/// Excel allows 31 characters; this leaves room for a number.
const SHEET_NAME_CHARACTERS: usize = 28;
const CELL_CHARACTERS: usize = 32_767;

pub(crate) fn render(report: &Report) -> Result<Vec<u8>, XlsxError> {
    let mut workbook = Workbook::new();
    let title: String = visible(&report.title).chars().take(255).collect();
    workbook.set_properties(&DocProperties::new().set_title(title));
    let mut names = UniqueNames::default();
    let mut data = ChartData::new(names.claim("Chart data", ' '), &report.title)?;
    for section in &report.sections {
        let mut writer = SheetWriter::named(&names.claim(&sheet_name(&section.title), ' '))?;
        writer.section(section, &mut data)?;
        workbook.push_worksheet(writer.sheet);
    }
    workbook.push_worksheet(data.into_sheet());
    workbook.save_to_buffer()
}

fn sheet_name(title: &str) -> String {
    let allowed = |c: &char| c.is_alphanumeric() || " %,.-".contains(*c);
    let name: String = title.chars().filter(allowed).take(SHEET_NAME_CHARACTERS).collect();
    if name.trim().is_empty() { "Sheet".to_owned() } else { name.trim().to_owned() }
}

/// Fills a worksheet from the top down.
struct SheetWriter {
    sheet: Worksheet,
    row: u32,
}

impl SheetWriter {
    fn named(name: &str) -> Result<Self, XlsxError> {
        let mut sheet = Worksheet::new();
        sheet.set_name(name)?.set_landscape().set_print_fit_to_pages(1, 0);
        sheet.set_column_width(0, 40)?.set_column_range_width(1, 15, 15)?;
        Ok(Self { sheet, row: 0 })
    }

    fn section(&mut self, section: &Section, data: &mut ChartData) -> Result<(), XlsxError> {
        self.sheet.set_screen_gridlines(false);
        self.header(&section.header)?;
        for page in &section.pages {
            self.line(&page.title, &heading(13))?;
            for block in &page.blocks {
                self.block(block, data)?;
                self.row += 1;
            }
        }
        Ok(())
    }

    fn header(&mut self, header: &Header) -> Result<(), XlsxError> {
        self.line(&header.title, &heading(16))?;
        if !header.stamps.is_empty() {
            self.line(&header.stamps.join(", "), &flag())?;
        }
        self.fields(&header.facts)?;
        for group in &header.groups {
            self.group(group)?;
        }
        self.row += 1;
        Ok(())
    }

    fn block(&mut self, block: &Block, data: &mut ChartData) -> Result<(), XlsxError> {
        match block {
            Block::Notice(notice) => {
                self.line(&notice.title, &Format::new().set_bold())?;
                notice.items.iter().try_for_each(|item| self.line(item, &Format::new()))
            }
            Block::Headlines(headlines) => headlines.iter().try_for_each(|headline| {
                let name = Cell::text(format!("{}: {}", headline.test, headline.name));
                self.cells(&[
                    name,
                    Cell::measured(headline.value),
                    Cell::text(&headline.unit),
                    headline.caveat.clone().map_or(Cell::Missing, Cell::Flag),
                ])
            }),
            Block::Fields(group) => self.group(group),
            Block::Table(table) => self.table(table),
            Block::Figure(figure) => {
                match data.add(figure)? {
                    Some(chart) => {
                        self.sheet.insert_chart(self.row, 0, &chart)?;
                        self.row += charts::HEIGHT_ROWS;
                    }
                    None => self.line(&data.pointer_to(figure), &Format::new())?,
                }
                self.note(&figure.note)
            }
            Block::Note(text) => self.note(text),
        }
    }

    fn group(&mut self, group: &Fields) -> Result<(), XlsxError> {
        self.line(&group.title, &heading(11))?;
        self.fields(&group.fields)
    }

    fn fields(&mut self, fields: &[Field]) -> Result<(), XlsxError> {
        fields.iter().try_for_each(|f| self.cells(&[Cell::text(&f.name), Cell::text(&f.value)]))
    }

    fn table(&mut self, table: &Table) -> Result<(), XlsxError> {
        self.line(&table.title, &heading(11))?;
        for (column, name) in table.columns.iter().enumerate() {
            let align =
                if table.is_text_column(column) { FormatAlign::Left } else { FormatAlign::Right };
            let format = heading(11).set_text_wrap().set_border_bottom(FormatBorder::Thin);
            self.text(column as u16, name, &format.set_align(align))?;
        }
        self.row += 1;
        table.rows.iter().try_for_each(|row| self.cells(row))?;
        self.note(&table.note)
    }

    fn cells(&mut self, cells: &[Cell]) -> Result<(), XlsxError> {
        for (column, cell) in (0..).zip(cells) {
            match cell {
                Cell::Number { value, precision, marked } => {
                    let places = precision.places(*value);
                    let point = if places > 0 { "." } else { "" };
                    let mark = if *marked { "\"*\"" } else { "" };
                    let pattern = format!("#,##0{point}{}{mark}", "0".repeat(places));
                    let format = Format::new().set_num_format(pattern);
                    self.sheet.write_number_with_format(self.row, column, *value, &format)?;
                }
                Cell::Toned(text, drivelab_suite::pages::Tone::Alarm) => {
                    self.text(column, text, &flag())?
                }
                Cell::Text(text) | Cell::Toned(text, _) | Cell::Link(text) => {
                    self.text(column, text, &Format::new())?
                }
                Cell::Flag(text) => self.text(column, text, &flag())?,
                Cell::NotApplicable => {
                    self.text(column, "N/A", &Format::new().set_align(FormatAlign::Right))?;
                }
                Cell::Missing | Cell::Blank => {}
            }
        }
        self.row += 1;
        Ok(())
    }

    fn note(&mut self, text: &str) -> Result<(), XlsxError> {
        if text.is_empty() { Ok(()) } else { self.line(text, &Format::new().set_italic()) }
    }

    fn line(&mut self, text: &str, format: &Format) -> Result<(), XlsxError> {
        self.text(0, text, format)?;
        self.row += 1;
        Ok(())
    }

    fn text(&mut self, column: u16, text: &str, format: &Format) -> Result<(), XlsxError> {
        let text: String = visible(text).chars().take(CELL_CHARACTERS).collect();
        self.sheet.write_string_with_format(self.row, column, text, format).map(drop)
    }
}

fn heading(points: u8) -> Format {
    Format::new().set_bold().set_font_size(points).set_font_color(palette::INK)
}

fn flag() -> Format {
    Format::new().set_bold().set_font_color(0xa84400)
}
