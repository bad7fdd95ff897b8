//! The loop's account of its own time.

/// Longer than a timer tick or a batch of small IOs takes, and short beside a slow IO.
const PAUSE_NS: u64 = 20_000;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LoopTimer {
    /// The last reading of the clock.
    pub now_ns: u64,
    /// The sum of the pauses: stretches of at least `PAUSE_NS` between two readings.
    pub paused_ns: u64,
    /// The longest stretch between two readings.
    pub longest_pause_ns: u64,
    /// The time in sweeps over the queues that completed or submitted something.
    pub busy_ns: u64,
    /// Summed over slots, the time that they should have been at the drive but were at the host.
    pub waiting_slot_ns: u64,
    sweep_start_ns: u64,
    /// Whether the last sweep went on working after the last reading.
    has_untimed_work: bool,
}

impl LoopTimer {
    pub fn starting_at(now_ns: u64) -> Self {
        Self { now_ns, sweep_start_ns: now_ns, ..Self::default() }
    }

    #[inline(always)]
    pub fn advance(&mut self, now_ns: u64, waiting_slots: u32) {
        let passed_ns = now_ns.saturating_sub(self.now_ns);
        self.now_ns += passed_ns;
        self.longest_pause_ns = self.longest_pause_ns.max(passed_ns);
        self.paused_ns += if passed_ns >= PAUSE_NS { passed_ns } else { 0 };
        self.waiting_slot_ns =
            self.waiting_slot_ns.wrapping_add(passed_ns * u64::from(waiting_slots));
    }

    #[inline(always)]
    pub fn end_sweep(&mut self, worked: bool, is_timed_later: bool) {
        let is_busy = worked | std::mem::replace(&mut self.has_untimed_work, is_timed_later);
        self.busy_ns += if is_busy { self.now_ns - self.sweep_start_ns } else { 0 };
        self.sweep_start_ns = self.now_ns;
    }
}
