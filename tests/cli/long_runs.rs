//! What happens to a run and its folder over a long time: moves, deletions, kills and limits.

use std::fs;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::support::{drivelab_command, drivelab_in, read_json, run, step_rows};

const TWO_JOBS: &str =
    "[global]\ndirect=1\nrate_iops=200\ntime_based\n[short]\nruntime=50ms\n[long]\nruntime=1h\n";

/// Starts `line`, and returns once the journal in `out` has three intervals.
fn start(folder: &TempDir, line: &str) -> Child {
    let mut command = drivelab_command();
    command.current_dir(folder).args(line.split(' ')).args(["--target", "null", "--out", "out"]);
    let child = command
        .args(["--interval", "50ms"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (journal, began) = (folder.path().join("out/journal.jsonl"), Instant::now());
    while fs::read_to_string(&journal).unwrap_or_default().matches("{\"interval\"").count() < 3 {
        assert!(began.elapsed() < Duration::from_secs(60), "no interval came");
        std::thread::sleep(Duration::from_millis(10));
    }
    child
}

fn interrupt(child: Child) -> String {
    run(Command::new("sh").args(["-c", &format!("kill {}", child.id())])).succeeds();
    String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap()
}

fn warning_kinds(run_folder: &Path) -> Vec<Value> {
    let summary = read_json(run_folder.join("summary.json"));
    summary["run_warnings"].as_array().unwrap().iter().map(|it| it["kind"].clone()).collect()
}

/// Runs drivelab under the limit that `ulimit` sets with `limit`.
fn limited(folder: &TempDir, limit: &str, line: &str) -> crate::support::Ran {
    let mut shell = Command::new("bash");
    shell.current_dir(folder).arg("-c").arg(format!("ulimit {limit}; exec \"$0\" {line}"));
    run(shell.arg(drivelab_command().get_program()))
}

#[test]
fn results_follow_a_folder_that_is_renamed() {
    let folder = tempdir().unwrap();
    let child = start(&folder, "io --rate 100 --time 1h");
    fs::rename(folder.path().join("out"), folder.path().join("moved")).unwrap();
    drivelab_in(&folder, "io --target null --bytes 8k --out out").succeeds();
    assert!(interrupt(child).contains("moved/report.html"));
    let status =
        |name: &str| read_json(folder.path().join(name).join("summary.json"))["status"].clone();
    assert_eq!([status("moved"), status("out")], ["interrupted", "complete"]);
}

#[test]
fn a_journal_that_is_deleted_is_written_again() {
    let folder = tempdir().unwrap();
    let (child, out) = (start(&folder, "io --rate 100 --time 1h"), folder.path().join("out"));
    fs::remove_dir_all(&out).unwrap();
    interrupt(child);
    assert!(warning_kinds(&out).contains(&"journal_restored".into()));
    assert!(step_rows(&out)[0].count("ios") >= 15);
}

#[test]
fn a_killed_run_shows_the_step_that_it_was_in() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("a.fio"), TWO_JOBS).unwrap();
    let (mut child, out) = (start(&folder, "job a.fio"), folder.path().join("out"));
    child.kill().and_then(|()| child.wait()).unwrap();
    drivelab_in(&folder, "report out").succeeds().prints("Step 1 is unfinished").prints("long");
    let csv = fs::read_to_string(out.join("steps.csv")).unwrap();
    assert!(csv.contains(",unfinished,0,1,short + long,"), "{csv}");
    assert!(step_rows(&out)[0].count("ios") >= 30);
}

#[test]
fn a_log_that_breaks_is_a_warning_and_the_run_is_complete() {
    let folder = tempdir().unwrap();
    let line =
        "io --target sim:enterprise,capacity=64MiB --rw write --bytes 2GiB --io-log ios --json";
    let document = limited(&folder, "-f 64", line).succeeds().says("ends here").json();
    assert_eq!(
        (&document["complete"], &document["run_warnings"][0]["kind"]),
        (&true.into(), &"log_cut_short".into())
    );
    drivelab_in(&folder, "io-log ios").succeeds().says("cut short");
}

#[test]
fn one_file_that_is_too_large_leaves_the_others_and_no_draft() {
    let folder = tempdir().unwrap();
    drivelab_in(&folder, "io --target null --bytes 8k --out out").succeeds();
    let out = folder.path().join("out");
    ["report.html", "report.xlsx", "summary.json"]
        .iter()
        .for_each(|it| fs::remove_file(out.join(it)).unwrap());
    limited(&folder, "-f 1024", "report out").exits(3).says("report.html");
    let mut names: Vec<_> = fs::read_dir(&out).unwrap().map(|it| it.unwrap().file_name()).collect();
    names.sort();
    assert_eq!(names, ["journal.jsonl", "report.xlsx", "steps.csv", "summary.json", "tables"]);
}

#[test]
fn a_log_cannot_take_the_name_of_a_result() {
    let folder = tempdir().unwrap();
    drivelab_in(&folder, "io --target null --io-log o/steps.csv --out o")
        .exits(2)
        .says("another name");
    assert!(!folder.path().join("o").exists());
}

#[test]
fn a_log_inside_the_folder_moves_with_it_and_its_steps_go_on() {
    let folder = tempdir().unwrap();
    let line = "run latency --quick --target sim:enterprise,capacity=64MiB --io-log a/ios --out a";
    drivelab_in(&folder, line).succeeds();
    let (old, new) = (folder.path().join("a"), folder.path().join("b"));
    let journal = fs::read_to_string(old.join("journal.jsonl")).unwrap();
    fs::write(old.join("journal.jsonl"), &journal[..journal.len() / 2]).unwrap();
    fs::rename(old, &new).unwrap();
    drivelab_in(&folder, "resume b").succeeds();
    let log = drivelab_in(&folder, "io-log b/ios.resume-1").succeeds().stdout.clone();
    let last = log.lines().last().unwrap().split(',').next().unwrap();
    assert_eq!(last.parse::<usize>().unwrap(), step_rows(&new).len());
}

#[test]
fn jobs_keep_their_names_and_one_step_number_in_every_output() {
    let folder = tempdir().unwrap();
    let jobs = "[global]\ndirect=1\nrw=randwrite\nsize=1m\n[journal]\nramp_time=1ms\n[tables]\nramp_time=1ms\n[=later]\nstonewall\n";
    fs::write(folder.path().join("a.fio"), jobs).unwrap();
    drivelab_in(&folder, "job a.fio --target sim:client --io-log ios --out a").succeeds();
    let log = drivelab_in(&folder, "io-log ios").succeeds().stdout.clone();
    let rows = step_rows(folder.path().join("a"));
    let of = |step: &str, name: &str| {
        log.lines().filter(|it| it.starts_with(step) && it.contains(name)).count()
    };
    assert_eq!(
        [of("2,", ",1,\"journal\","), of("2,", ",2,\"tables\","), of("3,", "\"'=later\"")],
        [256; 3]
    );
    let first_ns: u64 = log
        .lines()
        .find(|it| it.starts_with("3,"))
        .unwrap()
        .split(',')
        .nth(2)
        .unwrap()
        .parse()
        .unwrap();
    assert_eq!(
        [rows[1].count("step"), rows[1].count("ios"), rows[2].count("start_ns")],
        [2, 512, first_ns]
    );
    fs::write(folder.path().join("l.toml"), "[[limit]]\ncell = 'tables'\nmin_iops = 1").unwrap();
    let verdict = drivelab_in(&folder, "check a --limits l.toml --json").succeeds().json();
    assert_eq!(verdict["results"].as_array().unwrap().len(), 1);
}

#[test]
fn unlike_mixes_of_one_name_get_no_verdict() {
    let folder = tempdir().unwrap();
    for (name, split) in [("a", "4k/90:64k/10"), ("b", "4k/10:64k/90")] {
        fs::write(
            folder.path().join("a.fio"),
            format!("[j]\nrw=randwrite\nsize=8m\nbssplit={split}"),
        )
        .unwrap();
        drivelab_in(&folder, &format!("job a.fio --target sim:client --out {name}")).succeeds();
    }
    drivelab_in(&folder, "compare a b").exits(2).says("no measured load in common");
}
