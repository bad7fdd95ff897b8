//! Checks in sysfs that a device can be opened, so that each obstacle gets its own message.

use std::{
    fs,
    path::{Path, PathBuf},
};

use crate::{Error, Result};

const NVME_CLASS: &str = "0x010802";

/// Drivers that do no DMA of their own, and so may share an IOMMU group with us.
const HARMLESS_DRIVERS: [&str; 3] = ["vfio-pci", "pci-stub", "pcieport"];

#[derive(Debug)]
pub(super) struct Found {
    pub(super) address: String,
    pub(super) path: PathBuf,
    pub(super) numa_node: Option<u32>,
}

pub(super) fn refusal(problem: String, fix: &str) -> Error {
    Error::Setup { problem, fix: fix.to_owned() }
}

pub(super) fn inspect(devices: &Path, address: &str) -> Result<Found> {
    let address = address.to_ascii_lowercase();
    let path = devices.join(&address);
    let read = |name| fs::read_to_string(path.join(name)).map(|text| text.trim().to_owned());
    let well_formed = address.chars().all(|c| c.is_ascii_hexdigit() || c == ':' || c == '.');
    let Some(class) = read("class").ok().filter(|_| well_formed) else {
        let problem = format!("there is no PCI device {address:?}");
        return Err(refusal(problem, "give a full address such as 0000:01:00.0 (see lspci -D)"));
    };
    if class != NVME_CLASS {
        let problem = format!("{address} is not an NVMe controller (its PCI class is {class})");
        return Err(refusal(problem, "lspci -D -d ::0108 lists those"));
    }
    if !path.join("iommu_group").exists()
        || read("iommu_group/name").is_ok_and(|name| name == "vfio-noiommu")
    {
        return Err(refusal(
            format!("{address} is not behind an IOMMU"),
            "turn on VT-d or AMD-Vi in the firmware and boot with intel_iommu=on; VFIO's \
             no-IOMMU mode lets a drive overwrite any memory, and is not supported",
        ));
    }
    let blockers = blockers(&path, &address);
    if !blockers.is_empty() {
        return Err(refusal(
            format!("{address} shares its IOMMU group with {}", blockers.join(", ")),
            "move the drive to another slot, or unbind those devices if the host can do without",
        ));
    }
    match driver(&path).as_deref() {
        Some("vfio-pci") => {}
        other => {
            let problem = format!("{address} is bound to {}", other.unwrap_or("no driver"));
            return Err(refusal(problem, "bind it to vfio-pci first"));
        }
    }
    let numa_node = read("numa_node").ok().and_then(|node| node.parse().ok());
    Ok(Found { address, path, numa_node })
}

fn driver(device: &Path) -> Option<String> {
    Some(fs::read_link(device.join("driver")).ok()?.file_name()?.to_string_lossy().into_owned())
}

fn blockers(device: &Path, address: &str) -> Vec<String> {
    let members = fs::read_dir(device.join("iommu_group/devices")).into_iter().flatten().flatten();
    let mut blockers: Vec<String> = members
        .filter(|member| member.file_name() != address)
        .filter_map(|member| {
            let driver = driver(&member.path())?;
            let harmless = HARMLESS_DRIVERS.contains(&&*driver) || driver.ends_with("vfio_pci");
            (!harmless).then(|| format!("{} (driver {driver})", member.file_name().display()))
        })
        .collect();
    blockers.sort();
    blockers
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    const DRIVE: &str = "0000:0a:00.0";

    /// Devices as (address, class, driver), all in one IOMMU group if `grouped`.
    fn inspect_among(devices: &[(&str, &str, &str)], grouped: bool) -> Result<Found> {
        let root = tempfile::tempdir().unwrap();
        let group = root.path().join("7");
        fs::create_dir_all(group.join("devices")).unwrap();
        for (address, class, driver) in devices {
            let path = root.path().join(address);
            fs::create_dir(&path).unwrap();
            fs::write(path.join("class"), format!("{class}\n")).unwrap();
            fs::write(path.join("numa_node"), "-1\n").unwrap();
            if !driver.is_empty() {
                symlink(format!("../drivers/{driver}"), path.join("driver")).unwrap();
            }
            if grouped {
                symlink(&group, path.join("iommu_group")).unwrap();
                symlink(&path, group.join("devices").join(address)).unwrap();
            }
        }
        inspect(root.path(), "0000:0A:00.0")
    }

    #[test]
    fn bridges_and_ports_may_share_the_group() {
        let port = ("0000:00:01.0", "0x060400", "pcieport");
        let bridge = ("0000:00:02.0", "0x060400", "");
        let found = inspect_among(&[(DRIVE, NVME_CLASS, "vfio-pci"), port, bridge], true).unwrap();
        assert_eq!((&*found.address, found.numa_node), (DRIVE, None));
    }

    #[test]
    fn each_obstacle_has_its_own_message_and_fix() {
        let drive = (DRIVE, NVME_CLASS, "vfio-pci");
        let network = ("0000:0a:00.1", "0x020000", "ixgbe");
        for (devices, grouped, problem, fix) in [
            (&[][..], true, "no PCI device", "lspci"),
            (&[(DRIVE, "0x020000", "vfio-pci")], true, "not an NVMe controller", "lspci"),
            (&[drive], false, "not behind an IOMMU", "intel_iommu=on"),
            (&[drive, network], true, "0000:0a:00.1 (driver ixgbe)", "another slot"),
            (&[(DRIVE, NVME_CLASS, "nvme")], true, "bound to nvme", "vfio-pci"),
        ] {
            let message = inspect_among(devices, grouped).unwrap_err().to_string();
            assert!(message.contains(problem) && message.contains(fix), "{message}");
        }
    }
}
