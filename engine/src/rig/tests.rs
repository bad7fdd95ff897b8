//! The loop against a scripted drive in virtual time, where every figure is known beforehand.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use super::assembly::Traits;
use super::*;
use crate::backend::scripted::{Script, Scripted};
use crate::generator::Io;
use crate::*;

const US: u64 = 1_000;
const MS: u64 = 1_000_000;
const SECOND: u64 = 1_000_000_000;

struct Bench {
    engine: Engine,
    events: mpsc::Receiver<Event>,
}

impl Bench {
    fn new(
        steps: &[&Step],
        options: Options,
        script: impl Fn(Io, u64) -> Result<u64, String> + Send + Sync + 'static,
    ) -> Self {
        Self::with_doorbell(false, steps, options, script)
    }

    fn with_doorbell(
        traps: bool,
        steps: &[&Step],
        options: Options,
        script: impl Fn(Io, u64) -> Result<u64, String> + Send + Sync + 'static,
    ) -> Self {
        let drive = Drive::open(&"null,capacity=1GiB".parse().unwrap(), Intent::Read).unwrap();
        let mut envelope = Envelope::default();
        envelope.cover_together(&steps.iter().map(|&step| step.clone()).collect::<Vec<_>>());
        let ((sender, events), script) = (mpsc::channel(), Arc::new(script) as Arc<Script>);
        let engine = Engine::assemble(
            &[drive.identity()],
            &Traits::simulated(),
            &envelope,
            options,
            move |event| drop(sender.send(event)),
            |kit| {
                Arc::new(move |index| {
                    Ok(kit.poller(index, Scripted::new(script.clone(), traps), None))
                })
            },
        );
        Self { engine: engine.unwrap(), events }
    }

    fn run(&mut self, step: &Step) -> (Measurement, Vec<Interval>) {
        let outcome = self.engine.run(step).unwrap();
        let (measurement, intervals) = self.next_step();
        assert_eq!((outcome.totals, &outcome.stop), (measurement.totals, &measurement.stop));
        (measurement, intervals)
    }

    fn next_step(&self) -> (Measurement, Vec<Interval>) {
        let mut intervals = Vec::new();
        loop {
            match self.events.recv().unwrap() {
                Event::Interval(interval) => intervals.push(interval),
                Event::Step(measurement) => return (measurement, intervals),
            }
        }
    }
}

fn timed(stream: Stream, threads: u32, queue_depth: u32, time_ns: u64) -> Step {
    Step::new(stream, threads, queue_depth, Until::time(Duration::from_nanos(time_ns)))
}

fn run(
    step: &Step,
    script: impl Fn(Io, u64) -> Result<u64, String> + Send + Sync + 'static,
) -> (Measurement, Vec<Interval>) {
    Bench::new(&[step], Options::default(), script).run(step)
}

fn within_a_thousandth(found: u64, expected: u64) -> bool {
    found.abs_diff(expected) <= expected / 1000
}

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
fn refill_times_ns(traps: bool, queue_depth: u32, spacing_ns: u64) -> Vec<u64> {
    let mut step = timed(Stream::random(4096, 100.0), 1, queue_depth, SECOND);
    step.until.bytes = Some(2 * 4096 * u64::from(queue_depth));
    let options = Options { slowest_ios: 2 * queue_depth as usize, ..Options::default() };
    let sent = AtomicU64::new(0);
    let script = move |_, now_ns| match sent.fetch_add(1, Relaxed) {
        index if now_ns == 0 => Ok(MS + index * spacing_ns),
        _ => Ok(10 * MS),
    };
    let (measurement, _) = Bench::with_doorbell(traps, &[&step], options, script).run(&step);
    let (first, next): (Vec<&SlowIo>, _) =
        measurement.slowest.iter().partition(|io| io.submitted_ns == 0);
    // Holding a refill back never delays the timing of a completion.
    let true_latencies_ns = (0..queue_depth).rev().map(|index| MS + u64::from(index) * spacing_ns);
    assert!(first.iter().map(|io| io.latency_ns).eq(true_latencies_ns));
    let mut times_ns: Vec<u64> = next.iter().map(|io| io.submitted_ns - MS).collect();
    times_ns.sort_unstable();
    times_ns
}

#[test]
fn only_a_doorbell_that_traps_waits_for_the_end_of_a_burst() {
    assert_eq!(refill_times_ns(false, 4, 400), [0, 400, 800, 1200]);
    assert_eq!(refill_times_ns(true, 4, 400), [1200; 4]);
    assert_eq!(refill_times_ns(true, 1, 400), [0]);
    // Each lone completion waits one quiet microsecond.
    assert_eq!(refill_times_ns(true, 3, 5000), [1000, 6000, 11_000]);
    // A stream of completions holds no refill for more than 20 µs.
    assert_eq!(refill_times_ns(true, 64, 500), [&[20_000; 41][..], &[32_500; 23]].concat());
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
    let pace = Some(Pace { iops: 1000.0, arrivals: Arrivals::Fixed });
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
    let pace = |arrivals| Some(Pace { iops: 5000.0, arrivals });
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
    assert_eq!(bench.engine.read_back().unwrap().stop, Stop::Bytes);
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
    let pace = Some(Pace { iops: 100.0, arrivals: Arrivals::Fixed });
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
