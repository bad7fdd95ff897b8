//! The S4 method on two device-mapper LUNs, with a snapshot, a stall, a delay and a failure.

use std::sync::LazyLock;

use crate::support::{Guest, GuestRun};

/// Each LUN is 16 MiB of a RAM disk behind a delay of 20 ms, which sets its speed on any host.
const LUNS: &str = r#"
modprobe -a dm-delay dm-snapshot dm-flakey
modprobe brd rd_nr=3 rd_size=32768
for n in 0 1; do
    dmsetup create slow$n --noudevsync --table "0 32768 delay /dev/ram$n 0 20"
    dmsetup mknodes
    dmsetup create lun$n --noudevsync --table "0 32768 linear /dev/mapper/slow$n 0"
done
dmsetup mknodes
cat >swap <<'END'
dmsetup load "$1" --table "0 32768 $2" && dmsetup resume --noudevsync --nolockfs "$1"
END
cat >lab.toml <<'END'
[s4]
conditioning_time = "1min"
thread_counts = [4]
point_time = "1min"
tolerance_percent = 50

[[s4.features]]
name = "snapshot"
hold = "2min"
command = """dmsetup create snap --noudevsync --table '0 32768 snapshot /dev/mapper/slow0 /dev/ram2 N 64' &&
    sh swap lun0 'snapshot-origin /dev/mapper/slow0' && sleep 1 && dmsetup status snap >snapshot"""
restore_command = "sh swap lun0 'linear /dev/mapper/slow0 0' && dmsetup remove --noudevsync snap"

[[s4.features]]
name = "stall"
hold = "4min"
command = 'dmsetup suspend --noudevsync --nolockfs "$DRIVELAB_LUN_2"'
restore_command = 'dmsetup resume --noudevsync "$DRIVELAB_LUN_2"'

[[s4.features]]
name = "delay"
hold = "6min"
command = "for n in 0 1; do sh swap lun$n \"delay /dev/mapper/slow$n 0 200\"; done"
restore_command = "for n in 0 1; do sh swap lun$n \"linear /dev/mapper/slow$n 0\"; done"

[[s4.failures]]
name = "path"
hold = "3min"
command = "sh swap lun1 'flakey /dev/mapper/slow1 0 0 100'"
restore_command = "sh swap lun1 'linear /dev/mapper/slow1 0'"
END
"#;

const RUN: &str = r#"
name() { drivelab identify "$1" --json | jq -r '.. | .erase_name? // empty'; }
drivelab run s4 --config lab.toml --out run --purge none --time-scale 0.005 --max-rounds 5 \
    --tc 4 --qd 2 --interval 100ms --cores 1 \
    --lun /dev/mapper/lun0 --erase "$(name /dev/mapper/lun0)" \
    --lun /dev/mapper/lun1 --erase "$(name /dev/mapper/lun1)"
cat run/tables/*effect*.csv >effects.csv
"#;

static BOOT: LazyLock<GuestRun> =
    LazyLock::new(|| Guest::new("s4").seconds(900).setup(LUNS).step("run", RUN).run());

/// A figure of the time from an event's firing to its restoring.
fn effect(event: &str, column: &str) -> f64 {
    effect_after("firing", event, column)
}

fn effect_after(moment: &str, event: &str, column: &str) -> f64 {
    BOOT.step("run").succeeds();
    let text = BOOT.text("effects.csv");
    let mut table = csv::Reader::from_reader(text.as_bytes());
    let column = table.headers().unwrap().iter().position(|name| name == column).unwrap();
    let mut rows = table.records().map(Result::unwrap);
    let row = rows.find(|row| row[0].ends_with(event) && &row[1] == moment).unwrap();
    row[column].parse().unwrap()
}

#[test]
fn a_snapshot_is_taken_under_load() {
    assert_eq!(effect("snapshot", "Failed IOs"), 0.0);
    // The status ends with the sectors that writes have copied, as in `1024/65536 0`.
    let status = BOOT.text("snapshot");
    let copied = status.split([' ', '/']).nth(3).unwrap();
    assert!(copied.parse::<u64>().unwrap() > 0, "{status}");
    let kinds = BOOT.json("run/summary.json")["deviation_kinds"].to_string();
    assert!(!kinds.contains("event_failed"), "{}", BOOT.step("run"));
}

#[test]
fn a_suspended_lun_is_a_stall_of_at_least_its_hold() {
    // The LUN is silent while it is suspended, and its IOs end, with their whole wait, afterwards.
    assert!(effect("stall", "Longest stall (s)") >= 0.3);
    assert!(effect_after("restoring", "stall", "Longest stall (s)") >= 0.9);
    assert_eq!(effect("stall", "Failed IOs"), 0.0);
}

#[test]
fn a_tenfold_delay_is_a_deep_dip() {
    assert!(effect("delay", "Dip depth (%)") > 60.0);
    assert!(effect("delay", "Dip length (s)") > 0.5);
}

#[test]
fn failed_ios_are_counted_on_their_lun_and_do_not_end_the_run() {
    assert!(effect("path", "Failed IOs") > 0.0);
    assert_eq!(BOOT.json("run/summary.json")["complete"], true);
    let steps = crate::support::journal_records(BOOT.path("run"), "step");
    let failed_on = |lun: usize| {
        steps
            .iter()
            .any(|step| step["members"][lun]["measurement"]["totals"]["failed_ios"].is_u64())
    };
    assert_eq!([failed_on(0), failed_on(1)], [false, true]);
}
