//! A loop over sizes and mixes, or over thread counts and queue depths, round after round.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use drivelab_engine::{Measurement, Step, Totals};
use drivelab_run_record::merged_stats::MergedStats;
use drivelab_run_record::steady::WINDOW_ROUNDS;

/// What tells the steps of a round apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CellKey {
    pub(crate) io_bytes: Option<u32>,
    pub(crate) read_percent: f64,
    pub(crate) threads: u32,
    pub(crate) queue_depth: u32,
}

/// What one step of a cell measured.
pub(crate) struct Reading {
    pub(crate) round: u32,
    pub(crate) totals: Totals,
    pub(crate) system_cpu_percent: Option<f64>,
    pub(crate) busy_share: f64,
}

pub(crate) struct RoundsCell {
    pub(crate) key: CellKey,
    pub(crate) step: Step,
    readings: Vec<Reading>,
    /// A window, and the unfinished round after it.
    latest: VecDeque<(u32, MergedStats)>,
}

#[derive(Default)]
pub(crate) struct Rounds {
    /// In the order in which they run.
    pub(crate) cells: Vec<RoundsCell>,
    /// The measurement window, once the procedure has named it.
    pub(crate) judged_window: Option<RangeInclusive<u32>>,
}

impl Rounds {
    pub(crate) fn add(&mut self, round: u32, step: &Step, measurement: &Measurement) {
        let key = CellKey {
            io_bytes: step.workload.io_bytes(),
            read_percent: step.workload.read_percent(),
            threads: step.threads,
            queue_depth: step.queue_depth,
        };
        let index = self.cells.iter().position(|cell| cell.key == key).unwrap_or_else(|| {
            let (readings, latest) = Default::default();
            self.cells.push(RoundsCell { key, step: step.clone(), readings, latest });
            self.cells.len() - 1
        });
        let cell = &mut self.cells[index];
        cell.readings.push(Reading {
            round,
            totals: measurement.totals,
            system_cpu_percent: measurement.instrument.system_cpu_percent,
            busy_share: measurement.instrument.busy_share,
        });
        cell.latest.push_back((round, MergedStats::of(measurement)));
        if cell.latest.len() > WINDOW_ROUNDS + 1 {
            cell.latest.pop_front();
        }
    }

    /// The measurement window; in an unfinished test, the last rounds that every cell has run.
    pub(crate) fn window(&self) -> RangeInclusive<u32> {
        self.judged_window.clone().unwrap_or_else(|| {
            let ends = self.cells.iter().filter_map(|cell| Some(cell.readings.last()?.round));
            let last = ends.min().unwrap_or(1);
            last.saturating_sub(WINDOW_ROUNDS as u32 - 1).max(1)..=last
        })
    }

    pub(crate) fn find(&self, wanted: impl Fn(&CellKey) -> bool) -> Option<&RoundsCell> {
        self.cells.iter().find(|cell| wanted(&cell.key))
    }

    /// The average of a cell's values in the rounds of the window, as PTS-E 7.3.6.1 has it.
    pub(crate) fn average(
        &self,
        cell: &RoundsCell,
        value: impl Fn(&Reading) -> Option<f64>,
    ) -> Option<f64> {
        let values: Vec<f64> = self.in_window(cell).filter_map(value).collect();
        (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
    }

    pub(crate) fn maximum(
        &self,
        cell: &RoundsCell,
        value: impl Fn(&Reading) -> Option<f64>,
    ) -> Option<f64> {
        self.in_window(cell).filter_map(value).reduce(f64::max)
    }

    /// A cell's steps in the window, merged.
    pub(crate) fn stats(&self, cell: &RoundsCell) -> MergedStats {
        let window = self.window();
        let mut merged = MergedStats::default();
        let within = cell.latest.iter().filter(|(round, _)| window.contains(round));
        within.for_each(|(_, stats)| merged.merge(stats));
        merged
    }

    fn in_window<'a>(&self, cell: &'a RoundsCell) -> impl Iterator<Item = &'a Reading> + use<'a> {
        let window = self.window();
        cell.readings.iter().filter(move |reading| window.contains(&reading.round))
    }
}

impl RoundsCell {
    /// (round, value) for every round.
    pub(crate) fn by_round(&self, value: impl Fn(&Reading) -> Option<f64>) -> Vec<(f64, f64)> {
        let point = |reading: &Reading| Some((f64::from(reading.round), value(reading)?));
        self.readings.iter().filter_map(point).collect()
    }
}

impl Reading {
    pub(crate) fn iops(&self) -> Option<f64> {
        Some(self.totals.iops())
    }

    pub(crate) fn mb_per_s(&self) -> Option<f64> {
        Some(self.totals.mb_per_s())
    }

    pub(crate) fn mean_ms(&self) -> Option<f64> {
        Some(self.totals.all().mean_ns()? / 1e6)
    }

    pub(crate) fn max_ms(&self) -> Option<f64> {
        let all = self.totals.all();
        (!all.is_empty()).then_some(all.max_ns as f64 / 1e6)
    }
}
