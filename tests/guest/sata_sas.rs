//! SG_IO on QEMU's SATA disk and on scsi_debug, checked against hdparm and sg3-utils.

use std::sync::LazyLock;

use crate::support::{Guest, GuestRun};

/// `cache DISK` prints the drive's own setting, then the kernel's belief.
const PRELUDE: &str = r#"
sata=/dev/sda sas=/dev/sdb
cache() {
    if [ $1 = $sata ]; then
        hdparm -W $1 | grep -o '(o.*)' | tr -d '()'
    else
        (( 0x$(sg_modes --dbd --page=8 --raw $1 | od -An -tx1 -j10 -N1 | tr -d ' ') & 4 )) && echo on || echo off
    fi
    cat /sys/block/${1#/dev/}/queue/write_cache
}
# Starts the IOPS test, which wants the cache off, and interrupts it once it has measured a step.
cache_around_a_run() {
    cache $1
    drivelab run iops --target $1 --erase $2 --purge none --time-scale 0.01 --out run-$2 >&2 &
    until grep -qs '"measurement"' run-$2/journal.jsonl; do kill -0 $!; sleep 0.2; done
    cache $1
    kill -TERM $!
    wait $! || true
    cache $1
}
"#;

static BOOT: LazyLock<GuestRun> = LazyLock::new(|| {
    Guest::new("sata-sas")
        .prelude(PRELUDE)
        .setup("modprobe scsi_debug dev_size_mb=16 delay=0; until [ -b $sas ]; do sleep 0.1; done")
        .step("sata", "drivelab identify $sata --json")
        .step("hdparm", "hdparm -I $sata; cat /sys/class/ata_link/link1/sata_spd")
        .step("smart", "sg_raw -r 512 -o smart $sata 85 08 0e 0 d0 0 1 0 0 0 4f 0 c2 0 b0 0")
        .step("sas", "drivelab identify $sas --json")
        .step("sg3", "sg_inq $sas; sg_vpd --page=bdc $sas; sg_logs --temperature $sas")
        .step("sata cache", "cache_around_a_run $sata LABSATA")
        .step(
            "sas cache",
            "cache_around_a_run $sas $(drivelab identify $sas --json | jq -r .serial)",
        )
        .step(
            "no such purge",
            "printf kept | dd of=$sata conv=sync,fsync
             drivelab run iops --target $sata --erase LABSATA --purge secure-erase --out refused",
        )
        .step("no rights", "setpriv --bounding-set -sys_rawio drivelab identify $sata --json")
        .run()
});

/// The value that a peer prints after `label`.
fn after<'a>(output: &'a str, label: &str) -> &'a str {
    let (_, rest) = output.split_once(label).unwrap_or_else(|| panic!("no {label} in {output}"));
    rest.lines().next().unwrap().trim()
}

#[test]
fn sata_identity_agrees_with_hdparm() {
    let ours = BOOT.step("sata").succeeds().json();
    let theirs = BOOT.step("hdparm").succeeds().prints("1.5 Gbps");
    assert_eq!(ours["model"], after(&theirs.stdout, "Model Number:"));
    assert_eq!(ours["serial"], after(&theirs.stdout, "Serial Number:"));
    assert_eq!(ours["firmware"], after(&theirs.stdout, "Firmware Revision:"));
    assert_eq!(
        ours["features"][0],
        format!("NCQ (depth {})", after(&theirs.stdout, "Queue depth:"))
    );
    assert_eq!(ours["interface"], "SATA");
    assert_eq!(ours["link"], "SATA 1.5 Gb/s");
}

#[test]
fn sata_health_is_that_of_the_smart_sector() {
    BOOT.step("smart").succeeds();
    let sector = std::fs::read(BOOT.path("smart")).unwrap();
    let raw = |id| sector[2..].chunks(12).find(|attribute| attribute[0] == id).unwrap()[5];
    let health = &BOOT.step("sata").json()["health"];
    assert_eq!(health["temperature_celsius"], f64::from(raw(190)));
    assert_eq!(health["power_on_hours"], raw(9));
    assert!(health["critical_warnings"].is_null());
}

#[test]
fn sas_identity_and_temperature_agree_with_sg3_utils() {
    let ours = BOOT.step("sas").succeeds().json();
    let theirs = &BOOT.step("sg3").succeeds().prints("Non-rotating").stdout;
    assert_eq!(ours["manufacturer"], after(theirs, "Vendor identification:"));
    assert_eq!(ours["model"], after(theirs, "Product identification:"));
    assert_eq!(ours["firmware"], after(theirs, "Product revision level:"));
    assert_eq!(ours["serial"], after(theirs, "Unit serial number:"));
    let celsius = ours["health"]["temperature_celsius"].as_f64().unwrap();
    assert_eq!(format!("{celsius} C"), after(theirs, "Current temperature ="));
    assert_eq!(ours["media"], "Solid state");
    // scsi_debug has two ports, each at rate 9.
    assert_eq!(ours["link"], "SAS 3.0 + 3.0 Gb/s");
}

#[test]
fn the_cache_is_off_during_a_run_and_back_after_it_for_drive_and_kernel_alike() {
    for step in ["sata cache", "sas cache"] {
        BOOT.step(step).succeeds().prints("on\nwrite back\noff\nwrite through\non\nwrite back\n");
    }
}

#[test]
fn a_purge_that_the_drive_lacks_is_refused_with_nothing_written() {
    BOOT.step("no such purge").exits(2).says("does not support --purge secure-erase");
    assert_eq!(&BOOT.image("LABSATA")[..4], b"kept");
    let deviation = &BOOT.step("sata").json()["purge"]["deviation"];
    assert!(deviation.as_str().unwrap().contains("no purge command"), "{deviation}");
}

#[test]
fn without_the_right_to_send_ata_commands_the_drive_is_still_described() {
    let ours = BOOT.step("no rights").succeeds().json();
    assert_eq!(ours["interface"], "SATA");
    assert!(ours["purge_refusal"].as_str().unwrap().contains("CAP_SYS_RAWIO"), "{ours}");
}
