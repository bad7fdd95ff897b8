//! `power.csv`: the power and coverage of each step, row for row beside `steps.csv`.

use std::io::{self, Write};

use super::FolderError;
use crate::folder_files::io_error_of;
use crate::journal::{Journal, utc_text};
use crate::power::MeteredStep;
use crate::scan::scan;

const HEADINGS: [&str; 11] = [
    "test",
    "phase",
    "round",
    "start",
    "seconds",
    "samples",
    "mean_w",
    "coverage_percent",
    "longest_gap_s",
    "iops_per_w",
    "mb_per_s_per_w",
];

pub fn write(
    journal: &Journal,
    file: &mut dyn Write,
    cannot_write: &dyn Fn(io::Error) -> FolderError,
) -> Result<(), FolderError> {
    let mut table = csv::Writer::from_writer(file);
    table.write_record(HEADINGS).map_err(|error| cannot_write(io_error_of(error)))?;
    scan(journal, |entry| {
        let written = entry.metered.iter().try_for_each(|step| table.write_record(row(step)));
        written.map_err(|error| cannot_write(io_error_of(error)))
    })?;
    table.flush().map_err(cannot_write)
}

fn row(step: &MeteredStep) -> [String; 11] {
    let (label, whole) = (step.label, &step.whole);
    let figure = |value: Option<f64>| value.map_or(String::new(), |value| format!("{value:.6}"));
    let per_watt = |rate| figure(step.load.as_ref().and(whole.per_watt(rate)));
    [
        label.test.to_string(),
        label.phase_name(),
        label.round.to_string(),
        utc_text(step.start_ns),
        figure(Some(whole.totals.seconds())),
        whole.power.samples.to_string(),
        figure(whole.power.mean_w()),
        figure(Some(whole.power.coverage() * 100.0)),
        figure(Some(whole.power.longest_gap_ns as f64 / 1e9).filter(|&seconds| seconds > 0.0)),
        per_watt(whole.totals.iops()),
        per_watt(whole.totals.mb_per_s()),
    ]
}
