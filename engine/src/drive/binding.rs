//! Moving a controller from the kernel's driver to vfio-pci and back.

use std::fs::{self, File};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::attach::{pool, release_hugepages, reserve_hugepages};
use super::disk::{Disk, KernelController};
use super::error::During;
use super::guard::{Guard, is_busy, persists};
use super::pci::{KERNEL_DRIVER, PciDevice, VFIO_DRIVER};
use super::undo_log::Note;
use super::usage::Usage;
use super::{DriveError, PciAddress};
use crate::host::System;

/// How a controller was before drivelab took it. It is noted before each change.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Binding {
    pub(super) driver: Option<String>,
    pub(super) driver_override: Option<String>,
    /// Set by `attach`; a run borrows the controller only until it ends.
    pub(super) lasting: bool,
    pub(super) hugepages_added: u64,
    pub(super) hugepages_node: Option<u32>,
    /// The owner of the VFIO group's node, if that was changed.
    pub(super) group_owner: Option<u32>,
    // Sysfs forgets these once the kernel's driver is gone.
    pub(super) model: Option<String>,
    pub(super) serial: Option<String>,
    pub(super) firmware: Option<String>,
    pub(super) wwid: Option<String>,
    pub(super) namespace_bytes: Vec<(u32, u64)>,
}

impl Binding {
    pub(super) fn note(system: &System, address: &PciAddress) -> Note {
        Note::new(system, "binding", address.as_str())
    }

    pub(super) fn read(system: &System, address: &PciAddress) -> Option<Self> {
        Self::note(system, address).read()
    }

    /// The binding now, but with the driver from an earlier note if there is one.
    pub(super) fn of(system: &System, device: &PciDevice) -> Self {
        let mut binding = Self::read(system, &device.address).unwrap_or_else(|| Self {
            driver: device.driver(),
            driver_override: device.driver_override(),
            ..Self::default()
        });
        if let Some(controller) = KernelController::at(system, &device.address) {
            let size = |disk: Disk| Some((disk.value("nsid")?, disk.bytes()));
            binding.driver = device.driver();
            binding.model = controller.text("model");
            binding.serial = controller.text("serial");
            binding.firmware = controller.text("firmware_rev");
            binding.wwid = controller.text("subsysnqn");
            binding.namespace_bytes =
                controller.attached(system).into_iter().filter_map(size).collect();
        }
        binding
    }
}

/// Refuses a controller that is in use or that VFIO could not take, and claims its namespaces.
pub(super) fn guard_controller(
    system: &System,
    device: &PciDevice,
    guard: &mut Guard,
) -> Result<(), DriveError> {
    let address = &device.address;
    guard.lock_pci(system, address)?;
    let mut uses = Vec::new();
    if let Some(driver) = device.driver().filter(|d| d != KERNEL_DRIVER && d != VFIO_DRIVER) {
        uses.push(format!("it is bound to {driver} (give it back to the nvme driver)"));
    }
    if device.text("sriov_numvfs").is_some_and(|count| count != "0") {
        uses.push("it has SR-IOV virtual functions (write 0 to its sriov_numvfs)".into());
    }
    guard.require_unused(uses)?;
    if !device.is_on_vfio() {
        require_root(device, "attach")?;
    }
    if let Some(controller) = KernelController::at(system, address) {
        guard.require_unused(Usage::read(system).of_controller(&controller))?;
        guard.claim_all(system, &controller.namespaces(system))?;
    }
    device.require_viable_group()
}

/// Binds a controller that has passed [`guard_controller`] to vfio-pci.
pub(super) fn take(
    system: &System,
    device: &PciDevice,
    guard: &mut Guard,
    lasting: bool,
) -> Result<(), DriveError> {
    tracing::info!(address = %device.address, from = device.driver(), "binding to vfio-pci");
    load_vfio(system)?;
    let binding = Binding { lasting, ..Binding::of(system, device) };
    Binding::note(system, &device.address).write(&binding)?;
    let moved = device.set_driver_override(Some(VFIO_DRIVER)).and_then(|()| device.unbind());
    // An open namespace would come back under another name.
    guard.release_vanished(system);
    moved.and_then(|()| device.bind(VFIO_DRIVER)).inspect_err(|_| {
        // The first error is the one to report; the note stays if this fails too.
        let _ = give_back(system, device, &binding);
    })
}

/// Undoes whatever part of `binding`'s changes was made.
pub(super) fn give_back(
    system: &System,
    device: &PciDevice,
    binding: &Binding,
) -> Result<(), DriveError> {
    tracing::info!(address = %device.address, "handing back to the kernel");
    if let Some((owner, node)) = binding.group_owner.zip(device.group_node()) {
        // The node is gone if the drive has left vfio-pci in another way.
        let _ = std::os::unix::fs::chown(node, Some(owner), None);
    }
    if device.is_on_vfio() && binding.driver.as_deref() != Some(VFIO_DRIVER) {
        require_group_closed(device)?;
        device.unbind()?;
    }
    device.set_driver_override(binding.driver_override.as_deref())?;
    if let (None, Some(driver)) = (device.driver(), &binding.driver) {
        device.bind(driver)?;
    }
    forget(system, &device.address, binding)?;
    if device.driver().as_deref() == Some(KERNEL_DRIVER) {
        wait_for_kernel(system, device, binding.namespace_bytes.len())?;
    }
    Ok(())
}

/// The part of [`give_back`] that needs no device.
pub(super) fn forget(
    system: &System,
    address: &PciAddress,
    binding: &Binding,
) -> Result<(), DriveError> {
    if binding.hugepages_added > 0 {
        release_hugepages(&pool(system, binding.hugepages_node), binding.hugepages_added)?;
    }
    Binding::note(system, address).remove();
    Ok(())
}

pub(super) fn require_root(device: &PciDevice, command: &str) -> Result<(), DriveError> {
    if device.may_rebind() {
        return Ok(());
    }
    let user = if command == "attach" { " --user $USER" } else { "" };
    Err(DriveError::Refused(format!(
        "changing the driver of {0} needs root. Run `sudo drivelab {command} {0}{user}`",
        device.address
    )))
}

/// Unbinding would wait for as long as a program has the device open.
pub(super) fn require_group_closed(device: &PciDevice) -> Result<(), DriveError> {
    match device.group_node() {
        Some(node) if persists(|| is_busy(&File::open(&node))) => Err(DriveError::InUse {
            target: device.address.to_string(),
            uses: vec![format!(
                "a program or virtual machine has its IOMMU group open through VFIO (`fuser -v {}` \
                 shows which)",
                node.display()
            )],
        }),
        _ => Ok(()),
    }
}

fn load_vfio(system: &System) -> Result<(), DriveError> {
    let is_loaded = || system.path("/sys/bus/pci/drivers").join(VFIO_DRIVER).exists();
    for program in ["/sbin/modprobe", "modprobe"] {
        if !is_loaded() {
            // Only the result matters, and it is checked below.
            let _ = Command::new(program).arg(VFIO_DRIVER).stdout(Stdio::null()).status();
        }
    }
    if is_loaded() {
        return Ok(());
    }
    Err(DriveError::Refused(
        "the vfio-pci driver is missing, and `modprobe vfio-pci` did not load it. Install your \
         kernel's modules, or test the drive's block device instead"
            .into(),
    ))
}

/// The kernel brings a controller up in the background; the next command expects its namespaces.
fn wait_for_kernel(
    system: &System,
    device: &PciDevice,
    namespaces: usize,
) -> Result<(), DriveError> {
    const PATIENCE: Duration = Duration::from_secs(120);
    const FIRST_NAMESPACE: Duration = Duration::from_secs(5);
    let started = Instant::now();
    while device.driver().is_some() && started.elapsed() < PATIENCE {
        let controller = KernelController::at(system, &device.address);
        if let Some(controller) = controller.filter(|c| c.text("state").as_deref() == Some("live"))
        {
            let disks = controller.attached(system);
            let has_node = |disk: &&Disk| fs::exists(system.path(disk.node())).unwrap_or(false);
            // If another tool bound the drive, nobody knows whether it has a namespace.
            let expected = namespaces.max(usize::from(started.elapsed() < FIRST_NAMESPACE));
            if disks.iter().filter(has_node).count() >= expected {
                return Ok(());
            }
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    Err(std::io::Error::other("the drive did not come up; see `dmesg`, or power-cycle it"))
        .during(|| format!("return {} to the kernel", device.address))
}

/// A controller that is on vfio-pci only for as long as this lives.
pub(super) struct VfioBinding(Option<(System, PciDevice)>);

impl VfioBinding {
    pub(super) const NONE: Self = Self(None);

    /// Borrows a guarded controller. One that a killed run left on vfio-pci is taken over, and
    /// one that was attached on purpose stays.
    pub(super) fn begin(
        system: &System,
        device: &PciDevice,
        guard: &mut Guard,
    ) -> Result<Self, DriveError> {
        if device.is_on_vfio() {
            let abandoned = Binding::read(system, &device.address).is_some_and(|b| !b.lasting);
            if !(abandoned && device.may_rebind()) {
                return Ok(Self::NONE);
            }
        } else {
            take(system, device, guard, false)?;
        }
        let vfio_binding = Self(Some((system.clone(), device.clone())));
        // For the admin queue.
        vfio_binding.reserve_hugepages(1);
        Ok(vfio_binding)
    }

    /// Adds hugepages near the drive until `pages` are free; they go back with the drive. Memory
    /// that finds none all the same has its own warning.
    pub(super) fn reserve_hugepages(&self, pages: u64) {
        let Some((system, device)) = &self.0 else { return };
        let Some(mut binding) = Binding::read(system, &device.address) else { return };
        let pool = pool(system, device.numa_node());
        let lacking = pool.status().map_or(0, |now| pages.saturating_sub(now.free_pages));
        if lacking > 0 {
            let added = reserve_hugepages(&pool, lacking, &mut Vec::new());
            binding.hugepages_node = device.numa_node();
            binding.hugepages_added += added;
            if Binding::note(system, &device.address).write(&binding).is_err() {
                // Nothing would give them back.
                let _ = release_hugepages(&pool, added);
            }
        }
    }

    /// Ends the binding of a drive that is gone, which no driver could take back.
    pub(super) fn write_off(&mut self) -> Result<(), DriveError> {
        let Some((system, device)) = self.0.take() else { return Ok(()) };
        let Some(binding) = Binding::read(&system, &device.address) else { return Ok(()) };
        // Its entry in sysfs stays if the slot does not report removals.
        let _ = device.set_driver_override(binding.driver_override.as_deref());
        forget(&system, &device.address, &binding)
    }

    pub(super) fn end(&mut self) -> Result<(), DriveError> {
        let Some((system, device)) = self.0.take() else { return Ok(()) };
        let Some(binding) = Binding::read(&system, &device.address) else { return Ok(()) };
        if !device.directory().exists() {
            return forget(&system, &device.address, &binding);
        }
        give_back(&system, &device, &binding).map_err(|error| {
            DriveError::Failed(format!("{error}. `drivelab detach {}` tries again", device.address))
        })
    }
}

impl Drop for VfioBinding {
    fn drop(&mut self) {
        // The note stays for `detach`, and `doctor` points it out.
        let _ = self.end();
    }
}
