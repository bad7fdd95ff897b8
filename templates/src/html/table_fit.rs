//! Fits a table to the width of a sheet: by smaller type, by wrapping, or else in parts.

use drivelab_pages::{Cell, Table};

use super::text_width::width_em;

const SHEET_WIDTH_PX: f64 = 960.0;
const USUAL_FONT_PX: f64 = 12.5;
const LEAST_FONT_PX: f64 = 10.0;
const CELL_PADDING_EM: f64 = 1.0;
/// What keeps text off a number to its left.
const GUTTER_EM: f64 = 1.0;
/// Text is not wrapped to less than this.
const WRAPPED_TEXT_EM: f64 = 14.0;
const BOLD_WIDENING: f64 = 1.13;

pub(super) struct TableFit {
    pub(super) font_px: f64,
    /// For each row, the lines of text that it takes.
    pub(super) row_lines: Vec<usize>,
}

impl TableFit {
    pub(super) fn of(table: &Table) -> Self {
        let widths_em = widths_em(table);
        let follows_number = |&c: &usize| table.is_text_column(c) && !table.is_text_column(c - 1);
        let gutters_em = (1..widths_em.len()).filter(follows_number).count() as f64 * GUTTER_EM;
        let table_em = gutters_em + widths_em.iter().map(|em| em + CELL_PADDING_EM).sum::<f64>();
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
        let lines = |row: &Vec<Cell>| {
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

/// What each column needs to show its entries on one line, under a heading that wraps.
fn widths_em(table: &Table) -> Vec<f64> {
    let column_em = |(column, heading): (usize, &String)| {
        let words = heading.split(' ').map(|word| width_em(word) * BOLD_WIDENING);
        table.rows.iter().map(|row| cell_em(row, column)).chain(words).fold(0.0, f64::max)
    };
    table.columns.iter().enumerate().map(column_em).collect()
}

fn cell_em(row: &[Cell], column: usize) -> f64 {
    row.get(column).map_or(0.0, |cell| width_em(&cell.to_string()))
}

/// `table`, or several of a few columns each if even wrapping would not make it fit. Each begins
/// with the columns that name the rows.
pub(super) fn narrow_parts(table: &Table) -> Vec<Table> {
    let least_em = |(column, em): (usize, f64)| {
        CELL_PADDING_EM + if table.is_text_column(column) { em.min(WRAPPED_TEXT_EM) } else { em }
    };
    let least_em: Vec<f64> = widths_em(table).into_iter().enumerate().map(least_em).collect();
    let names = (0..least_em.len().min(2)).take_while(|&c| table.is_text_column(c)).count();
    let names_em: f64 = least_em[..names].iter().sum();
    let (mut parts, mut used_em) = (vec![Vec::from_iter(0..names)], names_em);
    for (column, em) in least_em.iter().enumerate().skip(names) {
        if used_em + em > SHEET_WIDTH_PX / LEAST_FONT_PX && used_em > names_em {
            parts.push(Vec::from_iter(0..names));
            used_em = names_em;
        }
        used_em += em;
        parts.last_mut().into_iter().for_each(|part| part.push(column));
    }
    let of_columns = |columns: &Vec<usize>| {
        let headings = columns.iter().map(|&column| &table.columns[column]);
        let mut part =
            Table::new(&table.title, headings).note(&table.note).grouped_by(table.group_columns);
        for row in &table.rows {
            part.push(columns.iter().filter_map(|&column| row.get(column).cloned()));
        }
        part
    };
    parts.iter().map(of_columns).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_of_many_drives_is_parted_and_keeps_each_figure_by_its_names() {
        let drives = (10..34).map(|drive| format!("{drive}-S5GXNX0T123456"));
        let mut table = Table::new("Figures", ["Figure".to_owned()].into_iter().chain(drives));
        table.push([Cell::text("IOPS")].into_iter().chain((10..34u32).map(Cell::count)));
        let parts = narrow_parts(&table);
        assert!(parts.iter().all(|part| !TableFit::of(part).wraps() && part.columns.len() < 9));
        assert!(parts.iter().all(|part| part.rows[0][0] == Cell::text("IOPS")));
        let figures = parts.iter().flat_map(|part| part.columns.iter().zip(&part.rows[0]).skip(1));
        assert!(figures.eq(table.columns.iter().zip(&table.rows[0]).skip(1)));
    }
}
