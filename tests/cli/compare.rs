//! `drivelab compare`, on scripted runs whose truth is known and on simulated drives.

use std::fs;
use std::path::Path;

use drivelab_engine::Step;
use drivelab_run_record::journal::Label;
use drivelab_run_record::{Settings, Test};
use drivelab_suite::scripted_run::write_run;
use drivelab_suite::{Geometry, scripted};
use quick_xml::events::Event;
use serde_json::{Value, json};
use tempfile::tempdir;

use crate::support::{drivelab_command, drivelab_in, read_json, run};

const DRIVE: Geometry = Geometry { capacity_bytes: 1 << 40, block_bytes: 512 };
/// Of each round, in turn. They average 1, with a standard deviation of 0.158%.
const WOBBLE: [f64; 5] = [0.998, 1.002, 1.0, 0.999, 1.001];
const READS: &str = "RND 4 KiB 100/0, TC 1 / QD 1";

/// Writes a run of `test` whose steps go at `iops`, give or take the wobble.
pub fn script(folder: &Path, test: Test, iops: impl Fn(Label, &Step) -> f64) {
    write_run(folder, test, &Settings::default(), DRIVE, |label, step| {
        scripted::totals_at(step, DRIVE, iops(label, step) * WOBBLE[label.round as usize % 5])
    })
    .unwrap();
}

/// Leaves the journal as a kill would, `lines` before its end.
pub fn cut(folder: &Path, lines: usize) {
    let journal = fs::read_to_string(folder.join("journal.jsonl")).unwrap();
    let kept: String =
        journal.split_inclusive('\n').take(journal.lines().count() - lines).collect();
    fs::write(folder.join("journal.jsonl"), kept).unwrap();
}

fn is_small_read(step: &Step) -> bool {
    step.workload.io_bytes() == Some(4096) && step.workload.read_percent() == 100.0
}

pub fn changes(verdict: &Value) -> impl Iterator<Item = &Value> {
    verdict["contrasts"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|one| one["changes"].as_array().unwrap())
}

pub fn change<'a>(verdict: &'a Value, cell: &str, metric: &str) -> &'a Value {
    changes(verdict).find(|one| one["cell"] == cell && one["metric"] == metric).unwrap()
}

pub fn assert_near(value: &Value, expected: f64, within: f64) {
    assert!((value.as_f64().unwrap() - expected).abs() <= within, "{value} is not {expected}");
}

#[test]
fn one_slower_cell_is_found_with_its_interval_in_every_output() {
    let dir = tempdir().unwrap();
    script(&dir.path().join("old"), Test::Latency, |_, _| 1e4);
    script(
        &dir.path().join("new"),
        Test::Latency,
        |_, step| if is_small_read(step) { 8e3 } else { 1e4 },
    );
    let ran = drivelab_in(&dir, "compare old new --out v");
    ran.exits(1).prints("REGRESSION").prints("-20.0% worse").prints("+25.0% worse");

    let verdict = read_json(dir.path().join("v/verdict.json"));
    assert_eq!(verdict, drivelab_in(&dir, "compare old new --json").exits(1).json());
    assert_eq!((&verdict["outcome"], &verdict["warnings"]), (&json!("regression"), &json!([])));
    assert!(changes(&verdict).all(|one| one["verdict"] != "worse" || one["cell"] == READS));
    let rate = change(&verdict, READS, "rate");
    assert_near(&rate["base"], 1e4, 0.1);
    assert_near(&rate["change_percent"], -20.0, 1e-3);
    // The error of the ratio is 0.158% × √(2/5) = 0.1%. Student's t for 8 degrees of freedom and
    // 0.05 / 69 is 5.304, so the interval is 0.8 × (1 ± 0.530%).
    assert_eq!(verdict["judged"], 69);
    assert_near(&rate["interval_percent"][0], -20.423, 0.003);
    assert_near(&rate["interval_percent"][1], -19.575, 0.003);
    // A round has 600,000 IOs, of which only 6 lie beyond this percentile.
    assert_eq!(change(&verdict, READS, "p99.999")["verdict"], "too_few_samples");

    let file = |name: &str| fs::read_to_string(dir.path().join("v").join(name)).unwrap();
    assert!(file("verdict.md").contains("| **-20.0% worse** |"), "{}", file("verdict.md"));
    assert!(file("verdict.xml").contains(r#"tests="10" failures="2""#), "{}", file("verdict.xml"));
    assert!(file("verdict.html").contains("toned alarm\">-20.0% worse"));

    drivelab_in(&dir, "compare new old").succeeds().prints("No regression").prints("+25.0% better");
    drivelab_in(&dir, "compare old new --threshold 30%").succeeds();
    drivelab_in(&dir, "compare old new --threshold nan").exits(2).says("percentage");
}

#[test]
fn noise_is_no_regression_and_no_proof() {
    let dir = tempdir().unwrap();
    script(&dir.path().join("old"), Test::Latency, |_, _| 1e4);
    script(&dir.path().join("new"), Test::Latency, |label, _| {
        9300.0 + 700.0 * f64::from(label.round % 2) - 350.0
    });
    let verdict = drivelab_in(&dir, "compare old new --json").succeeds().json();
    assert_eq!(change(&verdict, READS, "rate")["verdict"], "too_noisy");
    assert_eq!(verdict["outcome"], "inconclusive");
    drivelab_in(&dir, "compare old new --strict").exits(1).prints("INCONCLUSIVE");
}

#[test]
fn partial_unsteady_and_unlike_runs_are_said() {
    let dir = tempdir().unwrap();
    for (name, lines) in [("old", 0), ("killed", 4), ("early", 47)] {
        script(&dir.path().join(name), Test::Latency, |_, _| 1e4);
        cut(&dir.path().join(name), lines);
    }
    script(&dir.path().join("rising"), Test::Latency, |label, _| {
        1e4 * 1.1f64.powi(label.round as i32)
    });
    script(&dir.path().join("other"), Test::Throughput, |_, _| 1e3);

    drivelab_in(&dir, "compare old killed")
        .exits(1)
        .prints("INCOMPLETE")
        .prints("killed is partial");
    drivelab_in(&dir, "compare old killed --allow-partial").succeeds().prints("(incomplete)");
    drivelab_in(&dir, "compare old early").exits(1).prints("early lacks");
    drivelab_in(&dir, "compare old rising")
        .succeeds()
        .prints("(not steady)")
        .says("Steady state was not reached");
    drivelab_in(&dir, "compare old rising --strict").exits(1);
    drivelab_in(&dir, "compare old other").exits(2).says("compare runs of the same test");
    drivelab_in(&dir, "compare old nowhere").exits(2).says("nowhere holds no run");
    drivelab_in(&dir, "compare old,./old killed").exits(2).says("the same run");
    drivelab_in(&dir, "compare old old").succeeds().says("the same run").prints("with itself");
    drivelab_in(&dir, "compare old old --strict").exits(1);
}

#[test]
fn several_runs_a_side_show_what_rounds_cannot() {
    let dir = tempdir().unwrap();
    for (name, iops) in
        [("a/1", 9e3), ("a/2", 1e4), ("a/3", 11e3), ("b1", 8.4e3), ("b2", 9.3e3), ("b3", 10.2e3)]
    {
        script(&dir.path().join(name), Test::Latency, |_, _| iops);
    }
    drivelab_in(&dir, "compare a/2 b2").exits(1);
    let verdict = drivelab_in(&dir, "compare a b1,b2,b3 --json").succeeds().json();
    let rate = change(&verdict, READS, "rate");
    assert_eq!((&rate["verdict"], &rate["samples"]), (&json!("too_noisy"), &json!("runs")));
    assert_near(&rate["change_percent"], -7.0, 1e-3);
    let listed = drivelab_in(&dir, "compare --base a/1 a/2 a/3 --new b1 b2 b3 --json").json();
    assert_eq!(change(&listed, READS, "rate"), rate);
}

#[test]
fn three_sides_give_a_trend_or_a_ranking() {
    let dir = tempdir().unwrap();
    for (name, iops) in [("v1", 1e4), ("v2", 9.7e3), ("v3", 9.4e3)] {
        script(&dir.path().join(name), Test::Latency, |_, _| iops);
    }
    // No one version lost 5%, but the two together did.
    drivelab_in(&dir, "compare v2 v3").succeeds();
    let trend = drivelab_in(&dir, "compare v1 v2 v3 --json").exits(1).json();
    assert_eq!(trend["mode"], "trend");
    let ranking = drivelab_in(&dir, "compare v2 v3 v1 --rank --json").succeeds().json();
    assert_eq!([0, 1, 2].map(|side| ranking["sides"][side]["rank"].clone()), [2, 3, 1]);
    assert_near(&ranking["sides"][2]["rate_percent"], 1e6 / 9.7e3, 1e-3);
    assert_near(&trend["sides"][2]["mean_percent"], 1e6 / 9.4e3, 1e-2);
}

#[test]
fn every_pts_test_has_cells_and_a_shared_course_is_no_noise() {
    let dir = tempdir().unwrap();
    for (name, speed) in [("old", 1.0), ("new", 0.9)] {
        script(&dir.path().join(name), Test::Xsr, |label, _| {
            speed * (1e3 + 10.0 * f64::from(label.round))
        });
    }
    let verdict = drivelab_in(&dir, "compare old new --json").exits(1).json();
    assert_eq!(change(&verdict, "Stimulus, access group 2", "rate")["verdict"], "worse");

    script(&dir.path().join("all"), Test::Pts, |_, _| 1e4);
    let verdict = drivelab_in(&dir, "compare all all --json").succeeds().json();
    let cells = |test: &str| {
        changes(&verdict).filter(|one| one["test"] == test && one["metric"] == "rate").count()
    };
    let tests = ["IOPS", "Throughput 128 KiB", "Latency", "WSAT", "HIR", "XSR"];
    assert_eq!(tests.map(cells), [56, 2, 9, 1, 5, 3]);
    assert!(cells("ECW") > 49 && cells("DIRTH") > 49);
}

#[test]
fn single_steps_are_judged_by_their_intervals_and_names_stay_text() {
    const NAME: &str = "<b>&\"|*\x1b[2J";
    let dir = tempdir().unwrap();
    let io = "io --qd 1,2 --time 500ms --interval 50ms --target sim:enterprise,capacity=64MiB";
    drivelab_in(&dir, &format!("{io} --out old")).succeeds();
    drivelab_in(&dir, &format!("{io},slowdown=1.2,seed=1 --latency-thresholds 1ms --out {NAME}"))
        .succeeds();
    let ran =
        run(drivelab_command().current_dir(&dir).args(["compare", "old", NAME, "--out", "v"]));
    ran.exits(1).prints("(simulated)").says("setting engine.latency_thresholds differs");
    assert!(!ran.to_string().contains('\x1b'), "{ran}");
    let verdict = read_json(dir.path().join("v/verdict.json"));
    assert_eq!(change(&verdict, READS, "mean")["verdict"], "worse");
    assert_eq!(change(&verdict, READS, "p99.99")["verdict"], "too_few_samples");

    let file = |name: &str| fs::read_to_string(dir.path().join("v").join(name)).unwrap();
    assert!(file("verdict.md").contains("\\<b\\>\\&\"\\|\\*\u{fffd}\\[2J"));
    assert!(!file("verdict.html").contains("<b>&\"|"));
    let xml = file("verdict.xml");
    let (mut reader, mut elements) = (quick_xml::Reader::from_str(&xml), 0);
    loop {
        match reader.read_event().unwrap() {
            Event::Start(_) => elements += 1,
            Event::Eof => break,
            _ => {}
        }
    }
    // The two outer ones, and a failure in each of three cases.
    assert_eq!(elements, 8, "{xml}");
    assert!(xml.contains("&#60;b&#62;&#38;&#34;|*\u{fffd}[2J"), "{xml}");

    drivelab_in(&dir, "io --qd 4 --time 10ms --target sim:hdd --out deep").succeeds();
    drivelab_in(&dir, "compare old deep").exits(2).says("no measured load in common");
}

#[test]
fn emerald_is_judged_by_its_measurement_intervals() {
    let dir = tempdir().unwrap();
    for (name, iops) in
        [("old/1", 99_990.0), ("old/2", 100_010.0), ("new/1", 89_990.0), ("new/2", 90_010.0)]
    {
        script(&dir.path().join(name), Test::Emerald, |_, _| iops);
    }
    let verdict = drivelab_in(&dir, "compare old new --json").exits(1).json();
    let rates: Vec<_> = changes(&verdict).filter(|one| one["metric"] == "rate").collect();
    assert_eq!(rates.len(), 5, "{verdict}");
    rates.iter().for_each(|rate| assert_near(&rate["change_percent"], -10.0, 0.01));
}

#[test]
fn a_sides_latency_leaves_out_cells_whose_demand_differs() {
    let dir = tempdir().unwrap();
    for (name, best_depth) in [("old", 2), ("new", 32)] {
        script(&dir.path().join(name), Test::Emerald, |_, step| {
            let best = (1, if step.workload.io_bytes().is_some() { 4 } else { best_depth });
            if (step.threads, step.queue_depth) == best { 1e5 } else { 5e4 }
        });
    }
    let verdict = drivelab_in(&dir, "compare old new --json").json();
    assert_eq!(change(&verdict, "Measurement, complex", "mean")["verdict"], "other_load");
    assert_near(&verdict["sides"][1]["mean_percent"], 100.0, 1e-6);
}

#[test]
fn saturation_counts_only_the_tracked_minutes_of_its_window() {
    let dir = tempdir().unwrap();
    script(&dir.path().join("run"), Test::Wsat, |label, _| match label.round {
        1 => 5e4,
        minute if minute % 31 == 1 => 1e4,
        _ => 2e4,
    });
    let verdict = drivelab_in(&dir, "compare run run --json").succeeds().json();
    // Minutes 32 to 156 meet each wobble once.
    assert_near(&changes(&verdict).next().unwrap()["base"], 1e4, 0.1);
}
