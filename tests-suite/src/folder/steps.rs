//! `steps.csv`: one row for each step that counts.

use drivelab_engine::{Access, Stop, size_on_drive_bytes};

use crate::journal::StepRecord;

pub(super) const HEADING: &str = "test,phase,round,access,block_bytes,read_percent,threads,queue_depth,\
    seconds,ios,bytes_read,bytes_written,iops,mb_per_s,latency_mean_us,latency_max_us,gap_us,\
    cycle,stop,bytes_trimmed";

/// Every field is a number or a fixed word, so none needs quoting.
pub(super) fn row(record: &StepRecord, block_bytes: u32) -> [String; 20] {
    let StepRecord { label, step, measurement, .. } = record;
    let (step, totals, all) = (step.as_ref(), &measurement.totals, measurement.totals.all());
    let access = match step.map(|step| step.workload.access()) {
        Some(Access::Random) => "random",
        Some(Access::Sequential) => "sequential",
        Some(Access::Mixed) => "mixed",
        None => "idle",
    };
    let stop = match measurement.stop {
        Stop::Time => "time",
        Stop::Bytes => "bytes",
        Stop::Passes => "passes",
        Stop::Replayed => "replayed",
        Stop::Interrupted => "interrupted",
        _ => "failed",
    };
    let io_bytes = step.and_then(|step| step.workload.io_bytes());
    let microseconds = |ns: Option<f64>| or_empty(ns.map(|ns| format!("{:.3}", ns / 1e3)));
    [
        label.test.to_string(),
        label.phase_name(),
        label.round.to_string(),
        access.to_owned(),
        or_empty(io_bytes.map(|bytes| size_on_drive_bytes(bytes, block_bytes))),
        or_empty(step.map(|step| step.workload.read_percent())),
        step.map_or(0, |step| step.threads).to_string(),
        step.map_or(0, |step| step.queue_depth).to_string(),
        format!("{:.9}", totals.seconds()),
        all.ios.to_string(),
        totals.read.bytes.to_string(),
        totals.write.bytes.to_string(),
        format!("{:.3}", totals.iops()),
        format!("{:.6}", totals.mb_per_s()),
        microseconds(all.mean_ns()),
        microseconds((!all.is_empty()).then_some(all.max_ns as f64)),
        microseconds(measurement.instrument.gap_ns.map(|ns| ns as f64)),
        label.cycle.to_string(),
        stop.to_owned(),
        totals.trim.bytes.to_string(),
    ]
}

fn or_empty(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}
