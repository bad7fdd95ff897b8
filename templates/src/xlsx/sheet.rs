//! Writes cells into a worksheet, from the top down.
//!
//! Text is only ever written as a string, so no spreadsheet takes it for a formula.

use drivelab_pages::{Cell, Tone, visible};
use rust_xlsxwriter::{Format, FormatAlign, Worksheet, XlsxError};

use crate::palette;

/// Excel counts in UTF-16.
const CELL_UNITS: usize = 32_767;
const A4_PAPER: u8 = 9;
/// The title and the stamps.
pub(super) const TOP_ROWS: u32 = 2;

pub(super) struct SheetWriter {
    pub(super) sheet: Worksheet,
    /// The next to be written.
    pub(super) row: u32,
}

impl SheetWriter {
    /// A worksheet whose `title` and `stamps` stay in view, and head each printed page.
    pub(super) fn new(name: &str, title: &str, stamps: &[String]) -> Result<Self, XlsxError> {
        let mut sheet = Worksheet::new();
        sheet.set_name(name)?.set_paper_size(A4_PAPER).set_print_fit_to_pages(1, 0);
        sheet.set_freeze_panes(TOP_ROWS, 0)?.set_repeat_rows(0, TOP_ROWS - 1)?;
        sheet.set_footer("&Ldrivelab&RPage &P of &N");
        let mut writer = Self { sheet, row: 0 };
        writer.line(title, &heading(16))?;
        writer.line(&stamps.join(", "), &flag())?;
        Ok(writer)
    }

    /// Writes a row of `cells`.
    pub(super) fn cells(&mut self, cells: &[Cell]) -> Result<(), XlsxError> {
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
                Cell::Flag(text) | Cell::Toned(text, Tone::Alarm) => {
                    self.text(column, text, &flush_left(column, flag()))?;
                }
                Cell::Text(text) | Cell::Toned(text, _) | Cell::Link(text) => {
                    self.text(column, text, &flush_left(column, Format::new()))?;
                }
                Cell::NotApplicable => {
                    self.text(column, "N/A", &Format::new().set_align(FormatAlign::Right))?;
                }
                Cell::Missing | Cell::Blank => {}
            }
        }
        self.row += 1;
        Ok(())
    }

    /// Writes a row that holds only `text`.
    pub(super) fn line(&mut self, text: &str, format: &Format) -> Result<(), XlsxError> {
        self.text(0, text, format)?;
        self.row += 1;
        Ok(())
    }

    pub(super) fn text(
        &mut self,
        column: u16,
        text: &str,
        format: &Format,
    ) -> Result<(), XlsxError> {
        let mut units = 0;
        let fits = |character: &char| {
            units += character.len_utf16();
            units <= CELL_UNITS
        };
        let text: String = visible(text).chars().take_while(fits).collect();
        self.sheet.write_string_with_format(self.row, column, text, format).map(drop)
    }
}

/// The indent keeps text off a number to its left.
pub(super) fn flush_left(column: u16, format: Format) -> Format {
    format.set_align(FormatAlign::Left).set_indent(u8::from(column > 0))
}

pub(super) fn heading(points: u8) -> Format {
    Format::new().set_bold().set_font_size(points).set_font_color(palette::INK)
}

fn flag() -> Format {
    Format::new().set_bold().set_font_color(0xa84400)
}
