//! The IOs of one logical thread.

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::Rng;

use super::sequential::{Cursor, Place, share};
use super::shuffle::Shuffle;
use super::{Choice, Layout, StreamLayout, below, seeded};
use crate::Direction;

/// One request to the drive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Io {
    pub offset_bytes: u64,
    pub bytes: u32,
    pub direction: Direction,
    pub lun: u8,
}

/// A thread's random stream, its sequential positions and the bytes that it may still issue.
#[derive(Clone, Debug)]
pub(crate) struct ThreadLoad {
    random: Pcg64Mcg,
    /// A copy of the layout's, so that the commonest load follows no pointer for an IO.
    uniform: Option<Choice>,
    lun: u8,
    /// Each has one for every stream, or is empty if no stream needs it.
    cursors: Vec<Cursor>,
    shuffles: Vec<Option<Shuffle>>,
    /// If the last IO was sequential: its stream, and where that stood before it.
    before_last: Option<(usize, Place)>,
    pub budget_bytes: u64,
}

impl ThreadLoad {
    pub fn new(layout: &Layout, thread: u32) -> Self {
        let (threads, until) = (layout.step.threads, layout.step.until);
        let cursor = |stream| Cursor::new(stream, thread, threads, until.passes.is_some());
        let mut cursors: Vec<Cursor> = if layout.streams.iter().any(|s| s.position_key.is_some()) {
            layout.streams.iter().map(cursor).collect()
        } else {
            Vec::new()
        };
        spread_out(&mut cursors, layout);
        let by_bytes = until.bytes.map(|bytes| {
            let (first, end) = share(bytes.div_ceil(layout.max_io_bytes), thread, threads);
            (end - first).saturating_mul(layout.max_io_bytes)
        });
        let by_passes = until.passes.map(|passes| {
            cursors[0].slice_bytes(&layout.streams[0].extents).saturating_mul(passes.into())
        });
        let budget_bytes = by_bytes.into_iter().chain(by_passes).min().unwrap_or(u64::MAX);
        let mut random = seeded(layout.step.seed, thread.into());
        let mut shuffles = Vec::new();
        if layout.streams.iter().any(|stream| stream.shuffled_addresses.is_some()) {
            let addresses = layout.streams.iter().map(|stream| stream.shuffled_addresses);
            shuffles.extend(addresses.map(|count| Some(Shuffle::new(count?, random.next_u64()))));
        }
        Self {
            random,
            uniform: layout.uniform_choice(),
            lun: layout.step.lun,
            cursors,
            shuffles,
            before_last: None,
            budget_bytes,
        }
    }

    /// The next IO. Call it only while there is budget.
    #[inline(always)]
    pub fn next(&mut self, layout: &Layout) -> Io {
        if let Some(choice) = self.uniform {
            let index = below(self.random.next_u64(), choice.addresses_per_extent);
            let offset_bytes = choice.first_offset_bytes + index * choice.align_bytes;
            return self.spend(&choice, offset_bytes, choice.io_bytes);
        }
        let choice = self.choose(&layout.choices);
        self.draw(layout, choice)
    }

    /// The next IO that is a read, or else that is none. The workload must have such IOs.
    pub fn next_of_kind(&mut self, layout: &Layout, reads: bool) -> Io {
        loop {
            let mut choice = *self.choose(&layout.choices);
            if choice.read_below != if reads { 0 } else { u64::MAX } {
                let only_trims = choice.read_below == 0 && choice.read_or_trim_below == u64::MAX;
                (choice.read_below, choice.read_or_trim_below) = match (reads, only_trims) {
                    (true, _) => (u64::MAX, u64::MAX),
                    (false, true) => (0, u64::MAX),
                    (false, false) => (0, 0),
                };
                return self.draw(layout, &choice);
            }
        }
    }

    #[inline(always)]
    fn draw(&mut self, layout: &Layout, choice: &Choice) -> Io {
        let extents = &layout.streams[choice.stream].extents;
        let (offset_bytes, bytes) = if self.happens(choice.random_below) {
            self.before_last = None;
            let extent_start = match extents.starts[..] {
                [only] => only,
                ref all => all[below(self.random.next_u64(), all.len() as u64) as usize],
            };
            let index = match self.shuffles.get_mut(choice.stream) {
                Some(Some(shuffle)) => shuffle.advance(),
                _ => below(self.random.next_u64(), choice.addresses_per_extent),
            };
            (extent_start + choice.first_offset_bytes + index * choice.align_bytes, choice.io_bytes)
        } else {
            self.before_last = Some((choice.stream, self.cursors[choice.stream].next));
            self.cursors[choice.stream].advance(extents, choice.io_bytes)
        };
        self.spend(choice, offset_bytes, bytes)
    }

    #[inline(always)]
    fn spend(&mut self, choice: &Choice, offset_bytes: u64, bytes: u32) -> Io {
        self.budget_bytes = self.budget_bytes.saturating_sub(bytes.into());
        Io { offset_bytes, bytes, direction: self.direction(choice), lun: self.lun }
    }

    /// Leaves the positions and the budget as they were before `last`, which was never sent.
    pub fn take_back(&mut self, last: Io) {
        self.budget_bytes += u64::from(last.bytes);
        if let Some((stream, place)) = self.before_last.take() {
            self.cursors[stream].next = place;
        }
    }

    pub fn slice_offset_bytes(&self, layout: &Layout, stream: usize) -> u64 {
        self.cursors[stream].slice_offset_bytes(&layout.streams[stream].extents)
    }

    pub fn seek(&mut self, layout: &Layout, stream: usize, slice_offset_bytes: u64) {
        self.cursors[stream].seek(&layout.streams[stream].extents, slice_offset_bytes);
    }

    #[inline(always)]
    fn choose<'a>(&mut self, choices: &'a [Choice]) -> &'a Choice {
        if let [only] = choices {
            return only;
        }
        let draw = self.random.next_u64();
        // Rounding may leave the last threshold a little short of the top.
        &choices[choices.partition_point(|choice| choice.draw_below <= draw).min(choices.len() - 1)]
    }

    #[inline(always)]
    fn happens(&mut self, threshold: u64) -> bool {
        threshold == u64::MAX || (threshold != 0 && self.random.next_u64() < threshold)
    }

    #[inline(always)]
    fn direction(&mut self, choice: &Choice) -> Direction {
        if choice.read_below == u64::MAX {
            return Direction::Read;
        }
        if choice.read_or_trim_below == 0 {
            return Direction::Write;
        }
        // Keeps the draw under a threshold of `u64::MAX`, which means always.
        let draw = self.random.next_u64() & !1;
        if draw < choice.read_below {
            Direction::Read
        } else if draw < choice.read_or_trim_below {
            Direction::Trim
        } else {
            Direction::Write
        }
    }
}

/// Sequential streams over the same addresses start evenly apart. Together, each would read what
/// another has just brought into the drive's cache.
fn spread_out(cursors: &mut [Cursor], layout: &Layout) {
    for (index, (cursor, stream)) in cursors.iter_mut().zip(&layout.streams).enumerate() {
        let extents = &stream.extents;
        let is_alongside = |other: &&StreamLayout| {
            other.position_key.is_some()
                && (other.extents.bytes, other.extents.starts.first())
                    == (extents.bytes, extents.starts.first())
        };
        let before = layout.streams[..index].iter().filter(is_alongside).count() as u64;
        let all = layout.streams.iter().filter(is_alongside).count() as u64;
        if before > 0 {
            let ios = cursor.slice_bytes(extents) / stream.max_io_bytes;
            cursor.seek(extents, ios * before / all * stream.max_io_bytes);
        }
    }
}
