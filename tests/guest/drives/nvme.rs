//! Identity, health and purges, through the kernel's driver and through ours.

use serde_json::Value;

use super::BOOT;
use crate::support::Guest;

pub(super) fn steps(guest: Guest) -> Guest {
    guest
        .step(
            "identify",
            "disk=$(disk-of LAB4K); dd if=/dev/zero of=$disk bs=64k count=20 oflag=direct
            nvme id-ctrl $disk -o json >ctrl.json; nvme id-ns $disk -o json >ns.json
            nvme smart-log $disk -o json >smart.json
            drivelab identify $disk --json >kernel.json
            to-vfio 0000:00:05.0; drivelab identify 0000:00:05.0 --json >vfio.json
            drivelab detach 0000:00:05.0",
        )
        .step(
            "purges",
            r#"mark() { echo marker | dd of=$(disk-of LABNS $1) bs=512 seek=131071 conv=sync,fsync; }
            marked() { dd if=$(disk-of LABNS $1) bs=512 skip=131071 iflag=direct | grep -qa marker; }
            purged() {
                mark 1; marked 1; rm -rf /run/purged
                drivelab run wsat --target $1 --erase LABNS --purge "$2" --range 50% \
                    --time-scale 0.00002 --max-rounds 1 --qd 1 --out /run/purged
                if marked 1; then echo "$* left the marker" >&2; false; fi
            }
            mark 2
            purged 0000:00:09.0/1 auto; purged 0000:00:09.0/1 discard
            purged $(disk-of LABNS 1) format
            purged $(disk-of LABNS 1) 'command:blkdiscard -z "$DRIVELAB_PATH"'
            marked 2"#,
        )
        .step("no sanitize", "drivelab run wsat --target $(disk-of LABNS 1) --erase LABNS --purge sanitize --out /run/no")
        .step(
            "metadata",
            "nvme format $(disk-of LABNS 2) --lbaf 1 --force
            drivelab io --rw write --target 0000:00:09.0/2 --erase LABNS",
        )
        .step(
            "random table",
            "disk=$(disk-of LABGROUP); write='io --rw write --bs 64k --bytes 1MiB --erase LABGROUP'
            drivelab $write --target $disk; blockdev --rereadpt $disk; drivelab $write --target $disk
            echo 2048,2048 | sfdisk -q --wipe always $disk; drivelab $write --target $disk",
        )
}

/// nvme-cli prints its 128-bit counters as numbers or as strings, by version.
fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| value.as_str().unwrap().replace(',', "").parse().unwrap())
}

#[test]
fn identity_and_health_agree_with_nvme_cli() {
    BOOT.step("identify").succeeds();
    let [controller, namespace, smart] =
        ["ctrl.json", "ns.json", "smart.json"].map(|f| BOOT.json(f));
    let format = &namespace["lbafs"][number(&namespace["flbas"]) as usize & 0xf];
    let block_bytes = 1 << number(&format["ds"]);
    for (file, backend) in [("kernel.json", "io_uring"), ("vfio.json", "vfio")] {
        let drive = BOOT.json(file);
        assert_eq!([&drive["backend"], &drive["pci_address"]], [backend, "0000:00:05.0"]);
        for (ours, theirs) in [("serial", "sn"), ("model", "mn"), ("firmware", "fr")] {
            assert_eq!(drive[ours], controller[theirs].as_str().unwrap().trim(), "{file}");
        }
        assert_eq!(drive["block_bytes"], block_bytes);
        assert_eq!(drive["capacity_bytes"], number(&namespace["nsze"]) * block_bytes);
        let health = &drive["health"];
        assert!(number(&smart["host_write_commands"]) >= 20);
        assert_eq!(health["write_commands"], number(&smart["host_write_commands"]), "{file}");
        assert_eq!(health["host_bytes_written"], number(&smart["data_units_written"]) * 512_000);
        assert_eq!(health["temperature_celsius"], number(&smart["temperature"]) as f64 - 273.0);
    }
}

#[test]
fn each_purge_erases_its_namespace_and_no_other() {
    BOOT.step("purges").succeeds();
}

#[test]
fn what_the_drive_cannot_do_is_refused_by_name() {
    BOOT.step("no sanitize").exits(2).says("not support --purge sanitize").says("can be: format");
    BOOT.step("metadata").exits(2).says("8 bytes of separate metadata");
}

#[test]
fn whatever_block_0_holds_a_free_drive_is_accepted() {
    BOOT.step("random table").succeeds();
}
