use std::collections::HashSet;

use super::*;

fn is_cell(step: &Step, io_bytes: u32, read_percent: f64) -> bool {
    step.workload.io_bytes() == Some(io_bytes) && step.workload.read_percent() == read_percent
}

/// Only the tracked cell ever settles: after falling for `falling` rounds.
fn settles(io_bytes: u32, falling: u32) -> impl Fn(Label, &Step) -> f64 {
    move |label, step| match is_cell(step, io_bytes, 0.0) {
        true if label.round <= falling => 5000.0,
        true => 1000.0,
        false => never_steady(label, step),
    }
}

#[test]
fn iops_runs_56_cells_a_round_until_4_kib_writes_are_steady() {
    let mut expected = start();
    expected.push("precondition 0: SEQ 128 KiB 0/100 4x32 2 passes".into());
    for round in 1..=8 {
        for mix in ["100/0", "95/5", "65/35", "50/50", "35/65", "5/95", "0/100"] {
            for size in ["1024", "128", "64", "32", "16", "8", "4", "0.5"] {
                expected.push(format!("loop {round}: RND {size} KiB {mix} 4x32 60 s"));
            }
        }
    }
    expected.extend(["steady true in 4..=8".into(), "end SteadyState".into()]);
    assert_lines(&script(Test::Iops, &Settings::default(), settles(4096, 3)), &expected);
}

#[test]
fn a_drive_that_never_settles_gets_25_rounds_and_is_told_so() {
    for (test, cells) in [(Test::Iops, 56), (Test::Latency, 9), (Test::Throughput, 2 * 2)] {
        let found = script(test, &Settings::default(), never_steady);
        assert_eq!(found.iter().filter(|line| line.starts_with("loop")).count(), 25 * cells);
        assert_ends(&found, &["steady false in 21..=25", "end RoundLimit"]);
    }
    let found = script(Test::Iops, &toml("max_rounds = 3"), steady);
    assert_ends(&found, &["steady false in 1..=3", "end RoundLimit"]);
}

#[test]
fn throughput_purges_and_preconditions_for_each_size() {
    let mut expected = Vec::new();
    for (size, rounds) in [(128, 7), (1024, 5)] {
        expected.extend(start());
        expected.push("precondition 0: SEQ 128 KiB 0/100 1x32 2 passes".into());
        for round in 1..=rounds {
            for mix in ["100/0", "0/100"] {
                expected.push(format!("loop {round}: SEQ {size} KiB {mix} 1x32 60 s"));
            }
        }
        expected.push(format!("steady true in {}..={rounds}", rounds - 4));
        expected.push("end SteadyState".into());
    }
    let drive = |label: Label, step: &Step| match label.cycle {
        1 => settles(128 << 10, 2)(label, step),
        _ => settles(1 << 20, 0)(label, step),
    };
    assert_lines(&script(Test::Throughput, &Settings::default(), drive), &expected);

    let found =
        script(Test::Throughput, &toml("throughput.precondition_with_test_size = true"), steady);
    assert!(found.contains(&"precondition 0: SEQ 1024 KiB 0/100 1x32 2 passes".into()));
}

#[test]
fn latency_keeps_to_one_io_whatever_the_operator_chose() {
    let mut expected = start();
    expected.push("precondition 0: SEQ 128 KiB 0/100 1x1 2 passes".into());
    for round in 1..=6 {
        for mix in ["100/0", "65/35", "0/100"] {
            for size in ["8", "4", "0.5"] {
                expected.push(format!("loop {round}: RND {size} KiB {mix} 1x1 60 s"));
            }
        }
    }
    expected.extend(["steady true in 2..=6".into(), "end SteadyState".into()]);
    let found = records(Test::Latency, &toml("tc = 8\nqd = 8"), TERABYTE, settles(4096, 1));
    assert_lines(&lines(&found), &expected);
    let Record::Note(Note::Steady(verdict)) = &found[found.len() - 2] else { panic!() };
    assert_eq!(verdict.tracked[0].values, [0.2, 1.0, 1.0, 1.0, 1.0, 1.0], "milliseconds");
}

#[test]
fn on_4_kib_sectors_49_of_56_cells_run() {
    let geometry = Geometry { block_bytes: 4096, ..TERABYTE };
    let found = lines(&records(Test::Iops, &Settings::default(), geometry, steady));
    assert_eq!(found.iter().filter(|line| line.starts_with("loop 1:")).count(), 49);
    assert!(!found.iter().any(|line| line.contains("0.5 KiB")));
}

#[test]
fn a_test_s_own_demand_wins_and_time_is_scaled() {
    let found =
        script(Test::Iops, &toml("tc = 8\nqd = 2\ntime_scale = 0.002\niops.qd = 5"), steady);
    assert_eq!(found[2], "precondition 0: SEQ 128 KiB 0/100 8x5 2 passes");
    assert_eq!(found[3], "loop 1: RND 1024 KiB 100/0 8x5 0.12 s");
}

#[test]
fn no_two_steps_share_a_seed_even_between_runs() {
    let mut seeds = HashSet::new();
    for settings in [toml("seed = 1"), toml("seed = 2")] {
        for record in records(Test::Pts, &settings, TERABYTE, steady) {
            if let Record::Step(record) = record {
                assert!(record.step.is_none_or(|step| seeds.insert(step.seed)));
            }
        }
    }
    assert!(seeds.len() > 10_000);
}

#[test]
fn a_limit_on_preconditioning_is_a_deviation_only_if_it_takes_effect() {
    let deviations = |limit: &str| {
        let settings = toml(&format!("precondition_limit = '{limit}'"));
        let found = records(Test::Latency, &settings, TERABYTE, steady);
        found.iter().filter(|record| matches!(record, Record::Note(Note::Deviation(_)))).count()
    };
    // At 1,000 IOPS of 128 KiB, 2 TB take 4.24 hours.
    assert_eq!([deviations("4h"), deviations("5h")], [1, 0]);
}
