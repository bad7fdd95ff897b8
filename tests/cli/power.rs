//! `power show`, `power merge`, and a meter that is read during a run.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::{drivelab_command, drivelab_in, read_json, run, step_rows};

const BRIEF_RUN: &str =
    "run latency --target sim:enterprise,capacity=64MiB --time-scale 0.0005 --max-rounds 5";

#[test]
fn show_gives_the_figures_or_names_what_the_log_leaves_open() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("log.csv"), "time;power\n1000;4000,5\n1500;5999,5\n4000;8000\n")
        .unwrap();
    drivelab_in(&folder, "power show log.csv").exits(2).says("--power-unit");
    drivelab_in(&folder, "power show log.csv --power-unit V").exits(2).says("not a unit of power");
    let show = "power show log.csv --time-unit ms --power-unit mW";
    drivelab_in(&folder, show).succeeds().prints("6.000 W").prints("column \"power\" in mW");
    let shown = drivelab_in(&folder, &format!("{show} --json")).succeeds().json();
    let figures = ["samples", "duration_s", "mean_w", "gaps", "start", "log_format"]
        .map(|key| shown[key].clone());
    assert_eq!(figures, [json!(3), json!(3.0), json!(6.0), json!(1), Value::Null, json!("table")]);
}

fn mean_watts(folder: &Path) -> Vec<f64> {
    let mut table = csv::Reader::from_path(folder.join("power.csv")).unwrap();
    table.records().map(|row| row.unwrap()[6].parse().unwrap()).collect()
}

#[test]
fn a_log_is_merged_into_a_pts_run_by_its_edges_and_leaves_the_journal_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (out, log_path) = (folder.path().join("run"), folder.path().join("log.csv"));
    let summary = drivelab_in(&folder, &format!("{BRIEF_RUN} --out run --json")).succeeds().json();
    assert_eq!(summary["power"]["source"]["kind"], "simulated");
    let journal = fs::read(out.join("journal.jsonl")).unwrap();

    // A sample each millisecond from 0.25 s before the run; the watts go by the share of reads.
    let (mut watts, mut ends_s) = (Vec::new(), vec![0.0]);
    for row in step_rows(&out) {
        watts.push(9.0 - row.text("read_percent").parse::<f64>().unwrap() / 20.0);
        ends_s.push(ends_s[ends_s.len() - 1] + row.text("seconds").parse::<f64>().unwrap());
    }
    let mut log = "Time (ms),Power (W)\n".to_owned();
    for ms in 0..(ends_s[watts.len()] * 1e3) as u32 + 500 {
        let step = ends_s.partition_point(|&end_s| end_s <= f64::from(ms) / 1e3 - 0.25);
        let now_w = step.checked_sub(1).and_then(|step| watts.get(step)).unwrap_or(&2.0);
        writeln!(log, "{},{now_w}", ms + 70_000).unwrap();
    }
    fs::write(&log_path, log).unwrap();
    drivelab_in(&folder, "power merge run log.csv").succeeds().prints("edges of the load");
    let power = read_json(out.join("summary.json"))["power"].take();
    assert!((power["source"]["offset_s"].as_f64().unwrap() + 0.25).abs() < 0.002, "{power}");
    assert_eq!((&power["coverage_percent"], &power["steps_missed"]), (&json!(100.0), &json!(0)));
    let merged = mean_watts(&out);
    assert!(
        merged.len() == watts.len() && merged.iter().zip(&watts).all(|(a, b)| (a - b).abs() < 0.4)
    );
    assert!(
        fs::read_to_string(out.join("report.html"))
            .unwrap()
            .contains("Latency: power against time")
    );

    drivelab_in(&folder, "power merge run log.csv --offset -1h").exits(2).says("no sample falls");
    fs::write(&log_path, "Time (s),Power (W)\n0,5\n1,5\n").unwrap();
    drivelab_in(&folder, "power merge run log.csv").exits(2).says("--start or --offset");
    assert_eq!(mean_watts(&out), merged);
    assert_eq!(fs::read(out.join("journal.jsonl")).unwrap(), journal);
}

fn run_with_meter(folder: &Path, target: &str, meter: &[&str]) -> crate::support::Ran {
    let mut command = drivelab_command();
    command.current_dir(folder).args(["run", "latency", "--target", target, "--out", "run"]);
    run(command.args(["--time-scale", "0.002", "--max-rounds", "2", "--json"]).args(meter))
}

const NULL: &str = "null,capacity=8MiB";

#[test]
fn a_meters_command_is_recorded_and_stopped_with_the_run() {
    let folder = tempfile::tempdir().unwrap();
    let meter = "trap 'touch stopped; exit' TERM; while :; do echo 4500; sleep 0.02; done";
    let ran =
        run_with_meter(folder.path(), NULL, &["--power-command", meter, "--power-unit", "mW"]);
    let power = ran.succeeds().json()["power"].take();
    assert_eq!((&power["source"]["kind"], &power["mean_w"]), (&json!("live"), &json!(4.5)));
    assert!(folder.path().join("stopped").exists());
    assert_eq!(power["source"]["name"], "trap …");
    let report = fs::read_to_string(folder.path().join("run/report.html")).unwrap();
    assert!(!report.contains("touch stopped"));
}

#[test]
fn a_pipe_that_ends_early_leaves_a_deviation_and_the_run_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("meter.fifo");
    run(std::process::Command::new("mkfifo").arg(&pipe)).succeeds();
    let meter = std::thread::spawn(move || fs::write(pipe, "t (s),P (W)\n0,5\n0.001,5\n").unwrap());
    let ran = run_with_meter(folder.path(), NULL, &["--power-pipe", "meter.fifo"]);
    let summary = ran.succeeds().says("output has ended").json();
    assert!(summary["deviation_kinds"].as_array().unwrap().contains(&json!("power_missed")));
    meter.join().unwrap();
}

#[test]
fn a_source_that_cannot_work_is_refused_before_the_run() {
    let folder = tempfile::tempdir().unwrap();
    for (target, meter, words) in [
        (NULL, ["--power-command", "echo 5; echo 6"], "--power-unit"),
        (NULL, ["--power-command", "exit 1"], "ended without a sample"),
        (NULL, ["--power-pipe", "absent"], "cannot reach the power meter"),
        (NULL, ["--power-source", "drive"], "does not report its power"),
        ("sim:hdd", ["--power-command", "echo 5"], "virtual time"),
    ] {
        run_with_meter(folder.path(), target, &meter).exits(2).says(words);
        assert!(!folder.path().join("run").exists(), "{words}");
    }
}

#[test]
fn one_drives_report_is_not_taken_for_the_power_of_several() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    fs::write(folder.path().join("lab.toml"), "[power]\nsource = 'drive'").unwrap();
    for lun in ["a", "b"] {
        fs::write(folder.path().join(lun), vec![7; 4 << 20]).unwrap();
    }
    let line =
        "run s4 --config lab.toml --lun a --lun b --erase a --erase b --purge none --out run";
    drivelab_in(&folder, line).exits(2).says("not that of several");
}
