//! The replay of each request at its own time and address, which goes beyond the specification.

use std::time::Duration;

use drivelab_capture::{Capture, RequestLog, Usage};
use drivelab_engine::{Direction, Request, Totals, Until};
use drivelab_run_record::Settings;
use drivelab_run_record::journal::{Phase, Reason};
use drivelab_run_record::settings::Demand;
use drivelab_run_record::workload_source::WorkloadSource;

use super::address::AddressMap;
use super::defaults::QUICK_REPLAY;
use crate::blocks::{TestContext, applied_workload};
use crate::{Halt, Schedule};

/// The most IOs outstanding is the capture's own maximum, within these bounds.
const DEPTHS: std::ops::RangeInclusive<u32> = 64..=1024;
/// A drive that takes this many times as long as the capture, and a minute more, is given up on.
const PATIENCE: u32 = 10;
const INTERVAL_NS_MIN: u64 = 1_000_000;

fn requests(source: &WorkloadSource) -> Result<(&Capture, &RequestLog), String> {
    let kept =
        source.input().capture().and_then(|capture| Some((capture, capture.requests.as_ref()?)));
    kept.ok_or_else(|| {
        "this capture was saved without its requests; give the trace itself as --capture, or record \
         or import it with --keep-requests"
            .to_owned()
    })
}

pub(super) fn check(settings: &Settings, source: &WorkloadSource) -> Result<(), String> {
    let unused = [
        (settings.tc.is_some_and(|tc| tc > 1), "--tc"),
        (settings.rwsw.qd_scale.is_some(), "--qd-scale"),
        (settings.rwsw.threshold.is_some_and(|percent| percent > 0.0), "--threshold"),
        (settings.amount.is_some(), "--amount"),
    ];
    match unused.iter().find(|(is_given, _)| *is_given) {
        Some((_, flag)) => {
            Err(format!("--timed replays every request as it was; leave out {flag}"))
        }
        None => requests(source).map(drop),
    }
}

pub(super) fn run(context: &mut TestContext<'_>, source: &WorkloadSource) -> Result<Reason, Halt> {
    let (capture, log) = requests(source).map_err(Halt::Failed)?;
    let settings = context.settings;
    let speed = settings.rwsw.speed.unwrap_or(1.0);
    let due_ns = move |time_ns: u64| (time_ns as f64 / speed).round() as u64;
    let end_ns = if settings.quick { QUICK_REPLAY.as_nanos() as u64 } else { u64::MAX };

    let mut expected = Totals::default();
    expected.elapsed_ns = due_ns(capture.duration_ns).min(end_ns);
    let steps = capture.steps.iter().filter(|step| due_ns(step.start_ns) < end_ns);
    let usage = Usage::of(steps.flat_map(|step| &step.cells));
    (expected.read.ios, expected.read.bytes) = (usage.counts.ios - usage.writes, usage.bytes_read);
    (expected.write.ios, expected.write.bytes) = (usage.writes, usage.bytes_written);

    let own_depth = capture.max_depth().unwrap_or(0).clamp(*DEPTHS.start(), *DEPTHS.end());
    let limit = Duration::from_nanos(expected.elapsed_ns) * PATIENCE + Duration::from_secs(60);
    let workload = applied_workload::cumulative(source.mix()).within(context.range());
    let mut step = context.step(
        workload,
        Demand { tc: 1, qd: settings.qd.unwrap_or(own_depth) },
        Until::time(limit),
    );
    step.interval_ns = due_ns(capture.step_ns).max(INTERVAL_NS_MIN);

    let mut addresses = AddressMap::new(capture, context.geometry(), context.range().span);
    // A list that cannot be read ends the replay early, which the count below shows.
    let requests = log.read().map_while(Result::ok).map(move |request| {
        let (offset_bytes, io_bytes) = addresses.place(&request);
        let direction = if request.stream.is_write { Direction::Write } else { Direction::Read };
        Request { due_ns: due_ns(request.time_ns), offset_bytes, io_bytes, direction }
    });
    let requests = Box::new(requests.take_while(move |request| request.due_ns < end_ns));
    context.checkpoint()?;
    let totals = context.replay(
        context.label(Phase::TimedReplay, 0),
        &step,
        Schedule { requests, expected },
    )?;
    let (done, all) = (totals.all().ios, log.count());
    if done >= all {
        return Ok(Reason::SequenceDone);
    }
    context.deviate(
        "short_replay",
        format!("The timed replay ended after {done} of the capture's {all} requests."),
    );
    Ok(Reason::TimeLimit)
}
