//! `drivelab io` through VFIO and io_uring, checked from outside.

use std::collections::HashSet;
use std::sync::LazyLock;

use serde_json::Value;

use crate::support::{Guest, GuestRun};

const VFIO_512: &str = "drivelab io --json --target 0000:00:04.0 --erase LAB512";
const VFIO_4K: &str = "drivelab io --json --target 0000:00:05.0 --erase LAB4K";
const MIX: &str = "--rw randrw --trim-percent 5 --range 50:52 --bytes 12MiB --verify";
const SEQUENTIAL: &str =
    "/dev/shm/drivelab io --target /dev/sda --rw read --bs 4k --qd 16 --bytes 1MiB";

static BOOT: LazyLock<GuestRun> = LazyLock::new(|| {
    let smart = |file: &str| format!("nvme smart-log -o json $(disk-of LAB512) >{file}");
    Guest::new("io")
        .setup("modprobe null_blk nr_devices=1 gb=1 irqmode=2 completion_nsec=5000000 poll_queues=1")
        .setup(&format!("sleep 0.3; {}", smart("before.json")))
        .setup("to-vfio 0000:00:04.0; to-vfio 0000:00:05.0")
        .step("stamped", &format!("{VFIO_512} --rw write --bs 1m --tc 2 --qd 2 --range 0:6.25 --passes 1 --verify --cores 0,1"))
        .step("mix", &format!("{VFIO_512} {MIX} --bs 1536,16k --tc 8 --qd 4"))
        .step("smart", "drivelab identify 0000:00:04.0 --json -v")
        .step("split", &format!("{VFIO_4K} {MIX} --bs 132k --tc 32 --qd 2"))
        .step("deep", "drivelab io --json --target 0000:00:06.0 --tc 64 --qd 96 --bytes 48MiB")
        .step("too deep", "drivelab io --target 0000:00:05.0 --tc 8 --qd 2048")
        .step("no medium", "drivelab io --target 0000:00:06.0 --erase LABNULL --rw write --bytes 4k --verify")
        .step("sata", "drivelab io --json --target /dev/sda --erase LABSATA --rw write --bs 64k --qd 4 --bytes 4MiB --verify")
        .prelude("merges() { awk '{ print $2 }' /sys/block/sda/stat; }")
        .setup("chmod a+r /dev/sda; cp $(command -v drivelab) /dev/shm")
        .step("unmerged", &format!("before=$(merges); {SEQUENTIAL} >&2; echo $(($(merges) - before)) $(</sys/block/sda/queue/nomerges)"))
        .step("merged", &format!("before=$(merges); setpriv --reuid 65534 {SEQUENTIAL} >&2; (($(merges) > before))"))
        .step("timed", "drivelab io --json --target /dev/nullb0 --qd 2 --bytes 800k")
        .step("io poll", "drivelab io --json --target /dev/nullb0 --qd 8 --bytes 2MiB --io-poll")
        .step("sq poll", "drivelab io --json --target /dev/nullb0 --qd 8 --bytes 2MiB --sq-poll")
        .run()
});

fn result(step: &str) -> Value {
    BOOT.step(step).succeeds().json()
}

/// Reads the stamps as docs/latency.md lays them out, with a CRC that is not drivelab's.
fn assert_stamped(image: &[u8]) {
    for (index, block) in image.chunks(512).enumerate() {
        let mut crc = flate2::Crc::new();
        crc.update(&block[12..]);
        assert_eq!((&block[..8], &block[8..12]), (&b"drivelab"[..], &crc.sum().to_le_bytes()[..]));
        assert_eq!(block[16..24], (index as u64 * 512).to_le_bytes());
    }
    assert_eq!(
        image.chunks(512).map(|block| &block[32..]).collect::<HashSet<_>>().len(),
        image.len() / 512
    );
}

#[test]
fn bytes_written_through_vfio_are_in_the_image_and_nowhere_else() {
    let written = result("stamped");
    assert_eq!(
        (&written["backend"], &written["verified"]["checked_blocks"]),
        (&"vfio".into(), &32_768.into())
    );
    let instrument = &written["steps"][0]["instrument"];
    assert_eq!(
        [&instrument["pollers"], &instrument["queues"], &instrument["split_ios"]],
        [2, 2, 16]
    );
    let image = BOOT.image("LAB512");
    assert_stamped(&image[..16 << 20]);
    let untouched = [&image[16 << 20..128 << 20], &image[134 << 20..]];
    assert!(untouched.iter().all(|part| part.chunks(4096).all(|page| page == [0; 4096])));
}

#[test]
fn the_drive_counted_the_commands_that_we_did() {
    let (before, after, mix) =
        (BOOT.json("before.json"), &result("smart")["health"], result("mix"));
    let count = |value: &Value| value.as_u64().or_else(|| value.as_str()?.parse().ok()).unwrap();
    // The 16 IOs of 1 MiB, and their reading back, are two commands each.
    // Each of the three commands first reads the drive's two ends, to tell what it holds.
    for (direction, theirs, ours, probes) in [
        ("read", "host_read_commands", "read_commands", 3 * 2),
        ("write", "host_write_commands", "write_commands", 0),
    ] {
        assert_eq!(
            count(&after[ours]) - count(&before[theirs]),
            probes + 32 + count(&mix[direction]["ios"])
        );
    }
}

#[test]
fn mixed_io_verifies_with_odd_sizes_splitting_and_shared_queues() {
    for (step, queues) in [("mix", 8), ("split", 4)] {
        let mixed = result(step);
        assert_eq!(mixed["steps"][0]["instrument"]["queues"], queues);
        assert!(
            mixed["verified"]["checked_blocks"].as_u64() > Some(20) && mixed["trim"]["ios"] != 0,
            "{mixed}"
        );
    }
    let split = result("split");
    let transfers =
        split["read"]["ios"].as_u64().unwrap() + split["write"]["ios"].as_u64().unwrap();
    assert_eq!(split["steps"][0]["instrument"]["split_ios"], transfers);
}

#[test]
fn every_thread_has_its_own_queue_pair_and_its_whole_depth() {
    let deep = result("deep");
    let step = &deep["steps"][0];
    assert_eq!([&deep["read"]["ios"], &step["instrument"]["queues"]], [12_288, 64]);
    assert_eq!(step["slowest"][0]["outstanding_ios"], 96);
    BOOT.step("too deep").exits(2).says("4 queues hold");
}

#[test]
fn verification_notices_a_drive_that_keeps_nothing() {
    BOOT.step("no medium").exits(3).says("has lost what was written");
}

#[test]
fn bytes_written_through_io_uring_are_in_the_image() {
    assert_eq!(result("sata")["backend"], "io_uring");
    assert_stamped(&BOOT.image("LABSATA")[..4 << 20]);
}

#[test]
fn the_kernel_merges_nothing_during_a_run_or_else_there_is_a_warning() {
    // No merge was counted, and the switch is back at 0.
    assert_eq!(BOOT.step("unmerged").succeeds().stdout.trim(), "0 0");
    BOOT.step("merged").succeeds().says("sda/queue/nomerges");
}

#[test]
fn no_io_is_timed_as_faster_than_the_device_answers() {
    assert!(result("timed")["latency_ns"]["min"].as_u64() >= Some(5_000_000));
}

#[test]
fn the_polling_modes_of_io_uring_run() {
    for step in ["io poll", "sq poll"] {
        assert_eq!(result(step)["read"]["ios"], 512);
    }
}

#[test]
fn the_log_has_the_guard_bring_up_and_each_admin_command() {
    let logged = BOOT.step("smart");
    logged.says("in-use check: locked").says("admin command").says("status=\"success\"");
}
