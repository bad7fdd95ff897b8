//! Describes curves and points to plotly.js.

use drivelab_suite::pages::{Axis, Band, Label, Line, Series, XyPlot};
use serde_json::{Value, json};

use super::chart::{AXIS_COLOUR, axis, plain, short};
use crate::palette;

/// Shapes tell series apart where colours cannot, as in a grey print.
const SYMBOLS: [&str; 7] =
    ["circle", "square", "diamond", "triangle-up", "triangle-down", "x", "star"];
const DASHES: [&str; 3] = ["dash", "dot", "dashdot"];
/// With more points than this, markers shrink so that they do not merge.
const CROWDED_POINTS: usize = 80;

pub(super) fn describe(plot: &XyPlot) -> (Vec<Value>, Value) {
    let traces = plot.series.iter().enumerate().map(|(index, series)| trace(plot, series, index));
    let points = |on_right: bool| {
        let series = plot.series.iter().filter(move |series| series.on_right == on_right);
        series.flat_map(|series| &series.points)
    };
    let x_extent = extent(&plot.x, points(false).chain(points(true)).map(|point| point.0));
    let y_extent = extent(&plot.y, points(false).map(|point| point.1));
    let band_names = plot.bands.iter().filter(|band| !band.name.is_empty());
    let mut notes: Vec<Value> = band_names.map(|band| band_name(plot, band)).collect();
    notes.extend(
        plot.labels.iter().enumerate().map(|(index, each)| label(plot, each, index, x_extent)),
    );
    if plot.series.is_empty() {
        notes.push(json!({
            "text": "Not measured", "showarrow": false,
            "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5,
        }));
    }
    let mut layout = json!({
        "xaxis": axis(&plot.x, x_extent),
        "yaxis": axis(&plot.y, y_extent),
        "shapes": plot.bands.iter().map(shading).collect::<Vec<_>>(),
        "annotations": notes,
    });
    // A stack is higher than any of its values.
    if plot.series.iter().all(|series| series.line != Line::Stacked) {
        leave_headroom(&mut layout["yaxis"], &plot.y, y_extent);
    }
    if plot.x.log && plot.x.ticks.is_empty() {
        leave_headroom(&mut layout["xaxis"], &plot.x, x_extent);
    }
    if let Some(right) = &plot.right {
        layout["yaxis2"] = axis(right, extent(right, points(true).map(|point| point.1)));
        layout["yaxis2"]["overlaying"] = json!("y");
        layout["yaxis2"]["side"] = json!("right");
        layout["yaxis2"]["showgrid"] = json!(false);
    }
    (traces.collect(), layout)
}

/// Keeps a flat curve off the edge, and gives a logarithmic axis at least a decade.
fn leave_headroom(described: &mut Value, axis: &Axis, (least, most): (f64, f64)) {
    if least > most {
        return;
    }
    if axis.log {
        let lowest = if axis.from_zero { least.min(1.0) } else { least };
        let decades = (most / lowest).log10();
        let margin = (0.05 * decades).max(0.1).max((1.0 - decades) / 2.0);
        let (low, high) = (lowest.log10() - margin, most.log10() + margin);
        described["range"] = json!([low, high]);
    } else if axis.from_zero && least >= 0.0 && most > 0.0 {
        described["range"] = json!([0.0, most * 1.12]);
    }
}

fn extent(axis: &Axis, values: impl Iterator<Item = f64>) -> (f64, f64) {
    let shown = values.filter(|&value| axis.shows(value));
    shown.fold((f64::INFINITY, f64::NEG_INFINITY), |(a, b), value| (a.min(value), b.max(value)))
}

fn trace(plot: &XyPlot, series: &Series, index: usize) -> Value {
    let y_axis = plot.y_axis_of(series);
    let index = series.colour.unwrap_or(index);
    let colour = palette::css(palette::series(index), 0.0);
    let points = series.points.iter().filter(|(x, _)| plot.x.shows(*x));
    // The bars of a histogram stand on the axis, so its empty bins must be kept.
    let is_histogram = series.line == Line::Histogram;
    let y = |y: f64| (y_axis.shows(y) || is_histogram).then(|| short(y));
    let crowded = series.points.len() > CROWDED_POINTS;
    let mut trace = json!({
        "type": "scatter",
        "name": plain(&series.name),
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

fn label(plot: &XyPlot, label: &Label, index: usize, (least, most): (f64, f64)) -> Value {
    let near_the_left_edge = label.at.0 < least + (most - least) / 8.0;
    json!({
        "text": plain(&label.text),
        "x": position(&plot.x, label.at.0),
        "y": position(&plot.y, label.at.1),
        "ax": if near_the_left_edge { 60 } else { -60 },
        "ay": -40 - 26 * (index % 3) as i32,
        "arrowhead": 2, "arrowwidth": 1.2, "arrowcolor": "#26313d", "standoff": 4,
        "bgcolor": "#ffffffe6", "bordercolor": AXIS_COLOUR, "borderpad": 3, "font": {"size": 12},
    })
}

/// Annotations, unlike traces and shapes, are placed on a logarithmic axis by their logarithm.
fn position(axis: &Axis, value: f64) -> f64 {
    if axis.log { value.log10() } else { value }
}
