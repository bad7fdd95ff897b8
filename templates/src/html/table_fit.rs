//! Fits a table to the width of a sheet: by smaller type if that will do, else by wrapping.

use drivelab_suite::pages::Table;

const SHEET_WIDTH_PX: f64 = 960.0;
const USUAL_FONT_PX: f64 = 12.5;
const LEAST_FONT_PX: f64 = 10.0;
const CELL_PADDING_EM: f64 = 1.0;
const BOLD_WIDENING: f64 = 1.13;

pub(super) struct TableFit {
    pub(super) font_px: f64,
    /// For each row, the lines of text that it takes.
    pub(super) row_lines: Vec<usize>,
}

impl TableFit {
    pub(super) fn of(table: &Table) -> Self {
        let cell_em = |row: &[_], column: usize| {
            row.get(column).map_or(0.0, |c| width_em(&ToString::to_string(c)))
        };
        let column_em = |column: usize| {
            let words = table.columns[column].split(' ').map(|word| width_em(word) * BOLD_WIDENING);
            table.rows.iter().map(|row| cell_em(row, column)).chain(words).fold(0.0, f64::max)
        };
        let widths_em: Vec<f64> = (0..table.columns.len()).map(column_em).collect();
        let table_em: f64 = widths_em.iter().map(|em| em + CELL_PADDING_EM).sum();
        let fitting_px = (SHEET_WIDTH_PX / table_em * 10.0).floor() / 10.0;
        if fitting_px >= LEAST_FONT_PX {
            return Self {
                font_px: fitting_px.min(USUAL_FONT_PX),
                row_lines: vec![1; table.rows.len()],
            };
        }
        // Only text wraps, and each of its columns gives up the same share.
        let text_columns: Vec<usize> =
            (0..widths_em.len()).filter(|&c| table.is_text_column(c)).collect();
        let text_em: f64 = text_columns.iter().map(|&column| widths_em[column]).sum();
        let kept_share = (1.0 - (table_em - SHEET_WIDTH_PX / LEAST_FONT_PX) / text_em).max(0.05);
        let lines = |row: &Vec<_>| {
            let of_column = |&column: &usize| {
                (cell_em(row, column) / (widths_em[column] * kept_share * 0.85)).ceil() as usize
            };
            text_columns.iter().map(of_column).max().unwrap_or(1).max(1)
        };
        Self { font_px: LEAST_FONT_PX, row_lines: table.rows.iter().map(lines).collect() }
    }

    pub(super) fn wraps(&self) -> bool {
        self.row_lines.iter().any(|&lines| lines > 1)
    }
}

/// About the width of `text` in DejaVu Sans, the widest font that is likely to be chosen.
fn width_em(text: &str) -> f64 {
    let of_character = |character: char| match character {
        ' ' | ',' | '.' | ':' | '/' | '(' | ')' | '-' | 'i' | 'l' | 'I' => 0.36,
        'f' | 'r' | 't' | '*' => 0.45,
        '%' | 'm' | 'w' | 'M' | 'W' => 0.95,
        'A'..='Z' => 0.73,
        _ if character.is_ascii() => 0.64,
        _ => 0.9,
    };
    text.chars().map(of_character).sum()
}
