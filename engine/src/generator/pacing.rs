//! When a paced thread's IOs are due. The schedule never waits for the drive.

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::Rng;

use super::seeded;
use crate::{Arrivals, Pace, Step};

/// Keeps arrival times apart from the address streams, so that a rate changes no address.
const FIRST_ARRIVAL_STREAM: u64 = 1 << 32;

#[derive(Clone, Debug)]
pub(crate) struct Pacer {
    due_ns: u64,
    /// Kept apart from `due_ns`, so that gaps of a few nanoseconds do not drift on a long step.
    due_fraction_ns: f64,
    mean_gap_ns: f64,
    /// `None` for fixed gaps.
    random: Option<Pcg64Mcg>,
}

impl Pacer {
    pub fn new(step: &Step, pace: Pace, thread: u32, start_ns: u64) -> Self {
        let mean_gap_ns = 1e9 * f64::from(step.threads) / pace.iops;
        let random = (pace.arrivals == Arrivals::Poisson)
            .then(|| seeded(step.seed, FIRST_ARRIVAL_STREAM + u64::from(thread)));
        let mut pacer = Self { due_ns: start_ns, due_fraction_ns: 0.0, mean_gap_ns, random };
        match pacer.random {
            Some(_) => pacer.advance(),
            // Threads take turns, so that together they are evenly spaced.
            None => pacer.delay(1e9 * f64::from(thread) / pace.iops),
        }
        pacer
    }

    #[inline]
    pub fn due_ns(&self) -> u64 {
        self.due_ns
    }

    /// The IOs that fall due before `end_ns`. With Poisson gaps it is the expected number, since
    /// drawing them all would lengthen the gap before the next step.
    pub fn backlog_ios(&self, end_ns: u64) -> u64 {
        (end_ns.saturating_sub(self.due_ns) as f64 / self.mean_gap_ns).ceil() as u64
    }

    #[inline]
    pub fn advance(&mut self) {
        let factor = self.random.as_mut().map_or(1.0, |random| {
            let above_zero = ((random.next_u64() >> 11) + 1) as f64 * (f64::EPSILON * 0.5);
            -above_zero.ln()
        });
        self.delay(self.mean_gap_ns * factor);
    }

    #[inline]
    fn delay(&mut self, delay_ns: f64) {
        let total_ns = self.due_fraction_ns + delay_ns;
        let whole_ns = total_ns as u64;
        self.due_ns = self.due_ns.saturating_add(whole_ns);
        self.due_fraction_ns = total_ns - whole_ns as f64;
    }
}
