//! Physical region page entries for a transfer that is contiguous in the device's address space.

use crate::spec::PAGE_BYTES;

const PAGE: u64 = PAGE_BYTES as u64;

/// The most that one command moves: its list then fits one page, and needs no chaining.
pub(super) const TRANSFER_BYTES_MAX: u64 = 2 << 20;

/// The pages that a transfer touches after its first.
#[derive(Clone, Copy)]
pub(super) struct LaterPages {
    second: u64,
    pub(super) count: usize,
}

impl LaterPages {
    /// `bytes` is at least 1.
    #[inline]
    pub(super) fn of(iova: u64, bytes: u64) -> Self {
        let offset = iova % PAGE;
        Self { second: iova - offset + PAGE, count: ((offset + bytes - 1) / PAGE) as usize }
    }

    #[inline]
    pub(super) fn address(self, index: usize) -> u64 {
        self.second + index as u64 * PAGE
    }

    /// PRP2, unless it has to point at a list.
    #[inline]
    pub(super) fn without_list(self) -> Option<u64> {
        match self.count {
            0 => Some(0),
            1 => Some(self.second),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn pages_touched_decide_and_not_the_length() {
        assert_eq!(LaterPages::of(0x1000, 4096).without_list(), Some(0));
        assert_eq!(LaterPages::of(0x1e00, 1024).without_list(), Some(0x2000));
        assert_eq!(LaterPages::of(0x1000, 8192).without_list(), Some(0x2000));
        assert_eq!(LaterPages::of(0x1200, 8192).without_list(), None);
        assert_eq!(LaterPages::of(0x1ffc, TRANSFER_BYTES_MAX).count, 512);
    }

    proptest! {
        #[test]
        fn entries_are_the_page_starts_met_by_walking_the_transfer(
            page in 1u64..1 << 36,
            offset in prop_oneof![Just(0u64), Just(4), Just(4092), (0u64..1024).prop_map(|n| n * 4)],
            pages in prop_oneof![0u64..4, 509u64..=513, 0u64..=512],
            past_boundary in -2i64..=2,
        ) {
            let iova = page * PAGE + offset;
            let bytes = (pages * PAGE) as i64 - offset as i64 + 4 * past_boundary;
            let bytes = bytes.clamp(4, TRANSFER_BYTES_MAX as i64) as u64;
            let walked: Vec<u64> =
                (iova + 4..iova + bytes).step_by(4).filter(|at| at % PAGE == 0).collect();
            let later = LaterPages::of(iova, bytes);
            let built: Vec<u64> = (0..later.count).map(|index| later.address(index)).collect();
            prop_assert!(built.len() <= 512);
            prop_assert_eq!(built, walked);
        }
    }
}
