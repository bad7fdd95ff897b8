//! The size limits that docs/input-files.md states.

use std::fs::{self, File};

use crate::support::drivelab_in;

/// A file of zeroes that is within its limit is read, and so refused for another reason.
#[test]
fn a_file_over_its_limit_is_refused_unread() {
    let manual = include_str!("../../docs/input-files.md");
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let file = File::create(folder.path().join("big")).unwrap();
    for (line, bytes_max, limit) in [
        ("plan iops --target null --config big", 1u64 << 20, "1 MiB"),
        ("check run --limits big", 1 << 20, "1 MiB"),
        ("job big --target null", 1 << 20, "1 MiB"),
        ("steady big", 1 << 30, "1 GiB"),
        ("power show big", 4 << 40, "4 TiB"),
    ] {
        file.set_len(bytes_max).unwrap();
        drivelab_in(&folder, line).exits(2).says("binary data");
        file.set_len(bytes_max + 1).unwrap();
        drivelab_in(&folder, line).exits(2).says(&format!("larger than the limit of {limit}"));
        assert!(manual.contains(&format!("| {limit}")), "{limit}");
    }
}

#[test]
fn an_endless_line_or_series_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let line = format!("t (s),P (W)\n0,5\n1,5\n2,{}", "5".repeat(1 << 20));
    fs::write(folder.path().join("line"), line).unwrap();
    drivelab_in(&folder, "power show line").exits(2).says("line 4: the line is longer than 1 MiB");
    fs::write(folder.path().join("series"), "1\n".repeat(2_000_001)).unwrap();
    drivelab_in(&folder, "steady series").exits(2).says("line 2000001: there are over 2000000");
}
