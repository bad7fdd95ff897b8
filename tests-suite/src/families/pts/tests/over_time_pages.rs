use drivelab_run_record::journal::{Part, Phase};

use crate::tests::analysis::*;

#[test]
fn saturation_is_plotted_against_time_bytes_and_fills() {
    let falling = |label: Label, _: &Step| if label.round <= 10 { 200_000.0 } else { 50_000.0 };
    let analysis = Run::scripted(Test::Wsat, "", falling).analyse();
    let wsat = section(&analysis, "WSAT");
    let twelfth = |title| xy(wsat, title).series[0].points[11];
    let written_gb = (10.0 * 200_000.0 + 2.0 * 50_000.0) * 60.0 * 4096.0 / 1e9;
    assert_eq!(twelfth("IOPS (linear) against time"), (12.0, 50_000.0));
    assert_near(twelfth("IOPS (log) against total GB written").0, written_gb);
    assert_near(twelfth("IOPS (linear) against drive fills").0, written_gb / 1000.0);
    assert!(xy(wsat, "IOPS (log) against time").y.log);
    assert_eq!([analysis.headlines[0].value, analysis.headlines[1].value], [200_000.0, 50_000.0]);
}

#[test]
fn idle_time_counts_on_the_clock_but_not_in_burst_iops() {
    let analysis = Run::scripted(Test::Hir, "", |label, _| match (label.phase, label.part) {
        (Phase::Burst, Some(Part::WaitState(state))) => 1000.0 + 100.0 * f64::from(state),
        _ => 1000.0,
    })
    .analyse();
    let hir = section(&analysis, "HIR");
    let of_third = |column| cell(table(hir, "Recovery"), "Wait state 3", column).value();
    assert_eq!(
        ["Idle (s)", "Burst IOPS", "Baseline IOPS"].map(of_third),
        [15.0, 1300.0, 1000.0].map(Some)
    );
    assert_near(of_third("Gain (%)"), 30.0);
    // 360 × 10 s of bursts and 30 minutes of baseline come before the second state's first burst.
    let second = &xy(hir, "IOPS of each burst and each return to baseline").series[1];
    assert_eq!(second.points.len(), 360);
    assert_near(second.points[0].0, 90.0 + 5.0 / 60.0);
}

#[test]
fn cross_stimulus_transitions_are_enlarged_around_each_change() {
    let slow_start = |label: Label, _: &Step| {
        if label.part == Some(Part::Group(3)) && label.round == 1 { 100.0 } else { 1000.0 }
    };
    let analysis = Run::scripted(Test::Xsr, "", slow_start).analyse();
    let xsr = section(&analysis, "XSR");
    let lengths = |plot: &XyPlot| plot.series.iter().map(|s| s.points.len()).collect::<Vec<_>>();
    assert_eq!(lengths(xy(xsr, "Throughput of all access groups")), [480, 360, 480]);
    assert_eq!(lengths(xy(xsr, "Throughput of access groups 2 and 3")), [360, 480]);
    let enlarged = xy(xsr, "The transition, enlarged");
    assert_eq!((lengths(enlarged), enlarged.series[1].points[0].0), (vec![20, 60], 481.0));
    let of_last =
        |column| cell(&analysis.results[0], "Group 3: SEQ 1024 KiB 0/100", column).value();
    assert_near(of_last("First"), 104.8576);
    assert_near(of_last("End"), 1048.576);
}

#[test]
fn a_very_long_test_is_thinned_and_keeps_its_one_bad_minute() {
    let dip = |label: Label, _: &Step| {
        if label.round == 7001 { 10.0 } else { 1000.0 + f64::from(label.round % 7) }
    };
    let analysis = Run::scripted(Test::Xsr, "[xsr]\nsequential_time = '200h'", dip).analyse();
    let xsr = section(&analysis, "XSR");
    let points = &xy(xsr, "Throughput of all access groups").series[0].points;
    assert!(points.len() <= 3000);
    assert!(points.iter().any(|&(minute, rate)| minute == 7001.0 && rate < 11.0));
    assert!(figure(xsr, "Throughput of all access groups").note.contains("highest and lowest"));
}
