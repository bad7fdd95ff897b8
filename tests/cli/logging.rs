//! `-v` and `--log`.

use std::fs;

use crate::support::drivelab_in;

const RUN: &str = "run latency --target sim:enterprise --quick --max-rounds 1 --json";

#[test]
fn the_log_has_each_purge_and_no_io_and_is_absent_without_a_flag() {
    let folder = tempfile::tempdir().unwrap();
    let quiet = drivelab_in(&folder, &format!("{RUN} --out a"));
    assert!(!quiet.succeeds().stderr.contains("INFO"));
    let filed = drivelab_in(&folder, &format!("{RUN} --out b --log log"));
    assert!(!filed.succeeds().stderr.contains("INFO"));
    let verbose = drivelab_in(&folder, &format!("-v --log log {RUN} --out c"));
    verbose.succeeds().says("the purge has ended");
    assert_eq!(verbose.json()["steps"], quiet.json()["steps"]);
    let log = fs::read_to_string(folder.path().join("log")).unwrap();
    assert_eq!([log.matches("INFO purging").count(), log.matches("has started").count()], [2, 2]);
    assert!(log.lines().count() < 12, "{log}");
}

#[test]
fn a_refusal_of_the_in_use_check_is_logged_with_its_reason() {
    let folder = tempfile::tempdir().unwrap();
    let file = fs::File::create(folder.path().join("data")).unwrap();
    file.set_len(1 << 20).unwrap();
    file.lock().unwrap();
    let refused = drivelab_in(&folder, "io --target data --rw write --erase data -v");
    refused.exits(2).says("in-use check: refused");
}

#[test]
fn a_file_that_is_no_log_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("notes"), "mine").unwrap();
    drivelab_in(&folder, "example-config --log notes").exits(2).says("notes is no drivelab log");
    assert_eq!(fs::read(folder.path().join("notes")).unwrap(), b"mine");
}
