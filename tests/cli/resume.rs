//! Long runs: kills, signals, a full disk, `resume`, `report` and memory.

use std::fs;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use crate::run::workspace;
use crate::support::{drivelab_command, drivelab_in, journal_records, read_json, run, step_rows};

const POLL: Duration = Duration::from_millis(20);

/// A drivelab in the background, which a failed test does not leave running.
struct Running(Child);

impl Running {
    fn start(dir: &Path, line: &str) -> Self {
        let mut command = drivelab_command();
        command.current_dir(dir).args(line.split_whitespace());
        Self(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap())
    }

    /// Waits until the journal in `folder` has a record of `kind` from `round` or a later one.
    fn await_round(&mut self, folder: &Path, kind: &str, round: u64) {
        let is_there =
            |record: &serde_json::Value| record["label"]["round"].as_u64() >= Some(round);
        while !journal_records(folder, kind).iter().any(is_there) {
            assert_eq!(self.0.try_wait().unwrap(), None, "the run ended before round {round}");
            sleep(POLL);
        }
    }

    fn signal(mut self, name: &str) -> Option<i32> {
        let kill = format!("kill -{name} {}", self.0.id());
        run(Command::new("sh").args(["-c", &kill])).succeeds();
        self.0.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn a_killed_run_reports_its_rounds_and_resumes_with_the_one_cut_short() {
    let dir = workspace();
    let folder = dir.path().join("run");
    let line = "run latency --target disk --size 2MiB --time-scale 0.003 --max-rounds 5 --out run";
    let mut running = Running::start(dir.path(), line);
    running.await_round(&folder, "step", 2);
    assert_eq!(running.signal("KILL"), None);

    drivelab_in(&dir, "report run").succeeds().prints("partial");
    let before = step_rows(&folder);
    drivelab_in(&dir, "resume run").exits(2).says("--erase disk");
    fs::write(dir.path().join("other"), vec![7; 3 << 20]).unwrap();
    drivelab_in(&dir, "resume run --target other --erase other").exits(2).says("not the drive");
    fs::rename(dir.path().join("disk"), dir.path().join("moved")).unwrap();
    let summary = drivelab_in(&dir, "resume run --target moved --erase moved --json").json();

    assert_eq!(summary["complete"], true);
    assert!(summary["deviations"].to_string().contains("interrupted without warning"));
    let after = step_rows(&folder);
    assert_eq!(after[..10], before[..10], "preconditioning and round 1 stay as they were");
    let rounds: Vec<u64> = after[1..].iter().map(|row| row.count("round")).collect();
    assert_eq!(rounds, [1, 2, 3, 4, 5].map(|round| [round; 9]).concat());
    assert_eq!(journal_records(&folder, "purge").len(), 1);
    drivelab_in(&dir, "resume run").succeeds().says("already complete");
}

#[test]
fn killed_in_minute_7_minutes_1_to_6_still_report() {
    let dir = workspace();
    let folder = dir.path().join("run");
    let mut running =
        Running::start(dir.path(), "run xsr --size 2MiB --time-scale 0.002 --out run");
    running.await_round(&folder, "step", 6);
    running.signal("KILL");
    assert_eq!(drivelab_in(&dir, "report run --json").succeeds().json()["status"], "unfinished");
    let minutes: Vec<u64> = step_rows(&folder).iter().map(|row| row.count("round")).collect();
    assert_eq!(minutes[..6], [1, 2, 3, 4, 5, 6]);

    // The scratch file went with the process, so the test must begin again on a new one.
    let mut resumed = Running::start(dir.path(), "resume run");
    while journal_records(&folder, "purge").len() < 2 {
        assert_eq!(resumed.0.try_wait().unwrap(), None);
        sleep(POLL);
    }
    assert_eq!(resumed.signal("TERM"), Some(3));
    assert_eq!(journal_records(&folder, "first_fill").len(), 2);
    let deviations = read_json(folder.join("summary.json"))["deviations"].to_string();
    assert!(deviations.contains("began again at its purge"), "{deviations}");
}

#[test]
fn a_running_run_is_shared_with_report_alone_and_a_signal_ends_it_cleanly() {
    for signal in ["INT", "TERM"] {
        let dir = workspace();
        let folder = dir.path().join("run");
        let line = "run latency --target disk --size 2MiB --interval 50ms --out run";
        let mut running = Running::start(dir.path(), line);
        running.await_round(&folder, "interval", 1);
        drivelab_in(&dir, "resume run --erase disk").exits(2).says("another drivelab");
        drivelab_in(&dir, "run iops --target null --out run").exits(2).says("another drivelab");
        drivelab_in(&dir, "run iops --target disk --erase disk --out two").exits(2).says("in use");
        assert_eq!(drivelab_in(&dir, "report run --json").json()["status"], "unfinished");
        fs::remove_file(folder.join("report.html")).unwrap();

        assert_eq!(running.signal(signal), Some(3));
        assert_eq!(read_json(folder.join("summary.json"))["status"], "interrupted");
        assert_eq!(step_rows(&folder).last().unwrap().text("stop"), "interrupted");
        assert!(folder.join("report.html").is_file());
    }
}

#[test]
fn a_journal_that_cannot_grow_stops_the_run_and_resumes() {
    let dir = workspace();
    let script = "ulimit -f 64; exec \"$0\" run latency --target null,capacity=8MiB --time-scale 0.0001 \
        --max-rounds 4 --out run";
    let mut limited = Command::new("sh");
    limited.current_dir(&dir).args(["-c", script]).arg(drivelab_command().get_program());
    run(&mut limited).exits(3).says("journal.jsonl").says("make room").says("drivelab resume run");
    drivelab_in(&dir, "resume run").succeeds();
    assert_eq!(step_rows(dir.path().join("run")).len(), 1 + 4 * 9);
}

#[test]
fn a_folder_with_no_run_is_refused() {
    let dir = workspace();
    for command in ["report .", "resume .", "report missing", "resume missing"] {
        drivelab_in(&dir, command).exits(2).says("holds no run");
    }
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 0);
}

#[test]
fn memory_stays_flat_over_24_simulated_hours() {
    let dir = workspace();
    fs::write(dir.path().join("day.toml"), "xsr.random_time = '8h'").unwrap();
    let line = "run xsr --target sim:hdd,slowdown=100 --tc 1 --qd 1 --config day.toml --out run";
    let mut running = Running::start(dir.path(), line);
    let journal = dir.path().join("run/journal.jsonl");
    let (mut peak_kib, mut samples) = (0, Vec::new());
    while running.0.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", running.0.id())).unwrap();
        let kib = |name: &str| -> Option<u64> {
            let field = status.lines().find_map(|line| line.strip_prefix(name)?.strip_suffix("kB"));
            field?.trim().parse().ok()
        };
        peak_kib = kib("VmHWM:").unwrap_or(peak_kib);
        samples.extend(kib("RssAnon:").zip(fs::metadata(&journal).ok().map(|file| file.len())));
        sleep(POLL);
    }
    assert_eq!(step_rows(dir.path().join("run")).len(), 24 * 60);
    assert!((1..100_000_000 / 1024).contains(&peak_kib), "{peak_kib} KiB, the report included");

    // The middle of the run adds over 20 MB to the journal, and must add little to the process.
    let journal_bytes = fs::metadata(&journal).unwrap().len();
    samples.retain(|(_, bytes)| (journal_bytes / 10..journal_bytes / 10 * 9).contains(bytes));
    let (first_kib, last_kib) = (samples[0].0, samples[samples.len() - 1].0);
    assert!(last_kib < first_kib + 8 * 1024, "from {first_kib} to {last_kib} KiB");
}
