//! The model's side of the rings: doorbells, fetching, each command's fate, and posting.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::atomic::{AtomicU32, Ordering},
    time::Duration,
};

use super::{
    Shadow,
    damage::Reply,
    io::Claim,
    machine::{Machine, Outcome},
    memory::Span,
};
use crate::{Command, spec::Fields};

const HISTORY: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Normal,
    Unanswered,
    Repeated,
    UnknownId,
    Fails(u16),
}

struct Pending {
    command: Command,
    fate: Fate,
    claim: Outcome<Claim>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Ring {
    pub(super) iova: u64,
    pub(super) entries: u32,
    head: u32,
    tail: u32,
}

impl Ring {
    pub(super) fn new(iova: u64, entries: u32) -> Self {
        Self { iova, entries, ..Self::default() }
    }

    fn distance(&self, from: u32, to: u32) -> u32 {
        (to + self.entries - from) % self.entries
    }
}

/// A completion queue, and the submission queue of the same id once that exists.
#[derive(Default)]
pub(super) struct Pair {
    pub(super) submissions: Option<Ring>,
    pub(super) completions: Ring,
    laps: u64,
    /// By the time at which they are due, then by arrival.
    pending: BTreeMap<(Duration, u64), Pending>,
    outstanding_ids: BTreeSet<u16>,
    /// Id, status and result of completions that wait for room.
    unposted: VecDeque<(u16, u16, u32)>,
}

impl Pair {
    pub(super) fn new(completions: Ring) -> Self {
        Self { completions, ..Self::default() }
    }

    /// Commands that are still outstanding end without a completion.
    pub(super) fn delete_submissions(&mut self) {
        self.submissions = None;
        self.pending.clear();
        self.outstanding_ids.clear();
    }
}

#[derive(Default)]
pub(super) struct Queues {
    pub(super) pairs: BTreeMap<u16, Pair>,
    /// The pages of shadow doorbells and event indices.
    pub(super) shadow: Option<[u64; 2]>,
}

impl Queues {
    pub(super) fn is_only_admin(&self) -> bool {
        self.pairs.keys().eq([&0])
    }

    /// All memory that the queues and their commands can reach.
    pub(super) fn spans(&self) -> impl Iterator<Item = Span> {
        let span =
            |ring: Ring, entry_bytes| ring.iova..ring.iova + u64::from(ring.entries) * entry_bytes;
        let pairs = self.pairs.values().flat_map(move |pair| {
            let claims = pair.pending.values().flat_map(|pending| &pending.claim);
            let rings = pair.submissions.map(|ring| span(ring, 64)).into_iter();
            rings.chain([span(pair.completions, 16)]).chain(claims.flat_map(Claim::spans))
        });
        pairs.chain(self.shadow.into_iter().flatten().map(|page| page..page + 4096))
    }
}

impl Machine {
    pub(super) fn create_admin_queues(&mut self, submissions: u64, completions: u64) {
        let sizes = self.registers.admin_sizes;
        let (entries, completion_entries) = ((sizes & 0xfff) + 1, (sizes >> 16 & 0xfff) + 1);
        if !(submissions | completions).is_multiple_of(4096) || entries.min(completion_entries) < 2
        {
            self.violation("the admin queues are misaligned or too short");
        } else if entries % 64 != 0 {
            self.bad_habit("the admin queues are not whole pages");
        }
        let rings = [(submissions, entries * 64), (completions, completion_entries * 16)];
        if rings.into_iter().any(|(iova, bytes)| self.reach(iova, bytes.into()).is_err()) {
            self.registers.fatal = true;
            return;
        }
        (0..2).for_each(|doorbell| self.clear_doorbell(doorbell));
        let mut pair = Pair::new(Ring::new(completions, completion_entries));
        pair.submissions = Some(Ring::new(submissions, entries));
        self.queues.pairs.insert(0, pair);
    }

    /// A new queue starts from zero, whatever an earlier one left in the shared doorbells.
    pub(super) fn clear_doorbell(&self, doorbell: usize) {
        self.shared_doorbell(doorbell).inspect(|value| value.store(0, Ordering::Relaxed));
    }

    fn shared_doorbell(&self, doorbell: usize) -> Option<&AtomicU32> {
        self.doorbell_page.as_ref()?.at(doorbell * (4 << self.config.doorbell_stride_shift))
    }

    /// Acts on the shared doorbells of `queue` that have moved.
    fn read_shared_doorbells(&mut self, queue: u16) {
        let Some(pair) = self.queues.pairs.get(&queue) else { return };
        let moved = |doorbell: u16, ring: Ring| {
            let value = self.shared_doorbell(2 * usize::from(queue) + usize::from(doorbell))?;
            Some(value.load(Ordering::Acquire)).filter(|&value| value != ring.head)
        };
        // The tail first: the host hands entries back before it rings for commands that need them.
        let tail = pair.submissions.and_then(|ring| moved(0, ring));
        if let Some(head) = moved(1, pair.completions) {
            self.release(queue, head);
        }
        if let Some(tail) = tail {
            self.fetch(queue, tail);
        }
    }

    /// Where a doorbell's shadow and event index are, if it has them.
    fn shadow_of(&self, doorbell: u64) -> Option<[u64; 2]> {
        let offset = doorbell * (4 << self.config.doorbell_stride_shift);
        let used = doorbell > 1 || self.config.shadow == Shadow::Sleeping;
        self.queues.shadow.filter(|_| used).map(|pages| pages.map(|page| page + offset))
    }

    pub(super) fn doorbell(&mut self, offset: usize, value: u32) {
        let stride = 4 << self.config.doorbell_stride_shift;
        let (doorbell, queue) = ((offset / stride) as u64, (offset / stride / 2) as u16);
        if !self.is_working() {
            return;
        }
        if !offset.is_multiple_of(stride)
            || !self.queues.pairs.contains_key(&queue)
            || !self.is_ready()
        {
            return self.violation(format!("doorbell {offset:#x} has no queue, or none is ready"));
        }
        if let Some([shadow, _]) = self.shadow_of(doorbell)
            && self.dma_load_dword(shadow) != Ok(value)
        {
            self.violation("a doorbell register differs from its shadow");
        }
        if doorbell % 2 == 0 {
            self.counters.submission_doorbells += u64::from(queue != 0);
            self.fetch(queue, value);
        } else {
            self.counters.completion_doorbells += u64::from(queue != 0);
            self.release(queue, value);
        }
    }

    fn release(&mut self, queue: u16, head: u32) {
        let Some(Pair { completions: ring, .. }) = self.queues.pairs.get_mut(&queue) else {
            return;
        };
        if head < ring.entries
            && ring.distance(ring.head, head) <= ring.distance(ring.head, ring.tail)
        {
            ring.head = head;
        } else {
            self.violation("a completion doorbell passed the entries that were posted");
        }
    }

    fn fetch(&mut self, queue: u16, tail: u32) {
        let ring = self.queues.pairs.get(&queue).and_then(|pair| pair.submissions);
        let Some(mut ring) = ring.filter(|ring| tail < ring.entries) else {
            return self.violation("a submission doorbell is beyond its ring");
        };
        while ring.head != tail && self.is_working() {
            if let Ok(entry) = self.dma_load::<64>(ring.iova + u64::from(ring.head) * 64) {
                self.accept(queue, decode(&entry));
            }
            ring.head = (ring.head + 1) % ring.entries;
        }
        if let Some(pair) = self.queues.pairs.get_mut(&queue) {
            pair.submissions = Some(ring);
        }
        self.ask_for_doorbell(2 * u64::from(queue), ring.head, ring.entries);
    }

    /// Sets the event index: a sleeping controller wants to hear of the next step.
    pub(super) fn ask_for_doorbell(&mut self, doorbell: u64, position: u32, entries: u32) {
        if let Some([_, event_index]) = self.shadow_of(doorbell) {
            let behind = if self.config.shadow == Shadow::Polling { entries - 1 } else { 0 };
            let _ = self.dma_store_dword(event_index, (position + behind) % entries);
        }
    }

    fn accept(&mut self, queue: u16, command: Command) {
        self.commands_fetched += 1;
        let history = &mut self.history[usize::from(queue != 0)];
        if history.len() == HISTORY {
            history.pop_front();
        }
        history.push_back(command);
        let claim = if queue == 0 { Ok(Claim::admin(&command)) } else { self.claim(&command) };
        let (fate, delay) = self.choose_fate(queue, &command);
        let key = (self.now.saturating_add(delay), self.commands_fetched);
        let Some(pair) = self.queues.pairs.get_mut(&queue) else { return };
        pair.pending.insert(key, Pending { command, fate, claim });
        if !pair.outstanding_ids.insert(command.id) || command.id == u16::MAX {
            self.violation(format!("command id {:#x} is outstanding or reserved", command.id));
        }
    }

    fn choose_fate(&mut self, queue: u16, command: &Command) -> (Fate, Duration) {
        let faults = self.config.faults;
        let (rates, mut delay) = match (queue, command.opcode) {
            (0, 0x80) => (faults.admin, self.config.erase_time),
            // An Asynchronous Event Request waits for an event, and the model has none.
            (0, 0x0c) if !self.config.strict => return (Fate::Normal, Duration::MAX),
            (0, _) => (faults.admin, Duration::ZERO),
            _ => (faults.io, self.config.latency.quantile(self.dice.share())),
        };
        if self.dice.chance(rates.late) {
            self.strike("late completion", faults.late_by > Duration::from_millis(2));
            delay += faults.late_by.mul_f64(self.dice.share());
        }
        if self.dice.chance(rates.reordered) {
            self.strike("reordered completion", false);
            delay += Duration::from_micros(50).mul_f64(self.dice.share());
        }
        let (name, fate) = if self.dice.chance(rates.lost) {
            delay = self.dice.pick(&[delay, Duration::MAX]);
            ("lost completion", Fate::Unanswered)
        } else if self.dice.chance(rates.repeated) {
            ("repeated completion", Fate::Repeated)
        } else if self.dice.chance(rates.unknown_id) {
            ("unknown id", Fate::UnknownId)
        } else if self.dice.chance(rates.error_status) {
            let media_error = if command.opcode == 1 { 0x280 } else { 0x4281 };
            let statuses = [if queue == 0 { 0x015 } else { media_error }, 0x006, 0x7c3];
            ("error status", Fate::Fails(self.dice.pick(&statuses)))
        } else {
            return (Fate::Normal, delay);
        };
        self.strike(name, true);
        (fate, delay)
    }

    /// While the host waits for an admin command, every queue makes progress.
    pub(super) fn poll(&mut self, queue: u16) {
        if queue == 0 {
            let others: Vec<u16> = self.queues.pairs.keys().copied().skip(1).collect();
            others.into_iter().for_each(|other| self.work(other));
        }
        self.work(queue);
    }

    fn work(&mut self, queue: u16) {
        if !self.is_working() {
            return;
        }
        self.read_shared_doorbells(queue);
        if self.config.shadow == Shadow::Polling
            && self.queues.pairs.get(&queue).is_some_and(|pair| pair.submissions.is_some())
            && let Some([shadow, _]) = self.shadow_of(2 * u64::from(queue))
            && let Ok(tail) = self.dma_load_dword(shadow)
        {
            self.fetch(queue, tail);
        }
        while let Some(pair) = self.queues.pairs.get_mut(&queue)
            && let Some(due) = pair.pending.first_entry().filter(|entry| entry.key().0 <= self.now)
        {
            let pending = due.remove();
            self.finish(queue, pending);
        }
        self.post(queue);
    }

    fn finish(&mut self, queue: u16, Pending { command, fate, claim }: Pending) {
        let outcome = match fate {
            Fate::Fails(status) => Err(status),
            _ if queue == 0 => self.admin_command(&command),
            _ => claim.and_then(|claim| self.io_command(&command, &claim)),
        };
        let (status, result) = outcome.map_or_else(|status| (status, 0), |result| (0, result));
        self.counters.media_errors += u64::from(status >> 8 & 7 == 2);
        let (id, copies) = match fate {
            Fate::Unanswered => return,
            Fate::Repeated => (command.id, 2),
            Fate::UnknownId => (self.dice.pick(&[u16::MAX, command.id ^ 0x8000]), 1),
            _ => (command.id, 1),
        };
        let Some(pair) = self.queues.pairs.get_mut(&queue) else { return };
        pair.outstanding_ids.remove(&id);
        pair.unposted.extend(std::iter::repeat_n((id, status, result), copies));
    }

    fn post(&mut self, queue: u16) {
        let doorbell = 2 * u64::from(queue) + 1;
        if let Some([shadow, _]) = self.shadow_of(doorbell)
            && let Ok(head) = self.dma_load_dword(shadow)
            && let Some(entries) =
                self.queues.pairs.get(&queue).map(|pair| pair.completions.entries)
        {
            self.release(queue, head);
            self.ask_for_doorbell(doorbell, head, entries);
        }
        while let Some(pair) = self.queues.pairs.get_mut(&queue)
            && let Some(&(id, status, result)) = pair.unposted.front()
        {
            let ring = &mut pair.completions;
            if (ring.tail + 1) % ring.entries == ring.head {
                // Legal, but some drives overflow, and the wait would count as the drive's latency.
                if !self.struck.contains_key("repeated completion") {
                    self.bad_habit("a completion had to wait for room in its ring");
                }
                return;
            }
            let (iova, phase) = (ring.iova + u64::from(ring.tail) * 16, !pair.laps as u16 & 1);
            ring.tail = (ring.tail + 1) % ring.entries;
            pair.laps += u64::from(ring.tail == 0);
            pair.unposted.pop_front();
            let head = pair.submissions.map_or(0, |ring| ring.head as u16);
            let pair = |low: u16, high: u16| u32::from(high) << 16 | u32::from(low);
            // The dword with the phase bit goes last: another thread may be reading.
            let dwords = [result, 0, pair(head, queue), pair(id, status << 1 | phase)];
            let dwords = self.config.damage.dwords(Reply::Completion, dwords);
            for (iova, dword) in (iova..).step_by(4).zip(dwords) {
                let _ = self.dma_store_dword(iova, dword);
            }
        }
    }
}

fn decode(entry: &[u8; 64]) -> Command {
    Command {
        opcode: entry[0],
        flags: entry[1],
        id: entry.u16_at(2),
        namespace: entry.u32_at(4),
        reserved: entry.u64_at(8),
        metadata: entry.u64_at(16),
        prp: [entry.u64_at(24), entry.u64_at(32)],
        dwords: std::array::from_fn(|index| entry.u32_at(40 + 4 * index)),
    }
}
