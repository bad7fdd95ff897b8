//! Each kind of trouble is planted in a record, and must be named.

use drivelab_engine::{Health, Identity, Measurement, Step, Stop, Stream, Totals, Until};
use jiff::Timestamp;

use super::*;
use crate::Settings;
use crate::journal::{HealthRecord, Label, Phase, PurgeRecord};

const MS: u64 = 1_000_000;
const CAPACITY_BYTES: u64 = 1 << 30;

fn header() -> Header {
    let mut drive = Identity::default();
    (drive.backend, drive.capacity_bytes) = (Backend::Vfio, CAPACITY_BYTES);
    Header::new(Test::Io, &Settings::default(), &"null".parse().unwrap(), &drive)
}

/// A second of 10,000 random reads, at 100 µs each.
fn step(change: impl FnOnce(&mut Step, &mut Measurement)) -> Record {
    let mut step = Step::new(Stream::random(4096, 100.0), 1, 1, Until::default());
    let mut totals = Totals::default();
    totals.elapsed_ns = 1000 * MS;
    let read = &mut totals.read;
    (read.ios, read.bytes, read.sum_ns, read.max_ns) = (10_000, 40_960_000, 1000 * MS, 100_000);
    let mut measurement = Measurement::new(0, totals, Stop::Time);
    change(&mut step, &mut measurement);
    let (label, ended_at) = (Label::new(Test::Io, 1, Phase::Study, 1), Timestamp::UNIX_EPOCH);
    Record::Step(Box::new(StepRecord {
        label,
        step: Some(step),
        measurement,
        ended_at,
        members: Vec::new(),
    }))
}

fn clean() -> Record {
    step(|_, _| {})
}

fn reading(media_errors: u64) -> Record {
    let mut health = Health::default();
    health.media_errors = Some(media_errors);
    let at = Timestamp::UNIX_EPOCH;
    Record::Health(Box::new(HealthRecord { at, elapsed_ns: 0, label: None, lun: 0, health }))
}

fn purge(method: &str) -> Record {
    Record::Purge(PurgeRecord { method: method.to_owned(), seconds: 1.0 })
}

fn warnings(records: &[Record]) -> Vec<Warning> {
    let mut status = RunStatus::new(&header());
    records.iter().for_each(|record| status.read(record));
    status.warnings()
}

fn only(records: &[Record]) -> (Severity, String) {
    let [warning] = &warnings(records)[..] else { panic!("{:?}", warnings(records)) };
    (warning.severity(), warning.to_string())
}

#[test]
fn a_clean_run_has_no_warning() {
    assert_eq!(warnings(&[reading(3), clean(), reading(3)]), []);
}

#[test]
fn one_step_behind_its_rate_is_named_among_many_that_kept_it() {
    let mut records = vec![clean(); 100];
    records[1] = step(|_, m| m.instrument.unsent_ios = 162);
    records[2] = step(|_, m| m.instrument.unsent_ios = 10);
    let (_, text) = only(&records);
    assert!(text.contains("in step 2 (RND 4 KiB 100/0, TC 1 / QD 1): 162 IOs"), "{text}");
}

#[test]
fn a_pause_counts_only_if_it_can_account_for_the_tail() {
    let paused = |pause_ns, max_ns| {
        step(move |_, m| (m.instrument.longest_pause_ns, m.totals.read.max_ns) = (pause_ns, max_ns))
    };
    assert!(only(&[paused(8 * MS, 8 * MS)]).1.starts_with("The host paused"));
    assert_eq!(warnings(&[paused(MS, 8 * MS), paused(50_000, 100_000)]), []);
    assert!(only(&[paused(7000 * MS, 100_000)]).1.starts_with("The host paused"));
}

#[test]
fn reads_after_a_purge_are_a_warning_until_their_range_is_written() {
    let write = |bytes| {
        step(move |_, m| {
            (m.totals.write.ios, m.totals.write.bytes, m.totals.read) =
                (1, bytes, Default::default())
        })
    };
    let quarter = step(|step, _| step.workload.range.span.end_percent = 25.0);
    let (_, text) = only(&[
        purge("Format"),
        write(CAPACITY_BYTES / 4),
        quarter,
        clean(),
        write(CAPACITY_BYTES),
        clean(),
    ]);
    assert!(
        text.starts_with(
            "Blocks that hold no data were read in step 3 (RND 4 KiB 100/0, TC 1 / QD 1). "
        ),
        "{text}"
    );
    assert_eq!(warnings(&[purge("None"), clean()]), []);
}

#[test]
fn faults_of_the_drive_are_alarms_and_allowed_failures_are_not() {
    let failing = |cause: &str| step(|_, m| m.stop = Stop::Failed(IoFailure::new(cause)));
    let counting = step(|step, m| (step.counts_errors, m.totals.failed_ios) = (true, 2));
    assert_eq!(only(&[reading(3), reading(4)]).0, Severity::Alarm);
    assert_eq!(
        only(&[failing("timed out")]),
        (Severity::Alarm, "An IO failed in step 1: timed out.".to_owned())
    );
    assert!(matches!(
        warnings(&[failing("verification: stale")])[..],
        [Warning::WrongData { step: Some(1), .. }]
    ));
    assert_eq!(only(&[counting]).0, Severity::Warning);
}
