//! `steps.csv`: one row for each step that counts.

use drivelab_engine::{Access, Stop, size_on_drive_bytes};
use drivelab_pages::inert;

use crate::journal::{Header, Record, StepClock, StepRecord, utc_text};
use crate::scan::Entry;

pub const HEADING: &str = "test,phase,round,access,block_bytes,read_percent,threads,queue_depth,\
    seconds,ios,bytes_read,bytes_written,iops,mb_per_s,latency_mean_us,latency_max_us,gap_us,\
    cycle,stop,bytes_trimmed,step,name,rate_iops,latency_p50_us,latency_p99_us,latency_p99_99_us,\
    unsent_ios,start_ns,start_utc";

/// Makes the rows, and must see every record.
pub(super) struct StepRows {
    block_bytes: u32,
    clock: StepClock,
}

impl StepRows {
    pub fn new(header: &Header) -> Self {
        Self { block_bytes: header.drive.block_bytes, clock: StepClock::new(header) }
    }

    pub fn row(&mut self, entry: &Entry<'_>) -> Option<Vec<String>> {
        if matches!(entry.record, Record::Resume(_)) {
            self.clock.resume();
        }
        let Record::Step(record) = &entry.record else { return None };
        let (measurement, latency) = (&record.measurement, record.measurement.latency.all());
        let [p50, p99, p99_99] = [50.0, 99.0, 99.99].map(|percent| {
            microseconds(latency.percentile(percent).map(|it| it.latency_ns as f64))
        });
        let further = [
            entry.step_number.to_string(),
            inert(&entry.names.name(record)),
            or_empty(record.step.as_ref().and_then(|step| Some(step.pace?.iops))),
            p50,
            p99,
            p99_99,
            measurement.instrument.unsent_ios.to_string(),
            measurement.start_ns.to_string(),
            utc_text(self.clock.place(record)),
        ];
        Some(
            totals_of(record, self.block_bytes, entry.is_unfinished)
                .into_iter()
                .chain(further)
                .collect(),
        )
    }
}

fn microseconds(ns: Option<f64>) -> String {
    or_empty(ns.map(|ns| format!("{:.3}", ns / 1e3)))
}

fn totals_of(record: &StepRecord, block_bytes: u32, is_unfinished: bool) -> [String; 20] {
    let StepRecord { label, step, measurement, .. } = record;
    let (step, totals, all) = (step.as_ref(), &measurement.totals, measurement.totals.all());
    let access = match step.map(|step| step.workload.access()) {
        Some(Access::Random) => "random",
        Some(Access::Sequential) => "sequential",
        Some(Access::Mixed) => "mixed",
        None => "idle",
    };
    let stop = match measurement.stop {
        _ if is_unfinished => "unfinished",
        Stop::Time => "time",
        Stop::Bytes => "bytes",
        Stop::Passes => "passes",
        Stop::Replayed => "replayed",
        Stop::Interrupted => "interrupted",
        _ => "failed",
    };
    let io_bytes = step.and_then(|step| step.workload.io_bytes());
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
