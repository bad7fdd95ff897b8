use drivelab_run_record::journal::{Cycle, Phase};

use super::*;
use crate::families::pts::deviations::{check_drive, deviations};

fn cycles(records: &[Record]) -> Vec<&Cycle> {
    let cycle = |record| match record {
        &Record::Note(Note::Cycle(ref cycle)) => Some(cycle),
        _ => None,
    };
    records.iter().filter_map(cycle).collect()
}

fn kinds(test: Test, settings: &Settings, geometry: Geometry) -> String {
    let found = deviations(test, settings, geometry).into_iter().map(|deviation| deviation.kind);
    found.collect::<Vec<_>>().join(" ")
}

#[test]
fn pts_is_the_eight_tests_one_after_another() {
    let settings = Settings::default();
    let singles =
        Test::runnable().into_iter().take(8).flat_map(|test| script(test, &settings, steady));
    assert_lines(&script(Test::Pts, &settings, steady), &singles.collect::<Vec<_>>());
}

#[test]
fn the_client_profile_runs_three_tests_for_two_ranges_by_two_amounts() {
    let found = records(Test::Pts, &of_spec(Spec::PtsC10), TERABYTE, steady);
    let mut expected = Vec::new();
    for test in [Test::Iops, Test::Throughput, Test::Latency] {
        for (end, gib) in [(100.0, 8), (100.0, 16), (75.0, 8), (75.0, 16)] {
            expected.push((test, end, gib << 30, 2048));
        }
    }
    let shape = |cycle: &&Cycle| {
        let amount = cycle.range.amount.unwrap();
        (cycle.test, cycle.range.span.end_percent, amount.bytes, amount.segments)
    };
    let cycles = cycles(&found);
    assert_eq!(cycles.iter().map(shape).collect::<Vec<_>>(), expected);
    assert_eq!(cycles[7].variant, "1024 KiB, AR 75%, amount 16 GiB");

    for record in &found {
        if let Record::Step(record) = record {
            let mut range = cycles[record.label.cycle as usize - 1].range;
            range.amount = range.amount.filter(|_| record.label.phase != Phase::Precondition);
            assert_eq!(record.step.as_ref().unwrap().workload.range, range);
        }
    }
    let lines = lines(&found);
    assert_eq!(lines.iter().filter(|line| *line == "cache enabled").count(), 12);
    assert!(lines.contains(&"precondition 0: SEQ 128 KiB 0/100 2x16 2000000000000 bytes".into()));
}

#[test]
fn an_amount_that_does_not_fit_gives_way_to_the_range() {
    let geometry = Geometry { capacity_bytes: 20 << 30, ..TERABYTE };
    let settings = of_spec(Spec::PtsC10);
    let found = records(Test::Latency, &settings, geometry, steady);
    let has_amount: Vec<bool> = cycles(&found).iter().map(|c| c.range.amount.is_some()).collect();
    assert_eq!(has_amount, [true, true, true, false]);
    assert_eq!(kinds(Test::Pts, &settings, geometry), "amount");
}

#[test]
fn pts_2_needs_three_variables_steady_together() {
    let drive = |label: Label, step: &Step| {
        let cell = (step.workload.io_bytes(), step.workload.read_percent() as u32);
        let last_fast_round = match cell {
            (Some(4096), 0) => 1,
            (Some(65_536), 65) => 4,
            (Some(1_048_576), 100) => 2,
            _ => return never_steady(label, step),
        };
        if label.round <= last_fast_round { 5000.0 } else { 1000.0 }
    };
    let found = script(Test::Iops, &of_spec(Spec::Pts2Enterprise), drive);
    assert_ends(&found, &["steady true in 5..=9", "end SteadyState"]);
}

#[test]
fn pts_2_ends_latency_and_six_hours_of_wsat_with_a_histogram() {
    let found = script(Test::Latency, &of_spec(Spec::Pts2Enterprise), steady);
    assert_ends(&found, &["histogram 0: RND 4 KiB 0/100 1x1 1200 s", "end SteadyState"]);

    let found =
        script(Test::Wsat, &toml("spec = 'pts-2-client'\nwsat.workload = 'oltp'"), never_steady);
    assert_eq!(found[1], "cache enabled");
    let last_minute = "saturation 360: RND 8 KiB 65/35 2x16 60 s";
    let histogram = "histogram 0: RND 4 KiB 0/100 2x16 1200 s";
    assert_ends(&found, &[last_minute, "steady false in 8..=12", histogram, "end TimeLimit"]);
}

#[test]
fn every_departure_is_a_deviation_and_nothing_else_is() {
    for &spec in Spec::ALL {
        assert_eq!(kinds(Test::Pts, &of_spec(spec), TERABYTE), "");
    }
    for (text, expected) in [
        ("tc = 1\nqd = 9\nseed = 5\nmax_rounds = 40\nrange = 100\nwrite_cache = false", ""),
        ("time_scale = 2.0", "time_scale"),
        ("max_rounds = 24", "max_rounds"),
        ("write_cache = true", "write_cache"),
        ("spec = 'pts-c-1.0'\nwrite_cache = false", ""),
        ("spec = 'pts-c-1.0'\nrange = 75", "range"),
        ("spec = 'pts-2-client'\nrange = 75\nwsat.workload = 'oltp'", ""),
        ("amount = '8GiB'\nsegments = 64", "amount segments"),
        ("data.compression_ratio = 2", "data_pattern"),
        ("wsat.workload = 'oltp'", "workload"),
        ("xsr.random_time = '5h'", "duration"),
        ("xsr.random_time = '7h'", ""),
        ("ecw.sequential_precondition = true", "preconditioning"),
    ] {
        assert_eq!(kinds(Test::Pts, &toml(text), TERABYTE), expected, "{text}");
    }
    assert_eq!(kinds(Test::Hir, &of_spec(Spec::PtsC10), TERABYTE), "test");
    let client =
        |test, range| kinds(test, &toml(&format!("spec = 'pts-c-1.0'\nrange = {range}")), TERABYTE);
    assert_eq!([client(Test::Wsat, 100), client(Test::Wsat, 75)], ["", "range"]);
    assert_eq!(client(Test::Iops, 100), "range", "its 75% is left out");
    let sectors = Geometry { block_bytes: 4096, ..TERABYTE };
    assert_eq!(kinds(Test::Pts, &Settings::default(), sectors), ["sector_size"; 3].join(" "));
}

#[test]
fn sizes_that_the_drive_cannot_take_are_refused() {
    let blocks = |block_bytes| Geometry { block_bytes, ..TERABYTE };
    let mut drive = drivelab_engine::Identity::default();
    (drive.capacity_bytes, drive.block_bytes) = (TERABYTE.capacity_bytes, 8192);
    assert!(crate::families::deviations(Test::Iops, &Settings::default(), &drive).is_err());
    let half_kib = toml("dirth.block_size = 512");
    assert!(check_drive(Test::Pts, &half_kib, blocks(4096)).is_err());
    assert_eq!(check_drive(Test::Iops, &half_kib, blocks(4096)), Ok(()));
}
