//! Joins the polling cores' reports into the measurement of each step.

use crate::poller::{MemberReport, PollerReport};
use crate::{Instrument, Measurement, Step, Stop, Totals, VerifyCounts};

/// A core this busy finds completions already waiting nearly every time that it looks.
const LIMITING_BUSY_SHARE: f64 = 0.9;
/// The share of the queue depth that may be at the host instead of at the drive.
const LIMITING_WAITING_SHARE: f64 = 0.1;

/// A paced step that ends by its bytes leaves no IO unsent, so its rate is looked at too.
const KEPT_RATE_SHARE: f64 = 0.99;

/// The reports on steps that ran together, and what those cannot know.
pub(super) struct Reports<'a> {
    pub pollers: &'a [PollerReport],
    pub start_ns: u64,
    pub previous_end_ns: Option<u64>,
    /// Whether the first IO waited for a schedule.
    pub scheduled: bool,
    pub queues: usize,
    pub slowest_ios: usize,
    pub virtual_time: bool,
}

impl Reports<'_> {
    /// A member's measurement, but for its histograms and CPU time, which the recorder adds.
    pub fn measurement(&self, member: usize, step: &Step) -> Measurement {
        let own = || self.pollers.iter().map(move |poller| &poller.members[member]);
        let notes = || own().map(|report| &report.notes);
        let end_ns = own().map(|report| report.end_ns).max().unwrap_or(self.start_ns);
        let mut totals = Totals { elapsed_ns: end_ns - self.start_ns, ..Totals::default() };
        notes().for_each(|notes| totals.merge_ios(&notes.totals));

        let mut measurement = Measurement::new(self.start_ns, totals, stop(step, own()));
        let unsent_ios = own().map(|report| report.unsent_ios).fold(0, u64::saturating_add);
        let is_behind = step.pace.is_some_and(|pace| totals.iops() < pace.iops * KEPT_RATE_SHARE);
        measurement.instrument = Instrument {
            mean_queue_depth: totals.mean_outstanding_ios() / f64::from(step.threads),
            lost_log_records: notes().map(|notes| notes.lost_log_records).sum(),
            unsent_ios,
            ..self.instrument(is_behind || unsent_ios > totals.all().ios / 1000)
        };
        measurement.energy_joules = notes().find_map(|notes| notes.energy_joules);
        measurement.first_failure = notes().find_map(|notes| notes.first_failure.clone());
        measurement.verified = VerifyCounts::sum(self.pollers.iter().map(|report| report.verified))
            .filter(|_| member == 0);

        let slowest = notes().flat_map(|notes| notes.slowest.iter().copied());
        measurement.keep_slowest(slowest.collect(), self.slowest_ios);

        let summed =
            notes().map(|notes| notes.over_thresholds.clone()).reduce(|mut sums, counts| {
                for (sum, count) in sums.iter_mut().zip(counts) {
                    sum.reads += count.reads;
                    sum.writes += count.writes;
                    sum.trims += count.trims;
                }
                sums
            });
        measurement.over_thresholds = summed.unwrap_or_default();
        measurement
    }

    /// What the members have in common, and whether the host limited one that `is_behind` its rate.
    fn instrument(&self, is_behind: bool) -> Instrument {
        let reports = || self.pollers.iter();
        let worst_share = |part_ns: fn(&PollerReport) -> f64| {
            let share = |report: &PollerReport| {
                part_ns(report) / (report.timer.now_ns - self.start_ns).max(1) as f64
            };
            if self.virtual_time { 0.0 } else { reports().map(share).fold(0.0, f64::max) }
        };
        let busy_share = worst_share(|report| report.timer.busy_ns as f64);
        let waiting_share =
            worst_share(|report| report.timer.waiting_slot_ns as f64 / f64::from(report.slots));
        let wants_more = is_behind || reports().any(|report| report.has_unpaced_slots);
        let first_io_ns = reports().filter_map(|report| report.first_submitted_ns).min();
        let loaded_from_ns = first_io_ns.filter(|_| !self.scheduled).unwrap_or(self.start_ns);
        Instrument {
            gap_ns: self.previous_end_ns.map(|end_ns| loaded_from_ns.saturating_sub(end_ns)),
            busy_share,
            longest_pause_ns: reports().map(|r| r.timer.longest_pause_ns).max().unwrap_or(0),
            paused_share: worst_share(|report| report.timer.paused_ns as f64),
            pollers: self.pollers.len() as u32,
            queues: self.queues as u32,
            split_ios: reports().map(|report| report.split_ios).sum(),
            retries: reports().map(|report| report.retries).sum(),
            host_limited: is_host_limited(busy_share, waiting_share, wants_more),
            ..Instrument::default()
        }
    }
}

/// One IO makes a whole sweep count as busy, so a busy core alone proves no limit.
fn is_host_limited(busy_share: f64, waiting_share: f64, wants_more: bool) -> bool {
    waiting_share > LIMITING_WAITING_SHARE || (busy_share > LIMITING_BUSY_SHARE && wants_more)
}

/// The gravest reason of any core. A failure that names its IO says more than the others that it
/// caused, such as a stopped controller.
fn stop<'a>(step: &Step, reports: impl Iterator<Item = &'a MemberReport>) -> Stop {
    let gravity = |stop: &&Stop| match stop {
        Stop::Failed(failure) => 2 + u8::from(failure.offset_bytes.is_some()),
        Stop::Interrupted => 1,
        _ => 0,
    };
    let budget = if step.until.passes.is_some() { Stop::Passes } else { Stop::Bytes };
    reports.filter_map(|report| report.stop.as_ref()).max_by_key(gravity).cloned().unwrap_or(budget)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_busy_core_that_keeps_its_rate_is_no_limit() {
        assert!(!is_host_limited(0.99, 0.0, false) && !is_host_limited(0.5, 0.05, true));
        assert!(is_host_limited(0.99, 0.0, true));
        assert!(is_host_limited(0.5, 0.2, false));
    }
}
