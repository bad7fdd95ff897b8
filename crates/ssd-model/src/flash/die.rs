//! One flash die's time: it does one thing at once, and reads go ahead of waiting writes.

use std::collections::VecDeque;
use std::ops::Range;

use super::design::Design;
use super::map::{PAGES_PER_BLOCK, PageMap};
use crate::Spec;
use crate::noise::Noise;

/// How far a die's speed lies from the design's.
const DIE_SPREAD_PERCENT: u64 = 2;
/// How far one operation's time lies from the die's mean.
const OPERATION_SPREAD_PERCENT: u64 = 15;

/// What a die has done.
#[derive(Debug, Default)]
pub(super) struct Work {
    pub pages_read: u64,
    pub pages_programmed: u64,
    pub blocks_erased: u64,
}

#[derive(Debug)]
pub(super) struct Die {
    map: PageMap,
    read_ns: u64,
    program_ns: u64,
    erase_ns: u64,
    /// When everything taken on so far is done.
    free_ns: u64,
    /// When the host's reads are done.
    reads_free_ns: u64,
    /// When each erase that may not have finished starts.
    erase_starts_ns: VecDeque<u64>,
    /// Time for collection's moves that has not been spent yet. The map moves a victim's pages at
    /// once; the die spreads the time over the host writes that use up the space gained.
    owed_ns: u64,
    owed_ns_per_write: u64,
    /// Idle time not yet turned into collection; negative while a block is part done.
    idle_credit_ns: i64,
    /// The page that was last written in part, and when its program ends.
    open_page: Option<(usize, u64)>,
    pub work: Work,
}

impl Die {
    pub fn new(design: &Design, spec: &Spec, pages: usize, noise: &mut Noise) -> Self {
        let mut own = |nominal_ns| noise.around(spec.slowed_ns(nominal_ns), DIE_SPREAD_PERCENT);
        Self {
            map: PageMap::new(pages, spec.spare_percent),
            read_ns: own(design.read_ns),
            program_ns: own(design.program_ns),
            erase_ns: own(design.erase_ns),
            free_ns: 0,
            reads_free_ns: 0,
            erase_starts_ns: VecDeque::with_capacity(64),
            owed_ns: 0,
            owed_ns_per_write: 0,
            idle_credit_ns: 0,
            open_page: None,
            work: Work::default(),
        }
    }

    pub fn purge(&mut self) {
        self.map.purge();
        self.owed_ns = 0;
        self.idle_credit_ns = 0;
        self.open_page = None;
    }

    pub fn free_ns(&self) -> u64 {
        self.free_ns
    }

    /// Reads `pages` for the host, and gives the time at which they have been read.
    pub fn read(&mut self, pages: Range<usize>, now_ns: u64, noise: &mut Noise) -> u64 {
        let mapped = self.map.mapped(pages);
        if mapped == 0 {
            return now_ns;
        }
        let start_ns = if self.reads_free_ns > now_ns {
            self.reads_free_ns
        } else {
            self.current_operation_end_ns(now_ns, noise)
        };
        let duration_ns = run_ns(mapped, self.read_ns, noise);
        self.work.pages_read += mapped;
        self.reads_free_ns = start_ns + duration_ns;
        self.free_ns = self.free_ns.max(start_ns) + duration_ns;
        self.reads_free_ns
    }

    fn current_operation_end_ns(&mut self, now_ns: u64, noise: &mut Noise) -> u64 {
        if self.free_ns <= now_ns {
            return now_ns;
        }
        self.forget_finished_erases(now_ns);
        match self.erase_starts_ns.front() {
            Some(&start_ns) if start_ns <= now_ns => start_ns + self.erase_ns,
            _ => self.free_ns.min(now_ns + noise.below(self.program_ns)),
        }
    }

    fn forget_finished_erases(&mut self, now_ns: u64) {
        while self.erase_starts_ns.front().is_some_and(|start| start + self.erase_ns <= now_ns) {
            self.erase_starts_ns.pop_front();
        }
    }

    /// Programs whole `pages`, and gives the time at which they are on flash.
    pub fn write(&mut self, pages: Range<usize>, now_ns: u64, noise: &mut Noise) -> u64 {
        let count = pages.len() as u64;
        self.free_ns = self.free_ns.max(now_ns);
        for page in pages {
            if self.map.is_short() {
                self.make_room(now_ns);
            }
            self.map.write(page);
            let instalment_ns = self.owed_ns.min(self.owed_ns_per_write);
            self.owed_ns -= instalment_ns;
            self.free_ns += instalment_ns + self.program_ns;
        }
        self.work.pages_programmed += count;
        self.free_ns = self.free_ns - self.program_ns + run_ns(1, self.program_ns, noise);
        self.free_ns
    }

    /// Writes part of `page`: the rest is read first, unless the page still waits in the buffer.
    pub fn write_part(&mut self, page: usize, now_ns: u64, noise: &mut Noise) -> u64 {
        if let Some((open_page, done_ns)) = self.open_page
            && open_page == page
            && now_ns + self.program_ns < done_ns
        {
            return done_ns;
        }
        let reads = self.map.mapped(page..page + 1);
        self.work.pages_read += reads;
        self.free_ns = self.free_ns.max(now_ns) + reads * self.read_ns;
        let done_ns = self.write(page..page + 1, now_ns, noise);
        self.open_page = Some((page, done_ns));
        done_ns
    }

    pub fn trim(&mut self, pages: Range<usize>) {
        self.open_page = None;
        pages.for_each(|page| self.map.trim(page));
    }

    fn make_room(&mut self, now_ns: u64) {
        self.forget_finished_erases(now_ns);
        let mut pages_gained = 0;
        while self.map.is_short()
            && let Some(moved) = self.collect()
        {
            pages_gained += PAGES_PER_BLOCK as u64 - moved;
            self.owed_ns += moved * (self.read_ns + self.program_ns);
            self.erase_starts_ns.push_back(self.free_ns);
            self.free_ns += self.erase_ns;
        }
        self.owed_ns_per_write = self.owed_ns.div_ceil(pages_gained.max(1));
    }

    /// Spends `budget_ns` on what collection still owes, then on erased blocks for later.
    pub fn collect_ahead(&mut self, budget_ns: u64) {
        let repaid_ns = self.owed_ns.min(budget_ns);
        self.owed_ns -= repaid_ns;
        self.idle_credit_ns += (budget_ns - repaid_ns) as i64;
        while self.idle_credit_ns > 0 {
            let moved = self.map.can_use_more_erased().then(|| self.collect()).flatten();
            self.idle_credit_ns -= moved.map_or(self.idle_credit_ns, |moved| {
                (moved * (self.read_ns + self.program_ns) + self.erase_ns) as i64
            });
        }
    }

    fn collect(&mut self) -> Option<u64> {
        let moved = self.map.collect()?;
        self.work.pages_read += moved;
        self.work.pages_programmed += moved;
        self.work.blocks_erased += 1;
        Some(moved)
    }

    /// The time spent reading, and the time spent programming and erasing.
    pub fn busy_ns(&self) -> (f64, f64) {
        let time_ns = |count: u64, each_ns: u64| count as f64 * each_ns as f64;
        (
            time_ns(self.work.pages_read, self.read_ns),
            time_ns(self.work.pages_programmed, self.program_ns)
                + time_ns(self.work.blocks_erased, self.erase_ns),
        )
    }
}

/// The time for `count` operations in a row. Their noise mostly cancels, so it is drawn once.
fn run_ns(count: u64, each_ns: u64, noise: &mut Noise) -> u64 {
    (count - 1) * each_ns + noise.around(each_ns, OPERATION_SPREAD_PERCENT)
}
