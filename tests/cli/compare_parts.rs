//! What `compare` and `check` see beyond a step's totals: its watts, its jobs and its LUNs.

use std::fmt::Write;
use std::fs;

use drivelab_run_record::Test;
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::compare::{assert_near, change, changes, script};
use crate::support::{drivelab_in, journal_records, step_rows};

const EMERALD: &str = "run emerald --target sim:hdd --time-scale 0.01 --config lab.toml --out";

/// Merges a log of `active_w`, and in ready idle `idle_w`, with a sample every 0.1 s.
fn merge(dir: &TempDir, run: &str, active_w: f64, idle_w: f64) {
    let rows = step_rows(dir.path().join(run));
    let end_s: f64 = rows.iter().map(|row| row.text("seconds").parse::<f64>().unwrap()).sum();
    let mut log = "Time (s),Power (W)\n".to_owned();
    for seconds in (0..=(end_s * 10.0) as u32).map(|tenths| f64::from(tenths) / 10.0) {
        writeln!(log, "{seconds},{}", if seconds < end_s - 18.0 { active_w } else { idle_w })
            .unwrap();
    }
    fs::write(dir.path().join("meter.csv"), log).unwrap();
    drivelab_in(dir, &format!("power merge {run} meter.csv --offset 0")).succeeds();
}

#[test]
fn the_same_work_for_more_watts_is_a_regression_in_emerald() {
    let dir = tempdir().unwrap();
    let settings = "max_rounds = 1\n[power]\nsource = 'none'\n\
                    [emerald]\nskip_prefill = true\ntc = 1\nsweep_tc = [1]\nsweep_qd = [1]";
    fs::write(dir.path().join("lab.toml"), settings).unwrap();
    for run in ["old", "new"] {
        drivelab_in(&dir, &format!("{EMERALD} {run}")).succeeds();
    }
    merge(&dir, "old", 8.0, 4.0);
    drivelab_in(&dir, "compare old new").succeeds().says("new needs `drivelab power merge`");

    let limits = "[[limit]]\ncell = 'sequential read'\nmax_watts = 9\nmin_mb_per_s_per_watt = 1\nmax_idle_watts = 5\nmin_idle_gb_per_watt = 1";
    fs::write(dir.path().join("limits.toml"), limits).unwrap();
    let checked = |run: &str, field: &str| {
        let verdict = drivelab_in(&dir, &format!("check {run} --limits limits.toml --json")).json();
        [0, 1, 2, 3].map(|place| verdict["results"][place][field].clone())
    };
    assert_eq!(checked("new", "verdict"), ["not_measured"; 4]);

    merge(&dir, "new", 10.0, 8.0);
    drivelab_in(&dir, "compare old new").exits(1).prints("Efficiency").prints("-50.0% worse");
    let verdict = drivelab_in(&dir, "compare old new --json").json();
    let found: Vec<&Value> =
        changes(&verdict).filter(|one| one["metric"] == "efficiency").collect();
    let units: Vec<_> = found.iter().map(|one| one["unit"].as_str().unwrap()).collect();
    assert_eq!(units, ["IOPS/W", "IOPS/W", "IOPS/W", "MiB/s/W", "MiB/s/W", "GB/W"]);
    found[..5].iter().for_each(|one| assert_near(&one["change_percent"], -20.0, 1e-6));
    let reads = "Measurement, sequential read";
    let mb_per_s = change(&verdict, reads, "rate")["base"].as_f64().unwrap();
    assert_near(&change(&verdict, reads, "efficiency")["base"], mb_per_s / 1.048576 / 8.0, 1e-6);
    assert_eq!(change(&verdict, reads, "efficiency")["verdict"], "worse");
    // 4 GiB at 4 W.
    assert_near(&change(&verdict, "Ready idle", "efficiency")["base"], 1.073741824, 1e-9);

    assert_eq!(checked("old", "verdict"), ["pass"; 4]);
    assert_eq!(checked("new", "verdict"), ["fail", "pass", "fail", "fail"]);
    for (measured, expected) in
        checked("old", "measured").iter().zip([8.0, mb_per_s / 8.0, 4.0, 1.073741824])
    {
        assert_near(measured, expected, 1e-6);
    }
}

#[test]
fn each_unlike_job_is_a_cell_and_clones_are_one() {
    let dir = tempdir().unwrap();
    let jobs = "[global] direct=1 ioengine=libaio time_based runtime=1 \
                [many] rw=randread bs=4k numjobs=2 [few] rw=randread bs=256k";
    fs::write(dir.path().join("a.fio"), jobs.replace(' ', "\n")).unwrap();
    for (run, option) in [("old", ""), ("new", ",slowdown=1.5")] {
        let target = format!("--target sim:hdd{option} --interval 100ms");
        drivelab_in(&dir, &format!("job a.fio {target} --out {run}")).succeeds();
    }
    let verdict = drivelab_in(&dir, "compare old new --json").exits(1).json();
    let rates: Vec<&Value> = changes(&verdict).filter(|one| one["metric"] == "rate").collect();
    let [whole, many, few] = rates[..] else { panic!("{verdict}") };
    assert!(many["cell"].as_str().unwrap().ends_with(": RND 4 KiB 100/0, TC 1 / QD 1"), "{many}");
    assert!(few["interval_percent"].is_array(), "{few}");

    let members = journal_records(dir.path().join("old"), "step")[0]["members"].clone();
    let of = |place: usize, path: &str| {
        members[place]["measurement"]["totals"].pointer(path).unwrap().as_f64().unwrap()
    };
    let seconds = of(0, "/elapsed_ns").max(of(1, "/elapsed_ns")) / 1e9;
    assert_near(&many["base"], (of(0, "/read/ios") + of(1, "/read/ios")) / seconds, 1e-6);
    // A side's standing counts each IO once.
    let standing = 100.0 + whole["change_percent"].as_f64().unwrap();
    assert_near(&verdict["sides"][1]["rate_percent"], standing, 1e-6);

    for (keys, expected) in [("", whole), ("block_size = '256k'", few)] {
        fs::write(dir.path().join("limits.toml"), format!("[[limit]]\nmin_iops = 1\n{keys}"))
            .unwrap();
        let checked = drivelab_in(&dir, "check old --limits limits.toml --json").succeeds().json();
        let [result] = &checked["results"].as_array().unwrap()[..] else { panic!("{checked}") };
        assert_eq!(result["measured"], expected["base"]);
    }
}

#[test]
fn a_cell_in_which_nothing_completes_is_worse() {
    let dir = tempdir().unwrap();
    for run in ["old", "new"] {
        script(&dir.path().join(run), Test::Latency, |_, _| 1e4);
    }
    let path = dir.path().join("new/journal.jsonl");
    let mut journal = String::new();
    for line in fs::read_to_string(&path).unwrap().lines() {
        let mut record: Value = serde_json::from_str(line).unwrap();
        if let Some(ios) = record.pointer_mut("/step/measurement/totals/read/ios") {
            *ios = 0.into();
        }
        writeln!(journal, "{record}").unwrap();
    }
    fs::write(path, journal).unwrap();
    let verdict = drivelab_in(&dir, "compare old new --json").json();
    assert_eq!(change(&verdict, "RND 4 KiB 100/0, TC 1 / QD 1", "rate")["verdict"], "worse");
}

#[test]
fn a_warning_does_not_show_the_operators_commands() {
    let dir = tempdir().unwrap();
    for run in ["old", "new"] {
        let text = format!("[s4]\ndata_reduction_command = 'show --password {run}123'");
        fs::write(dir.path().join("lab.toml"), text).unwrap();
        let line = "run latency --target sim:hdd --quick --max-rounds 1 --config lab.toml --out";
        drivelab_in(&dir, &format!("{line} {run}")).succeeds();
    }
    let ran = drivelab_in(&dir, "compare old new");
    assert!(!ran.says("data_reduction_command differs").to_string().contains("password"), "{ran}");
}
