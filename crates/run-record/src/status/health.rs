//! What got worse in the drives' health during a run.

use std::collections::BTreeMap;

use drivelab_engine::Health;

use crate::journal::lun_prefix;

#[derive(Clone, Debug, Default)]
pub struct HealthWatch {
    /// Whether a drive throttled itself between two readings.
    pub(crate) has_throttled: bool,
    /// Each LUN's first reading, and the worst of all.
    readings: BTreeMap<u8, (Health, Health)>,
}

impl HealthWatch {
    pub fn read(&mut self, lun: u8, health: &Health) {
        let is_first = !self.readings.contains_key(&lun);
        let (_, worst) =
            self.readings.entry(lun).or_insert_with(|| (health.clone(), health.clone()));
        worst.media_errors = worst.media_errors.max(health.media_errors);
        self.has_throttled |= !is_first && health.throttled_since(worst);
        (worst.throttle_events, worst.throttled_seconds) =
            (health.throttle_events, health.throttled_seconds);
        for warning in &health.critical_warnings {
            if !worst.critical_warnings.contains(warning) {
                worst.critical_warnings.push(warning.clone());
            }
        }
    }

    /// The critical warnings, also those that cleared again, and the media errors that are new in
    /// this run.
    pub fn alarms(&self) -> Vec<String> {
        let has_luns = self.readings.keys().any(|&lun| lun > 0);
        let mut alarms = Vec::new();
        for (&lun, (first, worst)) in &self.readings {
            let name = lun_prefix(lun.into(), has_luns);
            alarms.extend(worst.alarms_since(first).iter().map(|alarm| format!("{name}{alarm}")));
        }
        alarms
    }
}
