//! A PCI device through Linux's VFIO, behind an IOMMU.

pub(crate) mod bar;
mod handle;
mod sigbus;
mod sysfs;

use std::{
    ops::RangeInclusive,
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};

use bar::Bar;
use drivelab_hugepages::Region;
use handle::Handle;

use crate::{
    Device, Error, PciId, Result,
    device::Hardware,
    spec::pci::{BUS_MASTER, INTX_DISABLE, PCI_COMMAND, POLLED_BUS_MASTER},
    spec::registers::{Capabilities, DOORBELLS},
};

/// The most IO queue pairs that the driver asks for, and maps doorbells for.
pub(crate) const QUEUE_PAIRS_MAX: usize = 1024;

/// An NVMe controller that is bound to `vfio-pci`. The kernel cannot unbind it until this, its
/// [`Controller`](crate::Controller) and all its queue pairs are dropped.
pub struct Vfio {
    bar: Bar,
    handle: Handle,
    pci_id: PciId,
    numa_node: Option<u32>,
    opened: Instant,
}

impl Vfio {
    /// Opens the controller at a PCI address such as `0000:01:00.0`, which resets it. Nothing is
    /// bound or unbound.
    pub fn open(pci_address: &str) -> Result<Self> {
        let found = sysfs::inspect(Path::new("/sys/bus/pci/devices"), pci_address)?;
        let handle = Handle::open(&found)?;
        let pci_id = PciId { vendor: handle.config(0)?, device: handle.config(2)? };
        become_bus_master(&handle)?;
        let capabilities = Capabilities::from_bits(u64::from(handle.register(4)?) << 32);
        let doorbell_bytes = 2 * (QUEUE_PAIRS_MAX + 1) * capabilities.doorbell_stride_bytes();
        let bar = handle.map_registers(DOORBELLS + doorbell_bytes)?;
        Ok(Self { bar, handle, pci_id, numa_node: found.numa_node, opened: Instant::now() })
    }

    /// The NUMA node nearest to the drive, where its memory is allocated.
    pub fn numa_node(&self) -> Option<u32> {
        self.numa_node
    }
}

/// Opening and resetting both clear bus mastering and turn the legacy interrupt back on.
fn become_bus_master(handle: &Handle) -> Result<()> {
    handle.set_config(PCI_COMMAND, handle.config(PCI_COMMAND)? | POLLED_BUS_MASTER)?;
    match handle.config(PCI_COMMAND)? {
        u16::MAX => Err(Error::Removed),
        word if word & POLLED_BUS_MASTER == POLLED_BUS_MASTER => Ok(()),
        word => Err(Error::Nonsense(format!("it refuses bus mastering (PCI command {word:#06x})"))),
    }
}

impl Device for Vfio {}

impl Hardware for Vfio {
    fn pci_id(&self) -> PciId {
        self.pci_id
    }

    fn register_bytes(&self) -> usize {
        self.bar.len()
    }

    #[inline]
    fn read32(&self, offset: usize) -> u32 {
        self.bar.read32(offset)
    }

    #[inline]
    fn write32(&self, offset: usize, value: u32) {
        self.bar.write32(offset, value);
    }

    fn allocate(&self, bytes: usize) -> Result<Region> {
        Ok(Region::allocate(bytes, self.numa_node)?)
    }

    fn iova_ranges(&self) -> Vec<RangeInclusive<u64>> {
        self.handle.iova_ranges()
    }

    fn map(&self, iova: u64, region: &Arc<Region>) -> Result<()> {
        self.handle.map(iova, region)
    }

    fn unmap(&self, iova: u64) {
        self.handle.unmap(iova);
    }

    fn is_present(&self) -> bool {
        // VFIO answers for the ids and for the interrupt bit from its own copy.
        self.handle.config(PCI_COMMAND).is_ok_and(|word| word | INTX_DISABLE != u16::MAX)
    }

    fn reset_function(&self) -> Result<()> {
        self.handle.reset()?;
        become_bus_master(&self.handle)
    }

    fn stop_bus_mastering(&self) -> bool {
        let cleared = || {
            self.handle.set_config(PCI_COMMAND, self.handle.config(PCI_COMMAND)? & !BUS_MASTER)?;
            // This read also waits for the device's earlier writes.
            self.handle.config(PCI_COMMAND)
        };
        !self.is_present() || cleared().is_ok_and(|word| word & BUS_MASTER == 0)
    }

    fn now(&self) -> Duration {
        self.opened.elapsed()
    }

    fn pause(&self, duration: Duration) {
        std::thread::sleep(duration);
    }
}
