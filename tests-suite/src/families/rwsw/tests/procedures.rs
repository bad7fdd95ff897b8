//! The steps of each test.

use drivelab_engine::Step;
use drivelab_run_record::Test;
use drivelab_run_record::journal::{Label, Note, Part, Phase, Record};

use super::{settings, source, trace};
use crate::families::pts::tests::{TERABYTE, assert_lines, lines, never_steady, steady};
use crate::families::rwsw;
use crate::plan::{Plan, Speed};
use crate::scripted::{Scripted, totals_at};
use crate::{Bench, Geometry};

const TABLE: &str = "stream,percent\nRND 4K R,75\nSEQ 0.5K W,25\n";
const BLEND: &str = "RND+SEQ composite 75/25";
const FILL: [&str; 3] =
    ["purge", "cache enabled", "precondition 0: SEQ 128 KiB 0/100 1x32 2 passes"];

fn records(
    test: Test,
    toml: &str,
    text: &str,
    geometry: Geometry,
    iops: impl Fn(Label, &Step) -> f64,
) -> Vec<Record> {
    let (settings, mut records) = (settings(toml), Vec::new());
    let answer = |label, step: &Step| totals_at(step, geometry, iops(label, step));
    let mut bench = Scripted::new(geometry, answer, |record| records.push(record));
    rwsw::procedure::run(&mut bench, test, &settings, &source(text, &settings)).unwrap();
    records
}

fn script(test: Test, toml: &str, text: &str, iops: impl Fn(Label, &Step) -> f64) -> Vec<String> {
    lines(&records(test, toml, text, TERABYTE, iops))
}

fn minutes(phase: &str, count: u32, load: &str) -> Vec<String> {
    (1..=count).map(|minute| format!("{phase} {minute}: {load} 60 s")).collect()
}

fn texts(lines: &[&str]) -> Vec<String> {
    lines.iter().map(|&line| line.to_owned()).collect()
}

fn replay_steps(first: &str, last: &str) -> Vec<String> {
    // 60 reads and 39 writes: the first write is random, and with the 1 MiB read under 3%.
    let first = format!("replay 1: RND+SEQ composite 60.61/39.39 {first} 60 s");
    texts(&[
        &first,
        "replay 2: 60 s",
        "replay 3: 60 s",
        &format!("replay 4: RND 4 KiB 100/0 {last} 60 s"),
        "end SequenceDone",
    ])
}

#[test]
fn replay_fills_conditions_and_then_follows_the_capture() {
    let records = records(Test::RwswReplay, "", &trace(), TERABYTE, steady);
    let conditioning = minutes("conditioning", 125, "RND+SEQ composite 80.3/19.7 1x32");
    // 150.04 s of requests within 60 s are a QD of 2.5.
    let expected =
        [texts(&FILL), conditioning, texts(&["steady true in 1..=5"]), replay_steps("1x3", "1x1")];
    assert_lines(&lines(&records), &expected.concat());
    let tracked = records.iter().find_map(|record| match record {
        Record::Note(Note::Steady(verdict)) => Some(&verdict.tracked[0]),
        _ => None,
    });
    let mb_per_s = 1000.0 * (159.0 * 4096.0 + 39.0 * 16_384.0) / 198.0 / 1e6;
    assert!(tracked.unwrap().values.iter().all(|value| (value - mb_per_s).abs() < 1e-6));
}

#[test]
fn replay_scales_or_fixes_the_queue_depth() {
    for (toml, first, last) in
        [("[rwsw]\nqd_scale = 2.5", "1x8", "1x3"), ("tc = 2\nqd = 7", "2x7", "2x7")]
    {
        let found = script(Test::RwswReplay, toml, &trace(), never_steady);
        assert_eq!(found[3 + 745], "steady false in 21..=25");
        assert_lines(&found[3 + 746..], &replay_steps(first, last));
    }
}

#[test]
fn a_replay_after_dirth_has_no_purge_of_its_own() {
    let found = script(Test::RwswReplay, "[rwsw]\nprecondition = 'dirth'", &trace(), steady);
    let dirth = script(Test::RwswDirth, "", &trace(), steady);
    assert_lines(&found, &[dirth, texts(&["cache enabled"]), replay_steps("1x3", "1x1")].concat());
}

#[test]
fn a_workload_that_lacks_what_a_test_needs_is_refused() {
    let untimed = "0,0,512,R,0.5\n0,8,512,R,1.5\n";
    for (test, toml, text, advice) in [
        (Test::RwswReplay, "", untimed, "no native queue depth; give a fixed one with --qd"),
        (Test::RwswReplay, "", TABLE, "needs steps in time"),
        (Test::RwswSelf, "", TABLE, "needs steps in time"),
        (Test::RwswMultiWsat, "[rwsw]\nqd_scale = 1", TABLE, "give --qd"),
    ] {
        let settings = settings(toml);
        assert!(
            rwsw::check(test, &settings, &source(text, &settings)).unwrap_err().contains(advice),
            "{test}"
        );
    }
}

#[test]
fn multi_wsat_ends_at_steady_state_four_fills_or_eight_hours() {
    let with = |count, ending: &[&str]| {
        [texts(&FILL), minutes("saturation", count, &format!("{BLEND} 4x32")), texts(ending)]
            .concat()
    };
    assert_lines(
        &script(Test::RwswMultiWsat, "wsat.run_to_limit = true", TABLE, steady),
        &with(125, &["steady true in 1..=5", "end SteadyState"]),
    );
    assert_lines(
        &script(Test::RwswMultiWsat, "", TABLE, never_steady),
        &with(480, &["steady false in 12..=16", "end TimeLimit"]),
    );
    // 16 million IOPS of 4 KiB write 3.93 TB a minute.
    let writes = script(Test::RwswMultiWsat, "", "stream,ios\nRND 4K W,1\n", |_, _| 16e6);
    assert_eq!(
        writes[3..],
        [
            minutes("saturation", 2, "RND 4 KiB 0/100 4x32"),
            texts(&["steady false in 1..=1", "end CapacityWritten"])
        ]
        .concat()
    );
    assert!(
        script(Test::RwswMultiWsat, "[rwsw]\nqd_scale = 8", &trace(), steady)[3]
            .ends_with(" 1x8 60 s")
    );
}

#[test]
fn each_stream_saturates_on_its_own_after_idle_time() {
    let expected = [
        texts(&FILL),
        minutes("saturation_stream_1", 125, "RND 4 KiB 100/0 4x32"),
        texts(&["steady true in 1..=5", "idle_stream_2 0: 300 s"]),
        minutes("saturation_stream_2", 125, "SEQ 0.5 KiB 0/100 4x32"),
        texts(&["steady true in 1..=5", "end SequenceDone"]),
    ];
    assert_lines(&script(Test::RwswStreamsWsat, "", TABLE, steady), &expected.concat());
}

#[test]
fn dirth_sweeps_36_points_and_takes_four_histograms() {
    // 2 ms at 64 outstanding, and 8 ms at 256; only 32 × 32 is faster, at 26 ms.
    let iops = |_, step: &Step| match step.threads * step.queue_depth {
        1024 => 40_000.0,
        outstanding => 500.0 * f64::from(outstanding.min(64)),
    };
    let order = "32x32 32x16 16x32 32x8 16x16 8x32 32x4 16x8 8x16 4x32 32x2 16x4 8x8 4x16 2x32 32x1 16x2 8x4 4x8 \
                 2x16 1x32 16x1 8x2 4x4 2x8 1x16 8x1 4x2 2x4 1x8 4x1 2x2 1x4 2x1 1x2 1x1";
    let mut expected = [
        texts(&FILL[..2]),
        minutes("conditioning", 125, "RND+SEQ composite 0/100 4x32"),
        texts(&["steady true in 1..=5"]),
    ]
    .concat();
    for round in 1..=5 {
        // At 0.3 GB of writes a minute, thirty minutes come before a tenth of the capacity.
        expected.extend(vec![format!("round_prewrite {round}: {BLEND} 32x32 60 s"); 30]);
        expected
            .extend(order.split(' ').map(|demand| format!("sweep {round}: {BLEND} {demand} 60 s")));
    }
    expected.push("steady true in 1..=5".into());
    for (point, demand) in [("max", "32x2"), ("min", "1x1"), ("mid_1", "32x1"), ("prime", "32x32")]
    {
        expected.extend(minutes(
            &format!("point_prewrite_{point}"),
            60,
            &format!("{BLEND} {demand}"),
        ));
        expected.push(format!("histogram_{point} 0: {BLEND} {demand} 600 s"));
    }
    expected.push("end SequenceDone".into());
    assert_lines(&script(Test::RwswDirth, "", TABLE, iops), &expected);
}

#[test]
fn prime_is_named_but_not_run_again_where_it_is_max() {
    let records = records(Test::RwswDirth, "", TABLE, TERABYTE, |_, step| {
        1e5 * f64::from(step.threads * step.queue_depth)
    });
    let names_it = |record: &Record| matches!(record, Record::Note(Note::Points(points)) if points[3].part == Part::Prime);
    assert!(records.iter().any(names_it));
    assert!(!lines(&records).iter().any(|line| line.contains("prime")));
}

#[test]
fn small_streams_on_large_sectors_are_a_deviation() {
    let records =
        records(Test::RwswMultiWsat, "", TABLE, Geometry { block_bytes: 4096, ..TERABYTE }, steady);
    let Record::Note(Note::Deviation(deviation)) = &records[0] else { panic!("{:?}", records[0]) };
    assert!(deviation.text.contains("25.0% of the IOs are rounded up"), "{}", deviation.text);
}

#[test]
fn a_timed_replay_is_planned_at_the_length_of_its_capture() {
    let settings =
        settings("time_scale = 0.5\n[rwsw]\ntimed = true\nspeed = 4\nprecondition = 'none'");
    let source = source(&trace(), &settings);
    let procedure =
        |bench: &mut dyn Bench| rwsw::procedure::run(bench, Test::RwswReplay, &settings, &source);
    let plan = Plan::of(&procedure, TERABYTE, Speed::typical_of(&Default::default())).unwrap();
    assert_eq!((plan.seconds.most, plan.bytes_written.most), (60.0, 40 * 16_384));
    assert_eq!(
        (plan.phases[0].phase.clone(), plan.deviations.len()),
        (Phase::TimedReplay.to_string(), 3)
    );
}
