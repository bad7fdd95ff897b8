//! `compare` on fleets, noisy runs, tails and trends.

use std::fs;

use drivelab_run_record::Test;
use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

use crate::compare::{assert_near, changes, script};
use crate::support::{drivelab_in, read_json};

/// Eight drives that differ by about 12%.
const DRIVES: [f64; 8] = [1.0, 1.21, 0.88, 1.1, 0.84, 1.15, 0.95, 1.02];
/// What differs from one run of a drive to its next, by about 2%.
const JITTER: [f64; 8] = [1.02, 0.98, 1.01, 0.97, 1.03, 1.0, 0.99, 1.015];
const IO: &str =
    "io --rw randwrite --qd 1 --time 100ms --interval 10ms --target sim:enterprise,capacity=32MiB";

fn fleet(dir: &TempDir, side: &str, slowdown: impl Fn(usize) -> f64) {
    for (drive, own) in DRIVES.iter().enumerate() {
        let options = format!("serial=S{drive},firmware={side},slowdown={}", own * slowdown(drive));
        drivelab_in(
            dir,
            &format!("{IO},{options} --out {side}/{drive}").replace("randwrite", "randread --fill"),
        )
        .succeeds();
    }
}

fn serials<'a>(verdict: &'a Value, outcome: &str) -> Vec<&'a str> {
    let drives = verdict["drives"].as_array().unwrap().iter();
    drives.filter(|it| it["outcome"] == outcome).map(|it| it["serial"].as_str().unwrap()).collect()
}

#[test]
fn a_fleet_is_judged_drive_by_drive() {
    let dir = tempdir().unwrap();
    fleet(&dir, "old", |_| 1.0);
    fleet(&dir, "same", |drive| JITTER[drive]);
    fleet(&dir, "slow", |drive| JITTER[drive] / 0.92);
    fleet(&dir, "one", |drive| JITTER[drive] / if drive == 5 { 0.7 } else { 1.0 });
    fleet(&dir, "two", |drive| JITTER[drive] / if drive >= 6 { 0.7 } else { 1.0 });

    let same = drivelab_in(&dir, "compare old same --json").succeeds().json();
    assert_eq!(
        (serials(&same, "no_regression").len(), &same["outcome"]),
        (8, &json!("no_regression"))
    );
    let slow = drivelab_in(&dir, "compare old slow --json").exits(1).json();
    assert_eq!(slow["contrasts"][0]["paired_drives"], 8);
    assert!(slow["answer"].as_str().unwrap().starts_with("IOPS fell 8."), "{}", slow["answer"]);
    assert_eq!(serials(&slow, "regression").len(), 8);
    let two = drivelab_in(&dir, "compare old two --json").exits(1).json();
    assert_eq!(serials(&two, "regression"), ["S6", "S7"]);

    let ran = drivelab_in(&dir, "compare old one --out v");
    let first_line = ran.exits(1).stdout.lines().next().unwrap();
    assert!(first_line.starts_with("REGRESSION: IOPS fell 3"), "{first_line}");
    assert!(first_line.ends_with("% on drive S5, alone of 8 drives (simulated)"), "{first_line}");
    let one = read_json(dir.path().join("v/verdict.json"));
    assert_eq!(
        (serials(&one, "regression"), serials(&one, "no_regression").len()),
        (vec!["S5"], 7)
    );
    assert_near(&one["drives"][0]["rate_change_percent"], -30.0, 1.0);
    for file in ["verdict.html", "verdict.md", "verdict.xml"] {
        let text = fs::read_to_string(dir.path().join("v").join(file)).unwrap();
        assert!((0..8).all(|drive| text.contains(&format!("S{drive}"))), "{file}");
    }

    fs::remove_dir_all(dir.path().join("same/3")).unwrap();
    let ran = drivelab_in(&dir, "compare old same --json");
    assert_eq!(serials(&ran.succeeds().says("S3 only in old").json(), "unmatched"), ["S3"]);
    drivelab_in(&dir, "compare old same --strict").exits(1);
}

/// Three runs a side, which differ by 3%. `fall` gives each workload's loss on the new side.
fn noisy_sides(fall: impl Fn(&drivelab_engine::Step) -> f64) -> TempDir {
    let dir = tempdir().unwrap();
    for (run, noise) in [0.97, 1.0, 1.03].into_iter().enumerate() {
        script(&dir.path().join(format!("old/{run}")), Test::Latency, |_, _| 1e4 * noise);
        script(&dir.path().join(format!("new/{run}")), Test::Latency, |_, step| {
            1e4 * noise * (1.0 - fall(step))
        });
    }
    dir
}

#[test]
fn noise_between_runs_hides_neither_a_common_fall_nor_a_single_one() {
    let is_small_write = |step: &drivelab_engine::Step| {
        step.workload.io_bytes() == Some(4096) && step.workload.read_percent() == 0.0
    };
    let all = noisy_sides(|step| if is_small_write(step) { 0.11 } else { 0.1 });
    let verdict = drivelab_in(&all, "compare old new --json").exits(1).json();
    assert_eq!(
        verdict["answer"],
        "IOPS fell 10% and mean latency rose 11%; worst on 4 KiB random writes"
    );
    assert!(
        changes(&verdict).filter(|it| it["metric"] == "rate").all(|it| it["verdict"] == "worse")
    );

    let one = noisy_sides(|step| if is_small_write(step) { 0.1 } else { 0.0 });
    let verdict = drivelab_in(&one, "compare old new --json").exits(1).json();
    assert_eq!(verdict["answer"], "IOPS fell 10% and mean latency rose 11% on 4 KiB random writes");
    assert!(changes(&verdict).any(|it| it["evidence"] == "other_workloads"));
}

#[test]
fn weak_evidence_says_what_could_have_been_seen_and_what_would_settle_it() {
    let dir = noisy_sides(|_| 0.0);
    let verdict = drivelab_in(&dir, "compare old new --json").succeeds().json();
    // The error is 3% × √(2/3). Student's t for 4 degrees of freedom is 2.48 at 3.4% and 1.53 at
    // 10%, which gives 9.8% in logarithms. With 9 a side it is 1.41% × (1.96 + 1.34) = 4.7%.
    assert_near(&verdict["contrasts"][0]["visible_change_percent"], 9.4, 0.1);
    assert_eq!(
        verdict["answer"],
        "nothing is surely worse, but only a fall of 9% or more in IOPS could have been seen; about 9 runs a side would settle a change of 5%"
    );
}

#[test]
fn a_tail_that_is_a_fifth_longer_is_caught_from_one_run_a_side() {
    let dir = tempdir().unwrap();
    let io = "io --fill --qd 4 --time 50s --target sim:enterprise,capacity=32MiB";
    for (run, options) in [("old", "seed=1"), ("same", "seed=2"), ("long", "seed=3,tail=1.2")] {
        drivelab_in(&dir, &format!("{io},{options} --out {run}")).succeeds();
    }
    drivelab_in(&dir, "compare old same")
        .succeeds()
        .prints("One run a side cannot see variation between runs");
    let verdict = drivelab_in(&dir, "compare old long --json").exits(1).json();
    let worse: Vec<_> = changes(&verdict).filter(|it| it["verdict"] == "worse").collect();
    assert!(
        worse.iter().all(|it| it["metric"].as_str().unwrap().starts_with("p99.99")),
        "{verdict}"
    );
    assert_near(&worse[0]["change_percent"], 20.0, 8.0);
}

#[test]
fn reads_and_writes_have_tails_of_their_own_in_one_run() {
    let dir = tempdir().unwrap();
    for (run, seed) in [("old", 1), ("new", 2)] {
        drivelab_in(
            &dir,
            &format!("{IO},seed={seed} --out {run}")
                .replace("randwrite", "randrw")
                .replace("100ms", "1s"),
        )
        .succeeds();
    }
    let verdict = drivelab_in(&dir, "compare old new --json").json();
    for ios in ["reads", "writes"] {
        let tail = changes(&verdict).find(|it| it["ios"] == ios && it["metric"] == "p99").unwrap();
        assert!(tail["interval_percent"].is_array(), "{tail}");
    }
}

#[test]
fn a_shell_s_order_is_mended_and_any_other_is_kept_with_a_warning() {
    let dir = tempdir().unwrap();
    for (name, iops) in [("b1", 1e4), ("b2", 1e4), ("b10", 8e3)] {
        script(&dir.path().join(name), Test::Latency, |_, _| iops);
    }
    let order = |verdict: Value| [0, 1, 2].map(|side| verdict["sides"][side]["name"].clone());
    for flag in ["--trend", ""] {
        let ran = drivelab_in(&dir, &format!("compare b1 b10 b2 --json {flag}"));
        assert_eq!(order(ran.exits(1).says("b1, b2, b10. --as-given").json()), ["b1", "b2", "b10"]);
    }
    for (line, kept) in
        [("b1 b10 b2 --as-given", ["b1", "b10", "b2"]), ("b10 b2 b1", ["b10", "b2", "b1"])]
    {
        let ran = drivelab_in(&dir, &format!("compare {line} --trend --json"));
        assert_eq!(order(ran.succeeds().says("they ran in this order: b1, b2, b10").json()), kept);
    }
    // Its number and its time disagree, so there is no telling.
    script(&dir.path().join("b3"), Test::Latency, |_, _| 1e4);
    let ran = drivelab_in(&dir, "compare b1 b10 b2 b3 --trend --json");
    assert_eq!(order(ran.says("they ran in this order").json()), ["b1", "b10", "b2"]);
}

#[test]
fn unlike_conditions_are_named_beside_the_verdict() {
    let dir = tempdir().unwrap();
    drivelab_in(&dir, &format!("{IO} --write-cache on --out old")).succeeds();
    drivelab_in(&dir, &format!("{IO} --write-cache off --fill --out new")).succeeds();
    let ran = drivelab_in(&dir, "compare old new --out v");
    assert!(
        ran.stdout
            .lines()
            .next()
            .unwrap()
            .contains("the runs differ in preconditioning and write cache"),
        "{ran}"
    );
    assert_eq!(
        read_json(dir.path().join("v/verdict.json"))["differences"],
        json!(["preconditioning", "write cache"])
    );
}
