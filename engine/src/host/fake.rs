//! Made-up /sys and /proc trees, laid out as Linux lays them out.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use tempfile::TempDir;

use super::System;

pub(crate) struct Fake {
    pub(crate) system: System,
    _root: TempDir,
}

impl Fake {
    pub(crate) fn new() -> Self {
        let root = tempfile::tempdir().unwrap();
        Self { system: System::under(&root.path().canonicalize().unwrap()), _root: root }
    }

    pub(crate) fn file(&self, path: &str, text: &str) -> &Self {
        let path = self.system.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, format!("{text}\n")).unwrap();
        self
    }

    pub(crate) fn link(&self, path: &str, directory: &str) -> &Self {
        let (path, directory) = (self.system.path(path), self.system.path(directory));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::create_dir_all(&directory).unwrap();
        symlink(directory, path).unwrap();
        self
    }

    /// A 1 MiB block device whose sysfs directory is `directory`.
    pub(crate) fn disk(&self, directory: &str, number: &str) -> &Self {
        let name = Path::new(directory).file_name().unwrap().display();
        self.file(&format!("{directory}/dev"), number)
            .file(&format!("{directory}/size"), "2048")
            .link(&format!("/sys/class/block/{name}"), directory)
            .link(&format!("/sys/dev/block/{number}"), directory)
    }

    pub(crate) fn partition(&self, directory: &str, number: &str) -> &Self {
        let index = &directory[directory.len() - 1..];
        self.disk(directory, number).file(&format!("{directory}/partition"), index)
    }

    /// A PCI function at `/sys/devices/ADDRESS`.
    pub(crate) fn pci(&self, address: &str, class: &str, driver: &str, group: u32) -> &Self {
        let directory = format!("/sys/devices/{address}");
        let group = format!("/sys/kernel/iommu_groups/{group}");
        self.file(&format!("{directory}/class"), class)
            .file(&format!("{directory}/driver_override"), "(null)")
            .link(&format!("/sys/bus/pci/devices/{address}"), &directory)
            .link(&format!("{directory}/driver"), &format!("/sys/bus/pci/drivers/{driver}"))
            .link(&format!("{directory}/iommu_group"), &group)
            .link(&format!("{group}/devices/{address}"), &directory)
    }

    /// An NVMe controller on the kernel's driver; gives its directory.
    pub(crate) fn controller(&self, address: &str, name: &str, serial: &str, group: u32) -> String {
        let directory = format!("/sys/devices/{address}/nvme/{name}");
        self.pci(address, "0x010802", "nvme", group)
            .file(&format!("{directory}/serial"), serial)
            .file(&format!("{directory}/address"), address)
            .link(&format!("/sys/class/nvme/{name}"), &directory);
        directory
    }

    /// A namespace under a controller or a subsystem.
    pub(crate) fn namespace(&self, parent: &str, name: &str, nsid: u32, number: &str) -> &Self {
        let directory = format!("{parent}/{name}");
        self.disk(&directory, number)
            .file(&format!("{directory}/nsid"), &nsid.to_string())
            .link(&format!("{directory}/device"), parent)
    }

    pub(crate) fn mount(&self, number: &str, source: &str, point: &str) -> &Self {
        let line = format!("36 25 {number} / {point} rw,relatime shared:1 - ext4 {source} rw");
        self.file("/proc/self/mountinfo", &line)
    }
}
