//! The choices of the real-world workload tests.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{Demand, Time};

table! {
    /// The choices of the RWSW tests.
    RwswSettings {
        /// The share of all requests, in percent, that a stream needs to be applied.
        threshold: Option<f64>,
        /// Runs at the capture's own queue depth times this.
        qd_scale: Option<f64>,
        /// What comes before a replay.
        precondition: ReplayPrecondition,
        /// Replays each request at its own time and address.
        timed: bool,
        /// How many times as fast as the original a timed replay runs.
        speed: Option<f64>,
        /// The idle time between the streams of Individual Streams WSAT.
        segment_idle: Option<Time>,
        /// The MaxIOPS point, instead of the automatic one.
        max_point: Option<Demand>,
        /// The MidIOPS points, instead of the automatic one.
        mid_points: Vec<Demand>,
        /// The architecture of the storage under test, such as DAS or JBOF.
        storage_architecture: Option<String>,
        /// What the report says of the original capture.
        capture: CaptureFields,
    }
}

table! {
    /// The fields of RWSW 4.3.2. One that is given replaces what the capture says.
    CaptureFields {
        /// When it was taken.
        date: Option<String>,
        /// What took it.
        tool: Option<String>,
        /// Its level in the software stack.
        level: Option<String>,
        /// The application of interest.
        application: Option<String>,
        /// The kind of workload, such as a web portal.
        class: Option<String>,
        /// The server's hardware.
        hardware: Option<String>,
        /// The server's operating system.
        operating_system: Option<String>,
        /// The server's storage architecture.
        storage_architecture: Option<String>,
        /// The server's storage software.
        storage_software: Option<String>,
        /// The kind of storage, such as SSD.
        storage_type: Option<String>,
        /// Its manufacturer, serial number and capacity.
        storage: Option<String>,
    }
}

/// What brings a drive to steady state before a replay (RWSW 7.2, step 3).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ReplayPrecondition {
    /// Twice the capacity of sequential writes, then the Applied Test Workload.
    #[default]
    Workload,
    /// The whole RWSW DIRTH test.
    Dirth,
    /// Nothing, which is a deviation.
    None,
}

impl FromStr for ReplayPrecondition {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.to_lowercase().as_str() {
            "workload" => Ok(Self::Workload),
            "dirth" => Ok(Self::Dirth),
            "none" => Ok(Self::None),
            _ => Err(format!("{text:?} is no way to precondition; use workload, dirth or none")),
        }
    }
}
