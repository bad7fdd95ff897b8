//! Whole runs, from the purge to the journal, on an NVMe controller that misbehaves from a seed.
#![cfg(test)]

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use drivelab_engine::{Drive, Step, Stream, Until};
use drivelab_nvme::model::{Config, Model};
use drivelab_run_record::folder::RunFolder;
use drivelab_run_record::journal::{Ending, Journal, Record};
use drivelab_run_record::{Settings, Test};
use drivelab_suite::Bench;
use drivelab_suite::families::io::Study;
use drivelab_suite::families::settings_from_toml;
use drivelab_suite::live::{Job, Run, Start};

const SCHEDULES: u64 = 2000;
const SETTINGS: &str = "[engine]\nverify = true\nio_timeout = '20ms'\nslowest_ios = 1\n";
const IO_BYTES: u32 = 12 << 10;
const IOS: u64 = 48;

/// The ending, or why the run did not begin.
fn run(model: &Model, settings: &Settings, threads: u32, folder: &Path) -> Result<Ending, String> {
    let mut stream = Stream::random(IO_BYTES, 50.0);
    // Few addresses, so that most reads check a write.
    stream.zone.end_percent = 1.0;
    let study = Study::new(Step::new(stream, threads, 2, Until::bytes(IOS * u64::from(IO_BYTES))));
    let procedure = |bench: &mut dyn Bench| {
        bench.purge()?;
        bench.set_write_cache(false)?;
        study.run(bench)
    };
    let drive = Drive::on_model(model.clone()).map_err(|error| error.to_string())?;
    let job =
        Job { test: Test::Io, settings, target: &"null".parse().unwrap(), procedure: &procedure };
    let start = Start::New(RunFolder::claim(folder).unwrap());
    let run = Run::prepare(job, &drive, start, Arc::default(), Arc::new(|_| {}));
    Ok(run.map_err(|refusal| refusal.to_string())?.execute())
}

/// Runs one schedule, checks it, and names how it ended.
fn check(seed: u64, settings: &Settings, folder: &Path) -> &'static str {
    let model = Model::new(Config::from_seed(seed));
    let ending = run(&model, settings, 1 + (seed % 3) as u32, folder);
    assert_eq!(model.violations(), [""; 0], "seed {seed}");
    let ending = match ending {
        Ok(ending) => ending,
        Err(why) => {
            assert!(
                model.failure_is_excused() || why.contains("queues hold"),
                "seed {seed}: {why}"
            );
            return "refused";
        }
    };

    let records: Vec<Record> =
        Journal::open(folder).unwrap().records().unwrap().map(Result::unwrap).collect();
    assert!(
        matches!(records.last(), Some(Record::End(end)) if end.ending == ending),
        "seed {seed}"
    );
    match ending {
        Ending::Complete => {
            let counted = records.iter().map(|record| match record {
                Record::Step(step) => step.measurement.totals.all().ios,
                _ => 0,
            });
            assert_eq!(counted.sum::<u64>(), IOS, "seed {seed}");
            "complete"
        }
        Ending::Failed(cause) if cause.contains("timed out") => "timed out",
        Ending::Failed(cause) => {
            // The model never returns wrong data, so only drivelab could be at fault for that.
            assert!(
                model.failure_is_excused() && !cause.contains("verification"),
                "seed {seed}: {cause}"
            );
            "failed"
        }
        other => panic!("seed {seed}: {other:?}"),
    }
}

#[test]
fn every_schedule_ends_in_a_result_or_an_error_and_a_journal_that_opens() {
    let settings = settings_from_toml(SETTINGS).unwrap();
    let mut endings = BTreeMap::<&str, u64>::new();
    for seed in 0..SCHEDULES {
        // In memory: thousands of journals are each synced several times.
        let scratch = tempfile::tempdir_in("/dev/shm").unwrap();
        *endings.entry(check(seed, &settings, &scratch.path().join("run"))).or_default() += 1;
    }
    println!("{endings:?}");
    for (ending, least) in
        [("complete", SCHEDULES / 4), ("failed", 50), ("timed out", 10), ("refused", 10)]
    {
        assert!(endings.get(ending) >= Some(&least), "{endings:?}");
    }
}

#[test]
fn a_discard_has_a_queue_though_the_threads_could_take_them_all() {
    let settings = settings_from_toml("purge = 'discard'").unwrap();
    let outcome = |queues| {
        let mut config = Config::default();
        (config.submission_queues, config.completion_queues) = (queues, queues);
        run(&Model::new(config), &settings, 4, &tempfile::tempdir().unwrap().path().join("run"))
    };
    assert_eq!(outcome(2), Ok(Ending::Complete));
    assert!(outcome(1).unwrap_err().contains("one queue pair"));
}
