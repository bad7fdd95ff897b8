//! Describes curves and points to plotly.js.

use drivelab_pages::{Axis, Band, Line, Series, XyPlot};
use serde_json::{Value, json};

use super::axis::{AXIS_COLOUR, axis, plain, short, upright_axis};
use super::labels::{self, Canvas};
use super::text_width::{shortened, width_em};
use crate::palette;

/// Shapes tell series apart where colours cannot, as in a grey print.
const SYMBOLS: [&str; 7] =
    ["circle", "square", "diamond", "triangle-up", "triangle-down", "x", "star"];
const DASHES: [&str; 3] = ["dash", "dot", "dashdot"];
/// Each time that the palette begins again, curves take another shade of it.
const LAP_LIGHTS: [f64; 3] = [0.0, 0.5, -0.5];
/// With more points than this, markers shrink so that they do not merge.
const CROWDED_POINTS: usize = 80;
/// The top of a linear axis over its highest value.
pub(super) const HEADROOM: f64 = 1.12;
const LEGEND_CHARACTERS: usize = 90;
const LEGEND_ROW_PX: usize = 20;
/// About what a chart's margins leave of its width, and take of its height.
const PLOT_WIDTH_PX: f64 = 840.0;
const MARGINS_PX: usize = 100;

pub(super) fn describe(plot: &XyPlot, height_px: usize) -> (Vec<Value>, Value) {
    let traces = plot.series.iter().enumerate().map(|(index, series)| trace(plot, series, index));
    let points = |on_right: bool| {
        let series = plot.series.iter().filter(move |series| series.on_right == on_right);
        series.flat_map(|series| &series.points)
    };
    let x_extent = extent(&plot.x, points(false).chain(points(true)).map(|point| point.0));
    let y_extent = extent(&plot.y, points(false).map(|point| point.1));
    let band_names = plot.bands.iter().filter(|band| !band.name.is_empty());
    let mut notes: Vec<Value> = band_names.map(|band| band_name(plot, band)).collect();
    if !plot.labels.is_empty() {
        let plot_px = height_px.saturating_sub(MARGINS_PX + more_legend_px(plot));
        notes.extend(point_labels(plot, [x_extent, y_extent], plot_px as f64));
    }
    if plot.series.is_empty() {
        notes.push(json!({
            "text": "Not measured", "showarrow": false,
            "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5,
        }));
    }
    let mut layout = json!({
        "xaxis": axis(&plot.x, x_extent),
        "yaxis": upright_axis(&plot.y, y_extent),
        "shapes": plot.bands.iter().map(shading).collect::<Vec<_>>(),
        "annotations": notes,
    });
    // A stack is higher than any of its values.
    if plot.series.iter().all(|series| series.line != Line::Stacked) {
        leave_headroom(&mut layout["yaxis"], &plot.y, y_extent);
    }
    if (plot.x.log && plot.x.ticks.is_empty()) || !plot.labels.is_empty() {
        leave_headroom(&mut layout["xaxis"], &plot.x, x_extent);
    }
    if let Some(right) = &plot.right {
        let right_extent = extent(right, points(true).map(|point| point.1));
        layout["yaxis2"] = upright_axis(right, right_extent);
        leave_headroom(&mut layout["yaxis2"], right, right_extent);
        layout["yaxis2"]["overlaying"] = json!("y");
        layout["yaxis2"]["side"] = json!("right");
        layout["yaxis2"]["showgrid"] = json!(false);
    }
    (traces.collect(), layout)
}

/// The height of the legend's rows after the first. Its columns are as wide as its widest name.
pub(super) fn more_legend_px(plot: &XyPlot) -> usize {
    let widths_px = || plot.series.iter().map(|s| width_em(&legend_name(plot, s)) * 12.0 + 45.0);
    if widths_px().sum::<f64>() <= PLOT_WIDTH_PX {
        return 0;
    }
    let columns = (PLOT_WIDTH_PX / widths_px().fold(0.0, f64::max)) as usize;
    (plot.series.len().div_ceil(columns.max(1)) - 1) * LEGEND_ROW_PX
}

fn legend_name(plot: &XyPlot, series: &Series) -> String {
    shortened(&plot.name_of(series), LEGEND_CHARACTERS)
}

fn leave_headroom(described: &mut Value, axis: &Axis, extent: (f64, f64)) {
    if let Some(range) = range(axis, extent) {
        described["range"] = json!(range);
    }
}

/// Keeps a flat curve off the edge, and gives a logarithmic axis at least a decade.
fn range(axis: &Axis, (least, most): (f64, f64)) -> Option<(f64, f64)> {
    if least > most {
        return None;
    }
    if axis.log {
        let lowest = if axis.from_zero { least.min(1.0) } else { least };
        let decades = (most / lowest).log10();
        let margin = (0.05 * decades).max(0.1).max((1.0 - decades) / 2.0);
        return Some((lowest.log10() - margin, most.log10() + margin));
    }
    (axis.from_zero && least >= 0.0 && most > 0.0).then_some((0.0, most * HEADROOM))
}

fn extent(axis: &Axis, values: impl Iterator<Item = f64>) -> (f64, f64) {
    let shown = values.filter(|&value| axis.shows(value));
    shown.fold((f64::INFINITY, f64::NEG_INFINITY), |(a, b), value| (a.min(value), b.max(value)))
}

fn trace(plot: &XyPlot, series: &Series, index: usize) -> Value {
    let y_axis = plot.y_axis_of(series);
    let index = series.colour.unwrap_or(index);
    let lap = index / palette::COLOURS % LAP_LIGHTS.len();
    let colour = palette::css(palette::series(index), LAP_LIGHTS[lap]);
    let points = series.points.iter().filter(|(x, _)| plot.x.shows(*x));
    // The bars of a histogram stand on the axis, so its empty bins must be kept.
    let is_histogram = series.line == Line::Histogram;
    let y = |y: f64| (y_axis.shows(y) || is_histogram).then(|| short(y));
    let crowded = series.points.len() > CROWDED_POINTS;
    let mut trace = json!({
        "type": "scatter",
        "name": plain(&legend_name(plot, series)),
        "x": points.clone().map(|point| short(point.0)).collect::<Vec<_>>(),
        "y": points.map(|point| y(point.1)).collect::<Vec<_>>(),
        "yaxis": if series.on_right { "y2" } else { "y" },
        "mode": match series.line {
            Line::Points => "markers",
            Line::Marked if !crowded => "lines+markers",
            Line::Plain if series.points.len() == 1 => "markers",
            _ => "lines",
        },
        "line": {"color": colour, "width": if crowded { 1.4 } else { 2.0 }},
        "marker": {
            "color": colour,
            "size": if crowded { 4 } else { 8 },
            "symbol": SYMBOLS[index % SYMBOLS.len()],
        },
    });
    if series.line == Line::Dashed {
        trace["line"]["dash"] = json!(DASHES[index % DASHES.len()]);
        trace["line"]["width"] = json!(1.5);
    }
    if series.line == Line::Stacked {
        // Where the palette begins again, it is lighter.
        let fill =
            palette::css(palette::series(index), if index < palette::COLOURS { 0.15 } else { 0.6 });
        trace["stackgroup"] = json!("stack");
        trace["line"] = json!({"shape": "hv", "width": 0, "color": fill});
        trace["fillcolor"] = json!(fill);
    }
    if is_histogram {
        trace["line"]["shape"] = json!("hv");
        trace["line"]["width"] = json!(1.2);
        trace["fill"] = json!("tozeroy");
        trace["fillcolor"] = json!(format!("{colour}55"));
    }
    trace
}

fn shading(band: &Band) -> Value {
    json!({
        "type": "rect", "layer": "below", "fillcolor": "rgba(20,48,79,0.07)", "line": {"width": 0},
        "xref": "x", "x0": band.from, "x1": band.to, "yref": "paper", "y0": 0, "y1": 1,
    })
}

fn band_name(plot: &XyPlot, band: &Band) -> Value {
    json!({
        "text": plain(&band.name), "showarrow": false, "font": {"size": 11, "color": "#55626f"},
        "x": (position(&plot.x, band.from) + position(&plot.x, band.to)) / 2.0,
        "yref": "paper", "y": 1, "yanchor": "top",
    })
}

fn point_labels(plot: &XyPlot, [x, y]: [(f64, f64); 2], height_px: f64) -> Vec<Value> {
    let share = |axis: &Axis, extent, value| {
        let (low, high) = range(axis, extent).unwrap_or(extent);
        (position(axis, value) - low) / (high - low).max(f64::MIN_POSITIVE)
    };
    let pixel = |at: &(f64, f64)| {
        (share(&plot.x, x, at.0) * PLOT_WIDTH_PX, (1.0 - share(&plot.y, y, at.1)) * height_px)
    };
    let mut canvas = Canvas::new((PLOT_WIDTH_PX, height_px));
    for series in plot.series.iter().filter(|series| !series.on_right) {
        let shown = series.points.iter().filter(|at| plot.x.shows(at.0) && plot.y.shows(at.1));
        canvas.add_curve(&Vec::from_iter(shown.map(pixel)));
    }
    let labels = plot.labels.iter().map(|label| {
        let way = canvas.place(&label.text, pixel(&label.at));
        json!({
            "text": plain(&label.text), "font": {"size": labels::FONT_PX},
            "x": position(&plot.x, label.at.0), "y": position(&plot.y, label.at.1),
            "ax": way.0.round(), "ay": way.1.round(),
            "arrowhead": 2, "arrowwidth": 1.2, "arrowcolor": "#26313d", "standoff": 4,
            "bgcolor": "#ffffffe6", "bordercolor": AXIS_COLOUR, "borderpad": 3,
        })
    });
    labels.collect()
}

/// Annotations, unlike traces and shapes, are placed on a logarithmic axis by their logarithm.
fn position(axis: &Axis, value: f64) -> f64 {
    if axis.log { value.log10() } else { value }
}
