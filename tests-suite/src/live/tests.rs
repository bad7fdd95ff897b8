//! The live bench on the null target and the simulated drive.

use std::fs;
use std::path::Path;
use std::sync::atomic::Ordering;

use drivelab_engine::{Consent, Direction, Intent, IoLog};
use drivelab_run_record::folder::Summary;
use drivelab_run_record::journal::{Deviation, JOURNAL_FILE, Phase, StepRecord};
use drivelab_run_record::{Settings, Test};
use proptest::prelude::*;

use super::*;
use crate::blocks::{Load, TestContext};
use crate::families::settings_from_toml;
use crate::{Bench, families};

/// With under five rounds a test's steps do not depend on the speed of the host.
const SHORT: &str = "time_scale = 1e-5\nmax_rounds = 3\n";
const NULL: &str = "null,capacity=8MiB";
const SIM: &str = "sim:enterprise,capacity=32MiB";

fn execute(job: Job<'_>, start: Start, stop_at: Option<(Phase, u32)>) -> Result<Ending, Refusal> {
    let drive = Drive::open(job.target, Intent::Write(Consent::Missing)).unwrap();
    let interrupt = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&interrupt);
    let watcher = Arc::new(move |event: Event<'_>| {
        if matches!(event, Event::Began(Some(label), _) if Some((label.phase, label.round)) == stop_at)
        {
            flag.store(true, Ordering::Relaxed);
        }
    });
    Ok(Run::prepare(job, &drive, start, interrupt, watcher)?.execute())
}

fn run_pts(test: Test, target: &str, settings: &str, start: Start) -> Result<Ending, Refusal> {
    let (settings, target) = (settings_from_toml(settings).unwrap(), target.parse().unwrap());
    let procedure = |bench: &mut dyn Bench| families::run(bench, test, &settings, None);
    execute(Job { test, settings: &settings, target: &target, procedure: &procedure }, start, None)
}

fn new_run(folder: &Path, test: Test, target: &str, settings: &str) {
    let start = Start::New(RunFolder::claim(folder).unwrap());
    assert_eq!(run_pts(test, target, settings, start).unwrap(), Ending::Complete);
}

fn resume(folder: &Path, test: Test, target: &str, settings: &str) -> Result<Ending, Refusal> {
    let (folder, journal) = RunFolder::reopen(folder)?;
    run_pts(test, target, settings, Start::Resume(folder, Box::new(journal)))
}

fn records(folder: &Path) -> Vec<Record> {
    Journal::open(folder).unwrap().records().unwrap().map(Result::unwrap).collect()
}

fn steps(folder: &Path) -> Vec<StepRecord> {
    let step = |record| if let Record::Step(step) = record { Some(*step) } else { None };
    records(folder).into_iter().filter_map(step).collect()
}

fn summary(folder: &Path) -> Summary {
    Summary::of(&Journal::open(folder).unwrap(), Default::default()).unwrap()
}

/// Cuts the journal as a crash would, keeping `share` of what follows its header.
fn cut(folder: &Path, share: f64) {
    let text = fs::read(folder.join(JOURNAL_FILE)).unwrap();
    let header_bytes = text.iter().position(|&byte| byte == b'\n').unwrap() + 1;
    let kept_bytes = header_bytes + ((text.len() - 2 - header_bytes) as f64 * share) as usize;
    fs::write(folder.join(JOURNAL_FILE), &text[..kept_bytes]).unwrap();
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24,
        rng_seed: prop::test_runner::RngSeed::Fixed(11),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_run_cut_anywhere_and_resumed_takes_the_same_steps(
        test in prop::sample::select(vec![Test::Throughput, Test::Latency, Test::Wsat]),
        target in prop::sample::select(vec![NULL, SIM]),
        shares in prop::collection::vec(0.0..=1.0, 1..4),
    ) {
        // WSAT on null ends by bytes, which depend on the host.
        let target = if test == Test::Wsat && target == NULL { "null,capacity=9TB" } else { target };
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        new_run(folder, test, target, SHORT);
        let loads = || steps(folder).into_iter().map(|s| (s.label, s.step)).collect::<Vec<_>>();
        let (whole, first) = (loads(), summary(folder));
        for &share in &shares {
            cut(folder, share);
            prop_assert!(!summary(folder).complete);
            prop_assert_eq!(resume(folder, test, target, SHORT).unwrap(), Ending::Complete);
            prop_assert_eq!(&loads(), &whole);
        }
        let last = summary(folder);
        let outline = |run: &Summary| {
            let cycles = run.cycles.iter().map(|c| (c.stopped, c.steady_state.len(), c.purge.clone()));
            let kinds = run.deviation_kinds.iter().filter(|kind| *kind != Deviation::INTERRUPTED);
            (cycles.collect::<Vec<_>>(), kinds.cloned().collect::<Vec<_>>())
        };
        prop_assert_eq!(outline(&last), outline(&first));
        prop_assert!(last.complete && last.deviations.len() > first.deviations.len());
        let starts_ns: Vec<u64> = steps(folder).iter().map(|step| step.measurement.start_ns).collect();
        prop_assert!(starts_ns.is_sorted());
    }
}

#[test]
fn a_resumed_run_keeps_its_rounds_sets_the_cache_and_goes_on_sequentially() {
    let settings = "time_scale = 1e-5\nxsr = { sequential_time = '20min', random_time = '1min' }";
    let (folder, target) = (tempfile::tempdir().unwrap(), "null,capacity=9TB");
    let folder = folder.path();
    new_run(folder, Test::Xsr, target, settings);
    let before = steps(folder);
    cut(folder, 0.25);
    resume(folder, Test::Xsr, target, settings).unwrap();

    let after = steps(folder);
    assert_eq!(after[..5], before[..5]);
    let count = |is_it: fn(&Record) -> bool| records(folder).iter().filter(|r| is_it(r)).count();
    assert_eq!(count(|record| matches!(record, Record::Purge(_))), 1);
    assert_eq!(count(|record| matches!(record, Record::WriteCache(_))), 2);
    let mut written_bytes = 0;
    for step in &after[..20] {
        written_bytes += step.measurement.totals.write.bytes;
        let position = serde_json::to_value(&step.measurement.positions[0]).unwrap();
        assert_eq!(position["slice_offsets_bytes"][0], written_bytes, "{:?}", step.label);
    }
}

#[test]
fn a_simulated_drive_begins_its_test_again_and_says_why() {
    let folder = tempfile::tempdir().unwrap();
    new_run(folder.path(), Test::Latency, SIM, SHORT);
    let totals = || steps(folder.path()).iter().map(|s| s.measurement.totals).collect::<Vec<_>>();
    let before = totals();
    cut(folder.path(), 0.8);
    resume(folder.path(), Test::Latency, SIM, SHORT).unwrap();
    assert_eq!(totals(), before);
    assert!(summary(folder.path()).deviations.last().unwrap().contains("did not outlast"));
}

#[test]
fn another_drive_or_other_steps_are_refused_with_nothing_written() {
    let folder = tempfile::tempdir().unwrap();
    new_run(folder.path(), Test::Latency, NULL, SHORT);
    cut(folder.path(), 0.8);
    let before = records(folder.path());
    let refusal = |target, settings: &str| {
        resume(folder.path(), Test::Latency, target, settings).unwrap_err().to_string()
    };
    assert!(refusal("null,capacity=9MiB", SHORT).contains("is not the drive of this run"));
    assert!(refusal(NULL, &format!("{SHORT}seed = 9")).contains("is not the step"));
    assert_eq!(records(folder.path()), before);
}

#[test]
fn an_interrupt_keeps_the_step_that_it_cut_short() {
    let (folder, settings) = (tempfile::tempdir().unwrap(), Settings::default());
    let procedure = |bench: &mut dyn Bench| families::run(bench, Test::Latency, &settings, None);
    let target = NULL.parse().unwrap();
    let job =
        Job { test: Test::Latency, settings: &settings, target: &target, procedure: &procedure };
    let start = Start::New(RunFolder::claim(folder.path()).unwrap());
    assert_eq!(execute(job, start, Some((Phase::Loop, 1))).unwrap(), Ending::Interrupted);
    let whole: Vec<bool> = steps(folder.path()).iter().map(StepRecord::is_whole).collect();
    assert_eq!((whole[0], whole.len() <= 2, whole.get(1) != Some(&true)), (true, true, true));
    assert_eq!(summary(folder.path()).status, "interrupted");
}

#[test]
fn health_is_read_before_during_and_after_but_never_while_idle() {
    let folder = tempfile::tempdir().unwrap();
    new_run(folder.path(), Test::Hir, SIM, "time_scale = 1e-5\nmax_rounds = 1");
    let phase = |record| match record {
        Record::Health(reading) => Some(reading.label.map(|label| label.phase)),
        _ => None,
    };
    let phases: Vec<Option<Phase>> = records(folder.path()).into_iter().filter_map(phase).collect();
    let [None, during @ .., None] = &phases[..] else { panic!("{phases:?}") };
    assert!(during.contains(&Some(Phase::Burst)) && during.contains(&Some(Phase::Baseline)));
    assert!(!during.contains(&Some(Phase::Idle)) && !during.contains(&None));
}

#[test]
fn the_ios_of_ecw_have_the_shares_of_tables_13_1_and_13_2() {
    const CAPACITY_BYTES: u64 = 1 << 30;
    let folder = tempfile::tempdir().unwrap();
    let mut settings = settings_from_toml("time_scale = 0.01").unwrap();
    settings.engine.io_log = Some(folder.path().join("ios"));
    let procedure = |bench: &mut dyn Bench| {
        let context = &mut TestContext::new(bench, &settings);
        let load = Load::new(
            crate::families::pts::composite_workload(),
            drivelab_run_record::settings::Demand { tc: 4, qd: 8 },
        );
        context.run_for(context.label(Phase::Sweep, 1), &load, crate::blocks::MINUTE).map(drop)
    };
    let target = "sim:enterprise,capacity=1GiB".parse().unwrap();
    let job = Job { test: Test::Ecw, settings: &settings, target: &target, procedure: &procedure };
    assert_eq!(execute(job, Start::Unrecorded, None).unwrap(), Ending::Complete);

    let log = IoLog::open(&folder.path().join("ios")).unwrap();
    let ios: Vec<_> = log.map(Result::unwrap).collect();
    assert!(ios.len() > 30_000, "{}", ios.len());
    let assert_share = |count: usize, percent: f64, what: &str| {
        let (share, all) = (percent / 100.0, ios.len() as f64);
        let deviations = (count as f64 - all * share).abs() / (all * share * (1.0 - share)).sqrt();
        assert!(deviations < 4.0, "{what}: {count} of {all} is not {percent}%");
    };
    let sectors = [1, 2, 3, 4, 5, 6, 7, 8, 16, 32, 64, 128];
    let percents = [4.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 67.0, 10.0, 7.0, 3.0, 3.0];
    for (sectors, percent) in sectors.into_iter().zip(percents) {
        assert_share(ios.iter().filter(|io| io.io_bytes == sectors * 512).count(), percent, "size");
    }
    for (zone, percent) in [(0..5, 50.0), (5..20, 30.0), (20..100, 20.0)] {
        let inside =
            ios.iter().filter(|io| zone.contains(&(io.offset_bytes * 100 / CAPACITY_BYTES)));
        assert_share(inside.count(), percent, "zone");
    }
    assert_share(ios.iter().filter(|io| io.direction == Direction::Read).count(), 40.0, "reads");
}

#[test]
fn no_purge_begins_before_the_journal_says_that_its_cycle_has() {
    let folder = tempfile::tempdir().unwrap();
    let (run, copy) = (folder.path().join("run"), folder.path().join("copy"));
    fs::create_dir(&copy).unwrap();
    let purge = format!("command:cp {} {}", run.join(JOURNAL_FILE).display(), copy.display());
    let settings = settings_from_toml(&format!("{SHORT}purge = '{purge}'")).unwrap();
    let procedure = |bench: &mut dyn Bench| families::run(bench, Test::Throughput, &settings, None);
    let target = NULL.parse().unwrap();
    let job =
        Job { test: Test::Throughput, settings: &settings, target: &target, procedure: &procedure };
    let slow_disk = Arc::new(|event: Event<'_>| {
        if matches!(event, Event::Record(Record::Note(Note::CycleEnd(_)))) {
            std::thread::sleep(std::time::Duration::from_millis(300));
        }
    });
    let drive = Drive::open(&target, Intent::Write(Consent::Missing)).unwrap();
    let start = Start::New(RunFolder::claim(&run).unwrap());
    let ending = Run::prepare(job, &drive, start, Arc::default(), slow_disk).unwrap().execute();
    assert_eq!(ending, Ending::Complete);
    let purged: Vec<bool> = summary(&copy).cycles.iter().map(|c| c.purge.is_some()).collect();
    assert_eq!(purged, [true, false]);
}
