//! `run`, `plan` and settings files.

use std::fs;
use std::path::Path;

use serde_json::json;
use tempfile::TempDir;

use crate::support::{drivelab_in, journal_records, read_json, step_rows};

const BRIEF: &str = "--time-scale 0.00002 --max-rounds 2";

pub fn workspace() -> TempDir {
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

fn names_in(folder: &Path) -> Vec<String> {
    let name = |entry: std::io::Result<fs::DirEntry>| entry.unwrap().file_name().into_string();
    let mut names: Vec<String> = fs::read_dir(folder).unwrap().map(|e| name(e).unwrap()).collect();
    names.sort();
    names
}

#[test]
fn iops_on_a_new_file_fills_it_and_lists_its_deviations() {
    let dir = workspace();
    // The last 4 KiB are a tail shorter than a preconditioning IO.
    let run = format!("run iops --target disk --size 4100k --tc 3 --qd 2 {BRIEF} --out run --json");
    let printed = drivelab_in(&dir, &run).succeeds().says("iops: starting").json();
    let folder = dir.path().join("run");
    assert_eq!(printed, read_json(folder.join("summary.json")));
    let outline = ["backend", "complete", "conforming"].map(|field| printed[field].clone());
    assert_eq!(outline, [json!("io_uring"), json!(true), json!(false)]);
    for kind in ["time_scale", "max_rounds", "target", "purge", "write_cache"] {
        assert!(printed["deviation_kinds"].as_array().unwrap().contains(&json!(kind)), "{kind}");
    }
    assert!(!printed["headlines"].as_array().unwrap().is_empty());

    assert_eq!(journal_records(&folder, "first_fill")[0]["write"]["bytes"], 4100 << 10);
    let rows = step_rows(&folder);
    assert_eq!((rows[0].count("bytes_written"), rows[0].text("stop")), (8200 << 10, "passes"));
    for row in &rows[1..] {
        let moved_bytes = row.count("bytes_read") + row.count("bytes_written");
        assert_eq!(moved_bytes, row.count("ios") * row.count("block_bytes"));
        assert_eq!(
            (row.count("threads"), row.count("queue_depth"), row.text("stop")),
            (3, 2, "time")
        );
    }

    let journal = fs::read(folder.join("journal.jsonl")).unwrap();
    drivelab_in(&dir, &format!("{run} --erase disk")).exits(2).says("already holds a run");
    assert_eq!(fs::read(folder.join("journal.jsonl")).unwrap(), journal);
    assert_eq!(drivelab_in(&dir, "report run --json").succeeds().json(), printed);
}

#[test]
fn gaps_between_steps_are_measured_and_short() {
    let dir = workspace();
    drivelab_in(&dir, &format!("run ecw --target null {BRIEF} --out run")).succeeds();
    let rows = step_rows(dir.path().join("run"));
    assert_eq!(rows[0].text("gap_us"), "", "the purge is no gap");
    let gaps_us = rows[1..].iter().map(|row| row.text("gap_us").parse::<f64>().unwrap());
    // A loaded host can stretch any one gap, but only drivelab could stretch them all.
    assert!((0.001..1000.0).contains(&gaps_us.fold(f64::INFINITY, f64::min)));
}

#[test]
fn a_quick_look_needs_no_options_and_leaves_only_its_folder() {
    let dir = workspace();
    let ran = drivelab_in(&dir, "run latency --quick --size 2MiB --time-scale 0.00002");
    let [folder] = &names_in(dir.path())[..] else { panic!("{ran}") };
    assert!(folder.starts_with("drivelab-latency-"));
    ran.succeeds().prints("65/35").prints("quick look").prints(&format!("{folder}/report.html"));
    assert!(dir.path().join(folder).join("report.html").is_file());
}

#[test]
fn all_eight_tests_run_on_the_simulated_drive_with_4_kib_sectors() {
    let dir = workspace();
    let target = "sim:enterprise,capacity=32MiB,block=4096";
    let run = format!("run pts --target {target} --tc 1 --qd 2 {BRIEF} --out run");
    drivelab_in(&dir, &run).succeeds().prints("SIMULATED").prints("N/A");
    let rows = step_rows(dir.path().join("run"));
    let mut tests: Vec<&str> = rows.iter().map(|row| row.text("test")).collect();
    assert_eq!(tests.iter().filter(|test| **test == "iops").count(), 1 + 2 * 49);
    tests.dedup();
    assert_eq!(tests, ["iops", "throughput", "latency", "wsat", "hir", "xsr", "ecw", "dirth"]);
}

#[test]
fn a_refused_run_changes_nothing() {
    let dir = workspace();
    let precious = vec![7u8; 2 << 20];
    fs::write(dir.path().join("disk"), &precious).unwrap();
    fs::write(dir.path().join("lab.toml"), "seed = 1\n[report]\noperater = 'Kim'\n").unwrap();
    for (options, complaint) in [
        ("--target disk", "--erase disk"),
        (
            "--target disk --erase disk --config lab.toml",
            "line 3: unknown key `operater`; did you mean `operator`?",
        ),
        ("--target disk --erase disk --config missing.toml", "missing.toml"),
        ("--target disk --erase disk --tc 0", "--tc is 0"),
        ("--target disk --erase disk --tc 4000 --qd 4000", "4000 × 4000"),
        ("--target disk --erase disk --time-scale 0", "--time-scale is 0"),
        ("--target disk --erase disk --purge format", "format"),
        ("--target disk --erase disk --range 10", "does not fit"),
        ("--target disk --erase disk --cores 9999", "CPU 9999"),
        ("--target new --size 512k", "does not fit"),
    ] {
        drivelab_in(&dir, &format!("run iops --out run {options}")).exits(2).says(complaint);
        assert_eq!(names_in(dir.path()), ["disk", "lab.toml"], "{options}");
    }
    drivelab_in(&dir, "run iops --target disk --erase disk --out lab.toml").exits(2);
    assert!(fs::read(dir.path().join("disk")).unwrap() == precious);
}

#[test]
fn flags_win_over_a_settings_file_however_it_was_saved() {
    let dir = workspace();
    let example = drivelab_in(&dir, "example-config").succeeds().stdout.clone();
    let text = example.replace("[hir]", "[hir]\ntc = 3\nqd = 5").replace('\n', "\r\n");
    let utf16 =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    fs::write(dir.path().join("lab.toml"), utf16).unwrap();
    let plan = drivelab_in(&dir, "plan hir --target null --config lab.toml --qd 7 --json").json();
    assert_eq!(plan["phases"][0]["demands"], json!([{ "threads": 3, "queue_depth": 7 }]));
    drivelab_in(&dir, "plan latency --target null --qd 7").succeeds().says("are not used");
}

#[test]
fn a_plan_needs_no_consent_and_touches_nothing() {
    let dir = workspace();
    let precious = vec![7u8; 2 << 20];
    fs::write(dir.path().join("disk"), &precious).unwrap();
    let plan = drivelab_in(&dir, "plan throughput --target disk --json").succeeds().json();
    assert_eq!(plan["steps"], json!({ "least": 2 * (1 + 5 * 2), "most": 2 * (1 + 25 * 2) }));
    assert_eq!((&plan["purges"], &plan["fixed_bytes_written"]), (&json!(2), &json!(8 << 20)));
    let text = drivelab_in(&dir, "plan pts --target new --size 8MiB");
    text.succeeds().prints("histogram_max").prints("is a file").prints("write cache");
    drivelab_in(&dir, "plan iops --target sim:client,block=4096")
        .succeeds()
        .prints("49 cells")
        .prints("N/A");
    assert_eq!(names_in(dir.path()), ["disk"]);
    assert!(fs::read(dir.path().join("disk")).unwrap() == precious);
}

#[test]
fn only_the_journal_holds_the_arguments_of_a_purge_command() {
    for (program, status) in [("true", 0), ("false", 3)] {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let line = "run latency --size 1MiB --time-scale 0.0001 --max-rounds 1 --out run --purge";
        let mut command = crate::support::drivelab_command();
        command.current_dir(&folder).args(line.split(' '));
        crate::support::run(command.arg(format!("command:{program} --password hunter2")))
            .exits(status);
        let holders = |text: &str| {
            let mut grep = std::process::Command::new("grep");
            crate::support::run(grep.current_dir(&folder).args(["-rlF", text, "run"])).stdout
        };
        assert_eq!(holders("hunter2"), "run/journal.jsonl\n");
        assert!(holders(&format!("{program} …")).contains("report.html"));
    }
}
