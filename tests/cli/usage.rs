//! What holds for the command line as a whole.

use crate::support::drivelab;

#[test]
fn version_is_the_packages() {
    drivelab(&["--version"]).succeeds().prints(env!("CARGO_PKG_VERSION"));
}

#[test]
fn a_specification_that_the_test_would_ignore_is_refused() {
    for test in [&["emerald"][..], &["s4"], &["rwsw-dirth", "--capture", "snia-example"]] {
        let line = [&["plan", "--target", "null", "--spec", "pts-c-1.0"], test].concat();
        drivelab(&line).exits(2).says("leave --spec out");
    }
}

#[test]
fn an_unknown_command_is_bad_usage() {
    let ran = drivelab(&["frobnicate"]);
    assert_eq!(ran.exits(2).says("frobnicate").stdout, "");
}
