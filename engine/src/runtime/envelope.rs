//! What the engine must be ready for, and how threads are spread over queues and cores.

use std::collections::BTreeSet;

use drivelab_hugepages::HUGEPAGE_BYTES;

use crate::Step;
use crate::generator::slot_bytes;
use crate::recorder::HistogramKinds;

/// Up to this many steps together, each is ready for any kind of IO. Beyond, memory is saved.
const FEW_MEMBERS: usize = 4;

/// The demands of all the steps to come, so that queues and buffers are made once, before the
/// first, and the drive gets no rest when the thread count or queue depth changes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Envelope {
    /// Each is a set of steps that run together.
    shapes: BTreeSet<Vec<Shape>>,
    pub(super) changes_data: bool,
    pub(super) trims: bool,
    pub(super) duplicates: bool,
    pub(super) counts_errors: bool,
    pub(super) smallest_sequential_bytes: Option<u32>,
    pub(super) smallest_write_bytes: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Shape {
    threads: u32,
    queue_depth: u32,
    max_io_bytes: u32,
    histograms: HistogramKinds,
}

/// Thread `t` uses queue `t % queues`, and queue `q` belongs to poller `q % pollers`. The threads
/// of steps that run together are numbered on from one step to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Spread {
    pub queues: usize,
    pub pollers: usize,
}

/// What one polling core must have.
#[derive(Clone, Debug, Default)]
pub(super) struct PollerResources {
    /// The most IOs outstanding on each of its queues, and on all together.
    pub queue_ios: Vec<usize>,
    pub ios: usize,
    pub max_io_bytes: usize,
    /// The buffers of its slots, and all its buffers: a thread that writes has a spare one too.
    slot_buffer_bytes: usize,
    pub buffer_bytes: usize,
    /// For each of the steps that may run together.
    pub histograms: Vec<HistogramKinds>,
}

impl Envelope {
    /// Makes room for `step`, and for any step that is nowhere larger.
    pub fn cover(&mut self, step: &Step) {
        self.cover_together(std::slice::from_ref(step));
    }

    /// Makes room for `steps` to run at the same time.
    pub fn cover_together(&mut self, steps: &[Step]) {
        let shape = |step: &Step| Shape {
            threads: step.threads,
            queue_depth: step.queue_depth,
            max_io_bytes: step.workload.max_io_bytes(),
            histograms: HistogramKinds::of(step),
        };
        self.shapes.insert(steps.iter().map(shape).collect());
        for step in steps {
            self.changes_data |= step.workload.changes_data();
            self.trims |= step.workload.trims();
            self.duplicates |= step.data.duplication_ratio > 1.0;
            self.counts_errors |= step.counts_errors;
            let sequential = step.workload.used_streams().filter(|s| s.random_percent < 100.0);
            let sizes_bytes = sequential.flat_map(|stream| &stream.sizes).map(|size| size.bytes);
            self.smallest_sequential_bytes =
                sizes_bytes.chain(self.smallest_sequential_bytes).min();
            let writing =
                step.workload.used_streams().filter(|s| s.read_percent + s.trim_percent < 100.0);
            let sizes_bytes = writing.flat_map(|stream| &stream.sizes).map(|size| size.bytes);
            self.smallest_write_bytes = sizes_bytes.chain(self.smallest_write_bytes).min();
        }
    }

    /// Whether it does nothing to a drive that `other` does not.
    pub(super) fn is_as_gentle_as(&self, other: &Self) -> bool {
        (other.changes_data || !self.changes_data) && (other.trims || !self.trims)
    }

    pub(super) fn max_threads(&self) -> usize {
        self.most(|shape| shape.threads.into()) as usize
    }

    pub(super) fn max_outstanding_ios(&self) -> u64 {
        self.most(|shape| u64::from(shape.threads) * u64::from(shape.queue_depth))
    }

    pub(super) fn max_io_bytes(&self) -> u32 {
        self.shapes.iter().flatten().map(|shape| shape.max_io_bytes).max().unwrap_or(0)
    }

    pub(super) fn max_members(&self) -> usize {
        self.most(|_| 1) as usize
    }

    fn most(&self, amount: impl Fn(&Shape) -> u64) -> u64 {
        let sum = |shapes: &Vec<Shape>| shapes.iter().map(&amount).fold(0, u64::saturating_add);
        self.shapes.iter().map(sum).max().unwrap_or(0).max(1)
    }

    /// For each poller. Every queue gets room for one IO, even if no step uses it.
    pub(super) fn resources(&self, spread: Spread, block_bytes: u32) -> Vec<PollerResources> {
        let least_bytes = slot_bytes(1, block_bytes);
        let has_few_members = self.max_members() <= FEW_MEMBERS;
        let least_histograms =
            if has_few_members { HistogramKinds::ALL } else { HistogramKinds::default() };
        let least = |poller| PollerResources {
            queue_ios: vec![1; (poller..spread.queues).step_by(spread.pollers).len()],
            ios: 1,
            max_io_bytes: least_bytes,
            slot_buffer_bytes: least_bytes,
            buffer_bytes: least_bytes,
            histograms: vec![least_histograms; self.max_members()],
        };
        let mut resources: Vec<PollerResources> = (0..spread.pollers).map(least).collect();
        for shapes in &self.shapes {
            let mut queue_ios = vec![0; spread.queues];
            let mut sums = vec![(0, 0, 0); spread.pollers];
            let members = shapes.iter().enumerate();
            let threads = members.flat_map(|it| std::iter::repeat_n(it, it.1.threads as usize));
            for (thread, (member, shape)) in threads.enumerate() {
                let ((poller, lane), queue) = (spread.place(thread), thread % spread.queues);
                let (ios, bytes) =
                    (shape.queue_depth as usize, slot_bytes(shape.max_io_bytes, block_bytes));
                queue_ios[queue] += ios;
                let (all_ios, slots_bytes, spares_bytes) = &mut sums[poller];
                (*all_ios, *slots_bytes) = (*all_ios + ios, *slots_bytes + ios * bytes);
                *spares_bytes += if self.changes_data { bytes } else { 0 };
                let most = &mut resources[poller];
                most.queue_ios[lane] = most.queue_ios[lane].max(queue_ios[queue]);
                most.ios = most.ios.max(*all_ios);
                most.slot_buffer_bytes = most.slot_buffer_bytes.max(*slots_bytes);
                most.buffer_bytes = most.buffer_bytes.max(*slots_bytes + *spares_bytes);
                most.max_io_bytes = most.max_io_bytes.max(bytes);
                most.histograms[member].add(shape.histograms);
            }
        }
        resources
    }
}

impl PollerResources {
    /// How many histogram sets each member has: the recorder may fall one less than this many intervals
    /// behind before the loop has to wait for it.
    pub fn histogram_sets(&self) -> usize {
        (128 / self.histograms.len().max(1)).clamp(2, 8)
    }

    /// Of the histogram sets, and of the recorder's sum of them.
    pub fn histogram_bytes(&self) -> u64 {
        self.histograms.iter().map(|kinds| kinds.bytes()).sum::<u64>()
            * (self.histogram_sets() as u64 + 1)
    }

    /// Enough for the buffers and for NVMe queues, whose every command has a page for its list.
    pub fn nvme_hugepages(&self) -> u64 {
        // Few drives take less in one command, and no pair of rings is larger by much.
        const PART_BYTES: usize = 128 << 10;
        let parts = self.max_io_bytes.div_ceil(PART_BYTES).max(1);
        let queue_bytes = |&ios: &usize| (ios * parts).min(1024).max(ios) * 4096 + PART_BYTES;
        let queues_bytes: usize = self.queue_ios.iter().map(queue_bytes).sum();
        // A list that does not fit the rest of a hugepage begins a new one.
        let pages = [self.buffer_bytes, 2 * queues_bytes].map(|b| b.div_ceil(HUGEPAGE_BYTES));
        pages.iter().sum::<usize>() as u64
    }

    pub fn holds(&self, wanted: &Self) -> bool {
        self.queue_ios.iter().zip(&wanted.queue_ios).all(|(ios, wanted)| ios >= wanted)
            && self.ios >= wanted.ios
            && self.max_io_bytes >= wanted.max_io_bytes
            && self.buffer_bytes >= wanted.slot_buffer_bytes
            && self.histograms.len() >= wanted.histograms.len()
    }
}

impl Spread {
    /// A thread's poller, and which of that poller's queues it uses.
    pub fn place(self, thread: usize) -> (usize, usize) {
        let queue = thread % self.queues;
        (queue % self.pollers, queue / self.pollers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Stream, Until};

    #[test]
    fn many_jobs_have_histograms_only_for_what_they_do_and_where_they_run() {
        let mut envelope = Envelope::default();
        envelope.cover_together(&vec![
            Step::new(Stream::random(4096, 70.0), 1, 1, Until::default());
            256
        ]);
        for pollers in [1, 8] {
            let resources = envelope.resources(Spread { queues: pollers, pollers }, 512);
            // Reads and writes, in two histogram sets and their sum.
            assert_eq!(
                resources.iter().map(PollerResources::histogram_bytes).sum::<u64>(),
                256 * 2 * 3 * 270_336
            );
        }
    }
}
