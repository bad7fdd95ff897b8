//! The latency test: PTS-E 9.3 and plots A.17 to A.22, with the additions of PTS 2.0.

use drivelab_pages::{Axis, Figure, Page, Plot, Table};
use drivelab_run_record::Spec;

use crate::analysis::digest::Reading;
use crate::analysis::findings::{Findings, Subject};
use crate::analysis::matrix::Matrix;
use crate::analysis::operating_points::final_histogram;
use crate::analysis::{steady_state, tails};
use crate::families::pts::loops::{LATENCY_READ_PERCENTS, LATENCY_SIZES_BYTES};

const AVERAGE: &str = "Average latency (ms)";
const MAXIMUM: &str = "Maximum latency (ms)";

pub(super) fn findings(subject: &Subject) -> Findings {
    let matrix = Matrix::new(subject, LATENCY_SIZES_BYTES, LATENCY_READ_PERCENTS);
    let averages = matrix.averages(AVERAGE, Reading::mean_ms);
    let maxima = matrix.grid(MAXIMUM, |cell| matrix.rounds.maximum(cell, Reading::max_ms));
    let mut tables = vec![
        averages.table(AVERAGE).note(matrix.note("average")),
        maxima.table(MAXIMUM).note(matrix.note("maximum")),
    ];
    if matches!(subject.header.settings.spec, Spec::Pts2Enterprise | Spec::Pts2Client) {
        tables.push(five_nines(&matrix));
    }
    let convergence = |statistic: &str, quantity: &str, value| {
        let plot = matrix.convergence(0.0, Axis::linear(quantity), value);
        Page::new(format!("Steady state convergence: {statistic} latency"))
            .with(Figure::new(format!("{quantity} of 100% random writes in every round"), plot))
    };
    let columns = |title: &str, statistic: &str, grid| {
        Figure::new(format!("{title} by block size and R/W mix"), Plot::Columns(grid))
            .note(matrix.note(statistic))
    };
    let key_figure =
        Figure::new("Average latency by block size and R/W mix", Plot::Bars(averages.clone()));

    let mut pages = vec![
        convergence("average", AVERAGE, Reading::mean_ms),
        convergence("maximum", MAXIMUM, Reading::max_ms),
    ];
    pages.extend(steady_state::window_pages("Steady state measurement window", matrix.verdict));
    pages.extend([
        Page::new("Average and maximum response time: tabular data").with_all(tables.clone()),
        Page::new("Average latency: 3D plot").with(columns("Average latency", "average", averages)),
        Page::new("Maximum latency: 3D plot").with(columns("Maximum latency", "maximum", maxima)),
    ]);
    let mut cases = matrix.cases(|size, _| size == 4096);
    if let Some((page, case)) = final_histogram(subject) {
        pages.push(page);
        cases.push(case);
    }
    let maximum = |mix| matrix.rounds.maximum(matrix.cell(4096, mix)?, Reading::max_ms);
    let headlines = [
        ("Random 4 KiB read, average", matrix.average(4096, 100.0, Reading::mean_ms)),
        ("Random 4 KiB write, average", matrix.average(4096, 0.0, Reading::mean_ms)),
        ("Random 4 KiB write, maximum", maximum(0.0)),
    ];
    Findings {
        pages,
        headlines: headlines
            .into_iter()
            .filter_map(|(name, ms)| subject.headline(name, ms, "ms"))
            .collect(),
        results: tables,
        key_figure: Some(key_figure),
        parameters: matrix.parameters("RND latency loop"),
        cases,
    }
}

fn five_nines(matrix: &Matrix) -> Table {
    let percentile = |size, mix| {
        matrix.rounds.stats(matrix.cell(size, mix)?).latency_of_all().percentile(99.999)
    };
    let mut grid = matrix.grid("ms", |_| None);
    for (row, &size) in grid.cells.iter_mut().zip(&matrix.sizes) {
        for (cell, &mix) in row.iter_mut().zip(&matrix.read_percents) {
            if let Some(found) = percentile(size, mix) {
                *cell = tails::percentile_cell(Some(found), 1e6);
            }
        }
    }
    let note = format!("{} {}", matrix.note("percentile of all IOs"), tails::FEW_SAMPLES_NOTE);
    grid.table("99.999% latency (ms)").note(note)
}
