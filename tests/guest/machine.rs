//! The guest is what `ci/guest --help` says, seen without drivelab: the other tests rest on that.

use std::sync::LazyLock;

use crate::support::{ExtraDrive, Guest, GuestRun};

static BOOT: LazyLock<GuestRun> = LazyLock::new(|| {
    Guest::new("machine")
        .with(ExtraDrive::Hotplug)
        .with(ExtraDrive::SharedGroup)
        .with(ExtraDrive::TwoNamespaces)
        .with(ExtraDrive::BadSector)
        .step(
            "serials",
            "cd /sys/class/nvme; for c in *; do echo $(<$c/address) $(<$c/serial); done",
        )
        .step("status", "drivelab --version; echo complaint >&2; exit 7")
        .step("write", "printf marker | dd of=$(disk-of LABNS 2) bs=512 seek=3 conv=sync,fsync")
        .step("good", "dd if=$(disk-of LABBAD) of=/dev/null iflag=direct count=1 skip=4095")
        .step("bad", "dd if=$(disk-of LABBAD) of=/dev/null iflag=direct count=1 skip=4096")
        .step("group", "ls /sys/bus/pci/devices/0000:00:08.0/iommu_group/devices")
        .step("monitor", "qemu-monitor info status; qemu-monitor info version")
        .step("pull", "pull-drive 0000:01:00.0; setpci -s 01:00.0 VENDOR_ID")
        .run()
});

#[test]
fn drives_are_at_their_addresses() {
    let mut drives: Vec<_> = BOOT.step("serials").succeeds().stdout.lines().collect();
    drives.sort_unstable();
    let expected = [
        "0000:00:04.0 LAB512",
        "0000:00:05.0 LAB4K",
        "0000:00:06.0 LABNULL",
        "0000:00:08.0 LABGROUP",
        "0000:00:09.0 LABNS",
        "0000:00:0a.0 LABBAD",
        "0000:01:00.0 LABHOT",
    ];
    assert_eq!(drives, expected);
    BOOT.step("group").succeeds().prints("0000:00:08.1");
}

#[test]
fn status_output_and_images_come_back() {
    BOOT.step("status").exits(7).prints("drivelab").says("complaint");
    BOOT.step("write").succeeds();
    assert_eq!(&BOOT.image("LABNS2")[1536..1542], b"marker");
}

#[test]
fn faults_can_be_injected() {
    BOOT.step("good").succeeds();
    BOOT.step("bad").exits(1);
    BOOT.step("monitor").succeeds().prints("running");
    BOOT.step("pull").succeeds().prints("ffff");
}
