//! What `summary.json` and the report must agree on: the deviations, the ending and the alarms.

use std::collections::BTreeMap;

use drivelab_engine::Health;
use drivelab_engine::units::format_duration_ns;

use super::{Deviation, EndRecord, Ending, Note, Record, StepRecord, lun_prefix};
use crate::Test::{Dirth, Ecw, Hir, Iops, Latency, Throughput, Wsat, Xsr};

/// The shortest idle time of HIR, in which PTS expects that a drive may recover.
const STALL_NS_MIN: u64 = 5_000_000_000;
const STALL: &str = "stall";

/// How a run stands after the records read so far.
#[derive(Default)]
pub(crate) struct Standing {
    /// Each once, in the order in which they arose.
    pub(crate) deviations: Vec<Deviation>,
    /// `None` while the run goes on, or if it was killed.
    pub(crate) end: Option<EndRecord>,
    /// Whether a drive throttled itself between two readings of its health.
    pub(crate) throttled: bool,
    /// Why the drive was not put back at that end.
    pub(crate) unrestored: Option<String>,
    /// Each LUN's first health reading, and the worst of all.
    health: BTreeMap<u8, (Health, Health)>,
}

impl Standing {
    pub(crate) fn read(&mut self, record: &Record) {
        match record {
            Record::Note(Note::Deviation(deviation)) => self.deviate([deviation.clone()]),
            Record::Step(step) => self.deviate(self.first_stall(step)),
            Record::Health(reading) => self.watch(reading.lun, &reading.health),
            Record::Resume(_) => (self.end, self.unrestored) = (None, None),
            Record::Unrestored(cause) => self.unrestored = Some(cause.clone()),
            Record::End(end) => self.end = Some(end.clone()),
            _ => {}
        }
    }

    pub(crate) fn deviate(&mut self, deviations: impl IntoIterator<Item = Deviation>) {
        for deviation in deviations {
            if !self.deviations.contains(&deviation) {
                self.deviations.push(deviation);
            }
        }
    }

    pub(crate) fn ending(&self) -> Option<&Ending> {
        self.end.as_ref().map(|end| &end.ending)
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.ending() == Some(&Ending::Complete)
    }

    /// The critical warnings, also those that cleared again, and the media errors that are new in
    /// this run.
    pub(crate) fn health_alarms(&self) -> Vec<String> {
        let has_luns = self.health.keys().any(|&lun| lun > 0);
        let mut alarms = Vec::new();
        for (&lun, (first, worst)) in &self.health {
            let name = lun_prefix(lun.into(), has_luns);
            alarms.extend(worst.alarms_since(first).iter().map(|alarm| format!("{name}{alarm}")));
        }
        alarms
    }

    /// PTS allows no delay within a test. A suspended process or machine causes one.
    fn first_stall(&self, record: &StepRecord) -> Option<Deviation> {
        let (label, instrument) = (record.label, &record.measurement.instrument);
        let stall_ns = instrument.longest_pause_ns.max(instrument.gap_ns.unwrap_or(0));
        let counts = stall_ns >= STALL_NS_MIN
            && record.step.is_some()
            && matches!(label.test, Iops | Throughput | Latency | Wsat | Hir | Xsr | Ecw | Dirth)
            && self.deviations.iter().all(|known| known.kind != STALL);
        counts.then(|| {
            let text = format!(
                "The host stalled for {} in {}, {} round {}, so the drive rested. The instrument \
                 pages give each phase's longest pause and gap.",
                format_duration_ns(stall_ns as f64),
                label.test,
                label.phase_name(),
                label.round,
            );
            Deviation::new(STALL, text)
        })
    }

    fn watch(&mut self, lun: u8, health: &Health) {
        let is_first = !self.health.contains_key(&lun);
        let (_, worst) = self.health.entry(lun).or_insert_with(|| (health.clone(), health.clone()));
        worst.media_errors = worst.media_errors.max(health.media_errors);
        self.throttled |= !is_first && health.throttled_since(worst);
        (worst.throttle_events, worst.throttled_seconds) =
            (health.throttle_events, health.throttled_seconds);
        for warning in &health.critical_warnings {
            if !worst.critical_warnings.contains(warning) {
                worst.critical_warnings.push(warning.clone());
            }
        }
    }
}
