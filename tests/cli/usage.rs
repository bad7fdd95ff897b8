//! What holds for the command line as a whole.

use crate::support::drivelab;

#[test]
fn version_is_the_packages() {
    drivelab(&["--version"]).succeeds().prints(env!("CARGO_PKG_VERSION"));
}

#[test]
fn an_unknown_command_is_bad_usage() {
    let ran = drivelab(&["frobnicate"]);
    assert_eq!(ran.exits(2).says("frobnicate").stdout, "");
}
