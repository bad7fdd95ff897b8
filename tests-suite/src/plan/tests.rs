use drivelab_run_record::Settings;

use super::*;
use crate::Bench;
use crate::families::pts;

const DRIVE: Geometry = Geometry { capacity_bytes: 1_000_000_000_000, block_bytes: 512 };

/// At this speed twice the capacity takes 2,000 s.
fn plan(test: Test) -> Plan {
    let procedure = |bench: &mut dyn Bench| pts::run(bench, test, &Settings::default());
    Plan::of(&procedure, DRIVE, Speed { mb_per_s: 1000.0, iops: 100_000.0 }).unwrap()
}

fn minutes(plan: &Plan, less_seconds: f64) -> [u32; 2] {
    [plan.seconds.least, plan.seconds.most].map(|s| ((s - less_seconds) / 60.0).round() as u32)
}

#[test]
fn the_least_and_most_time_follow_from_the_specification() {
    assert_eq!(minutes(&plan(Test::Iops), 2000.0), [5 * 56, 25 * 56]);
    assert_eq!(minutes(&plan(Test::Throughput), 4000.0), [2 * 5 * 2, 2 * 25 * 2]);
    assert_eq!(minutes(&plan(Test::Latency), 2000.0), [5 * 9, 25 * 9]);
    assert_eq!(minutes(&plan(Test::Wsat), 0.0), [125, 24 * 60]);
    let waits = 360 * (10 + 15 + 20 + 30 + 55) / 60 + 5 * 30;
    assert_eq!(minutes(&plan(Test::Hir), 0.0), [125 + waits, 745 + waits]);
    assert_eq!(minutes(&plan(Test::Xsr), 0.0), [22 * 60; 2]);
    let dirth = [125 + 5 * (5 + 49) + 3 * 70, 745 + 25 * (30 + 49) + 3 * 70];
    assert_eq!(minutes(&plan(Test::Dirth), 0.0), dirth);
}

#[test]
fn writes_are_the_fixed_part_and_the_rest_at_the_assumed_speed() {
    let plan = plan(Test::Throughput);
    assert_eq!((plan.purges, plan.fixed_bytes_written), (2, 4_000_000_000_000));
    let minute_bytes = 60_000_000_000;
    let expected = [10, 50].map(|minutes| 4_000_000_000_000 + minutes * minute_bytes);
    assert_eq!([plan.bytes_written.least, plan.bytes_written.most], expected);
}

#[test]
fn time_left_counts_down_and_then_waits_for_steady_state() {
    let timeline = plan(Test::Latency).timeline;
    let at = |round| {
        let left = timeline.at(Label::new(Test::Latency, 1, Phase::Loop, round));
        left.map(|(own_s, later_s)| [own_s, later_s].map(|seconds| (seconds / 60.0).round()))
    };
    assert_eq!([at(1), at(5), at(9)], [Some([9.0, 36.0]), Some([9.0, 0.0]), Some([9.0, 0.0])]);
    assert_eq!(timeline.at(Label::new(Test::Latency, 1, Phase::Histogram, 0)), None);
}

#[test]
fn an_emerald_sweep_is_planned_with_the_draining_of_its_queues() {
    let mut settings = Settings::default();
    crate::families::complete(&mut settings, Test::Emerald, false);
    let planned = |iops| {
        let procedure =
            |bench: &mut dyn Bench| crate::families::run(bench, Test::Emerald, &settings, None);
        let plan = Plan::of(&procedure, DRIVE, Speed { mb_per_s: 2000.0, iops }).unwrap();
        let seconds = ["sweep_random_read", "warm_up_random_read"].map(|name| {
            let phase = plan.phases.iter().find(|phase| phase.phase == name);
            phase.map(|phase| [phase.seconds.least, phase.seconds.most].map(f64::round))
        });
        (seconds, plan.likely_deviations.len())
    };
    // The thread counts sum to 215 and the depths to 391, so 84,065 IOs drain after 495 s of load.
    assert_eq!(planned(1000.0), ([Some([579.0; 2]), Some([21.0; 2])], 0));
    assert_eq!(planned(200.0), ([Some([915.0; 2]), None], 3));
}
