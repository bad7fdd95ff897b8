//! One mapping that a device may read and write.

#![allow(unsafe_code, reason = "DMA memory: placing it on a node and faulting it in")]

use std::{fs::File, io};

use memmap2::{Advice, MmapOptions, MmapRaw};
use rustix::fs::{MemfdFlags, SealFlags, fcntl_add_seals, memfd_create};
use rustix::param::page_size;

use crate::{Error, HUGEPAGE_BYTES};

/// Zeroed, page-aligned memory. A device may change it at any time, so it is reached through raw
/// pointers only.
#[derive(Debug)]
pub struct Region {
    map: MmapRaw,
    fallback: Option<String>,
    file: Option<File>,
}

#[allow(clippy::len_without_is_empty, reason = "a region has at least one page")]
impl Region {
    /// At least `bytes`, faulted in, on `numa_node` if that has room. Takes ordinary pages when
    /// there are too few hugepages; [`fallback`](Self::fallback) then says so.
    pub fn allocate(bytes: usize, numa_node: Option<u32>) -> Result<Self, Error> {
        let huge = map(bytes, true).and_then(|map| populate(map, numa_node));
        if let Ok(map) = huge {
            return Ok(Self { map, fallback: None, file: None });
        }
        let map = map(bytes, false)
            .and_then(|map| {
                // Transparent hugepages are the next best thing, where they are switched on.
                let _ = map.advise(Advice::HugePage);
                populate(map, numa_node)
            })
            .map_err(|cause| Error::Allocate { bytes, cause })?;
        Ok(Self { map, fallback: Some(too_few_hugepages(bytes)), file: None })
    }

    /// As [`allocate`](Self::allocate), in whole 2 MiB, and with a [`file`](Self::file) that
    /// another process can map.
    #[doc(hidden)]
    pub fn shared(bytes: usize) -> Result<Self, Error> {
        match map_memfd(bytes, MemfdFlags::HUGETLB | MemfdFlags::HUGE_2MB) {
            Ok((map, file)) => Ok(Self { map, fallback: None, file: Some(file) }),
            Err(_) => Ok(Self {
                fallback: Some(too_few_hugepages(bytes)),
                ..Self::shared_by_page(bytes)?
            }),
        }
    }

    /// As [`shared`](Self::shared), on ordinary pages, so that any of them can be mapped alone.
    #[doc(hidden)]
    pub fn shared_by_page(bytes: usize) -> Result<Self, Error> {
        let made = map_memfd(bytes, MemfdFlags::empty());
        let (map, file) = made.map_err(|cause| Error::Allocate { bytes, cause })?;
        Ok(Self { map, fallback: None, file: Some(file) })
    }

    /// Another process's memory, as it stands.
    #[doc(hidden)]
    pub fn of_file(file: &File, offset_bytes: u64, bytes: usize) -> io::Result<Self> {
        let (metadata, end) = (file.metadata()?, offset_bytes.saturating_add(bytes as u64));
        // Touching a page beyond the end of a file would kill this process.
        if bytes == 0 || metadata.is_file() && end > metadata.len() {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        let map = MmapOptions::new().offset(offset_bytes).len(bytes).map_raw(file)?;
        Ok(Self { map, fallback: None, file: None })
    }

    /// The file behind a [shared](Self::shared) region.
    #[doc(hidden)]
    pub fn file(&self) -> Option<&File> {
        self.file.as_ref()
    }

    /// At least `bytes` of ordinary pages, faulted in on first use: for memory that no measurement
    /// depends on.
    pub fn on_demand(bytes: usize) -> Result<Self, Error> {
        let map = map(bytes, false).map_err(|cause| Error::Allocate { bytes, cause })?;
        Ok(Self { map, fallback: None, file: None })
    }

    /// The first byte.
    #[inline]
    pub fn as_ptr(&self) -> *mut u8 {
        self.map.as_mut_ptr()
    }

    /// The size asked for, rounded up to whole pages of the kind used.
    #[inline]
    pub fn len(&self) -> usize {
        self.map.len()
    }

    /// Why ordinary pages were used in place of hugepages, with the fix.
    pub fn fallback(&self) -> Option<&str> {
        self.fallback.as_deref()
    }
}

fn too_few_hugepages(bytes: usize) -> String {
    let pages = bytes.div_ceil(HUGEPAGE_BYTES).max(1);
    format!(
        "too few 2 MiB hugepages are free ({pages} needed), so ordinary pages are used, which \
         can add address-translation misses to latency; as root, raise \
         /sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages by {pages} or more"
    )
}

fn map_memfd(bytes: usize, pages: MemfdFlags) -> io::Result<(MmapRaw, File)> {
    let bytes =
        bytes.max(1).checked_next_multiple_of(HUGEPAGE_BYTES).ok_or(io::ErrorKind::OutOfMemory)?;
    let flags = pages | MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
    let file = File::from(memfd_create("drivelab-dma", flags)?);
    file.set_len(bytes as u64)?;
    // The other process must not be able to take pages from under us.
    fcntl_add_seals(&file, SealFlags::SHRINK)?;
    let map = MmapOptions::new().len(bytes).map_raw(&file)?;
    map.advise(Advice::DontFork)?;
    Ok((populate(map, None)?, file))
}

fn map(bytes: usize, huge: bool) -> io::Result<MmapRaw> {
    let page_bytes = if huge { HUGEPAGE_BYTES } else { page_size() };
    let bytes =
        bytes.max(1).checked_next_multiple_of(page_bytes).ok_or(io::ErrorKind::OutOfMemory)?;
    let mut options = MmapOptions::new();
    if huge {
        options.huge(Some(HUGEPAGE_BYTES.ilog2() as u8));
    }
    let map = MmapRaw::from(options.len(bytes).map_anon()?);
    // Copy-on-write after a fork would part our view of a page from the device's.
    map.advise(Advice::DontFork)?;
    Ok(map)
}

fn populate(map: MmapRaw, numa_node: Option<u32>) -> io::Result<MmapRaw> {
    if let Some(node) = numa_node {
        prefer_node(&map, node as usize);
    }
    // Unlike a store, this reports a cgroup's hugepage limit as an error and not as SIGBUS.
    match map.advise(Advice::PopulateWrite) {
        // Kernels before 5.14 do not know it.
        Err(error) if error.raw_os_error() == Some(libc::EINVAL) => {
            for offset in (0..map.len()).step_by(page_size()) {
                // SAFETY: the offset is inside the mapping, which nobody else has seen yet.
                unsafe { map.as_mut_ptr().add(offset).write_volatile(0) };
            }
        }
        result => result?,
    }
    Ok(map)
}

/// Only a preference: containers and kernels without NUMA refuse it, and the memory still works.
fn prefer_node(map: &MmapRaw, node: usize) {
    let mut mask = [0u64; 16];
    let Some(word) = mask.get_mut(node / 64) else { return };
    *word = 1 << (node % 64);
    let (policy, mask_bits) = (libc::MPOL_PREFERRED as usize, mask.len() * 64 + 1);
    // SAFETY: the range is our own mapping, and the kernel reads `mask_bits - 1` bits of the mask.
    unsafe {
        libc::syscall(libc::SYS_mbind, map.as_ptr(), map.len(), policy, mask.as_ptr(), mask_bits, 0)
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_region_is_aligned_resident_and_zeroed() {
        for (bytes, node) in [(0, None), (1, Some(0)), ((3 << 20) + 1, Some(u32::MAX))] {
            let region = Region::allocate(bytes, node).unwrap();
            assert!(region.len() >= bytes.max(1));
            assert_eq!(region.as_ptr() as usize % page_size(), 0);
            let mut resident = vec![0u8; region.len() / page_size()];
            // SAFETY: the range is mapped, and the vector has a byte for each of its pages.
            unsafe { libc::mincore(region.as_ptr().cast(), region.len(), resident.as_mut_ptr()) };
            assert!(resident.iter().all(|page| page & 1 == 1));
            // SAFETY: no device knows this region.
            let content = unsafe { std::slice::from_raw_parts(region.as_ptr(), region.len()) };
            assert!(content.iter().all(|&byte| byte == 0));
        }
    }

    #[test]
    fn an_impossible_size_is_an_error() {
        for bytes in [usize::MAX, 1 << 60] {
            assert!(matches!(Region::allocate(bytes, None), Err(Error::Allocate { .. })));
        }
    }

    #[test]
    fn a_shared_region_is_the_same_memory_through_its_file_and_cannot_shrink() {
        let region = Region::shared(5000).unwrap();
        let file = region.file().unwrap();
        let view = Region::of_file(file, 0, HUGEPAGE_BYTES).unwrap();
        // SAFETY: both bytes are inside their mappings.
        let seen = unsafe {
            region.as_ptr().add(4100).write_volatile(7);
            view.as_ptr().add(4100).read_volatile()
        };
        assert_eq!((region.len(), seen), (HUGEPAGE_BYTES, 7));
        assert!(file.set_len(0).is_err());
        assert!(Region::of_file(file, HUGEPAGE_BYTES as u64, 4096).is_err());
    }
}
