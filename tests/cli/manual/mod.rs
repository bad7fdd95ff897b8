//! Runs the commands of the README and the manual, and follows their links. The tests in src/cli/
//! parse every command, also those that cannot be run here.

mod links;
#[path = "../../support/manual.rs"]
mod text;

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::run::workspace;
use crate::support::{Ran, drivelab_command, drivelab_in, run};

/// Makes the files that the commands take for granted.
const FURNISH: &str = include_str!("furnish.sh");

/// A line with any of these could reach a real drive.
const SIGNS_OF_A_DRIVE: [&str; 5] = ["0000:", "/dev/", "--erase", "sudo ", "$serial"];

/// The start of each other line that is not run, and why.
const NOT_RUN: [(&str, &str); 9] = [
    ("drivelab serve ", "it never ends; the tests of the model run it"),
    ("cargo install ", "a release build: ci/release-check runs it"),
    ("ci/deb", "a release build: ci/release-check runs it"),
    ("ci/test", "it runs this test"),
    ("ci/guest", "the guest tests run it"),
    ("cargo ", "it would wait for the build that runs this test"),
    ("DRIVELAB_SEEDS=100 cargo ", "the same"),
    ("chromium ", "the browser tests print reports"),
    ("fio job.fio ", "the rounds that follow need five minutes of it"),
];

/// What is run in place of a command that takes a minute.
const SHORTENED: [(&str, &str); 1] = [(
    "cargo run --release -- run iops --quick",
    "drivelab run iops --quick --time-scale 0.00002 --size 8MiB",
)];

/// The examples that show a verdict of no.
const EXIT_WITH_1: [&str; 1] = ["drivelab compare old new"];

fn bash(folder: &Path, script: &str) -> Ran {
    let drivelab = drivelab_command();
    let binaries = Path::new(drivelab.get_program()).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let mut bash = Command::new("bash");
    bash.current_dir(folder).env("PATH", path).env("HOME", folder);
    run(bash.args(["-e", "-o", "pipefail", "-c", script]))
}

#[test]
#[cfg_attr(not(feature = "full-tests"), ignore = "needs fio and jq; ci/test runs it")]
fn every_command_that_needs_no_real_drive_works() {
    let (mut ran, mut excuses_used) = (0, Vec::new());
    for (_, markdown) in text::pages() {
        let folder = workspace();
        let limits = text::blocks(&markdown).into_iter().find(|block| is_limits(&block.1));
        if let Some((_, limits)) = limits {
            fs::write(folder.path().join("data-sheet.toml"), limits).unwrap();
        }
        for line in text::command_lines(&markdown) {
            let line = SHORTENED.iter().fold(line, |line, (long, short)| line.replace(long, short));
            if let Some((start, _)) = NOT_RUN.iter().find(|(start, _)| line.starts_with(start)) {
                excuses_used.push(*start);
            } else if !SIGNS_OF_A_DRIVE.iter().any(|sign| line.contains(sign)) {
                let words = shlex::try_quote(&line).unwrap();
                bash(folder.path(), &format!("{FURNISH}\nfurnish {words}")).succeeds();
                let status = EXIT_WITH_1.iter().any(|start| line.starts_with(start)).into();
                bash(folder.path(), &line).exits(status);
                ran += 1;
            }
        }
    }
    assert!(ran > 25, "only {ran} commands were run");
    for (start, why) in NOT_RUN {
        assert!(excuses_used.contains(&start), "no line needs the excuse for `{start}`: {why}");
    }
}

/// The limits files are used by the commands of their pages.
#[test]
fn every_settings_file_and_table_is_accepted() {
    let (folder, mut accepted) = (workspace(), 0);
    for (language, text) in text::pages().iter().flat_map(|(_, page)| text::blocks(page)) {
        let line = match language.as_str() {
            "toml" if !is_limits(&text) => "plan latency --target null --config example",
            "csv" => "capture show example",
            _ => continue,
        };
        fs::write(folder.path().join("example"), text).unwrap();
        drivelab_in(&folder, line).succeeds();
        accepted += 1;
    }
    assert!(accepted >= 3);
}

fn is_limits(text: &str) -> bool {
    text.contains("[[limit]]")
}
