//! Measured latencies beside the distribution that the model controller draws them from.

use std::time::Duration;

use anyhow::Result;
use drivelab_engine::{Step, Stream, Until};
use drivelab_nvme::model::{Latency, Medium};

use crate::figures::{rounds, spread};
use crate::model;

const US: Duration = Duration::from_micros(1);

pub fn against_the_model() -> Result<()> {
    let distributions = [
        ("uniform from 50 to 150 µs", Latency::Uniform { min: 50 * US, max: 150 * US }),
        (
            "80 µs plus exponential with a mean of 100 µs",
            Latency::Exponential { floor: 80 * US, mean_excess: 100 * US },
        ),
        (
            "100 µs, but 5 ms for 2% of IOs",
            Latency::TwoSpeeds { fast: 100 * US, slow: 5000 * US, slow_share: 0.02 },
        ),
    ];
    let step = Step::new(Stream::random(4096, 100.0), 2, 8, Until::time(Duration::from_secs(2)));
    for (name, truth) in distributions {
        println!("\nModel controller, {name}, TC 2 × QD 8: measured ÷ true");
        let runs = rounds(|_| model::measure(Medium::Absent, truth, &step))?;
        let ratio =
            |measured_ns: f64, true_time: Duration| measured_ns / true_time.as_nanos() as f64;
        let means = runs.iter().filter_map(|run| run.totals.all().mean_ns());
        println!("  mean: {}", spread(means.map(|ns| ratio(ns, truth.mean())), 3));
        for percent in [50.0, 90.0, 99.0, 99.9] {
            let measured = runs.iter().filter_map(|run| run.latency.all().percentile(percent));
            let ratios = measured
                .map(|found| ratio(found.latency_ns as f64, truth.quantile(percent / 100.0)));
            println!("  {percent}%: {}", spread(ratios, 3));
        }
        let little = runs.iter().map(|run| run.totals.mean_outstanding_ios() / 16.0);
        println!("  IOPS × mean latency ÷ outstanding IOs: {}", spread(little, 3));
    }
    Ok(())
}
