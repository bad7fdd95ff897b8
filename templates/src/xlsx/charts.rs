//! Native charts, and the worksheet that holds their data.
//!
//! Titles and names are references to cells: given as text, one that looks like a range would be
//! taken for a formula.

use drivelab_pages::{
    Axis, Cell, Figure, Grid, HeatMap, Line, Plot, Report, Series, XyPlot, visible,
};
use rust_xlsxwriter::{
    Chart, ChartAxis, ChartAxisLabelPosition, ChartFont, ChartFormat, ChartLegendPosition,
    ChartLine, ChartLineDashType, ChartMarker, ChartMarkerType, ChartSolidFill, ChartType,
    ConditionalFormat2ColorScale, Worksheet, XlsxError,
};

use super::sheet::{SheetWriter, heading};
use crate::palette;

/// The rows that a chart covers.
pub(super) const HEIGHT_ROWS: u32 = 22;
pub(super) const ROW_PX: u32 = 20;
pub(super) const WIDTH_PX: u32 = 900;
/// Excel's limit for one chart.
const SERIES_MAX: usize = 255;

/// The worksheet with the data of every chart, one below the other.
pub(super) struct ChartData {
    name: String,
    writer: SheetWriter,
    /// Where the last figure's data starts.
    title_row: u32,
}

impl ChartData {
    pub(super) fn new(name: String, report: &Report) -> Result<Self, XlsxError> {
        let stamps = report.sections.first().map_or(&[][..], |first| &first.header.stamps);
        let mut writer = SheetWriter::new(&name, &report.title, stamps)?;
        writer.sheet.set_column_range_width(0, 15, 18)?;
        Ok(Self { writer, name, title_row: 0 })
    }

    pub(super) fn into_sheet(self) -> Worksheet {
        self.writer.sheet
    }

    /// Stores the data of `figure`, and gives its chart unless it is empty or Excel has none such.
    pub(super) fn add(&mut self, figure: &Figure) -> Result<Option<Chart>, XlsxError> {
        self.title_row = self.writer.row;
        let series = match &figure.plot {
            Plot::Xy(plot) => plot.series.len(),
            Plot::Bars(grid) | Plot::Columns(grid) => grid.columns.len(),
            Plot::HeatMap(_) => 0,
        };
        let capped = format!(" (the first {SERIES_MAX} of {series} series; the data has all)");
        let title = figure.title.clone() + if series > SERIES_MAX { &capped } else { "" };
        self.writer.line(&title, &heading(11))?;
        let mut chart = match &figure.plot {
            Plot::Xy(plot) => self.xy(plot)?,
            Plot::Bars(grid) | Plot::Columns(grid) => self.grid(grid)?,
            Plot::HeatMap(map) => self.heat_map(map).map(|()| None)?,
        };
        self.writer.row += 1;
        if let Some(chart) = &mut chart {
            chart
                .title()
                .set_name((self.name.as_str(), self.title_row, 0))
                .set_font(ChartFont::new().set_size(13).set_color(palette::INK));
            chart.y_axis().set_major_gridlines_line(ChartLine::new().set_color(palette::GRID));
            chart.legend().set_position(ChartLegendPosition::Bottom);
            chart.set_width(WIDTH_PX).set_height((HEIGHT_ROWS - 1) * ROW_PX);
        }
        Ok(chart)
    }

    /// Where to find the figure that was added last.
    pub(super) fn pointer_to(&self, figure: &Figure) -> String {
        format!("{}: see the worksheet \"{}\", row {}", figure.title, self.name, self.title_row + 1)
    }

    fn xy(&mut self, plot: &XyPlot) -> Result<Option<Chart>, XlsxError> {
        if plot.series.is_empty() {
            return Ok(None);
        }
        let (names_row, axes_row) = (self.writer.row, self.writer.row + 1);
        let names = plot.series.iter().flat_map(|s| [Cell::Missing, Cell::Text(plot.name_of(s))]);
        self.writer.cells(&names.collect::<Vec<_>>())?;
        let axes = plot.series.iter().flat_map(|s| [&plot.x.title, &plot.y_axis_of(s).title]);
        self.writer.cells(&axes.map(Cell::text).collect::<Vec<_>>())?;

        let (sheet, first_row) = (self.name.as_str(), self.writer.row);
        let mut chart = Chart::new(ChartType::ScatterStraightWithMarkers);
        for (index, series) in plot.series.iter().enumerate() {
            let (x_column, y_column) = (2 * index as u16, 2 * index as u16 + 1);
            let y_axis = plot.y_axis_of(series);
            let mut last_row = first_row;
            for (row, (x, y)) in (first_row..).zip(outline(series)) {
                if plot.x.shows(x) && y_axis.shows(y) {
                    self.writer.sheet.write_number(row, x_column, x)?;
                    self.writer.sheet.write_number(row, y_column, y)?;
                }
                last_row = row;
            }
            self.writer.row = self.writer.row.max(last_row + 1);
            if index >= SERIES_MAX {
                continue;
            }
            let (mut line, marker) =
                style(series.line, palette::series(series.colour.unwrap_or(index)));
            chart
                .add_series()
                .set_name((sheet, names_row, y_column))
                .set_categories((sheet, first_row, x_column, last_row, x_column))
                .set_values((sheet, first_row, y_column, last_row, y_column))
                .set_secondary_axis(series.on_right)
                .set_format(&mut line)
                .set_marker(&marker);
        }
        let left = plot.series.iter().position(|series| !series.on_right).unwrap_or(0) as u16;
        scale(chart.y_axis().set_name((sheet, axes_row, 2 * left + 1)), &plot.y);
        scale(chart.x_axis().set_name((sheet, axes_row, 0)), &plot.x);
        if let Some(right) = &plot.right {
            // LibreOffice shows no title here that comes from a cell. A range needs its `!`.
            scale(chart.y2_axis().set_name(&visible(&right.title).replace('!', "")), right);
            chart.y2_axis().set_label_position(ChartAxisLabelPosition::NextTo);
        }
        Ok(Some(chart))
    }

    fn grid(&mut self, grid: &Grid) -> Result<Option<Chart>, XlsxError> {
        let axes_row = self.writer.row;
        self.writer.cells(&[Cell::text(&grid.row_title), Cell::text(&grid.quantity)])?;
        let names = std::iter::once(&grid.column_title).chain(&grid.columns);
        self.writer.cells(&names.map(Cell::text).collect::<Vec<_>>())?;
        let (sheet, first_row) = (self.name.as_str(), self.writer.row);
        for (row, name) in grid.rows.iter().enumerate() {
            // A chart would draw the text "N/A" as zero.
            let values = (0..grid.columns.len()).map(|at| Cell::measured(grid.value(row, at)));
            self.writer
                .cells(&std::iter::once(Cell::text(name)).chain(values).collect::<Vec<_>>())?;
        }
        if grid.rows.is_empty() || grid.columns.is_empty() {
            return Ok(None);
        }
        let last_row = self.writer.row - 1;
        let mut chart = Chart::new(ChartType::Column);
        for column in 1..=grid.columns.len().min(SERIES_MAX) as u16 {
            let colour = palette::series(usize::from(column) - 1);
            chart
                .add_series()
                .set_name((sheet, axes_row + 1, column))
                .set_categories((sheet, first_row, 0, last_row, 0))
                .set_values((sheet, first_row, column, last_row, column))
                .set_format(ChartSolidFill::new().set_color(colour));
        }
        chart.x_axis().set_name((sheet, axes_row, 0));
        chart.y_axis().set_name((sheet, axes_row, 1)).set_min(0.0);
        Ok(Some(chart))
    }

    /// Excel has no heat map, so the cells themselves are coloured.
    fn heat_map(&mut self, map: &HeatMap) -> Result<(), XlsxError> {
        let corner = format!("{} (%): {} \\ {}", map.share_title, map.y_title, map.x_title);
        let columns = map.x_edges.len().saturating_sub(1);
        let starts = map.x_edges[..columns].iter().map(|&edge| Cell::measured(edge));
        self.writer
            .cells(&std::iter::once(Cell::Text(corner)).chain(starts).collect::<Vec<_>>())?;
        let first_row = self.writer.row;
        for (&edge, percents) in map.y_edges.iter().zip(&map.percents).rev() {
            let shares = percents.iter().map(|&p| Cell::measured((p > 0.0).then_some(p)));
            let row: Vec<Cell> = std::iter::once(Cell::measured(edge)).chain(shares).collect();
            self.writer.cells(&row)?;
        }
        if columns > 0 && self.writer.row > first_row {
            let colours = ConditionalFormat2ColorScale::new()
                .set_minimum_color(0xeaf3fa)
                .set_maximum_color(0x56b4e9);
            let last_row = self.writer.row - 1;
            self.writer.sheet.add_conditional_format(
                first_row,
                1,
                last_row,
                columns as u16,
                &colours,
            )?;
        }
        Ok(())
    }
}

/// What the numbers along a chart stand for, where a page shows names: Excel cannot.
pub(super) fn key_to(figure: &Figure) -> String {
    let Plot::Xy(XyPlot { x, .. }) = &figure.plot else { return String::new() };
    let named = x.ticks.iter().filter(|(at, name)| name.replace(',', "").parse() != Ok(*at));
    let named: Vec<String> = named.map(|(at, name)| format!("{at} is {name}")).collect();
    if named.is_empty() { String::new() } else { format!("{}: {}.", x.title, named.join(", ")) }
}

/// The points to join; for bars, both ends of the top of each.
fn outline(series: &Series) -> Vec<(f64, f64)> {
    if !matches!(series.line, Line::Histogram | Line::Stacked) {
        return series.points.clone();
    }
    series.points.windows(2).flat_map(|pair| [pair[0], (pair[1].0, pair[0].1)]).collect()
}

fn style(kind: Line, colour: u32) -> (ChartLine, ChartMarker) {
    let (mut line, mut marker) = (ChartLine::new(), ChartMarker::new());
    line.set_color(colour).set_width(1.5).set_hidden(kind == Line::Points);
    if kind == Line::Dashed {
        line.set_dash_type(ChartLineDashType::Dash);
    }
    if matches!(kind, Line::Marked | Line::Points) {
        let mut format = ChartFormat::new();
        format.set_no_border().set_solid_fill(ChartSolidFill::new().set_color(colour));
        marker.set_type(ChartMarkerType::Circle).set_size(5).set_format(&mut format);
    } else {
        marker.set_none();
    }
    (line, marker)
}

fn scale(drawn: &mut ChartAxis, axis: &Axis) {
    drawn.set_label_position(ChartAxisLabelPosition::Low);
    if axis.log {
        drawn.set_log_base(10);
    } else if let [(first, _), (second, _), ..] = axis.ticks[..] {
        drawn.set_min(first).set_major_unit(second - first);
    } else if axis.from_zero {
        drawn.set_min(0.0);
    }
}
