//! Draws three-dimensional columns as flat polygons, because WebGL does not print.
//!
//! The view is oblique: the grid's rows run to the right, its columns up and to the right into
//! the depth, and the floor and the back wall are each one unit wide.

use drivelab_pages::{Cell, Grid};
use serde_json::{Value, json};

use super::axis::{AXIS_COLOUR, plain, short};
use super::text_width::shortened;
use crate::palette;

/// Where the far edge of the floor lies from the near one.
const DEPTH: (f64, f64) = (0.34, 0.52);
/// The share of its floor cell, in each direction, that a column covers.
const FOOTPRINT: f64 = 0.5;
/// What fits beside the floor. The legend has each name in full.
const DEPTH_LABEL_CHARACTERS: usize = 12;

type Point = (f64, f64);

/// From across, depth and height, each 0 to 1, to the paper.
fn project(across: f64, depth: f64, height: f64) -> Point {
    (short(across + depth * DEPTH.0), short(height + depth * DEPTH.1))
}

struct Scene<'a> {
    grid: &'a Grid,
    /// The grid's columns from front to back.
    order: Vec<usize>,
    tick: f64,
    ticks: usize,
}

pub(super) fn describe(grid: &Grid) -> (Vec<Value>, Value) {
    let scene = Scene::new(grid);
    let mut traces = vec![scene.walls()];
    for (place, &column) in scene.order.iter().enumerate().rev() {
        traces.extend(scene.rank(place, column));
    }
    let hidden = |range: [f64; 2]| json!({"visible": false, "range": range, "fixedrange": true});
    let layout = json!({
        "xaxis": hidden([-0.17, 1.0 + DEPTH.0 + 0.15]),
        "yaxis": hidden([-0.17, 1.0 + DEPTH.1 + 0.03]),
        "margin": {"l": 4, "r": 4, "t": 34, "b": 4},
        "annotations": scene.labels(),
        "legend": {
            "traceorder": "reversed",
            "title": {"text": plain(&grid.column_title)},
        },
    });
    (traces, layout)
}

impl<'a> Scene<'a> {
    fn new(grid: &'a Grid) -> Self {
        let values = |column| (0..grid.rows.len()).filter_map(move |row| grid.value(row, column));
        let mut order: Vec<usize> = (0..grid.columns.len()).collect();
        // Tall columns go to the back, where they hide nothing.
        let sum = |column: Option<&usize>| column.map_or(0.0, |&column| values(column).sum());
        if sum(order.first()) > sum(order.last()) {
            order.reverse();
        }
        let highest = order.iter().flat_map(|&column| values(column)).fold(0.0, f64::max);
        let tick = round_step(highest);
        Self { grid, order, tick, ticks: ((highest / tick).ceil() as usize).max(1) }
    }

    fn walls(&self) -> Value {
        let mut lines: Vec<Vec<Point>> = Vec::new();
        for tick in 0..=self.ticks {
            let height = tick as f64 / self.ticks as f64;
            let corners = [(0.0, 0.0), (0.0, 1.0), (1.0, 1.0)];
            lines.push(corners.map(|(across, depth)| project(across, depth, height)).to_vec());
        }
        for row in 0..=self.grid.rows.len() {
            let across = row as f64 / self.grid.rows.len().max(1) as f64;
            lines.push(vec![project(across, 0.0, 0.0), project(across, 1.0, 0.0)]);
        }
        for place in 0..self.order.len() {
            let depth = place as f64 / self.order.len() as f64;
            lines.push(vec![project(0.0, depth, 0.0), project(1.0, depth, 0.0)]);
        }
        for (across, depth) in [(0.0, 0.0), (0.0, 1.0), (1.0, 1.0)] {
            lines.push(vec![project(across, depth, 0.0), project(across, depth, 1.0)]);
        }
        let mut walls = outlines(&lines);
        walls["line"] = json!({"color": "#c9d0d8", "width": 1});
        walls
    }

    /// The columns at one depth: their sides, tops and fronts, and points to hover over.
    fn rank(&self, place: usize, column: usize) -> Vec<Value> {
        let (near, far) = footprint(place, self.order.len());
        let (mut sides, mut tops, mut fronts) = (Vec::new(), Vec::new(), Vec::new());
        let (mut peaks, mut texts) = (Vec::new(), Vec::new());
        for (row, row_name) in self.grid.rows.iter().enumerate() {
            let Some(value) = self.grid.value(row, column) else { continue };
            let (left, right) = footprint(row, self.grid.rows.len());
            let top = value / (self.tick * self.ticks as f64);
            let face = |corners: [(f64, f64, f64); 4]| -> Vec<Point> {
                let closed = corners.iter().chain(&corners[..1]);
                closed.map(|&(across, depth, height)| project(across, depth, height)).collect()
            };
            let (floor, roof) = ((right, near, 0.0), (right, near, top));
            sides.push(face([floor, (right, far, 0.0), (right, far, top), roof]));
            tops.push(face([(left, near, top), roof, (right, far, top), (left, far, top)]));
            fronts.push(face([(left, near, 0.0), floor, roof, (left, near, top)]));
            peaks.push(project((left + right) / 2.0, (near + far) / 2.0, top));
            texts.push(format!(
                "{}: {}<br>{}: {}<br>{}: <b>{}</b>",
                plain(&self.grid.row_title),
                plain(row_name),
                plain(&self.grid.column_title),
                plain(&self.grid.columns[column]),
                plain(&self.grid.quantity),
                Cell::measured(value),
            ));
        }
        let colour = palette::series(column);
        let shaded = [(sides, -0.28), (tops, 0.4), (fronts, 0.0)].map(|(faces, light)| {
            let mut trace = outlines(&faces);
            trace["fill"] = json!("toself");
            trace["fillcolor"] = json!(palette::css(colour, light));
            trace["line"] = json!({"color": palette::css(colour, -0.45), "width": 0.5});
            trace["legendgroup"] = json!(column.to_string());
            trace["showlegend"] = json!(light == 0.0);
            trace["name"] = json!(plain(&self.grid.columns[column]));
            trace
        });
        let hover = json!({
            "type": "scatter", "mode": "markers", "showlegend": false, "hoverinfo": "text",
            "legendgroup": column.to_string(),
            "x": peaks.iter().map(|peak| peak.0).collect::<Vec<_>>(),
            "y": peaks.iter().map(|peak| peak.1).collect::<Vec<_>>(),
            "text": texts,
            "marker": {"size": 18, "opacity": 0, "color": palette::css(colour, 0.0)},
        });
        shaded.into_iter().chain([hover]).collect()
    }

    fn labels(&self) -> Vec<Value> {
        let note = |text: &str, (x, y): Point, anchor: &str, shift: (i32, i32)| {
            json!({
                "text": plain(text), "x": x, "y": y, "showarrow": false, "xanchor": anchor,
                "xshift": shift.0, "yshift": shift.1,
            })
        };
        let middle = |index: usize, count: usize| (index as f64 + 0.5) / count as f64;
        let grid = self.grid;
        let mut labels = Vec::new();
        let places = (-self.tick.log10().floor()).clamp(0.0, 9.0) as u8;
        for tick in 0..=self.ticks {
            let text = Cell::fixed(self.tick * tick as f64, places).to_string();
            let at = project(0.0, 0.0, tick as f64 / self.ticks as f64);
            labels.push(note(&text, at, "right", (-4, 0)));
        }
        for (row, name) in grid.rows.iter().enumerate() {
            let across = middle(row, grid.rows.len());
            labels.push(note(name, project(across, 0.0, 0.0), "center", (0, -12)));
            if (0..grid.columns.len()).all(|column| grid.value(row, column).is_none()) {
                let cell = grid.cells.get(row).and_then(|cells| cells.first());
                let text = cell.unwrap_or(&Cell::Missing).to_string();
                let mut absent = note(&text, project(across, 0.06, 0.0), "center", (0, 0));
                absent["font"] = json!({"color": AXIS_COLOUR});
                labels.push(absent);
            }
        }
        for (place, &column) in self.order.iter().enumerate() {
            let at = project(1.0, middle(place, self.order.len()), 0.0);
            labels.push(note(
                &shortened(&grid.columns[column], DEPTH_LABEL_CHARACTERS),
                at,
                "left",
                (12, -2),
            ));
        }
        labels.push(note(&grid.row_title, project(0.5, 0.0, 0.0), "center", (0, -34)));
        labels.push(note(&grid.column_title, project(1.0, 0.3, 0.0), "left", (84, -10)));
        let mut quantity = note(&grid.quantity, (-0.155, 0.5), "center", (0, 0));
        quantity["textangle"] = json!(-90);
        labels.push(quantity);
        labels
    }
}

/// Where the `index`th of `count` columns starts and ends along one edge of the floor.
fn footprint(index: usize, count: usize) -> (f64, f64) {
    let start = index as f64 + (1.0 - FOOTPRINT) / 2.0;
    (start / count as f64, (start + FOOTPRINT) / count as f64)
}

/// One trace of separate lines.
fn outlines(lines: &[Vec<Point>]) -> Value {
    let points = || lines.iter().flat_map(|line| line.iter().map(Some).chain([None]));
    json!({
        "type": "scatter", "mode": "lines", "hoverinfo": "skip", "showlegend": false,
        "x": points().map(|point| point.map(|point| point.0)).collect::<Vec<_>>(),
        "y": points().map(|point| point.map(|point| point.1)).collect::<Vec<_>>(),
    })
}

/// The step of 1, 2 or 5 times a power of ten that reaches `highest` in at most seven.
fn round_step(highest: f64) -> f64 {
    if highest <= 0.0 {
        return 1.0;
    }
    let power = 10f64.powf((highest / 7.0).log10().floor());
    let fits = [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power * 7.0 >= highest);
    fits.unwrap_or(10.0) * power
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_is_as_tall_as_its_value_and_an_absent_one_is_not_drawn() {
        let cells = [Cell::NotApplicable, Cell::measured(150.0), Cell::measured(600.0)];
        let grid = Grid {
            rows: vec!["a".into(), "b".into(), "c".into()],
            columns: vec!["only".into()],
            cells: cells.map(|cell| vec![cell]).to_vec(),
            ..Grid::default()
        };
        let (traces, _) = describe(&grid);
        let fronts = traces.iter().find(|trace| trace["showlegend"] == true).unwrap();
        let heights: Vec<f64> = (fronts["y"].as_array().unwrap().chunks(6))
            .map(|face| face[2].as_f64().unwrap() - face[1].as_f64().unwrap())
            .collect();
        assert_eq!(heights.len(), 2);
        assert!((heights[0] - 0.25).abs() < 1e-6 && (heights[1] - 1.0).abs() < 1e-6, "{heights:?}");
    }
}
