//! Joins the polling cores' reports into the measurement of a step.

use crate::poller::PollerReport;
use crate::{Instrument, Measurement, Step, Stop, Totals, VerifyCounts};

/// A core this busy finds completions already waiting nearly every time that it looks.
const LIMITING_BUSY_SHARE: f64 = 0.9;
/// The share of the queue depth that may be at the host instead of at the drive.
const LIMITING_WAITING_SHARE: f64 = 0.1;

/// What the reports cannot know.
pub(super) struct Context {
    pub start_ns: u64,
    pub previous_end_ns: Option<u64>,
    pub queues: usize,
    pub slowest_ios: usize,
    pub virtual_time: bool,
}

/// The measurement, but for its histograms and CPU time, which the recorder adds.
pub(super) fn measurement(step: &Step, reports: &[PollerReport], context: &Context) -> Measurement {
    let end_ns = reports.iter().map(|report| report.watch.now_ns).max().unwrap_or(context.start_ns);
    let mut totals = Totals { elapsed_ns: end_ns - context.start_ns, ..Totals::default() };
    reports.iter().for_each(|report| totals.merge_ios(&report.totals));
    let mut measurement = Measurement::new(context.start_ns, totals, stop(step, reports));
    measurement.instrument = instrument(step, reports, &totals, context);

    measurement.slowest =
        reports.iter().flat_map(|report| report.slowest.iter().copied()).collect();
    measurement.slowest.sort_unstable_by(|a, b| b.cmp(a));
    measurement.slowest.truncate(context.slowest_ios);

    let counts = reports.iter().map(|report| report.over_thresholds.clone());
    let summed = counts.reduce(|mut sums, counts| {
        for (sum, count) in sums.iter_mut().zip(counts) {
            sum.reads += count.reads;
            sum.writes += count.writes;
            sum.trims += count.trims;
        }
        sums
    });
    measurement.over_thresholds = summed.unwrap_or_default();

    measurement.verified =
        reports.iter().filter_map(|report| report.verified).reduce(|a, b| VerifyCounts {
            checked_blocks: a.checked_blocks + b.checked_blocks,
            unwritten_blocks: a.unwritten_blocks + b.unwritten_blocks,
            racing_blocks: a.racing_blocks + b.racing_blocks,
        });
    measurement
}

/// The gravest reason of any core. A failure that names its IO says more than the others that it
/// caused, such as a stopped controller.
fn stop(step: &Step, reports: &[PollerReport]) -> Stop {
    let gravity = |stop: &&Stop| match stop {
        Stop::Failed(failure) => 2 + u8::from(failure.offset_bytes.is_some()),
        Stop::Interrupted => 1,
        _ => 0,
    };
    let budget = if step.until.passes.is_some() { Stop::Passes } else { Stop::Bytes };
    reports
        .iter()
        .rev()
        .filter_map(|report| report.stop.as_ref())
        .max_by_key(gravity)
        .cloned()
        .unwrap_or(budget)
}

fn instrument(
    step: &Step,
    reports: &[PollerReport],
    totals: &Totals,
    context: &Context,
) -> Instrument {
    let worst_share = |part_ns: fn(&PollerReport) -> f64| {
        let share = |report: &PollerReport| {
            part_ns(report) / (report.watch.now_ns - context.start_ns).max(1) as f64
        };
        if context.virtual_time { 0.0 } else { reports.iter().map(share).fold(0.0, f64::max) }
    };
    let busy_share = worst_share(|report| report.watch.busy_ns as f64);
    let waiting_share =
        worst_share(|report| report.watch.waiting_slot_ns as f64 / f64::from(report.slots));
    // A paced step starts with its schedule, whenever the first IO is due.
    let first_io_ns = reports.iter().filter_map(|report| report.first_submitted_ns).min();
    let loaded_from_ns = first_io_ns.filter(|_| step.pace.is_none()).unwrap_or(context.start_ns);
    Instrument {
        gap_ns: context.previous_end_ns.map(|end_ns| loaded_from_ns.saturating_sub(end_ns)),
        mean_queue_depth: totals.mean_outstanding_ios() / f64::from(step.threads),
        busy_share,
        longest_pause_ns: reports.iter().map(|r| r.watch.longest_pause_ns).max().unwrap_or(0),
        paused_share: worst_share(|report| report.watch.paused_ns as f64),
        system_cpu_percent: None,
        pollers: reports.len() as u32,
        queues: context.queues as u32,
        split_ios: reports.iter().map(|report| report.split_ios).sum(),
        host_limited: busy_share > LIMITING_BUSY_SHARE || waiting_share > LIMITING_WAITING_SHARE,
        lost_log_records: reports.iter().map(|report| report.lost_log_records).sum(),
    }
}
