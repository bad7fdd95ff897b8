//! The seam between the driver and a device: registers, DMA mapping and time.

use std::{fmt, ops::RangeInclusive, sync::Arc, time::Duration};

use drivelab_hugepages::Region;

use crate::{
    Error, Result,
    spec::registers::{CSTS, ControllerStatus},
};

/// What a [`Controller`](crate::Controller) can drive: [`Vfio`](crate::Vfio),
/// [`VfioUser`](crate::VfioUser) or the model.
///
/// Its registers and DMA mappings stay with the driver:
///
/// ```compile_fail,E0624
/// fn disable<D: drivelab_nvme::Device>(device: &D) {
///     device.write32(0x14, 0);
/// }
/// ```
#[allow(private_bounds, reason = "a private supertrait keeps its methods from other crates")]
pub trait Device: Hardware {}

/// A PCI vendor and device number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PciId {
    /// The vendor.
    pub vendor: u16,
    /// The vendor's number for the device.
    pub device: u16,
}

impl fmt::Display for PciId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04x}:{:04x}", self.vendor, self.device)
    }
}

/// The methods behind [`Device`]. Other crates cannot call them, so they are free to change.
pub(crate) trait Hardware: Send + Sync + 'static {
    fn pci_id(&self) -> PciId;
    /// How much of BAR0 can be reached.
    fn register_bytes(&self) -> usize;
    fn read32(&self, offset: usize) -> u32;
    fn write32(&self, offset: usize, value: u32);
    /// CSTS, for a polling core: `None` if the answer would have to be waited for.
    fn status_without_waiting(&self) -> Option<u32> {
        Some(self.read32(CSTS))
    }
    /// Whether a doorbell is plain memory, so that a shadow of it would only be a second write.
    fn doorbells_are_memory(&self) -> bool {
        false
    }
    /// Called before a completion queue is read. A device without a processor does its work here.
    #[inline]
    fn poll(&self, _queue: u16) {}

    fn allocate(&self, bytes: usize) -> Result<Region>;
    fn iova_ranges(&self) -> Vec<RangeInclusive<u64>>;
    /// The device may reach the region until `unmap`, and shares its ownership until then.
    fn map(&self, iova: u64, region: &Arc<Region>) -> Result<()>;
    fn unmap(&self, iova: u64);

    /// Whether the device answers in PCI configuration space.
    fn is_present(&self) -> bool;
    /// Why it does not.
    fn absence(&self) -> Error {
        Error::Removed
    }
    /// A function-level reset, after which the device is bus master again.
    fn reset_function(&self) -> Result<()>;
    /// Forbids the device all DMA, and says whether that took effect.
    fn stop_bus_mastering(&self) -> bool;

    /// Monotonic time since an arbitrary start.
    fn now(&self) -> Duration;
    fn pause(&self, duration: Duration);
}

/// Reads CSTS.
pub(crate) fn status(device: &impl Hardware) -> Result<ControllerStatus> {
    decode_status(device, device.read32(CSTS))
}

/// All ones also reads as ready, so that is ruled out first.
fn decode_status(device: &impl Hardware, bits: u32) -> Result<ControllerStatus> {
    match bits {
        u32::MAX => Err(device.absence()),
        // Under some hypervisors a missing device reads as zeroes, like a disabled one.
        0 if !device.is_present() => Err(device.absence()),
        bits => Ok(ControllerStatus::from_bits(bits)),
    }
}

/// Reads CSTS, and takes a fatal status for an error.
pub(crate) fn healthy_status(device: &impl Hardware) -> Result<ControllerStatus> {
    require_healthy(device, device.read32(CSTS))
}

pub(crate) fn require_healthy(device: &impl Hardware, bits: u32) -> Result<ControllerStatus> {
    let status = decode_status(device, bits)?;
    if status.fatal() { Err(Error::Fatal { csts: status.into_bits() }) } else { Ok(status) }
}

/// Polls until `attempt` yields a value. The last attempt is made after the deadline, so that a
/// stalled host is never taken for a slow drive.
pub(crate) fn wait_for<T>(
    device: &impl Hardware,
    step: &'static str,
    timeout: Duration,
    mut attempt: impl FnMut(Duration) -> Result<Option<T>>,
) -> Result<T> {
    let start = device.now();
    loop {
        let waited = device.now().saturating_sub(start);
        if let Some(value) = attempt(waited)? {
            return Ok(value);
        }
        if waited >= timeout {
            return Err(Error::Timeout { step, waited, csts: status(device)?.into_bits() });
        }
        device.pause((waited / 8).clamp(Duration::from_micros(20), Duration::from_millis(100)));
    }
}
