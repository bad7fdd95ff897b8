//! The PTS tests on emulated drives, checked by the drives' own counters and by nvme-cli.

use std::collections::HashSet;
use std::io::Write;
use std::sync::LazyLock;

use flate2::{Compression, write::DeflateEncoder};
use serde_json::{Value, json};

use crate::support::{ExtraDrive, Guest, GuestRun, StepRow, journal_records, step_rows};

const CAPACITY_BYTES: u64 = 256 << 20;
/// The largest transfer of LAB512.
const COMMAND_BYTES_MAX: u64 = 512 << 10;

const PRELUDE: &str = r#"
brief='--time-scale 0.00002 --max-rounds 2 --tc 2 --qd 2'
echo "precondition_limit = '50ms'" > brief.toml
cache() { nvme get-feature -f 6 -H "$(disk-of "$1")"; }
"#;

const INTERRUPT: &str = r#"
drivelab run latency --target "$(disk-of LABNULL)" --erase LABNULL --config brief.toml --out stop &
until grep -qs '"phase":"loop"' stop/journal.jsonl; do kill -0 $!; sleep 0.2; done
cache LABNULL > during
kill -TERM $!
wait $! || status=$?
cache LABNULL > after
exit "$status"
"#;

/// Another loop device of the same size takes the name of the one that a run began on.
const TWIN: &str = r#"
modprobe loop
truncate --size 4M first.img twin.img
losetup /dev/loop0 first.img
drivelab run latency --target /dev/loop0 --erase loop0 --purge command:false --out twin || true
losetup --detach /dev/loop0
losetup /dev/loop0 twin.img
drivelab resume twin --erase loop0
"#;

/// Another drive has the serial of the one that a run began on.
const SAME_SERIAL: &str = r#"
drivelab run latency --target /dev/$(ls /sys/bus/pci/devices/0000:00:0b.0/nvme/*/ | grep '^nvme') \
    --erase LABSAME@0000:00:0b.0 --purge command:false --out same || true
drivelab resume same --erase LABSAME@0000:00:0b.0
"#;

static BOOT: LazyLock<GuestRun> = LazyLock::new(|| {
    Guest::new("pts")
        .with(ExtraDrive::BadSector)
        .with(ExtraDrive::SameSerial)
        .seconds(1800)
        .prelude(PRELUDE)
        .step(
            "iops",
            "drivelab run iops --target 0000:00:04.0 --erase LAB512 --time-scale 0.002 --out iops",
        )
        .step("smart", "nvme smart-log -o json $(disk-of LAB512)")
        .step("cache", "cache LAB512")
        .setup("dd if=$(disk-of LAB512) of=iops.data bs=1M skip=100 count=4 iflag=direct")
        .step("block", "drivelab run iops --target $(disk-of LAB512) --erase LAB512 $brief --out block")
        .step(
            "4k",
            "drivelab run iops --target 0000:00:05.0 --erase LAB4K $brief --config brief.toml --out 4k",
        )
        .step(
            "pts",
            "drivelab run pts --target 0000:00:04.0 --erase LAB512 --time-scale 0.00001 \
             --max-rounds 1 --tc 1 --qd 1 --config brief.toml --verify --out pts",
        )
        .step("bad", "drivelab run iops --target 0000:00:0a.0 --erase LABBAD --purge none --out bad")
        .step("wrong", "drivelab resume bad --target 0000:00:05.0 --erase LAB4K")
        .step("stop", INTERRUPT)
        .step("twin", TWIN)
        .step("same serial", SAME_SERIAL)
.step("shared name", "drivelab run latency --target 0000:00:0b.0 --erase LABSAME --out shared")
        .run()
});

/// The commands that moved the bytes in `column`, on a drive that splits at its transfer limit.
fn commands(rows: &[StepRow], column: &str) -> u64 {
    let of_row =
        |row: &StepRow| row.count(column) / row.count("block_bytes").min(COMMAND_BYTES_MAX);
    rows.iter().map(of_row).sum()
}

/// How far a SMART counter rose between the first and last readings of a run.
fn rise(folder: &str, counter: &str) -> u64 {
    let readings = journal_records(BOOT.path(folder), "health");
    let count = |reading: &Value| reading["health"][counter].as_u64().unwrap();
    count(&readings[readings.len() - 1]) - count(&readings[0])
}

fn assert_formatted_and_uncached(summary: &Value, backend: &str) {
    assert_eq!((&summary["backend"], &summary["complete"]), (&json!(backend), &json!(true)));
    assert!(summary["cycles"][0]["purge"].as_str().unwrap().contains("Format"), "{summary}");
    assert_eq!(summary["cycles"][0]["write_cache"], "disabled");
}

#[test]
fn iops_runs_through_vfio_and_the_drive_counts_the_same_commands() {
    BOOT.step("iops").succeeds().prints("iops/report.html");
    let summary = BOOT.json("iops/summary.json");
    assert_formatted_and_uncached(&summary, "vfio");
    assert_eq!(summary["deviation_kinds"], json!(["time_scale"]));
    let rows = step_rows(BOOT.path("iops"));
    assert_eq!(rows[0].count("bytes_written"), 2 * CAPACITY_BYTES);
    assert_eq!(rows.len() as u64, 1 + 56 * summary["steady_state"]["last_round"].as_u64().unwrap());

    assert_eq!(rise("iops", "read_commands"), commands(&rows, "bytes_read"));
    let counted = BOOT.step("smart").json()["host_write_commands"].to_string();
    assert_eq!(counted.trim_matches('"'), commands(&rows, "bytes_written").to_string());
    assert!(journal_records(BOOT.path("iops"), "health").len() > 2, "health is read in the run");
    BOOT.step("cache").succeeds().prints("Enabled");
}

/// QEMU 7.2 offers 256-bit AES rounds and gets them wrong.
#[test]
fn the_data_that_iops_leaves_on_the_drive_neither_compresses_nor_repeats() {
    BOOT.step("iops").succeeds();
    let data = std::fs::read(BOOT.path("iops.data")).unwrap();
    assert_eq!(data.chunks(16).collect::<HashSet<_>>().len(), (4 << 20) / 16);
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(&data).unwrap();
    assert!(encoder.finish().unwrap().len() >= data.len());
}

#[test]
fn iops_runs_on_the_kernel_s_block_device() {
    BOOT.step("block").succeeds();
    assert_formatted_and_uncached(&BOOT.json("block/summary.json"), "io_uring");
    let rows = step_rows(BOOT.path("block"));
    assert_eq!((rows.len(), rows[0].count("bytes_written")), (1 + 2 * 56, 2 * CAPACITY_BYTES));
    // The kernel splits as it likes, so only bytes compare: SMART counts them in 512,000s.
    let written_bytes: u64 = rows.iter().map(|row| row.count("bytes_written")).sum();
    assert!(rise("block", "host_bytes_written").abs_diff(written_bytes) < 512_000);
}

#[test]
fn seven_cells_are_not_applicable_on_4_kib_sectors() {
    let table = &BOOT.step("4k").succeeds().stdout;
    assert!(table.lines().any(|line| line.matches("N/A").count() == 7), "{table}");
    assert_eq!(step_rows(BOOT.path("4k")).len(), 1 + 2 * 49);
    assert!(BOOT.json("4k/summary.json")["deviation_kinds"].to_string().contains("sector_size"));
}

#[test]
fn all_eight_tests_run_through_vfio_with_their_data_verified() {
    BOOT.step("pts").succeeds();
    let rows = step_rows(BOOT.path("pts"));
    let mut tests: Vec<&str> = rows.iter().map(|row| row.text("test")).collect();
    tests.dedup();
    assert_eq!(tests, ["iops", "throughput", "latency", "wsat", "hir", "xsr", "ecw", "dirth"]);
    assert!(rows.iter().all(|row| (row.text("access") == "idle") == (row.count("ios") == 0)));
    let written_bytes: u64 = rows.iter().map(|row| row.count("bytes_written")).sum();
    assert!(rise("pts", "host_bytes_written").abs_diff(written_bytes) < 512_000);
}

#[test]
fn a_failed_io_ends_the_run_with_its_address_and_keeps_the_results() {
    BOOT.step("bad").exits(3).says("at byte address 2097152").says("resume bad --erase LABBAD");
    assert_eq!(BOOT.json("bad/summary.json")["status"], "failed");
    let rows = step_rows(BOOT.path("bad"));
    assert!(rows[0].text("stop") == "failed" && rows[0].count("ios") > 0);
    assert!(BOOT.path("bad/report.html").is_file());
    BOOT.step("wrong").exits(2).says("serial number is \"LAB4K\"");
}

#[test]
fn a_device_with_no_serial_is_resumed_only_where_the_operator_points() {
    BOOT.step("twin")
        .exits(2)
        .says("To go on: drivelab resume twin --target DEVICE --erase NAME")
        .says("error: /dev/loop0 has no serial number");
    assert_eq!(journal_records(BOOT.path("twin"), "resume").len(), 0);
    BOOT.step("same serial").exits(2).says("has no serial number of its own");
    assert_eq!(journal_records(BOOT.path("same"), "resume").len(), 0);
}

#[test]
fn a_signal_puts_the_write_cache_back() {
    BOOT.step("stop").exits(3).says("interrupted");
    assert!(BOOT.text("during").contains("Disabled") && BOOT.text("after").contains("Enabled"));
}

#[test]
fn a_serial_that_two_drives_share_erases_neither() {
    BOOT.step("shared name").exits(2).says("LABSAME@0000:00:0b.0");
}
