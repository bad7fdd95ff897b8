//! The RWSW pages, on the four-minute trace of the procedures' tests.

use drivelab_run_record::journal::Phase;

use crate::families::rwsw::tests::{settings, source, trace};
use crate::tests::analysis::*;

fn analysed(
    test: Test,
    toml: &str,
    iops: impl Fn(Label, &Step) -> f64,
    change: impl FnOnce(&mut Run),
) -> Analysis {
    analysed_on(&trace(), test, toml, iops, change)
}

fn analysed_on(
    trace: &str,
    test: Test,
    toml: &str,
    iops: impl Fn(Label, &Step) -> f64,
    change: impl FnOnce(&mut Run),
) -> Analysis {
    let mut run = Run::empty(test, "", DRIVE);
    run.header.settings = settings(toml);
    let source = source(trace, &run.header.settings);
    if test != Test::RwswSelf {
        let answer = |label, step: &Step| totals_at(step, DRIVE, iops(label, step));
        let mut bench = Scripted::new(DRIVE, answer, |record| run.records.push(record));
        crate::families::rwsw::procedure::run(&mut bench, test, &run.header.settings, &source)
            .unwrap();
    }
    run.end(Ending::Complete);
    change(&mut run);
    analyse_records(
        &run.header,
        Some(&source),
        run.records.iter().cloned().map(Ok),
        drivelab_run_record::power::Meter::new(&run.header, None),
        Timestamp::UNIX_EPOCH,
    )
    .unwrap()
}

#[track_caller]
fn values(plot: &XyPlot, name: &str) -> Vec<f64> {
    let series = plot.series.iter().find(|series| series.name == name).expect(name);
    series.points.iter().map(|point| (point.1 * 1e3).round() / 1e3).collect()
}

#[track_caller]
fn field(section: &Section, name: &str) -> String {
    let fields = section
        .blocks()
        .filter_map(|block| if let Block::Fields(it) = block { Some(&it.fields) } else { None });
    fields.flatten().find(|field| field.name == name).expect(name).value.clone()
}

#[test]
fn the_self_test_presents_the_applied_streams_of_the_capture() {
    let analysis =
        analysed(Test::RwswSelf, "[rwsw.capture]\nclass = 'Web portal'", |_, _| 0.0, |_| {});
    let pages = section(&analysis, "Self-Test");
    assert_eq!(
        [field(pages, "Type or class"), field(pages, "Date of capture")],
        ["Web portal", "2020-09-13 12:26 UTC"]
    );
    assert_eq!(field(pages, "Duration and resolution"), "4 min in 4 steps of 1 min");
    assert_near(
        cell(table(pages, "Applied Test Workload"), "SEQ 16K W", "Applied (%)").value(),
        100.0 * 39.0 / 198.0,
    );
    let averages = table(pages, "Averages");
    assert_near(cell(averages, "Applied streams", "IOPS").value(), 198.0 / 240.0);
    assert_near(
        cell(averages, "Applied streams", "ART (ms)").value(),
        (150_000.0 + 39.0 + 99.0) / 198.0,
    );
    assert_near(cell(averages, "All streams", "IOPS").value(), 200.0 / 240.0);

    assert_eq!(values(xy(pages, "IOPS against time"), "Target server"), [1.65, 0.0, 0.0, 1.65]);
    assert_eq!(
        values(xy(pages, "IO streams by quantity of IOs"), "RND 4K R"),
        [60.0, 0.0, 0.0, 99.0, 99.0]
    );
    assert_eq!(values(xy(pages, "Probability of IO streams"), "SEQ 16K W")[0], 39.394);
    assert_eq!(
        values(xy(pages, "Throughput and queue depth against time"), "Average QD"),
        [2.501, 0.0, 0.0, 0.002]
    );
    let Plot::HeatMap(hits) = &figure(pages, "Where the IOs of device 0 start").plot else {
        panic!()
    };
    assert_eq!(
        (hits.percents[0].as_slice(), hits.percents.last().unwrap()[2]),
        (&[50.0, 0.0, 0.0, 49.5][..], 0.5)
    );
}

#[test]
fn a_scaled_replay_lies_beside_the_server_in_the_time_of_the_capture() {
    let analysis = analysed(
        Test::RwswReplay,
        "time_scale = 0.1",
        |_, step| 1000.0 * f64::from(step.queue_depth),
        |_| {},
    );
    let pages = section(&analysis, "Replay");
    let plot = xy(pages, "IOPS against time, beside the server");
    assert_eq!(values(plot, "Drive under test"), [3000.0, 0.0, 0.0, 1000.0]);
    assert!(plot.series.iter().all(|series| series.points[3].0 == 210.0));
    assert_eq!(
        values(xy(pages, "Throughput and queue depth against time"), "Set QD"),
        [3.0, 0.0, 0.0, 1.0]
    );
    let averages = table(pages, "Averages");
    assert_near(cell(averages, "Drive under test", "IOPS").value(), 1000.0);
    assert_near(cell(averages, "Original server", "MRT (ms)").value(), 2500.0);
    assert_eq!(
        [field(pages, "Demand intensity"), field(pages, "Replay steps")],
        ["Native", "4 of 6 s, 2 of them idle"]
    );
}

#[test]
fn a_timed_replay_that_ends_early_lies_beside_that_part_of_the_capture() {
    let toml = "quick = true\n[rwsw]\ntimed = true\nprecondition = 'none'";
    let served = |reads: u64| {
        let analysis = analysed(
            Test::RwswReplay,
            toml,
            |_, _| 1.0,
            |run| {
                run.steps().for_each(|step| step.measurement.totals.read.ios = reads);
            },
        );
        table(section(&analysis, "Replay"), "Averages").clone()
    };
    // The first minute has 60 reads of 2.5 s and 40 writes of 1 ms.
    let whole_step = served(60);
    assert_near(cell(&whole_step, "Original server", "IOPS").value(), 100.0 / 60.0);
    assert_near(cell(&whole_step, "Original server", "ART (ms)").value(), 1500.4);
    assert!(whole_step.note.contains("the same requests"));
    assert!(served(10).note.contains("the first 50 of the server's 100"));
}

#[test]
fn steady_state_values_come_from_the_tracked_minutes_or_are_marked() {
    let iops = |label: Label, step: &Step| match (step.workload.read_percent(), label.round % 31) {
        (100.0, 1) => 5000.0,
        (100.0, _) => 1000.0,
        _ => f64::from(label.round + 1),
    };
    let tail = |run: &mut Run| {
        let minute = run
            .steps()
            .find(|step| step.label.phase == Phase::Saturation && step.label.round == 63)
            .unwrap();
        set_latencies(minute, &[(100_000, 299_990), (7_000_000, 10)], &[]);
    };
    let analysis = analysed(Test::RwswStreamsWsat, "", iops, tail);
    let pages = section(&analysis, "Streams WSAT");
    let steady = table(pages, "Steady state values");
    assert_near(cell(steady, "RND 4K R", "IOPS").value(), 5000.0);
    assert_near(cell(steady, "SEQ 16K W †", "IOPS").value(), 479.0);
    assert_eq!(
        analysis.headlines.iter().map(|it| it.caveat.as_deref()).collect::<Vec<_>>(),
        [None, Some("not steady")]
    );
    assert_near(values(xy(pages, "Latency against time"), "5 9s")[62], 7.0);
    assert_eq!(pages.figures().filter(|figure| figure.title == "Measurement window").count(), 2);
}

#[test]
fn dirth_compares_the_confidence_levels_of_its_four_points() {
    let iops = |_, step: &Step| f64::from(step.threads * step.queue_depth).sqrt() * 2000.0;
    let tails = |run: &mut Run| {
        for step in run.steps().filter(|step| step.label.phase == Phase::Histogram) {
            set_latencies(step, &[(1_000_000, 995_000), (2_000_000, 4950), (9_000_000, 50)], &[]);
        }
    };
    let analysis = analysed(Test::RwswDirth, "", iops, tails);
    let pages = section(&analysis, "RWSW DIRTH");
    let plot = xy(pages, "Response time at each confidence level");
    let names: Vec<_> = plot.series.iter().map(|series| series.name.as_str()).collect();
    assert_eq!(
        names,
        [
            "MinIOPS, TC 1 / QD 1",
            "MidIOPS, TC 16 / QD 1",
            "MaxIOPS, TC 32 / QD 2",
            "MaxIOPS prime, TC 32 / QD 32"
        ]
    );
    values(plot, names[3])
        .into_iter()
        .zip([1.0, 1.0, 2.0, 2.0, 9.0])
        .for_each(|(found, due)| assert_near(found, due));
    assert_near(cell(table(pages, "Figures by total"), "256|8|32", "ART (ms)").value(), 8.0);
    assert_eq!(values(xy(pages, "IOPS of every step"), "Demand variation").len(), 5 * 36);
}

#[test]
fn a_line_that_the_capture_skipped_is_one_caution_in_every_test() {
    let damaged = trace() + "1600000239.9990,oops,R,0,0,4096\n";
    for test in [Test::RwswSelf, Test::RwswMultiWsat, Test::RwswReplay] {
        let toml = "[rwsw]\nprecondition = 'dirth'";
        let cautions = analysed_on(&damaged, test, toml, |_, _| 1000.0, |_| {}).cautions;
        assert_eq!(cautions.iter().filter(|it| it.contains("skipped 1 line")).count(), 1, "{test}");
    }
}
