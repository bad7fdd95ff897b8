//! Joining the block layer's events into requests, each with its process and response time.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::{Context, Event, Op, Stage};
use crate::names::UNKNOWN;

/// A request waits for its completion while fewer than this many follow it, and for this long.
const WAITING_MAX: usize = 1 << 20;
const WAIT_NS_MAX: i64 = 600 * 1_000_000_000;
/// Without completions, requests wait only in case they are requeued.
const WAITING_UNTIMED_MAX: usize = 4096;
/// The queuing process is remembered for at least this many requests that have not been issued.
const QUEUED_MAX: usize = 1 << 15;
/// Requests to one address complete in order, unless the earlier is this much older and so has
/// lost its completion.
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
    Done,
    /// Issued again, and counted there.
    Replaced,
}

struct Waiting {
    request: Event,
    state: State,
    /// The number of the unfinished request before it at the same place.
    twin: u64,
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
    /// The number of the latest unfinished request at each place.
    latest: FxHashMap<Place, u64>,
    requeued: usize,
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
            requeued: 0,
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
            context.note("the trace has only completions, so requests are counted then, with no process or response time");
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
                self.waiting.push_back(Waiting { request: event, state: State::Done, twin: NONE });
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
            && let Some(earlier) = self.take(place, State::Requeued)
        {
            (request.process, earlier.state) = (earlier.request.process, State::Replaced);
            self.requeued -= 1;
        }
        let number = self.first_number + self.waiting.len() as u64;
        let twin = self.latest.insert(place, number).unwrap_or(NONE);
        self.waiting.push_back(Waiting { request, state: State::Outstanding, twin });
    }

    fn requeue(&mut self, event: &Event) {
        let index =
            self.latest.get(&place(event)).and_then(|number| number.checked_sub(self.first_number));
        if let Some(waiting) = index.and_then(|index| self.waiting.get_mut(index as usize))
            && waiting.state == State::Outstanding
        {
            waiting.state = State::Requeued;
            self.requeued += 1;
        }
    }

    #[inline]
    fn complete(&mut self, event: &Event) {
        if let Some(waiting) = self.take(place(event), State::Outstanding) {
            waiting.state = State::Done;
            // A completion before its issue leaves the request without a response time.
            let _ = waiting
                .request
                .set_response(i128::from(event.time_ns) - i128::from(waiting.request.time_ns));
        }
    }

    /// Unlinks the request in `state` at `place` that is next in turn.
    #[inline]
    fn take(&mut self, place: Place, state: State) -> Option<&mut Waiting> {
        let Entry::Occupied(mut latest) = self.latest.entry(place) else { return None };
        let index_of =
            |number: u64| number.checked_sub(self.first_number).filter(|_| number != NONE);
        let mut found = None;
        let (mut later, mut next) = (None, index_of(*latest.get()));
        let latest_ns = self.waiting.get(next? as usize)?.request.time_ns;
        for _ in 0..TWINS_MAX {
            let Some(index) = next.map(|index| index as usize) else { break };
            let waiting = &self.waiting[index];
            if found.is_some()
                && latest_ns.saturating_sub(waiting.request.time_ns) > TWIN_GAP_NS_MAX
            {
                break;
            }
            if waiting.state == state {
                found = Some((index, later));
            }
            (later, next) = (Some(index), index_of(waiting.twin));
        }
        let (index, later) = found?;
        let twin = self.waiting[index].twin;
        match later {
            Some(later) => self.waiting[later].twin = twin,
            None if index_of(twin).is_some() => drop(latest.insert(twin)),
            None => drop(latest.remove()),
        }
        self.waiting.get_mut(index)
    }

    /// The next request in order of issue, once nothing more will be learnt of it.
    #[inline]
    pub fn next_settled(&mut self, now_ns: i64) -> Option<Event> {
        loop {
            let first = self.waiting.front()?;
            let is_settled = matches!(first.state, State::Done | State::Replaced)
                || self.waiting.len() > self.waiting_max
                || now_ns.saturating_sub(first.request.time_ns) > WAIT_NS_MAX;
            if !is_settled {
                return None;
            }
            if let Some(request) = self.pop() {
                return Some(request);
            }
        }
    }

    /// The next request in order of issue, after the last event.
    pub fn next_at_end(&mut self) -> Option<Event> {
        (0..self.waiting.len()).find_map(|_| self.pop())
    }

    #[inline]
    fn pop(&mut self) -> Option<Event> {
        let Waiting { request, state, .. } = self.waiting.pop_front()?;
        if matches!(state, State::Outstanding | State::Requeued)
            && self.latest.get(&place(&request)) == Some(&self.first_number)
        {
            self.latest.remove(&place(&request));
        }
        self.requeued -= usize::from(state == State::Requeued);
        self.first_number += 1;
        (state != State::Replaced).then_some(request)
    }
}
