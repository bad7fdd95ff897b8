//! Write saturation: PTS-E section 10.

use drivelab_engine::Stream;
use drivelab_run_record::journal::{Phase, Reason};
use drivelab_run_record::settings::WsatWorkload;

use super::choices::{chosen_demand, profile};
use super::demand::composite_workload;
use super::loops::closing_histogram;
use crate::Halt;
use crate::blocks::profile::KIB;
use crate::blocks::{Load, MinuteLimits, TestContext};

pub(super) fn wsat(context: &mut TestContext<'_>) -> Result<Reason, Halt> {
    let (choice, profile, geometry) =
        (&context.settings.wsat, profile(context), context.geometry());
    let demand = chosen_demand(context, choice.tc, choice.qd, profile.demand);
    let workload = match choice.workload {
        WsatWorkload::WriteIntensive => Stream::random(4 * KIB, 0.0).into(),
        WsatWorkload::Oltp => Stream::random(8 * KIB, 65.0).into(),
        WsatWorkload::VideoOnDemand => Stream::sequential(128 * KIB, 90.0).into(),
        WsatWorkload::Metadata => Stream::sequential(geometry.block_bytes.max(512), 50.0).into(),
        WsatWorkload::Composite => composite_workload(),
    };
    let limits = MinuteLimits::of_saturation(context, profile.wsat_minutes);
    let reason =
        context.minutes_to_steady_state(Phase::Saturation, &Load { workload, demand }, limits)?;
    closing_histogram(context, demand)?;
    Ok(reason)
}
