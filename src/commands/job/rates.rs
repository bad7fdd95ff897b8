//! The spread of a job's rates over its intervals, in memory that does not grow with its length.

use drivelab_engine::{Direction, Tally, Totals};

/// By direction, and last for all together.
#[derive(Default)]
pub struct SampledRates {
    flows: [FlowRates; 4],
    full_interval_ns: u64,
}

#[derive(Default)]
pub struct FlowRates {
    pub kib_per_s: Spread,
    pub iops: Spread,
    /// Intervals with no IO count only if the direction goes on after them.
    silent_intervals: u64,
}

/// Kept by Welford's method.
#[derive(Default)]
pub struct Spread {
    pub count: u64,
    pub min: f64,
    pub max: f64,
    pub mean: f64,
    squares: f64,
}

impl SampledRates {
    pub fn add(&mut self, interval: &Totals, begins_step: bool) {
        if begins_step {
            self.full_interval_ns = interval.elapsed_ns;
            self.flows.iter_mut().for_each(|flow| flow.silent_intervals = 0);
        }
        // The last interval may be no more than the draining of the queue.
        if interval.elapsed_ns > 0 && interval.elapsed_ns >= self.full_interval_ns / 2 {
            let tallies = [interval.read, interval.write, interval.trim, interval.all()];
            self.flows
                .iter_mut()
                .zip(tallies)
                .for_each(|(flow, it)| flow.add(&it, interval.elapsed_ns));
        }
    }

    pub fn of(&self, direction: Option<Direction>) -> &FlowRates {
        &self.flows[direction.map_or(3, |direction| direction as usize)]
    }
}

impl FlowRates {
    fn add(&mut self, tally: &Tally, elapsed_ns: u64) {
        if tally.is_empty() {
            self.silent_intervals += 1;
            return;
        }
        let silence = (0..std::mem::take(&mut self.silent_intervals)).map(|_| (0, 0));
        for (bytes, ios) in silence.chain([(tally.bytes, tally.ios)]) {
            self.kib_per_s.add(per_second(bytes, elapsed_ns) / 1024.0);
            self.iops.add(per_second(ios, elapsed_ns));
        }
    }
}

impl Spread {
    fn add(&mut self, value: f64) {
        self.min = if self.count == 0 { value } else { self.min.min(value) };
        (self.max, self.count) = (self.max.max(value), self.count + 1);
        let distance = value - self.mean;
        self.mean += distance / self.count as f64;
        self.squares += distance * (value - self.mean);
    }

    pub fn standard_deviation(&self) -> f64 {
        if self.count > 1 { (self.squares / (self.count - 1) as f64).sqrt() } else { 0.0 }
    }
}

/// `amount` for each second of `elapsed_ns`.
pub fn per_second(amount: u64, elapsed_ns: u64) -> f64 {
    if elapsed_ns == 0 { 0.0 } else { amount as f64 / (elapsed_ns as f64 / 1e9) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stall_is_a_sample_and_the_time_after_a_direction_has_ended_is_none() {
        let mut rates = SampledRates::default();
        for (index, ios) in [6, 0, 3, 0, 0].into_iter().enumerate() {
            let mut interval = Totals::default();
            (interval.elapsed_ns, interval.read.ios) = (1_000_000_000, ios);
            rates.add(&interval, index == 0);
        }
        let iops = &rates.of(Some(Direction::Read)).iops;
        assert_eq!(
            (iops.count, iops.min, iops.max, iops.mean, iops.standard_deviation()),
            (3, 0.0, 6.0, 3.0, 3.0)
        );
    }
}
