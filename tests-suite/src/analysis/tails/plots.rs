//! Histograms, exceedance curves and the heat map of latency over time.

use std::collections::BTreeMap;

use drivelab_engine::{Distribution, Interval};
use drivelab_pages::{Axis, Cell, Figure, HeatMap, Line, Plot, Series, XyPlot};
use drivelab_run_record::journal::Phase;
use drivelab_run_record::labels;

use super::kinds::{CURVES_PER_PLOT, KINDS, distributions};
use crate::analysis::digest::CycleDigest;
use crate::analysis::findings::Case;
use crate::analysis::time_unit::TimeUnit;

const EXCEEDANCE: &str = "Exceedance: how many IOs are how slow";
const BINS_PER_DECADE: f64 = 40.0;
/// An exceedance curve gets a point when its latency or its share has moved by this factor.
const CURVE_STEP: f64 = 1.04;

pub(crate) fn histogram(title: &str, case: &Case) -> Figure {
    let series = distributions(case).map(|(kind, distribution)| {
        let longest_ms = Cell::measured(distribution.tally().max_ns as f64 / 1e6);
        let name = format!("{} (MRT {longest_ms} ms)", labels::capitalised(kind));
        let series = Series::new(name, Line::Histogram, bins(&distribution));
        Series { colour: KINDS.iter().position(|&each| each == kind), ..series }
    });
    histogram_figure(title, series)
}

/// One histogram of all its IOs for each of `cases`.
pub(crate) fn compared_histograms(title: &str, cases: &[Case]) -> Figure {
    let series =
        |case: &Case| Series::new(&case.name, Line::Histogram, bins(&case.stats.latency_of_all()));
    histogram_figure(title, cases.iter().map(series))
}

fn histogram_figure(title: &str, series: impl Iterator<Item = Series>) -> Figure {
    let counts = Axis { from_zero: true, ..Axis::log("IOs per bin") };
    Figure::new(
        title,
        XyPlot::new(
            Axis::log(format!("Response time (ms), in {BINS_PER_DECADE} bins a decade")),
            counts,
            series,
        ),
    )
}

/// (start in ms, IOs) of each bin, with an empty one at each end.
fn bins(distribution: &Distribution) -> Vec<(f64, f64)> {
    let mut counts = BTreeMap::<i32, f64>::new();
    for (latency_ns, ios) in distribution.buckets() {
        let bin = ((latency_ns.max(1) as f64).log10() * BINS_PER_DECADE).floor() as i32;
        *counts.entry(bin).or_default() += ios as f64;
    }
    let (Some(first), Some(last)) = (counts.keys().next(), counts.keys().next_back()) else {
        return Vec::new();
    };
    let start_ms = |bin: i32| 10f64.powf(f64::from(bin) / BINS_PER_DECADE) / 1e6;
    (first - 1..=last + 1)
        .map(|bin| (start_ms(bin), counts.get(&bin).copied().unwrap_or(0.0)))
        .collect()
}

/// One plot of all curves; or, if they are too many, one of each kind of IO.
pub(crate) fn exceedance(cases: &[&Case]) -> Vec<Figure> {
    let curves: Vec<(&str, Series)> = (cases.iter())
        .flat_map(|case| distributions(case).map(move |(kind, of)| (kind, case, curve(&of))))
        .map(|(kind, case, points)| (kind, Series::new(&case.name, Line::Plain, points)))
        .collect();
    if curves.len() <= CURVES_PER_PLOT {
        let named = curves
            .into_iter()
            .map(|(kind, series)| Series { name: format!("{}, {kind}", series.name), ..series });
        return exceedance_figures(EXCEEDANCE, &Vec::from_iter(named));
    }
    let of_kind = |kind: &&str| {
        let own = curves.iter().filter(|curve| curve.0 == *kind).map(|curve| curve.1.clone());
        exceedance_figures(&format!("{EXCEEDANCE} ({kind})"), &Vec::from_iter(own))
    };
    KINDS.iter().flat_map(of_kind).collect()
}

/// The exceedance curves of named histograms, on as few plots as can be read.
pub fn exceedance_of(named: impl Iterator<Item = (String, Distribution)>) -> Vec<Figure> {
    let curves: Vec<Series> = named
        .map(|(name, distribution)| Series::new(name, Line::Plain, curve(&distribution)))
        .collect();
    exceedance_figures(EXCEEDANCE, &curves)
}

fn exceedance_figures(title: &str, curves: &[Series]) -> Vec<Figure> {
    let figure = |curves: &[Series]| {
        let mut shares = Axis::log("IOs this slow or slower (%)");
        shares.ticks =
            (0..=12).map(|nines| (100.0 / 10f64.powi(nines), nines_label(nines))).collect();
        let plot = XyPlot::new(Axis::log("Latency (ms)"), shares, curves.to_vec());
        Figure::new(title, plot).note("Each curve ends at its slowest IO.")
    };
    curves.chunks(CURVES_PER_PLOT).map(figure).collect()
}

fn nines_label(nines: i32) -> String {
    let places = (nines - 2).max(0) as usize;
    let share = 100.0 / 10f64.powi(nines);
    if nines == 0 {
        "100%".to_owned()
    } else {
        format!("{share:.places$}% (P{:.places$})", 100.0 - share)
    }
}

/// (latency in ms, percentage of IOs that took at least that).
fn curve(distribution: &Distribution) -> Vec<(f64, f64)> {
    let ios = distribution.tally().ios;
    let mut points: Vec<(f64, f64)> = Vec::new();
    let mut left = ios;
    for (latency_ns, count) in distribution.buckets() {
        let point = (latency_ns as f64 / 1e6, left as f64 / ios as f64 * 100.0);
        let moved =
            |last: &(f64, f64)| point.0 > last.0 * CURVE_STEP || point.1 * CURVE_STEP < last.1;
        let is_large = count as f64 * CURVE_STEP > left as f64 * (CURVE_STEP - 1.0);
        left = left.saturating_sub(count);
        if points.last().is_none_or(moved) || is_large {
            points.push(point);
        }
        // The share drops here, and holds until the next bucket, however far off that is.
        if is_large && left > 0 {
            points.push((point.0, left as f64 / ios as f64 * 100.0));
        }
    }
    points
}

pub(crate) fn heat_map(cycle: &CycleDigest) -> Option<Figure> {
    let bins = cycle.heat.all();
    let bands = || bins.iter().flat_map(|bin| bin.sum.keys().copied());
    let (lowest, highest) = (bands().min()?, bands().max()?.min(u8::MAX - 1));
    let end_ns = bins.last()?.end_ns;
    let unit = TimeUnit::for_span(end_ns);
    let totals: Vec<f64> =
        bins.iter().map(|bin| bin.sum.values().map(|&ios| ios as f64).sum()).collect();
    let row = |band: u8| {
        let counts = bins.iter().map(|bin| bin.sum.get(&band).copied().unwrap_or(0) as f64);
        counts.zip(&totals).map(|(ios, all)| ios / all.max(1.0) * 100.0).collect()
    };
    let map = HeatMap {
        x_title: unit.title(),
        x_edges: bins
            .iter()
            .map(|bin| bin.start_ns)
            .chain([end_ns])
            .map(|ns| unit.of(ns as f64))
            .collect(),
        y_title: "Latency (ms)".to_owned(),
        y_edges: (lowest..=highest + 1).map(|band| Interval::band_start_ns(band) / 1e6).collect(),
        is_y_linear: false,
        share_title: "Share of the IOs at that time".to_owned(),
        percents: (lowest..=highest).map(row).collect(),
    };
    let note = match cycle.phase_stats(Phase::Precondition, None) {
        Some(_) => "All IOs, except those of the sequential preconditioning.",
        None => "All IOs of every step.",
    };
    Some(Figure::new("Latency over time", Plot::HeatMap(map)).note(note))
}
