use std::time::Duration;

use drivelab_engine::{Arrivals, Interval, Measurement, Pace, Stop, Stream, Until};
use drivelab_run_record::journal::{IntervalRecord, Phase};
use serde_json::json;

use crate::tests::analysis::*;

/// Steps of one second at each of `depths`, with 1,000 reads per unit of depth.
fn study(depths: &[u32]) -> Run {
    let mut run = Run::empty(Test::Io, "", DRIVE);
    for (number, &depth) in (1..).zip(depths) {
        let label = Label::new(Test::Io, 1, Phase::Study, number);
        let step =
            Step::new(Stream::random(4096, 100.0), 1, depth, Until::time(Duration::from_secs(1)));
        let measurement = Measurement::new(0, totals_at(&step, DRIVE, 1.0), Stop::Time);
        let mut record = StepRecord {
            label,
            step: Some(step),
            measurement,
            ended_at: Timestamp::UNIX_EPOCH,
            members: Vec::new(),
        };
        let depth = u64::from(depth);
        set_latencies(
            &mut record,
            &[(100_000, 900 * depth), (1_000_000 * depth, 100 * depth)],
            &[],
        );
        let mut interval = Interval::default();
        (interval.totals, interval.bands) = (record.measurement.totals, vec![(40, 3), (44, depth)]);
        run.records.extend([
            Record::Interval(IntervalRecord {
                member_latency: Vec::new(),
                began: None,
                label,
                interval,
                members: Vec::new(),
            }),
            Record::Step(Box::new(record)),
        ]);
    }
    run
}

#[test]
fn a_sweep_plots_latency_against_load_in_rising_order() {
    let analysis = study(&[4, 1, 2]).analyse();
    let curve = &xy(section(&analysis, "Workload study"), "Mean latency against IOPS").series[0];
    for (point, expected) in
        curve.points.iter().zip([(1000.0, 0.19), (2000.0, 0.29), (4000.0, 0.49)])
    {
        assert_near(point.0, expected.0);
        assert_near(point.1, expected.1);
    }
    assert_eq!(curve.points.len(), 3);
    assert_near(cell(&analysis.results[0], "3", "99% (µs)").value(), 2000.0);
}

#[test]
fn the_distribution_plots_account_for_every_io() {
    let analysis = study(&[1, 9]).analyse();
    let tails = section(&analysis, "Workload study tails");
    let bins = &xy(tails, "Step 2, QD 9").series[0].points;
    let filled: Vec<_> = bins.windows(2).filter(|pair| pair[0].1 > 0.0).collect();
    assert_eq!(filled.iter().map(|pair| pair[0].1).collect::<Vec<_>>(), [8100.0, 900.0]);
    assert!(filled[1][0].0 <= 9.0 && 9.0 < filled[1][1].0);

    let curve = &xy(tails, "Exceedance: how many IOs are how slow").series[1].points;
    assert_eq!((curve[0].1, curve[curve.len() - 1]), (100.0, (9.0, 10.0)));

    let Plot::HeatMap(map) = &figure(tails, "Latency over time").plot else { panic!() };
    assert_eq!((map.x_edges.as_slice(), map.y_edges[0]), ([0.0, 1.0, 2.0].as_slice(), 0.001024));
    assert_eq!([&map.percents[0], &map.percents[4]], [&[75.0, 25.0], &[25.0, 75.0]]);
}

#[test]
fn the_host_is_named_where_it_is_to_blame() {
    let mut run = study(&[1, 2]);
    let slow = |latency_ns: u64, host_paused_ns: u64| {
        let io = json!({
            "latency_ns": latency_ns, "submitted_ns": 500_000_000, "offset_bytes": 8192, "io_bytes": 4096,
            "direction": "read", "thread": 0, "outstanding_ios": 1, "host_paused_ns": host_paused_ns,
        });
        vec![serde_json::from_value(io).unwrap()]
    };
    run.steps().next().unwrap().measurement.slowest = slow(1_000_000, 0);
    let last = &mut run.steps().last().unwrap().measurement;
    last.slowest = slow(2_000_000, 1_900_000);
    (last.instrument.host_limited, last.instrument.gap_ns) = (true, Some(3_000_000));
    let over = json!([{"threshold_ns": 500_000, "reads": 200, "writes": 0, "trims": 0}]);
    last.over_thresholds = serde_json::from_value(over).unwrap();

    let analysis = run.analyse();
    let tails = section(&analysis, "Workload study tails");
    let slowest = table(tails, "Slowest IOs").text_rows();
    let brief = |row: &[String]| [0, 1, 7].map(|column| row[column].clone());
    assert_eq!(
        [brief(&slowest[1]), brief(&slowest[2])],
        [["1,000", "0.500", "no"], ["2,000", "1.500", "yes"]]
    );
    assert_near(cell(table(tails, "IOs over"), "Step 2, QD 2", "Share (%)").value(), 10.0);
    let titles: Vec<_> = notices(tails).iter().map(|notice| notice.title.as_str()).collect();
    assert_eq!(
        titles,
        ["The host was the limit in 1 of 2 steps", "The longest gap between steps was 3 ms"]
    );
    assert!(
        notices(section(&analysis, "Summary"))
            .iter()
            .any(|n| n.items.concat().contains("was the limit in step"))
    );
}

#[test]
fn a_paced_step_also_shows_latency_from_the_intended_start() {
    let mut run = study(&[1]);
    let step = run.steps().next().unwrap();
    step.step.as_mut().unwrap().pace = Some(Pace::new(1000.0, Arrivals::Fixed));
    let mut late = Distribution::default();
    late.record(900_000_000, 1000, 0);
    step.measurement.latency.from_intended_start = late.pack();
    let analysis = run.analyse();
    let percentiles = table(section(&analysis, "Workload study tails"), "Latency percentiles");
    assert_near(cell(percentiles, "Step 1|reads", "99%").value(), 1000.0);
    assert_near(cell(percentiles, "Step 1|from intended start", "99%").value(), 900_000.0);
}
