//! The mapped registers.

#![allow(unsafe_code, reason = "MMIO")]

use std::{fs::File, io};

use memmap2::{Advice, MmapOptions, MmapRaw};

use super::sigbus::SigbusGuard;

pub(crate) struct Bar {
    // Dropped first: the handler must not claim addresses that are no longer ours.
    _sigbus_guard: SigbusGuard,
    map: MmapRaw,
}

impl Bar {
    pub(crate) fn map(file: &File, offset: u64, bytes: usize) -> io::Result<Self> {
        let map = MmapOptions::new().offset(offset).len(bytes).map_raw(file)?;
        // A child with this mapping would keep the device open. Older kernels refuse the advice.
        let _ = map.advise(Advice::DontFork);
        Ok(Self { _sigbus_guard: SigbusGuard::new(&map)?, map })
    }

    pub(crate) fn len(&self) -> usize {
        self.map.len()
    }

    #[inline]
    fn register(&self, offset: usize) -> Option<*mut u32> {
        let inside = offset.is_multiple_of(4) && offset / 4 < self.map.len() / 4;
        inside.then(|| self.map.as_mut_ptr().wrapping_add(offset).cast())
    }

    /// Like the bus itself, answers all ones where there is no register.
    #[inline]
    pub(crate) fn read32(&self, offset: usize) -> u32 {
        // SAFETY: the register is aligned and inside the mapping.
        self.register(offset).map_or(u32::MAX, |register| unsafe { register.read_volatile() })
    }

    #[inline]
    pub(crate) fn write32(&self, offset: usize, value: u32) {
        if let Some(register) = self.register(offset) {
            // SAFETY: the register is aligned and inside the mapping.
            unsafe { register.write_volatile(value) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A file cut short raises SIGBUS in its mapping, as a removed device does.
    #[test]
    fn registers_that_vanish_read_all_ones() {
        for write_first in [false, true] {
            let file = tempfile::tempfile().unwrap();
            file.set_len(8192).unwrap();
            let bar = Bar::map(&file, 0, 8192).unwrap();
            bar.write32(0x1c, 1);
            assert_eq!((bar.read32(0x1c), bar.read32(8192)), (1, u32::MAX));
            file.set_len(0).unwrap();
            if write_first {
                bar.write32(0x1008, 5);
            }
            assert_eq!(bar.read32(0x1c), u32::MAX);
        }
    }
}
