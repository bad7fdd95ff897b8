//! The model's latencies, on its own clock.

use std::time::Duration;

use drivelab_nvme::{Op, model::Latency};

use crate::support::TestDrive;

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

#[test]
fn quantiles_and_means_follow_from_the_distributions() {
    let exponential = Latency::Exponential { floor: seconds(10), mean_excess: seconds(100) };
    let two = Latency::TwoSpeeds { fast: seconds(100), slow: seconds(1100), slow_share: 0.25 };
    let uniform = Latency::Uniform { min: seconds(100), max: seconds(300) };
    // ln 2 = 0.693 and ln 100 = 4.605.
    for (latency, median, p99, mean) in
        [(exponential, 79, 470, 110), (two, 100, 1100, 350), (uniform, 200, 298, 200)]
    {
        let figures = [latency.quantile(0.5), latency.quantile(0.99), latency.mean()];
        assert_eq!(figures.map(|time| time.as_secs()), [median, p99, mean]);
    }
}

/// Latencies of hours, so that the real time that the test takes does not count.
#[test]
fn ios_complete_as_the_distribution_says() {
    let latency = Latency::Uniform { min: seconds(36_000), max: seconds(72_000) };
    let mut drive = TestDrive::new(2000, |config| config.latency = latency);
    (0..2000).for_each(|tag| drive.queue.submit(tag, Op::Read, 0, 1, 0).unwrap());
    drive.queue.commit();
    let mut counts = Vec::new();
    for skipped in [35_000, 10_000, 9000, 9000, 9000] {
        drive.model.skip(seconds(skipped));
        counts.push(drive.queue.reap(|_, _| {}).unwrap());
    }
    assert!(
        counts[0] == 0 && counts[1..].iter().all(|count| (430..570).contains(count)),
        "{counts:?}"
    );
    assert!(drive.queue.is_idle());
}
