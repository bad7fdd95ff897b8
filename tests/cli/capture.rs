//! `capture show` and `capture import`.

use std::fs::{self, File};
use std::process::Command;

use serde_json::json;
use tempfile::TempDir;

use crate::support::{drivelab_command, drivelab_in, run};

const TRACE: &str = "\
TIME(s)     COMM      PID   DISK  T SECTOR  BYTES  LAT(ms)
0.001000    db        10    sda   R 8       4096   1.00
rubbish
2.000000    \x1b[2Jbad  11    sda   W 64      8192   3.00
";

fn folder() -> TempDir {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("trace.txt"), TRACE).unwrap();
    folder
}

#[test]
#[cfg_attr(not(feature = "full-tests"), ignore = "needs fio and zstd; ci/test runs it")]
fn a_trace_its_capture_and_packed_standard_input_show_the_same() {
    let folder = folder();
    let shown =
        drivelab_in(&folder, "capture show trace.txt --json").succeeds().says("line 3").json();
    let fields = [
        "requests",
        "reads",
        "writes",
        "bytes_read",
        "bytes_written",
        "duration_s",
        "mean_response_s",
        "skipped_lines",
    ];
    assert_eq!(
        json!(fields.map(|field| &shown[field])),
        json!([2, 1, 1, 4096, 8192, 2.0, 0.002, 1])
    );
    drivelab_in(&folder, "capture import trace.txt --out saved").succeeds();
    assert_eq!(drivelab_in(&folder, "capture show saved --json").json(), shown);

    for (packer, file) in [("gzip", "saved.gz"), ("zstd", "saved.zst")] {
        run(Command::new(packer).args(["--keep", "saved"]).current_dir(&folder)).succeeds();
        let packed = File::open(folder.path().join(file)).unwrap();
        assert_eq!(
            run(drivelab_command().args(["capture", "show", "-", "--json"]).stdin(packed)).json(),
            shown
        );
    }
}

#[test]
fn a_process_name_cannot_steer_the_terminal() {
    let folder = folder();
    let shown = drivelab_in(&folder, "capture show trace.txt");
    assert!(!shown.succeeds().prints("\\u{1b}[2Jbad").stdout.contains('\x1b'));
}

#[test]
fn nothing_is_overwritten_unasked() {
    let folder = folder();
    drivelab_in(&folder, "capture import trace.txt --out trace.txt --overwrite")
        .exits(2)
        .says("one of the inputs");
    fs::write(folder.path().join("notes"), "mine").unwrap();
    drivelab_in(&folder, "capture import trace.txt --out notes").exits(2).says("--overwrite");
    drivelab_in(&folder, "capture import trace.txt --process nobody --out notes --overwrite")
        .exits(2)
        .says("has db");
    assert_eq!(fs::read_to_string(folder.path().join("notes")).unwrap(), "mine");
    drivelab_in(&folder, "capture record trace.txt --out live").exits(2).says("not a block device");
}

#[test]
#[cfg_attr(not(feature = "full-tests"), ignore = "needs fio and zstd; ci/test runs it")]
fn a_log_that_fio_wrote_has_fio_s_own_counts() {
    let folder = folder();
    let job = "--name=a --filename=data --size=2m --rw=randrw --bssplit=4k/70:64k/30 --write_iolog=io.log --output-format=json";
    let fio = run(Command::new("fio").args(job.split(' ')).current_dir(&folder)).succeeds().json();
    let shown = drivelab_in(&folder, "capture show io.log --json").succeeds().json();
    let (read, write) = (&fio["jobs"][0]["read"], &fio["jobs"][0]["write"]);
    assert_eq!(
        ["reads", "writes", "bytes_read", "bytes_written"].map(|field| &shown[field]),
        [&read["total_ios"], &write["total_ios"], &read["io_bytes"], &write["io_bytes"]]
    );
}
