//! Describes figures to plotly.js, using only traces that it draws as SVG or as an image.

use drivelab_pages::{Axis, Cell, Figure, Grid, HeatMap, Plot};
use serde_json::{Value, json};

use super::axis::{axis, plain, short, upright_axis};
use super::{columns, xy};
use crate::palette;

/// The traces and the layout of `figure`.
pub(super) fn describe(figure: &Figure, height_px: usize) -> Value {
    let (data, mut layout) = match &figure.plot {
        Plot::Xy(plot) => xy::describe(plot, height_px),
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

fn bars(grid: &Grid) -> (Vec<Value>, Value) {
    let places: Vec<f64> = (0..grid.rows.len()).map(|row| row as f64).collect();
    let values = |column| (0..grid.rows.len()).map(move |row| grid.value(row, column));
    let columns = grid.columns.iter().enumerate();
    let known = columns.filter(|&(column, _)| values(column).any(|value| value.is_some()));
    let highest = (0..grid.columns.len()).flat_map(values).flatten().fold(0.0, f64::max);
    let traces = known.map(|(column, name)| {
        let text = |row: &Vec<Cell>| row.get(column).map(Cell::to_string);
        let (values, texts) =
            (Vec::from_iter(values(column)), Vec::from_iter(grid.cells.iter().map(text)));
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
    let mut layout = json!({
        "xaxis": axis(&across, (0.0, 0.0)),
        "yaxis": upright_axis(&Axis::linear(&grid.quantity), (0.0, 0.0)),
        "bargap": if grid.rows.len() < 3 { 0.5 } else { 0.25 },
        "bargroupgap": 0.08,
        // Figures too small to read are left to the table and the hover text.
        "uniformtext": {"mode": "hide", "minsize": 9},
        "showlegend": grid.columns.len() > 1,
        "legend": {"title": {"text": plain(&grid.column_title)}},
    });
    layout["xaxis"]["showgrid"] = json!(false);
    if highest > 0.0 {
        layout["yaxis"]["range"] = json!([0.0, highest * xy::HEADROOM]);
    }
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
        "yaxis": upright_axis(&y_axis, ends(&map.y_edges)),
        "showlegend": false,
    });
    (vec![trace], layout)
}
