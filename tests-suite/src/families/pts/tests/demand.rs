use drivelab_run_record::journal::Phase;

use super::*;

const SWEEP: &str = "32x32 32x16 16x32 32x8 16x16 8x32 32x6 6x32 32x4 16x8 8x16 4x32 16x6 6x16 \
    32x2 16x4 8x8 4x16 2x32 8x6 6x8 6x6 32x1 16x2 8x4 4x8 2x16 1x32 6x4 4x6 16x1 8x2 4x4 2x8 1x16 \
    6x2 2x6 8x1 4x2 2x4 1x8 6x1 1x6 4x1 2x2 1x4 2x1 1x2 1x1";

/// 1 ms for each IO until 64 are outstanding; more threads are a little faster.
fn saturating(_: Label, step: &Step) -> f64 {
    f64::from((step.threads * step.queue_depth).min(64) * 1000 + step.threads)
}

fn expected(pattern: &str, mix: &str, prewrite_minutes: u32) -> Vec<String> {
    let mut lines = start();
    lines.extend((1..=125).map(|n| format!("conditioning {n}: {pattern} 0/100 32x32 60 s")));
    lines.push("steady true in 1..=5".into());
    for round in 1..=5 {
        let prewrite = format!("round_prewrite {round}: {pattern} 0/100 32x32 60 s");
        lines.extend((0..prewrite_minutes).map(|_| prewrite.clone()));
        let cell = |demand| format!("sweep {round}: {pattern} {mix} {demand} 60 s");
        lines.extend(SWEEP.split(' ').map(cell));
    }
    lines.push("steady true in 1..=5".into());
    // Halfway between 64,032 and 1,001 IOPS is 32,516.5.
    for (point, demand) in [("max", "32x2"), ("min", "1x1"), ("mid_1", "32x1")] {
        let minute = |n| format!("point_prewrite_{point} {n}: {pattern} 0/100 {demand} 60 s");
        lines.extend((1..=60).map(minute));
        lines.push(format!("histogram_{point} 0: {pattern} {mix} {demand} 600 s"));
    }
    lines.push("end SequenceDone".into());
    lines
}

#[test]
fn ecw_conditions_sweeps_and_takes_three_histograms() {
    // Table 13-1 averages 7,818.24 bytes: 30.0 GB a minute, so the five-minute minimum decides.
    let found = script(Test::Ecw, &Settings::default(), saturating);
    assert_lines(&found, &expected("RND composite", "40/60", 5));
}

#[test]
fn dirth_does_the_same_with_8_kib_and_65_percent_reads() {
    // 31.47 GB a minute passes a tenth of 4 TB in the 13th.
    let geometry = Geometry { capacity_bytes: 4_000_000_000_000, ..TERABYTE };
    let found = lines(&records(Test::Dirth, &Settings::default(), geometry, saturating));
    assert_lines(&found, &expected("RND 8 KiB", "65/35", 13));
}

#[test]
fn a_slow_unsteady_drive_gets_25_sweeps_with_30_minutes_before_each() {
    let found = script(Test::Dirth, &Settings::default(), never_steady);
    let count = |start: &str| found.iter().filter(|line| line.starts_with(start)).count();
    assert_eq!([count("round_prewrite"), count("sweep")], [25 * 30, 25 * 49]);
    assert_eq!([count("steady false in 21..=25"), count("histogram")], [2, 3]);
}

#[test]
fn points_come_from_the_measurement_window_alone() {
    // In round 1 the drive is at its best at 2x2, which is no part of the window 2 to 6.
    let drive = |label: Label, step: &Step| match (label.phase, label.round, step.threads) {
        (Phase::Sweep, 1, 2 | 32) => 9e6,
        _ => saturating(label, step),
    };
    let found = script(Test::Dirth, &Settings::default(), drive);
    assert!(found.contains(&"steady true in 2..=6".into()));
    assert!(found.contains(&"histogram_max 0: RND 8 KiB 65/35 32x2 600 s".into()));
}

#[test]
fn the_operator_chooses_the_pattern_the_points_and_preconditioning() {
    let settings = toml(
        "[dirth]\nblock_size = '16k'\nread_percent = 70\nsequential_precondition = true\n\
         max_point = { tc = 8, qd = 6 }\nmid_points = [{ tc = 2, qd = 2 }, { tc = 4, qd = 4 }]",
    );
    let found = script(Test::Dirth, &settings, saturating);
    assert_eq!(found[2], "precondition 0: SEQ 128 KiB 0/100 32x32 2 passes");
    let histograms: Vec<&String> = found.iter().filter(|l| l.starts_with("histogram")).collect();
    let expected = [("max", "8x6"), ("min", "1x1"), ("mid_1", "2x2"), ("mid_2", "4x4")]
        .map(|(point, demand)| format!("histogram_{point} 0: RND 16 KiB 70/30 {demand} 600 s"));
    assert_eq!(histograms, expected.each_ref());
}
