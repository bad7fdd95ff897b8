//! The one uninterrupted sequence of Table 6.

use std::time::Duration;

use drivelab_engine::units::format_duration_ns;
use drivelab_engine::{ActiveRange, Span, Workload};
use drivelab_run_record::journal::{
    ChosenPoint, Deviation, Metric, Note, Part, Phase, Reason, late_steady_state,
};
use drivelab_run_record::settings::{Demand, EmeraldSettings, SPECIFIED_ROUNDS, Segment};
use drivelab_run_record::{Settings, Test};

use super::workloads::{SEQUENTIAL_IO_BYTES, workload};
use crate::blocks::{Load, MINUTE, TestContext};
use crate::{Bench, Halt};

/// The mean response time that a chosen point must stay under (7.3).
pub(crate) const CEILING_MS: f64 = 20.0;
pub(super) const CONDITIONING: Demand = Demand { tc: 40, qd: 32 };
pub(super) const POINTS_MAX: usize = (WARM_UP.as_secs() / POINT.as_secs()) as usize;
const PREFILL: Demand = Demand { tc: 1, qd: 32 };
const SWEEP_TC: [u32; 9] = [64, 48, 40, 32, 16, 8, 4, 2, 1];
const SWEEP_QD: [u32; 11] = [96, 80, 64, 48, 40, 32, 16, 8, 4, 2, 1];
const POINT: Duration = Duration::from_secs(5);
const WARM_UP: Duration = MINUTE.saturating_mul(10);
/// A sweep of 120 points fills the warm-up, and no queue drains in no time.
const OVERRUN_ALLOWED: Duration = Duration::from_secs(1);
/// A conditioning round, a measurement interval, and ready idle.
const INTERVAL: Duration = MINUTE.saturating_mul(30);

pub(crate) fn run(bench: &mut dyn Bench, settings: &Settings) -> Result<(), Halt> {
    let span = settings.range.map_or(Span::WHOLE, |range| range.0);
    let range = ActiveRange::new(span, None);
    let context = &mut TestContext::new(bench, settings);
    context.cycle(Test::Emerald, String::new(), range, write_cache(settings), |context| {
        let block_bytes = context.geometry().block_bytes;
        let workload = |segment| workload(segment, &settings.emerald, block_bytes);
        if !settings.emerald.skip_prefill {
            context.precondition(SEQUENTIAL_IO_BYTES, PREFILL)?;
        }
        let reason = condition(context, workload(Segment::Complex))?;
        let mut points = Vec::new();
        for segment in Segment::ALL {
            measure(context, segment, &workload(segment), &mut points)?;
        }
        context.checkpoint()?;
        context.idle(context.label(Phase::Idle, 0), INTERVAL)?;
        Ok(reason)
    })
}

/// The draft leaves the cache open (6.8).
pub(crate) fn write_cache(settings: &Settings) -> bool {
    settings.write_cache.unwrap_or(true)
}

pub(super) fn conditioning_demand(settings: &Settings) -> Demand {
    Demand {
        tc: settings.emerald.tc.or(settings.tc).unwrap_or(CONDITIONING.tc),
        qd: settings.emerald.qd.or(settings.qd).unwrap_or(CONDITIONING.qd),
    }
}

/// Each thread count in turn, with each queue depth (Annex E).
pub(super) fn sweep(settings: &EmeraldSettings) -> Vec<Demand> {
    let or = |given: &[u32], usual: &[u32]| if given.is_empty() { usual } else { given }.to_vec();
    let depths = or(&settings.sweep_qd, &SWEEP_QD);
    let row = |tc| depths.iter().map(move |&qd| Demand { tc, qd });
    or(&settings.sweep_tc, &SWEEP_TC).into_iter().flat_map(row).collect()
}

/// A drive that fails here is still measured, since the hours of conditioning are spent.
fn condition(context: &mut TestContext<'_>, complex: Workload) -> Result<Reason, Halt> {
    let load = [Load::new(complex, conditioning_demand(context.settings))];
    let (phase, tracked) = (Phase::ConditioningRun, (Metric::Iops, &[0][..]));
    let verdict = context.rounds_of(INTERVAL, phase, &load, tracked, |_, _| Ok(()))?.verdict;
    if let Some(failure) = late_steady_state(&verdict) {
        context.note(Note::Deviation(failure));
        return Ok(Reason::RoundLimit);
    }
    if verdict.reached() {
        return Ok(Reason::SequenceDone);
    }
    let rounds = context.settings.max_rounds();
    let (kind, verdict) = if rounds >= SPECIFIED_ROUNDS {
        (Deviation::EMERALD_FAILED, "The drive FAILED the test (7.4.4)")
    } else {
        ("not_steady", "The conditioning run ended early")
    };
    let text = format!(
        "{verdict}: steady state was not reached in {rounds} rounds. The later steps ran all the same."
    );
    context.deviate(kind, text);
    Ok(Reason::RoundLimit)
}

/// The sweep, the rest of the warm-up at the point that it chose, and the measurement interval.
fn measure(
    context: &mut TestContext<'_>,
    segment: Segment,
    workload: &Workload,
    points: &mut Vec<ChosenPoint>,
) -> Result<(), Halt> {
    context.checkpoint()?;
    let part = Part::Segment(segment);
    let (mut swept, mut sweep_time) = (Vec::new(), Duration::ZERO);
    for demand in sweep(&context.settings.emerald) {
        let label = context.label(Phase::Tuning, swept.len() as u32 + 1).within(part);
        let totals = context.run_for(label, &Load::new(workload.clone(), demand), POINT)?;
        sweep_time += Duration::from_nanos(totals.elapsed_ns);
        let (iops, mean_latency_ms) = (totals.iops(), Metric::MeanLatencyMs.of(&totals));
        swept.push(ChosenPoint { part, demand, iops, mean_latency_ms, by_operator: false });
    }
    let silent = "the sweep completed no IO; check the drive with `drivelab identify`, then resume";
    let point = choose(&swept).ok_or_else(|| Halt::Failed(silent.into()))?;
    if !is_under_ceiling(point.demand, point.iops, point.mean_latency_ms) {
        let text = format!(
            "{}: no point of the sweep has a mean response time under 20 ms, so it is measured at \
             the quickest, {}, with {:.1} ms.",
            segment.title(),
            point.demand,
            point.mean_latency_ms
        );
        context.deviate("response_time", text);
    }
    points.push(point);
    context.note(Note::Points(points.clone()));

    let load = Load::new(workload.clone(), point.demand);
    let rest = rest_of_warm_up(context, swept.len() as u32, sweep_time);
    let warm_up_time = sweep_time + rest;
    // Queues drain in their own time, so a scaled run, which deviates anyway, always overruns.
    if context.settings.time_scale() >= 1.0
        && warm_up_time > context.scaled(WARM_UP + OVERRUN_ALLOWED)
    {
        let [lasted, due] = [warm_up_time, context.scaled(WARM_UP)]
            .map(|time| format_duration_ns(time.as_nanos() as f64));
        let text = format!(
            "{}: the warm-up lasts {lasted}, not {due}, as the sweep's queues take long to drain. \
             Shorten emerald.sweep_tc or emerald.sweep_qd.",
            segment.title()
        );
        context.deviate(Deviation::LONG_WARM_UP, text);
    }
    if !rest.is_zero() {
        context.run_unscaled(context.label(Phase::WarmUp, 0).within(part), &load, rest)?;
    }
    context.run_for(context.label(Phase::Measurement, 0).within(part), &load, INTERVAL).map(drop)
}

/// What is left of the ten minutes after a sweep that took `sweep_time`, its queues' draining included.
fn rest_of_warm_up(context: &TestContext<'_>, points: u32, sweep_time: Duration) -> Duration {
    if context.settings.emerald.measured_warm_up {
        return context.scaled(WARM_UP).saturating_sub(sweep_time);
    }
    let nominal = WARM_UP.saturating_sub(POINT * points);
    if nominal.is_zero() { nominal } else { context.scaled(nominal) }
}

/// A point that is short beside the time that its queue takes to drain measures too low a mean.
/// Little's law gives the mean that it would have with the queue kept full.
pub(crate) fn is_under_ceiling(demand: Demand, iops: f64, mean_latency_ms: f64) -> bool {
    let sustained_ms = demand.outstanding_ios() as f64 / iops * 1e3;
    mean_latency_ms.max(sustained_ms) < CEILING_MS
}

/// The most IOPS under the ceiling, and of equals the quicker; with none under it, the quickest.
fn choose(swept: &[ChosenPoint]) -> Option<ChosenPoint> {
    let working = || swept.iter().copied().filter(|point| point.iops > 0.0);
    let by_latency =
        |a: &ChosenPoint, b: &ChosenPoint| a.mean_latency_ms.total_cmp(&b.mean_latency_ms);
    let allowed = working().filter(|p| is_under_ceiling(p.demand, p.iops, p.mean_latency_ms));
    let fastest = allowed.max_by(|a, b| a.iops.total_cmp(&b.iops).then(by_latency(b, a)));
    fastest.or_else(|| working().min_by(by_latency))
}
