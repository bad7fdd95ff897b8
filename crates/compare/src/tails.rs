//! How sure a percentile of one step is, from the step's slices of time.
//!
//! Slow IOs come in bursts, so their count is far less sure than it would be if each IO were drawn
//! alone. The slices show by how much. Woodruff's method turns that into an error of the percentile.

use drivelab_engine::{BandHistogram, Distribution};

use super::statistics::Spread;

/// The percentile is looked up this many standard errors away, so that a cliff nearby counts.
const REACH: f64 = 3.0;
/// The standard error of not knowing where in a band a latency lies: its width over the root of 12.
const BAND_ERROR: f64 = std::f64::consts::LN_2 / 32.0 / 3.464;

/// The error of the logarithm of the `percent` percentile of `whole`, whose IOs `slices` divide.
pub(super) fn percentile_error(
    whole: &Distribution,
    slices: &[BandHistogram],
    percent: f64,
) -> Option<Spread> {
    let latency_ns = whole.percentile(percent)?.latency_ns;
    let counts: Vec<[f64; 2]> = slices
        .iter()
        .map(|slice| [latency_ns, 0].map(|from_ns| slice.ios_from(from_ns) as f64))
        .collect();
    let [slow, all] = [0, 1].map(|column| counts.iter().map(|count| count[column]).sum::<f64>());
    let freedom = counts.iter().filter(|count| count[1] > 0.0).count() as f64 - 1.0;
    if freedom < 1.0 || slow == 0.0 {
        return None;
    }
    let squares: f64 = counts.iter().map(|[own, ios]| (own - slow / all * ios).powi(2)).sum();
    let beyond_percent = 100.0 - percent;
    let beyond_ios = all * beyond_percent / 100.0;
    let relative_error =
        (squares * (freedom + 1.0) / freedom / slow.powi(2)).max(1.0 / beyond_ios).sqrt();
    let distance = |errors: f64| {
        let other = whole
            .percentile((100.0 - beyond_percent * (errors * relative_error).exp()).max(50.0))?;
        Some((other.latency_ns.max(1) as f64 / latency_ns.max(1) as f64).ln().abs())
    };
    let error = distance(REACH)?.max(distance(-REACH)?) / REACH;
    // Where one band holds most of the tail, the slices cannot show it move within that band.
    let unseen = if slow > 2.0 * beyond_ios { BAND_ERROR } else { 0.0 };
    Some(Spread::new(error.powi(2) + unseen.powi(2), freedom))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten slices of 100,000 IOs at 100 µs, and 2,000 slow IOs spread evenly from 1 to 3 ms.
    fn error_of(slice_of: fn(u64) -> usize) -> Spread {
        let mut slices = vec![Distribution::default(); 10];
        slices.iter_mut().for_each(|slice| slice.record(100_000, 99_800, 0));
        (0..2000).for_each(|io| slices[slice_of(io)].record(1_000_000 + 1000 * io, 1, 0));
        let (mut whole, mut bands) = (Distribution::default(), vec![BandHistogram::default(); 10]);
        slices.iter().for_each(|slice| whole.merge(slice));
        bands.iter_mut().zip(&slices).for_each(|(bands, slice)| bands.add(slice));
        percentile_error(&whole, &bands, 99.9).unwrap()
    }

    #[test]
    fn slow_ios_in_one_burst_prove_far_less_than_scattered_ones() {
        // 1,000 IOs lie beyond 2 ms, give or take 32, and 32 IOs are 1.6% of latency.
        let scattered = error_of(|io| io as usize % 10);
        assert!(
            (scattered.variance.sqrt() - 0.0168).abs() < 0.002 && scattered.freedom == 9.0,
            "{scattered:?}"
        );
        assert!(error_of(|_| 0).variance.sqrt() > 0.5);
    }
}
