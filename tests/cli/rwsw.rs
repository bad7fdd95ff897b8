//! The five RWSW tests on the simulated drive.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{drivelab_in, read_json};

const SIM: &str = "--target sim:enterprise,capacity=256MiB";
const BRIEF: &str = "--time-scale 0.00005 --max-rounds 5";

/// Three seconds at 1,000 IOPS, of which the second is idle. A fourth of the requests are writes.
fn folder_with_trace() -> TempDir {
    let mut text = String::new();
    for n in (0..1000u64).chain(2000..3000) {
        let (op, offset) = if n % 4 == 0 { ("Write", n * 4096) } else { ("Read", n << 24) };
        let bytes = if n % 4 == 0 { 16_384 } else { 4096 };
        writeln!(text, "{},db,0,{op},{offset},{bytes},15000", 128_166_372_000_000_000 + n * 10_000)
            .unwrap();
    }
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("trace.csv"), text).unwrap();
    folder
}

/// The rows of `steps.csv` in `phase`, as the cells of `columns`.
fn steps(run: &Path, phase: &str, columns: &[&str]) -> Vec<String> {
    let mut table = csv::Reader::from_path(run.join("steps.csv")).unwrap();
    let rows = table.deserialize::<std::collections::HashMap<String, String>>().map(Result::unwrap);
    let cells = |row: std::collections::HashMap<String, String>| {
        columns.iter().map(|&it| row[it].clone()).collect::<Vec<_>>().join(" ")
    };
    rows.filter(|row| row["phase"] == phase).map(cells).collect()
}

#[test]
fn every_test_runs_and_reports_from_its_folder_alone() {
    let folder = folder_with_trace();
    let tests = [
        ("rwsw-self", "LBA range hit map"),
        ("rwsw-replay", "Original server"),
        ("rwsw-multi-wsat", "Steady state values"),
        ("rwsw-streams-wsat", "Steady state check: SEQ 16K W"),
        ("rwsw-dirth", "Confidence level plot compare"),
    ];
    let run = |test| {
        drivelab_in(
            &folder,
            &format!("run {test} {SIM} {BRIEF} --capture trace.csv --out {test} --json"),
        )
    };
    let summaries = tests.map(|(test, _)| run(test).succeeds().json());
    fs::remove_file(folder.path().join("trace.csv")).unwrap();
    for ((test, page), summary) in tests.into_iter().zip(summaries) {
        assert_eq!((&summary["complete"], &summary["spec"]), (&true.into(), &"rwsw-1.0.7".into()));
        fs::remove_file(folder.path().join(test).join("report.html")).unwrap();
        assert_eq!(
            drivelab_in(&folder, &format!("report {test} --json")).succeeds().json(),
            summary
        );
        let html = fs::read_to_string(folder.path().join(test).join("report.html")).unwrap();
        assert!(html.contains(page) && html.contains("Original IO capture"), "{test}");
        assert_eq!(html.contains("mean of the five rounds"), test.ends_with("wsat"), "{test}");
    }
    // Requests of 1.5 ms every millisecond are a QD of 1.5.
    let replayed =
        steps(&folder.path().join("rwsw-replay"), "replay", &["round", "access", "queue_depth"]);
    assert_eq!(
        replayed.iter().map(|row| row.trim_end_matches([' ', '0'])).collect::<Vec<_>>(),
        ["1 mixed 2", "2 idle", "3 mixed 2"]
    );
}

#[test]
fn a_cut_run_resumes_from_the_workload_in_its_folder() {
    let folder = folder_with_trace();
    for (name, options) in [
        ("table", "rwsw-multi-wsat --capture snia-example"),
        ("timed", "rwsw-replay --capture trace.csv --timed"),
    ] {
        let run = folder.path().join(name);
        drivelab_in(&folder, &format!("run {options} {SIM} {BRIEF} --out {name}")).succeeds();
        let (journal, whole) = (
            fs::read_to_string(run.join("journal.jsonl")).unwrap(),
            read_json(run.join("summary.json")),
        );
        fs::write(run.join("journal.jsonl"), &journal.as_bytes()[..journal.len() / 2]).unwrap();
        let resumed = drivelab_in(&run, "resume . --json").succeeds().json();
        assert_eq!((&resumed["complete"], &resumed["steps"]), (&true.into(), &whole["steps"]));
    }
}

fn timed(folder: &TempDir, out: &str, options: &str) -> (f64, Value) {
    let line = format!(
        "run rwsw-replay --capture dense.spc --timed --precondition none --out {out} --json {options}"
    );
    let summary = drivelab_in(folder, &line).succeeds().json();
    let row = steps(&folder.path().join(out), "timed_replay", &["ios", "seconds"]).remove(0);
    let lateness = summary["headlines"]
        .as_array()
        .unwrap()
        .iter()
        .find(|it| it["name"] == "Lateness, 99th percentile");
    (row.strip_prefix("100000 ").expect(&row).parse().unwrap(), lateness.unwrap()["value"].clone())
}

#[test]
fn a_timed_replay_keeps_time_or_reports_how_late_it_is() {
    let folder = TempDir::new().unwrap();
    let rows = (0..100_000u64)
        .map(|n| format!("0,{},4096,R,0.{:06}\n", n * 7919 % 100_000 * 8000, n * 10));
    fs::write(folder.path().join("dense.spc"), rows.collect::<String>()).unwrap();
    let (seconds, late_ms) = timed(&folder, "fast", SIM);
    assert!(
        (seconds - 1.0).abs() < 0.01 && late_ms.as_f64().unwrap() < 0.01,
        "{seconds} s, {late_ms} ms late"
    );
    // One at a time the drive falls behind, and the last requests are late by all that it lost.
    let (seconds, late_ms) = timed(&folder, "slow", &format!("{SIM} --qd 1 --speed 10"));
    let lost_ms = (seconds - 0.1) * 1e3;
    assert!(
        lost_ms > 100.0 && (late_ms.as_f64().unwrap() / lost_ms - 0.99).abs() < 0.01,
        "{seconds} s, {late_ms} ms late"
    );
}

#[test]
fn a_plan_counts_the_steps_of_the_capture() {
    let folder = folder_with_trace();
    let plan = drivelab_in(
        &folder,
        "plan rwsw-replay --target null --capture trace.csv --step 100ms --json",
    )
    .succeeds()
    .json();
    // The fill, then 5 or 25 rounds 31 minutes apart, then 30 steps.
    assert_eq!(
        (&plan["steps"]["least"], &plan["steps"]["most"]),
        (&(1 + 125 + 30).into(), &(1 + 745 + 30).into())
    );
    drivelab_in(
        &folder,
        "plan rwsw-dirth --target sim:enterprise,block=4096 --capture snia-example",
    )
    .succeeds()
    .prints("histogram_prime")
    .prints("26.9% of the IOs are rounded up");
}

#[test]
fn a_refused_run_says_what_to_do_and_leaves_nothing() {
    let folder = folder_with_trace();
    drivelab_in(&folder, "capture import trace.csv --out steps.capture").succeeds();
    fs::write(folder.path().join("huge.csv"), "stream,ios\nRND 128M W,1\n").unwrap();
    for (options, advice) in [
        ("rwsw-dirth", "--capture snia-example"),
        ("iops --capture trace.csv", "no use for --capture"),
        ("rwsw-replay --capture steps.capture --timed", "--keep-requests"),
        ("rwsw-replay --capture trace.csv --qd 4 --qd-scale 2", "give one"),
        ("rwsw-multi-wsat --capture trace.csv --threshold 90", "lower --threshold"),
        ("rwsw-multi-wsat --capture huge.csv", "at most 64 MiB"),
    ] {
        drivelab_in(&folder, &format!("run {options} {SIM} --out run")).exits(2).says(advice);
        assert!(!folder.path().join("run").exists(), "{options}");
    }
}
