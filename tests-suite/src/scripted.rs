//! A bench with no drive: a function gives each step's totals, and no time passes.

use std::time::Duration;

use drivelab_engine::{Measurement, Step, Stop, Tally, Totals, Workload, size_on_drive_bytes};
use drivelab_run_record::journal::{
    CacheRecord, Label, Member, Note, PurgeRecord, Record, StepRecord,
};
use jiff::Timestamp;

use crate::{Bench, Geometry, Halt, Schedule};

/// Answers steps from `answer`, and hands `sink` the records that a real run would write.
pub(crate) struct Scripted<A, S> {
    geometry: Geometry,
    answer: A,
    sink: S,
    now_ns: u64,
}

impl<A: FnMut(Label, &Step) -> Totals, S: FnMut(Record)> Scripted<A, S> {
    pub(crate) fn new(geometry: Geometry, answer: A, sink: S) -> Self {
        Self { geometry, answer, sink, now_ns: 0 }
    }

    fn record(&mut self, label: Label, step: Option<Step>, totals: Totals) {
        let measurement = Measurement::new(self.now_ns, totals, Stop::Time);
        self.now_ns = self.now_ns.saturating_add(totals.elapsed_ns);
        let record = StepRecord {
            label,
            step,
            measurement,
            ended_at: Timestamp::now(),
            members: Vec::new(),
        };
        (self.sink)(Record::Step(Box::new(record)));
    }
}

impl<A: FnMut(Label, &Step) -> Totals, S: FnMut(Record)> Bench for Scripted<A, S> {
    fn geometry(&self) -> Geometry {
        self.geometry
    }

    fn purge(&mut self) -> Result<(), Halt> {
        (self.sink)(Record::Purge(PurgeRecord { method: "Scripted".into(), seconds: 0.0 }));
        Ok(())
    }

    fn set_write_cache(&mut self, enabled: bool) -> Result<(), Halt> {
        let state = if enabled { "enabled" } else { "disabled" }.into();
        (self.sink)(Record::WriteCache(CacheRecord { wanted_enabled: enabled, state }));
        Ok(())
    }

    fn run(&mut self, label: Label, step: &Step) -> Result<Totals, Halt> {
        let totals = (self.answer)(label, step);
        self.record(label, Some(step.clone()), totals);
        Ok(totals)
    }

    fn replay(&mut self, label: Label, step: &Step, schedule: Schedule) -> Result<Totals, Halt> {
        self.record(label, Some(step.clone()), schedule.expected);
        Ok(schedule.expected)
    }

    fn run_together(&mut self, label: Label, steps: &[Step]) -> Result<Totals, Halt> {
        let member = |step: &Step| Member {
            step: step.clone(),
            measurement: Measurement::new(self.now_ns, (self.answer)(label, step), Stop::Time),
        };
        let record =
            StepRecord::of_members(label, steps.iter().map(member).collect(), Timestamp::now());
        let totals = record.measurement.totals;
        self.now_ns = self.now_ns.saturating_add(totals.elapsed_ns);
        (self.sink)(Record::Step(Box::new(record)));
        Ok(totals)
    }

    fn idle(&mut self, label: Label, duration: Duration) -> Result<(), Halt> {
        let mut totals = Totals::default();
        totals.elapsed_ns = u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX);
        self.record(label, None, totals);
        Ok(())
    }

    fn note(&mut self, note: Note) {
        (self.sink)(Record::Note(note));
    }

    fn checkpoint(&mut self) -> Result<(), Halt> {
        (self.sink)(Record::Checkpoint {});
        Ok(())
    }
}

/// The totals of `step` on a drive that keeps its queues full and completes `iops` IOs a second.
pub fn totals_at(step: &Step, geometry: Geometry, iops: f64) -> Totals {
    let io_bytes = mean_io_bytes(&step.workload, geometry);
    let timed_ios = step.until.time_ns.map(|ns| ns as f64 / 1e9 * iops);
    let counted_ios = due_bytes(step, geometry).map(|bytes| bytes as f64 / io_bytes);
    let ios = timed_ios.into_iter().chain(counted_ios).reduce(f64::min).unwrap_or(0.0);
    let latency_ns = f64::from(step.threads) * f64::from(step.queue_depth) / iops * 1e9;
    let tally = |share: f64| {
        let mut tally = Tally::default();
        if share > 0.0 {
            tally.ios = ((ios * share).round() as u64).max(1);
            tally.bytes = (ios * share * io_bytes).round() as u64;
            (tally.min_ns, tally.max_ns) = (latency_ns as u64, latency_ns as u64);
            tally.sum_ns = tally.ios.saturating_mul(latency_ns as u64);
        }
        tally
    };
    let read_share = step.workload.read_percent() / 100.0;
    let mut totals = Totals::default();
    totals.elapsed_ns = (ios / iops * 1e9).round() as u64;
    (totals.read, totals.write) = (tally(read_share), tally(1.0 - read_share));
    totals
}

/// The bytes after which `step` ends, if it counts bytes or passes.
pub fn due_bytes(step: &Step, geometry: Geometry) -> Option<u64> {
    let range = step.workload.range;
    let share = (range.span.end_percent - range.span.start_percent) / 100.0;
    let span_bytes = (geometry.capacity_bytes as f64 * share) as u64;
    let range_bytes = range.amount.map_or(span_bytes, |amount| amount.bytes);
    let passes_bytes = step.until.passes.map(|passes| range_bytes.saturating_mul(passes.into()));
    step.until.bytes.into_iter().chain(passes_bytes).min()
}

pub(crate) fn mean_io_bytes(workload: &Workload, geometry: Geometry) -> f64 {
    let (mut bytes, mut weight) = (0.0, 0.0);
    for stream in &workload.streams {
        let sizes_weight: f64 = stream.sizes.iter().map(|size| size.weight).sum();
        for size in &stream.sizes {
            let share = stream.weight * size.weight / sizes_weight;
            bytes += share * size_on_drive_bytes(size.bytes, geometry.block_bytes) as f64;
            weight += share;
        }
    }
    bytes / weight
}
