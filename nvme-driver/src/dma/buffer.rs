//! Mapped memory, and the only ways in which the driver touches it.

#![allow(unsafe_code, reason = "DMA memory, which a device changes behind the compiler's back")]

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU32, Ordering::Relaxed};

use drivelab_hugepages::Region;

use super::{Domain, lock};
use crate::{Error, Result};

/// Zeroed memory that one controller can read and write. It stays mapped until its last user,
/// the device included, is done with it.
pub struct DmaBuffer {
    region: Arc<Region>,
    iova: u64,
    pub(super) domain: Arc<Domain>,
}

#[allow(clippy::len_without_is_empty, reason = "a buffer has at least one page")]
impl DmaBuffer {
    pub(super) fn new(region: Arc<Region>, iova: u64, domain: Arc<Domain>) -> Self {
        Self { region, iova, domain }
    }

    /// The first byte, page-aligned. Leave the bytes of an outstanding IO alone.
    #[inline]
    pub fn as_ptr(&self) -> *mut u8 {
        self.region.as_ptr()
    }

    /// The size asked for, rounded up to whole pages.
    #[inline]
    pub fn len(&self) -> usize {
        self.region.len()
    }

    /// Why ordinary pages were used in place of hugepages, with the fix.
    pub fn fallback(&self) -> Option<&str> {
        self.region.fallback()
    }

    /// Copies bytes out of the buffer, each atomically.
    pub fn read_at(&self, offset: usize, bytes: &mut [u8]) -> Result<()> {
        let source = self.span(offset, bytes.len())?;
        bytes.iter_mut().zip(source).for_each(|(byte, shared)| *byte = shared.load(Relaxed));
        Ok(())
    }

    /// Copies bytes into the buffer, each atomically.
    pub fn write_at(&self, offset: usize, bytes: &[u8]) -> Result<()> {
        let target = self.span(offset, bytes.len())?;
        bytes.iter().zip(target).for_each(|(&byte, shared)| shared.store(byte, Relaxed));
        Ok(())
    }

    /// Atomics, since any number of threads can have the buffer.
    fn span(&self, offset: usize, bytes: usize) -> Result<&[AtomicU8]> {
        if offset.checked_add(bytes).is_none_or(|end| end > self.len()) {
            return Err(Error::Request("the bytes lie outside the buffer"));
        }
        // SAFETY: the range is inside the region, which is initialised and lives as long as
        // `self`. An atomic byte has the layout of a byte, and may change behind a reference.
        Ok(unsafe { std::slice::from_raw_parts(self.as_ptr().add(offset).cast(), bytes) })
    }

    pub(crate) fn iova(&self) -> u64 {
        self.iova
    }
}

impl fmt::Debug for DmaBuffer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "DmaBuffer({} bytes at {:#x})", self.len(), self.iova)
    }
}

impl Drop for DmaBuffer {
    fn drop(&mut self) {
        if let Some(device) = self.domain.device.upgrade() {
            device.unmap(self.iova);
        }
        lock(&self.domain.addresses).release(self.iova);
    }
}

/// Types that are valid whatever a device writes into them.
pub(crate) trait Plain: Copy {}
impl Plain for u32 {}
impl Plain for u64 {}
impl Plain for crate::Command {}

/// Whole pages of a buffer, for the driver's own rings and lists. Indices are in units of the
/// type read or written; they come from the driver, never from the device.
#[derive(Clone)]
pub(crate) struct DmaPages {
    start: *mut u8,
    bytes: usize,
    iova: u64,
    buffer: Arc<DmaBuffer>,
}

// SAFETY: the pointer is into `buffer`, which is Send and is kept alive.
unsafe impl Send for DmaPages {}

impl DmaPages {
    pub(super) fn new(buffer: Arc<DmaBuffer>, offset: usize, bytes: usize) -> Self {
        assert!(offset + bytes <= buffer.len() && offset.is_multiple_of(8));
        let (start, iova) = (buffer.as_ptr().wrapping_add(offset), buffer.iova + offset as u64);
        Self { start, bytes, iova, buffer }
    }

    #[inline]
    pub(crate) fn iova(&self) -> u64 {
        self.iova
    }

    pub(crate) fn buffer(&self) -> Arc<DmaBuffer> {
        Arc::clone(&self.buffer)
    }

    pub(crate) fn read_bytes(&self, bytes: &mut [u8]) -> Result<()> {
        self.buffer.read_at(self.offset_of(bytes)?, bytes)
    }

    pub(crate) fn write_bytes(&self, bytes: &[u8]) -> Result<()> {
        self.buffer.write_at(self.offset_of(bytes)?, bytes)
    }

    fn offset_of(&self, content: &[u8]) -> Result<usize> {
        if content.len() > self.bytes {
            return Err(Error::Request("an admin command carries at most 4 KiB"));
        }
        Ok((self.iova - self.buffer.iova) as usize)
    }

    #[inline]
    fn dword(&self, index: usize) -> &AtomicU32 {
        assert!(index < self.bytes / 4);
        // SAFETY: the dword is inside the pages and aligned, and they live as long as `self`.
        unsafe { AtomicU32::from_ptr(self.start.cast::<u32>().add(index)) }
    }

    /// A dword that the device may be writing now. It is atomic because a model's thread can be
    /// that device.
    #[inline]
    pub(crate) fn load(&self, index: usize) -> u32 {
        self.dword(index).load(Relaxed)
    }

    /// The same, for a dword that the device may be reading now.
    #[inline]
    pub(crate) fn store(&self, index: usize, value: u32) {
        self.dword(index).store(value, Relaxed);
    }

    /// Ordinary stores, for what the device reads only after a barrier and a doorbell.
    #[inline]
    pub(crate) fn fill<T: Plain>(&self, first: usize, count: usize, value: impl Fn(usize) -> T) {
        assert!(first + count <= self.bytes / size_of::<T>());
        for index in 0..count {
            // SAFETY: the elements are inside the pages and aligned; no reference points at them.
            unsafe { self.start.cast::<T>().add(first + index).write(value(index)) }
        }
    }
}
