//! Joining the block layer's events into requests, each with its process and response time.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::{Context, Event, Op, Stage};
use crate::Origin;
use crate::names::UNKNOWN;

/// A request waits for its completion while fewer than this many follow it, and for this long.
const WAITING_MAX: usize = 1 << 20;
const WAIT_NS_MAX: i64 = 600 * 1_000_000_000;
/// Without completions, requests wait only in case they are requeued.
const WAITING_UNTIMED_MAX: usize = 4096;
/// The queuing process is remembered for at least this many requests that have not been issued.
const QUEUED_MAX: usize = 1 << 15;
/// Like requests to one address complete in order, unless they were issued this far apart.
const TWIN_GAP_NS_MAX: i64 = 1_000_000_000;
const TWINS_MAX: usize = 256;
const NONE: u64 = u64::MAX;

/// Offset, device and whether it is a write.
type Place = (u64, u32, bool);

fn place(event: &Event) -> Place {
    (event.offset_bytes, event.device, event.op == Op::Write)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Outstanding,
    Requeued,
    /// A first part has completed.
    PartlyDone,
    Done,
    /// Issued again, and counted there.
    Replaced,
}

struct Waiting {
    request: Event,
    state: State,
    /// The number of the request before it at the same place, while one there was unfinished.
    twin: u64,
    /// Whether a later request that no process queued has completed in its place.
    is_overtaken: bool,
    was_queued: bool,
}

pub(super) struct Pairing {
    /// For each device, the stage at which a request counts.
    counted_at: Vec<Stage>,
    usually_counted_at: Stage,
    waiting_max: usize,
    /// Who queued what: the newer half, then the older.
    queuers: [FxHashMap<Place, u32>; 2],
    /// In order of issue, and numbered from `first_number`.
    waiting: VecDeque<Waiting>,
    first_number: u64,
    /// Where requests are unfinished: the number of the latest request, and how many are.
    latest: FxHashMap<Place, (u64, u32)>,
    /// Where each request that is partly done goes on.
    remainders: FxHashMap<Place, u64>,
    requeued: usize,
    /// Requests that were issued again with no requeue event.
    reissued: u64,
    /// Those that may have been, or else lost their completion.
    overtaken: u64,
}

impl Waiting {
    fn new(request: Event, state: State, twin: u64, was_queued: bool) -> Self {
        Self { request, state, twin, is_overtaken: false, was_queued }
    }

    /// A completion before its issue leaves the request without a response time.
    fn complete_at(&mut self, time_ns: i64) {
        let _ = self.request.set_response(i128::from(time_ns) - i128::from(self.request.time_ns));
    }
}

impl Pairing {
    pub fn live(counted_at: Stage) -> Self {
        Self {
            counted_at: Vec::new(),
            usually_counted_at: counted_at,
            waiting_max: WAITING_MAX,
            queuers: Default::default(),
            waiting: VecDeque::new(),
            first_number: 0,
            latest: FxHashMap::default(),
            remainders: FxHashMap::default(),
            requeued: 0,
            reissued: 0,
            overtaken: 0,
        }
    }

    /// For a trace that begins with `events`. Device-mapper and RAID devices have no issue events,
    /// and a trace may have been taken with only some kinds.
    pub fn judged_from(events: &[Event], context: &mut Context) -> Self {
        let mut seen = vec![[false; 3]; context.devices.all().len()];
        let stages = [Stage::Issued, Stage::Queued, Stage::Completed];
        for event in events.iter().filter(|event| event.bytes > 0) {
            if let Some(kind) = stages.iter().position(|&stage| stage == event.stage) {
                seen[event.device as usize][kind] = true;
            }
        }
        let overall = [0, 1, 2].map(|kind| seen.iter().any(|device| device[kind]));
        let best =
            |seen: &[bool]| seen.iter().position(|&is_seen| is_seen).map(|kind| stages[kind]);
        let usual = best(&overall).unwrap_or(Stage::Issued);
        // A device with nothing but completions may just have fallen quiet as the trace began.
        let counted_at: Vec<_> =
            seen.iter().map(|seen| best(&seen[..2]).unwrap_or(usual)).collect();
        if counted_at.contains(&Stage::Queued) {
            context.note("a device has no issue events, so its requests are counted as they were queued, before any merging");
        }
        if usual == Stage::Completed {
            context.note(Origin::ONLY_COMPLETIONS);
        } else if !overall[1] {
            context.note("the trace has no queue events, so a request's process is the issuing one, often a kernel worker");
        }
        let is_timed = overall[2] && usual != Stage::Completed;
        let waiting_max = if is_timed { WAITING_MAX } else { WAITING_UNTIMED_MAX };
        Self { counted_at, waiting_max, ..Self::live(usual) }
    }

    #[inline]
    pub fn push(&mut self, mut event: Event) {
        let counted_at =
            *self.counted_at.get(event.device as usize).unwrap_or(&self.usually_counted_at);
        let has_data = matches!(event.op, Op::Read | Op::Write);
        match event.stage {
            stage if stage == counted_at && has_data && stage != Stage::Completed => {
                self.issue(event)
            }
            stage if stage == counted_at => {
                if stage == Stage::Completed {
                    event.process = UNKNOWN;
                }
                self.waiting.push_back(Waiting::new(event, State::Done, NONE, false));
            }
            _ if !has_data => {}
            Stage::Queued => drop(self.newer_queuers().insert(place(&event), event.process)),
            Stage::Prepared => {
                self.newer_queuers().entry(place(&event)).or_insert(event.process);
            }
            Stage::Requeued => self.requeue(&event),
            Stage::Completed => self.complete(&event),
            Stage::Issued | Stage::Whole => {}
        }
    }

    /// Merged requests are never issued, so the older half is forgotten from time to time.
    #[inline]
    fn newer_queuers(&mut self) -> &mut FxHashMap<Place, u32> {
        if self.queuers[0].len() >= QUEUED_MAX {
            self.queuers.swap(0, 1);
            self.queuers[0].clear();
        }
        &mut self.queuers[0]
    }

    #[inline]
    fn issue(&mut self, mut request: Event) {
        let place = place(&request);
        let queuer = self.queuers.iter_mut().find_map(|queuers| queuers.remove(&place));
        request.process = queuer.unwrap_or(request.process);
        if self.requeued > 0
            && let Some(index) = self.find(place, |it| it.state == State::Requeued)
        {
            let earlier = &mut self.waiting[index];
            (request.process, earlier.state) = (earlier.request.process, State::Replaced);
            self.requeued -= 1;
            self.finish(place);
        }
        let number = self.first_number + self.waiting.len() as u64;
        let latest = self.latest.entry(place).or_insert((NONE, 0));
        let twin = std::mem::replace(latest, (number, latest.1 + 1)).0;
        self.waiting.push_back(Waiting::new(request, State::Outstanding, twin, queuer.is_some()));
    }

    fn requeue(&mut self, event: &Event) {
        if let Some(index) = self.find(place(event), |it| it.state == State::Outstanding) {
            self.waiting[index].state = State::Requeued;
            self.requeued += 1;
        }
    }

    /// A completion goes to the latest request of its length, so that one lost completion does not
    /// shift all that follow.
    #[inline]
    fn complete(&mut self, event: &Event) {
        let place = place(event);
        let is_open = |it: &Waiting| it.state == State::Outstanding;
        let whole = self.find(place, |it| is_open(it) && it.request.bytes == event.bytes);
        let found =
            whole.or_else(|| self.remainders.remove(&place).and_then(|it| self.index_of(it)));
        let Some(index) = found.or_else(|| self.find(place, is_open)) else { return };
        let waiting = &mut self.waiting[index];
        let (was_open, request) = (is_open(waiting), waiting.request);
        let done_to_bytes = event.offset_bytes + u64::from(event.bytes);
        waiting.complete_at(event.time_ns);
        waiting.state = State::Done;
        if done_to_bytes < request.offset_bytes + u64::from(request.bytes) {
            waiting.state = State::PartlyDone;
            self.remainders
                .insert((done_to_bytes, place.1, place.2), self.first_number + index as u64);
        }
        if whole.is_some()
            && self.latest.get(&place) != Some(&(self.first_number + index as u64, 1))
        {
            self.settle_twins(place, index);
        }
        if was_open {
            self.finish(place);
        }
    }

    /// The request at `index` has completed beside others like it. Those that are done get their
    /// completions in the order of issue, and the one before it may have been its first try.
    #[cold]
    fn settle_twins(&mut self, place: Place, index: usize) {
        let Waiting { request, was_queued, .. } = self.waiting[index];
        let mut alike: Vec<usize> = self
            .chain(place)
            .filter(|&it| self.waiting[it].request.bytes == request.bytes)
            .collect();
        if let Some(&earlier) =
            alike.iter().find(|&&it| it < index && self.waiting[it].state == State::Outstanding)
        {
            // One that was overtaken already may have been tried more than twice.
            let tries = alike
                .iter()
                .filter(|&&it| it <= earlier)
                .take_while(|&&it| self.waiting[it].state == State::Outstanding);
            for it in tries.copied().collect::<Vec<_>>() {
                let gap_ns = request.time_ns.saturating_sub(self.waiting[it].request.time_ns);
                self.waiting[it].is_overtaken |= !was_queued && gap_ns <= TWIN_GAP_NS_MAX;
            }
        }
        alike.retain(|&it| {
            let other = &self.waiting[it];
            it >= index
                && other.state == State::Done
                && other.request.response().is_some()
                && other.request.time_ns.saturating_sub(request.time_ns) <= TWIN_GAP_NS_MAX
        });
        let end_ns = |it: &Event| it.time_ns.saturating_add_unsigned(it.response().unwrap_or(0));
        let mut ends_ns: Vec<i64> =
            alike.iter().map(|&it| end_ns(&self.waiting[it].request)).collect();
        ends_ns.sort_unstable();
        alike.into_iter().rev().zip(ends_ns).for_each(|(it, ns)| self.waiting[it].complete_at(ns));
    }

    #[inline]
    fn index_of(&self, number: u64) -> Option<usize> {
        number.checked_sub(self.first_number).filter(|_| number != NONE).map(|index| index as usize)
    }

    /// The requests at `place` since one there has been unfinished, the latest first.
    #[inline]
    fn chain(&self, place: Place) -> impl Iterator<Item = usize> {
        let latest = self.latest.get(&place).and_then(|latest| self.index_of(latest.0));
        std::iter::successors(latest, |&index| self.index_of(self.waiting[index].twin))
            .take(TWINS_MAX)
    }

    #[inline]
    fn find(&self, place: Place, is_wanted: impl Fn(&Waiting) -> bool) -> Option<usize> {
        self.chain(place).find(|&index| is_wanted(&self.waiting[index]))
    }

    /// One request less is unfinished at `place`.
    #[inline]
    fn finish(&mut self, place: Place) {
        if let Entry::Occupied(mut latest) = self.latest.entry(place) {
            latest.get_mut().1 -= 1;
            if latest.get().1 == 0 {
                latest.remove();
            }
        }
    }

    /// The next request in order of issue, once nothing more will be learnt of it.
    #[inline]
    pub fn next_settled(&mut self, now_ns: i64, context: &Context) -> Option<Event> {
        loop {
            let first = self.waiting.front()?;
            let is_settled = matches!(first.state, State::Done | State::Replaced)
                || self.waiting.len() > self.waiting_max
                || now_ns.saturating_sub(first.request.time_ns) > WAIT_NS_MAX;
            if !is_settled {
                return None;
            }
            if let Some(request) = self.pop(context) {
                return Some(request);
            }
        }
    }

    /// The next request in order of issue, after the last event.
    pub fn next_at_end(&mut self, context: &Context) -> Option<Event> {
        (0..self.waiting.len()).find_map(|_| self.pop(context))
    }

    /// What was assumed about requests that never completed.
    pub fn note(&self) -> impl Iterator<Item = String> + use<> {
        let reissued = (self.reissued > 0).then(|| format!("{} request(s) were issued again with no requeue event, and count once, from their last issue", self.reissued));
        let overtaken = (self.overtaken > 0).then(|| format!("{} request(s) with no completion may be requeues that count twice; trace with requeue events", self.overtaken));
        reissued.into_iter().chain(overtaken)
    }

    #[inline]
    fn pop(&mut self, context: &Context) -> Option<Event> {
        let Waiting { request, state, is_overtaken, .. } = self.waiting.pop_front()?;
        if matches!(state, State::Outstanding | State::Requeued) {
            self.finish(place(&request));
        }
        self.requeued -= usize::from(state == State::Requeued);
        self.first_number += 1;
        if state == State::PartlyDone && self.remainders.len() > QUEUED_MAX {
            self.remainders.retain(|_, number| *number >= self.first_number);
        }
        if state == State::Outstanding && is_overtaken {
            // In a trace that lacks no event, only a requeue leaves an issue without a completion.
            if !context.lacks_events() {
                self.reissued += 1;
                return None;
            }
            self.overtaken += 1;
        }
        (state != State::Replaced).then_some(request)
    }
}
