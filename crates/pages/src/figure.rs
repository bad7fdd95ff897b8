//! Charts, described by their data alone.

use super::{Cell, Table};

/// A chart with its title.
#[derive(Clone, Debug, PartialEq)]
pub struct Figure {
    /// What it shows.
    pub title: String,
    /// How to read it; may be empty.
    pub note: String,
    /// The data.
    pub plot: Plot,
    /// Moments to step through on screen, each a row that begins with its horizontal position.
    pub playback: Option<Table>,
}

/// The kinds of chart. Every renderer must draw every kind, so this list is exhaustive.
#[derive(Clone, Debug, PartialEq)]
pub enum Plot {
    /// Curves and points.
    Xy(XyPlot),
    /// A group of bars for each row of the grid.
    Bars(Grid),
    /// Three-dimensional columns, with the grid's rows across and its columns in depth.
    Columns(Grid),
    /// Shares by colour.
    HeatMap(HeatMap),
}

/// Curves and points over two axes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct XyPlot {
    /// The horizontal axis.
    pub x: Axis,
    /// The left axis.
    pub y: Axis,
    /// The right axis, for series that ask for it.
    pub right: Option<Axis>,
    /// The data.
    pub series: Vec<Series>,
    /// Shaded stretches of the horizontal axis.
    pub bands: Vec<Band>,
    /// Named points.
    pub labels: Vec<Label>,
}

/// An axis.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Axis {
    /// The quantity and its unit.
    pub title: String,
    /// Whether it is logarithmic. Values of zero or less are then left out.
    pub log: bool,
    /// Whether it reaches down to zero; a logarithmic axis, down to one.
    pub from_zero: bool,
    /// Positions and their labels; empty to leave them to the renderer.
    pub ticks: Vec<(f64, String)>,
}

/// One curve or set of points.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    /// Its name in the legend.
    pub name: String,
    /// How it is drawn.
    pub line: Line,
    /// Its points as (x, y). A y that is not a number breaks the curve.
    pub points: Vec<(f64, f64)>,
    /// Whether it belongs to the right axis.
    pub on_right: bool,
    /// Its place in the palette, if not its place in the plot: the same thing keeps its colour.
    pub colour: Option<usize>,
}

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Line {
    /// A curve.
    Plain,
    /// A curve with a marker at each point.
    Marked,
    /// Markers alone.
    Points,
    /// A dashed curve, for limits and fits.
    Dashed,
    /// Adjoining bars, each from its point's x to the next point's.
    Histogram,
    /// Adjoining bars that stand on those of the stacked series before it.
    Stacked,
}

/// A named stretch of the horizontal axis.
#[derive(Clone, Debug, PartialEq)]
pub struct Band {
    /// Its name; may be empty.
    pub name: String,
    /// Where it starts.
    pub from: f64,
    /// Where it ends.
    pub to: f64,
}

/// A named point.
#[derive(Clone, Debug, PartialEq)]
pub struct Label {
    /// Its name.
    pub text: String,
    /// Its place as (x, y).
    pub at: (f64, f64),
}

/// One quantity over two sets of categories.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Grid {
    /// The quantity and its unit.
    pub quantity: String,
    /// What the rows are.
    pub row_title: String,
    /// The name of each row.
    pub rows: Vec<String>,
    /// What the columns are.
    pub column_title: String,
    /// The name of each column.
    pub columns: Vec<String>,
    /// The values, row by row.
    pub cells: Vec<Vec<Cell>>,
}

/// Shares of events, by column and row.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct HeatMap {
    /// The quantity across, on a linear scale.
    pub x_title: String,
    /// The edges of the columns: one more than there are columns.
    pub x_edges: Vec<f64>,
    /// The quantity upwards.
    pub y_title: String,
    /// The edges of the rows: one more than there are rows.
    pub y_edges: Vec<f64>,
    /// Whether the upward scale is linear, and not logarithmic.
    pub is_y_linear: bool,
    /// What the colour means.
    pub share_title: String,
    /// Percentages, row by row from the bottom. Zero is left blank.
    pub percents: Vec<Vec<f64>>,
}

impl Figure {
    /// A chart of `plot`.
    pub fn new(title: impl Into<String>, plot: impl Into<Plot>) -> Self {
        Self { title: title.into(), note: String::new(), plot: plot.into(), playback: None }
    }

    /// The chart with a note on how to read it.
    #[must_use]
    pub fn note(self, note: impl Into<String>) -> Self {
        Self { note: note.into(), ..self }
    }
}

impl From<XyPlot> for Plot {
    fn from(plot: XyPlot) -> Self {
        Self::Xy(plot)
    }
}

impl XyPlot {
    /// A plot of `series`, without those that have no points.
    pub fn new(x: Axis, y: Axis, series: impl IntoIterator<Item = Series>) -> Self {
        let has_points = |series: &Series| series.points.iter().any(|(_, y)| y.is_finite());
        Self { x, y, series: series.into_iter().filter(has_points).collect(), ..Self::default() }
    }

    /// What the legend calls `series`.
    pub fn name_of(&self, series: &Series) -> String {
        let side = if series.on_right && self.right.is_some() { " (right axis)" } else { "" };
        format!("{}{side}", series.name)
    }

    /// The axis against which `series` is drawn.
    pub fn y_axis_of(&self, series: &Series) -> &Axis {
        self.right.as_ref().filter(|_| series.on_right).unwrap_or(&self.y)
    }
}

impl Axis {
    /// A linear axis from zero.
    pub fn linear(title: impl Into<String>) -> Self {
        Self { from_zero: true, ..Self::fitted(title) }
    }

    /// A linear axis that spans just the data.
    pub fn fitted(title: impl Into<String>) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    /// A logarithmic axis.
    pub fn log(title: impl Into<String>) -> Self {
        Self { log: true, ..Self::fitted(title) }
    }

    /// The axis with a tick at each of `values` and nowhere else.
    #[must_use]
    pub fn ticks_at(self, values: impl IntoIterator<Item = f64>) -> Self {
        let text = |value: f64| {
            if value < 1e4 { value.to_string() } else { Cell::measured(value).to_string() }
        };
        Self { ticks: values.into_iter().map(|value| (value, text(value))).collect(), ..self }
    }

    /// Whether `value` has a place on this axis.
    pub fn shows(&self, value: f64) -> bool {
        value.is_finite() && (value > 0.0 || !self.log)
    }
}

impl Series {
    /// A series on the left axis.
    pub fn new(
        name: impl Into<String>,
        line: Line,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let points = points.into_iter().collect();
        Self { name: name.into(), line, points, on_right: false, colour: None }
    }

    /// The series in the `index`th colour of the palette.
    #[must_use]
    pub fn in_colour(self, index: usize) -> Self {
        Self { colour: Some(index), ..self }
    }
}

impl Grid {
    /// The same values as a table.
    pub fn table(&self, title: impl Into<String>) -> Table {
        let corner = format!("{} \\ {}", self.row_title, self.column_title);
        let mut table = Table::new(title, std::iter::once(corner).chain(self.columns.clone()));
        for (name, cells) in self.rows.iter().zip(&self.cells) {
            table.push(std::iter::once(Cell::text(name)).chain(cells.iter().cloned()));
        }
        table
    }

    /// The value at `row` and `column`, if there is one.
    pub fn value(&self, row: usize, column: usize) -> Option<f64> {
        self.cells.get(row)?.get(column)?.value()
    }
}
