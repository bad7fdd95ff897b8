//! IOPS, throughput and latency: PTS-E sections 7, 8 and 9.

use drivelab_engine::Stream;
use drivelab_engine::units::format_io_size;
use drivelab_run_record::Test;
use drivelab_run_record::journal::{Metric, Phase, Reason};
use drivelab_run_record::settings::Demand;

use super::choices::{chosen_demand, profile};
use crate::Halt;
use crate::blocks::profile::KIB;
use crate::blocks::ranges::for_each_range;
use crate::blocks::{Load, MINUTE, TestContext};

pub(super) const PRECONDITION_IO_BYTES: u32 = 128 * KIB;
pub(crate) const IOPS_READ_PERCENTS: &[f64] = &[100.0, 95.0, 65.0, 50.0, 35.0, 5.0, 0.0];
pub(crate) const IOPS_SIZES_BYTES: &[u32] =
    &[1024 * KIB, 128 * KIB, 64 * KIB, 32 * KIB, 16 * KIB, 8 * KIB, 4 * KIB, 512];
pub(crate) const LATENCY_READ_PERCENTS: &[f64] = &[100.0, 65.0, 0.0];
pub(crate) const LATENCY_SIZES_BYTES: &[u32] = &[8 * KIB, 4 * KIB, 512];
const CLOSING_HISTOGRAM_MINUTES: u32 = 20;

pub(super) fn iops(context: &mut TestContext<'_>) -> Result<Reason, Halt> {
    let (choice, profile) = (&context.settings.iops, profile(context));
    let demand = chosen_demand(context, choice.tc, choice.qd, profile.demand);
    context.precondition(PRECONDITION_IO_BYTES, demand)?;
    let cells = random_cells(context, IOPS_READ_PERCENTS, IOPS_SIZES_BYTES, demand);
    test_loop(context, &cells, Metric::Iops, profile.iops_tracked)
}

pub(super) fn throughput(context: &mut TestContext<'_>) -> Result<(), Halt> {
    let (choice, profile) = (&context.settings.throughput, profile(context));
    let demand = chosen_demand(context, choice.tc, choice.qd, profile.throughput_demand);
    for &io_bytes in profile.throughput_sizes_bytes {
        for_each_range(context, Test::Throughput, &format_io_size(io_bytes.into()), |context| {
            let own_size = choice.precondition_with_test_size;
            context
                .precondition(if own_size { io_bytes } else { PRECONDITION_IO_BYTES }, demand)?;
            let cells =
                [100.0, 0.0].map(|reads| Load::new(Stream::sequential(io_bytes, reads), demand));
            test_loop(context, &cells, Metric::MbPerS, &[(io_bytes, 0.0)])
        })?;
    }
    Ok(())
}

pub(super) fn latency(context: &mut TestContext<'_>) -> Result<Reason, Halt> {
    let demand = Demand { tc: 1, qd: 1 };
    context.precondition(PRECONDITION_IO_BYTES, demand)?;
    let cells = random_cells(context, LATENCY_READ_PERCENTS, LATENCY_SIZES_BYTES, demand);
    let reason = test_loop(context, &cells, Metric::MeanLatencyMs, &[(4 * KIB, 0.0)])?;
    closing_histogram(context, demand)?;
    Ok(reason)
}

/// The histogram with which PTS 2.0 ends latency and WSAT.
pub(super) fn closing_histogram(context: &mut TestContext<'_>, demand: Demand) -> Result<(), Halt> {
    if profile(context).closing_histogram {
        let writes = Load::new(Stream::random(4 * KIB, 0.0), demand);
        context.checkpoint()?;
        context.run_for(
            context.label(Phase::Histogram, 0),
            &writes,
            MINUTE * CLOSING_HISTOGRAM_MINUTES,
        )?;
    }
    Ok(())
}

/// Each mix by each size that the drive can address.
fn random_cells(
    context: &TestContext<'_>,
    read_percents: &[f64],
    sizes: &[u32],
    demand: Demand,
) -> Vec<Load> {
    let block_bytes = context.geometry().block_bytes;
    let cells_of_mix = |&reads: &f64| {
        let sizes = sizes.iter().filter(move |&&io_bytes| io_bytes >= block_bytes);
        sizes.map(move |&io_bytes| Load::new(Stream::random(io_bytes, reads), demand))
    };
    read_percents.iter().flat_map(cells_of_mix).collect()
}

/// Rounds of `cells` until those with the `tracked` size and percent of reads are steady.
fn test_loop(
    context: &mut TestContext<'_>,
    cells: &[Load],
    metric: Metric,
    tracked: &[(u32, f64)],
) -> Result<Reason, Halt> {
    let position = |&(io_bytes, reads): &(u32, f64)| {
        let is_it = |cell: &Load| {
            cell.workload.io_bytes() == Some(io_bytes) && cell.workload.read_percent() == reads
        };
        let unusable = || Halt::Failed(format!("the drive cannot take IOs of {io_bytes} bytes"));
        cells.iter().position(is_it).ok_or_else(unusable)
    };
    let tracked: Vec<usize> = tracked.iter().map(position).collect::<Result<_, _>>()?;
    Ok(context
        .rounds_to_steady_state(Phase::Loop, cells, (metric, &tracked), |_, _| Ok(()))?
        .verdict
        .reason)
}
