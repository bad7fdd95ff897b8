//! Multi-WSAT and Individual Streams WSAT: sections 8 and 9.

use std::time::Duration;

use drivelab_run_record::Settings;
use drivelab_run_record::journal::{Label, Metric, Part, Phase, Reason};
use drivelab_run_record::settings::Demand;
use drivelab_run_record::workload_source::WorkloadSource;

use super::defaults::{FILL_DEMAND, FILL_IO_BYTES, USUAL_DEMAND};
use super::replay::scaled_depth;
use crate::Halt;
use crate::blocks::{Load, MinuteLimits, TestContext, applied_workload};

const MINUTES_MAX: u32 = 8 * 60;
/// The text asks for idle time between streams, and names no length.
const SEGMENT_IDLE: Duration = Duration::from_secs(5 * 60);

/// TC 4 / QD 32, the operator's own, or the capture's mean queue depth times `qd_scale`.
pub(super) fn demand(settings: &Settings, source: &WorkloadSource) -> Result<Demand, String> {
    let Some(scale) = settings.rwsw.qd_scale else {
        let Demand { tc, qd } = USUAL_DEMAND;
        return Ok(Demand { tc: settings.tc.unwrap_or(tc), qd: settings.qd.unwrap_or(qd) });
    };
    if settings.tc.or(settings.qd).is_some() {
        return Err(
            "--qd-scale follows the capture, and --tc and --qd do not; give one kind".into()
        );
    }
    match source.input().capture().and_then(|capture| capture.mean_depth()) {
        Some(mean) => Ok(Demand { tc: 1, qd: scaled_depth(mean.ceil() as u64, scale) }),
        None => {
            Err("this workload has no completions, and so no native QD to scale; give --qd".into())
        }
    }
}

pub(super) fn multi(
    context: &mut TestContext<'_>,
    source: &WorkloadSource,
) -> Result<Reason, Halt> {
    let demand = demand(context.settings, source).map_err(Halt::Failed)?;
    context.precondition(FILL_IO_BYTES, FILL_DEMAND)?;
    saturate(
        context,
        context.label(Phase::Saturation, 0),
        &Load::new(applied_workload::cumulative(source.mix()), demand),
    )
}

pub(super) fn each_stream(
    context: &mut TestContext<'_>,
    source: &WorkloadSource,
) -> Result<Reason, Halt> {
    let demand = demand(context.settings, source).map_err(Halt::Failed)?;
    let idle = context.settings.rwsw.segment_idle.map_or(SEGMENT_IDLE, |time| time.0);
    context.precondition(FILL_IO_BYTES, FILL_DEMAND)?;
    for (share, number) in source.mix().streams.iter().zip(1..) {
        let part = Part::Stream(number);
        if number > 1 && !idle.is_zero() {
            context.checkpoint()?;
            context.idle(context.label(Phase::Idle, 0).within(part), idle)?;
        }
        let load = Load::new(applied_workload::blend([(share.stream, 1.0)]), demand);
        saturate(context, context.label(Phase::Saturation, 0).within(part), &load)?;
    }
    Ok(Reason::SequenceDone)
}

fn saturate(context: &mut TestContext<'_>, label: Label, load: &Load) -> Result<Reason, Halt> {
    // `wsat.run_to_limit` is for PTS. Here the results are those of the last tracked minutes.
    let limits = MinuteLimits {
        past_steady_state: false,
        ..MinuteLimits::of_saturation(context, MINUTES_MAX)
    };
    context.track_minutes(label, load, Metric::Iops, limits)
}
