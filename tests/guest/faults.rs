//! Drives and hosts that fail: each run ends with the right status, a clear message and its results.

use std::sync::LazyLock;

use serde_json::Value;

use crate::support::{ExtraDrive, Guest, GuestRun, Ran};

/// `start_test FOLDER OPTION...` returns once the IOPS test has measured three steps. The test is
/// then far from its end, whatever the machine's speed.
const PRELUDE: &str = r#"
start_test() {
    drivelab run iops --purge none --time-scale 0.005 --out "$@" &
    until (( $(cat $1/journal.jsonl 2>/dev/null | grep -c '"measurement"') >= 3 )); do
        kill -0 $!
        sleep 0.2
    done
}
without_memlock() {
    ulimit -l 64
    setpriv --bounding-set -ipc_lock "$@"
}
"#;

/// A second slot, with a drive at 0000:02:00.0.
const SECOND_SLOT: [&str; 6] = [
    "-device",
    "pcie-root-port,id=bay2,addr=0b.0,chassis=2",
    "-blockdev",
    "null-co,node-name=pulled,size=16777216,read-zeroes=on",
    "-device",
    "nvme,bus=bay2,drive=pulled,serial=PULLED",
];

static BOOT: LazyLock<GuestRun> = LazyLock::new(|| {
    let guest = Guest::new("faults").prelude(PRELUDE);
    let guest = guest.with(ExtraDrive::Hotplug).with(ExtraDrive::BadSector).qemu(&SECOND_SLOT);
    failing_drives(limited_hosts(guest)).run()
});

fn limited_hosts(guest: Guest) -> Guest {
    guest
        .step(
            "more threads than queues",
            "nvme smart-log $(disk-of LAB4K) -o json >smart-before.json
             drivelab io --target 0000:00:05.0 --erase LAB4K --rw randwrite --bs 4k --tc 32 --qd 4 \
                 --time 1s --json
             nvme smart-log $(disk-of LAB4K) -o json >smart-after.json",
        )
        .step(
            "no hugepages",
            "trap 'echo 256 >/proc/sys/vm/nr_hugepages; to-kernel 0000:00:04.0' EXIT
             to-vfio 0000:00:04.0
             echo 0 >/proc/sys/vm/nr_hugepages
             drivelab io --target 0000:00:04.0 --erase LAB512 --rw randrw --bs 128k --qd 4 \
                 --time 1s --verify --json",
        )
        .step(
            "memlock vfio",
            "without_memlock drivelab io --target 0000:00:06.0 --rw read --bs 128k --qd 8 --time 1s",
        )
        .step(
            "memlock io_uring",
            "without_memlock drivelab io --target $(disk-of LABNULL) --rw read --bs 128k --qd 8 \
                 --time 1s --json",
        )
        .step(
            "kill",
            "start_test killed --target 0000:00:04.0 --erase LAB512
             kill -9 $!
             wait $! || true
             drivelab report killed",
        )
        .step(
            "after the kill",
            "drivelab io --target 0000:00:04.0 --erase LAB512 --rw randrw --time 1s --verify --json",
        )
        .step("given back", "disk=$(disk-of LAB512); nvme get-feature ${disk%n1} -f 6 -H")
}

fn failing_drives(guest: Guest) -> Guest {
    guest
        .step(
            "bad read",
            "drivelab io --target 0000:00:0a.0 --rw read --bs 4k --qd 1 --time 10min --json",
        )
        .step(
            "bad write",
            "drivelab run iops --target 0000:00:0a.0 --erase LABBAD --purge none --out bad-write",
        )
        .step(
            "flakey",
            r#"disk=$(disk-of LAB512)
               dmsetup create flakey --table "0 32768 linear $disk 0"
               start_test flakey --target /dev/dm-0 --erase dm-0
               dmsetup reload flakey --table "0 32768 flakey $disk 0 0 1"
               dmsetup resume flakey
               wait $!"#,
        )
        // The kernel tries for a minute to reset the drive that is gone; the results come first.
        .step(
            "pulled from vfio",
            "start_test pulled-vfio --target 0000:01:00.0 --erase LABHOT
             pull-drive 0000:01:00.0
             for _ in $(seq 200); do [ -e pulled-vfio/summary.json ] || sleep 0.2; done
             [ -e pulled-vfio/summary.json ] || exit 9
             wait $!",
        )
        .step(
            "pulled from the kernel",
            "start_test pulled-kernel --target $(disk-of PULLED) --erase PULLED
             pull-drive 0000:02:00.0
             wait $!",
        )
        // scsi_debug drops every 300th command, and the kernel tries again only after 30 s.
        .step(
            "timeout",
            "modprobe scsi_debug delay=0
             until [ -b /dev/sdb ]; do sleep 0.1; done
             cd /sys/bus/pseudo/drivers/scsi_debug
             echo 4 >opts
             echo 300 >every_nth
             drivelab io --target /dev/sdb --rw read --qd 1 --time 10min --io-timeout 2s --json",
        )
}

fn count(value: &Value) -> u64 {
    value.as_u64().or_else(|| value.as_str()?.parse().ok()).unwrap()
}

/// Asserts that the run in `folder` has at least `steps`, in its summary, table and report.
#[track_caller]
fn assert_kept(folder: &str, status: &str, steps: u64) -> Value {
    let summary = BOOT.json(&format!("{folder}/summary.json"));
    assert_eq!((&summary["status"], &summary["complete"]), (&status.into(), &false.into()));
    let rows = BOOT.text(&format!("{folder}/steps.csv")).lines().count() as u64 - 1;
    assert!(rows >= steps && rows == summary["steps"], "{rows} rows for {summary}");
    assert!(BOOT.text(&format!("{folder}/report.html")).contains("</html>"));
    summary
}

/// Asserts that a run failed at an IO, and that terminal and summary both give `cause`.
#[track_caller]
fn assert_failed(ran: &Ran, folder: &str, steps: u64, cause: &str) {
    ran.exits(3).says("at byte address").says(cause);
    let summary = assert_kept(folder, "failed", steps);
    assert!(summary["failure"].as_str().unwrap().contains(cause), "{summary}");
}

#[test]
fn thirty_two_threads_share_four_queues_and_the_drive_counts_the_same_writes() {
    let ours = count(&BOOT.step("more threads than queues").succeeds().json()["write"]["ios"]);
    let writes = |file| count(&BOOT.json(file)["host_write_commands"]);
    assert!(ours >= 32 * 4);
    assert_eq!(ours, writes("smart-after.json") - writes("smart-before.json"));
}

#[test]
fn with_no_hugepages_ordinary_pages_carry_the_same_data() {
    let result =
        BOOT.step("no hugepages").succeeds().says("ordinary pages").says("nr_hugepages").json();
    assert!(count(&result["read"]["ios"]) + count(&result["write"]["ios"]) > 0);
}

#[test]
fn a_low_memlock_limit_names_its_fix() {
    BOOT.step("memlock vfio").exits(2).says("ulimit -l");
    let result = BOOT.step("memlock io_uring").succeeds().says("ulimit -l").json();
    assert!(count(&result["read"]["ios"]) > 0);
}

#[test]
fn a_killed_run_keeps_its_steps_and_the_next_puts_the_drive_right() {
    BOOT.step("kill").succeeds();
    assert_kept("killed", "unfinished", 3);
    assert_eq!(BOOT.step("after the kill").succeeds().json()["backend"], "vfio");
    BOOT.step("given back").succeeds().prints("(WCE): Enabled");
}

#[test]
fn a_media_error_under_vfio_is_decoded_and_located() {
    // Sector 4096 begins the 513th block of 4 KiB, and the 17th of 128 KiB.
    let read = BOOT.step("bad read").exits(3).says("byte address 2097152");
    assert_eq!(read.says("unrecovered read error (status 0x281)").json()["read"]["ios"], 512);
    let write = BOOT.step("bad write").says("byte address 2097152");
    assert_failed(write, "bad-write", 1, "write fault (status 0x280)");
}

#[test]
fn a_media_error_under_io_uring_keeps_the_steps_before_it() {
    assert_failed(BOOT.step("flakey"), "flakey", 3, "Input/output error");
}

#[test]
fn a_drive_that_is_pulled_ends_the_run() {
    let ran = BOOT.step("pulled from vfio");
    assert_failed(ran, "pulled-vfio", 3, "the drive is gone");
    assert!(!ran.stderr.contains("drivelab detach"), "{ran}");
    // Either our time limit or the kernel's may end first.
    let ran = BOOT.step("pulled from the kernel");
    let cause = if ran.stderr.contains("timed out") { "timed out" } else { "Input/output error" };
    assert_failed(ran, "pulled-kernel", 3, cause);
}

#[test]
fn a_command_that_is_never_answered_times_out() {
    let ran = BOOT.step("timeout").exits(3).says("timed out").says("--io-timeout");
    let ios = count(&ran.json()["read"]["ios"]);
    assert!((1..300).contains(&ios), "{ran}");
    ran.says(&format!("byte address {} ", ios * 4096));
}
