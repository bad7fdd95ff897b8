//! The figures of a cell, and their value in each of its samples.

use std::fmt;

use drivelab_engine::{Access, BandHistogram, Direction, Distribution, Interval, Totals};
use drivelab_run_record::merged_stats::MergedStats;
use serde::Serialize;

use super::cells::{MeasuredCell, Samples, merged};
use super::statistics::Sampled;
use crate::spans::Span;
use crate::tails::percentile_error;

/// The tail percentiles that are compared.
pub(super) const PERCENTS: [f64; 4] = [99.0, 99.9, 99.99, 99.999];
/// The standard error, in logarithms, of not knowing where in its bucket a latency lies: a
/// bucket's width over the root of 12.
const HISTOGRAM_ERROR: f64 = 0.001 / 3.464;
const BAND_ERROR: f64 = std::f64::consts::LN_2 / 4.0 / 3.464;

/// What is measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Metric {
    Rate,
    Mean,
    Percentile(f64),
    /// Work for each watt, which only Emerald has.
    Efficiency,
}

/// The IOs that a figure is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Ios {
    All,
    Reads,
    Writes,
    /// All IOs of a paced load, timed from when each was due.
    FromIntendedStart,
}

/// One figure of a cell on one side.
pub(super) struct Reading {
    pub(super) metric: Metric,
    /// IOPS, MB/s or microseconds, over all runs.
    pub(super) value: Option<f64>,
    /// `None` if a run has too few IOs beyond the percentile.
    pub(super) runs: Option<Vec<Sampled>>,
}

impl Metric {
    /// Those that every cell has.
    pub(super) fn all() -> impl Iterator<Item = Self> {
        [Self::Rate, Self::Mean].into_iter().chain(PERCENTS.map(Self::Percentile))
    }

    /// -1 if more is better.
    pub(super) fn sign(self) -> f64 {
        if matches!(self, Self::Rate | Self::Efficiency) { -1.0 } else { 1.0 }
    }

    /// Its name in a sentence.
    pub(super) fn words(self, ios: Ios, counts_bytes: bool) -> String {
        let latency = match ios {
            Ios::All => "latency",
            Ios::Reads => "read latency",
            Ios::Writes => "write latency",
            Ios::FromIntendedStart => "latency from the intended start",
        };
        match self {
            Self::Rate if counts_bytes => "throughput".to_owned(),
            Self::Rate => "IOPS".to_owned(),
            Self::Mean => format!("mean {latency}"),
            Self::Percentile(percent) => format!("P{percent} {latency}"),
            Self::Efficiency => "efficiency".to_owned(),
        }
    }

    pub(super) fn unit(self, cell: &MeasuredCell) -> &'static str {
        match self {
            Self::Rate if counts_bytes(cell) => "MB/s",
            Self::Rate => "IOPS",
            _ => "µs",
        }
    }
}

impl fmt::Display for Metric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rate => f.write_str("rate"),
            Self::Mean => f.write_str("mean"),
            Self::Efficiency => f.write_str("efficiency"),
            Self::Percentile(percent) => write!(f, "p{percent}"),
        }
    }
}

impl Ios {
    /// Those worth telling apart in `cell`: a slower read must not hide behind the writes.
    pub(super) fn of(cell: &MeasuredCell) -> Vec<Self> {
        let Totals { read, write, .. } = cell.stats.totals;
        let is_mixed = !read.is_empty() && !write.is_empty();
        let kinds = [
            (Self::All, true),
            (Self::Reads, is_mixed),
            (Self::Writes, is_mixed),
            (Self::FromIntendedStart, cell.step.pace.is_some()),
        ];
        kinds.into_iter().filter(|kind| kind.1).map(|kind| kind.0).collect()
    }

    pub(super) fn text(self) -> &'static str {
        match self {
            Self::All => "all",
            Self::Reads => "reads",
            Self::Writes => "writes",
            Self::FromIntendedStart => "from due",
        }
    }

    pub(super) fn latency(self, stats: &MergedStats) -> Distribution {
        match self {
            Self::All => stats.latency_of_all(),
            Self::Reads => stats.latency(Direction::Read),
            Self::Writes => stats.latency(Direction::Write),
            Self::FromIntendedStart => stats.latency_from_intended_start(),
        }
    }

    fn bands(self, span: &Span) -> BandHistogram {
        let own = match self {
            Self::All => 0..3,
            Self::Reads => 0..1,
            Self::Writes => 1..2,
            Self::FromIntendedStart => 3..4,
        };
        let mut sum = BandHistogram::default();
        span.latency[own].iter().for_each(|part| sum.merge(part));
        sum
    }

    /// The totals of these IOs alone, where totals hold them.
    pub(super) fn totals(self, all: &Totals) -> Option<Totals> {
        let mut own = Totals::default();
        own.elapsed_ns = all.elapsed_ns;
        match self {
            Self::All => own = *all,
            Self::Reads => own.read = all.read,
            Self::Writes => own.write = all.write,
            Self::FromIntendedStart => return None,
        }
        Some(own)
    }
}

fn counts_bytes(cell: &MeasuredCell) -> bool {
    cell.step.workload.access() == Access::Sequential && !cell.step.workload.trims()
}

/// Each metric of a cell, over all IOs of all its runs, where it rests on enough of them.
pub(super) fn overall(runs: &[&MeasuredCell]) -> Vec<Option<f64>> {
    let stats = merged(runs.iter().map(|run| &run.stats));
    let found = runs.first().map(|first| of_stats(first, Ios::All, &stats));
    found.into_iter().flatten().map(|found| found.filter(|it| it.1).map(|it| it.0)).collect()
}

fn of_totals(metric: Metric, cell: &MeasuredCell, totals: &Totals) -> Option<f64> {
    match metric {
        Metric::Rate if counts_bytes(cell) => Some(totals.mb_per_s()),
        Metric::Rate => Some(totals.iops()),
        Metric::Mean => Some(totals.all().mean_ns()? / 1e3),
        Metric::Percentile(_) | Metric::Efficiency => None,
    }
}

/// Each metric's value, and whether it rests on enough IOs.
fn of_stats(cell: &MeasuredCell, ios: Ios, stats: &MergedStats) -> Vec<Option<(f64, bool)>> {
    let latency = ios.latency(stats);
    let value = |metric| match metric {
        Metric::Rate => Some((of_totals(metric, cell, &stats.totals)?, true)),
        Metric::Mean => Some((latency.tally().mean_ns()? / 1e3, true)),
        Metric::Percentile(percent) => {
            latency.percentile(percent).map(|at| (at.latency_ns as f64 / 1e3, !at.too_few_samples))
        }
        Metric::Efficiency => None,
    };
    Metric::all().map(value).collect()
}

/// The first release kept only coarse bands, of all IOs together. They give a percentile's spread,
/// and never its value.
fn of_span(metric: Metric, cell: &MeasuredCell, ios: Ios, span: &Span) -> Option<(f64, bool)> {
    let Metric::Percentile(percent) = metric else {
        return Some((of_totals(metric, cell, &ios.totals(&span.totals)?)?, true));
    };
    let mut latency = (ios == Ios::All).then(Distribution::default)?;
    for (&band, &count) in &span.bands {
        latency.record(Interval::band_start_ns(band) as u64, count, 0);
    }
    latency.percentile(percent).map(|at| (at.latency_ns as f64 / 1e3, !at.too_few_samples))
}

/// Each metric in one run, with its samples where every one of them is sound.
fn of_run(cell: &MeasuredCell, ios: Ios) -> Vec<Option<Sampled>> {
    let wholes = of_stats(cell, ios, &cell.stats);
    let parts: Vec<Vec<Option<(f64, bool)>>> = match &cell.samples {
        Samples::Rounds(parts) | Samples::Sequence(parts) => {
            parts.iter().map(|part| of_stats(cell, ios, part)).collect()
        }
        Samples::Intervals { stretches, .. } => (stretches.iter())
            .map(|span| Metric::all().map(|metric| of_span(metric, cell, ios, span)).collect())
            .collect(),
    };
    let (latency, slices) = match &cell.samples {
        Samples::Intervals { slices, .. } => {
            (ios.latency(&cell.stats), slices.iter().map(|slice| ios.bands(slice)).collect())
        }
        _ => (Distribution::default(), Vec::new()),
    };
    let sampled = |(index, metric): (usize, Metric)| {
        let sound = |found: Option<(f64, bool)>| found.filter(|found| found.1).map(|found| found.0);
        let value = sound(wholes[index])?;
        if let Metric::Percentile(percent) = metric
            && let Some(error) = percentile_error(&latency, &slices, percent)
        {
            return Some(Sampled {
                error: Some(error),
                least_error: HISTOGRAM_ERROR,
                ..Sampled::new(value, value, &[])
            });
        }
        let values: Option<Vec<f64>> = parts.iter().map(|part| sound(part[index])).collect();
        let (centre, least_error) = match (metric, &cell.samples) {
            (Metric::Percentile(_), Samples::Intervals { stretches: spans, .. })
                if values.is_some() =>
            {
                (
                    of_span(metric, cell, ios, &Span::merged(spans)).map_or(value, |at| at.0),
                    BAND_ERROR,
                )
            }
            (Metric::Percentile(_), _) => (value, HISTOGRAM_ERROR),
            _ => (value, 0.0),
        };
        let follows_sequence = matches!(cell.samples, Samples::Sequence(_));
        let sampled = Sampled::new(value, centre, &values.unwrap_or_default());
        Some(Sampled { least_error, follows_sequence, ..sampled })
    };
    Metric::all().enumerate().map(sampled).collect()
}

/// Every figure of `ios` in a cell, from each run of one side. Histograms are merged.
pub(super) fn readings(runs: &[&MeasuredCell], ios: Ios) -> Vec<Reading> {
    let Some(first) = runs.first() else { return Vec::new() };
    let pooled = of_stats(first, ios, &merged(runs.iter().map(|run| &run.stats)));
    let each: Vec<_> = runs.iter().map(|run| of_run(run, ios)).collect();
    let reading = |(index, metric): (usize, Metric)| Reading {
        metric,
        value: pooled[index].map(|found| found.0),
        runs: each.iter().map(|run| run[index].clone()).collect(),
    };
    let has_sense = |reading: &Reading| reading.metric != Metric::Rate || ios == Ios::All;
    Metric::all().enumerate().map(reading).filter(has_sense).collect()
}
