//! Where one die keeps its pages: the page map and greedy garbage collection. Time plays no part here.

use std::ops::Range;

pub(super) const PAGES_PER_BLOCK: usize = 64;
/// Collection keeps this many erased blocks, so that moved pages always have somewhere to go.
const RESERVE_BLOCKS: usize = 1;
/// Added to the valid count of erased and open blocks, so that none of them is ever a victim.
const NOT_FULL: u8 = 128;
/// The search for a victim goes by groups of this many blocks.
const GROUP_BLOCKS: usize = 64;
/// Both tables hold an index plus one, which lets the system supply them as untouched zero pages.
const NONE: u32 = 0;

/// Moved pages go to a block of their own, so that they do not break up what the host writes in order.
#[derive(Debug, Clone, Copy)]
enum Stream {
    Host,
    Moved,
}
const OPEN_BLOCKS: usize = 2;

#[derive(Debug)]
pub(super) struct PageMap {
    /// The physical page of each logical page.
    location: Vec<u32>,
    /// The logical page in each physical page, while that copy is the current one.
    owner: Vec<u32>,
    /// Current pages in each block.
    valid: Vec<u8>,
    /// The least entry of `valid` in each group.
    group_least: Vec<u8>,
    erased: Vec<u32>,
    /// The next physical page to program, for each [`Stream`].
    frontiers: [usize; OPEN_BLOCKS],
    spare_blocks: usize,
}

impl PageMap {
    /// The reserve and the open blocks come on top of `spare_percent`, which so means the same at any size.
    pub fn new(pages: usize, spare_percent: f64) -> Self {
        let spare_pages = pages as f64 * spare_percent / 100.0;
        let spare_blocks = (spare_pages / PAGES_PER_BLOCK as f64).ceil() as usize;
        Self::empty(pages, spare_blocks)
    }

    fn empty(pages: usize, spare_blocks: usize) -> Self {
        let blocks = pages.div_ceil(PAGES_PER_BLOCK) + spare_blocks + RESERVE_BLOCKS + OPEN_BLOCKS;
        Self {
            location: vec![NONE; pages],
            owner: vec![NONE; blocks * PAGES_PER_BLOCK],
            valid: vec![NOT_FULL; blocks],
            group_least: vec![NOT_FULL; blocks.div_ceil(GROUP_BLOCKS)],
            erased: (OPEN_BLOCKS as u32..blocks as u32).rev().collect(),
            frontiers: [0, PAGES_PER_BLOCK],
            spare_blocks,
        }
    }

    pub fn purge(&mut self) {
        *self = Self::empty(self.location.len(), self.spare_blocks);
    }

    /// How many of `pages` hold data.
    pub fn mapped(&self, pages: Range<usize>) -> u64 {
        self.location[pages].iter().filter(|&&location| location != NONE).count() as u64
    }

    /// Whether a block must be collected before the next write.
    pub fn is_short(&self) -> bool {
        self.erased.len() < RESERVE_BLOCKS + 1
    }

    /// Whether collecting ahead of need is worthwhile. Past half of the spare area, each block gained
    /// would cost ever more moves.
    pub fn can_use_more_erased(&self) -> bool {
        self.erased.len() <= RESERVE_BLOCKS + self.spare_blocks / 2
    }

    pub fn write(&mut self, page: usize) {
        self.trim(page);
        self.append(Stream::Host, page);
    }

    pub fn trim(&mut self, page: usize) {
        let location = std::mem::replace(&mut self.location[page], NONE);
        if location != NONE {
            let physical = location as usize - 1;
            self.owner[physical] = NONE;
            self.lower_valid(physical / PAGES_PER_BLOCK, 1);
        }
    }

    /// Erases the block with the fewest current pages, and gives the number of pages moved out of it.
    /// `None` if no block has a stale page.
    pub fn collect(&mut self) -> Option<u64> {
        let least = self.group_least.iter().copied().min()?;
        if usize::from(least) >= PAGES_PER_BLOCK {
            return None;
        }
        let group = self.group_least.iter().position(|&valid| valid == least)?;
        let blocks = group * GROUP_BLOCKS..self.valid.len().min((group + 1) * GROUP_BLOCKS);
        let victim = blocks.clone().find(|&block| self.valid[block] == least)?;

        let owners = &mut self.owner[victim * PAGES_PER_BLOCK..][..PAGES_PER_BLOCK];
        let mut current = [NONE; PAGES_PER_BLOCK];
        let mut count = 0;
        // Without a branch, which would be mispredicted half of the time.
        for owner in owners {
            current[count] = std::mem::replace(owner, NONE);
            count += usize::from(current[count] != NONE);
        }
        self.valid[victim] = NOT_FULL;
        self.group_least[group] = self.valid[blocks].iter().copied().min()?;
        self.erased.push(victim as u32);
        current[..count].iter().for_each(|&owner| self.append(Stream::Moved, owner as usize - 1));
        Some(count as u64)
    }

    fn append(&mut self, stream: Stream, page: usize) {
        let physical = self.frontiers[stream as usize];
        let block = physical / PAGES_PER_BLOCK;
        self.owner[physical] = page as u32 + 1;
        self.location[page] = physical as u32 + 1;
        self.valid[block] += 1;
        self.frontiers[stream as usize] += 1;
        if (physical + 1).is_multiple_of(PAGES_PER_BLOCK) {
            self.lower_valid(block, NOT_FULL);
            let next = self.erased.pop();
            debug_assert!(next.is_some(), "collection keeps a reserve");
            self.frontiers[stream as usize] = next.unwrap_or_default() as usize * PAGES_PER_BLOCK;
        }
    }

    fn lower_valid(&mut self, block: usize, by: u8) {
        self.valid[block] -= by;
        let least = &mut self.group_least[block / GROUP_BLOCKS];
        *least = self.valid[block].min(*least);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::noise::Noise;

    fn assert_consistent(map: &PageMap, written: &[bool]) {
        for (page, &location) in map.location.iter().enumerate() {
            assert_eq!(location != NONE, written[page], "page {page}");
            assert!(location == NONE || map.owner[location as usize - 1] as usize == page + 1);
        }
        let mut current_pages = 0;
        for (block, owners) in map.owner.chunks(PAGES_PER_BLOCK).enumerate() {
            let current = owners.iter().filter(|&&owner| owner != NONE).count();
            let is_erased = map.erased.contains(&(block as u32));
            let is_full =
                !is_erased && map.frontiers.iter().all(|page| page / PAGES_PER_BLOCK != block);
            assert_eq!(map.valid[block], current as u8 + if is_full { 0 } else { NOT_FULL });
            assert!(!is_erased || current == 0);
            current_pages += current;
        }
        assert_eq!(current_pages, written.iter().filter(|&&is_written| is_written).count());
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 64,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn no_page_is_lost_and_the_victim_is_the_emptiest(
            pages in 1..6000_usize, spare in 1.0..100.0, trim_percent in 0..20_u64, seed: u64,
        ) {
            let mut map = PageMap::new(pages, spare);
            let mut written = vec![false; pages];
            let mut noise = Noise::new(seed);
            for _ in 0..5 * pages + 1000 {
                while map.is_short() {
                    let least = map.valid.iter().copied().min().map(u64::from);
                    prop_assert_eq!(map.collect(), least);
                }
                let page = noise.below(pages as u64) as usize;
                written[page] = noise.below(100) >= trim_percent;
                if written[page] { map.write(page) } else { map.trim(page) }
            }
            assert_consistent(&map, &written);
            while map.collect().is_some() {}
            assert_consistent(&map, &written);
        }
    }
}
