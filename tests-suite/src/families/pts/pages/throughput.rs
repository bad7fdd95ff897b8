//! The throughput test at one block size: PTS-E 8.3 and plots A.7 to A.16.

use drivelab_pages::{Axis, Figure, Page, Plot};

use crate::analysis::digest::Reading;
use crate::analysis::findings::{Findings, Subject};
use crate::analysis::matrix::Matrix;
use crate::analysis::steady_state;

const QUANTITY: &str = "Throughput (MB/s)";

pub(super) fn findings(subject: &Subject) -> Findings {
    let size = subject.cycle.rounds.cells.first().and_then(|cell| cell.key.io_bytes);
    let matrix = Matrix::new(subject, size.as_slice(), &[100.0, 0.0]);
    let grid = matrix.averages(QUANTITY, Reading::mb_per_s);
    let table = grid.table(QUANTITY).with_places(1).note(matrix.note("average"));
    let bars = Figure::new("Sequential throughput by R/W mix", Plot::Bars(grid))
        .note(matrix.note("average"));
    let directions = [("write", 0.0), ("read", 100.0)];

    let mut pages = Vec::from(directions.map(|(direction, mix)| {
        let plot = matrix.convergence(mix, Axis::linear(QUANTITY), Reading::mb_per_s);
        Page::new(format!("Steady state convergence: {direction}"))
            .with(Figure::new(format!("Sequential {direction} throughput in every round"), plot))
    }));
    pages.extend(steady_state::window_pages("Steady state measurement window", matrix.verdict));
    pages.extend([
        Page::new("Read and write: tabular data").with_all([
            table.clone(),
            matrix.averages("IOPS", Reading::iops).table("IOPS"),
            matrix.averages("ms", Reading::mean_ms).table("Average latency (ms)"),
        ]),
        Page::new("Read and write: 2D plot").with(bars.clone()),
    ]);
    let headlines = directions.into_iter().rev().filter_map(|(direction, mix)| {
        let rate = matrix.average(size?, mix, Reading::mb_per_s);
        subject.headline(format!("Sequential {direction}"), rate, "MB/s")
    });
    Findings {
        pages,
        headlines: headlines.collect(),
        results: vec![table],
        key_figure: Some(bars),
        parameters: matrix.parameters("SEQ throughput loop"),
        cases: matrix.cases(|_, _| true),
    }
}
