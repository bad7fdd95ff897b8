//! What a release has stored or offered keeps working. docs/development.md says how fixtures change.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{drivelab_in, read_json};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

/// Copies a folder, and unpacks its `.gz` files.
fn unpack(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() {
            unpack(&from, &to);
        } else if from.extension().is_some_and(|extension| extension == "gz") {
            let mut packed = flate2::read::GzDecoder::new(File::open(from).unwrap());
            std::io::copy(&mut packed, &mut File::create(to.with_extension("")).unwrap()).unwrap();
        } else {
            fs::copy(from, to).unwrap();
        }
    }
}

fn format_1() -> TempDir {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    unpack(&fixture("format-1"), folder.path());
    folder
}

/// Objects may have gained fields; all else is as it was.
fn assert_holds(now: &Value, stored: &Value, place: &str) {
    match (now, stored) {
        (Value::Object(now), Value::Object(stored)) => {
            for (key, value) in stored {
                let place = format!("{place}/{key}");
                assert_holds(
                    now.get(key).unwrap_or_else(|| panic!("{place} is gone")),
                    value,
                    &place,
                );
            }
        }
        // A summary now holds every warning.
        (Value::Array(now), Value::Array(stored)) if place.ends_with("/0/warnings") => {
            assert!(stored.iter().all(|warning| now.contains(warning)), "{place}");
        }
        (Value::Array(now), Value::Array(stored)) if now.len() == stored.len() => {
            for (index, (now, stored)) in now.iter().zip(stored).enumerate() {
                assert_holds(now, stored, &format!("{place}/{index}"));
            }
        }
        _ => assert_eq!(now, stored, "{place}"),
    }
}

fn rows(text: &str) -> Value {
    let mut table = csv::Reader::from_reader(text.as_bytes());
    let names = table.headers().unwrap().clone();
    let row = |cells: csv::StringRecord| names.iter().zip(&cells).collect::<Value>();
    table.records().map(|cells| row(cells.unwrap())).collect()
}

#[test]
fn run_folders_of_format_1_give_the_results_that_were_stored_with_them() {
    let fixtures = format_1();
    for name in ["io", "latency", "dirth", "rwsw-replay", "emerald", "s4", "job", "interrupted"] {
        let run = fixtures.path().join(name);
        let take = |file: &str| {
            let text = fs::read_to_string(run.join(file)).unwrap();
            fs::remove_file(run.join(file)).unwrap();
            if file.ends_with(".csv") { rows(&text) } else { text.parse().unwrap() }
        };
        let derived = || Value::from(["summary.json", "steps.csv", "power.csv"].map(take));
        let stored = derived();
        drivelab_in(&fixtures, &format!("report {name}")).succeeds();
        assert_holds(&derived(), &stored, name);
        assert!(run.join("report.html").exists() && run.join("report.xlsx").exists());
    }
}

#[test]
fn a_run_of_format_1_can_be_resumed_and_compared_with_a_stored_one() {
    let fixtures = format_1();
    assert_eq!(
        drivelab_in(&fixtures, "resume interrupted --json").succeeds().json()["complete"],
        true
    );
    drivelab_in(&fixtures, "compare latency interrupted").succeeds();
}

#[test]
fn a_capture_of_format_1_gives_the_figures_that_were_stored_with_it() {
    let fixtures = format_1();
    let shown = drivelab_in(&fixtures, "capture show db.capture --json").succeeds().json();
    assert_holds(&shown, &read_json(fixtures.path().join("db.json")), "db.capture");
}

#[test]
fn an_io_log_of_format_1_gives_the_rows_that_were_stored_with_it() {
    let fixtures = format_1();
    let stored = rows(&fs::read_to_string(fixtures.path().join("ios.csv")).unwrap());
    assert_holds(&rows(&drivelab_in(&fixtures, "io-log ios").succeeds().stdout), &stored, "ios");
}

#[test]
fn an_io_log_of_format_2_gives_the_rows_that_were_stored_with_it() {
    let stored = rows(&fs::read_to_string(fixture("format-2/ios.csv")).unwrap());
    assert_holds(
        &rows(&drivelab_in(fixture("format-2"), "io-log ios").succeeds().stdout),
        &stored,
        "ios",
    );
}

/// Each heading of a list in square brackets, with the words under it.
fn sections(name: &str) -> Vec<(String, Vec<String>)> {
    let text = fs::read_to_string(fixture(name)).unwrap();
    let section = |text: &str| {
        let (heading, words) = text.split_once("]\n").unwrap();
        (heading.to_owned(), words.split_whitespace().map(String::from).collect())
    };
    let sections: Vec<_> = text.split("\n[").skip(1).map(section).collect();
    assert!(!sections.is_empty());
    sections
}

#[test]
fn every_released_command_still_has_its_flags() {
    for (command, flags) in sections("flags.txt") {
        let help = drivelab_in(fixture(""), &format!("{command} --help"));
        let lines = help.succeeds().stdout.lines();
        let offered: Vec<&str> = lines.filter_map(|line| line.split_whitespace().next()).collect();
        for flag in flags {
            assert!(offered.contains(&flag.as_str()), "`{command}` has lost {flag}");
        }
    }
}

#[test]
fn every_released_json_output_still_has_its_fields() {
    let fixtures = format_1();
    for (command, pointers) in sections("fields.txt") {
        let output = drivelab_in(&fixtures, &format!("{command} --json")).json();
        for pointer in pointers {
            assert!(
                output.pointer(&pointer.replace("%20", " ")).is_some(),
                "`{command}` has lost {pointer}"
            );
        }
    }
}
