//! The Replay test: section 7.

use std::time::Duration;

use drivelab_capture::Step;
use drivelab_run_record::journal::{Metric, Phase, Reason};
use drivelab_run_record::settings::{Demand, ReplayPrecondition};
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Test};

use super::defaults::{FILL_DEMAND, FILL_IO_BYTES};
use super::{dirth, timed};
use crate::Halt;
use crate::blocks::profile::write_cache;
use crate::blocks::ranges::for_each_range;
use crate::blocks::{Load, MinuteLimits, TestContext, applied_workload};

/// Where the queue depth of each step comes from (RWSW 2.1.51 to 2.1.54).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Intensity {
    Native,
    Scaled(f64),
    Fixed(Demand),
}

impl Intensity {
    pub(crate) fn of(settings: &Settings, source: &WorkloadSource) -> Result<Self, String> {
        let has_depth = source.input().capture().is_some_and(|capture| capture.has_responses());
        match (settings.tc, settings.qd, settings.rwsw.qd_scale) {
            (tc, Some(qd), None) => Ok(Self::Fixed(Demand { tc: tc.unwrap_or(1), qd })),
            (_, Some(_), Some(_)) => Err("--qd fixes the queue depth, and --qd-scale scales it; give one".into()),
            (Some(_), None, _) => Err("a replay with --tc has a fixed queue depth; give --qd too".into()),
            _ if !has_depth => {
                Err("this trace has no completions, and so no native queue depth; give a fixed one with --qd".into())
            }
            (.., None | Some(1.0)) => Ok(Self::Native),
            (.., Some(scale)) => Ok(Self::Scaled(scale)),
        }
    }

    fn demand(self, step: &Step) -> Demand {
        match self {
            Self::Native => Demand { tc: 1, qd: scaled_depth(step.native_depth(), 1.0) },
            Self::Scaled(scale) => Demand { tc: 1, qd: scaled_depth(step.native_depth(), scale) },
            Self::Fixed(demand) => demand,
        }
    }
}

/// Rounded up, but not for the noise in a product such as 10 × 1.1.
pub(super) fn scaled_depth(native: u64, scale: f64) -> u32 {
    ((native.max(1) as f64 * scale - 1e-9).ceil() as u32).max(1)
}

pub(super) fn run(context: &mut TestContext<'_>, source: &WorkloadSource) -> Result<(), Halt> {
    let test = Test::RwswReplay;
    match context.settings.rwsw.precondition {
        ReplayPrecondition::Workload => for_each_range(context, test, "", |context| {
            context.precondition(FILL_IO_BYTES, FILL_DEMAND)?;
            let load = Load::new(applied_workload::cumulative(source.mix()), FILL_DEMAND);
            let limits =
                MinuteLimits { rounds: Some(context.settings.max_rounds()), ..Default::default() };
            context.track_minutes(
                context.label(Phase::Conditioning, 0),
                &load,
                Metric::MbPerS,
                limits,
            )?;
            stimulus(context, source)
        }),
        ReplayPrecondition::Dirth => {
            for_each_range(context, Test::RwswDirth, "", |context| dirth::dirth(context, source))?;
            context.unpurged_cycle(test, write_cache(context.settings), |context| {
                stimulus(context, source)
            })
        }
        ReplayPrecondition::None => {
            for_each_range(context, test, "", |context| stimulus(context, source))
        }
    }
}

fn stimulus(context: &mut TestContext<'_>, source: &WorkloadSource) -> Result<Reason, Halt> {
    if context.settings.rwsw.timed {
        return timed::run(context, source);
    }
    let intensity = Intensity::of(context.settings, source).map_err(Halt::Failed)?;
    let steps = source.input().capture().into_iter().flat_map(|capture| &capture.steps);
    for (step, number) in steps.zip(1..) {
        let (label, duration) =
            (context.label(Phase::Replay, number), Duration::from_nanos(step.duration_ns));
        let ios = source.applied_ios(step);
        context.checkpoint()?;
        if ios.iter().all(|&ios| ios == 0) {
            context.idle(label, duration)?;
        } else {
            let streams = source.mix().streams.iter().zip(ios);
            let workload =
                applied_workload::blend(streams.map(|(share, ios)| (share.stream, ios as f64)));
            context.run_for(label, &Load::new(workload, intensity.demand(step)), duration)?;
        }
    }
    Ok(Reason::SequenceDone)
}
