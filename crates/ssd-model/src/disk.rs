//! A hard disk: one head that seeks, waits for the platter and transfers.

use std::collections::VecDeque;

use crate::command::{Command, Completions};
use crate::noise::Noise;
use crate::{Counters, Op, Spec};

/// 7,200 rpm.
const REVOLUTION_NS: u64 = 8_333_333;
/// 201 MB/s.
const TRACK_BYTES: u64 = 410 * 4096;
const SHORTEST_SEEK_NS: u64 = 800_000;
const FULL_SEEK_NS: u64 = 15_000_000;
const SEEK_NOISE_PERCENT: u64 = 3;
const COMMAND_NS: u64 = 50_000;
/// 550 MB/s.
const LINK_NS_PER_KIB: u64 = 1_862;
/// How many commands the disk chooses among, as with SATA's native command queuing.
const QUEUE_COMMANDS: usize = 32;
/// A command that has been passed over this often goes next, so that a stream cannot starve it.
const PASSES_MAX: u32 = 128;
const SPINNING_WATTS: f64 = 5.0;
const SEEKING_WATTS: f64 = 4.0;
const TRANSFERRING_WATTS: f64 = 2.0;

#[derive(Debug)]
struct Request {
    command: Command,
    /// When the disk has the command and, for a write, its data.
    ready_ns: u64,
    /// A write that completes as soon as it has a place in the queue.
    cached: bool,
    passes: u32,
}

#[derive(Debug)]
pub(crate) struct Disk {
    spec: Spec,
    revolution_ns: u64,
    /// Commands that the disk may reorder, oldest first.
    queue: Vec<Request>,
    /// Commands for which the queue has no room yet.
    waiting: VecDeque<Request>,
    link_free_ns: u64,
    head_free_ns: u64,
    /// Where the last transfer ended.
    head_bytes: u64,
    seeking_ns: u64,
    transferring_ns: u64,
    bytes_written: u64,
}

impl Disk {
    /// A retry costs several revolutions.
    pub const RECOVERY_NS: u64 = 8 * REVOLUTION_NS;

    pub fn new(spec: &Spec) -> Self {
        Self {
            spec: spec.clone(),
            revolution_ns: spec.slowed_ns(REVOLUTION_NS),
            queue: Vec::with_capacity(QUEUE_COMMANDS),
            waiting: VecDeque::new(),
            link_free_ns: 0,
            head_free_ns: 0,
            head_bytes: 0,
            seeking_ns: 0,
            transferring_ns: 0,
            bytes_written: 0,
        }
    }

    pub fn accept(&mut self, command: Command, now_ns: u64, cache: bool, done: &mut Completions) {
        let is_write = command.op == Op::Write;
        let data_ns = if is_write { command.bytes / 512 * LINK_NS_PER_KIB / 2 } else { 0 };
        let ready_ns = self.link_free_ns.max(now_ns) + self.spec.slowed_ns(COMMAND_NS + data_ns);
        self.link_free_ns = ready_ns;
        if command.op == Op::Trim {
            done.schedule(&command, ready_ns);
            return;
        }
        self.waiting.push_back(Request { command, ready_ns, cached: cache && is_write, passes: 0 });
        self.admit(now_ns, done);
    }

    fn admit(&mut self, now_ns: u64, done: &mut Completions) {
        if self.queue.len() < QUEUE_COMMANDS
            && let Some(request) = self.waiting.pop_front()
        {
            if request.cached {
                done.schedule(&request.command, request.ready_ns.max(now_ns));
            }
            self.queue.push(request);
        }
    }

    /// When the head can turn to its next command, if there is one.
    pub fn next_start_ns(&self) -> Option<u64> {
        self.queue.first().map(|oldest| oldest.ready_ns.max(self.head_free_ns))
    }

    /// Serves the queued command that the head can reach soonest.
    pub fn start_next(&mut self, done: &mut Completions, noise: &mut Noise) {
        let Some(start_ns) = self.next_start_ns() else { return };
        let chosen = self.choose(start_ns);
        self.queue[..chosen].iter_mut().for_each(|older| older.passes += 1);
        let request = self.queue.remove(chosen);
        let command = &request.command;

        let seek_ns = noise.around(self.seek_ns(command), SEEK_NOISE_PERCENT);
        let transfer_ns = self.passing_ns(command.bytes);
        self.head_free_ns = self.reach_ns(&request, start_ns, seek_ns) + transfer_ns;
        self.head_bytes = command.end_bytes();
        self.seeking_ns += seek_ns;
        self.transferring_ns += transfer_ns;
        if command.op == Op::Write {
            self.bytes_written += command.bytes;
        }
        if !request.cached {
            done.schedule(command, self.head_free_ns);
        }
        self.admit(start_ns, done);
    }

    fn choose(&self, start_ns: u64) -> usize {
        if self.queue[0].passes >= PASSES_MAX {
            return 0;
        }
        let ready = || self.queue.iter().take_while(|request| request.ready_ns <= start_ns);
        let reach_ns = |request: &Request| {
            // Planning for the slowest seek avoids just missing a sector.
            let seek_ns = self.seek_ns(&request.command) * (100 + SEEK_NOISE_PERCENT) / 100;
            self.reach_ns(request, start_ns, seek_ns)
        };
        ready()
            .position(|request| self.streams(request))
            .or_else(|| Some(ready().enumerate().min_by_key(|(_, request)| reach_ns(request))?.0))
            .unwrap_or(0)
    }

    /// Whether `request` carries on from the last transfer with no positioning. Read-ahead and the
    /// write cache bridge a pause; an uncached write that comes late has missed its sector.
    fn streams(&self, request: &Request) -> bool {
        request.command.offset_bytes == self.head_bytes
            && (request.command.op == Op::Read
                || request.cached
                || request.ready_ns <= self.head_free_ns)
    }

    /// An arm under constant acceleration takes a time that grows with the root of the distance.
    fn seek_ns(&self, command: &Command) -> u64 {
        let tracks = (command.offset_bytes / TRACK_BYTES).abs_diff(self.head_bytes / TRACK_BYTES);
        if tracks == 0 {
            return 0;
        }
        let stroke = (tracks * TRACK_BYTES) as f64 / self.spec.capacity_bytes as f64;
        let travel_ns = (FULL_SEEK_NS - SHORTEST_SEEK_NS) as f64 * stroke.sqrt();
        self.spec.slowed_ns(SHORTEST_SEEK_NS + travel_ns as u64)
    }

    /// When the first sector of `request` is under the head.
    fn reach_ns(&self, request: &Request, start_ns: u64, seek_ns: u64) -> u64 {
        if self.streams(request) {
            return start_ns;
        }
        // Angles count from the end of the last transfer; the platter has turned on since then.
        let ahead_bytes = request.command.offset_bytes % TRACK_BYTES + TRACK_BYTES
            - self.head_bytes % TRACK_BYTES;
        let on_track_ns = start_ns + seek_ns;
        let turned_ns = (on_track_ns - self.head_free_ns) % self.revolution_ns;
        on_track_ns
            + (self.passing_ns(ahead_bytes) + self.revolution_ns - turned_ns) % self.revolution_ns
    }

    /// How long `bytes` take to pass under the head.
    fn passing_ns(&self, bytes: u64) -> u64 {
        (bytes as f64 / TRACK_BYTES as f64 * self.revolution_ns as f64) as u64
    }

    pub fn add_counters(&self, counters: &mut Counters, now_ns: u64) {
        counters.media_bytes_written = self.bytes_written;
        counters.energy_joules = (SPINNING_WATTS * now_ns as f64
            + SEEKING_WATTS * self.seeking_ns as f64
            + TRANSFERRING_WATTS * self.transferring_ns as f64)
            / 1e9;
    }
}
