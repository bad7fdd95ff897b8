//! The axes of a chart, and the text and numbers that go into one.

use drivelab_pages::{Axis, visible};
use serde_json::{Value, json};

use super::text_width::shortened;
use crate::palette;

/// A longer title would not fit beside the lowest chart.
pub(super) const AXIS_TITLE_CHARACTERS: usize = 30;

pub(super) const TICK_CHARACTERS: usize = 50;

pub(super) const AXIS_COLOUR: &str = "#8793a1";

/// `text` as plotly.js must be given it to show it unchanged: it reads tags and entities in every
/// label, and `%{...}` in hover templates. JSON's escapes would hide control characters from the
/// filter on the whole page.
pub(super) fn plain(text: &str) -> String {
    visible(text)
        .replace('&', "&amp;")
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
        "gridcolor": palette::css(palette::GRID, 0.0),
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
        described["ticktext"] = axis
            .ticks
            .iter()
            .map(|(_, text)| json!(plain(&shortened(text, TICK_CHARACTERS))))
            .collect();
    } else if axis.log {
        // Left alone, plotly.js labels 200 and 500 as "2" and "5".
        described["dtick"] =
            if most / least > 3000.0 || axis.from_zero { json!(1) } else { json!("D2") };
    }
    described
}

/// The same for an axis that runs upwards, where a long title needs two lines.
pub(super) fn upright_axis(upright: &Axis, extent: (f64, f64)) -> Value {
    let mut title = shortened(&upright.title, 2 * AXIS_TITLE_CHARACTERS);
    let spaces = title.match_indices(' ').map(|space| space.0);
    let middle = spaces.min_by_key(|at| at.abs_diff(title.len() / 2));
    if let Some(at) = middle.filter(|_| title.chars().count() > AXIS_TITLE_CHARACTERS) {
        title.replace_range(at..=at, "\n");
    }
    let mut described = axis(upright, extent);
    described["title"]["text"] = json!(plain(&title));
    described
}
