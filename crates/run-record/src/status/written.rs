//! Whether a step read blocks that cannot have held data.

use drivelab_engine::{Access, Backend, Identity, Step, Totals};

use crate::journal::{Header, PurgeRecord, StepRecord};

/// Ranges are rounded, and a drive may count its use coarsely.
const WRITTEN_SHARE_MIN: f64 = 0.9;

/// By LUN. `None` where unwritten blocks are read like any others.
#[derive(Clone, Debug, Default)]
pub struct WrittenBytes(Vec<Option<Lun>>);

#[derive(Clone, Copy, Debug)]
struct Lun {
    capacity_bytes: u64,
    /// The most that can hold data, so that a warning is never false.
    written_bytes_max: u64,
}

impl WrittenBytes {
    pub fn new(header: &Header) -> Self {
        let lun = |drive: &Identity| {
            let capacity_bytes = drive.capacity_bytes;
            let written_bytes_max = drive.used_bytes.unwrap_or(capacity_bytes);
            (drive.backend != Backend::Null && !drive.is_rotating())
                .then_some(Lun { capacity_bytes, written_bytes_max })
        };
        Self(header.drives().map(lun).collect())
    }

    pub fn purge(&mut self, purge: &PurgeRecord) {
        if purge.method != "None" {
            self.0.iter_mut().flatten().for_each(|lun| lun.written_bytes_max = 0);
        }
    }

    pub fn add(&mut self, record: &StepRecord) {
        for (step, measurement) in record.parts() {
            let Some(Some(lun)) = self.0.get_mut(usize::from(step.lun)) else { continue };
            let Totals { write, trim, .. } = measurement.totals;
            lun.written_bytes_max = lun.written_bytes_max.saturating_add(write.bytes);
            // Only a pass that does nothing else is sure to trim each block once.
            if write.is_empty()
                && step.workload.access() == Access::Sequential
                && trim.bytes >= lun.capacity_bytes
            {
                lun.written_bytes_max = 0;
            }
        }
    }

    pub(super) fn lacks_data_for(&self, step: &Step, totals: &Totals) -> bool {
        let Some(Some(lun)) = self.0.get(usize::from(step.lun)) else { return false };
        let (workload, range) = (&step.workload, step.workload.range);
        let share = |span: drivelab_engine::Span| (span.end_percent - span.start_percent) / 100.0;
        let window_bytes = range.window_bytes.map_or(lun.capacity_bytes, |window| window.1) as f64;
        let range_bytes =
            range.amount.map_or(window_bytes * share(range.span), |it| it.bytes as f64);
        let reading = workload.streams.iter().filter(|stream| stream.read_percent > 0.0);
        let zone_bytes = range_bytes * reading.map(|stream| share(stream.zone)).fold(0.0, f64::max);
        let needed_bytes = match workload.access() {
            Access::Random => zone_bytes,
            _ => zone_bytes.min(totals.read.bytes as f64),
        };
        !totals.read.is_empty() && (lun.written_bytes_max as f64) < needed_bytes * WRITTEN_SHARE_MIN
    }
}
