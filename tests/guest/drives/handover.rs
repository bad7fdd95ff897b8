//! Attaching and detaching, also after a kill, and testing without root.

use super::BOOT;
use crate::support::Guest;

const ON_THE_KERNEL: &str = "nvme (null) 256 0\n";

pub(super) fn steps(guest: Guest) -> Guest {
    guest
        .setup("cp -L /run/bin/drivelab /dev/shm/drivelab")
        .step(
            "round trip",
            "for command in 'attach --hugepages 8' 'attach --hugepages 8' detach detach; do
                drivelab $command 0000:00:05.0 >&2; binding_of 0000:00:05.0
            done",
        )
        .step(
            "killed on vfio",
            "start_run 0000:00:05.0
            refused 'another drivelab' io --rw read --target 0000:00:05.0
            refused 'another drivelab' detach 0000:00:05.0
            kill_run; drivelab doctor | grep 'drivelab detach 0000:00:05.0' >&2
            drivelab detach 0000:00:05.0 --json >detached.json
            binding_of 0000:00:05.0; cache_of 0000:00:05.0",
        )
        .step(
            "killed on the kernel",
            "start_run $(disk-of LAB4K)
            refused 'another drivelab' io --rw read --target 0000:00:05.0
            kill_run; cache_of 0000:00:05.0
            drivelab io --rw read --bytes 64k --target 0000:00:05.0 >&2
            binding_of 0000:00:05.0; cache_of 0000:00:05.0",
        )
        .step("not yet attached", "as_nobody io --rw read --target 0000:00:05.0")
        .step(
            "without root",
            "ulimit -l unlimited; drivelab attach 0000:00:05.0 --user nobody
            as_nobody doctor 0000:00:05.0
            as_nobody run wsat --target 0000:00:05.0 --erase LAB4K --time-scale 0.00002 --max-rounds 1 --qd 1 \
                --out /dev/shm/nobody
            cp /dev/shm/nobody/summary.json nobody.json; drivelab detach 0000:00:05.0",
        )
        .step("blocked group", "drivelab attach 0000:00:08.0")
        .step(
            "three obstacles",
            "echo 0 >/proc/sys/vm/nr_hugepages; ulimit -l 64; as_nobody doctor 0000:00:08.0 --json",
        )
        .step("still bound", "basename -a $(readlink /sys/bus/pci/devices/0000:00:08.?/driver)")
}

#[test]
fn detach_undoes_attach_and_both_can_be_repeated() {
    let attached = "vfio-pci vfio-pci 264 1\n";
    let expected = [attached, attached, ON_THE_KERNEL, ON_THE_KERNEL].concat();
    assert_eq!(BOOT.step("round trip").succeeds().stdout, expected);
}

#[test]
fn detach_undoes_a_killed_run() {
    assert_eq!(BOOT.step("killed on vfio").succeeds().stdout, format!("{ON_THE_KERNEL}1\n"));
    assert_eq!(BOOT.json("detached.json")["settings_restored"], true);
}

#[test]
fn the_next_run_puts_back_the_cache_of_a_killed_one() {
    let step = BOOT.step("killed on the kernel").succeeds().says("an earlier run was killed");
    assert_eq!(step.stdout, format!("0\n{ON_THE_KERNEL}1\n"));
}

#[test]
fn an_attached_drive_is_tested_without_root() {
    BOOT.step("not yet attached").exits(2).says("sudo drivelab attach 0000:00:05.0 --user");
    BOOT.step("without root").succeeds();
    let summary = BOOT.json("nobody.json");
    assert_eq!((&summary["backend"], &summary["complete"]), (&"vfio".into(), &true.into()));
}

#[test]
fn each_obstacle_is_named_with_its_fix_and_nothing_is_unbound() {
    BOOT.step("blocked group").exits(2).says("0000:00:08.1 (network card");
    let report = BOOT.step("three obstacles").exits(1).json();
    for (check, detail, fix) in [
        ("group", "network card", "another slot"),
        ("hugepages", "0 hugepages", "nr_hugepages"),
        ("memlock", "64 KiB", "limits.conf"),
    ] {
        let finding = report["findings"].as_array().unwrap().iter().find(|f| f["check"] == check);
        let text = |field: &str| finding.unwrap()[field].as_str().unwrap();
        assert!(text("severity") != "ok" && text("detail").contains(detail), "{report}");
        assert!(text("fix").contains(fix), "{report}");
    }
    assert_eq!(BOOT.step("still bound").succeeds().stdout, "nvme\nvirtio-pci\n");
}
