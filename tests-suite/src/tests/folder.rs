use std::fs;

use drivelab_engine::Health;
use drivelab_run_record::Test;
use drivelab_run_record::folder::*;
use drivelab_run_record::journal::{
    Deviation, HealthRecord, JOURNAL_FILE, Journal, Label, Note, Phase, Record, ResumeRecord,
};
use jiff::Timestamp;
use proptest::prelude::*;
use tempfile::TempDir;

use crate::Geometry;
use crate::families::settings_from_toml;
use crate::scripted::totals_at;
use crate::scripted_run::write_run;

const DRIVE: Geometry = Geometry { capacity_bytes: 1_000_000_000_000, block_bytes: 512 };

/// A whole run at 1,000 IOPS, but for its first `fast_rounds`.
fn run_of(test: Test, settings: &str, fast_rounds: u32) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    write_run(folder.path(), test, &settings_from_toml(settings).unwrap(), DRIVE, |label, step| {
        totals_at(step, DRIVE, if (1..=fast_rounds).contains(&label.round) { 5e3 } else { 1e3 })
    })
    .unwrap();
    folder
}

fn edit(folder: &TempDir, change: impl FnOnce(String) -> String) {
    let path = folder.path().join(JOURNAL_FILE);
    fs::write(&path, change(fs::read_to_string(&path).unwrap())).unwrap();
}

fn results(folder: &TempDir) -> Result<Summary, String> {
    write_results(folder.path(), Default::default()).map_err(|error| error.to_string())
}

#[test]
fn a_run_by_the_book_conforms_and_names_its_window() {
    let folder = run_of(Test::Latency, "", 2);
    results(&folder).unwrap();
    let text = fs::read_to_string(folder.path().join(SUMMARY_FILE)).unwrap();
    let summary: serde_json::Value = serde_json::from_str(&text).unwrap();
    let fields = ["format", "test", "spec", "backend", "complete", "conforming", "deviations"];
    let expected = r#"1 "latency" "pts-e-1.1" "null" true true []"#;
    assert_eq!(fields.map(|field| summary[field].to_string()).join(" "), expected);
    let window = ["reached", "first_round", "last_round"];
    assert_eq!(window.map(|field| summary["steady_state"][field].to_string()), ["true", "3", "7"]);
    assert!(!results(&run_of(Test::Latency, "time_scale = 0.5", 0)).unwrap().conforming);
}

#[test]
fn steps_are_rows_in_decimal_units() {
    let folder = run_of(Test::Hir, "", 0);
    results(&folder).unwrap();
    let text = fs::read_to_string(folder.path().join(STEPS_FILE)).unwrap();
    let rows: Vec<&str> = text.lines().collect();
    assert_eq!(rows.len(), 1 + 125 + 5 * 3 * 360);
    // 128 IOs outstanding at 1,000 IOPS take 128 ms each.
    let burst = "hir,burst_wait_1,1,random,4096,0,4,32,5.000000000,5000,0,20480000,1000.000,\
        4.096000,128000.000,128000.000,,1,time,0,126,RND 4 KiB 0/100,,128000.000,128000.000,\
        128000.000,0,7500000000000";
    let idle = "hir,idle_wait_1,1,idle,,,0,0,5.000000000,0,0,0,0.000,0.000000,,,,1,time,0,127,idle,,,,,0,\
        7505000000000";
    assert_eq!([126, 127].map(|row| rows[row].rsplit_once(',').unwrap().0), [burst, idle]);
}

#[test]
fn one_test_that_never_settles_decides_for_all() {
    let verdict = |max_rounds: u32| {
        let folder = run_of(Test::Throughput, &format!("max_rounds = {max_rounds}"), 3);
        let verdict = results(&folder).unwrap().steady_state;
        (verdict.reached, verdict.first_round, verdict.last_round)
    };
    assert_eq!([verdict(7), verdict(8)], [(false, Some(3), Some(7)), (true, Some(4), Some(8))]);
}

#[test]
fn a_run_is_never_overwritten_or_shared() {
    let done = run_of(Test::Latency, "", 0);
    assert!(matches!(RunFolder::claim(done.path()), Err(FolderError::Taken(..))));
    let held = RunFolder::reopen(done.path()).unwrap();
    assert!(matches!(RunFolder::reopen(done.path()), Err(FolderError::Busy(_))));
    assert!(results(&done).is_ok(), "a running run can be read");
    drop(held);
    fs::remove_file(done.path().join(JOURNAL_FILE)).unwrap();
    assert!(matches!(RunFolder::claim(done.path()), Err(FolderError::Taken(_, SUMMARY_FILE))));
}

#[test]
fn a_run_that_never_begins_leaves_no_folder() {
    let parent = tempfile::tempdir().unwrap();
    drop(RunFolder::claim(&parent.path().join("run")).unwrap());
    drop(RunFolder::claim(parent.path()).unwrap());
    assert_eq!(fs::read_dir(parent.path()).unwrap().count(), 0);
}

#[test]
fn a_newer_or_damaged_journal_is_refused_in_words() {
    let refusal = |change: fn(String) -> String| {
        let folder = run_of(Test::Latency, "", 0);
        edit(&folder, change);
        results(&folder).unwrap_err()
    };
    assert!(refusal(|_| "{\"run\":{\"format\":2}}\n".into()).contains("use a newer drivelab"));
    assert!(refusal(|text| text.replacen("{\"purge\"", "{\"pu", 1)).contains("damaged at line 4"));
    assert!(refusal(|_| "{\"run\":{\"form".into()).contains("ended before it began"));
    assert!(refusal(|_| "hello\n".into()).contains("damaged at line 1"));
}

#[test]
fn what_a_later_version_wrote_is_not_called_damage() {
    let ours = format!("\"tool_version\":\"{}\"", env!("CARGO_PKG_VERSION"));
    let refusal = |version: &str, (old, new): (&str, &str)| {
        let folder = run_of(Test::Latency, "", 0);
        let theirs = format!("\"tool_version\":\"{version}\"");
        edit(&folder, |text| text.replacen(&ours, &theirs, 1).replacen(old, new, 1));
        results(&folder).unwrap_err()
    };
    let setting = ("\"settings\":{", "\"settings\":{\"zones\":4,");
    let (record, torn) = (("{\"purge\"", "{\"zone_reset\""), ("{\"purge\"", "{\"pu"));
    for (change, name) in [(setting, "`zones`"), (record, "`zone_reset`")] {
        let text = refusal("10.0.0", change);
        assert!(text.contains(name) && text.ends_with("use drivelab 10.0.0 or later"), "{text}");
        assert!(refusal("0.0.9", change).contains("damaged"));
    }
    assert!(refusal("10.0.0", torn).contains("damaged at line 4"));

    let folder = run_of(Test::Latency, "", 0);
    let resume =
        Record::Resume(ResumeRecord { tool_version: "9.1.0".into(), ..ResumeRecord::new(9) });
    edit(&folder, |text| {
        text + &serde_json::to_string(&resume).unwrap() + "\n{\"zone_reset\":{}}\n"
    });
    assert!(results(&folder).unwrap_err().contains("comes from drivelab 9.1.0"));
}

#[test]
fn the_summary_counts_the_steps_that_the_host_limited() {
    let folder = run_of(Test::Latency, "", 0);
    assert_eq!(results(&folder).unwrap().host_limited_steps, 0);
    edit(&folder, |text| text.replacen("\"host_limited\":false", "\"host_limited\":true", 3));
    assert_eq!(results(&folder).unwrap().host_limited_steps, 3);
}

#[test]
fn a_run_that_follows_no_specification_conforms_to_none() {
    let folder = run_of(Test::Latency, "", 0);
    edit(&folder, |text| text.replacen("\"test\":\"latency\"", "\"test\":\"io\"", 1));
    let summary = results(&folder).unwrap();
    assert_eq!((summary.complete, summary.spec, summary.conforming), (true, None, false));
}

#[test]
fn a_journal_that_went_through_an_editor_or_a_power_cut_reads_the_same() {
    let changes: [fn(String) -> String; 4] = [
        |text| format!("\u{feff}{}\r\n", text.replace('\n', "\r\n")),
        |text| text + &"\0".repeat(4096),
        |text| text + "\0\0\0\0\"stop\":\"time\"}}}\n",
        |text| text.trim_end().to_owned(),
    ];
    for change in changes {
        let folder = run_of(Test::Latency, "", 0);
        edit(&folder, change);
        let summary = results(&folder).unwrap();
        assert_eq!((summary.complete, summary.steps), (true, 1 + 5 * 9));
    }
}

#[test]
fn a_journal_cut_anywhere_gives_the_steps_that_are_whole() {
    let folder = run_of(Test::Throughput, "", 1);
    let path = folder.path().join(JOURNAL_FILE);
    let text = fs::read_to_string(&path).unwrap();
    let config = ProptestConfig {
        rng_seed: prop::test_runner::RngSeed::Fixed(3),
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    proptest!(config, |(length in text.find('\n').unwrap()..text.len() - 1)| {
        fs::write(&path, &text.as_bytes()[..length]).unwrap();
        let kept = text.as_bytes()[..=length].split_inclusive(|&byte| byte == b'\n');
        let steps = kept.filter(|line| line.starts_with(b"{\"step\"") && line.ends_with(b"\n"));
        let summary = Summary::of(&Journal::open(folder.path()).unwrap(), Default::default()).unwrap();
        prop_assert_eq!(summary.steps, steps.count() as u64);
        prop_assert!(!summary.complete && !summary.conforming && !summary.steady_state.reached);
    });
}

#[test]
fn a_replay_that_ran_out_of_requests_has_not_failed() {
    let folder = run_of(Test::Latency, "", 0);
    edit(&folder, |text| text.replacen("\"stop\":\"time\"", "\"stop\":\"replayed\"", 1));
    results(&folder).unwrap();
    let text = fs::read_to_string(folder.path().join(STEPS_FILE)).unwrap();
    assert_eq!(text.lines().nth(1).unwrap().split(',').nth(18), Some("replayed"));
}

/// A reading in the first round of a latency test.
fn reading(media_errors: u64, warning: Option<&str>) -> Record {
    let mut health = Health::default();
    health.media_errors = Some(media_errors);
    health.critical_warnings.extend(warning.map(String::from));
    let label = Some(Label::new(Test::Latency, 1, Phase::Loop, 1));
    Record::Health(Box::new(HealthRecord {
        at: Timestamp::now(),
        elapsed_ns: 0,
        label,
        lun: 0,
        health,
    }))
}

/// The summary of a run whose journal has `records` from its second line on.
fn summary_with(records: impl IntoIterator<Item = Record>) -> Summary {
    let folder = run_of(Test::Latency, "", 0);
    let lines: String =
        records.into_iter().map(|record| serde_json::to_string(&record).unwrap() + "\n").collect();
    edit(&folder, |text| text.replacen('\n', &format!("\n{lines}"), 1));
    results(&folder).unwrap()
}

#[test]
fn media_errors_that_keep_rising_are_one_alarm() {
    let alarms = summary_with((2..=50).map(|errors| reading(errors, None))).health_alarms;
    assert_eq!(alarms, ["The drive's count of media errors rose from 2 to 50."]);
}

#[test]
fn only_throttling_within_the_run_is_in_the_summary() {
    let after = |events: u64| {
        let mut record = reading(0, None);
        if let Record::Health(reading) = &mut record {
            reading.health.throttle_events = Some(events);
        }
        record
    };
    assert!(!summary_with([7, 7, 7].map(after)).throttled);
    assert!(summary_with([7, 8, 8].map(after)).throttled);
}

#[test]
fn a_warning_in_a_round_that_was_repeated_is_still_an_alarm() {
    let resume = Record::Resume(ResumeRecord::new(3));
    let records = [reading(0, None), reading(0, Some("too hot")), resume, reading(0, None)];
    assert_eq!(
        summary_with(records).health_alarms,
        ["The drive raised a critical warning: too hot."]
    );
}

#[test]
fn a_changed_cache_stays_a_deviation_when_the_work_after_it_is_repeated() {
    let deviation = |kind| Record::Note(Note::Deviation(Deviation::new(kind, kind)));
    let resume = Record::Resume(ResumeRecord::new(2));
    let records = [deviation("write_cache"), deviation("short_preconditioning"), resume];
    assert_eq!(summary_with(records).deviation_kinds, ["write_cache"]);
}
