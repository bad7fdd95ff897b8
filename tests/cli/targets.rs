//! Files as targets, and the commands that only look.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use tempfile::TempDir;

use crate::support::{drivelab, drivelab_command, drivelab_in, run};

const FILE_BYTES: usize = 1 << 20;
const WRITE: &str = "io --rw write --bs 64k --bytes 64k";

/// A folder on a real file system, holding `data.img`.
fn folder() -> TempDir {
    let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    fs::write(folder.path().join("data.img"), vec![7; FILE_BYTES]).unwrap();
    folder
}

fn is_untouched(folder: &TempDir) -> bool {
    fs::read(folder.path().join("data.img")).unwrap() == vec![7; FILE_BYTES]
}

fn entries(folder: &Path) -> usize {
    fs::read_dir(folder).unwrap().count()
}

#[test]
fn an_existing_file_is_written_only_when_named_and_never_resized() {
    let folder = folder();
    for (options, cause) in [
        ("", "add --erase data.img"),
        ("--size 1MiB", "add --erase data.img"),
        ("--erase other.img", "\"other.img\" does not name"),
        ("--erase data.img --size 2MiB", "does not resize"),
        ("--erase data.img --size 4k", "does not resize"),
        ("--erase data.img --power-state 1", "needs an NVMe drive"),
    ] {
        drivelab_in(&folder, &format!("{WRITE} --target data.img {options}")).exits(2).says(cause);
    }
    drivelab_in(&folder, "io --rw read --bytes 64k --target data.img").succeeds();
    assert!(is_untouched(&folder));
    drivelab_in(&folder, &format!("{WRITE} --target data.img --erase data.img")).succeeds();
    assert!(!is_untouched(&folder));
    assert_eq!(fs::read(folder.path().join("data.img")).unwrap().len(), FILE_BYTES);
}

#[test]
#[cfg_attr(not(feature = "full-tests"), ignore = "needs script; ci/test runs it")]
fn at_a_terminal_the_name_is_asked_for() {
    let folder = folder();
    let answer = |text: &str| {
        let mut answers = tempfile::NamedTempFile::new().unwrap();
        writeln!(answers, "{text}").unwrap();
        run(Command::new("script")
            .args(["-qec", &format!("\"$DRIVELAB\" {WRITE} --target data.img"), "/dev/null"])
            .env("DRIVELAB", drivelab_command().get_program())
            .stdin(answers.reopen().unwrap())
            .current_dir(&folder))
    };
    answer("yes").exits(2).prints("This destroys all data").prints("type data.img");
    assert!(is_untouched(&folder));
    answer("data.img").succeeds();
    assert!(!is_untouched(&folder));
}

#[test]
fn what_is_no_target_is_refused_and_nothing_is_created() {
    let folder = folder();
    std::os::unix::fs::symlink("gone", folder.path().join("link")).unwrap();
    for (options, cause) in [
        ("--target new.img", "add --size"),
        ("--target new.img --size 100", "less than one block"),
        ("--target new.img --size 1000PB", "free"),
        ("--target link --size 1MiB", "link to nothing"),
        ("--target .", "is a folder"),
        ("--target sim:clinet", "did you mean \"client\""),
        ("--target sim:hdd,block=64k", "512, 1024, 2048 or 4096"),
        ("--target null,capacity=1G --size 2G", "give only one"),
    ] {
        drivelab_in(&folder, &format!("{WRITE} {options}")).exits(2).says(cause);
    }
    assert_eq!(entries(folder.path()), 2);
}

#[test]
fn a_locked_file_is_refused_under_another_name() {
    let folder = folder();
    fs::hard_link(folder.path().join("data.img"), folder.path().join("alias")).unwrap();
    let holder = File::open(folder.path().join("data.img")).unwrap();
    holder.lock().unwrap();
    drivelab_in(&folder, &format!("{WRITE} --target alias --erase alias")).exits(2).says("in use");
    assert!(is_untouched(&folder));
}

#[test]
fn a_sparse_file_gets_a_warning_and_a_filled_one_does_not() {
    let folder = folder();
    File::create(folder.path().join("sparse")).unwrap().set_len(1 << 20).unwrap();
    drivelab_in(&folder, "identify sparse").succeeds().says("never written");
    drivelab_in(&folder, &format!("{WRITE} --target new.img --size 1MiB")).succeeds();
    let identified = drivelab_in(&folder, "identify new.img --json");
    assert_eq!(identified.json()["capacity_bytes"], 1 << 20);
    assert!(!identified.stderr.contains("never written"), "{identified}");
}

#[test]
fn a_killed_run_leaves_no_scratch_file() {
    let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let real_path = folder.path().canonicalize().unwrap();
    let mut child = (drivelab_command().current_dir(&folder).stderr(Stdio::null()))
        .args(["io", "--rw", "randread", "--size", "1MiB", "--time", "10min"])
        .spawn()
        .unwrap();
    let has_scratch_file = |pid: u32| {
        let open_files = fs::read_dir(format!("/proc/{pid}/fd")).unwrap().flatten();
        let mut paths = open_files.filter_map(|file| fs::read_link(file.path()).ok());
        paths.any(|path| path.starts_with(&real_path))
    };
    while !has_scratch_file(child.id()) {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::sleep(Duration::from_millis(20));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(entries(folder.path()), 0);
}

#[test]
fn identify_describes_a_simulated_drive_as_simulated() {
    let drive = drivelab(&["identify", "sim:client,capacity=64MiB,block=4k", "--json"]).json();
    assert_eq!((&drive["backend"], &drive["write_cache"]), (&"sim".into(), &"enabled".into()));
    assert_eq!([&drive["capacity_bytes"], &drive["block_bytes"]], [64 << 20, 4096]);
    assert_eq!(drive["health"]["host_bytes_written"], 0);
    drivelab(&["identify", "sim:hdd"]).succeeds().prints("Simulated hdd drive");
}

#[test]
fn a_name_cannot_carry_control_sequences_to_the_terminal() {
    let folder = folder();
    let path = folder.path().join("a\x1b[2Jb");
    fs::rename(folder.path().join("data.img"), &path).unwrap();
    let path = path.to_str().unwrap();
    drivelab(&["identify", path]).succeeds().prints(r"a\u{1b}[2Jb");
    let refused = drivelab(&["io", "--rw", "write", "--target", path]);
    assert!(!refused.exits(2).stderr.contains('\x1b'), "{refused}");
}

#[test]
fn doctor_fails_only_for_a_target_that_cannot_be_tested() {
    let folder = folder();
    assert_eq!(drivelab_in(&folder, "doctor data.img --json").succeeds().json()["ready"], true);
    drivelab_in(&folder, "doctor missing.img").exits(1).prints("PROBLEM").prints("Fix:");
}
