//! Demand intensity with a real-world workload.

use drivelab_run_record::Test;
use drivelab_run_record::journal::Reason;
use drivelab_run_record::settings::RWSW_SWEEP_LEVELS;
use drivelab_run_record::workload_source::WorkloadSource;

use super::defaults::USUAL_DEMAND;
use crate::Halt;
use crate::blocks::{DemandTest, PointChoices, TestContext, applied_workload, sweep_order};

/// Section 10.
pub(super) fn dirth(
    context: &mut TestContext<'_>,
    source: &WorkloadSource,
) -> Result<Reason, Halt> {
    let choice = &context.settings.rwsw;
    context.demand_test(&DemandTest {
        test: Test::RwswDirth,
        workload: &applied_workload::cumulative(source.mix()),
        demands: &sweep_order(RWSW_SWEEP_LEVELS),
        conditioning: USUAL_DEMAND,
        prewrites_read: true,
        has_prime: true,
        named: PointChoices { max: choice.max_point, min: None, mids: &choice.mid_points },
    })
}
