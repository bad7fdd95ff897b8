//! Describes figures to plotly.js, using only traces that it draws as SVG or as an image.

use drivelab_suite::pages::{Axis, Cell, Figure, Grid, HeatMap, Plot};
use serde_json::{Value, json};

use super::{columns, xy};
use crate::palette;

const GRID_COLOUR: &str = "#e3e7ec";
pub(super) const AXIS_COLOUR: &str = "#8793a1";

/// The traces and the layout of `figure`.
pub(super) fn describe(figure: &Figure) -> Value {
    let (data, mut layout) = match &figure.plot {
        Plot::Xy(plot) => xy::describe(plot),
        Plot::Bars(grid) => bars(grid),
        Plot::Columns(grid) => columns::describe(grid),
        Plot::HeatMap(map) => heat_map(map),
    };
    let common = json!({
        "font": {"family": "Inter, 'Helvetica Neue', Arial, sans-serif", "size": 13, "color": "#26313d"},
        "margin": {"l": 76, "r": 24, "t": 34, "b": 52},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "showlegend": true,
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
    });
    fill_in(&mut layout, &common);
    let mut described = json!({"data": data, "layout": layout});
    if let Some(moments) = &figure.playback {
        let places: Vec<_> =
            moments.rows.iter().map(|row| row.first()?.value().map(short)).collect();
        described["playback"] = json!({"places": places, "rows": moments.text_rows()});
    }
    described
}

/// Gives `layout` whatever of `defaults` it does not set itself.
fn fill_in(layout: &mut Value, defaults: &Value) {
    match defaults.as_object() {
        _ if layout.is_null() => *layout = defaults.clone(),
        Some(fields) => fields.iter().for_each(|(key, value)| fill_in(&mut layout[key], value)),
        None => {}
    }
}

/// `text` as plotly.js must be given it to show it unchanged: it reads tags and entities in every
/// label, and `%{...}` in hover templates.
pub(super) fn plain(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace("%{", "&#37;{")
        .replace('\n', "<br>")
}

/// Seven significant digits: more than a chart shows, and half the bytes of all seventeen.
pub(super) fn short(value: f64) -> f64 {
    format!("{value:.6e}").parse().unwrap_or(value)
}

/// An axis for data that reaches from `least` to `most`.
pub(super) fn axis(axis: &Axis, (least, most): (f64, f64)) -> Value {
    let mut described = json!({
        "title": {"text": plain(&axis.title), "standoff": 10},
        "type": if axis.log { "log" } else { "linear" },
        "rangemode": if axis.from_zero { "tozero" } else { "normal" },
        "gridcolor": GRID_COLOUR,
        "linecolor": AXIS_COLOUR,
        "showline": true,
        "zeroline": false,
        "ticks": "outside",
        "tickcolor": AXIS_COLOUR,
        "automargin": true,
        "tickformat": ",.9~r",
        "hoverformat": ",.6~r",
    });
    if !axis.ticks.is_empty() {
        described["tickvals"] = axis.ticks.iter().map(|(at, _)| json!(at)).collect();
        described["ticktext"] = axis.ticks.iter().map(|(_, text)| json!(plain(text))).collect();
    } else if axis.log {
        // Left alone, plotly.js labels 200 and 500 as "2" and "5".
        described["dtick"] =
            if most / least > 3000.0 || axis.from_zero { json!(1) } else { json!("D2") };
    }
    described
}

fn bars(grid: &Grid) -> (Vec<Value>, Value) {
    let places: Vec<f64> = (0..grid.rows.len()).map(|row| row as f64).collect();
    let traces = grid.columns.iter().enumerate().map(|(column, name)| {
        let values: Vec<_> = (0..grid.rows.len()).map(|row| grid.value(row, column)).collect();
        let texts: Vec<_> = values.iter().map(|&value| Cell::measured(value).to_string()).collect();
        json!({
            "type": "bar",
            "name": plain(name),
            "x": places,
            "y": values,
            "text": texts,
            "textposition": "outside",
            "cliponaxis": false,
            "hoverinfo": "name+text",
            "marker": {"color": palette::css(palette::series(column), 0.0)},
        })
    });
    let mut across = Axis::fitted(&grid.row_title);
    across.ticks = places.iter().copied().zip(grid.rows.iter().cloned()).collect();
    let layout = json!({
        "xaxis": axis(&across, (0.0, 0.0)),
        "yaxis": axis(&Axis::linear(&grid.quantity), (0.0, 0.0)),
        "bargap": if grid.rows.len() < 3 { 0.5 } else { 0.25 },
        "bargroupgap": 0.08,
        "showlegend": !grid.column_title.is_empty(),
        "legend": {"title": {"text": plain(&grid.column_title)}},
    });
    (traces.collect(), layout)
}

/// The colour follows the logarithm of the share, or the tail would not show.
fn heat_map(map: &HeatMap) -> (Vec<Value>, Value) {
    let logarithm = |&percent: &f64| (percent > 0.0).then(|| (percent.log10() * 1e3).round() / 1e3);
    let z: Vec<Vec<_>> =
        map.percents.iter().map(|row| row.iter().map(logarithm).collect()).collect();
    let texts: Vec<Vec<String>> = (map.percents.iter())
        .map(|row| {
            let text =
                |&p: &f64| if p > 0.0 { Cell::measured(p).to_string() } else { String::new() };
            row.iter().map(text).collect()
        })
        .collect();
    let lowest = z.iter().flatten().flatten().fold(0.0, |a: f64, &b| a.min(b)).floor() as i32;
    let decades: Vec<i32> = (lowest..=2).collect();
    let decade_text = |&power: &i32| format!("{:.*}%", (-power).max(0) as usize, 10f64.powi(power));
    let trace = json!({
        "type": "heatmap",
        "x": map.x_edges.iter().copied().map(short).collect::<Vec<_>>(),
        "y": map.y_edges.iter().copied().map(short).collect::<Vec<_>>(),
        "z": z,
        "text": texts,
        "zmin": lowest,
        "zmax": 2,
        "colorscale": "Viridis",
        "reversescale": true,
        "hoverongaps": false,
        "hovertemplate": format!(
            "{}: %{{x}}<br>{}: %{{y}}<br>{}: %{{text}}%<extra></extra>",
            plain(&map.x_title), plain(&map.y_title), plain(&map.share_title),
        ),
        "colorbar": {
            "title": {"text": plain(&map.share_title), "side": "right"},
            "tickvals": decades,
            "ticktext": decades.iter().map(decade_text).collect::<Vec<_>>(),
            "thickness": 14,
            "outlinewidth": 0,
        },
    });
    let y_axis = if map.is_y_linear { Axis::fitted(&map.y_title) } else { Axis::log(&map.y_title) };
    let ends = |edges: &[f64]| (*edges.first().unwrap_or(&1.0), *edges.last().unwrap_or(&1.0));
    let layout = json!({
        "xaxis": axis(&Axis::fitted(&map.x_title), ends(&map.x_edges)),
        "yaxis": axis(&y_axis, ends(&map.y_edges)),
        "showlegend": false,
    });
    (vec![trace], layout)
}
