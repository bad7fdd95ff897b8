//! blktrace numbers each CPU's events, so a missing number shows that one was lost.

use rustc_hash::FxHashMap;

/// More than any machine has CPUs times traced devices.
const COUNTERS_MAX: usize = 1 << 16;

/// By device and CPU: the lowest number, the highest, and how many there were.
#[derive(Default)]
pub(super) struct Sequences(FxHashMap<(u64, u64), (u64, u64, u64)>);

impl Sequences {
    /// Messages have the number 0.
    #[inline]
    pub fn add(&mut self, device: u64, cpu: u64, number: u64) {
        if number > 0 && self.0.len() < COUNTERS_MAX {
            let seen = self.0.entry((device, cpu)).or_insert((number, number, 0));
            *seen = (seen.0.min(number), seen.1.max(number), seen.2 + 1);
        }
    }

    pub fn have_gaps(&self) -> bool {
        self.0.values().any(|&(lowest, highest, count)| highest - lowest >= count)
    }
}
