//! Each side in brief, and its place among the others.

use serde::Serialize;

use crate::metric;
use crate::metric::Metric;
use crate::run::{Side, distinct_cells, has_one_demand};

/// A side's description, and its place among the others.
#[derive(Clone, Debug, Serialize)]
pub struct SideSummary {
    /// Its name.
    pub name: String,
    /// Its run folders.
    pub runs: Vec<String>,
    /// The drive's model.
    pub model: String,
    /// The drive's serial number.
    pub serial: Option<String>,
    /// The drive's firmware revision.
    pub firmware: Option<String>,
    /// The geometric mean of its rates over the first side's, in the cells that all sides have.
    pub rate_percent: Option<f64>,
    /// The same of its mean latencies, where the sides have the same demand.
    pub mean_percent: Option<f64>,
    /// The same of its 99th percentiles.
    pub(crate) p99_percent: Option<f64>,
    /// Its place by rate, from 1.
    pub rank: usize,
}

pub(super) fn summaries(sides: &[Side]) -> Vec<SideSummary> {
    let of_cell = |cell| {
        // Latencies at different demands say nothing of the drives, so only the rate is kept.
        let kept = if has_one_demand(cell, sides) { usize::MAX } else { 1 };
        let of_side =
            |side: &Side| metric::overall(&side.like(cell)).into_iter().take(kept).collect();
        sides.iter().map(of_side).collect()
    };
    let wholes = distinct_cells(sides).into_iter().filter(|cell| cell.within.is_none());
    let cells: Vec<Vec<Vec<Option<f64>>>> = wholes.map(of_cell).collect();
    let relative = |wanted: Metric| -> Vec<Option<f64>> {
        let index = Metric::all().position(|metric| metric == wanted).unwrap_or(usize::MAX);
        let value = |all: &Vec<Option<f64>>| (*all.get(index)?).filter(|&value| value > 0.0);
        let common: Vec<Vec<f64>> =
            cells.iter().filter_map(|cell| cell.iter().map(value).collect()).collect();
        let of_side = |side: usize| {
            let logarithms = common.iter().map(|values| (values[side] / values[0]).ln());
            (!common.is_empty())
                .then(|| 100.0 * (logarithms.sum::<f64>() / common.len() as f64).exp())
        };
        (0..sides.len()).map(of_side).collect()
    };
    let [rates, means, p99s] = [Metric::Rate, Metric::Mean, Metric::Percentile(99.0)].map(relative);
    let mut fastest_first: Vec<f64> = rates.iter().flatten().copied().collect();
    fastest_first.sort_by(|a, b| b.total_cmp(a));
    let summary = |(index, side): (usize, &Side)| SideSummary {
        name: side.name.clone(),
        runs: side.runs.iter().map(|run| run.folder.display().to_string()).collect(),
        model: side.header().drive.model.clone(),
        serial: side.header().drive.serial.clone(),
        firmware: side.header().drive.firmware.clone(),
        rate_percent: rates[index],
        mean_percent: means[index],
        p99_percent: p99s[index],
        rank: 1 + fastest_first.partition_point(|&other| Some(other) > rates[index]),
    };
    sides.iter().enumerate().map(summary).collect()
}
