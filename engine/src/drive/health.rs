//! A drive's own account of its condition.

use serde::{Deserialize, Serialize};

/// One reading of SMART and, where present, the OCP log C0h. Counters run over the drive's life;
/// what a drive does not report is `None`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Health {
    /// The critical warnings that are raised, in words.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub critical_warnings: Vec<String>,
    /// The composite temperature.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub temperature_celsius: Option<f64>,
    /// The further sensors that are fitted.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sensors_celsius: Vec<f64>,
    /// The spare capacity left.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spare_percent: Option<u8>,
    /// The share of rated endurance used; it may pass 100.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub used_percent: Option<u8>,
    /// Read by the host. NVMe counts in steps of 512,000 bytes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host_bytes_read: Option<u64>,
    /// Written by the host. NVMe counts in steps of 512,000 bytes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host_bytes_written: Option<u64>,
    /// Written to the media, garbage collection included.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub media_bytes_written: Option<u64>,
    /// How old `media_bytes_written` may be; a shorter window gives no write amplification.
    pub media_counter_lag_s: u32,
    /// Read commands completed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub read_commands: Option<u64>,
    /// Write commands completed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub write_commands: Option<u64>,
    /// Times switched on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub power_cycles: Option<u64>,
    /// Hours switched on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub power_on_hours: Option<u64>,
    /// Losses of power without notice.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unsafe_shutdowns: Option<u64>,
    /// Unrecovered data errors.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub media_errors: Option<u64>,
    /// Entries ever made in the error log.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_log_entries: Option<u64>,
    /// Time above the warning temperature, or above the critical one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub overheated_minutes: Option<u64>,
    /// Times that thermal throttling began. Only a rise means anything, since SMART's and OCP's
    /// counts are added.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub throttle_events: Option<u64>,
    /// Time spent throttled.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub throttled_seconds: Option<u64>,
    /// The throttling now in force; 0 is none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub throttle_level: Option<u8>,
    /// The drive's own measurement of its power, just now.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub power_w: Option<f64>,
    /// The energy that a simulated drive has drawn.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub energy_joules: Option<f64>,
    /// The fields above that come from SATA's SMART attributes, whose meaning each maker defines.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub maker_defined: Vec<String>,
    /// What was wrong with the drive's answers, in words.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub reading_warnings: Vec<String>,
}

impl Health {
    /// Media bytes per host byte written since `earlier`, read `window_s` seconds ago. `None` if
    /// the drive does not count them, or the window is too short for its counters.
    #[doc(hidden)]
    pub fn write_amplification_since(&self, earlier: &Self, window_s: f64) -> Option<f64> {
        let media_bytes = self.media_bytes_written?.checked_sub(earlier.media_bytes_written?)?;
        let host_bytes = self.host_bytes_written?.checked_sub(earlier.host_bytes_written?)?;
        (host_bytes > 0 && window_s >= f64::from(self.media_counter_lag_s))
            .then(|| media_bytes as f64 / host_bytes as f64)
    }

    /// Whether the drive throttled itself at any time since `earlier`.
    #[doc(hidden)]
    pub fn throttled_since(&self, earlier: &Self) -> bool {
        let rose = |now: Option<u64>, then: Option<u64>| now.zip(then).is_some_and(|(a, b)| a > b);
        self.throttle_level.is_some_and(|level| level > 0)
            || rose(self.throttle_events, earlier.throttle_events)
            || rose(self.throttled_seconds, earlier.throttled_seconds)
    }

    /// The critical warnings and media errors that are new since `earlier`, in words.
    #[doc(hidden)]
    pub fn alarms_since(&self, earlier: &Self) -> Vec<String> {
        let new_errors = self.media_errors.zip(earlier.media_errors).filter(|(a, b)| a > b);
        (self.critical_warnings.iter())
            .filter(|warning| !earlier.critical_warnings.contains(warning))
            .map(|warning| format!("The drive raised a critical warning: {warning}."))
            .chain(new_errors.map(|(now, then)| {
                format!("The drive's count of media errors rose from {then} to {now}.")
            }))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(host_bytes: u64, media_bytes: u64) -> Health {
        Health {
            host_bytes_written: Some(host_bytes),
            media_bytes_written: Some(media_bytes),
            media_counter_lag_s: 600,
            ..Health::default()
        }
    }

    #[test]
    fn write_amplification_needs_a_window_longer_than_the_counters_lag() {
        let (before, after) = (written(1000, 5000), written(3000, 10_000));
        assert_eq!(after.write_amplification_since(&before, 600.0), Some(2.5));
        assert_eq!(after.write_amplification_since(&before, 599.0), None);
        assert_eq!(before.write_amplification_since(&before, 600.0), None);
        assert_eq!(before.write_amplification_since(&after, 600.0), None);
    }

    #[test]
    fn only_what_is_new_is_an_alarm() {
        let before = Health {
            critical_warnings: vec!["old".into()],
            media_errors: Some(2),
            throttle_events: Some(4),
            ..Health::default()
        };
        assert!(before.alarms_since(&before).is_empty() && !before.throttled_since(&before));
        let after = Health {
            critical_warnings: vec!["old".into(), "new".into()],
            media_errors: Some(3),
            throttle_events: Some(5),
            ..Health::default()
        };
        let alarms = after.alarms_since(&before);
        assert!(alarms.len() == 2 && alarms[0].contains("new") && alarms[1].contains("2 to 3"));
        assert!(after.throttled_since(&before));
    }
}
