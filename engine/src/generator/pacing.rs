//! When a paced thread's IOs are due. The schedule never waits for the drive.

use std::cmp::Reverse;

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::Rng;

use super::{Io, seeded};
use crate::{Arrivals, Direction, Pace, Step};

/// Keeps arrival times apart from the address streams, so that a rate changes no address.
const FIRST_ARRIVAL_STREAM: u64 = 1 << 32;

/// One sequence of times.
#[derive(Clone, Debug)]
struct Arrival {
    due_ns: u64,
    /// Kept apart from `due_ns`, so that gaps of a few nanoseconds do not drift on a long step.
    due_fraction_ns: f64,
    mean_gap_ns: f64,
    /// `None` for fixed gaps.
    random: Option<Pcg64Mcg>,
    /// With Poisson gaps and a budget that threads share: the IOs still to draw, and by when.
    quota: Option<(u64, u64)>,
}

/// A thread's part in the rate of its step.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RateShare {
    /// Its place in each round of turns.
    turn: u32,
    /// The threads that have anything to issue.
    threads: u32,
    /// Its own IOs and those of all threads, if several share a known number.
    ios: Option<(u64, u64)>,
}

impl RateShare {
    /// For each thread, by its budget. Those with more to issue go first, so that the last round
    /// of turns has no holes.
    pub fn of_each(budgets_bytes: &[u64], io_bytes: Option<u64>) -> Vec<Self> {
        let mut order: Vec<usize> = (0..budgets_bytes.len()).collect();
        order.sort_by_key(|&thread| Reverse(budgets_bytes[thread]));
        let threads = budgets_bytes.iter().filter(|&&bytes| bytes > 0).count() as u32;
        let io_bytes = io_bytes.filter(|_| threads > 1 && !budgets_bytes.contains(&u64::MAX));
        let ios_in = |bytes: &u64| io_bytes.map_or(0, |io_bytes| bytes.div_ceil(io_bytes));
        let all_ios = budgets_bytes.iter().map(ios_in).fold(0, u64::saturating_add);
        let mut shares = vec![Self::default(); order.len()];
        for (turn, thread) in (0..).zip(order) {
            let ios = io_bytes.map(|_| (ios_in(&budgets_bytes[thread]), all_ios));
            shares[thread] = Self { turn, threads, ios };
        }
        shares
    }
}

/// When a thread's next IO is due, and in which direction if that is not the workload's choice.
#[derive(Clone, Debug)]
pub(crate) struct Pacer {
    /// With rates by direction, that of reads; or of the only direction.
    first: Arrival,
    /// That of writes, the share of reads while both are due, and what draws between them.
    second: Option<(Arrival, f64, Pcg64Mcg)>,
    /// If the rates are of bytes: how many mean gaps a byte takes.
    gaps_per_byte: Option<f64>,
}

impl Pacer {
    pub fn new(step: &Step, pace: Pace, thread: u32, share: RateShare, start_ns: u64) -> Self {
        let Some(rates) = pace.by_direction else {
            let first = Arrival::new(step.seed, pace, thread, share, start_ns);
            return Self { first, second: None, gaps_per_byte: None };
        };
        let gaps_per_byte =
            rates.are_bytes.then(|| pace.iops / rates.per_second.iter().sum::<f64>());
        let of_rate = |index: usize| {
            let iops = rates.per_second[index] * gaps_per_byte.unwrap_or(1.0);
            let share = RateShare { ios: None, ..share };
            Arrival::new(step.seed ^ index as u64, Pace { iops, ..pace }, thread, share, start_ns)
        };
        let [reads, writes] = rates.per_second.map(|rate| rate > 0.0);
        let second = (reads && writes).then(|| {
            (
                of_rate(1),
                rates.read_share,
                seeded(!step.seed, FIRST_ARRIVAL_STREAM + u64::from(thread)),
            )
        });
        Self { first: of_rate(usize::from(!reads)), second, gaps_per_byte }
    }

    #[inline]
    pub fn due_ns(&self) -> u64 {
        self.second.as_ref().map_or(u64::MAX, |second| second.0.due_ns).min(self.first.due_ns)
    }

    pub fn backlog_ios(&self, end_ns: u64) -> u64 {
        let second = self.second.as_ref().map_or(0, |second| second.0.backlog_ios(end_ns));
        self.first.backlog_ios(end_ns).saturating_add(second)
    }

    /// When the IO that is to start at `now_ns` was due, and whether it must be a read or must not.
    #[inline]
    pub fn choose(&mut self, now_ns: u64) -> (u64, Option<bool>) {
        let Some((writes, read_share, random)) = &mut self.second else {
            return (self.first.due_ns, None);
        };
        let reads = match (self.first.due_ns <= now_ns, writes.due_ns <= now_ns) {
            (true, true) => (random.next_u64() as f64) < *read_share * u64::MAX as f64,
            (reads, _) => reads,
        };
        (if reads { self.first.due_ns } else { writes.due_ns }, Some(reads))
    }

    /// Moves on past `io`.
    #[inline]
    pub fn advance(&mut self, io: Io) {
        let gaps = self.gaps_per_byte.map_or(1.0, |gaps| gaps * f64::from(io.bytes));
        match &mut self.second {
            Some((writes, ..)) if io.direction != Direction::Read => writes.advance(gaps),
            _ => self.first.advance(gaps),
        }
    }
}

impl Arrival {
    fn new(seed: u64, pace: Pace, thread: u32, share: RateShare, start_ns: u64) -> Self {
        let after_ns = |ios: f64| 1e9 * ios / pace.iops;
        let random = (pace.arrivals == Arrivals::Poisson)
            .then(|| seeded(seed, FIRST_ARRIVAL_STREAM + u64::from(thread)));
        let quota =
            share.ios.map(|(own, all)| (own, start_ns.saturating_add(after_ns(all as f64) as u64)));
        let mean_gap_ns = after_ns(share.threads.max(1).into());
        let mut pacer = Self { due_ns: start_ns, due_fraction_ns: 0.0, mean_gap_ns, random, quota };
        match pacer.random {
            Some(_) => pacer.advance(1.0),
            // Threads take turns, so that together they are evenly spaced.
            None => pacer.delay(after_ns(f64::from(share.turn) + pace.phase)),
        }
        pacer
    }

    /// The IOs that fall due before `end_ns`. With Poisson gaps it is the expected number, since
    /// drawing them all would lengthen the gap before the next step.
    fn backlog_ios(&self, end_ns: u64) -> u64 {
        (end_ns.saturating_sub(self.due_ns) as f64 / self.mean_gap_ns).ceil() as u64
    }

    #[inline]
    fn advance(&mut self, gaps: f64) {
        let Some(random) = &mut self.random else { return self.delay(self.mean_gap_ns * gaps) };
        let above_zero = ((random.next_u64() >> 11) + 1) as f64 * (f64::EPSILON * 0.5);
        let gap_ns = match &mut self.quota {
            // Given their number, Poisson arrivals are uniform in time. Drawn so, no unlucky thread
            // draws the step out after the others have ended.
            Some((left_ios @ 1.., end_ns)) => {
                let earliest_share = -(above_zero.ln() / *left_ios as f64).exp_m1();
                *left_ios -= 1;
                end_ns.saturating_sub(self.due_ns) as f64 * earliest_share
            }
            _ => self.mean_gap_ns * -above_zero.ln(),
        };
        self.delay(gap_ns);
    }

    #[inline]
    fn delay(&mut self, delay_ns: f64) {
        let total_ns = self.due_fraction_ns + delay_ns;
        let whole_ns = total_ns as u64;
        self.due_ns = self.due_ns.saturating_add(whole_ns);
        self.due_fraction_ns = total_ns - whole_ns as f64;
    }
}
