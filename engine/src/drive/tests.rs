//! Which names lead to a drive, and who may take it, on made-up sysfs trees.

use super::binding::{Binding, VfioBinding, guard_controller};
use super::disk::Disk;
use super::guard::Guard;
use super::list::list;
use super::pci::PciDevice;
use crate::host::fake::Fake;

pub(super) const SDA: &str = "/sys/devices/host0/block/sda";

pub(super) fn partitioned() -> Fake {
    let fake = Fake::new();
    fake.disk(SDA, "8:0")
        .partition(&format!("{SDA}/sda1"), "8:1")
        .partition(&format!("{SDA}/sda2"), "8:2")
        .disk("/sys/devices/host1/block/sdaa", "65:160");
    fake
}

pub(super) fn disk(fake: &Fake, name: &str) -> Disk {
    Disk::named(&fake.system, name).unwrap()
}

pub(super) fn refusal_to_unbind(fake: &Fake, address: &str) -> String {
    let device = PciDevice::find(&fake.system, &address.parse().unwrap());
    let guarded = device.and_then(|d| guard_controller(&fake.system, &d, &mut Guard::new(address)));
    guarded.unwrap_err().to_string()
}

pub(super) fn map_onto_sda2(fake: &Fake, uuid: &str) {
    let mapping = "/sys/devices/virtual/block/dm-0";
    fake.disk(mapping, "253:0")
        .file(&format!("{mapping}/dm/name"), "data")
        .file(&format!("{mapping}/dm/uuid"), uuid)
        .link(&format!("{mapping}/slaves/sda2"), &format!("{SDA}/sda2"))
        .link(&format!("{SDA}/sda2/holders/dm-0"), mapping);
}

#[test]
fn crossed_kernel_numbers_lead_to_the_right_controller() {
    let fake = Fake::new();
    for (address, controller, serial, subsystem) in
        [("0000:01:00.0", "nvme0", "FIRST", 1), ("0000:02:00.0", "nvme1", "SECOND", 0)]
    {
        let directory = fake.controller(address, controller, serial, subsystem);
        let parent = format!("/sys/devices/virtual/nvme-subsystem/nvme-subsys{subsystem}");
        fake.link(&format!("{parent}/{controller}"), &directory)
            .file(&format!("{parent}/serial"), serial)
            .namespace(&parent, &format!("nvme{subsystem}n1"), 5, &format!("259:{subsystem}"));
    }
    fake.mount("259:1", "/dev/nvme1n1", "/");
    let rows: Vec<_> = (list(&fake.system).into_iter())
        .map(|d| {
            format!("{} {:?} {:?} {}", d.target, d.path.unwrap(), d.serial.unwrap(), d.uses.len())
        })
        .collect();
    let expected =
        [r#"0000:01:00.0 "/dev/nvme1n1" "FIRST" 1"#, r#"0000:02:00.0 "/dev/nvme0n1" "SECOND" 0"#];
    assert_eq!(rows, expected);
    assert!(refusal_to_unbind(&fake, "0000:01:00.0").contains("/dev/nvme1n1 is mounted at /"));
}

#[test]
fn a_controller_is_not_unbound_from_under_anyone() {
    let fake = Fake::new();
    let controller = fake.controller("0000:01:00.0", "nvme0", "S1", 1);
    fake.namespace(&controller, "nvme0n1", 1, "259:0").namespace(
        &controller,
        "nvme0n2",
        2,
        "259:1",
    );
    fake.mount("259:1", "/dev/nvme0n2", "/data");
    fake.pci("0000:02:00.0", "0x010802", "uio_pci_generic", 2);
    fake.pci("0000:03:00.0", "0x020000", "ixgbe", 3).controller("0000:03:00.1", "nvme1", "S3", 3);
    fake.controller("0000:04:00.0", "nvme2", "S4", 4);
    fake.file("/sys/devices/0000:04:00.0/sriov_numvfs", "2");
    for (address, expected) in [
        ("0000:01:00.0", "/dev/nvme0n2 is mounted at /data"),
        ("0000:02:00.0", "bound to uio_pci_generic"),
        ("0000:03:00.0", "is a network card, not an NVMe drive"),
        ("0000:03:00.1", "shares IOMMU group 3 with 0000:03:00.0"),
        ("0000:04:00.0", "virtual functions"),
        ("0000:05:00.0", "no PCI device"),
    ] {
        let refusal = refusal_to_unbind(&fake, address);
        assert!(refusal.contains(expected), "{refusal}");
    }
}

#[test]
fn one_lock_covers_every_name_of_a_drive() {
    let fake = partitioned();
    map_onto_sda2(&fake, "LVM-abc");
    let controller = fake.controller("0000:01:00.0", "nvme0", "S1", 1);
    fake.namespace(&controller, "nvme0n1", 1, "259:0");
    let mut first = Guard::new("first");
    first.lock_disk(&fake.system, &disk(&fake, "sda1")).unwrap();
    first.lock_pci(&fake.system, &"0000:01:00.0".parse().unwrap()).unwrap();
    let is_free = |name| Guard::new("second").lock_disk(&fake.system, &disk(&fake, name)).is_ok();
    assert_eq!(["dm-0", "nvme0n1", "sdaa"].map(is_free), [false, false, true]);
    drop(first);
    assert_eq!(["dm-0", "nvme0n1"].map(is_free), [true, true]);
}

#[test]
fn a_borrowed_drive_gets_the_hugepages_that_it_lacks_until_it_is_given_back() {
    const POOL: &str = "/sys/kernel/mm/hugepages/hugepages-2048kB";
    let fake = Fake::new();
    let total_file = format!("{POOL}/nr_hugepages");
    fake.pci("0000:01:00.0", "0x010802", "vfio-pci", 1);
    fake.file(&total_file, "10").file(&format!("{POOL}/free_hugepages"), "3");
    let total = || std::fs::read_to_string(fake.system.path(&total_file)).unwrap();
    let device = PciDevice::find(&fake.system, &"0000:01:00.0".parse().unwrap()).unwrap();
    let borrow = |lasting| {
        let binding = Binding { lasting, driver: Some("vfio-pci".into()), ..Binding::default() };
        Binding::note(&fake.system, &device.address).write(&binding).unwrap();
        let vfio_binding =
            VfioBinding::begin(&fake.system, &device, &mut Guard::new("test")).unwrap();
        vfio_binding.reserve_hugepages(8);
        vfio_binding
    };
    for end in [VfioBinding::end, VfioBinding::write_off] {
        let mut vfio_binding = borrow(false);
        assert_eq!(total(), "15\n");
        end(&mut vfio_binding).unwrap();
        assert_eq!(total(), "10\n");
        assert!(Binding::read(&fake.system, &device.address).is_none());
    }
    let _attached = borrow(true);
    assert_eq!(total(), "10\n");
}

#[test]
fn the_kernels_merging_is_among_a_disks_settings() {
    let fake = partitioned();
    for (level, expected) in [("0", "on"), ("1", "on"), ("2", "off")] {
        fake.file(&format!("{SDA}/queue/nomerges"), level);
        let mut identity = super::Identity::default();
        super::merging::Merging::of(&disk(&fake, "sda1").whole()).record(&mut identity);
        let settings = identity.settings;
        assert!(
            settings.iter().any(|s| s.name == "Kernel merging" && s.value.starts_with(expected))
        );
    }
}

/// Each listed drive's target, name for `--erase` and other ports.
fn names(fake: &Fake) -> Vec<String> {
    let row = |it: super::ListedDrive| {
        format!("{} {} {}", it.target, it.erase_name.unwrap(), it.other_ports.join(","))
    };
    list(&fake.system).into_iter().map(row).collect()
}

#[test]
fn two_ports_are_one_drive_and_each_lists_its_own_namespaces() {
    let fake = Fake::new();
    let subsystem = "/sys/devices/virtual/nvme-subsystem/nvme-subsys0";
    fake.file(&format!("{subsystem}/serial"), "S").file(&format!("{subsystem}/subsysnqn"), "nqn.a");
    fake.namespace(subsystem, "nvme0n1", 1, "259:0").namespace(subsystem, "nvme0n2", 2, "259:1");
    for (port, paths) in [(0, &["nvme0c0n1", "nvme0c0n2"][..]), (1, &["nvme0c1n1"])] {
        let name = format!("nvme{port}");
        let directory = fake.controller(&format!("0000:0{port}:00.0"), &name, "S", port);
        fake.link(&format!("{subsystem}/{name}"), &directory);
        paths.iter().for_each(|path| _ = fake.file(&format!("{directory}/{path}/hidden"), "1"));
    }
    assert_eq!(
        names(&fake),
        [
            "0000:00:00.0/1 S 0000:01:00.0",
            "0000:00:00.0/2 S 0000:01:00.0",
            "0000:01:00.0 S 0000:00:00.0"
        ]
    );
}

#[test]
fn different_drives_with_one_serial_get_names_of_their_own() {
    let fake = Fake::new();
    for (bus, nqn) in [(1, "nqn.a"), (2, "nqn.b")] {
        let directory =
            fake.controller(&format!("0000:0{bus}:00.0"), &format!("nvme{bus}"), "N", bus);
        fake.file(&format!("{directory}/subsysnqn"), nqn);
        fake.namespace(&directory, &format!("nvme{bus}n1"), 1, &format!("259:{bus}"));
    }
    // Two paths to one SAS disk, and two SATA disks whose identifiers are made of their serial.
    let disks =
        [("host0", "sda", "P"), ("host1", "sdb", "P"), ("ata1", "sdc", "A"), ("ata2", "sdd", "A")];
    for (minor, (port, name, serial)) in (1..).zip(disks) {
        let directory = format!("/sys/devices/{port}/block/{name}");
        fake.disk(&directory, &format!("8:{minor}")).file(&format!("{directory}/serial"), serial);
        fake.file(&format!("{directory}/device/wwid"), &format!("t10.{serial}"));
    }
    let expected = [
        "0000:01:00.0 N@0000:01:00.0 ",
        "0000:02:00.0 N@0000:02:00.0 ",
        "/dev/sda P ",
        "/dev/sdb P ",
        "/dev/sdc A@sdc ",
        "/dev/sdd A@sdd ",
    ];
    assert_eq!(names(&fake), expected);
}

#[test]
fn two_targets_in_one_iommu_group_are_refused_for_that_reason() {
    let fake = Fake::new();
    for (address, group) in [("0000:01:00.0", 1), ("0000:01:00.1", 1), ("0000:02:00.0", 2)] {
        fake.pci(address, "0x010802", "vfio-pci", group);
    }
    let check = |targets: [&str; 2]| {
        super::pci::require_own_groups(&fake.system, &targets.map(|text| text.parse().unwrap()))
    };
    assert!(check(["0000:01:00.0", "0000:02:00.0"]).is_ok());
    let refusal = check(["0000:01:00.0", "0000:01:00.1"]).unwrap_err().to_string();
    assert!(refusal.contains("are both in IOMMU group 1"), "{refusal}");
}
