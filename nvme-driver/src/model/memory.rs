//! The model's IOMMU, and its walk of PRP entries.

#![allow(unsafe_code, reason = "the device's side of DMA memory")]

use std::sync::atomic::{AtomicU32, Ordering};
use std::{collections::BTreeMap, ops::Range, sync::Arc};

use drivelab_hugepages::Region;

use super::damage::Reply;
use super::machine::{Machine, Outcome};
use crate::{Error, Result, spec::registers::DOORBELLS};

const PAGE: u64 = 4096;
const TRANSFER_ERROR: u16 = 0x004;
const INVALID_PRP_OFFSET: u16 = 0x013;

/// Device addresses.
pub(super) type Span = Range<u64>;

#[derive(Default)]
pub(super) struct Memory {
    regions: BTreeMap<u64, Arc<Region>>,
}

impl Memory {
    pub(super) fn spans(&self) -> impl Iterator<Item = Span> {
        self.regions.iter().map(|(&start, region)| start..start + region.len() as u64)
    }

    pub(super) fn mapped_bytes(&self) -> u64 {
        self.regions.values().map(|region| region.len() as u64).sum()
    }

    pub(super) fn translate(&self, iova: u64, bytes: u64) -> Option<*mut u8> {
        let (start, region) = self.regions.range(..=iova).next_back()?;
        let inside = (iova - start).checked_add(bytes)? <= region.len() as u64;
        inside.then(|| region.as_ptr().wrapping_add((iova - start) as usize))
    }
}

/// The doorbell registers as memory that the host has mapped too.
pub(super) struct DoorbellPage(pub(super) Arc<Region>);

impl DoorbellPage {
    /// `offset` counts from the first doorbell.
    pub(super) fn at(&self, offset: usize) -> Option<&AtomicU32> {
        let offset = DOORBELLS + offset;
        let inside = offset.is_multiple_of(4) && offset < self.0.len();
        // SAFETY: the dword is aligned and inside the region, which lives as long as `self`.
        inside.then(|| unsafe { AtomicU32::from_ptr(self.0.as_ptr().add(offset).cast()) })
    }
}

pub(super) fn overlap(a: &Span, b: &Span) -> bool {
    a.start < b.end && b.start < a.end
}

impl Machine {
    pub(super) fn map(&mut self, iova: u64, region: &Arc<Region>) -> Result<()> {
        let (bytes, limit_bytes) = (region.len(), self.config.memory_lock_bytes);
        if self.memory.mapped_bytes() + bytes as u64 > limit_bytes {
            return Err(Error::MemoryLock { bytes, limit_bytes });
        }
        let span = iova..iova + bytes as u64;
        let mut valid = self.config.iova_ranges.iter();
        if !valid.any(|range| range.contains(&iova) && range.contains(&(span.end - 1))) {
            self.violation(format!("{span:#x?} was mapped outside the IOMMU's ranges"));
        }
        if self.memory.spans().any(|other| overlap(&span, &other)) {
            self.violation(format!("{span:#x?} was mapped twice"));
        }
        self.memory.regions.insert(iova, Arc::clone(region));
        Ok(())
    }

    pub(super) fn unmap(&mut self, iova: u64) {
        let Some(region) = self.memory.regions.remove(&iova) else {
            return self.violation(format!("{iova:#x} was unmapped without being mapped"));
        };
        let span = iova..iova + region.len() as u64;
        let lent = self.features.host_memory.iter().cloned();
        // A host need not disable a controller that it has shut down.
        let is_released = self.registers.shutdown_since.is_some() && !self.config.strict;
        if !is_released && self.queues.spans().chain(lent).any(|owned| overlap(&owned, &span)) {
            self.violation(format!("{span:#x?} was unmapped while the controller owned it"));
            self.instant.iter().for_each(super::InstantQueues::clear);
        }
    }

    pub(super) fn reach(&mut self, iova: u64, bytes: u64) -> Outcome<*mut u8> {
        self.memory.translate(iova, bytes).ok_or_else(|| {
            self.violation(format!("DMA of {bytes} bytes to unmapped memory at {iova:#x}"));
            TRANSFER_ERROR
        })
    }

    pub(super) fn dma_read(&mut self, iova: u64, bytes: &mut [u8]) -> Outcome<()> {
        let source = self.reach(iova, bytes.len() as u64)?;
        // SAFETY: the range is inside a region that we share, and `bytes` is not in a region.
        unsafe { source.copy_to_nonoverlapping(bytes.as_mut_ptr(), bytes.len()) };
        Ok(())
    }

    pub(super) fn dma_write(&mut self, iova: u64, bytes: &[u8]) -> Outcome<()> {
        let target = self.reach(iova, bytes.len() as u64)?;
        // SAFETY: as for reading.
        unsafe { target.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        Ok(())
    }

    pub(super) fn dma_load<const N: usize>(&mut self, iova: u64) -> Outcome<[u8; N]> {
        let mut bytes = [0; N];
        self.dma_read(iova, &mut bytes).map(|()| bytes)
    }

    /// Reads a dword that the host may be writing now.
    pub(super) fn dma_load_dword(&mut self, iova: u64) -> Outcome<u32> {
        Ok(self.shared_dword(iova)?.load(Ordering::Acquire))
    }

    /// Writes a dword that the host may be reading now, after all earlier writes.
    pub(super) fn dma_store_dword(&mut self, iova: u64, value: u32) -> Outcome<()> {
        self.shared_dword(iova)?.store(value, Ordering::Release);
        Ok(())
    }

    fn shared_dword(&mut self, iova: u64) -> Outcome<&AtomicU32> {
        self.require(iova.is_multiple_of(4), TRANSFER_ERROR, "a shared dword is misaligned")?;
        // SAFETY: it is aligned, and inside a region that stays mapped while `self` is borrowed.
        Ok(unsafe { AtomicU32::from_ptr(self.reach(iova, 4)?.cast()) })
    }

    /// The pieces of a transfer, in order.
    pub(super) fn walk(&mut self, [first, second]: [u64; 2], bytes: u64) -> Outcome<Vec<Span>> {
        self.require(first % 4 == 0, INVALID_PRP_OFFSET, "PRP1 is not 4-byte aligned")?;
        let first_bytes = bytes.min(PAGE - first % PAGE);
        self.reach(first, first_bytes)?;
        let mut pieces = Vec::from_iter(Some(first..first + first_bytes));
        let mut left = bytes - first_bytes;
        let mut list = (left > PAGE).then_some(second);
        if list.is_some() {
            // Some drives are stricter than the specification.
            let alignment = if self.config.strict { 512 } else { 8 };
            self.require(second % alignment == 0, INVALID_PRP_OFFSET, "a PRP list is misaligned")?;
        }
        while left > 0 {
            let mut page = second;
            if let Some(entry) = &mut list {
                if *entry % PAGE == PAGE - 8 && left > PAGE {
                    *entry = u64::from_le_bytes(self.dma_load(*entry)?);
                }
                page = u64::from_le_bytes(self.dma_load(*entry)?);
                *entry += 8;
            }
            self.require(page % PAGE == 0, INVALID_PRP_OFFSET, "a later PRP entry has an offset")?;
            self.reach(page, left.min(PAGE))?;
            pieces.push(page..page + left.min(PAGE));
            left -= left.min(PAGE);
        }
        Ok(pieces)
    }

    pub(super) fn gather(&mut self, pieces: &[Span]) -> Outcome<Vec<u8>> {
        let mut data = Vec::new();
        for piece in pieces {
            let at = data.len();
            data.resize(at + (piece.end - piece.start) as usize, 0);
            self.dma_read(piece.start, &mut data[at..])?;
        }
        Ok(data)
    }

    pub(super) fn scatter(&mut self, pieces: &[Span], mut data: &[u8]) -> Outcome<()> {
        for piece in pieces {
            let (part, rest) = data.split_at((piece.end - piece.start) as usize);
            self.dma_write(piece.start, part)?;
            data = rest;
        }
        Ok(())
    }

    /// Sends an admin command's data to the host.
    pub(super) fn reply(&mut self, prp: [u64; 2], data: &[u8]) -> Outcome {
        let pieces = self.walk(prp, data.len() as u64)?;
        let mut data = data.to_vec();
        self.config.damage.apply(Reply::AdminData, &mut data);
        self.scatter(&pieces, &data).map(|()| 0)
    }
}
