//! Memory that a device can reach.

pub(crate) mod barrier;
mod buffer;
mod iova;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

pub use buffer::DmaBuffer;
pub(crate) use buffer::DmaPages;
use drivelab_hugepages::HUGEPAGE_BYTES;
use iova::IovaSpace;

use crate::{Error, Result, device::Hardware, spec::PAGE_BYTES};

/// The state behind these locks is valid after every statement, so a panic elsewhere is no reason
/// to give up on cleaning up.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A device's address space. It does not keep the device open: a buffer that outlives its drive
/// must not block the drive's return to the kernel.
struct Domain {
    device: Weak<dyn Hardware>,
    addresses: Mutex<IovaSpace>,
}

/// Hands out one device's DMA memory.
pub(crate) struct Allocator {
    domain: Arc<Domain>,
    /// The hugepage that rings and lists are being cut from, and how much of it is taken.
    chunk: Option<(Arc<DmaBuffer>, usize)>,
}

impl Allocator {
    pub(crate) fn new<D: Hardware>(device: &Arc<D>) -> Self {
        let addresses = Mutex::new(IovaSpace::new(device.iova_ranges()));
        let device = Arc::downgrade(device) as Weak<dyn Hardware>;
        Self { domain: Arc::new(Domain { device, addresses }), chunk: None }
    }

    pub(crate) fn buffer(&self, bytes: usize) -> Result<Arc<DmaBuffer>> {
        let device = self.domain.device.upgrade().ok_or(Error::Stopped)?;
        let region = Arc::new(device.allocate(bytes)?);
        let iova = lock(&self.domain.addresses).take(region.len() as u64).ok_or_else(|| {
            let what = format!("the IOMMU has no {bytes} bytes of addresses left");
            Error::unsupported(what, "use fewer or smaller buffers")
        })?;
        device.map(iova, &region).inspect_err(|_| lock(&self.domain.addresses).release(iova))?;
        Ok(Arc::new(DmaBuffer::new(region, iova, Arc::clone(&self.domain))))
    }

    /// Zeroed whole pages that were never used before.
    pub(crate) fn pages(&mut self, bytes: usize) -> Result<DmaPages> {
        let bytes = bytes.next_multiple_of(PAGE_BYTES);
        let (buffer, offset) = match self.chunk.take() {
            Some((buffer, used)) if used + bytes <= buffer.len() => (buffer, used),
            // No ring starts a mapping: when the mapping just below it goes, SPDK 24.05's
            // controller takes such a ring for gone too, and stops reading it.
            _ if bytes < HUGEPAGE_BYTES => (self.buffer(HUGEPAGE_BYTES)?, PAGE_BYTES),
            _ => (self.buffer(bytes)?, 0),
        };
        self.chunk = Some((Arc::clone(&buffer), offset + bytes));
        Ok(DmaPages::new(buffer, offset, bytes))
    }

    pub(crate) fn owns(&self, buffer: &DmaBuffer) -> bool {
        Arc::ptr_eq(&self.domain, &buffer.domain)
    }
}
