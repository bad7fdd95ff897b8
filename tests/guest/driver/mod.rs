//! The NVMe driver as a library, on QEMU's controller behind a real IOMMU.
//!
//! The guest runs this same test binary for the parts in `inside`. What they did is checked here,
//! in the drives' images and against nvme-cli.

mod inside;

use std::sync::LazyLock;

use crate::support::{ExtraDrive, Guest, GuestRun};

static BOOT: LazyLock<GuestRun> = LazyLock::new(|| {
    let binary = std::env::current_exe().unwrap();
    let inside = format!(
        "inside() {{ DRIVELAB_IN_GUEST=1 '{}' --ignored --exact --nocapture driver::inside::$1; }}",
        binary.display()
    );
    Guest::new("driver")
        .with(ExtraDrive::Hotplug)
        .with(ExtraDrive::TwoNamespaces)
        .with(ExtraDrive::BadSector)
        .prelude(&inside)
        .step("passthrough", "DISK=$(disk-of LABNS 2) OTHER=$(disk-of LABNS 1) inside passthrough")
        .setup("nvme id-ctrl -o json $(disk-of LABNS 2) >id-ctrl.json")
        .setup("nvme smart-log -o json $(disk-of LABNS 2) >smart.json")
        .setup("nvme format --force --lbaf 1 --ms 1 --pi 1 $(disk-of LABHOT)")
        .setup("nvme format --force --lbaf 2 $(disk-of LABNS 1)")
        .setup("for slot in 00:04 00:05 00:06 00:09 00:0a 01:00; do to-vfio 0000:$slot.0; done")
        .step("512", "inside small_blocks")
        .step("4k", "inside large_blocks_and_four_queues")
        .step("doorbells", "inside doorbells")
        .step("formats", "inside metadata_formats")
        .step("errors", "inside media_error")
        .step("memlock", "ulimit -l 64; export -f inside; setpriv --bounding-set -ipc_lock bash -c 'inside low_memlock'")
        .step("ordinary", "echo 0 >/proc/sys/vm/nr_hugepages; inside without_hugepages")
        // Or, on closing it, the kernel waits a minute for the missing drive to finish a reset.
        .setup("echo >/sys/bus/pci/devices/0000:01:00.0/reset_method")
        .step("removal", "inside removal")
        .step("faults", "! dmesg | grep -i 'DMAR.*fault'")
        .run()
});

#[track_caller]
fn passed(step: &str) {
    BOOT.step(step).succeeds().prints("1 passed");
}

/// The image holds the pattern in `written`, less `deallocated`, and zeroes everywhere else.
fn check_image(serial: &str) {
    let image = BOOT.image(serial);
    let mut expected = vec![0; image.len()];
    expected[inside::WRITTEN].copy_from_slice(&inside::pattern(inside::WRITTEN));
    expected[inside::DEALLOCATED].fill(0);
    let difference =
        (image != expected).then(|| image.iter().zip(&expected).position(|(a, b)| a != b));
    assert_eq!(difference, None, "{serial} differs at this byte");
}

#[test]
fn format_writes_and_deallocation_reach_the_image() {
    passed("512");
    check_image("LAB512");
    BOOT.step("faults").succeeds();
}

#[test]
fn io_is_split_on_the_drive_with_small_transfers() {
    passed("4k");
    check_image("LAB4K");
}

#[test]
fn rings_wrap_with_and_without_shadow_doorbells() {
    passed("doorbells");
}

#[test]
fn protected_formats_work_and_other_metadata_is_refused() {
    passed("formats");
}

#[test]
fn a_media_error_is_decoded() {
    passed("errors");
}

#[test]
fn a_lack_of_memory_is_explained() {
    passed("memlock");
    passed("ordinary");
}

#[test]
fn a_removed_drive_is_an_error_and_no_crash() {
    passed("removal");
}

#[test]
fn passthrough_agrees_with_nvme_cli() {
    passed("passthrough");
    let ours = BOOT.json("passthrough.json");
    for (file, fields) in [
        ("id-ctrl.json", &["sn", "mn", "fr", "vid", "nn", "wctemp"][..]),
        ("smart.json", &["temperature", "host_write_commands", "data_units_written"]),
    ] {
        let theirs = BOOT.json(file);
        for &field in fields {
            let text =
                |value: &serde_json::Value| value.to_string().trim_matches(['"', ' ']).to_owned();
            assert!(!ours[field].is_null());
            assert_eq!(text(&ours[field]), text(&theirs[field]), "{field}");
        }
    }
}
