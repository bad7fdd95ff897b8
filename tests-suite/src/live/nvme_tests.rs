//! The live bench through the real NVMe driver, on its model controller.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use drivelab_engine::WriteCache;
use drivelab_nvme::model::{Config, Model};
use drivelab_run_record::journal::{Label, Phase};
use drivelab_run_record::{Settings, Test};

use super::*;
use crate::families::{pts, settings_from_toml};
use crate::{Bench, Procedure};

const SETTINGS: &str = "time_scale = 1e-5\nmax_rounds = 1\nprecondition_limit = '20ms'";

fn execute(drive: &Drive, settings: &Settings, procedure: Procedure<'_>) -> (Ending, Vec<Record>) {
    let target = "0000:01:00.0".parse().unwrap();
    let job = Job { test: Test::Latency, settings, target: &target, procedure };
    let records = Arc::new(Mutex::new(Vec::new()));
    let kept = Arc::clone(&records);
    let watcher = Arc::new(move |event: Event<'_>| {
        if let Event::Record(record) = event {
            kept.lock().unwrap().push(record.clone());
        }
    });
    let run = Run::prepare(job, drive, Start::Unrecorded, Arc::default(), watcher).unwrap();
    (run.execute(), std::mem::take(&mut records.lock().unwrap()))
}

/// The ending of a short latency test, and the kinds of deviation that the drive forced.
fn latency_on(drive: &Drive) -> (Ending, Vec<String>) {
    let settings = settings_from_toml(SETTINGS).unwrap();
    let (ending, records) =
        execute(drive, &settings, &|bench| pts::run(bench, Test::Latency, &settings));
    let chosen = ["time_scale", "max_rounds", "short_preconditioning"];
    let forced = |record| match record {
        Record::Note(Note::Deviation(found)) if !chosen.contains(&&*found.kind) => Some(found.kind),
        _ => None,
    };
    (ending, records.into_iter().filter_map(forced).collect())
}

fn drive_with(change: impl FnOnce(&mut Config)) -> Drive {
    Drive::on_model(Model::new(Config::with(change))).unwrap()
}

#[test]
fn a_drive_with_no_volatile_cache_runs_on_with_no_deviation() {
    let drive = drive_with(|config| config.volatile_write_cache = false);
    assert_eq!(latency_on(&drive), (Ending::Complete, vec![]));
}

#[test]
fn a_cache_that_stays_on_is_found_by_reading_it_back() {
    let drive = drive_with(|config| config.faults.ignores_features = true);
    assert_eq!(latency_on(&drive), (Ending::Complete, vec!["write_cache".to_owned()]));
}

#[test]
fn the_cache_is_put_back_after_a_failed_io() {
    let drive = drive_with(|config| config.faults.io.error_status = 1.0);
    let (ending, _) = latency_on(&drive);
    assert!(
        matches!(&ending, Ending::Failed(cause) if cause.contains("byte address 0")),
        "{ending:?}"
    );
    assert_eq!(drive.write_cache().unwrap(), WriteCache::Disabled);
    drive.clone().close().unwrap();
    assert_eq!(drive.write_cache().unwrap(), WriteCache::Enabled);
}

#[test]
fn a_cache_that_cannot_be_put_back_reaches_the_summary_and_the_report() {
    for is_stuck in [false, true] {
        let (model, folder) = (Model::new(Config::default()), tempfile::tempdir().unwrap());
        let drive = Drive::on_model(model.clone()).unwrap();
        let procedure = |bench: &mut dyn Bench| {
            bench.set_write_cache(false)?;
            model.change(|config| config.faults.ignores_features = is_stuck);
            Ok(())
        };
        let (settings, target) = (Settings::default(), "0000:01:00.0".parse().unwrap());
        let job =
            Job { test: Test::Io, settings: &settings, target: &target, procedure: &procedure };
        let start = Start::New(RunFolder::claim(folder.path()).unwrap());
        let run = Run::prepare(job, &drive, start, Arc::default(), Arc::new(|_| {})).unwrap();
        // Planning has run the procedure too.
        model.change(|config| config.faults.ignores_features = false);
        let (ending, unrestored) = run.execute_and_close(vec![drive], |_| {});

        assert_eq!((ending, unrestored.is_some()), (Ending::Complete, is_stuck));
        let summary =
            drivelab_run_record::folder::write_results(folder.path(), Default::default()).unwrap();
        assert_eq!((summary.complete, summary.unrestored), (true, unrestored));
        let report = format!("{:?}", crate::report::analyse(folder.path()).unwrap().report);
        assert_eq!(report.contains("power settings could not be put back"), is_stuck);
    }
}

#[test]
fn an_idle_drive_is_not_asked_for_its_health() {
    const IDLE: Duration = Duration::from_millis(300);
    let settings = settings_from_toml("engine.health_period = '1ms'").unwrap();
    let procedure = |bench: &mut dyn Bench| {
        let label = Label::new(Test::Hir, 1, Phase::Burst, 1);
        let burst = Step::new(Stream::random(4096, 0.0), 1, 1, Until::time(IDLE / 20));
        bench.run(label, &burst)?;
        bench.idle(Label { phase: Phase::Idle, ..label }, IDLE)
    };
    let (drive, began) = (drive_with(|_| {}), Instant::now());
    let (_, records) = execute(&drive, &settings, &procedure);
    let busy_ms = (began.elapsed() - IDLE).as_millis();
    let in_run =
        |record: &&Record| matches!(record, Record::Health(reading) if reading.label.is_some());
    // Readings are at least 1 ms apart, so more than this would not fit outside the idle time.
    assert!(records.iter().filter(in_run).count() as u128 <= busy_ms + 2);
}

#[test]
fn every_lun_is_asked_for_its_health_before_and_during_a_run() {
    let (sender, luns) = crossbeam::channel::unbounded();
    let watcher = Arc::new(move |event: Event<'_>| {
        if let Event::Record(Record::Health(reading)) = event {
            let _ = sender.send((reading.lun, reading.label.is_some()));
        }
    });
    let writer = JournalWriter::start(None, 0, watcher, Arc::default()).unwrap();
    let null = Drive::open(&"null".parse().unwrap(), drivelab_engine::Intent::Look).unwrap();
    let drives = [null, drive_with(|_| {}), drive_with(|_| {})];
    let settings = settings_from_toml("engine.health_period = '1ms'").unwrap();
    let mut sampler = health::Sampler::new(
        &drives,
        &settings,
        writer.sender(),
        Default::default(),
        Instant::now(),
    );
    sampler.read_outside_run();
    sampler.entering(Label::new(Test::S4, 1, Phase::Conditioning, 1));
    sampler.start();
    let first = [(); 4].map(|()| luns.recv_timeout(Duration::from_secs(60)).unwrap());
    assert_eq!(first, [(1, false), (2, false), (1, true), (2, true)]);
}

#[test]
fn a_cache_that_comes_back_on_in_mid_cycle_is_a_deviation() {
    let settings = Settings::default();
    // The cycle ends with the run, or with the next one's purge.
    for (is_reset, purges) in [(false, true), (true, false), (true, true)] {
        let drive = drive_with(|_| {});
        let procedure = |bench: &mut dyn Bench| {
            bench.set_write_cache(false)?;
            let step =
                Step::new(Stream::random(4096, 0.0), 1, 1, Until::time(Duration::from_millis(1)));
            bench.run(Label::new(Test::Hir, 1, Phase::Burst, 1), &step)?;
            drive.set_write_cache(is_reset).unwrap();
            if purges {
                bench.purge()?;
                drive.set_write_cache(false).unwrap();
            }
            Ok(())
        };
        let (ending, records) = execute(&drive, &settings, &procedure);
        let tells = |record: &Record| matches!(record, Record::Note(Note::Deviation(found)) if found.text.contains("found enabled"));
        assert_eq!((ending, records.iter().any(tells)), (Ending::Complete, is_reset));
    }
}
