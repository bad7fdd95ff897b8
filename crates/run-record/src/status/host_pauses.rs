//! Whether pauses of the polling loop, and not the drive, can account for a step's latency tail.

use drivelab_engine::{Direction, Distribution, Measurement, SlowIo, Step};

/// A stop this long lowers the rate and rests the drive, whatever was outstanding.
pub(super) const STALL_NS: u64 = 1_000_000_000;

/// A pause accounts for a latency if it covers half of it. One that is no longer than an ordinary
/// IO makes no tail: that is the cost of submitting, which the achieved queue depth shows.
pub(super) fn account_for_tail(step: &Step, measurement: &Measurement) -> bool {
    let Measurement { totals, instrument, slowest, latency, .. } = measurement;
    let paused_ns = instrument.paused_share * totals.elapsed_ns as f64;
    let outstanding_ios = f64::from(step.threads) * f64::from(step.queue_depth);
    Direction::ALL.into_iter().any(|direction| {
        let tally = totals.of(direction);
        let Some(mean_ns) = tally.mean_ns() else { return false };
        let covers = |latency_ns: u64| {
            latency_ns as f64 >= 2.0 * mean_ns && instrument.longest_pause_ns >= latency_ns / 2
        };
        if instrument.longest_pause_ns as f64 <= mean_ns {
            return false;
        }
        // The slowest IOs say how long the loop was paused while each was outstanding.
        let known: Vec<&SlowIo> = slowest.iter().filter(|io| io.direction == direction).collect();
        if covers(tally.max_ns) && known.first().is_none_or(|io| io.host_stalled()) {
            return true;
        }
        let latencies = latency.of(direction);
        let reported = Distribution::REPORTED_PERCENTS.iter();
        reported.filter_map(|&percent| latencies.percentile(percent)).any(|percentile| {
            let beyond_ios = tally.ios as f64 * (1.0 - percentile.percent / 100.0);
            let most_pauses = paused_ns / (percentile.latency_ns as f64 / 2.0);
            !percentile.too_few_samples
                && covers(percentile.latency_ns)
                && most_pauses * outstanding_ios >= beyond_ios
        })
    })
}
