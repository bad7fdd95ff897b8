//! How often `compare` is right about simulated drives. `DRIVELAB_SEEDS=100` gives the manual's
//! figures, and `DRIVELAB_TEST=iops` takes that test in place of latency.
//! Every run has a drive sample and addresses of its own.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use drivelab_compare::{Comparison, Options, Outcome, Side, Verdict};
use drivelab_engine::{Consent, Drive, Intent, Step, Stream, Target, Until};
use drivelab_run_record::folder::RunFolder;
use drivelab_run_record::journal::{Ending, Label, Phase};
use drivelab_run_record::{Settings, Test};
use drivelab_suite::families::io::Study;
use drivelab_suite::live::{Job, Run, Start};
use drivelab_suite::{Bench, Halt, families};
use tempfile::tempdir;

const USUAL_SEEDS: u64 = 3;

type Procedure = fn(&mut dyn Bench, &Settings) -> Result<(), Halt>;

/// The test, and a time scale that keeps it cheap.
fn pts_test() -> (Test, f64) {
    let test = std::env::var("DRIVELAB_TEST").map_or(Test::Latency, |name| name.parse().unwrap());
    (test, if test == Test::Latency { 0.01 } else { 0.001 })
}

fn rounds(bench: &mut dyn Bench, settings: &Settings) -> Result<(), Halt> {
    families::run(bench, pts_test().0, settings, None)
}

/// `io`: random reads of a full drive, about two million of them.
fn reads(bench: &mut dyn Bench, settings: &Settings) -> Result<(), Halt> {
    let fill = Step::new(Stream::sequential(128 << 10, 0.0), 1, 8, Until::passes(1));
    bench.run(Label::new(Test::Io, 1, Phase::Precondition, 0), &fill)?;
    let mut step =
        Step::new(Stream::random(4096, 100.0), 1, 4, Until::time(Duration::from_secs(50)));
    (step.seed, step.interval_ns) = (settings.seed, 1_000_000_000);
    Study::new(step).run(bench)
}

fn measure(folder: &Path, (test, procedure): (Test, Procedure), option: &str, seed: u64) {
    let target: Target =
        format!("sim:enterprise,capacity=32MiB,seed={seed}{option}").parse().unwrap();
    let mut settings = Settings::default();
    (settings.seed, settings.time_scale) = (seed, Some(pts_test().1));
    let drive = Drive::open(&target, Intent::Write(Consent::Missing)).unwrap();
    let procedure = |bench: &mut dyn Bench| procedure(bench, &settings);
    let job = Job { test, settings: &settings, target: &target, procedure: &procedure };
    let start = Start::New(RunFolder::claim(folder).unwrap());
    let run = Run::prepare(job, &drive, start, Arc::default(), Arc::new(|_| {})).unwrap();
    assert_eq!(run.execute(), Ending::Complete);
}

/// The comparison of an unchanged drive with one that has each of `options`, for each seed.
fn trials<const N: usize>(test: (Test, Procedure), options: [&str; N]) -> Vec<[Comparison; N]> {
    let seeds = std::env::var("DRIVELAB_SEEDS").map_or(USUAL_SEEDS, |text| text.parse().unwrap());
    let trial = |trial: u64| {
        let dir = tempdir().unwrap();
        let folder = |index: usize| dir.path().join(index.to_string());
        let side = |index| Side::read("side", &[folder(index)]).unwrap();
        measure(&folder(N), test, "", 10 * trial);
        std::array::from_fn(|index| {
            measure(&folder(index), test, options[index], 10 * trial + 1 + index as u64);
            Comparison::of(vec![side(N), side(index)], Options::default()).unwrap()
        })
    };
    (1..=seeds).map(trial).collect()
}

fn percent<'a>(
    name: &str,
    all: impl Iterator<Item = &'a Comparison>,
    holds: impl Fn(&Comparison) -> bool,
) -> f64 {
    let results: Vec<bool> = all.map(holds).collect();
    let count = results.iter().filter(|&&held| held).count();
    println!("{name}: {count} of {}", results.len());
    100.0 * count as f64 / results.len() as f64
}

fn regresses(comparison: &Comparison) -> bool {
    comparison.outcome == Outcome::Regression
}

#[test]
fn equal_drives_pass_and_a_tenth_slower_one_fails() {
    let trials = trials((pts_test().0, rounds), ["", ",slowdown=1.1"]);
    let of = |index: usize| trials.iter().map(move |trial| &trial[index]);
    let false_alarms = percent("PTS, equal drives, regression", of(0), regresses);
    percent("PTS, equal drives, inconclusive", of(0), |one| one.outcome == Outcome::Inconclusive);
    let caught = percent("PTS, 10% slower, regression", of(1), regresses);
    assert!(false_alarms <= 5.0 && caught >= 95.0);
}

#[test]
fn a_tail_a_fifth_longer_is_caught_at_an_unchanged_mean() {
    let trials = trials((Test::Io, reads), ["", ",tail=1.2"]);
    let of = |index: usize| trials.iter().map(move |trial| &trial[index]);
    let verdict = |comparison: &Comparison, metric: &str| {
        comparison.contrasts[0].changes.iter().find(|one| one.metric == metric).unwrap().verdict
    };
    let false_alarms = percent("reads, equal drives, regression", of(0), regresses);
    let caught =
        percent("reads, tail a fifth longer, p99.99 worse and mean the same", of(1), |one| {
            [verdict(one, "p99.99"), verdict(one, "mean")] == [Verdict::Worse, Verdict::Same]
        });
    assert!(false_alarms <= 5.0 && caught >= 95.0);
}
