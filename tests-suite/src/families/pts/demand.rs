//! ECW and DIRTH, one procedure with two access patterns: PTS-E sections 13 and 14.

use drivelab_engine::{SizeShare, Span, Stream, Workload};
use drivelab_run_record::journal::Reason;
use drivelab_run_record::settings::PTS_SWEEP_LEVELS;
use drivelab_run_record::{Settings, Test};

use super::loops::PRECONDITION_IO_BYTES;
use crate::Halt;
use crate::blocks::profile::KIB;
use crate::blocks::{DemandTest, PointChoices, TestContext, sweep_order};

/// Table 13-1, as (bytes, percent of IOs).
const COMPOSITE_SIZES: [(u32, f64); 12] = [
    (512, 4.0),
    (1024, 1.0),
    (1536, 1.0),
    (2048, 1.0),
    (2560, 1.0),
    (3072, 1.0),
    (3584, 1.0),
    (4 * KIB, 67.0),
    (8 * KIB, 10.0),
    (16 * KIB, 7.0),
    (32 * KIB, 3.0),
    (64 * KIB, 3.0),
];
/// Table 13-2, as (percent of IOs, start and end in percent of the range).
const COMPOSITE_ZONES: [(f64, f64, f64); 3] =
    [(50.0, 0.0, 5.0), (30.0, 5.0, 20.0), (20.0, 20.0, 100.0)];
const COMPOSITE_READ_PERCENT: f64 = 40.0;
const DIRTH_READ_PERCENT: f64 = 65.0;

pub(crate) fn composite_workload() -> Workload {
    let stream = |(weight, start_percent, end_percent)| {
        let mut stream = Stream::random(4 * KIB, COMPOSITE_READ_PERCENT);
        stream.weight = weight;
        stream.zone = Span { start_percent, end_percent };
        stream.sizes = COMPOSITE_SIZES.map(|(bytes, weight)| SizeShare { bytes, weight }).to_vec();
        stream
    };
    Workload::new(COMPOSITE_ZONES.map(stream).to_vec())
}

pub(super) fn dirth_io_bytes(settings: &Settings) -> u32 {
    settings.dirth.block_size.map_or(8 * KIB, |size| u32::try_from(size.0).unwrap_or(u32::MAX))
}

pub(super) fn ecw(context: &mut TestContext<'_>) -> Result<Reason, Halt> {
    let choice = &context.settings.ecw;
    let named =
        PointChoices { max: choice.max_point, min: choice.min_point, mids: &choice.mid_points };
    demand_test(context, Test::Ecw, &composite_workload(), choice.sequential_precondition, named)
}

pub(super) fn dirth(context: &mut TestContext<'_>) -> Result<Reason, Halt> {
    let choice = &context.settings.dirth;
    let named =
        PointChoices { max: choice.max_point, min: choice.min_point, mids: &choice.mid_points };
    let read_percent = choice.read_percent.unwrap_or(DIRTH_READ_PERCENT);
    let workload = Stream::random(dirth_io_bytes(context.settings), read_percent).into();
    demand_test(context, Test::Dirth, &workload, choice.sequential_precondition, named)
}

fn demand_test(
    context: &mut TestContext<'_>,
    test: Test,
    workload: &Workload,
    sequential_precondition: bool,
    named: PointChoices<'_>,
) -> Result<Reason, Halt> {
    let demands = sweep_order(PTS_SWEEP_LEVELS);
    if sequential_precondition {
        context.precondition(PRECONDITION_IO_BYTES, demands[0])?;
    }
    context.demand_test(&DemandTest {
        test,
        workload,
        demands: &demands,
        conditioning: demands[0],
        prewrites_read: false,
        has_prime: false,
        named,
    })
}
