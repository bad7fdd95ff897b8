//! Host idle recovery and cross stimulus recovery: PTS-E sections 11 and 12.

use std::time::Duration;

use drivelab_engine::Stream;
use drivelab_run_record::Settings;
use drivelab_run_record::journal::{Part, Phase, Reason};
use drivelab_run_record::settings::{Demand, Time};

use super::choices::{chosen_demand, profile};
use crate::Halt;
use crate::blocks::profile::KIB;
use crate::blocks::{Load, MINUTE, TestContext};

/// The idle time of each wait state, in bursts.
const WAIT_STATES: [u32; 5] = [1, 2, 3, 5, 10];
const BURST: Duration = Duration::from_secs(5);
const REPEATS: u32 = 360;

pub(super) const XSR_SEQUENTIAL_MINUTES: u32 = 8 * 60;
pub(super) const XSR_RANDOM_MINUTES: u32 = 6 * 60;

pub(super) fn host_idle(context: &mut TestContext<'_>) -> Result<Reason, Halt> {
    let choice = &context.settings.hir;
    let demand = chosen_demand(context, choice.tc, choice.qd, profile(context).demand);
    let writes = Load::new(Stream::random(4 * KIB, 0.0), demand);
    context.condition(&writes)?;
    for state in WAIT_STATES {
        let label = |context: &TestContext<'_>, phase, repeat| {
            context.label(phase, repeat).within(Part::WaitState(state))
        };
        for repeat in 1..=REPEATS {
            context.checkpoint()?;
            context.run_for(label(context, Phase::Burst, repeat), &writes, BURST)?;
            context.idle(label(context, Phase::Idle, repeat), BURST * state)?;
        }
        // The baseline is one unbroken stretch, so an interrupted one starts again.
        context.checkpoint()?;
        for repeat in 1..=REPEATS {
            context.run_for(label(context, Phase::Baseline, repeat), &writes, BURST)?;
        }
    }
    Ok(Reason::SequenceDone)
}

pub(super) fn cross_stimulus(context: &mut TestContext<'_>) -> Result<Reason, Halt> {
    let choice = &context.settings.xsr;
    let demand = |own: Option<Demand>, default| {
        own.unwrap_or_else(|| chosen_demand(context, None, None, default))
    };
    let sequential_demand = demand(choice.sequential, profile(context).throughput_demand);
    let sequential = Load::new(Stream::sequential(1024 * KIB, 0.0), sequential_demand);
    let random =
        Load::new(Stream::random(8 * KIB, 0.0), demand(choice.random, profile(context).demand));
    let (sequential_minutes, random_minutes) = xsr_minutes(context.settings);
    for (group, load, minutes) in [
        (1, &sequential, sequential_minutes),
        (2, &random, random_minutes),
        (3, &sequential, sequential_minutes),
    ] {
        context.run_minutes(
            context.label(Phase::Stimulus, 0).within(Part::Group(group)),
            load,
            minutes,
        )?;
    }
    Ok(Reason::SequenceDone)
}

/// The whole minutes of a sequential group and of the random one.
pub(super) fn xsr_minutes(settings: &Settings) -> (u32, u32) {
    let minutes = |time: Time| time.0.div_duration_f64(MINUTE).ceil() as u32;
    (
        settings.xsr.sequential_time.map_or(XSR_SEQUENTIAL_MINUTES, minutes),
        settings.xsr.random_time.map_or(XSR_RANDOM_MINUTES, minutes),
    )
}
