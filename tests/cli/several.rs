//! `drivelab run` with several targets, on simulated drives and files.

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};
use tempfile::{TempDir, tempdir};

use crate::support::{drivelab_command, drivelab_in, read_json, run};

const SHORT: &str = "run latency --time-scale 0.0002 --max-rounds 5 --out lab";
const SIM: &str = "--target sim:enterprise,capacity=32MiB";
const FILE_BYTES: usize = 2 << 20;

fn with_files() -> TempDir {
    let dir = tempdir().unwrap();
    for name in ["a.img", "b.img"] {
        fs::write(dir.path().join(name), vec![7; FILE_BYTES]).unwrap();
    }
    dir
}

fn is_untouched(file: impl AsRef<Path>) -> bool {
    fs::read(file).unwrap() == vec![7; FILE_BYTES]
}

#[test]
fn each_drive_gets_the_run_that_it_would_have_alone() {
    let dir = tempdir().unwrap();
    let line = format!("{SHORT} {SIM} {SIM},slowdown=2 --hdr-log all.hlog");
    drivelab_in(&dir, &line)
        .succeeds()
        .prints("2 of 2 runs are complete")
        .says("[2-sim-enterprise] complete");
    drivelab_in(&dir, &format!("{SHORT} {SIM},slowdown=2").replace("lab", "alone")).succeeds();
    let figures =
        |folder: &str| read_json(dir.path().join(folder).join("summary.json"))["headlines"].clone();
    assert_eq!(figures("lab/2-sim-enterprise"), figures("alone"));
    assert_ne!(figures("lab/1-sim-enterprise"), figures("alone"));
    assert!(dir.path().join("lab/2-sim-enterprise/all.hlog").is_file());
    let index = fs::read_to_string(dir.path().join("lab/index.html")).unwrap();
    assert!(index.contains(r#"href="./1-sim-enterprise/report.html""#));
    drivelab_in(&dir, &line).exits(2).says("already holds runs");
}

#[test]
fn plan_takes_the_same_targets() {
    let dir = with_files();
    let line = format!("{SHORT} {SIM} --target a.img --erase a.img --json").replace("run", "plan");
    let plans = drivelab_in(&dir, &line).succeeds().json()["plans"].clone();
    // Twice the capacity.
    assert_eq!([0, 1].map(|n| plans[n]["fixed_bytes_written"].clone()), [64 << 20, 2 * FILE_BYTES]);
    assert!(is_untouched(dir.path().join("a.img")) && !dir.path().join("lab").exists());
}

#[test]
fn nothing_is_written_unless_every_target_is_named_and_distinct() {
    let dir = with_files();
    let path = |name: &str| dir.path().join(name);
    std::os::unix::fs::symlink("a.img", path("link")).unwrap();
    fs::hard_link(path("a.img"), path("twin")).unwrap();
    fs::create_dir(path("sub")).unwrap();
    fs::copy(path("a.img"), path("sub/a.img")).unwrap();
    for (options, message) in [
        ("--target b.img", "--erase b.img"),
        ("--target b.img --erase c.img", "\"c.img\" does not name"),
        ("--target sub/a.img", "--erase a.img"),
        ("--target link --erase link", "the same drive"),
        ("--target twin --erase twin", "the same drive"),
        ("--target missing.img", "does not exist"),
        ("--target b.img --erase b.img --cores 4000", "cannot poll on CPU 4000"),
        ("--target null --verify --amount 1GiB", "No target was written"),
        ("--erase b.img", "one --target for each"),
    ] {
        drivelab_in(&dir, &format!("{SHORT} --target a.img --erase a.img {options}"))
            .exits(2)
            .says(message);
        assert!(["a.img", "b.img", "sub/a.img"].map(path).iter().all(is_untouched), "{options}");
        assert!(!path("lab").exists(), "{options}");
    }
    drivelab_in(&dir, &format!("{SHORT} --size 2MiB --target new.img --target a.img")).exits(2);
    assert!(!path("new.img").exists());
}

#[test]
fn one_failure_stops_no_other_and_is_resumed_alone() {
    let dir = with_files();
    let line = format!("{SHORT} --target a.img --target b.img --erase b.img --erase a.img --json");
    let purge = r#"command:[ -e mended ] || [ "${DRIVELAB_PATH##*/}" = b.img ]"#;
    let ran =
        run(drivelab_command().current_dir(&dir).args(line.split(' ')).args(["--purge", purge]));
    let runs =
        ran.exits(3).says("drivelab resume lab/1-a.img --erase a.img").json()["runs"].clone();
    assert_eq!([0, 1].map(|run| runs[run]["summary"]["status"].clone()), ["failed", "complete"]);
    assert!(is_untouched(dir.path().join("a.img")) && !is_untouched(dir.path().join("b.img")));

    fs::write(dir.path().join("mended"), "").unwrap();
    drivelab_in(&dir, "resume lab --erase a.img").exits(2).says("drivelab resume lab/1-a.img");
    drivelab_in(&dir, "resume lab/1-a.img --erase a.img").succeeds().says("drivelab report lab");
    drivelab_in(&dir, "report lab").succeeds().prints("2 of 2 runs are complete");
}

#[test]
fn ctrl_c_stops_them_all_with_their_results() {
    let dir = tempdir().unwrap();
    let mut command = drivelab_command();
    command.current_dir(&dir).args(format!("run iops {SIM} {SIM} --out lab").split(' '));
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut stderr = BufReader::new(child.stderr.take().unwrap());
    let started =
        stderr.by_ref().lines().map(Result::unwrap).filter(|line| line.contains("starting"));
    assert_eq!(started.take(2).count(), 2);
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    let mut rest = String::new();
    stderr.read_to_string(&mut rest).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(3), "{rest}");
    for folder in ["lab/1-sim-enterprise", "lab/2-sim-enterprise"] {
        assert_eq!(
            read_json(dir.path().join(folder).join("summary.json"))["status"],
            "interrupted"
        );
        assert!(rest.contains(&format!("drivelab resume {folder}")), "{rest}");
    }
    assert!(dir.path().join("lab/index.html").is_file());
}
