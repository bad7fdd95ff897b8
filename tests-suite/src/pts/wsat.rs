//! Write saturation: PTS-E section 10.

use drivelab_engine::Stream;

use super::loops::closing_histogram;
use super::profile::KIB;
use super::{chosen_demand, composite_workload, profile};
use crate::Halt;
use crate::blocks::{Load, MinuteLimits, Rig};
use crate::journal::{Phase, Reason};
use crate::settings::{SPECIFIED_ROUNDS, WsatWorkload};

const DRIVE_FILLS: u64 = 4;

pub(super) fn wsat(rig: &mut Rig<'_>) -> Result<Reason, Halt> {
    let (choice, profile, geometry) = (&rig.settings.wsat, profile(rig), rig.geometry());
    let demand = chosen_demand(rig, choice.tc, choice.qd, profile.demand);
    let workload = match choice.workload {
        WsatWorkload::WriteIntensive => Stream::random(4 * KIB, 0.0).into(),
        WsatWorkload::Oltp => Stream::random(8 * KIB, 65.0).into(),
        WsatWorkload::VideoOnDemand => Stream::sequential(128 * KIB, 90.0).into(),
        WsatWorkload::Metadata => Stream::sequential(geometry.block_bytes.max(512), 50.0).into(),
        WsatWorkload::Composite => composite_workload(),
    };
    let limits = MinuteLimits {
        // The specification bounds WSAT by time, not rounds: only a lower limit applies.
        rounds: rig.settings.max_rounds.filter(|&rounds| rounds < SPECIFIED_ROUNDS),
        minutes: Some(profile.wsat_minutes),
        written_bytes: Some(geometry.capacity_bytes.saturating_mul(DRIVE_FILLS)),
        past_steady_state: choice.run_to_limit,
    };
    let reason =
        rig.minutes_to_steady_state(Phase::Saturation, &Load { workload, demand }, limits)?;
    closing_histogram(rig, demand)?;
    Ok(reason)
}
