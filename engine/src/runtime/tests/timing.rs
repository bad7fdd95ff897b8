//! When IOs are sent, and what is counted of them.

use std::sync::atomic::AtomicU64;

use super::*;

#[test]
fn thread_count_and_queue_depth_are_exact() {
    for (threads, queue_depth) in [(1, 1), (3, 5), (64, 96)] {
        let step = timed(Stream::random(4096, 100.0), threads, queue_depth, 10 * MS);
        let (measurement, _) = run(&step, |_, _| Ok(MS));
        assert_eq!(measurement.totals.read.ios, u64::from(threads * queue_depth) * 10);
        assert_eq!((measurement.totals.elapsed_ns, &measurement.stop), (10 * MS, &Stop::Time));
        assert!((measurement.instrument.mean_queue_depth - f64::from(queue_depth)).abs() < 1e-9);
    }
}

/// When the first IOs complete `spacing_ns` apart from 1 ms on, the times at which the next are sent.
fn refill_times_ns(queue_depth: u32, spacing_ns: u64) -> Vec<u64> {
    let mut step = timed(Stream::random(4096, 100.0), 1, queue_depth, SECOND);
    step.until.bytes = Some(2 * 4096 * u64::from(queue_depth));
    let options = Options { slowest_ios: 2 * queue_depth as usize, ..Options::default() };
    let sent = AtomicU64::new(0);
    let script = move |_, now_ns| match sent.fetch_add(1, Relaxed) {
        index if now_ns == 0 => Ok(MS + index * spacing_ns),
        _ => Ok(10 * MS),
    };
    let (measurement, _) = Bench::new(&[&step], options, script).run(&step);
    let (first, next): (Vec<&SlowIo>, _) =
        measurement.slowest.iter().partition(|io| io.submitted_ns == 0);
    let true_latencies_ns = (0..queue_depth).rev().map(|index| MS + u64::from(index) * spacing_ns);
    assert!(first.iter().map(|io| io.latency_ns).eq(true_latencies_ns));
    let mut times_ns: Vec<u64> = next.iter().map(|io| io.submitted_ns - MS).collect();
    times_ns.sort_unstable();
    times_ns
}

#[test]
fn a_free_slot_is_refilled_at_once_however_close_the_completions() {
    assert_eq!(refill_times_ns(4, 400), [0, 400, 800, 1200]);
    assert_eq!(refill_times_ns(3, 5000), [0, 5000, 10_000]);
}

#[test]
fn reads_and_writes_are_kept_apart_and_weighted_by_count() {
    let step = timed(Stream::random(4096, 65.0), 2, 8, SECOND);
    let (measurement, _) =
        run(&step, |io, _| Ok(if io.direction == Direction::Read { 100 * US } else { 20 * US }));
    let Totals { read, write, .. } = measurement.totals;
    assert_eq!((read.mean_ns(), write.mean_ns()), (Some(100e3), Some(20e3)));
    let all = measurement.totals.all();
    assert!((all.mean_ns().unwrap() - 72e3).abs() < 300.0 && all.max_ns == 100 * US, "{all:?}");
    assert_eq!(
        measurement.latency.of(Direction::Write).percentile(99.0).unwrap().latency_ns,
        20 * US
    );
}

#[test]
fn two_and_a_half_seconds_are_three_intervals_that_sum_to_the_step() {
    let step = timed(Stream::random(4096, 50.0), 1, 4, 2500 * MS);
    let (measurement, intervals) = run(&step, |io, _| Ok(700 * US + io.offset_bytes % 99_991));
    let starts: Vec<u64> = intervals.iter().map(|interval| interval.start_ns).collect();
    assert_eq!(starts, [0, SECOND, 2 * SECOND]);
    let mut sum = Totals::default();
    intervals.iter().for_each(|interval| sum.append(&interval.totals));
    assert_eq!(sum, measurement.totals);
    let banded: u64 = intervals.iter().flat_map(|i| &i.bands).map(|&(_, ios)| ios).sum();
    assert_eq!(banded, sum.all().ios);
    // 2^19.25 ns is 623 µs and 2^19.75 ns is 882 µs.
    assert!(intervals.iter().flat_map(|i| &i.bands).all(|(band, _)| (77..79).contains(band)));
}

#[test]
fn a_94_second_stall_leaves_empty_intervals_and_is_the_top_percentile() {
    let step = Step::new(Stream::sequential(4096, 100.0), 1, 1, Until::bytes(100 * 4096));
    let (measurement, intervals) =
        run(&step, |io, _| Ok(if io.offset_bytes == 50 * 4096 { 94 * SECOND } else { 100 * US }));
    let ios: Vec<u64> = intervals.iter().map(|interval| interval.totals.read.ios).collect();
    assert_eq!(ios, [&[50][..], &[0; 93], &[50]].concat());
    assert_eq!(measurement.stop, Stop::Bytes);
    assert_eq!(measurement.latency.all().percentile(99.9).unwrap().latency_ns, 94 * SECOND);
}

#[test]
fn a_paced_load_shows_a_stall_from_the_intended_start() {
    let pace = Some(Pace::new(1000.0, Arrivals::Fixed));
    let step = Step { pace, ..timed(Stream::random(4096, 100.0), 1, 1, 10 * SECOND) };
    let (measurement, _) =
        run(&step, |_, now_ns| Ok(if now_ns == 5 * SECOND { SECOND } else { 10 * US }));
    assert_eq!((measurement.totals.read.ios, measurement.totals.elapsed_ns), (10_000, 10 * SECOND));
    assert!(within_a_thousandth(
        measurement.latency.all().percentile(99.0).unwrap().latency_ns,
        10 * US
    ));
    // The 101st latest was due 100 ms into the stall, and waited for 100 IOs after it.
    let intended = measurement.latency.from_intended_start.unwrap().unpack();
    assert!(within_a_thousandth(intended.percentile(99.0).unwrap().latency_ns, 901 * MS));
    assert_eq!(measurement.instrument.unsent_ios, 0);
}

#[test]
fn ios_that_a_last_stall_keeps_from_being_sent_are_counted() {
    let pace = Some(Pace::new(1000.0, Arrivals::Fixed));
    let step = Step { pace, ..timed(Stream::random(4096, 100.0), 2, 1, 10 * SECOND) };
    let (measurement, _) =
        run(&step, |_, now_ns| Ok(if now_ns >= 8 * SECOND { 5 * SECOND } else { 10 * US }));
    // Of the 10,000 that were due, each thread got one into the stall.
    assert_eq!((measurement.totals.read.ios, measurement.instrument.unsent_ios), (8002, 1998));
}

#[test]
fn paced_threads_share_the_rate_and_a_poisson_queue_waits_as_theory_says() {
    let pace = |arrivals| Some(Pace::new(5000.0, arrivals));
    let step =
        Step { pace: pace(Arrivals::Fixed), ..timed(Stream::random(512, 100.0), 7, 2, SECOND) };
    assert_eq!(run(&step, |_, _| Ok(100 * US)).0.totals.read.ios, 5000);

    let step = Step {
        pace: pace(Arrivals::Poisson),
        ..timed(Stream::random(512, 100.0), 1, 1, 60 * SECOND)
    };
    let (measurement, _) = run(&step, |_, _| Ok(100 * US));
    // M/D/1 at half load: the service time, and half of it again in the queue.
    let mean_ns = measurement.latency.from_intended_start.unwrap().tally().mean_ns().unwrap();
    assert!((mean_ns / 150e3 - 1.0).abs() < 0.02, "{mean_ns}");
}

#[test]
fn the_slowest_ios_and_threshold_counts_are_exact() {
    let options =
        Options { slowest_ios: 3, thresholds_ns: vec![990 * US, 500 * US], ..Options::default() };
    let step = Step::new(Stream::sequential(512, 0.0), 1, 4, Until::bytes(1000 * 512));
    // Every latency from 1 to 1,000 µs once, out of order.
    let latency_of = |offset_bytes: u64| (offset_bytes / 512 * 7 % 1000 + 1) * US;
    let mut bench = Bench::new(&[&step], options, move |io, _| Ok(latency_of(io.offset_bytes)));
    for _ in 0..2 {
        let (measurement, _) = bench.run(&step);
        let slowest: Vec<u64> = measurement.slowest.iter().map(|io| io.latency_ns).collect();
        assert_eq!(slowest, [1000 * US, 999 * US, 998 * US]);
        let first = measurement.slowest[0];
        assert_eq!((latency_of(first.offset_bytes), first.outstanding_ios), (1000 * US, 4));
        let counts: Vec<_> = measurement
            .over_thresholds
            .iter()
            .map(|c| (c.threshold_ns, c.reads, c.writes))
            .collect();
        assert_eq!(counts, [(500 * US, 0, 500), (990 * US, 0, 10)]);
    }
}

#[test]
fn a_rate_holds_however_few_ios_each_thread_has() {
    for (threads, arrivals) in
        [1, 64, 1000].map(|n| [(n, Arrivals::Fixed), (n.max(2), Arrivals::Poisson)]).concat()
    {
        let mut step = Step::new(Stream::random(4096, 100.0), threads, 1, Until::bytes(100 * 4096));
        step.pace = Some(Pace::new(100.0, arrivals));
        let totals = run(&step, |_, _| Ok(US)).0.totals;
        assert_eq!(totals.read.ios, 100);
        // The last of 100 uniform arrivals is in the last tenth, but for one time in 37,000.
        let expected_ns = match arrivals {
            Arrivals::Fixed => 990 * MS + US..=990 * MS + US,
            _ => 900 * MS..=SECOND + US,
        };
        assert!(expected_ns.contains(&totals.elapsed_ns), "{threads} {arrivals:?}: {totals:?}");
    }
}

#[test]
fn slow_writes_do_not_hide_the_slowest_reads() {
    let step = timed(Stream::random(4096, 50.0), 1, 1, SECOND);
    let (measurement, _) =
        run(&step, |io, _| Ok(if io.direction == Direction::Read { 100 * US } else { MS }));
    let latencies_ns = |ios: &[SlowIo]| ios.iter().map(|io| io.latency_ns).collect::<Vec<_>>();
    assert_eq!(latencies_ns(&measurement.slowest), [MS; 10]);
    assert_eq!(latencies_ns(&measurement.further_slowest), [100 * US; 10]);
}
