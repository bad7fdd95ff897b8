//! What uses a drive, on made-up trees.

use std::os::unix::fs::MetadataExt;

use rustix::fs::{major, minor};

use super::Usage;
use crate::drive::tests::{SDA, disk, map_onto_sda2, partitioned, refusal_to_unbind};
use crate::host::fake::Fake;

const NVMET_NAMESPACE: &str = "/sys/kernel/config/nvmet/subsystems/lab/namespaces/1";
const LIO_BACKSTORE: &str = "/sys/kernel/config/target/core/hba_0/lun";

fn uses(fake: &Fake, name: &str) -> String {
    Usage::read(&fake.system).of_disk(&disk(fake, name)).join("; ")
}

/// Makes `path` the one thing that is locked. Process 77 is QEMU.
fn lock(fake: &Fake, path: &str, how: &str) {
    let file = fake.file(path, "").system.path(path).metadata().unwrap();
    let place = format!("{:02x}:{:02x}:{}", major(file.dev()), minor(file.dev()), file.ino());
    fake.file("/proc/locks", &format!("1: {how} {place} 100 101")).file("/proc/77/comm", "qemu");
}

fn export(fake: &Fake, directory: &str, attribute: &str, value: &str) {
    fake.file(&format!("{directory}/enable"), "1").file(&format!("{directory}/{attribute}"), value);
}

#[test]
fn every_use_of_a_partition_bars_it_and_its_disk_but_not_its_sibling() {
    type Use = fn(&Fake);
    let cases: [(Use, &str); 17] = [
        (|f| _ = f.mount("8:2", "/dev/root", r"/a\040b"), "mounted at '/a b' (umount '/a b')"),
        (|f| _ = f.mount("0:35", "/dev/sda2", "/btrfs"), "mounted at /btrfs"),
        (|f| _ = f.file("/proc/swaps", "Filename Type\n/dev/sda2  partition\t1"), "swap"),
        (|f| map_onto_sda2(f, "LVM-abc"), "LVM volume data"),
        (|f| map_onto_sda2(f, "CRYPT-LUKS2-abc"), "cryptsetup close data"),
        (|f| map_onto_sda2(f, ""), "dmsetup remove data"),
        (|f| _ = f.link(&format!("{SDA}/sda2/holders/md0"), "/sys/md0"), "mdadm --stop /dev/md0"),
        (
            |f| _ = f.disk("/sys/loop3", "7:3").file("/sys/loop3/loop/backing_file", "/dev/sda2"),
            "losetup -d /dev/loop3",
        ),
        (|f| lock(f, "/dev/sda2", "OFDLCK ADVISORY READ -1"), "locked by another program"),
        (|f| lock(f, "/dev/sda2", "POSIX ADVISORY WRITE 77"), "locked by qemu, process 77"),
        (|f| lock(f, "/dev/sda2", "FLOCK ADVISORY READ 77"), "locked by qemu"),
        (|f| export(f, NVMET_NAMESPACE, "device_path", "/dev/sda2"), "namespaces/1/enable)"),
        (
            |f| export(f, LIO_BACKSTORE, "info", "Status: ACTIVATED\n  iBlock device: sda2  UDEV"),
            "delete the backstore lun",
        ),
        (
            |f| {
                _ = f.file("/sys/kernel/config/usb_gadget/g/functions/ms.0/lun.0/file", "/dev/sda2")
            },
            "USB gadget",
        ),
        (
            |f| {
                f.mount("0:35", "/dev/sdaa", "/pool");
                f.link("/sys/fs/btrfs/1f2e/devices/sda2", &format!("{SDA}/sda2"));
                f.link("/sys/fs/btrfs/1f2e/devices/sdaa", "/sys/devices/host1/block/sdaa");
            },
            "btrfs file system that is mounted at /pool",
        ),
        (
            |f| _ = f.file("/proc/77/mountinfo", "90 80 8:2 / /data rw - vfat /dev/x rw"),
            "nsenter -m -t 77 umount /data",
        ),
        (|f| _ = f.file("/sys/fs/xfs/sda2/stats", ""), "as xfs in another mount namespace"),
    ];
    for (begin_use, expected) in cases {
        let fake = partitioned();
        assert_eq!(uses(&fake, "sda"), "");
        begin_use(&fake);
        for name in ["sda", "sda2"] {
            let found = uses(&fake, name);
            assert!(found.starts_with("/dev/sda2 ") && found.contains(expected), "{found}");
        }
        assert_eq!(uses(&fake, "sda1"), "");
        assert_eq!(uses(&fake, "sdaa").is_empty(), !expected.contains("/pool"));
    }
}

#[test]
fn a_use_of_the_whole_disk_bars_its_partitions() {
    let fake = partitioned();
    fake.link(&format!("{SDA}/holders/md127"), "/sys/md127");
    assert!(uses(&fake, "sda1").contains("/dev/sda is part of the RAID array"));
}

#[test]
fn a_second_path_to_a_mounted_disk_is_in_use() {
    let fake = partitioned();
    fake.mount("8:2", "/dev/sda2", "/data").file(&format!("{SDA}/device/wwid"), "naa.5001");
    fake.file("/sys/devices/host1/block/sdaa/device/wwid", "naa.5002");
    assert_eq!(uses(&fake, "sdaa"), "");
    fake.file("/sys/devices/host1/block/sdaa/device/wwid", "naa.5001");
    assert!(uses(&fake, "sdaa").starts_with("it is also /dev/sda, and /dev/sda2 is mounted"));
}

#[test]
fn a_file_behind_a_loop_device_is_in_use_under_any_name() {
    let fake = Fake::new();
    fake.file("/a.img", "data")
        .disk("/sys/loop0", "7:0")
        .file("/sys/loop0/loop/backing_file", "/a.img");
    let other_name = fake.system.path("/b.img");
    std::fs::hard_link(fake.system.path("/a.img"), &other_name).unwrap();
    let found = Usage::read(&fake.system).of_file(&other_name, &other_name.metadata().unwrap());
    assert!(found[0].contains("backs the loop device /dev/loop0"));
    assert_eq!(uses(&fake, "loop0"), "");
    fake.disk("/sys/loop1", "7:1").file("/sys/loop1/loop/backing_file", "/b.img");
    assert!(uses(&fake, "loop0").contains("backs the loop device /dev/loop1"));
}

#[test]
fn a_lock_bars_all_that_has_bytes_in_common_with_it() {
    let fake = partitioned();
    map_onto_sda2(&fake, "LVM-abc");
    fake.file(&format!("{SDA}/device/scsi_generic/sg4/dev"), "21:4");
    for disk in [SDA, "/sys/devices/host1/block/sdaa"] {
        fake.file(&format!("{disk}/device/wwid"), "naa.5001");
    }
    fake.disk("/sys/loop0", "7:0").file("/sys/loop0/loop/backing_file", "/a.img");
    for (locked, barred) in [
        ("/dev/sda", &["sda", "sda1", "sda2", "sdaa", "dm-0"][..]),
        ("/dev/sdaa", &["sda", "sda1", "sda2", "sdaa", "dm-0"]),
        ("/dev/sg4", &["sda", "sda1", "sda2", "sdaa", "dm-0"]),
        ("/dev/sda1", &["sda", "sda1", "sdaa"]),
        ("/dev/sda2", &["sda", "sda2", "sdaa", "dm-0"]),
        ("/a.img", &["loop0"]),
    ] {
        lock(&fake, locked, "OFDLCK ADVISORY READ -1");
        let mut names = vec!["sda", "sda1", "sda2", "sdaa", "dm-0", "loop0"];
        names.retain(|name| uses(&fake, name).contains(&format!("{locked} is locked")));
        assert_eq!(names, barred, "{locked}");
    }
}

#[test]
fn partitions_and_loop_devices_bar_each_other_only_where_their_bytes_meet() {
    let fake = partitioned();
    fake.mount("8:2", "/dev/sda2", "/data").file(&format!("{SDA}/sda1/start"), "2048");
    fake.file("/a.img", "").disk("/sys/loop0", "7:0").disk("/sys/loop1", "7:1");
    fake.file("/sys/loop0/loop/backing_file", "/a.img")
        .file("/sys/loop1/loop/backing_file", "/a.img");
    // Each holds 2048 sectors.
    for (sectors_apart, meet) in [(2048, false), (2047, true)] {
        fake.file(&format!("{SDA}/sda2/start"), &(2048 + sectors_apart).to_string());
        fake.file("/sys/loop1/loop/offset", &(512 * sectors_apart).to_string());
        assert_eq!(["sda1", "loop0"].map(|name| !uses(&fake, name).is_empty()), [meet; 2]);
    }
}

#[test]
fn a_probe_by_udev_is_no_use() {
    let fake = partitioned();
    lock(&fake, "/dev/sda", "FLOCK ADVISORY READ 78");
    fake.file("/proc/78/comm", "(udev-worker)");
    assert_eq!(uses(&fake, "sda"), "");
}

#[test]
fn the_character_devices_of_an_nvme_drive_count() {
    let fake = Fake::new();
    let controller = fake.controller("0000:01:00.0", "nvme0", "S1", 1);
    fake.namespace(&controller, "nvme0n1", 1, "259:0").file(&format!("{controller}/dev"), "240:0");
    for (name, number) in [("ng0n1", "239:0"), ("ng0n2", "239:1")] {
        fake.file(&format!("{controller}/{name}/dev"), number)
            .link(&format!("/sys/class/nvme-generic/{name}"), &format!("{controller}/{name}"));
    }
    lock(&fake, "/dev/ng0n1", "POSIX ADVISORY WRITE 77");
    assert!(uses(&fake, "nvme0n1").starts_with("/dev/ng0n1 is locked"));
    // This namespace has no block device.
    lock(&fake, "/dev/ng0n2", "POSIX ADVISORY WRITE 77");
    assert_eq!(uses(&fake, "nvme0n1"), "");
    assert!(refusal_to_unbind(&fake, "0000:01:00.0").contains("/dev/ng0n2 is locked"));
    export(&fake, "/sys/kernel/config/nvmet/subsystems/lab/passthru", "device_path", "/dev/nvme0");
    assert!(uses(&fake, "nvme0n1").starts_with("/dev/nvme0 is exported by the NVMe target"));
}

#[test]
fn a_file_is_in_use_while_its_export_is_enabled() {
    for (directory, attribute, value) in [
        (NVMET_NAMESPACE, "device_path", "/a b.img"),
        (LIO_BACKSTORE, "info", "TCM FILEIO ID: 0        File: /a b.img  Size: 512  Mode: O_DSYNC"),
        (LIO_BACKSTORE, "info", "Config: file//a b.img Size: 512 MaxDataAreaMB: 1024"),
    ] {
        let fake = Fake::new();
        let other_name = fake.file("/a b.img", "").system.path("/link");
        std::fs::hard_link(fake.system.path("/a b.img"), &other_name).unwrap();
        let uses =
            || Usage::read(&fake.system).of_file(&other_name, &other_name.metadata().unwrap());
        export(&fake, directory, attribute, value);
        assert!(uses()[0].contains("is exported by"), "{value}");
        fake.file(&format!("{directory}/enable"), "0");
        assert!(uses().is_empty());
    }
}

#[test]
fn a_scsi_device_that_is_passed_through_is_in_use() {
    let fake = partitioned();
    fake.link("/sys/class/scsi_device/6:0:1:2/device/block/sda", SDA);
    let info = "SCSI Device Bus Location: Channel ID: 0 Target ID: 1 LUN: 2 Host ID: 6";
    export(&fake, LIO_BACKSTORE, "info", info);
    assert!(uses(&fake, "sda1").starts_with("/dev/sda is exported by the SCSI target"));
}
