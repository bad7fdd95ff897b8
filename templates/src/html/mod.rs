//! The report as one HTML file that needs nothing else.

mod axis;
mod chart;
mod columns;
mod contents;
mod heights;
mod labels;
mod sheets;
mod table_fit;
mod text_width;
mod xy;

use askama::Template;
use drivelab_pages::{Block, Cell, Figure, Report, Section, Table, Tone, visible};
use sheets::Sheet;
use table_fit::TableFit;

#[derive(Template)]
#[template(path = "report.html", whitespace = "minimize")]
struct Document<'a> {
    title: &'a str,
    parts: Vec<(&'a Section, Vec<Sheet>)>,
}

pub(crate) fn render(report: &Report) -> askama::Result<String> {
    let sections = report.sections.iter();
    let mut parts: Vec<_> =
        sections.map(|each| (each, sheets::lay_out(&each.header, &each.pages))).collect();
    contents::add_to(&mut parts);
    let document = Document { title: &report.title, parts }.render()?;
    // The library goes last, so that the pages show before it is parsed, and in unfiltered.
    Ok(format!(
        "{}\n{}\n<script>{}</script>\n</body>\n</html>\n",
        visible(&document),
        plotly_script(),
        include_str!("../../templates/report.js"),
    ))
}

/// The script element of plotly.js, without the MathJax one that the crate puts after it.
fn plotly_script() -> String {
    const END: &str = "</script>";
    let mut scripts = plotly::Plot::offline_js_sources();
    if let Some(end) = scripts.find(END) {
        scripts.truncate(end + END.len());
    }
    scripts
}

/// The chart as JSON that cannot end the script element that holds it.
fn chart_json(figure: &Figure, sheet: &Sheet) -> String {
    chart::describe(figure, sheet.chart_px(figure)).to_string().replace('<', "\\u003c")
}

fn tone_class(tone: &Tone) -> &'static str {
    match tone {
        Tone::Good => "good",
        Tone::Info => "info",
        Tone::Warning => "warning",
        Tone::Alarm => "alarm",
    }
}

fn column_classes(table: &Table) -> Vec<&'static str> {
    let class = |column| if table.is_text_column(column) { "text" } else { "number" };
    (0..table.columns.len()).map(class).collect()
}

/// Whether a cell names the group that the row above is in too.
fn repeats_group(table: &Table, row: &usize, column: &usize) -> bool {
    let group = |row: usize| table.rows.get(row)?.get(..table.group_columns);
    *column < table.group_columns && *row > 0 && group(*row) == group(row - 1)
}

fn cell_class(cell: &Cell) -> &'static str {
    match cell {
        Cell::Flag(_) => " flag",
        Cell::Number { marked: true, .. } | Cell::NotApplicable | Cell::Missing => " faint",
        Cell::Toned(_, Tone::Good) => " toned good",
        Cell::Toned(_, Tone::Info) => " toned",
        Cell::Toned(_, Tone::Warning) => " toned warning",
        Cell::Toned(_, Tone::Alarm) => " toned alarm",
        Cell::Text(_) | Cell::Link(_) | Cell::Blank | Cell::Number { .. } => "",
    }
}
