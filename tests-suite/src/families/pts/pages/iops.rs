//! The IOPS test: PTS-E 7.3 and plots A.1 to A.6.

use drivelab_pages::{Axis, Figure, Grid, Line, Page, Plot, Series, XyPlot};

use crate::analysis::digest::Reading;
use crate::analysis::findings::{Findings, Subject};
use crate::analysis::matrix::Matrix;
use crate::analysis::steady_state;
use crate::families::pts::loops::{IOPS_READ_PERCENTS, IOPS_SIZES_BYTES};

pub(super) fn findings(subject: &Subject) -> Findings {
    let matrix = Matrix::new(subject, IOPS_SIZES_BYTES, IOPS_READ_PERCENTS);
    let grid = matrix.averages("IOPS", Reading::iops);
    let note = matrix.note("average");
    let table = grid.table("IOPS").with_places(1).note(&note);
    let rates = matrix.averages("MB/s", Reading::mb_per_s).table("Throughput (MB/s)");
    let latencies = matrix.averages("ms", Reading::mean_ms).table("Average latency (ms)");
    let by_size =
        Figure::new("IOPS by block size and R/W mix", by_size(&matrix, &grid)).note(&note);
    let convergence = matrix.convergence(0.0, Axis::log("IOPS"), Reading::iops);

    let mut pages = vec![
        Page::new("Steady state convergence: all block sizes")
            .with(Figure::new("IOPS of 100% random writes in every round", convergence)),
        Page::new("Steady state measurement window")
            .with_all(matrix.verdict.is_none().then(steady_state::unjudged))
            .with_all(steady_state::tracking_figures(matrix.verdict)),
    ];
    pages.extend(steady_state::window_pages("Steady state verification", matrix.verdict));
    pages.extend([
        Page::new("All R/W mixes and block sizes: tabular data").with_all([
            table.clone(),
            rates,
            latencies,
        ]),
        Page::new("All R/W mixes and block sizes: 2D plot").with(by_size.clone()),
        Page::new("All R/W mixes and block sizes: 3D columns")
            .with(Figure::new("IOPS by block size and R/W mix", Plot::Columns(grid)).note(note)),
    ]);
    let headlines = [
        ("Random 4 KiB read", 4096, 100.0),
        ("Random 4 KiB write", 4096, 0.0),
        ("Random 4 KiB, 65% reads", 4096, 65.0),
        ("Random 8 KiB, 65% reads", 8192, 65.0),
    ]
    .map(|(name, size, mix)| {
        subject.headline(name, matrix.average(size, mix, Reading::iops), "IOPS")
    });
    Findings {
        pages,
        headlines: headlines.into_iter().flatten().collect(),
        results: vec![table.with_places(0)],
        key_figure: Some(by_size),
        parameters: matrix.parameters("RND IOPS loop"),
        cases: matrix.cases(|size, mix| size == 4096 && [0.0, 65.0, 100.0].contains(&mix)),
    }
}

fn by_size(matrix: &Matrix, grid: &Grid) -> XyPlot {
    let kibibytes = || matrix.sizes.iter().map(|&size| f64::from(size) / 1024.0);
    let series = grid.columns.iter().enumerate().map(|(column, mix)| {
        let points =
            kibibytes().enumerate().filter_map(|(row, x)| Some((x, grid.value(row, column)?)));
        Series::new(format!("R/W {mix}"), Line::Marked, points)
    });
    XyPlot::new(Axis::log("Block size (KiB)").ticks_at(kibibytes()), Axis::log("IOPS"), series)
}
