//! Handing a drive to vfio-pci for several runs, and putting everything back.

use std::fmt;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::Mutex;

use drivelab_hugepages::Pool;
use serde::Serialize;

use super::binding::{self, Binding};
use super::disk::KernelController;
use super::error::During;
use super::guard::Guard;
use super::list::list;
use super::pci::{KERNEL_DRIVER, PciDevice, VFIO_DRIVER};
use super::{Drive, DriveError, Intent, PciAddress, Target, lock};
use crate::host::System;

/// What [`attach`] or [`detach`] did.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Handover {
    /// The drive.
    pub target: String,
    /// Its serial, where known.
    pub serial: Option<String>,
    /// Its driver before.
    pub former_driver: Option<String>,
    /// Its driver now.
    pub driver: Option<String>,
    /// Its block devices now.
    pub block_devices: Vec<PathBuf>,
    /// The change in the number of 2 MiB hugepages.
    pub hugepages_change: i64,
    /// The user who was given the drive.
    pub user: Option<u32>,
    /// Whether settings that a killed run had changed were put back.
    pub settings_restored: bool,
    /// What fell short, each with its fix.
    pub warnings: Vec<String>,
}

/// Binds a controller to vfio-pci until [`detach`], adds `hugepages` near it, and lets `user` open
/// it. A drive in use is refused. Doing it twice changes nothing more.
pub fn attach(
    address: &PciAddress,
    hugepages: u64,
    user: Option<u32>,
) -> Result<Handover, DriveError> {
    let system = &System::real();
    let device = PciDevice::find(system, address)?;
    let former_driver = device.driver();
    let mut guard = Guard::new(address);
    binding::guard_controller(system, &device, &mut guard)?;
    binding::require_root(&device, "attach")?;
    if !device.is_on_vfio() {
        binding::take(system, &device, &mut guard, true)?;
    }
    let note = Binding::note(system, address);
    let mut binding = Binding { lasting: true, ..Binding::of(system, &device) };
    let mut handover = Handover { former_driver, user, ..Handover::of(system, &device) };
    if let Some((user, node)) = user.zip(device.group_node()) {
        let action = || format!("give {} to user {user}", node.display());
        binding.group_owner.get_or_insert(node.metadata().during(action)?.uid());
        note.write(&binding)?;
        std::os::unix::fs::chown(&node, Some(user), None).during(action)?;
    }
    if let Some(wanted) = hugepages.checked_sub(binding.hugepages_added).filter(|&more| more > 0) {
        binding.hugepages_node = device.numa_node();
        let added = reserve_hugepages(
            &pool(system, binding.hugepages_node),
            wanted,
            &mut handover.warnings,
        );
        binding.hugepages_added += added;
        handover.hugepages_change = added.cast_signed();
    }
    note.write(&binding)?;
    Ok(handover)
}

/// Undoes [`attach`], and whatever a killed run left changed on the drive. A controller that
/// another tool bound to vfio-pci goes to the kernel's driver.
pub fn detach(target: &Target) -> Result<Handover, DriveError> {
    let system = &System::real();
    let Some(address) = target.pci_address() else {
        let path = target.path().and_then(|path| path.canonicalize().ok());
        let drive = list(system).into_iter().find(|drive| path.is_some() && drive.path == path);
        let Some(drive) = drive else {
            return Err(DriveError::Refused(format!(
                "{target} is not a PCI address or a whole drive. `drivelab list` shows them"
            )));
        };
        return Ok(Handover {
            target: target.to_string(),
            settings_restored: drive.left_changed && restore_settings(target)?,
            serial: drive.serial,
            former_driver: drive.driver.clone(),
            driver: drive.driver,
            block_devices: drive.path.into_iter().collect(),
            ..Handover::default()
        });
    };
    let noted = Binding::read(system, address);
    let hugepages_change = -noted.as_ref().map_or(0, |noted| noted.hugepages_added.cast_signed());
    let device = match (PciDevice::find(system, address), &noted) {
        (Ok(device), _) => device,
        (Err(error), None) => return Err(error),
        (Err(_), Some(noted)) => {
            binding::forget(system, address, noted)?;
            let warnings = vec![format!("{address} is no longer in the machine")];
            let target = address.to_string();
            return Ok(Handover { target, hugepages_change, warnings, ..Handover::default() });
        }
    };
    let former_driver = device.driver();
    give_back(system, &device, noted)?;
    let mut handover =
        Handover { former_driver, hugepages_change, ..Handover::of(system, &device) };
    let own = |pci: &Option<String>| pci.as_deref() == Some(address.as_str());
    if let Some(drive) = list(system).into_iter().find(|d| d.left_changed && own(&d.pci_address)) {
        let name = drive.path.map_or(drive.target, |path| path.display().to_string());
        let target = name.parse().map_err(|error| DriveError::Failed(format!("{error}")))?;
        handover.settings_restored = restore_settings(&target)?;
    }
    Ok(handover)
}

fn give_back(
    system: &System,
    device: &PciDevice,
    noted: Option<Binding>,
) -> Result<(), DriveError> {
    let mut guard = Guard::new(&device.address);
    guard.lock_pci(system, &device.address)?;
    let by_another_tool = || Binding { driver: Some(KERNEL_DRIVER.into()), ..Binding::default() };
    let Some(binding) = noted.or_else(|| device.is_on_vfio().then(by_another_tool)) else {
        return Ok(());
    };
    binding::require_root(device, "detach")?;
    binding::give_back(system, device, &binding)
}

/// Opening a drive puts back what a killed run left changed.
fn restore_settings(target: &Target) -> Result<bool, DriveError> {
    let drive = Drive::open(target, Intent::Read)?;
    let (identity, warnings) = (drive.identity().clone(), drive.warnings().join("; "));
    drive.close()?;
    let same = |other: &super::ListedDrive| other.serial == identity.serial;
    if list(&System::real()).iter().any(|other| other.left_changed && same(other)) {
        return Err(DriveError::Failed(format!(
            "the settings of {target} were not put back ({warnings}). That needs root and a drive \
             that is not in use; a power cycle also restores them"
        )));
    }
    Ok(true)
}

/// Held while a pool's size is read and written: several drives may be run from one process.
static RESIZING: Mutex<()> = Mutex::new(());

pub(super) fn pool(system: &System, node: Option<u32>) -> Pool {
    Pool::under(system.path("/sys"), node)
}

/// Adds up to `pages`, and says how many the kernel found.
pub(super) fn reserve_hugepages(pool: &Pool, pages: u64, warnings: &mut Vec<String>) -> u64 {
    let _turn = lock(&RESIZING);
    let grow = || -> Result<u64, drivelab_hugepages::Error> {
        let before = pool.status()?.total_pages;
        pool.set_total_pages(before.saturating_add(pages))?;
        Ok(pool.status()?.total_pages.saturating_sub(before))
    };
    // A slip of the finger must not take all of the machine's memory.
    let memory = rustix::system::sysinfo();
    let half_pages = memory.totalram * u64::from(memory.mem_unit) / 2 / (2 << 20);
    if pages > half_pages {
        warnings.push(format!(
            "no hugepages were reserved, since {pages} are more than half of the memory. Attach \
             again with --hugepages {half_pages} or fewer"
        ));
        return 0;
    }
    match grow() {
        Ok(added) if added < pages => {
            warnings.push(format!(
                "the kernel found {added} of the {pages} hugepages wanted. Free some memory, or \
                 reserve them at boot with hugepages={pages}"
            ));
            added
        }
        Ok(added) => added,
        Err(error) => {
            warnings.push(error.to_string());
            0
        }
    }
}

/// Subtracts, so that the pages of other drives and programs stay.
pub(super) fn release_hugepages(pool: &Pool, pages: u64) -> Result<(), DriveError> {
    let _turn = lock(&RESIZING);
    (pool.status())
        .and_then(|now| pool.set_total_pages(now.total_pages.saturating_sub(pages)))
        .map_err(|error| DriveError::Failed(error.to_string()))
}

impl Handover {
    fn of(system: &System, device: &PciDevice) -> Self {
        let kernel = KernelController::at(system, &device.address);
        let disks = kernel.iter().flat_map(|controller| controller.namespaces(system));
        Self {
            target: device.address.to_string(),
            serial: Binding::of(system, device).serial,
            driver: device.driver(),
            block_devices: disks.map(|disk| disk.node()).collect(),
            ..Self::default()
        }
    }
}

impl fmt::Display for Handover {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.target)?;
        self.serial.iter().try_for_each(|serial| write!(f, " ({serial})"))?;
        let verb = if self.driver == self.former_driver { "was already" } else { "is now" };
        write!(f, " {verb} on {}", self.driver.as_deref().unwrap_or("no driver"))?;
        for (index, node) in self.block_devices.iter().enumerate() {
            write!(f, "{} {}", if index == 0 { ", as" } else { " and" }, node.display())?;
        }
        f.write_str(".")?;
        match self.hugepages_change {
            0 => {}
            pages @ 1.. => write!(f, "\nReserved {pages} hugepages of 2 MiB.")?,
            pages => write!(f, "\nReleased {} hugepages of 2 MiB.", -pages)?,
        }
        if let Some(user) = self.user {
            write!(
                f,
                "\nUser {user} can test it; `drivelab doctor {}` checks the rest.",
                self.target
            )?;
        }
        if self.settings_restored {
            f.write_str("\nPut back the settings that a killed run had changed.")?;
        }
        if self.driver.as_deref() == Some(VFIO_DRIVER) {
            write!(f, "\n`drivelab detach {}` gives it back.", self.target)?;
        }
        Ok(())
    }
}
