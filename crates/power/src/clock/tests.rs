use rand_pcg::Pcg64;
use rand_pcg::rand_core::Rng;

use super::*;
use crate::{SECOND_NS, Sample};

/// Loads as (seconds, kind, watts), of which kind 0 is idle.
type Loads = [(f64, usize, f64)];

const RUN: &Loads = &[
    (700.0, 1, 11.0),
    (9000.0, 2, 9.0),
    (2400.0, 3, 8.0),
    (2400.0, 4, 10.5),
    (2400.0, 5, 6.5),
    (2400.0, 1, 11.0),
    (2400.0, 6, 7.0),
    (1800.0, 0, 4.0),
];
const RUN_START_NS: i64 = 1_700_000_000 * SECOND_NS;
const LOG_START_NS: i64 = 81_000 * SECOND_NS;

fn ns(seconds: f64) -> i64 {
    (seconds * 1e9) as i64
}

fn watts_at(loads: &Loads, mut seconds: f64) -> f64 {
    let holds = |load: &&(f64, usize, f64)| {
        seconds -= load.0;
        seconds < 0.0 && seconds + load.0 >= 0.0
    };
    loads.iter().find(holds).map_or(4.0, |load| load.2)
}

/// Finds a log that is sampled from `from_s` to `to_s` of the run, and gives its error in seconds.
fn error_s(
    loads: &Loads,
    (from_s, to_s, period_s): (f64, f64, f64),
    noise_w: f64,
    watts: impl Fn(f64) -> f64,
) -> Result<(f64, Found), NoFit> {
    let (mut random, mut profile) = (Pcg64::new(7, 1), Profile::default());
    for since_s in (0..((to_s - from_s) / period_s) as u32).map(|n| f64::from(n) * period_s) {
        let noise = (f64::from(random.next_u32()) / f64::from(u32::MAX) - 0.5) * 2.0 * noise_w;
        profile.add(Sample {
            time_ns: LOG_START_NS + ns(since_s),
            watts: watts(from_s + since_s) + noise,
        });
    }
    let mut end_ns = RUN_START_NS;
    let stretch = |&(seconds, kind, _): &(f64, usize, f64)| {
        end_ns += ns(seconds);
        Stretch { start_ns: end_ns - ns(seconds), end_ns, kind }
    };
    let found = find_offset(profile, &loads.iter().map(stretch).collect::<Vec<_>>())?;
    let true_ns = RUN_START_NS + ns(from_s) - LOG_START_NS;
    Ok(((found.offset_ns - true_ns).abs() as f64 / 1e9, found))
}

#[test]
fn a_noisy_log_is_placed_to_within_a_sample() {
    for (from_s, to_s, period_s) in
        [(-123.4, 24_000.0, 1.0), (-40_000.5, 30_000.0, 0.25), (5_000.3, 23_000.0, 0.1)]
    {
        let (error_s, found) =
            error_s(RUN, (from_s, to_s, period_s), 1.0, |s| watts_at(RUN, s)).unwrap();
        assert!(error_s <= period_s && found.fit > 0.9, "{from_s}: {error_s} s, {found:?}");
        assert!((ns(period_s / 2.0)..SECOND_NS).contains(&found.uncertainty_ns), "{found:?}");
    }
}

#[test]
fn a_loop_that_repeats_is_placed_by_its_ends() {
    let cells =
        (0..560).map(|step| (60.0, 1 + step % 56, 6.0 + (step % 56 * 37 % 56) as f64 / 10.0));
    let loads: Vec<_> = cells.collect();
    let placed = error_s(&loads, (-500.2, 34_000.0, 1.0), 0.3, |s| watts_at(&loads, s));
    assert!(placed.unwrap().0 <= 1.0);
    let middle = error_s(&loads, (8_000.2, 16_000.0, 1.0), 0.3, |s| watts_at(&loads, s));
    assert!(matches!(middle, Err(NoFit::Ambiguous(_))), "{middle:?}");
}

#[test]
fn a_log_that_does_not_show_the_load_is_not_placed() {
    let whole = (-100.0, 24_000.0, 1.0);
    assert_eq!(error_s(RUN, whole, 0.0, |_| 5.1), Err(NoFit::Poor(0.0)));
    assert!(matches!(error_s(RUN, whole, 2.0, |_| 5.0), Err(NoFit::Poor(fit)) if fit < 0.1));
    assert!(error_s(RUN, whole, 0.05, |s| 5.0 + s / 10_000.0).is_err());
    assert!(error_s(RUN, whole, 0.05, |s| 7.0 + 3.0 * (s / 300.0).sin()).is_err());
    let sparse = error_s(RUN, (0.0, 24_000.0, 3000.0), 0.0, |s| watts_at(RUN, s));
    assert_eq!(sparse, Err(NoFit::TooFewSamples));
}

#[test]
fn an_anchor_ignores_delays_and_follows_drift() {
    let mut anchor = Anchor::default();
    let mut worst_ns = 0;
    for second in 0..100_000 {
        // The other clock gains 50 ppm, and nine events in ten are seen up to 0.9 s late.
        let true_ns = 5 * SECOND_NS + second * 50_000;
        let seen_ns = second * SECOND_NS + true_ns + second % 10 * 100_000_000;
        worst_ns = worst_ns.max((anchor.offset_ns(second * SECOND_NS, seen_ns) - true_ns).abs());
    }
    assert!(worst_ns < 2_000_000, "{worst_ns}");
}

/// How far from its true time an anchor puts any of 20,000 events, a second apart.
fn worst_error_s(own_s: impl Fn(f64) -> f64, seen_s: impl Fn(f64) -> f64) -> f64 {
    let mut anchor = Anchor::default();
    let error_s = |true_s: f64| {
        let own_ns = ns(own_s(true_s));
        (own_ns + anchor.offset_ns(own_ns, ns(seen_s(true_s))) - ns(true_s)).abs() as f64 / 1e9
    };
    (0..20_000).map(f64::from).map(error_s).fold(0.0, f64::max)
}

#[test]
fn an_anchor_keeps_up_with_a_slow_clock_and_one_that_starts_again() {
    let slow_s = worst_error_s(|s| s * 0.98, |s| s);
    assert!(slow_s < 1.0, "{slow_s}");
    assert_eq!(worst_error_s(|s| s % 7000.0, |s| s), 0.0);
    assert_eq!(worst_error_s(|s| if s == 500.0 { 9e6 } else { s }, |s| s), 0.0);
    // Lines that come in a burst each minute are late, and their clock is not.
    let buffered_s = worst_error_s(|s| s, |s| (s / 60.0).ceil() * 60.0);
    assert!(buffered_s < 0.02, "{buffered_s}");
}
