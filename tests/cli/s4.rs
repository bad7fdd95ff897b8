//! `drivelab run s4` on the simulated drive and on files.

use std::fs;
use std::io::Write;
use std::process::Stdio;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{drivelab_command, drivelab_in, journal_records, read_json, step_rows};

const SHORT: &str = "--config lab.toml --out run --time-scale 0.001 --max-rounds 5 --qd 2 --tc 1";
const FILES: &str = "--lun a.bin --lun b.bin --purge none";

fn folder_with(settings: &str) -> TempDir {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let settings = format!("[s4]\nconditioning_time = '2min'\npoint_time = '1min'\n{settings}");
    fs::write(folder.path().join("lab.toml"), settings).unwrap();
    for (name, mebibytes) in [("a.bin", 16), ("b.bin", 24)] {
        fs::write(folder.path().join(name), vec![7; mebibytes << 20]).unwrap();
    }
    folder
}

#[test]
fn a_simulated_run_finds_a_knee_and_its_commands_get_their_details_as_text() {
    let folder = folder_with(
        r#"data_reduction_command = "echo Ratio; echo 2.5:1"
features = [{ name = "<b>$(touch pasted)", command = 'echo "$DRIVELAB_EVENT $DRIVELAB_EVENT_KIND $DRIVELAB_LUN_1" >seen' }]
failures = [
    { name = "path", hold = "1min", command = "exit 7", restore_command = "touch restored" },
    { name = "stuck", hold = "1min", command = "touch stuck", restore_command = "false" },
    { name = "last path", hold = "1min", command = "touch outage" },
]"#,
    );
    let line = format!("run s4 --target sim:enterprise --capture snia-example {SHORT}");
    drivelab_in(&folder, &line).succeeds().prints("Effect of each event").prints("exit status: 7");
    let path = |name| folder.path().join(name);
    assert_eq!(
        fs::read_to_string(path("seen")).unwrap(),
        "<b>$(touch pasted) feature sim:enterprise\n"
    );
    assert!(path("restored").exists() && !path("pasted").exists());
    assert!(path("stuck").exists() && !path("outage").exists());
    let report = fs::read_to_string(path("run/report.html")).unwrap();
    assert!(report.contains("By a command, which took no simulated time"));
    assert!(!report.contains("at 0 ns"));
    let summary = read_json(path("run/summary.json"));
    assert_eq!([&summary["spec"], &summary["cycles"][0]["variant"]], ["s4", "modelled workload"]);
    assert!(!summary["deviation_kinds"].as_array().unwrap().contains(&"no_knee".into()));
    let is_reduction = |headline: &&Value| headline["name"] == "Data reduction";
    assert_eq!(
        summary["headlines"].as_array().unwrap().iter().find(is_reduction).unwrap()["value"],
        2.5
    );
    assert!(!fs::read_to_string(path("run/report.html")).unwrap().contains("<b>$("));
}

#[test]
fn no_lun_is_written_until_each_is_named() {
    let folder = folder_with("");
    drivelab_in(&folder, &format!("run s4 {SHORT} {FILES} --erase a.bin"))
        .exits(2)
        .says("--erase b.bin");
    drivelab_in(&folder, &format!("run s4 {SHORT} --lun a.bin --lun ./a.bin"))
        .exits(2)
        .says("twice");
    drivelab_in(&folder, "run iops --lun a.bin").exits(2).says("--lun");
    let plan = drivelab_in(&folder, &format!("plan s4 {SHORT} {FILES} --json")).succeeds().json();
    assert_eq!(plan["fixed_bytes_written"], 2 * (40 << 20));
    assert!(fs::read(folder.path().join("a.bin")).unwrap().iter().all(|&byte| byte == 7));
}

#[test]
fn an_interrupted_event_is_undone_and_the_run_resumes_on_all_its_luns() {
    // The first time, the event's command interrupts drivelab, which is its parent.
    let folder = folder_with(
        r#"thread_counts = [1, 2]
[[s4.features]]
name = "first"
command = "echo first >>log"
hold = 0
[[s4.features]]
name = "second"
command = "echo second >>log; test -e once || { touch once; kill -INT $PPID; sleep 600; }"
restore_command = "echo undone >>log"
hold = 0"#,
    );
    let names = "--erase a.bin --erase b.bin";
    drivelab_in(&folder, &format!("run s4 {SHORT} {FILES} {names}")).exits(3).says(names);
    let log = || fs::read_to_string(folder.path().join("log")).unwrap();
    assert_eq!(log(), "first\nsecond\nundone\n");
    drivelab_in(&folder, &format!("resume run {names}")).succeeds().prints("LUN 2");
    assert_eq!(log(), "first\nsecond\nundone\nsecond\nundone\n");

    let run = folder.path().join("run");
    assert_eq!(step_rows(&run)[0].count("bytes_written"), 2 * (40 << 20));
    let steps = journal_records(&run, "step");
    let written = |of: &Value| of["measurement"]["totals"]["write"]["bytes"].as_u64().unwrap();
    assert_eq!([0, 1].map(|lun| written(&steps[0]["members"][lun])), [32 << 20, 48 << 20]);
    let samples = journal_records(&run, "interval");
    let of_fill = samples.iter().filter(|sample| sample["label"]["phase"] == "precondition");
    let sampled =
        of_fill.filter_map(|sample| sample["interval"]["totals"]["write"]["bytes"].as_u64());
    assert_eq!(sampled.sum::<u64>(), 80 << 20);
}

#[test]
fn a_prompt_waits_for_its_answer_and_is_refused_with_nobody_to_ask() {
    let folder = folder_with(
        "thread_counts = [1]\nfailures = [{ name = 'cable', prompt = 'Pull cable A' }]",
    );
    let line = format!("run s4 --target sim:enterprise {SHORT}");
    drivelab_in(&folder, &line).exits(2).says("prompt");
    let mut command = drivelab_command();
    command.current_dir(&folder).args(line.split(' '));
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(b"\n").unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.success()
            && String::from_utf8_lossy(&output.stderr).contains("NOW: Pull cable A")
    );
    let notes = journal_records(folder.path().join("run"), "note");
    let operator_steps = notes.iter().find_map(|note| note["action"]["deeds"].as_array()).unwrap();
    assert_eq!((operator_steps.len(), &operator_steps[0]["failure"]), (1, &Value::Null));
}
