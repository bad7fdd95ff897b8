//! Trouble within steps. Each step, and each load of it, is judged by itself: among many, one that
//! went wrong would be lost in the sum.

use drivelab_engine::{Measurement, Step};

use super::host_pauses::{self, STALL_NS};
use super::written::WrittenBytes;
use super::{Steps, Warning};
use crate::journal::{Phase, StepRecord};
use crate::step_names::StepNames;

/// With no drive every latency is the host's, so only a pause that no quiet host makes is news.
const PAUSE_WITHOUT_DRIVE_NS_MIN: u64 = 1_000_000;

#[derive(Clone, Debug, Default)]
pub struct StepTrouble {
    pub(super) has_drive: bool,
    pub host_limited: Steps,
    /// Of all steps, also the few that a step which keeps its rate may miss.
    pub(crate) all_unsent_ios: u64,
    host_paused: Steps,
    longest_pause_ns: u64,
    behind_rate: Steps,
    unsent_ios: u64,
    with_counted_failures: Steps,
    counted_failures: u64,
    lost_log_records: u64,
    retries: u64,
    pub written: WrittenBytes,
    with_unwritten_reads: Steps,
}

/// A step that keeps its rate may still miss the few IOs that fall due in its last microseconds.
fn fell_behind(measurement: &Measurement) -> bool {
    let unsent_ios = measurement.instrument.unsent_ios;
    unsent_ios > 1 && unsent_ios > measurement.totals.all().ios / 1000
}

fn is_reported(phase: Phase) -> bool {
    use Phase::{PointPrewrite, Precondition, ReadBack, RoundPrewrite, WarmUp};
    !matches!(phase, Precondition | WarmUp | RoundPrewrite | PointPrewrite | ReadBack)
}

impl StepTrouble {
    pub fn read(&mut self, record: &StepRecord, names: &StepNames) {
        let (instrument, number) = (&record.measurement.instrument, names.last_number());
        let whole = || names.describe(record, None);
        self.all_unsent_ios = self.all_unsent_ios.saturating_add(instrument.unsent_ios);
        self.lost_log_records = self.lost_log_records.saturating_add(instrument.lost_log_records);
        self.retries = self.retries.saturating_add(instrument.retries);
        self.written.add(record);
        if instrument.host_limited {
            self.host_limited.add(number, whole);
        }
        let stop_ns = instrument.longest_pause_ns.max(instrument.gap_ns.unwrap_or(0));
        for (member, (step, measurement)) in record.parts().into_iter().enumerate() {
            let own = || names.describe(record, Some(member));
            if fell_behind(measurement) {
                self.behind_rate.add(number, own);
                self.unsent_ios = self.unsent_ios.saturating_add(measurement.instrument.unsent_ios);
            }
            if is_reported(record.label.phase)
                && self.written.lacks_data_for(step, &measurement.totals)
            {
                self.with_unwritten_reads.add(number, own);
            }
            let failed_ios = measurement.totals.failed_ios;
            if step.counts_errors && failed_ios > 0 {
                self.with_counted_failures.add(number, own);
                self.counted_failures = self.counted_failures.saturating_add(failed_ios);
            }
            if stop_ns >= STALL_NS || self.has_paused_tail(record.label.phase, step, measurement) {
                self.host_paused.add(number, whole);
                let pause_ns =
                    if stop_ns >= STALL_NS { stop_ns } else { instrument.longest_pause_ns };
                self.longest_pause_ns = self.longest_pause_ns.max(pause_ns);
            }
        }
    }

    fn has_paused_tail(&self, phase: Phase, step: &Step, measurement: &Measurement) -> bool {
        let is_news =
            self.has_drive || measurement.instrument.longest_pause_ns >= PAUSE_WITHOUT_DRIVE_NS_MIN;
        is_reported(phase) && is_news && host_pauses::account_for_tail(step, measurement)
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        let of = |steps: &Steps| (steps.count > 0).then(|| steps.clone());
        let limited = of(&self.host_limited).filter(|_| self.has_drive);
        let (longest_ns, lost_ios) = (self.longest_pause_ns, self.lost_log_records);
        [
            of(&self.behind_rate).map(|steps| Warning::UnsentIos { steps, ios: self.unsent_ios }),
            of(&self.with_unwritten_reads).map(|steps| Warning::UnwrittenReads { steps }),
            limited.map(|steps| Warning::HostLimited { steps }),
            of(&self.host_paused).map(|steps| Warning::HostPaused { steps, longest_ns }),
            of(&self.with_counted_failures)
                .map(|steps| Warning::CountedFailures { steps, ios: self.counted_failures }),
            (lost_ios > 0).then_some(Warning::LostLogRecords { ios: lost_ios }),
            (self.retries > 0).then_some(Warning::Retries { count: self.retries }),
        ]
        .into_iter()
        .flatten()
    }
}
