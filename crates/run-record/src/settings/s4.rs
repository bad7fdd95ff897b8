//! The choices of the S4 method.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Time;

table! {
    /// The choices of the S4 method.
    S4Settings {
        /// The LUNs that are tested as one system, unless `--lun` names them.
        luns: Vec<String>,
        /// How long the workload runs before the baseline.
        conditioning_time: Option<Time>,
        /// The rising thread counts, for each LUN, among which the knee is sought.
        thread_counts: Vec<u32>,
        /// How long each of those runs.
        point_time: Option<Time>,
        /// Beyond the knee, IOPS gain less than this.
        knee_gain_percent: Option<f64>,
        /// Beyond the knee, the mean response time rises by more than this.
        knee_latency_percent: Option<f64>,
        /// IOPS that are further than this below the level before an event are a dip.
        tolerance_percent: Option<f64>,
        /// The feature tests.
        features: Vec<EventSettings>,
        /// The resiliency tests.
        failures: Vec<EventSettings>,
        /// The longest that a command or a prompt may take, which is not scaled.
        event_timeout: Option<Time>,
        /// The ratio of data written to data at rest.
        data_reduction: Option<f64>,
        /// A command that prints that ratio. It runs after the baseline.
        data_reduction_command: Option<String>,
        /// The array's maker, model and firmware.
        system: Option<String>,
        /// Its network, paths and queue depths.
        fabric: Option<String>,
        /// Which of thin provisioning, compression and deduplication are on.
        enabled_features: Option<String>,
    }
}

table! {
    /// A feature or a failure. It has a command or a prompt, and may have one that undoes it.
    EventSettings {
        /// Its name in the report.
        name: String,
        /// A shell command that causes it.
        command: Option<String>,
        /// What the operator is asked to do instead.
        prompt: Option<String>,
        /// How long it is watched before it is undone.
        hold: Option<Time>,
        /// A shell command that undoes it.
        restore_command: Option<String>,
        /// What the operator is asked to do instead.
        restore_prompt: Option<String>,
    }
}

impl EventSettings {
    pub fn hold(&self) -> Duration {
        self.hold.map_or(Duration::from_secs(300), |time| time.0)
    }

    /// An empty command succeeds, and undoes nothing.
    pub fn is_restored(&self) -> bool {
        self.restore_command.iter().chain(&self.restore_prompt).any(|text| !text.trim().is_empty())
    }
}
