//! An NVMe controller's PCI function in sysfs.

use std::fs;
use std::path::{Path, PathBuf};

use rustix::fs::{Access, access};

use super::error::During;
use super::link::{Link, aspm};
use super::{DriveError, Identity, PciAddress, Target};
use crate::host::System;
use crate::host::system::{link_name, names, text};

pub(crate) const VFIO_DRIVER: &str = "vfio-pci";
pub(crate) const KERNEL_DRIVER: &str = "nvme";
const NVME_CLASS: &str = "0x010802";

/// A PCI function that is an NVMe controller.
#[derive(Clone, Debug)]
pub(crate) struct PciDevice {
    system: System,
    pub(crate) address: PciAddress,
    directory: PathBuf,
}

impl PciDevice {
    pub(crate) fn find(system: &System, address: &PciAddress) -> Result<Self, DriveError> {
        let directory = system.pci_device(address.as_str());
        let problem = match text(directory.join("class")) {
            Some(class) if class == NVME_CLASS => {
                return Ok(Self { system: system.clone(), address: address.clone(), directory });
            }
            Some(class) => format!("{address} is a {}, not an NVMe drive", class_name(&class)),
            None => format!("there is no PCI device {address}"),
        };
        Err(DriveError::Refused(format!("{problem}. `drivelab list` shows the drives")))
    }

    pub(crate) fn all(system: &System) -> Vec<Self> {
        let names = names(system.path("/sys/bus/pci/devices"));
        names.iter().filter_map(|name| Self::find(system, &name.parse().ok()?).ok()).collect()
    }

    pub(super) fn directory(&self) -> &Path {
        &self.directory
    }

    pub(crate) fn text(&self, attribute: &str) -> Option<String> {
        text(self.directory.join(attribute))
    }

    pub(crate) fn driver(&self) -> Option<String> {
        link_name(self.directory.join("driver"))
    }

    pub(crate) fn is_on_vfio(&self) -> bool {
        self.driver().as_deref() == Some(VFIO_DRIVER)
    }

    pub(crate) fn numa_node(&self) -> Option<u32> {
        self.system.locality(&self.directory).0
    }

    pub(crate) fn iommu_group(&self) -> Option<String> {
        link_name(self.directory.join("iommu_group"))
    }

    /// The node through which VFIO hands out its group.
    pub(crate) fn group_node(&self) -> Option<PathBuf> {
        Some(self.system.path("/dev/vfio").join(self.iommu_group()?))
    }

    /// The other members of its IOMMU group whose drivers keep VFIO from using it, in words.
    pub(crate) fn group_blockers(&self) -> Vec<String> {
        let members = names(self.directory.join("iommu_group/devices"));
        let blocker = |member: &String| {
            let directory = self.system.pci_device(member);
            let driver = link_name(directory.join("driver"))?;
            let harmless = driver.contains("vfio") || ["pci-stub", "pcieport"].contains(&&*driver);
            let class = class_name(&text(directory.join("class")).unwrap_or_default());
            (!harmless).then(|| format!("{member} ({class}, driver {driver})"))
        };
        members
            .iter()
            .filter(|member| *member != self.address.as_str())
            .filter_map(blocker)
            .collect()
    }

    /// What to do about those. Unbinding an Intel VMD would remove every drive behind it.
    pub(crate) fn group_fix(&self) -> &'static str {
        let members = names(self.directory.join("iommu_group/devices"));
        let driver = |member: &String| link_name(self.system.pci_device(member).join("driver"));
        if members.iter().filter_map(driver).any(|driver| driver == "vmd") {
            VMD_FIX
        } else {
            GROUP_FIX
        }
    }

    /// Refuses a device that VFIO could not use, before it is unbound.
    pub(super) fn require_viable_group(&self) -> Result<(), DriveError> {
        let address = &self.address;
        let Some(group) = self.iommu_group() else {
            return Err(DriveError::Refused(format!(
                "{address} is behind no IOMMU, which VFIO needs. {IOMMU_FIX}"
            )));
        };
        match self.group_blockers().join(", ") {
            blockers if blockers.is_empty() => Ok(()),
            blockers => Err(DriveError::Refused(format!(
                "{address} shares IOMMU group {group} with {blockers}, so VFIO cannot use it. \
                 Nothing was unbound. {}",
                self.group_fix()
            ))),
        }
    }

    /// The `current` or the `max` link, such as `PCIe 16.0 GT/s x4`.
    pub(crate) fn link(&self, which: &str) -> Option<String> {
        Link::of(&self.directory, which).map(|link| link.to_string())
    }

    /// A link on the way to the CPU that carries less than the drive's own, in words.
    pub(crate) fn upstream_bottleneck(&self) -> Option<String> {
        let own = Link::of(&self.directory, "current")?;
        let (upstream, bridge) = Link::slowest_upstream(&self.directory)?;
        upstream.is_slower_than(&own).then(|| {
            format!("the drive's link is {own}, but that of the bridge {bridge} above it is only {upstream}")
        })
    }

    pub(crate) fn describe(&self, identity: &mut Identity) {
        identity.pci_address = Some(self.address.to_string());
        identity.link = self.link("current").map(|link| match self.link("max") {
            Some(max) if max != link => format!("{link} (capable of {max})"),
            _ => link,
        });
        if let Some((link, bridge)) = Link::slowest_upstream(&self.directory) {
            identity.record("Slowest upstream link", format!("{link}, at {bridge}"));
        }
        if let Some(states) = aspm(&self.directory) {
            identity.record("Link power saving (ASPM)", states);
        }
        (identity.numa_node, identity.local_cpus) = self.system.locality(&self.directory);
        identity.manufacturer = self.text("vendor").map(|id| self.vendor_name(&id));
    }

    fn vendor_name(&self, id: &str) -> String {
        let id = id.trim_start_matches("0x");
        let tables = ["/usr/share/misc/pci.ids", "/usr/share/hwdata/pci.ids"];
        let table = tables.iter().find_map(|path| text(self.system.path(path))).unwrap_or_default();
        let name = table.lines().find_map(|line| line.strip_prefix(id)?.strip_prefix("  "));
        name.map_or_else(|| format!("PCI vendor {id}h"), str::to_owned)
    }

    /// Whether this process has the right to change its driver.
    pub(crate) fn may_rebind(&self) -> bool {
        access(self.directory.join("driver_override"), Access::WRITE_OK).is_ok()
    }

    pub(super) fn driver_override(&self) -> Option<String> {
        self.text("driver_override").filter(|name| name != "(null)")
    }

    pub(super) fn set_driver_override(&self, driver: Option<&str>) -> Result<(), DriveError> {
        fs::write(self.directory.join("driver_override"), format!("{}\n", driver.unwrap_or("")))
            .during(|| format!("choose a driver for {}", self.address))
    }

    pub(super) fn unbind(&self) -> Result<(), DriveError> {
        let Some(driver) = self.driver() else { return Ok(()) };
        fs::write(self.directory.join("driver/unbind"), self.address.as_str())
            .during(|| format!("take {} from the {driver} driver", self.address))
    }

    pub(super) fn bind(&self, driver: &str) -> Result<(), DriveError> {
        let file = self.system.path("/sys/bus/pci/drivers").join(driver).join("bind");
        fs::write(file, self.address.as_str())
            .during(|| format!("give {} to the {driver} driver (see `dmesg`)", self.address))
    }
}

/// Refuses targets that one process cannot open together: VFIO hands out a group only once.
#[doc(hidden)]
pub fn require_own_iommu_groups(targets: &[Target]) -> Result<(), DriveError> {
    require_own_groups(&System::real(), targets)
}

pub(super) fn require_own_groups(system: &System, targets: &[Target]) -> Result<(), DriveError> {
    let with_group = |target: &Target| {
        let device = PciDevice::find(system, target.pci_address()?).ok()?;
        Some((device.iommu_group()?, device.address))
    };
    let groups: Vec<_> = targets.iter().filter_map(with_group).collect();
    for (index, (group, address)) in groups.iter().enumerate() {
        let Some((_, other)) = groups[..index].iter().find(|(other, _)| other == group) else {
            continue;
        };
        return Err(DriveError::Refused(if other == address {
            format!(
                "two targets are the same drive at {address}, or parts of it; name each drive once"
            )
        } else {
            format!(
                "{other} and {address} are both in IOMMU group {group}, which VFIO hands to one test \
                 at a time. Nothing was changed. Test their block devices, or move one of them to \
                 another slot"
            )
        }));
    }
    Ok(())
}

pub(crate) const IOMMU_FIX: &str = "Turn on VT-d or AMD-Vi in the firmware and boot with \
    intel_iommu=on (AMD and Arm need no option), or test the drive's block device instead";

const VMD_FIX: &str = "The drive is behind Intel VMD: test its block device instead, or turn VMD off \
    in the firmware. Do not unbind the vmd driver, which removes every drive behind it, perhaps the \
    system disk too";

const GROUP_FIX: &str = "Move the drive to another slot, unbind the other devices \
    yourself if nothing needs them, or test the drive's block device instead";

fn class_name(class: &str) -> &'static str {
    match class.get(2..4) {
        _ if class == NVME_CLASS => "NVMe drive",
        Some("01") => "storage controller",
        Some("02") => "network card",
        Some("03") => "graphics card",
        Some("06") => "bridge",
        Some("0c") => "USB or other bus controller",
        _ => "device of another kind",
    }
}
