//! The clock of all latencies: the CPU's counter where it is invariant.

#![allow(unsafe_code, reason = "reads the time-stamp counter")]

use std::time::Instant;

/// Nanoseconds since it was made. Copies agree across cores.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    origin: Instant,
    #[cfg(target_arch = "x86_64")]
    counter: Option<counter::Counter>,
}

impl Clock {
    pub fn start() -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            counter: counter::Counter::start(),
            origin: Instant::now(),
        }
    }

    #[inline(always)]
    pub fn now_ns(&self) -> u64 {
        #[cfg(target_arch = "x86_64")]
        if let Some(counter) = &self.counter {
            return counter.ns_at(counter::ticks());
        }
        self.origin.elapsed().as_nanos() as u64
    }

    /// The CPU may take this reading before the instructions that precede it, but never after a
    /// later store has left the core.
    #[inline(always)]
    pub fn now_or_earlier_ns(&self) -> u64 {
        #[cfg(target_arch = "x86_64")]
        if let Some(counter) = &self.counter {
            return counter.ns_at(counter::unfenced_ticks());
        }
        self.now_ns()
    }

    pub fn describe(&self) -> String {
        #[cfg(target_arch = "x86_64")]
        if let Some(counter) = &self.counter {
            return format!("CPU time-stamp counter, {:.3} GHz", counter.gigahertz());
        }
        "the kernel's monotonic clock".to_owned()
    }
}

#[cfg(target_arch = "x86_64")]
mod counter {
    use std::arch::x86_64::{_mm_lfence, _rdtsc};
    use std::sync::LazyLock;
    use std::time::{Duration, Instant};

    const CLOCK_SOURCES: &str = "/sys/devices/system/clocksource/clocksource0";
    /// With readings good to about 50 ns, this gives the rate to a few parts per million.
    const CALIBRATION: Duration = Duration::from_millis(20);
    const FRACTION_BITS: u32 = 32;

    static NS_PER_TICK: LazyLock<Option<u64>> = LazyLock::new(calibrate);

    #[derive(Clone, Copy, Debug)]
    pub struct Counter {
        origin_ticks: u64,
        /// In fixed point.
        ns_per_tick: u64,
    }

    impl Counter {
        pub fn start() -> Option<Self> {
            Some(Self { ns_per_tick: (*NS_PER_TICK)?, origin_ticks: ticks() })
        }

        #[inline(always)]
        pub fn ns_at(&self, ticks: u64) -> u64 {
            let ticks = ticks.saturating_sub(self.origin_ticks);
            ((u128::from(ticks) * u128::from(self.ns_per_tick)) >> FRACTION_BITS) as u64
        }

        pub fn gigahertz(&self) -> f64 {
            (1u64 << FRACTION_BITS) as f64 / self.ns_per_tick as f64
        }
    }

    /// The fence keeps the reading from overtaking the load that saw a completion.
    #[inline(always)]
    pub fn ticks() -> u64 {
        // SAFETY: every x86-64 CPU has this instruction, and it touches no memory.
        unsafe { _mm_lfence() };
        unfenced_ticks()
    }

    #[inline(always)]
    pub fn unfenced_ticks() -> u64 {
        // SAFETY: as for the fence.
        unsafe { _rdtsc() }
    }

    /// The kernel keeps time by the counter only while it runs evenly and agrees across cores.
    fn kernel_trusts_it() -> bool {
        let source = std::fs::read_to_string(format!("{CLOCK_SOURCES}/current_clocksource"));
        source.is_ok_and(|source| source.trim() == "tsc")
    }

    fn calibrate() -> Option<u64> {
        if !kernel_trusts_it() {
            return None;
        }
        let (first_ticks, first_time) = paired_reading()?;
        std::thread::sleep(CALIBRATION);
        let (last_ticks, last_time) = paired_reading()?;
        let ticks = u128::from(last_ticks.checked_sub(first_ticks)?);
        let ns_per_tick =
            ((last_time - first_time).as_nanos() << FRACTION_BITS).checked_div(ticks)?;
        u64::try_from(ns_per_tick).ok().filter(|&rate| rate > 0)
    }

    /// Both clocks at one moment: the tightest of several tries, in case one is interrupted.
    fn paired_reading() -> Option<(u64, Instant)> {
        let tries = (0..32).map(|_| (ticks(), Instant::now(), ticks()));
        let (before, time, after) =
            tries.min_by_key(|&(before, _, after)| after.wrapping_sub(before))?;
        Some((before.midpoint(after), time))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_kernels_clock_to_a_thousandth() {
        let clock = Clock::start();
        let (outer_start, start_ns, inner_start) = (Instant::now(), clock.now_ns(), Instant::now());
        std::thread::sleep(std::time::Duration::from_millis(100));
        let (inner, end_ns, outer) = (inner_start.elapsed(), clock.now_ns(), outer_start.elapsed());
        let seconds = (end_ns - start_ns) as f64 / 1e9;
        assert!((inner.as_secs_f64() * 0.999..outer.as_secs_f64() * 1.001).contains(&seconds));
    }
}
