//! How steps end, and what one leaves for the next.

use super::*;

#[test]
fn a_failed_io_stops_the_step_with_its_address_and_keeps_the_rest() {
    let step = timed(Stream::sequential(4096, 0.0), 1, 4, SECOND);
    let (measurement, _) =
        run(
            &step,
            |io, _| if io.offset_bytes == 40_960 { Err("Write Fault".into()) } else { Ok(MS) },
        );
    let Stop::Failed(failure) = &measurement.stop else { panic!("{:?}", measurement.stop) };
    assert_eq!(
        failure.to_string(),
        "the write of 4096 bytes at byte address 40960 failed: Write Fault"
    );
    assert_eq!(measurement.totals.write.ios, 11);
}

#[test]
fn an_interrupt_drains_the_step_and_ends_the_next_at_once() {
    let (options, step) = (Options::default(), timed(Stream::random(4096, 0.0), 2, 4, 60 * SECOND));
    let interrupt = Arc::clone(&options.interrupt);
    let mut bench = Bench::new(&[&step], options, move |_, now_ns| {
        interrupt.fetch_or(now_ns >= 20 * MS, Relaxed);
        Ok(10 * MS)
    });
    for expected_ios in [24, 0] {
        let (measurement, _) = bench.run(&step);
        assert_eq!(
            (measurement.stop, measurement.totals.write.ios),
            (Stop::Interrupted, expected_ios)
        );
    }
    assert_eq!(bench.engine.idle(Duration::from_secs(1)).unwrap().stop, Stop::Interrupted);
}

#[test]
fn sequential_streams_carry_on_across_steps_and_engines() {
    let [write, read] =
        [0.0, 100.0].map(|reads| timed(Stream::sequential(4096, reads), 2, 1, 3 * MS));
    let (sender, seen) = mpsc::channel();
    let bench = || {
        let sender = sender.clone();
        Bench::new(&[&write], Options::default(), move |io, _| {
            sender.send(io.offset_bytes / 4096).unwrap();
            Ok(MS)
        })
    };
    let first_two = || seen.try_iter().collect::<Vec<_>>()[..2].to_vec();
    let mut first = bench();
    for (step, block) in [(&write, 0), (&read, 0), (&write, 3)] {
        first.run(step);
        assert_eq!(first_two(), [block, 131_072 + block]);
    }
    let (measurement, _) = first.run(&write);
    first_two();
    drop(first);
    let mut resumed = bench();
    resumed.engine.restore(&measurement);
    resumed.run(&write);
    assert_eq!(first_two(), [9, 131_072 + 9]);
}

#[test]
fn a_sequential_stream_carries_on_whatever_runs_beside_it_and_twins_stay_apart() {
    let (write, read) = (Stream::sequential(4096, 0.0), Stream::sequential(4096, 100.0));
    let blocks_read = |mixes: [Vec<Stream>; 2]| {
        let steps = mixes.map(|mix| Step::new(Workload::new(mix), 1, 1, Until::bytes(40 * 4096)));
        let (sender, seen) = mpsc::channel();
        let mut bench = Bench::new(&[&steps[0]], Options::default(), move |io, _| {
            sender.send(io).unwrap();
            Ok(MS)
        });
        steps.iter().for_each(|step| drop(bench.run(step)));
        let reads = seen.try_iter().filter(|io| io.direction == Direction::Read);
        reads.map(|io| io.offset_bytes / 4096).collect::<Vec<_>>()
    };
    let blocks = blocks_read([vec![write, read.clone()], vec![read.clone()]]);
    assert!(
        blocks.len() > 40 && blocks.windows(2).all(|pair| pair[1] == pair[0] + 1),
        "{blocks:?}"
    );

    let twins = vec![read.clone(), read];
    let mut blocks = blocks_read([twins.clone(), twins]);
    blocks.sort_unstable();
    assert_eq!(blocks.chunk_by(|a, b| *b == a + 1).count(), 2, "{blocks:?}");
}

#[test]
fn reading_back_visits_the_addresses_that_were_written() {
    let step = timed(Stream { random_percent: 50.0, ..Stream::random(8192, 0.0) }, 3, 2, 20 * MS);
    let (sender, seen) = mpsc::channel();
    let mut bench = Bench::new(&[&step], Options::default(), move |io, _| {
        sender.send((io.direction, io.offset_bytes)).unwrap();
        Ok(100 * US + io.offset_bytes % 77_773)
    });
    bench.run(&step);
    seen.try_iter().for_each(drop);
    bench.run(&step);
    let mut written: Vec<_> =
        seen.try_iter().map(|(_, offset)| (Direction::Read, offset)).collect();
    assert_eq!(bench.engine.read_back(&[true]).unwrap()[0].stop, Stop::Bytes);
    let mut read: Vec<_> = seen.try_iter().collect();
    written.sort_unstable();
    read.sort_unstable();
    assert!(written.len() > 500 && read == written);
}

#[test]
fn idle_time_is_a_step_and_not_a_gap() {
    let step = timed(Stream::random(4096, 0.0), 1, 1, MS);
    let mut bench = Bench::new(&[&step], Options::default(), |_, _| Ok(100 * US));
    assert_eq!(bench.run(&step).0.instrument.gap_ns, None);
    bench.engine.idle(Duration::from_secs(50)).unwrap();
    let (idle, intervals) = bench.next_step();
    assert_eq!(
        (idle.totals.elapsed_ns, idle.totals.all().ios, intervals.len()),
        (50 * SECOND, 0, 0)
    );
    let (after, _) = bench.run(&step);
    assert_eq!((after.start_ns, after.instrument.gap_ns), (50 * SECOND + MS, Some(0)));
    let larger = Step { queue_depth: 2, ..step };
    assert!(bench.engine.run(&larger).unwrap_err().to_string().contains("envelope"));
}

#[test]
fn the_logs_hold_every_io() {
    use hdrhistogram::serialization::interval_log::{IntervalLogIterator, LogEntry};

    let folder = tempfile::tempdir().unwrap();
    let [io_log, hdr_log] = ["ios", "hlog"].map(|name| folder.path().join(name));
    let options = Options {
        io_log: Some(io_log.clone()),
        hdr_log: Some(hdr_log.clone()),
        ..Options::default()
    };
    let step = timed(Stream::random(4096, 100.0), 2, 5, 1500 * MS);
    let mut bench = Bench::new(&[&step], options, |_, _| Ok(MS));
    bench.run(&step);
    bench.engine.finish().unwrap();

    let ios: Vec<LoggedIo> = IoLog::open(&io_log).unwrap().map(Result::unwrap).collect();
    assert_eq!(
        ios.iter().filter(|io| io.thread == 1 && io.latency_ns == MS && io.step == 1).count(),
        7500
    );
    assert_eq!(ios.len(), 15_000);

    for name in ["hlog", "hlog.read"] {
        let text = std::fs::read(folder.path().join(name)).unwrap();
        let lines = IntervalLogIterator::new(&text).filter_map(|entry| match entry.unwrap() {
            LogEntry::Interval(line) => {
                Some((line.start_timestamp().as_millis(), line.duration().as_millis(), line.max()))
            }
            _ => None,
        });
        assert_eq!(lines.collect::<Vec<_>>(), [(0, 1000, 1.0), (1000, 500, 1.0)]);
    }
    assert!(!hdr_log.with_added_extension("write").exists());
}

#[test]
fn steps_that_run_together_keep_their_own_limits_and_figures() {
    let reads = timed(Stream::random(4096, 100.0), 2, 4, 2500 * MS);
    let pace = Some(Pace::new(100.0, Arrivals::Fixed));
    let paced = Step { pace, ..timed(Stream::random(8192, 0.0), 1, 2, 1500 * MS) };
    let bounded = Step::new(Stream::sequential(512, 0.0), 3, 1, Until::bytes(30 * 512));
    let mut bench = Bench::new(&[&reads, &paced, &bounded], Options::default(), |_, _| Ok(MS));
    bench.engine.run_together(&[reads, paced, bounded]).unwrap();
    let expected =
        [(20_000, 2500, 3, Stop::Time), (150, 1500, 2, Stop::Time), (30, 10, 1, Stop::Bytes)];
    for (ios, elapsed_ms, interval_count, stop) in expected {
        let (Measurement { totals, stop: found, .. }, intervals) = bench.next_step();
        assert_eq!((totals.all().ios, totals.elapsed_ns, found), (ios, elapsed_ms * MS, stop));
        let mut sum = Totals::default();
        intervals.iter().for_each(|interval| sum.append(&interval.totals));
        assert_eq!((intervals.len(), sum), (interval_count, totals));
    }
}

#[test]
fn a_step_that_counts_errors_goes_on_and_says_when_they_came() {
    let step = Step {
        counts_errors: true,
        ..Step::new(Stream::sequential(512, 0.0), 1, 1, Until::bytes(3000 * 512))
    };
    let fails = |io: Io| (1500..1510).contains(&(io.offset_bytes / 512));
    let (measurement, intervals) =
        run(&step, move |io, _| if fails(io) { Err("EIO".into()) } else { Ok(MS) });
    assert_eq!((measurement.stop, measurement.totals.write.ios), (Stop::Bytes, 2990));
    assert_eq!(intervals.iter().map(|i| i.totals.failed_ios).collect::<Vec<_>>(), [0, 10, 0]);
    assert_eq!(measurement.first_failure.unwrap().offset_bytes, Some(1500 * 512));
}

fn request(due_ns: u64, offset_bytes: u64) -> Request {
    Request { due_ns, offset_bytes, io_bytes: 4096, direction: Direction::Read }
}

#[test]
fn a_replay_keeps_to_its_times_and_reports_lateness() {
    let step = timed(Stream::random(4096, 100.0), 1, 2, 60 * SECOND);
    let mut bench = Bench::new(&[&step], Options::default(), |io, now_ns| {
        assert!(now_ns >= io.offset_bytes / 512 * 10 * US);
        Ok(15 * US)
    });
    // More than the feeder's queue holds.
    bench.engine.replay(&step, (0..300_000).map(|n| request(n * 10 * US, n * 512))).unwrap();
    let (replay, _) = bench.next_step();
    assert_eq!((replay.stop, replay.totals.read.ios), (Stop::Replayed, 300_000));
    assert_eq!(
        (replay.totals.elapsed_ns, replay.latency.lateness.unwrap().tally().max_ns),
        (3 * SECOND + 5 * US, 0)
    );

    // The third finds both slots taken, and the fourth goes back in time.
    bench
        .engine
        .replay(&step, [1000, 1000, 1000, 999].map(|ns| request(ns, 0)).into_iter())
        .unwrap();
    let lateness = *bench.next_step().0.latency.lateness.unwrap().tally();
    assert_eq!((lateness.ios, lateness.sum_ns), (4, 30 * US + 1));
}

#[test]
fn a_replay_stops_at_a_request_that_its_step_does_not_allow() {
    let step = timed(Stream::random(4096, 100.0), 1, 1, SECOND);
    let mut bench = Bench::new(&[&step], Options::default(), |_, _| Ok(US));
    let refused = [
        (request(0, 1 << 30), "beyond the end"),
        (request(0, 100), "whole blocks"),
        (Request { io_bytes: 8192, ..request(0, 0) }, "larger"),
        (Request { direction: Direction::Write, ..request(0, 0) }, "direction"),
    ];
    for (wrong, cause) in refused {
        let outcome =
            bench.engine.replay(&step, [request(0, 0), wrong, request(0, 0)].into_iter()).unwrap();
        assert!(matches!(&outcome.stop, Stop::Failed(failure) if failure.cause.contains(cause)));
        assert_eq!(outcome.totals.all().ios, 1);
    }
}
