use drivelab_ssd_model::{Kind, Op};

use crate::host::{Host, KIB, Load, MIB, assert_near, random, sequential};

const SMALL_WRITES: Load = random(Op::Write, 4 * KIB, 32);
const LARGE_WRITES: Load = sequential(Op::Write, MIB, 4);
const LONE_READS: Load = random(Op::Read, 4 * KIB, 1);

/// A block waits to be collected while the rest of the flash is written. A share `v` of its pages
/// escapes uniform overwriting for that long, where `v = exp(-(1 + spare)(1 - v))`. Collecting it
/// gains `1 - v` of a block for the price of writing a whole one.
fn theoretical_amplification(spare_percent: f64) -> f64 {
    let escaping = |v: f64| (-(1.0 + spare_percent / 100.0) * (1.0 - v)).exp();
    1.0 / (1.0 - (0..10_000).fold(0.0, |v, _| escaping(v)))
}

#[test]
fn random_writes_amplify_as_theory_says() {
    assert_near(theoretical_amplification(28.0), 2.48, 0.2);
    for spare_percent in [12.0, 20.0, 28.0, 50.0, 100.0] {
        // In a smaller drive the open blocks would count as much extra spare.
        let mut host = Host::steady(|spec| {
            (spec.capacity_bytes, spec.spare_percent) = (1024 * MIB, spare_percent)
        });
        let measured = host.fills(SMALL_WRITES, 2.0).amplification;
        let theory = theoretical_amplification(spare_percent);
        println!("spare {spare_percent}%: {measured:.2}, theory {theory:.2}");
        assert_near(measured, theory, 10.0);
        assert!(
            measured < theory,
            "theory is for endless blocks, which leave greed nothing to find"
        );
    }
}

#[test]
fn sequential_writes_do_not_amplify() {
    assert_near(Host::filled(|_| {}).fills(LARGE_WRITES, 3.0).amplification, 1.0, 0.1);
}

#[test]
fn a_fresh_drive_falls_to_a_steady_state_until_it_is_purged_or_trimmed() {
    let mut host = Host::new(Kind::Enterprise, |_| {});
    let iops: Vec<f64> = (0..8).map(|_| host.fills(SMALL_WRITES, 1.0).iops).collect();
    // 16 dies that each program a page in 100 µs.
    assert_near(iops[0], 160_000.0, 15.0);
    assert!(iops[0] > iops[1] && iops[1] > iops[2] && iops[0] > 3.0 * iops[7], "{iops:?}");
    assert_near(iops[6], iops[7], 3.0);

    host.drive.purge();
    assert_near(host.fills(SMALL_WRITES, 1.0).iops, iops[0], 3.0);
    host.fills(SMALL_WRITES, 4.0);
    host.fills(sequential(Op::Trim, 16 * MIB, 1), 1.0);
    assert_near(host.fills(SMALL_WRITES, 0.5).amplification, 1.0, 1.0);
}

#[test]
fn longer_pauses_recover_more() {
    let mut host = Host::steady(|_| {});
    let iops = [0, 10, 20, 30, 40].map(|pause_ms| {
        let seconds = (0..100).map(|_| {
            host.drive.idle(pause_ms * 1_000_000);
            500.0 / host.run(SMALL_WRITES, 500).iops
        });
        50_000.0 / seconds.sum::<f64>()
    });
    assert!(iops.windows(2).all(|pair| pair[1] > 1.05 * pair[0]), "{iops:?}");
}

#[test]
fn sequential_writes_recover_slowly_from_random_ones() {
    let mut host = Host::filled(|_| {});
    let before = host.fills(LARGE_WRITES, 1.0).iops;
    host.fills(random(Op::Write, 8 * KIB, 32), 3.0);
    let after: Vec<f64> = (0..24).map(|_| host.fills(LARGE_WRITES, 0.25).iops / before).collect();
    assert!(after[0] < 0.5 && after[2] < 0.6 && after[23] > 0.95, "{after:?}");
}

#[test]
fn latency_has_a_knee_and_obeys_littles_law() {
    let mut host = Host::filled(|_| {});
    let [one, four, deep, deeper] = [1, 4, 256, 512].map(|depth| {
        let run = host.run(random(Op::Read, 4 * KIB, depth), 100_000);
        assert_near(run.iops * run.mean_ns() / 1e9, f64::from(depth), 2.0);
        run
    });
    assert!(four.iops > 3.5 * one.iops);
    // The controller takes 4 µs for each command.
    assert_near(deep.iops, 250_000.0, 2.0);
    assert_near(deeper.mean_ns(), 2.0 * deep.mean_ns(), 2.0);
}

#[test]
fn collection_lengthens_the_tail() {
    let fresh = Host::new(Kind::Enterprise, |_| {}).fills(SMALL_WRITES, 1.0);
    let steady = Host::steady(|_| {}).fills(SMALL_WRITES, 1.0);
    assert!(steady.percentile_ns(99.0) > 2.0 * fresh.percentile_ns(99.0));
}

#[test]
fn a_read_passes_buffered_writes_but_waits_for_an_erase() {
    let mut host = Host::steady(|_| {});
    host.drive.set_write_cache(true);
    let mut latencies_us: Vec<f64> = (0..2000)
        .map(|_| {
            host.run(SMALL_WRITES, 64);
            host.run(LONE_READS, 1).mean_ns() / 1000.0
        })
        .collect();
    latencies_us.sort_by(f64::total_cmp);
    assert!((80.0..200.0).contains(&latencies_us[1000]), "median {}", latencies_us[1000]);
    assert!((500.0..1200.0).contains(&latencies_us[1980]), "P99 {}", latencies_us[1980]);
}

#[test]
fn part_of_a_page_costs_a_read_and_a_whole_page() {
    let part = Host::filled(|_| {}).run(random(Op::Write, 512, 32), 10_000);
    let whole = Host::filled(|_| {}).run(SMALL_WRITES, 10_000);
    assert_near(part.amplification, 8.0, 1.0);
    assert_near(whole.iops / part.iops, (50.0 + 100.0) / 100.0, 10.0);
    let merged = Host::filled(|_| {}).run(sequential(Op::Write, 512, 32), 10_000);
    assert!(merged.amplification < 2.5, "{}", merged.amplification);
}

#[test]
fn the_cache_hides_latency_but_adds_no_bandwidth() {
    let [off, on] = [false, true].map(|cache| {
        let mut host = Host::new(Kind::Client, |_| {});
        host.drive.set_write_cache(cache);
        (
            host.run(random(Op::Write, 4 * KIB, 1), 1000).percentile_ns(50.0),
            host.fills(LARGE_WRITES, 0.9).iops,
        )
    });
    assert_near(off.0 - on.0, 80_000.0, 10.0);
    assert_near(on.1, off.1, 3.0);
}

#[test]
fn power_follows_activity() {
    let mut host = Host::steady(|_| {});
    let writing = host.fills(SMALL_WRITES, 0.5).watts;
    let mut idle_watts = |duration_ns: u64| {
        let before = host.drive.counters().energy_joules;
        host.drive.idle(duration_ns);
        (host.drive.counters().energy_joules - before) * 1e9 / duration_ns as f64
    };
    let [collecting, _, resting] =
        [100_000_000, 60_000_000_000, 1_000_000_000].map(&mut idle_watts);
    let reading = host.run(LONE_READS, 1000).watts;
    assert_near(resting, 3.5, 1e-6);
    assert!(resting < reading && reading < collecting && collecting < writing);
}

#[test]
fn the_tail_option_moves_the_tail_and_not_the_mean() {
    let [usual, doubled] =
        [1.0, 2.0].map(|tail| Host::filled(|spec| spec.tail = tail).run(LONE_READS, 500_000));
    assert_near(doubled.percentile_ns(99.99), 2.0 * usual.percentile_ns(99.99), 2.0);
    assert_near(doubled.percentile_ns(99.9), usual.percentile_ns(99.9), 0.1);
    assert_near(doubled.mean_ns(), usual.mean_ns(), 2.0);
}

#[test]
fn a_seed_fixes_the_result_and_another_moves_it_a_little() {
    let run = |seed| Host::steady(|spec| spec.seed = seed).fills(SMALL_WRITES, 1.0);
    let (first, other) = (run(1), run(2));
    assert!(first == run(1) && first != other);
    assert_near(other.iops, first.iops, 3.0);
}
