//! The speed that a plan assumes, since it may not measure one.

use drivelab_engine::{Access, Identity, Step, Totals};
use drivelab_run_record::journal::Phase;
use serde::Serialize;

use crate::Geometry;
use crate::scripted::{mean_io_bytes, totals_at};

/// The limits of an assumed drive.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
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

    /// What `step` would measure. Only in Emerald's sweep does the draining of a queue count: its
    /// points are short and their queues deep.
    pub(super) fn totals_of(self, phase: Phase, step: &Step, geometry: Geometry) -> Totals {
        let iops = self.iops_of(step, geometry);
        if phase != Phase::Tuning {
            return totals_at(step, geometry, iops);
        }
        let drain_ns = f64::from(step.threads) * f64::from(step.queue_depth) / iops * 1e9;
        let mut drained = step.clone();
        drained.until.time_ns = step.until.time_ns.map(|ns| ns.saturating_add(drain_ns as u64));
        totals_at(&drained, geometry, iops)
    }

    fn iops_of(self, step: &Step, geometry: Geometry) -> f64 {
        let by_data = self.mb_per_s * 1e6 / mean_io_bytes(&step.workload, geometry);
        let by_queue = f64::from(step.threads) * f64::from(step.queue_depth) / LATENCY_S_MIN;
        let by_seeks = (step.workload.access() != Access::Sequential).then_some(self.iops);
        let by_pace = step.pace.map(|pace| pace.iops);
        by_seeks.into_iter().chain(by_pace).fold(by_data.min(by_queue), f64::min)
    }
}
