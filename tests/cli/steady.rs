//! `drivelab steady`.

use std::fs::{self, File};
use std::process::Command;

use crate::support::{drivelab_command, drivelab_in, read_json, run};

fn folder_with(text: impl AsRef<[u8]>) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("series"), text).unwrap();
    folder
}

#[test]
fn the_first_steady_window_is_reported() {
    let folder = folder_with("300\n200\n100\n100\n118\n100\n100\n100\n");
    let verdict = drivelab_in(&folder, "steady series --json").exits(0).json();
    assert_eq!(verdict["reached"], true);
    let fields = ["first_round", "last_round", "average", "range", "slope_excursion"];
    for (field, expected) in fields.into_iter().zip([3.0, 7.0, 103.6, 18.0, 0.0]) {
        assert!((verdict[field].as_f64().unwrap() - expected).abs() < 1e-9, "{field}: {verdict}");
    }
    drivelab_in(&folder, "steady series").prints("reached in rounds 3 to 7 of 8").prints("103.600");
}

#[test]
fn a_slope_from_standard_input_exits_with_1() {
    let folder = folder_with("106,103,100,97,94");
    let input = File::open(folder.path().join("series")).unwrap();
    let verdict =
        run(drivelab_command().args(["steady", "-", "--json"]).stdin(input)).exits(1).json();
    assert_eq!(verdict["reached"], false);
    assert_eq!(verdict["slope_excursion"], 12.0);
}

#[test]
fn what_cannot_be_judged_exits_with_2() {
    drivelab_in(folder_with("1\n2\n3\n4\n").path(), "steady series").exits(2).says("4 round(s)");
    drivelab_in(folder_with("1\n1\nn/a\n1\n1\n1\n").path(), "steady series")
        .exits(2)
        .says("line 3");
    drivelab_in(folder_with("").path(), "steady missing").exits(2).says("missing: cannot read it");
    drivelab_in(folder_with("").path(), "steady series series").exits(2).says("named twice");
}

#[test]
fn flags_settle_what_a_spreadsheet_leaves_open() {
    let folder = folder_with(
        [b"Lauf;\xc1\xe5\xe4\xe0;B\r\n".as_slice(), &b"1;16.500;2\r\n".repeat(5)].concat(),
    );
    drivelab_in(&folder, "steady series").exits(2).says("--column");
    drivelab_in(&folder, "steady series --column 2").exits(2).says("--decimal comma");
    let line = "steady series --column беда --encoding cp1251 --decimal comma --json";
    assert_eq!(drivelab_in(&folder, line).exits(0).json()["average"], 16500.0);
}

/// However busy the host is, fio's logs must agree with fio's own count of IOs.
#[test]
#[cfg_attr(not(feature = "full-tests"), ignore = "needs fio; ci/test runs it")]
fn fio_logs_of_single_ios_add_up_to_its_own_total() {
    let folder = tempfile::tempdir().unwrap();
    let job = "--name=a --filename=scratch --size=1M --rw=randrw --numjobs=2 --rate_iops=100,100 \
               --write_iops_log=a --group_reporting --output-format=json --output=fio.json";
    run(Command::new("fio").args(job.split_whitespace()).current_dir(&folder)).succeeds();
    let totals = &read_json(folder.path().join("fio.json"))["jobs"][0];
    let ios = ["read", "write"].map(|direction| totals[direction]["total_ios"].as_f64().unwrap());

    // IOs far beyond the end make every real one fall into five whole rounds of an hour.
    fs::write(folder.path().join("end.log"), "18000000, 1, 0, 4096, 0\n".repeat(2)).unwrap();
    let line = "steady a_iops.1.log a_iops.2.log end.log --round 1h --json";
    let verdict = drivelab_in(&folder, line).exits(1).json();
    assert_eq!((verdict["average"].as_f64().unwrap() * 18_000.0).round(), ios[0] + ios[1]);
}
