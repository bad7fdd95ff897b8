//! Chooses the addresses at which the device sees our memory.

use std::{collections::BTreeMap, ops::RangeInclusive};

/// Below 4 GiB lie the MSI windows and most of what firmware reserves.
const PREFERRED_START: u64 = 1 << 32;
/// Some cloud controllers drop address bits beyond 48.
const END: u64 = 1 << 48;
/// Lets the IOMMU use its large pages.
const ALIGNMENT: u64 = 2 << 20;

pub(super) struct IovaSpace {
    valid: Vec<RangeInclusive<u64>>,
    /// Start and end of everything handed out.
    taken: BTreeMap<u64, u64>,
}

impl IovaSpace {
    pub(super) fn new(mut valid: Vec<RangeInclusive<u64>>) -> Self {
        valid.sort_by_key(|range| *range.start());
        Self { valid, taken: BTreeMap::new() }
    }

    /// The lowest free address from 4 GiB on or, failing that, below it. Never 0.
    pub(super) fn take(&mut self, bytes: u64) -> Option<u64> {
        let start = [PREFERRED_START, ALIGNMENT]
            .into_iter()
            .find_map(|floor| self.valid.iter().find_map(|range| self.fit(range, floor, bytes)))?;
        self.taken.insert(start, start + bytes);
        Some(start)
    }

    pub(super) fn release(&mut self, start: u64) {
        self.taken.remove(&start);
    }

    fn fit(&self, range: &RangeInclusive<u64>, floor: u64, bytes: u64) -> Option<u64> {
        let mut start = floor.max(*range.start()).checked_next_multiple_of(ALIGNMENT)?;
        for (&taken_start, &taken_end) in &self.taken {
            // A gap stays between buffers, so that an overrun faults and corrupts nothing.
            if taken_end >= start && taken_start <= start.checked_add(bytes)? {
                start = (taken_end + 1).next_multiple_of(ALIGNMENT);
            }
        }
        (start.checked_add(bytes)? <= range.end().saturating_add(1).min(END)).then_some(start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GIB: u64 = 1 << 30;

    #[test]
    fn addresses_rise_from_4_gib_with_gaps_and_are_used_again() {
        let mut space = IovaSpace::new(vec![0xfef0_0000..=(1 << 39) - 1, 0..=0xfedf_ffff]);
        assert_eq!(space.take(ALIGNMENT), Some(4 * GIB));
        assert_eq!(space.take(4096), Some(4 * GIB + 2 * ALIGNMENT));
        space.release(4 * GIB);
        assert_eq!(space.take(4096), Some(4 * GIB));
    }

    #[test]
    fn reserved_windows_and_the_48_bit_limit_are_kept() {
        let mut space = IovaSpace::new(vec![4 * GIB..=5 * GIB - 1, 8 * GIB..=u64::MAX]);
        assert_eq!(space.take(2 * GIB), Some(8 * GIB));
        assert_eq!(space.take(GIB), Some(4 * GIB));
        assert_eq!(space.take(1 << 48), None);
        assert_eq!(space.take(u64::MAX), None);
    }

    #[test]
    fn a_32_bit_iommu_still_works() {
        assert_eq!(IovaSpace::new(vec![0..=0xfedf_ffff]).take(4096), Some(ALIGNMENT));
    }
}
