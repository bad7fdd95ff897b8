use drivelab_run_record::journal::Phase;

use crate::tests::analysis::*;

fn is_cell(step: &Step, io_bytes: u32, read_percent: f64) -> bool {
    step.workload.io_bytes() == Some(io_bytes) && step.workload.read_percent() == read_percent
}

#[test]
fn the_iops_table_averages_the_window_alone() {
    // Rounds 1 and 2 are twice and thrice too fast, so the window is rounds 3 to 7.
    let analysis = Run::scripted(Test::Iops, "", |label, step| {
        let level =
            4e9 / f64::from(step.workload.max_io_bytes()) + 100.0 * step.workload.read_percent();
        level
            * if label.round < 3 {
                f64::from(4 - label.round)
            } else {
                1.0 + f64::from(label.round) / 100.0
            }
    })
    .analyse();
    let iops = section(&analysis, "IOPS");
    assert_eq!(iops.pages.len(), 6);
    assert_near(cell(table(iops, "IOPS"), "4 KiB", "0/100").value(), 976_562.5 * 1.05);
    assert_near(cell(table(iops, "IOPS"), "1024 KiB", "65/35").value(), (3814.7 + 6500.0) * 1.05);
    assert_near(cell(table(iops, "Throughput"), "64 KiB", "0/100").value(), 4200.0);
    assert_near(analysis.headlines[0].value, 986_562.5 * 1.05);
    assert_eq!(analysis.headlines[0].caveat, None);
    let convergence = xy(iops, "IOPS of 100% random writes in every round");
    assert_eq!((convergence.series.len(), convergence.series[0].points.len()), (8, 7));
    let titles: Vec<_> =
        notices(section(&analysis, "Summary")).iter().map(|n| n.title.clone()).collect();
    assert_eq!(
        titles,
        ["Conforms to PTS-E 1.1: no deviations", "Steady state reached in rounds 3–7"]
    );
}

#[test]
fn the_verification_data_are_those_of_plot_a3() {
    let line = |label: Label, _: &Step| 16_659.425 - 32.143 * f64::from(label.round);
    let analysis = Run::scripted(Test::Iops, "", line).analyse();
    let data = table(section(&analysis, "IOPS"), "Steady state determination data");
    let printed =
        |row: &str| ["Measured", "Allowed", "Result"].map(|c| cell(data, row, c).to_string());
    assert_eq!(printed("Average"), ["16,563.0", "", ""]);
    assert_eq!(printed("Data excursion (maximum − minimum)"), ["128.6", "3,312.6", "Pass"]);
    assert_eq!(printed("Slope excursion of the best linear fit"), ["128.6", "1,656.3", "Pass"]);
    assert_eq!(printed("Correlation coefficient of the fit")[0], "-1.000");
    assert!(data.note.contains("-32.14 × round + 16,659.4"), "{}", data.note);
}

#[test]
fn a_drive_that_never_settles_says_so_beside_its_figures() {
    let swinging =
        |label: Label, _: &Step| if label.round.is_multiple_of(2) { 1000.0 } else { 2000.0 };
    let analysis = Run::scripted(Test::Iops, "", swinging).analyse();
    assert!(
        notices(section(&analysis, "Summary"))
            .iter()
            .any(|n| n.title == "Steady state not reached")
    );
    assert_near(analysis.headlines[0].value, 1600.0);
    assert_eq!(analysis.headlines[0].caveat.as_deref(), Some("not steady"));
    assert!(analysis.results[0].note.contains("rounds 21–25"));
}

#[test]
fn cells_below_the_block_size_are_not_applicable() {
    let geometry = Geometry { block_bytes: 4096, ..DRIVE };
    let analysis = Run::scripted_on(geometry, Test::Iops, "", |_, _| 5000.0).analyse();
    let cells = || analysis.results[0].rows.iter().flatten();
    assert_eq!(cells().filter(|cell| **cell == Cell::NotApplicable).count(), 7);
    assert_eq!(cells().filter_map(Cell::value).filter(|&iops| iops == 5000.0).count(), 49);
    assert_eq!(*cell(&analysis.results[0], "0.5 KiB", "50/50"), Cell::NotApplicable);
}

#[test]
fn throughput_is_decimal_and_kept_apart_by_size() {
    let analysis =
        Run::scripted(Test::Throughput, "", |_, step| 1000.0 + 10.0 * step.workload.read_percent())
            .analyse();
    let rate = |size: &str, mix| {
        cell(table(section(&analysis, &format!("Throughput {size}")), "Throughput"), size, mix)
            .value()
    };
    assert_near(rate("128 KiB", "0/100"), 131.072);
    assert_near(rate("1024 KiB", "100/0"), 2097.152);
}

#[test]
fn latency_is_weighted_and_its_percentiles_come_from_merged_histograms() {
    let mut run = Run::scripted(Test::Latency, "spec = 'pts-2-enterprise'", |_, _| 10_000.0);
    for step in run.steps().filter(|step| step.label.phase == Phase::Loop) {
        let load = step.step.clone().unwrap();
        if is_cell(&load, 4096, 65.0) {
            set_latencies(step, &[(100_000, 65)], &[(20_000, 35)]);
        } else if is_cell(&load, 8192, 100.0) {
            // 2% of round 2 are slow, so the rounds' 99th percentiles would average 1,880 µs.
            let slow = if step.label.round == 2 { 200 } else { 0 };
            let groups = [(100_000, 10_000 - slow), (9_000_000, slow)];
            set_latencies(step, &groups[..if slow > 0 { 2 } else { 1 }], &[]);
        }
    }
    let analysis = run.analyse();
    let latency = section(&analysis, "Latency");
    assert_near(cell(table(latency, "Average"), "4 KiB", "65/35").value(), 0.072);
    assert_near(cell(table(latency, "Maximum"), "4 KiB", "65/35").value(), 0.1);
    assert_near(cell(table(latency, "Maximum"), "8 KiB", "100/0").value(), 9.0);
    assert_eq!(cell(table(latency, "99.999%"), "8 KiB", "100/0").to_string(), "9.000*");
    let percentiles = table(section(&analysis, "Latency tails"), "Latency percentiles");
    let of_reads = |column| cell(percentiles, "RND 8 KiB 100/0|reads", column);
    assert_near(of_reads("99%").value(), 100.0);
    assert_eq!(
        ["Count", "99.9%", "99.99%"].map(|c| of_reads(c).to_string()),
        ["50,000", "9,000", "9,000*"]
    );
    assert_near(cell(percentiles, "RND 4 KiB 65/35|writes", "50%").value(), 20.0);
}

#[test]
fn a_sweep_gives_each_point_its_own_figures_and_labels_the_chosen_ones() {
    let iops =
        |_, step: &Step| f64::from((step.threads * 1000 + step.queue_depth * 100).min(20_000));
    let mut run = Run::scripted(Test::Ecw, "", iops);
    for step in run.steps() {
        let instrument = &mut step.measurement.instrument;
        (instrument.system_cpu_percent, instrument.busy_share) =
            (Some(f64::from(step.label.round)), 0.25);
    }
    let analysis = run.analyse();
    let ecw = section(&analysis, "ECW");
    assert_near(cell(table(ecw, "IOPS"), "TC 6", "QD 8").value(), 6800.0);
    assert_near(cell(table(ecw, "Average response"), "TC 6", "QD 8").value(), 48.0 / 6.8);
    assert_near(cell(table(ecw, "System CPU"), "TC 2", "QD 4").value(), 3.0);
    assert_near(cell(table(ecw, "Polling busy"), "TC 2", "QD 4").value(), 25.0);
    assert_near(cell(table(ecw, "Block size access"), "4 KiB", "Share of IOs (%)").value(), 67.0);
    assert_near(cell(table(ecw, "Access range"), "B", "Share of IOs (%)").value(), 30.0);
    let labels = &xy(ecw, "Average response time against IOPS").labels;
    let max = labels.iter().find(|label| label.text == "MaxIOPS: TC 32 / QD 1").unwrap();
    assert_near(max.at.1, 1.6);
    assert_eq!(labels.len(), 3);
}

#[test]
fn every_plot_of_annex_a_has_data() {
    let iops = |_, step: &Step| f64::from(step.threads * step.queue_depth).sqrt() * 9000.0;
    let mut run = Run::scripted(Test::Pts, "", iops);
    for step in run.steps().filter(|step| step.label.phase == Phase::Histogram) {
        set_latencies(step, &[(90_000, 40)], &[(30_000, 60)]);
    }
    let analysis = run.analyse();
    // Annex A's plots for each test, less those that are tables, and then those added to them.
    let expected = [
        ("IOPS", 5, 0),
        ("Throughput 128 KiB", 4, 0),
        ("Throughput 1024 KiB", 4, 0),
        ("Latency", 5, 0),
        ("WSAT", 4, 4),
        ("HIR", 3, 1),
        ("XSR", 5, 4),
        ("ECW", 14, 2),
        ("DIRTH", 14, 2),
    ];
    for (title, specified, added) in expected {
        let figures: Vec<_> = section(&analysis, title).figures().collect();
        assert_eq!(figures.len(), specified + added, "{title}");
        for figure in figures {
            assert!(
                !matches!(&figure.plot, Plot::Xy(plot) if plot.series.is_empty()),
                "{title}: {}",
                figure.title
            );
        }
    }
}

#[test]
fn profiles_get_their_own_pages_and_say_where_they_come_from() {
    let client = Run::scripted(Test::Iops, "spec = 'pts-c-1.0'", |_, _| 5000.0).analyse();
    assert_eq!(client.results.len(), 4);
    let second = Run::scripted(Test::Iops, "spec = 'pts-2-client'", |_, _| 5000.0).analyse();
    let verified =
        section(&second, "IOPS").tables().filter(|t| t.title.starts_with("Steady state"));
    assert_eq!(verified.count(), 3);
    assert!(notices(section(&second, "Summary"))[0].items[0].contains("second-hand"));
}

#[test]
fn every_field_that_the_operator_states_is_in_the_report() {
    let keys =
        serde_json::to_value(drivelab_run_record::settings::ReportFields::default()).unwrap();
    let keys: Vec<&String> = keys.as_object().unwrap().keys().collect();
    let settings: String = keys.iter().map(|key| format!("report.{key} = '<{key}>'\n")).collect();
    let report = format!("{:?}", Run::scripted(Test::Latency, &settings, |_, _| 1e3).analyse());
    assert!(keys.len() >= 20);
    for key in keys {
        assert!(report.contains(&format!("<{key}>")), "{key}");
    }
}

#[test]
fn a_host_that_stalls_for_seconds_does_not_conform() {
    let verdict = |gap_ms: u64, pause_ms: u64| {
        let mut run = Run::scripted(Test::Latency, "", |_, _| 1e3);
        for step in run.steps().filter(|step| step.label.round >= 3) {
            let instrument = &mut step.measurement.instrument;
            instrument.gap_ns = Some(gap_ms * 1_000_000);
            instrument.longest_pause_ns = pause_ms * 1_000_000;
        }
        let analysis = run.analyse();
        let [pauses, conformance, ..] = &notices(section(&analysis, "Summary"))[..] else {
            panic!()
        };
        assert!(pauses.items[0].starts_with("The host paused"), "{pauses:?}");
        (*conformance).clone()
    };
    assert_eq!(verdict(4999, 4999).title, "Conforms to PTS-E 1.1: no deviations");
    for stalled in [verdict(7000, 0), verdict(0, 7000)] {
        assert_eq!(stalled.title, "Does not conform to PTS-E 1.1: 1 deviation");
        assert!(stalled.items[0].contains("for 7 s in latency, loop round 3"), "{stalled:?}");
    }
}
