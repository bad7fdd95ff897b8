//! The share of CPU time spent in the kernel, from /proc/stat.

use std::fs::File;
use std::io::{BufRead, BufReader};

/// With fewer clock ticks than this, one tick is more than five percentage points.
const MIN_TICKS: u64 = 20;

#[derive(Clone, Copy, Debug)]
pub(super) struct CpuTimes {
    system_ticks: u64,
    all_ticks: u64,
}

impl CpuTimes {
    pub fn read() -> Option<Self> {
        let mut line = String::new();
        BufReader::new(File::open("/proc/stat").ok()?).read_line(&mut line).ok()?;
        Self::parse(&line)
    }

    fn parse(line: &str) -> Option<Self> {
        // The guest columns that follow these eight are already part of `user` and `nice`.
        let fields = line.strip_prefix("cpu ")?.split_whitespace().take(8);
        let ticks: Vec<u64> = fields.map(|field| field.parse().ok()).collect::<Option<_>>()?;
        let [_user, _nice, system, _idle, _iowait, irq, softirq, _steal] = ticks[..] else {
            return None;
        };
        Some(Self { system_ticks: system + irq + softirq, all_ticks: ticks.iter().sum() })
    }

    pub fn system_percent_since(&self, earlier: &Self) -> Option<f64> {
        let all_ticks = self.all_ticks.checked_sub(earlier.all_ticks)?;
        let system_ticks = self.system_ticks.checked_sub(earlier.system_ticks)?;
        (all_ticks >= MIN_TICKS).then(|| 100.0 * system_ticks as f64 / all_ticks as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interrupts_count_as_system_time_and_guests_only_once() {
        let start = CpuTimes::parse("cpu  100 0 50 800 0 0 0 0 40 0\n").unwrap();
        let end = CpuTimes::parse("cpu  200 0 80 850 0 5 15 0 90 0\n").unwrap();
        assert_eq!(end.system_percent_since(&start), Some(25.0));
        assert_eq!(start.system_percent_since(&start), None);
    }
}
