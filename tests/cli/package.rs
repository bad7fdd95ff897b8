//! The Debian package, built from the binary under test and used outside the checkout.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::support::{Ran, drivelab, drivelab_command, read_json, run};

/// The package, unpacked: its files, and its `DEBIAN` folder.
static UNPACKED: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("package");
    let _ = fs::remove_dir_all(&folder);
    let mut build = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/ci/deb"));
    build.env("DPKG_DEB_COMPRESSOR_TYPE", "none").arg("--out").arg(&folder);
    let built = run(build.arg("--binary").arg(drivelab_command().get_program()));
    let (package, root) = (built.succeeds().stdout.trim(), folder.join("root"));
    run(Command::new("dpkg-deb").args(["--raw-extract", package]).arg(&root)).succeeds();
    root
});

fn read(file: &str) -> String {
    fs::read_to_string(UNPACKED.join(file)).unwrap()
}

fn shell(name: &str, script: &str) -> Ran {
    run(Command::new(name).current_dir(&*UNPACKED).args(["-c", script]))
}

#[test]
#[cfg_attr(not(feature = "full-tests"), ignore = "needs dpkg, man and zsh; ci/test runs it")]
fn its_binary_runs_the_main_job_alone_in_an_empty_folder() {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(UNPACKED.join("usr/bin/drivelab"), folder.path().join("drivelab")).unwrap();
    let mut job = Command::new("/bin/sh");
    let line = "./drivelab run iops --quick --time-scale 0.00002 --size 8MiB --out run";
    run(job.env_clear().current_dir(&folder).args(["-c", line])).succeeds().prints("Report: run/");
    assert_eq!(read_json(folder.path().join("run/summary.json"))["complete"], true);
    let report = fs::read_to_string(folder.path().join("run/report.html")).unwrap();

    let version = report.split("* plotly.js v").nth(1).unwrap().lines().next().unwrap();
    let copyright = read("usr/share/doc/drivelab/copyright");
    assert!(copyright.contains(&format!("plotly.js {version}")), "credit plotly.js {version}");
}

#[test]
#[cfg_attr(not(feature = "full-tests"), ignore = "needs dpkg, man and zsh; ci/test runs it")]
fn it_names_its_version_libraries_and_licences() {
    let control = read("DEBIAN/control");
    assert!(control.contains(concat!("\nVersion: ", env!("CARGO_PKG_VERSION"), "\n")), "{control}");
    assert!(control.contains("\nDepends: libc6 (>= "), "{control}");
    shell("sh", "md5sum --quiet --check DEBIAN/md5sums").succeeds();
    let crates = shell("sh", "zcat usr/share/doc/drivelab/crate-licences.gz");
    crates.succeeds().prints("\n== hdrhistogram ").prints("Permission is hereby granted");
    crates.prints("Ioannis Giagkiozis");
    let scripts = shell("sh", "zcat usr/share/doc/drivelab/plotly-licences.gz");
    scripts.succeeds().prints("\n== @plotly/d3\n").prints("\n== @plotly/mapbox-gl\n");
    assert!(!crates.stdout.contains("\n== proptest "), "a crate that only tests use is listed");
    assert!(read("usr/share/doc/drivelab/docs/first-run.md").starts_with("# A first run"));
}

#[test]
#[cfg_attr(not(feature = "full-tests"), ignore = "needs dpkg, man and zsh; ci/test runs it")]
fn every_command_has_a_man_page_with_its_example() {
    let man =
        |page: &str| shell("sh", &format!("MANWIDTH=200 man --warnings -M usr/share/man {page}"));
    let help = drivelab(&["--help"]).stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let listed = listed.take_while(|line| !line.is_empty());
    let names = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let commands: Vec<&str> = names.filter(|name| !["", "help"].contains(name)).collect();
    assert!(commands.contains(&"run"), "{help}");
    for command in commands.into_iter().chain(["capture show"]) {
        let page = man(&format!("drivelab-{}", command.replace(' ', "-")));
        assert_eq!(page.succeeds().stderr, "");
        let examples = page.stdout.split_once("\nEXAMPLE").unwrap().1;
        assert!(examples.contains(&format!("drivelab {command} ")), "{page}");
    }
    man("drivelab").prints("drivelab-run(1)").prints("EXIT STATUS");
    man("drivelab-run").prints("--erase");
}

#[test]
#[cfg_attr(not(feature = "full-tests"), ignore = "needs dpkg, man and zsh; ci/test runs it")]
fn the_shells_complete_an_option() {
    let script = "source usr/share/bash-completion/completions/drivelab
        COMP_WORDS=(drivelab run --time-s) COMP_CWORD=2
        _drivelab drivelab --time-s run
        echo \"${COMPREPLY[@]}\"";
    assert_eq!(shell("bash", script).succeeds().stdout, "--time-scale\n");
    shell("zsh", "zsh -n usr/share/zsh/vendor-completions/_drivelab").succeeds();
    assert!(read("usr/share/fish/vendor_completions.d/drivelab.fish").contains("-l time-scale"));
}
