use std::collections::HashSet;
use std::time::Duration;

use proptest::prelude::*;

use super::*;
use crate::{ActiveRange, Amount, Arrivals, Direction, Pace, SizeShare, Span, Until};

const GIB: u64 = 1 << 30;

fn timed(workload: impl Into<Workload>, threads: u32) -> Step {
    Step::new(workload, threads, 1, Until::time(Duration::from_secs(1)))
}

fn layout(step: &Step, capacity_bytes: u64) -> Layout {
    Layout::new(step, Geometry { capacity_bytes, block_bytes: 512 }).unwrap()
}

fn draw(layout: &Layout, thread: u32, count: usize) -> Vec<Io> {
    let mut load = ThreadLoad::new(layout, thread);
    let ios = std::iter::from_fn(|| (load.budget_bytes > 0).then(|| load.next(layout)));
    ios.take(count).collect()
}

fn offsets(ios: &[Io]) -> Vec<u64> {
    ios.iter().map(|io| io.offset_bytes).collect()
}

fn percent_of(ios: &[Io], holds: impl Fn(&Io) -> bool) -> f64 {
    100.0 * ios.iter().filter(|io| holds(io)).count() as f64 / ios.len() as f64
}

fn span(start_percent: f64, end_percent: f64) -> Span {
    Span { start_percent, end_percent }
}

#[test]
fn n_draws_over_n_blocks_touch_63_percent() {
    let ios = draw(&layout(&timed(Stream::random(4096, 0.0), 1), GIB), 0, 262_144);
    let touched = offsets(&ios).into_iter().collect::<HashSet<_>>().len() as f64 / 262_144.0;
    assert!((touched - (1.0 - (-1.0f64).exp())).abs() < 0.003, "{touched}");
}

#[test]
fn a_seed_repeats_and_other_seeds_and_threads_share_no_address() {
    let addresses = |seed, thread| {
        let step = Step { seed, ..timed(Stream::random(512, 0.0), 2) };
        offsets(&draw(&layout(&step, 1 << 50), thread, 1000))
    };
    assert_eq!(addresses(1, 0), addresses(1, 0));
    let all = [addresses(0, 0), addresses(0, 1), addresses(1, 0), addresses(1, 1)].concat();
    assert_eq!(all.iter().collect::<HashSet<_>>().len(), 4000);
}

#[test]
fn a_61_tb_drive_is_uniform_in_its_zones_and_its_low_bits() {
    let capacity_bytes = 61_440_000_000_000;
    let ios = draw(&layout(&timed(Stream::random(512, 0.0), 1), capacity_bytes), 0, 640_000);
    let by_zone = |offset: u64| offset / (capacity_bytes / 64);
    let by_low_bits = |offset: u64| offset / 512 % 64;
    for bin_of in [&by_zone as &dyn Fn(u64) -> u64, &by_low_bits] {
        let mut counts = [0.0f64; 64];
        ios.iter().for_each(|io| counts[bin_of(io.offset_bytes) as usize] += 1.0);
        let chi_square: f64 = counts.iter().map(|count| (count - 1e4).powi(2) / 1e4).sum();
        // The 99.9th percentile for 63 degrees of freedom.
        assert!(chi_square < 103.4, "{chi_square}");
    }
}

#[test]
fn directions_sizes_zones_and_access_come_in_their_shares() {
    let sizes = [(512, 1.0), (1536, 1.0), (65_536, 2.0)];
    let hot = Stream {
        weight: 3.0,
        trim_percent: 10.0,
        sizes: sizes.map(|(bytes, weight)| SizeShare { bytes, weight }).to_vec(),
        zone: span(0.0, 5.0),
        ..Stream::random(0, 40.0)
    };
    let cold =
        Stream { random_percent: 30.0, zone: span(5.0, 100.0), ..Stream::random(8192, 100.0) };
    let ios = draw(&layout(&timed(Workload::new(vec![hot, cold]), 1), 100 * GIB), 0, 400_000);
    let (hot, cold): (Vec<Io>, Vec<Io>) = ios.iter().partition(|io| io.offset_bytes < 5 * GIB);
    let near = |found: f64, expected: f64| assert!((found - expected).abs() < 0.5, "{found}");
    near(hot.len() as f64 / 4000.0, 75.0);
    near(percent_of(&hot, |io| io.direction == Direction::Read), 40.0);
    near(percent_of(&hot, |io| io.direction == Direction::Trim), 10.0);
    near(percent_of(&hot, |io| io.bytes == 65_536), 50.0);
    near(percent_of(&cold, |io| io.direction == Direction::Read && io.bytes == 8192), 100.0);
    let mut next_sequential = 5 * GIB;
    let sequential = cold.iter().filter(|io| {
        let follows = io.offset_bytes == next_sequential;
        next_sequential += if follows { 8192 } else { 0 };
        follows
    });
    near(100.0 * sequential.count() as f64 / cold.len() as f64, 70.0);
    // In a mix, 64 KiB aligns to 4 KiB and 1.5 KiB to the block.
    assert!(hot.iter().all(|io| io.offset_bytes % if io.bytes < 4096 { 512 } else { 4096 } == 0));
    near(percent_of(&hot, |io| io.bytes == 65_536 && io.offset_bytes % 65_536 == 0), 50.0 / 16.0);
    near(percent_of(&hot, |io| io.bytes == 1536 && io.offset_bytes % 4096 == 0), 25.0 / 8.0);
}

#[test]
fn an_amount_is_2048_equal_segments_that_do_not_touch() {
    let amount = Amount { bytes: 8 * GIB, segments: 2048, seed: 5 };
    let range = ActiveRange::new(span(0.0, 75.0), Some(amount));
    let touched = |seed| {
        let step =
            Step { seed, ..timed(Workload::from(Stream::random(1 << 20, 0.0)).within(range), 1) };
        let mut mebibytes = offsets(&draw(&layout(&step, 16 * GIB), 0, 200_000));
        mebibytes.sort_unstable();
        mebibytes.dedup();
        mebibytes
    };
    let mebibytes = touched(1);
    let segments: Vec<&[u64]> = mebibytes.chunk_by(|a, b| b - a == 1 << 20).collect();
    assert_eq!(segments.len(), 2048);
    assert!(segments.iter().all(|segment| segment.len() == 4 && segment[0] % (1 << 20) == 0));
    assert!((11 * GIB..12 * GIB).contains(mebibytes.last().unwrap()));
    assert!(segments[1024][0].abs_diff(6 * GIB) < GIB / 4);
    assert_eq!(mebibytes, touched(2));
}

#[test]
fn each_thread_walks_its_own_slice_wraps_and_can_be_resumed() {
    let layout = layout(&timed(Stream::sequential(4096, 0.0), 2), 6 * 4096 + 512);
    assert_eq!(offsets(&draw(&layout, 0, 4)), [0, 4096, 8192, 0]);
    assert_eq!(offsets(&draw(&layout, 1, 4)), [12_288, 16_384, 20_480, 12_288]);
    let (mut stopped, mut resumed) = (ThreadLoad::new(&layout, 1), ThreadLoad::new(&layout, 1));
    stopped.next(&layout);
    resumed.seek(&layout, 0, stopped.slice_offset_bytes(&layout, 0));
    assert_eq!(resumed.next(&layout).offset_bytes, 16_384);
    resumed.seek(&layout, 0, u64::MAX);
    assert_eq!(resumed.next(&layout).offset_bytes, 12_288);
}

#[test]
fn sequential_streams_over_one_range_start_evenly_apart() {
    let streams = vec![Stream::sequential(4096, 100.0); 4];
    let ios = offsets(&draw(&layout(&timed(Workload::new(streams), 2), GIB), 1, 400));
    let starts: HashSet<u64> = ios.iter().map(|offset| offset >> 20 << 20).collect();
    assert_eq!(starts, [4, 5, 6, 7].map(|eighths| eighths * GIB / 8).into());
    assert_eq!(ios.iter().collect::<HashSet<_>>().len(), 400);
}

#[test]
fn sizes_round_up_to_the_drives_blocks() {
    let geometry = Geometry { capacity_bytes: GIB, block_bytes: 4096 };
    let layout = Layout::new(&timed(Stream::random(4608, 0.0), 1), geometry).unwrap();
    assert!(draw(&layout, 0, 100).iter().all(|io| io.bytes == 8192 && io.offset_bytes % 8192 == 0));
}

#[test]
fn impossible_steps_are_refused_with_their_cause() {
    let plain = timed(Stream::random(4096, 50.0), 1);
    let amount = Some(Amount { bytes: GIB, segments: 4, seed: 0 });
    let too_much = plain.workload.clone().within(ActiveRange::new(Span::WHOLE, amount));
    let cases = [
        (Step { threads: 0, ..plain.clone() }, "thread count"),
        (Step { queue_depth: 0, ..plain.clone() }, "queue depth"),
        (Step { until: Until::default(), ..plain.clone() }, "needs a time"),
        (Step { until: Until::passes(2), ..plain.clone() }, "one sequential stream"),
        (timed(Stream::random(4096, f64::NAN), 1), "share of reads"),
        (timed(Stream::random(0, 0.0), 1), "IO size"),
        (timed(Stream::random(32 << 20, 0.0), 1), "does not fit"),
        (timed(Stream { zone: span(60.0, 40.0), ..Stream::random(512, 0.0) }, 1), "must rise"),
        (timed(Workload::new(Vec::new()), 1), "weights"),
        (timed(too_much, 1), "without touching"),
    ];
    for (step, cause) in cases {
        let error = step.check(16 << 20, 512).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn poisson_gaps_are_exponential_and_fixed_ones_do_not_drift() {
    let step = timed(Stream::random(512, 0.0), 1);
    let gaps = |arrivals| {
        let mut pacer = Pacer::new(&step, Pace::new(3e5, arrivals), 0, RateShare::default(), 0);
        let gap = |_| {
            let before_ns = pacer.due_ns();
            pacer.advance(Io { offset_bytes: 0, bytes: 512, direction: Direction::Write, lun: 0 });
            pacer.due_ns() - before_ns
        };
        (0..300_000).map(gap).collect::<Vec<u64>>()
    };
    assert!(gaps(Arrivals::Fixed).iter().sum::<u64>().abs_diff(1_000_000_000) <= 1);
    let poisson = gaps(Arrivals::Poisson);
    assert!(poisson.iter().sum::<u64>().abs_diff(1_000_000_000) < 10_000_000);
    let over_twice_the_mean = poisson.iter().filter(|&&gap| gap > 6667).count() as f64 / 3e5;
    assert!((over_twice_the_mean - (-2.0f64).exp()).abs() < 0.003);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::with_cases(1000)
    })]

    #[test]
    fn two_passes_write_every_block_exactly_twice(
        blocks in 1..3000u64, io_blocks in 1..300u32, other_blocks in 1..300u32, threads in 1..20u32,
        mixed in any::<bool>(), start in prop_oneof![Just(0), 0..100u64],
    ) {
        let mut stream = Stream::sequential(io_blocks * 512, 0.0);
        stream.sizes.extend(mixed.then_some(SizeShare { bytes: other_blocks * 512, weight: 1.0 }));
        let range = ActiveRange::new(span(start as f64, 100.0), None);
        let workload = Workload::from(stream).within(range);
        let layout = layout(&Step::new(workload, threads, 1, Until::passes(2)), blocks * 512);
        let mut writes = vec![0; blocks as usize];
        for io in (0..threads).flat_map(|thread| draw(&layout, thread, usize::MAX)) {
            let first = (io.offset_bytes / 512) as usize;
            writes[first..first + io.bytes as usize / 512].iter_mut().for_each(|count| *count += 1);
        }
        let (before, within) = writes.split_at((blocks * start / 100 / 8 * 8) as usize);
        prop_assert!(before.iter().all(|&count| count == 0) && within.iter().all(|&count| count == 2));
    }

    #[test]
    fn a_byte_limit_is_shared_without_loss(ios in 1..500u64, threads in 1..40u32) {
        let step = Step::new(Stream::random(4096, 0.0), threads, 1, Until::bytes(ios * 4096));
        let layout = layout(&step, GIB);
        let issued: usize = (0..threads).map(|thread| draw(&layout, thread, 1000).len()).sum();
        prop_assert_eq!(issued as u64, ios);
    }

    #[test]
    fn no_io_leaves_its_range_or_changes_its_size(
        blocks in 64..1u64 << 22, start in 0..50u32, width in 1..=50u32, threads in 1..70u32,
        io_blocks in prop::collection::vec(1..200u32, 1..4), random_percent in 0..=2u32,
        segments in prop::option::of(1..20u32), seed in any::<u64>(),
    ) {
        let sizes = io_blocks.iter().map(|blocks| SizeShare { bytes: blocks * 512, weight: 1.0 });
        let random_percent = f64::from(random_percent) * 50.0;
        let stream = Stream { sizes: sizes.collect(), random_percent, ..Stream::random(0, 50.0) };
        let amount = segments.map(|segments| Amount { bytes: blocks * 4, segments, seed });
        let range = ActiveRange::new(span(start.into(), (start + width).into()), amount);
        let step = Step { seed, ..timed(Workload::from(stream).within(range), threads) };
        let laid_out = Layout::new(&step, Geometry { capacity_bytes: blocks * 512, block_bytes: 512 });
        prop_assume!(laid_out.is_ok());
        let [from, to] = [start, start + width].map(|percent| blocks * 512 * u64::from(percent) / 100);
        for io in draw(&laid_out.unwrap(), threads - 1, 300) {
            prop_assert!(io.offset_bytes + 4096 > from && io.offset_bytes + u64::from(io.bytes) <= to);
            prop_assert!(io.offset_bytes % 512 == 0 && io_blocks.contains(&(io.bytes / 512)));
        }
    }
}

#[test]
fn once_each_visits_every_address_of_its_window_before_any_twice() {
    for addresses in [1, 2, 3, 1000, 4096, 4097] {
        let range =
            ActiveRange { window_bytes: Some((8192, addresses * 4096)), ..ActiveRange::default() };
        let stream = Stream { once_each: true, ..Stream::random(4096, 0.0) };
        let layout = layout(&timed(Workload::from(stream).within(range), 1), GIB);
        let drawn = offsets(&draw(&layout, 0, 2 * addresses as usize));
        let (first, second) = drawn.split_at(addresses as usize);
        for pass in [first, second] {
            let mut sorted = pass.to_vec();
            sorted.sort_unstable();
            assert!(sorted.into_iter().eq((2..addresses + 2).map(|block| block * 4096)));
        }
        if addresses >= 1000 {
            // Two independent uniform points lie a third of the range apart on average.
            let jumps: u64 = first.windows(2).map(|pair| pair[0].abs_diff(pair[1]) / 4096).sum();
            let mean_jump = jumps as f64 / (addresses * addresses) as f64;
            assert!(first != second && (mean_jump - 1.0 / 3.0).abs() < 0.03, "{mean_jump}");
        }
    }
}

#[test]
fn unsliced_threads_each_walk_the_whole_range() {
    let stream = Stream { unsliced: true, ..Stream::sequential(4096, 100.0) };
    assert_eq!(offsets(&draw(&layout(&timed(stream, 3), 3 * 4096), 2, 4)), [0, 4096, 8192, 0]);
}

#[test]
fn sequential_ios_are_aligned_and_passes_cover_the_head_with_one_short_io() {
    const KIB: u64 = 1024;
    // The range is from 300 KiB to 900 KiB.
    let range = ActiveRange::new(span(25.0, 75.0), None);
    let workload = Workload::from(Stream::sequential(128 << 10, 0.0)).within(range);
    let walk = |until, threads, thread| {
        let step = Step::new(workload.clone(), threads, 1, until);
        let ios = draw(&layout(&step, 1200 * KIB), thread, 7);
        ios.iter().map(|io| (io.offset_bytes / KIB, io.bytes >> 10)).collect::<Vec<_>>()
    };
    let whole = [384, 512, 640, 768].map(|offset| (offset, 128));
    assert_eq!(walk(Until::bytes(GIB), 1, 0), [&whole[..], &whole[..3]].concat());
    assert_eq!(walk(Until::bytes(GIB), 2, 1)[..3], [whole[2], whole[3], whole[2]]);
    let pass = [&[(300, 84)], &whole[..], &[(896, 4)]].concat();
    assert_eq!(walk(Until::passes(2), 1, 0), [&pass[..], &pass[..1]].concat());
    assert_eq!([0, 1].map(|thread| walk(Until::passes(1), 2, thread)).concat(), pass);
}

#[test]
fn addresses_in_a_window_align_to_its_start() {
    let range = ActiveRange { window_bytes: Some((512, 2 * 4096)), ..ActiveRange::default() };
    for stream in [Stream::random(4096, 0.0), Stream::sequential(4096, 0.0)] {
        let ios = draw(&layout(&timed(Workload::from(stream).within(range), 1), GIB), 0, 50);
        assert_eq!(offsets(&ios).into_iter().collect::<HashSet<_>>(), [512, 4608].into());
    }
}
