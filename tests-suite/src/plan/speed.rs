//! The speed that a plan assumes, since it may not measure one.

use drivelab_engine::{Access, Identity, Step};
use serde::Serialize;

use crate::Geometry;
use crate::scripted::mean_io_bytes;

/// The limits of an imagined drive.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Speed {
    /// Its highest rate of data, in decimal megabytes a second.
    pub mb_per_s: f64,
    /// Its highest rate of random IOs.
    pub iops: f64,
}

/// No drive answers faster, which is what limits a shallow queue.
const LATENCY_S_MIN: f64 = 20e-6;

impl Speed {
    /// Round figures for the class of `drive`.
    pub fn typical_of(drive: &Identity) -> Self {
        let says = |field: &Option<String>, words: &[&str]| {
            field.as_ref().is_some_and(|text| words.iter().any(|word| text.contains(word)))
        };
        let (mb_per_s, iops) = if says(&drive.media, &["Rotating", "disk"]) {
            (200.0, 200.0)
        } else if says(&drive.interface, &["SATA", "SAS"]) {
            (500.0, 50_000.0)
        } else {
            (2000.0, 200_000.0)
        };
        Self { mb_per_s, iops }
    }

    pub(super) fn iops_of(self, step: &Step, geometry: Geometry) -> f64 {
        let by_data = self.mb_per_s * 1e6 / mean_io_bytes(&step.workload, geometry);
        let by_queue = f64::from(step.threads) * f64::from(step.queue_depth) / LATENCY_S_MIN;
        let by_seeks = (step.workload.access() != Access::Sequential).then_some(self.iops);
        let by_pace = step.pace.map(|pace| pace.iops);
        by_seeks.into_iter().chain(by_pace).fold(by_data.min(by_queue), f64::min)
    }
}
