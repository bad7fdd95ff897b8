//! The real driver without hardware: `--target model`, and `vfio-user:` against `drivelab serve`.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::support::{drivelab_command, drivelab_in, read_json, step_rows};

const MIXED: &str = "io --rw randrw --bs 512,4k,256k --tc 2 --qd 4 --bytes 4MiB --verify --json";
const QUICK_IOPS: &str = "run iops --quick --time-scale 0.00002 --out run";
const SERVED: &str = "--target vfio-user:cntrl --erase MODEL0001";

struct Server(Child);

impl Server {
    fn start(folder: &Path, options: &str) -> Self {
        let mut command = drivelab_command();
        command.current_dir(folder).args(["serve", "cntrl", "--capacity", "8MiB"]);
        let mut child = command.args(options.split_whitespace()).stderr(Stdio::piped()).spawn();
        let mut lines = BufReader::new(child.as_mut().unwrap().stderr.take().unwrap()).lines();
        let first = lines.next().unwrap().unwrap();
        assert!(first.contains("--target vfio-user:cntrl --erase"), "{first}");
        std::thread::spawn(move || lines.count());
        Self(child.unwrap())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).unwrap();
    }
}

#[test]
fn the_model_keeps_its_data_and_its_figures_are_marked() {
    let folder = TempDir::new().unwrap();
    let run = drivelab_in(&folder, &format!("{MIXED} --target model,capacity=2MiB")).json();
    assert_eq!((&run["backend"], &run["simulated"]), (&"model".into(), &true.into()));
    assert!(run["verified"]["checked_blocks"].as_u64().unwrap() > 1000, "{run}");

    let target = "--target model,capacity=8MiB,serial=A1,firmware=7b";
    drivelab_in(&folder, &format!("{QUICK_IOPS} {target}")).succeeds().prints("SIMULATED");
    let summary = read_json(folder.path().join("run/summary.json"));
    assert_eq!((&summary["drive"]["serial"], &summary["simulated"]), (&"A1".into(), &true.into()));
    let report = fs::read_to_string(folder.path().join("run/report.html")).unwrap();
    assert!(report.contains("Model controller"));
}

#[test]
fn no_io_on_the_model_is_measured_shorter_than_it_took() {
    for demand in ["--qd 1", "--tc 3 --qd 4 --rw randrw --bs 64k"] {
        let line = format!("io --json --target model,latency=200us --time 200ms {demand}");
        let run = drivelab_in(".", &line).json();
        assert!(run["latency_ns"]["min"].as_u64().unwrap() >= 199_990, "{run}");
    }
}

#[test]
fn a_file_named_model_stays_the_target_and_bad_options_are_refused() {
    let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    for size in ["--size 1MiB", ""] {
        let ran = drivelab_in(&folder, &format!("io --json --bytes 8k --target model {size}"));
        assert_eq!(ran.says("The target is the file").json()["backend"], "io_uring");
    }
    for (options, cause) in [
        ("capacity=900TB", "keeps its data in memory"),
        ("capacity=100", "less than one block"),
        ("firmware=123456789", "1 to 8 ASCII"),
    ] {
        let line = format!("io --rw write --bytes 8k --target model,{options}");
        drivelab_in(&folder, &line).exits(2).says(cause);
    }
}

#[test]
fn a_served_drive_is_erased_only_by_name_and_every_command_reaches_it() {
    let folder = TempDir::new().unwrap();
    drivelab_in(&folder, "identify vfio-user:cntrl").exits(2).says("start the server first");
    drivelab_in(&folder, "doctor vfio-user:cntrl").exits(1);
    let _server = Server::start(folder.path(), "");
    drivelab_in(&folder, "doctor vfio-user:cntrl").succeeds();
    drivelab_in(&folder, "identify cntrl").exits(2).says("put vfio-user: before it");
    drivelab_in(&folder, "identify vfio-user:cntrl/2").exits(2).says("has namespaces [1]");
    for (erase, cause) in [("", "add --erase MODEL0001"), ("--erase cntrl", "does not name")] {
        let line = format!("{MIXED} --target vfio-user:cntrl {erase}");
        drivelab_in(&folder, &line).exits(2).says(cause);
    }
    let drive = drivelab_in(&folder, "identify vfio-user:. --json").json();
    assert_eq!(drive["health"]["write_commands"], 0, "{drive}");

    assert_eq!(drivelab_in(&folder, &format!("{MIXED} {SERVED}")).json()["backend"], "vfio-user");
    drivelab_in(&folder, "plan iops --target vfio-user:cntrl/1").succeeds();
    fs::write(folder.path().join("a.fio"), "[a]\nrw=write\nsize=1m\nverify=crc32c\n").unwrap();
    drivelab_in(&folder, &format!("job a.fio {SERVED}")).succeeds();
    drivelab_in(&folder, &format!("{QUICK_IOPS} {SERVED}")).succeeds().prints("SIMULATED");
}

#[test]
fn the_servers_faults_fail_the_run_with_their_cause() {
    for (fault, cause) in [
        ("wrong-data=0.5", "does not match its checksum"),
        ("lost=0.1", "timed out"),
        ("repeated=0.1", "not outstanding"),
        ("fatal-after=200", "fatal error"),
        ("removed-after=200", "is gone"),
    ] {
        let folder = TempDir::new().unwrap();
        let _server = Server::start(folder.path(), &format!("--fault {fault}"));
        drivelab_in(&folder, &format!("{MIXED} {SERVED} --io-timeout 2s")).exits(3).says(cause);
    }
}

#[test]
fn a_run_keeps_its_results_when_the_server_dies_and_goes_on_with_another() {
    let folder = TempDir::new().unwrap();
    let (path, run) = (folder.path().to_owned(), folder.path().join("run"));
    let server = Server::start(&path, "");
    let line = format!("run latency --quick --time-scale 0.001 --out run {SERVED}");
    let client = std::thread::spawn(move || drivelab_in(path, &line));
    let deadline = Instant::now() + Duration::from_secs(120);
    let journal = || fs::read_to_string(run.join("journal.jsonl")).unwrap_or_default();
    while journal().matches("\"measurement\"").count() < 4 && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(10));
    }
    drop(server);
    let ran = client.join().unwrap();
    ran.exits(3).says("server has closed the connection").says("resume");
    assert!(step_rows(&run).len() >= 3 && run.join("report.html").exists());

    let other = Server::start(folder.path(), "--serial OTHER");
    drivelab_in(&folder, "resume run --erase OTHER").exits(2).says("serial number");
    drop(other);
    let _server = Server::start(folder.path(), "");
    drivelab_in(&folder, "resume run --erase MODEL0001").succeeds();
}
