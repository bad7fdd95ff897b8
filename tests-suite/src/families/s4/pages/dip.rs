//! How far an event pulled the system down, and for how long.

use drivelab_engine::Totals;

use super::digest::Sample;

/// A system has recovered when this many samples in a row are good.
pub(super) const CALM_SAMPLES: usize = 5;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Dip {
    /// How far the worst sample lies below the level before the event.
    pub(super) depth_percent: f64,
    /// The time below the floor or with failing IOs, up to the recovery.
    pub(super) length_ns: u64,
    /// The longest that one IO took, or that one LUN completed none.
    pub(super) stall_ns: u64,
    pub(super) failed_ios: u64,
    /// From the firing; `None` if it had not recovered when the samples end.
    pub(super) recovery_ns: Option<u64>,
}

/// Chance puts one sample in 300,000 this many standard deviations below the mean.
const SCATTER_DEVIATIONS: f64 = 4.5;
/// A loss that single samples hide in their scatter shows in the mean of this many.
const SLOW_SAMPLES: usize = 10;

/// What the samples after a firing are judged by.
#[derive(Clone, Copy)]
pub(super) struct Baseline {
    pub(super) level_iops: f64,
    pub(super) floor_iops: f64,
    pub(super) scatter: Scatter,
    /// `None` after a prompt: nobody knows when the operator acted, so the first bad sample counts.
    pub(super) fired_ns: Option<u64>,
}

/// How low the system goes with no event: in one sample, and in the mean of several.
#[derive(Clone, Copy)]
pub(super) struct Scatter([f64; 2]);

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

impl Scatter {
    pub(super) fn of(iops: &[f64]) -> Self {
        Self([1, SLOW_SAMPLES].map(|length| {
            let means: Vec<f64> = iops.windows(length).map(mean).collect();
            let centre = mean(&means);
            let variance = mean(&Vec::from_iter(means.iter().map(|it| (it - centre).powi(2))));
            // With too few samples to tell, only single ones are judged.
            let unknown = if length == 1 { f64::INFINITY } else { 0.0 };
            let lowest = means.iter().copied().reduce(f64::min);
            lowest.map_or(unknown, |it| it.min(centre - SCATTER_DEVIATIONS * variance.sqrt()))
        }))
    }
}

impl Baseline {
    fn is_bad(&self, samples: &[Sample]) -> Vec<bool> {
        let iops: Vec<f64> = samples.iter().map(|sample| sample.totals.iops()).collect();
        let [single, slow] = self.scatter.0.map(|least| least.min(self.floor_iops));
        let is_slow: Vec<bool> = iops.windows(SLOW_SAMPLES).map(|it| mean(it) < slow).collect();
        let is_bad = |(index, sample): (usize, &Sample)| {
            let mut around =
                is_slow.iter().take(index + 1).skip(index.saturating_sub(SLOW_SAMPLES - 1));
            sample.totals.failed_ios > 0
                || iops[index] < single
                || (iops[index] < self.floor_iops && around.any(|&it| it))
        };
        samples.iter().enumerate().map(is_bad).collect()
    }
}

impl Dip {
    /// Whether nothing lay outside the system's usual scatter.
    pub(super) fn is_no_effect(&self) -> bool {
        self.depth_percent == 0.0 && self.length_ns == 0
    }

    pub(super) fn of(samples: &[Sample], baseline: Baseline) -> Option<Self> {
        let (Baseline { level_iops, scatter, fired_ns, .. }, is_bad) =
            (baseline, baseline.is_bad(samples));
        let iops = |index: &usize| samples[*index].totals.iops();
        let counts = |index: &usize| is_bad[*index] || iops(index) < scatter.0[0];
        samples.first()?;
        let deepest = (0..samples.len()).filter(counts).min_by(|a, b| iops(a).total_cmp(&iops(b)));
        let last_error = samples.iter().rposition(|sample| sample.totals.failed_ios > 0);
        let worst = last_error.max(deepest.filter(|&index| is_bad[index]));
        let is_calm = |&index: &usize| {
            is_bad.get(index..index + CALM_SAMPLES).is_some_and(|run| !run.contains(&true))
        };
        let recovered = worst.map_or(Some(0), |worst| (worst..samples.len()).find(is_calm));
        let bad = || {
            samples[..recovered.unwrap_or(samples.len())]
                .iter()
                .zip(&is_bad)
                .filter(|it| *it.1)
                .map(|it| it.0)
        };
        let from_ns = fired_ns.or(bad().next().map(|first| first.start_ns));
        let mut all = Totals::default();
        samples.iter().for_each(|sample| all.append(&sample.totals));
        Some(Self {
            depth_percent: deepest
                .map_or(0.0, |it| (100.0 * (1.0 - iops(&it) / level_iops)).max(0.0)),
            length_ns: bad().map(|sample| sample.totals.elapsed_ns).fold(0, u64::saturating_add),
            stall_ns: longest_silence_ns(samples).max(all.all().max_ns),
            failed_ios: all.failed_ios,
            recovery_ns: recovered
                .map(|index| samples[index].start_ns.saturating_sub(from_ns.unwrap_or(u64::MAX))),
        })
    }
}

fn longest_silence_ns(samples: &[Sample]) -> u64 {
    let of_lun = |lun: usize| {
        let silences =
            samples.split(move |sample| sample.luns.get(lun).is_none_or(|it| !it.all().is_empty()));
        silences.filter_map(|run| Some(run.last()?.end_ns() - run.first()?.start_ns))
    };
    (0..samples.first().map_or(0, |first| first.luns.len())).flat_map(of_lun).max().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: u64 = 1_000_000_000;
    const AT_1000: Baseline = Baseline {
        level_iops: 1000.0,
        floor_iops: 900.0,
        scatter: Scatter([1000.0; 2]),
        fired_ns: Some(SECOND / 2),
    };

    /// One second each, as (IOs of LUN 1, IOs of LUN 2, failed IOs).
    fn seconds(rows: &[(u64, u64, u64)]) -> Vec<Sample> {
        let sample = |(index, &(first, second, failed_ios)): (u64, &(u64, u64, u64))| {
            let mut totals = Totals::default();
            (totals.elapsed_ns, totals.failed_ios) = (SECOND, failed_ios);
            (totals.read.ios, totals.read.max_ns) = (first + second, 7_000_000);
            let mut luns = vec![totals; 2];
            (luns[0].read.ios, luns[1].read.ios) = (first, second);
            Sample { start_ns: index * SECOND, totals, luns }
        };
        (0..).zip(rows).map(sample).collect()
    }

    #[test]
    fn a_dip_ends_where_five_good_seconds_begin() {
        let good = (500, 500, 0);
        let mut rows = vec![good, (500, 0, 0), (250, 0, 3), (500, 0, 0), good, (400, 400, 0)];
        rows.extend([good; 5]);
        // A shallow wobble after the recovery is not part of it.
        rows.push((440, 440, 0));
        let expected = Dip {
            depth_percent: 75.0,
            length_ns: 4 * SECOND,
            stall_ns: 3 * SECOND,
            failed_ios: 3,
            recovery_ns: Some(5 * SECOND + SECOND / 2),
        };
        assert_eq!(Dip::of(&seconds(&rows), AT_1000), Some(expected));
        let prompted = Dip::of(&seconds(&rows), Baseline { fired_ns: None, ..AT_1000 });
        assert_eq!(prompted.unwrap().recovery_ns, Some(5 * SECOND));
        assert_eq!(Dip::of(&seconds(&rows[..10]), AT_1000).unwrap().recovery_ns, None);
    }

    #[test]
    fn errors_alone_are_a_dip_and_a_small_loss_is_none() {
        let mut rows = vec![(475, 475, 0); 9];
        let calm = Dip::of(&seconds(&rows), AT_1000).unwrap();
        assert_eq!((calm.length_ns, calm.stall_ns, calm.recovery_ns), (0, 7_000_000, Some(0)));
        assert_eq!(calm.depth_percent.round(), 5.0);
        rows[2].2 = 1;
        let failing = Dip::of(&seconds(&rows), AT_1000).unwrap();
        assert_eq!(
            (failing.length_ns, failing.recovery_ns),
            (SECOND, Some(2 * SECOND + SECOND / 2))
        );
    }

    #[test]
    fn a_dip_must_exceed_the_scatter_before_the_event() {
        // From 840 to 1,160, and the same in every ten seconds.
        let noisy = |loss: u64| (0..60).map(move |n| [840, 1160, 950, 1050, 1000][n % 5] - loss);
        let scatter = Scatter::of(&Vec::from_iter(noisy(0).map(|ios| ios as f64)));
        let dip = |ios: Vec<u64>| {
            Dip::of(
                &seconds(&Vec::from_iter(ios.iter().map(|&it| (it, 0, 0)))),
                Baseline { scatter, ..AT_1000 },
            )
            .unwrap()
        };
        assert!(dip(noisy(0).collect()).is_no_effect());
        let lasting = dip(noisy(200).chain(noisy(0)).collect());
        assert_eq!(lasting.depth_percent.round(), 36.0);
        assert!((55..=65).contains(&(lasting.recovery_ns.unwrap() / SECOND)), "{lasting:?}");
    }
}
