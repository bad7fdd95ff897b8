//! One polling core's IO buffers.

#![allow(unsafe_code, reason = "DMA memory")]

use std::any::Any;
use std::sync::Arc;

use drivelab_hugepages::Region;
use drivelab_nvme::DmaBuffer;

/// Memory that a drive reads and writes. The loop gives each IO its own part, and touches that
/// part only while the IO is not outstanding.
pub(crate) struct Buffers {
    start: *mut u8,
    bytes: usize,
    _owner: Arc<dyn Any>,
}

impl Buffers {
    pub fn in_region(region: Arc<Region>) -> Self {
        Self { start: region.as_ptr(), bytes: region.len(), _owner: region }
    }

    pub fn in_dma(buffer: Arc<DmaBuffer>) -> Self {
        Self { start: buffer.as_ptr(), bytes: buffer.len(), _owner: buffer }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn numa_nodes(&self) -> Vec<u32> {
        drivelab_hugepages::numa_nodes(self.start, self.bytes)
    }

    /// The buffer of an IO.
    ///
    /// # Safety
    ///
    /// No command that names these bytes may be with the drive while the slice lives.
    #[inline]
    pub unsafe fn idle_part(&mut self, offset: usize, bytes: usize) -> &mut [u8] {
        assert!(bytes <= self.bytes && offset <= self.bytes - bytes, "a slot outside its buffers");
        // SAFETY: the part lies in memory that `_owner` keeps mapped and initialised. Only this
        // polling core uses that memory, and the caller vouches for the drive.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(offset), bytes) }
    }
}
