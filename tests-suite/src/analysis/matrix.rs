//! The loop over block sizes and read/write mixes that IOPS, throughput and latency share.

use drivelab_pages::{Axis, Cell, Field, Grid, Line, Series, XyPlot};
use drivelab_run_record::journal::{Phase, SteadyVerdict};
use drivelab_run_record::labels;

use crate::analysis::digest::{Reading, Rounds, RoundsCell};
use crate::analysis::findings::{Case, Subject};
use crate::analysis::steady_state;

pub(crate) type Value = fn(&Reading) -> Option<f64>;

pub(crate) struct Matrix<'a> {
    pub(crate) rounds: &'a Rounds,
    pub(crate) verdict: Option<&'a SteadyVerdict>,
    /// Rising, as in the specification's tables.
    pub(crate) sizes: Vec<u32>,
    pub(crate) read_percents: Vec<f64>,
    block_bytes: u32,
}

impl<'a> Matrix<'a> {
    pub(crate) fn new(subject: &Subject<'a>, sizes: &[u32], read_percents: &[f64]) -> Self {
        let (mut sizes, mut read_percents) = (sizes.to_vec(), read_percents.to_vec());
        sizes.sort_unstable();
        read_percents.sort_by(f64::total_cmp);
        Self {
            rounds: &subject.cycle.rounds,
            verdict: subject.cycle.verdict(Phase::Loop),
            sizes,
            read_percents,
            block_bytes: subject.header.drive.block_bytes,
        }
    }

    pub(crate) fn cell(&self, size: u32, read_percent: f64) -> Option<&'a RoundsCell> {
        self.rounds.find(|key| key.io_bytes == Some(size) && key.read_percent == read_percent)
    }

    pub(crate) fn average(&self, size: u32, read_percent: f64, value: Value) -> Option<f64> {
        self.rounds.average(self.cell(size, read_percent)?, value)
    }

    pub(crate) fn averages(&self, quantity: &str, value: Value) -> Grid {
        self.grid(quantity, |cell| self.rounds.average(cell, value))
    }

    pub(crate) fn grid(&self, quantity: &str, value: impl Fn(&RoundsCell) -> Option<f64>) -> Grid {
        let entry = |size: u32, read_percent: f64| match self.cell(size, read_percent) {
            None if !size.is_multiple_of(self.block_bytes) => Cell::NotApplicable,
            cell => Cell::measured(cell.and_then(&value)),
        };
        let row = |&size: &u32| self.read_percents.iter().map(|&mix| entry(size, mix)).collect();
        Grid {
            quantity: quantity.to_owned(),
            row_title: "Block size".to_owned(),
            rows: self.sizes.iter().map(|&size| labels::size(Some(size))).collect(),
            column_title: "R/W mix".to_owned(),
            columns: self.read_percents.iter().map(|&percent| labels::mix(percent)).collect(),
            cells: self.sizes.iter().map(row).collect(),
        }
    }

    /// Each block size of one mix, over the rounds.
    pub(crate) fn convergence(&self, read_percent: f64, y: Axis, value: Value) -> XyPlot {
        let series = self.sizes.iter().filter_map(|&size| {
            let points = self.cell(size, read_percent)?.by_round(value);
            Some(Series::new(labels::size(Some(size)), Line::Marked, points))
        });
        steady_state::convergence(y, series.collect(), self.verdict)
    }

    /// What the entries of a table are; `statistic` is such as "average".
    pub(crate) fn note(&self, statistic: &str) -> String {
        let standing = match self.verdict {
            Some(verdict) if verdict.reached() => "the steady-state measurement window",
            Some(_) => "the last that ran; steady state was not reached",
            None => "provisionally, since the test is unfinished",
        };
        let rounds = labels::rounds(&self.rounds.window());
        let mut note = format!("Each entry is the {statistic} over {rounds}, {standing}.");
        if self.sizes.iter().any(|size| !size.is_multiple_of(self.block_bytes)) {
            note += &format!(" N/A: smaller than the drive's block of {} bytes.", self.block_bytes);
        }
        note
    }

    pub(crate) fn parameters(&self, stimulus: &str) -> Vec<Field> {
        let span = |names: Vec<String>| match names.as_slice() {
            [first, _, _, .., last] => format!("{first} to {last}"),
            few => few.join(", "),
        };
        let sizes = self.sizes.iter().map(|&size| labels::size(Some(size))).collect();
        let mixes = self.read_percents.iter().map(|&percent| labels::mix(percent)).collect();
        let demand = self.rounds.cells.first().map(|cell| labels::demand(&cell.step));
        vec![
            Field::new("Stimulus", stimulus),
            Field::new("R/W mix", span(mixes)),
            Field::new("Block sizes", span(sizes)),
            Field::new("TC / QD", demand.unwrap_or(labels::NONE.to_owned())),
            Field::new("Steady state", steady_state::in_brief(self.verdict)),
        ]
    }

    /// Every cell over the window. Those that `plotted` picks by size and mix are also drawn.
    pub(crate) fn cases(&self, plotted: impl Fn(u32, f64) -> bool) -> Vec<Case> {
        let places = self
            .sizes
            .iter()
            .flat_map(|&size| self.read_percents.iter().map(move |&mix| (size, mix)));
        let case = |(size, mix)| {
            let cell = self.cell(size, mix)?;
            let name = drivelab_run_record::labels::workload_name(&cell.step.workload);
            Some(Case { name, stats: self.rounds.stats(cell), plotted: plotted(size, mix) })
        };
        places.filter_map(case).collect()
    }
}
