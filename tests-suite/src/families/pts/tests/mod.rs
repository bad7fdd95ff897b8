//! Each procedure at full length on a scripted drive. The expected sequences are written out from
//! the specification's pseudo code.

mod demand;
mod loop_pages;
mod loops;
mod minutes;
mod over_time_pages;
mod profiles;

use drivelab_engine::Step;
use drivelab_run_record::journal::{Label, Note, Record, StepRecord};
use drivelab_run_record::labels::workload_name;
use drivelab_run_record::{Settings, Spec, Test};

use crate::Geometry;
use crate::families::settings_from_toml;
use crate::scripted::{Scripted, totals_at};

pub(crate) const TERABYTE: Geometry =
    Geometry { capacity_bytes: 1_000_000_000_000, block_bytes: 512 };
const START: [&str; 2] = ["purge", "cache disabled"];

/// The records of `test` on a drive whose IOPS in each step come from `iops`.
fn records(
    test: Test,
    settings: &Settings,
    geometry: Geometry,
    iops: impl Fn(Label, &Step) -> f64,
) -> Vec<Record> {
    let mut records = Vec::new();
    let answer = |label, step: &Step| totals_at(step, geometry, iops(label, step));
    super::run(&mut Scripted::new(geometry, answer, |record| records.push(record)), test, settings)
        .unwrap();
    records
}

/// One line for each thing done to the drive, and for each verdict.
pub(crate) fn lines(records: &[Record]) -> Vec<String> {
    let line = |record: &Record| match record {
        Record::Purge(_) => Some("purge".to_owned()),
        Record::WriteCache(cache) => Some(format!("cache {}", cache.state)),
        Record::Step(step) => Some(step_line(step)),
        Record::Note(Note::Steady(verdict)) => {
            Some(format!("steady {} in {:?}", verdict.reached(), verdict.rounds()))
        }
        Record::Note(Note::CycleEnd(reason)) => Some(format!("end {reason:?}")),
        _ => None,
    };
    records.iter().filter_map(line).collect()
}

fn step_line(record: &StepRecord) -> String {
    let place = format!("{} {}", record.label.phase_name(), record.label.round);
    let Some(step) = &record.step else {
        return format!("{place}: {} s", record.measurement.totals.seconds());
    };
    let length = match (step.until.time_ns, step.until.passes, step.until.bytes) {
        (Some(ns), None, None) => format!("{} s", ns as f64 / 1e9),
        (None, Some(passes), None) => format!("{passes} passes"),
        (None, None, Some(bytes)) => format!("{bytes} bytes"),
        limits => format!("{limits:?}"),
    };
    let load = format!("{} {}x{}", workload_name(&step.workload), step.threads, step.queue_depth);
    format!("{place}: {load} {length}")
}

fn script(test: Test, settings: &Settings, iops: impl Fn(Label, &Step) -> f64) -> Vec<String> {
    lines(&records(test, settings, TERABYTE, iops))
}

pub(crate) fn steady(_: Label, _: &Step) -> f64 {
    1000.0
}

pub(crate) fn never_steady(label: Label, _: &Step) -> f64 {
    f64::from(1000 + 1000 * (label.round % 2))
}

fn of_spec(spec: Spec) -> Settings {
    Settings { spec, ..Settings::default() }
}

fn toml(text: &str) -> Settings {
    settings_from_toml(text).unwrap()
}

fn start() -> Vec<String> {
    START.map(String::from).to_vec()
}

#[track_caller]
pub(crate) fn assert_lines(found: &[String], expected: &[String]) {
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert_eq!(found, expected, "at line {index}");
    }
    assert_eq!(found.len(), expected.len());
}

#[track_caller]
fn assert_ends(found: &[String], expected: &[&str]) {
    assert_eq!(&found[found.len() - expected.len()..], expected);
}
