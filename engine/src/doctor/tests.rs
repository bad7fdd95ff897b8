use super::*;
use crate::host::fake::Fake;

const DRIVE: &str = "0000:01:00.0";
const FREE_HUGEPAGES: &str = "/sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages";

fn ready_machine() -> Fake {
    let fake = Fake::new();
    fake.controller(DRIVE, "nvme0", "S1", 7);
    fake.pci("0000:00:01.0", "0x060400", "pcieport", 7)
        .file(FREE_HUGEPAGES, "256")
        .file("/proc/self/limits", "Max locked memory   unlimited   unlimited   bytes");
    fake
}

/// The findings that are not `Ok`, each as "check severity: detail | fix".
fn complaints(fake: &Fake, target: Option<&str>, io_uring: std::io::Result<()>) -> Vec<String> {
    let target = target.map(|text| text.parse().unwrap());
    let findings = diagnose_system(&fake.system, target.as_ref(), io_uring).into_iter();
    (findings.filter(|finding| finding.severity != Severity::Ok))
        .map(|f| format!("{} {:?}: {} | {}", f.check, f.severity, f.detail, f.fix.unwrap()))
        .collect()
}

#[track_caller]
fn assert_complaints(found: &[String], expected: &[[&str; 2]]) {
    assert_eq!(found.len(), expected.len(), "{found:#?}");
    for (found, [start, part]) in found.iter().zip(expected) {
        assert!(found.starts_with(start) && found.contains(part), "{found}");
    }
}

#[test]
fn three_obstacles_give_three_findings_each_with_its_fix() {
    let fake = ready_machine();
    assert_complaints(&complaints(&fake, Some(DRIVE), Ok(())), &[]);
    fake.pci("0000:01:00.1", "0x020000", "ixgbe", 7)
        .file(FREE_HUGEPAGES, "0")
        .file("/proc/self/limits", "Max locked memory   65536   65536   bytes");
    assert_complaints(
        &complaints(&fake, Some(DRIVE), Ok(())),
        &[
            ["hugepages Warning: 0 ", "echo 128 | sudo tee"],
            ["memlock Problem: locked memory is limited to 64 KiB", "limits.conf"],
            ["group Problem", "0000:01:00.1 (network card, driver ixgbe) | Move the drive"],
        ],
    );
}

#[test]
fn what_makes_results_noisy_is_a_warning() {
    let fake = ready_machine();
    let device = format!("/sys/devices/{DRIVE}");
    fake.file("/sys/devices/system/cpu/cpu0/cpufreq/scaling_governor", "performance")
        .file("/sys/devices/system/cpu/cpu1/cpufreq/scaling_governor", "powersave")
        .file("/sys/devices/system/clocksource/clocksource0/current_clocksource", "hpet")
        .file(&format!("{device}/current_link_speed"), "8.0 GT/s PCIe")
        .file(&format!("{device}/max_link_speed"), "16.0 GT/s PCIe")
        .file(&format!("{device}/current_link_width"), "2")
        .file(&format!("{device}/max_link_width"), "4");
    assert_complaints(
        &complaints(&fake, Some(DRIVE), Ok(())),
        &[
            ["governor Warning", "powersave"],
            ["clock Warning", "hpet"],
            ["link Warning", "PCIe 8.0 GT/s x2, and the drive is capable of PCIe 16.0 GT/s x4"],
        ],
    );
}

#[test]
fn a_missing_back_end_is_a_problem_only_for_a_target_that_needs_it() {
    let fake = Fake::new();
    fake.file(FREE_HUGEPAGES, "256").file("/proc/sys/kernel/io_uring_disabled", "2");
    fake.file("/data/test.img", "data");
    let denied = || Err(std::io::ErrorKind::PermissionDenied.into());
    let both = [["iommu Warning", "intel_iommu=on"], ["io_uring Warning", "io_uring_disabled=0"]];
    assert_complaints(&complaints(&fake, None, denied()), &both);
    let file = complaints(&fake, Some("/data/test.img"), denied());
    assert_complaints(&file, &[["io_uring Problem", "sysctl"]]);
    let drive = complaints(&fake, Some(DRIVE), denied());
    assert_complaints(&drive, &[["iommu Problem", "VT-d"], ["target Problem", "drivelab list"]]);
}

#[test]
fn nobody_is_told_to_unbind_a_vmd() {
    let fake = ready_machine();
    fake.pci("0000:00:0e.0", "0x010400", "vmd", 7);
    let found = complaints(&fake, Some(DRIVE), Ok(()));
    assert_complaints(&found, &[["group Problem", "turn VMD off in the firmware. Do not unbind"]]);
}

#[test]
fn a_slow_uplink_of_a_switch_is_found() {
    let fake = Fake::new();
    let mut directory = "/sys/devices/pci0".to_owned();
    for (address, lanes) in
        [("0000:00:01.0", "2"), ("0000:02:00.0", "2"), ("0000:03:00.0", "4"), (DRIVE, "4")]
    {
        directory = format!("{directory}/{address}");
        for which in ["current", "max"] {
            fake.file(&format!("{directory}/{which}_link_speed"), "16.0 GT/s PCIe");
            fake.file(&format!("{directory}/{which}_link_width"), lanes);
        }
    }
    fake.file(&format!("{directory}/class"), "0x010802")
        .file(&format!("{directory}/link/l1_aspm"), "1");
    fake.link(&format!("/sys/bus/pci/devices/{DRIVE}"), &directory);
    let found = complaints(&fake, Some(DRIVE), Ok(()));
    let link = found.iter().find(|finding| finding.starts_with("link Warning")).unwrap();
    assert!(link.contains("0000:02:00.0 above it is only PCIe 16.0 GT/s x2"), "{link}");

    let device = crate::drive::pci::PciDevice::find(&fake.system, &DRIVE.parse().unwrap()).unwrap();
    let aspm = || {
        let mut drive = crate::Identity::default();
        device.describe(&mut drive);
        drive.settings.pop().unwrap().value
    };
    assert_eq!(aspm(), "L1");
    // Power management at 40h, then PCI Express at 70h, whose link control enables L0s.
    let mut config = [0u8; 256];
    (config[0x34], config[0x40], config[0x41], config[0x70], config[0x80]) =
        (0x40, 1, 0x70, 0x10, 0x41);
    std::fs::write(fake.system.path(format!("{directory}/config")), config).unwrap();
    assert_eq!(aspm(), "L0s");
}
