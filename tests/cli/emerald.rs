//! `run emerald` on the simulated drives, and the IOs that its Complex workload really issues.

use std::collections::HashMap;
use std::fs;

use drivelab_engine::{Direction, IoLog, LoggedIo};
use serde_json::{Value, json};

use crate::support::{drivelab_in, journal_records, step_rows};

const SHORT_SWEEP: &str = "[emerald]\nsweep_tc = [4, 1]\nsweep_qd = [32, 1]\n";

fn headline(summary: &Value, name: &str) -> f64 {
    let headlines = summary["headlines"].as_array().unwrap();
    headlines.iter().find(|headline| headline["name"] == name).unwrap()["value"].as_f64().unwrap()
}

#[test]
fn on_simulated_flash_the_efficiency_is_the_journals_ios_per_joule() {
    let folder = tempfile::tempdir().unwrap();
    let line =
        "run emerald --target sim:enterprise,capacity=256MiB --time-scale 0.0005 --out run --json";
    let summary = drivelab_in(&folder, line).succeeds().json();
    let out = folder.path().join("run");
    assert_eq!(
        (&summary["spec"], &summary["steady_state"]["reached"]),
        (&json!("emerald-0.0.36"), &json!(true))
    );
    assert_eq!(
        summary["deviation_kinds"],
        json!(["time_scale", "taxonomy", "disclosure", "target"])
    );
    let rows = step_rows(&out);
    assert_eq!(rows.iter().filter(|row| row.text("phase").starts_with("sweep_")).count(), 5 * 99);

    let steps = journal_records(&out, "step");
    let is_it = |step: &&Value| {
        step["label"]["phase"] == "measurement" && step["label"]["part"]["segment"] == "random_read"
    };
    let read = &steps.iter().find(is_it).unwrap()["measurement"];
    let per_joule =
        read["totals"]["read"]["ios"].as_f64().unwrap() / read["energy_joules"].as_f64().unwrap();
    assert_eq!(
        headline(&summary, "RND 8 KiB Read"),
        format!("{per_joule:.2e}").parse::<f64>().unwrap()
    );

    let html = fs::read_to_string(out.join("report.html")).unwrap();
    assert!((1..=17).all(|number| html.contains(&format!(">P{number} "))));
    assert!(html.contains("no official SNIA Emerald") && out.join("report.xlsx").exists());
}

#[test]
fn a_simulated_disk_keeps_under_the_ceiling_and_idles_at_its_spindles_power() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("hdd.toml"), "[emerald]\nskip_prefill = true\n").unwrap();
    let line = "run emerald --target sim:hdd --time-scale 0.1 --config hdd.toml --out run --json";
    let summary = drivelab_in(&folder, line).succeeds().json();
    assert_eq!(
        summary["deviation_kinds"],
        json!(["time_scale", "taxonomy", "disclosure", "target"])
    );
    // 4 GiB at the 5 W of a spinning disk.
    assert_eq!(headline(&summary, "Ready Idle"), 0.859);
    let rows = step_rows(folder.path().join("run"));
    let read = rows.iter().find(|row| row.text("phase") == "measurement_random_read").unwrap();
    assert!(read.count("threads") * read.count("queue_depth") <= 4, "{read:?}");
    assert_eq!(
        (rows[0].text("phase"), rows[rows.len() - 1].text("access")),
        ("conditioning", "idle")
    );
}

#[test]
fn a_plan_has_the_drafts_length_and_a_cut_run_resumes_without_power_data() {
    let folder = tempfile::tempdir().unwrap();
    let plan = "plan emerald --target null,capacity=1TB --assume-mb-per-s 2000 --json";
    let seconds = drivelab_in(&folder, plan).succeeds().json()["seconds"].take();
    // 1,000 s of pre-fill, 5 to 25 half hours, five times 40 minutes, and half an hour.
    assert_eq!(
        ["least", "most"].map(|end| seconds[end].as_f64().unwrap().round()),
        [23_800.0, 59_800.0]
    );

    fs::write(folder.path().join("short.toml"), SHORT_SWEEP).unwrap();
    let line = "run emerald --target null,capacity=64MiB --time-scale 0.00002 --max-rounds 2 --config short.toml --out run";
    drivelab_in(&folder, line).succeeds().prints("There is no power data");
    let out = folder.path().join("run");
    // On a slow host, a sweep leaves nothing of its warm-up.
    let phases = || {
        let phases = step_rows(&out).into_iter().map(|row| row.text("phase").to_owned());
        phases.filter(|phase| !phase.starts_with("warm_up")).collect::<Vec<_>>()
    };
    let (whole, journal) = (phases(), fs::read_to_string(out.join("journal.jsonl")).unwrap());
    fs::write(out.join("journal.jsonl"), &journal[..journal.find("sequential_write").unwrap()])
        .unwrap();
    let summary = drivelab_in(&folder, "resume run --json").succeeds().json();
    assert_eq!(
        (phases(), &summary["complete"], &summary["power"]),
        (whole, &json!(true), &Value::Null)
    );
}

/// The first IOs of the conditioning run, and the drive's capacity.
fn complex_ios(block_bytes: u32) -> (Vec<LoggedIo>, f64) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("short.toml"), format!("{SHORT_SWEEP}skip_prefill = true\n"))
        .unwrap();
    let line = format!(
        "run emerald --target sim:enterprise,block={block_bytes} --time-scale 0.0003 --tc 1 \
         --max-rounds 10 --config short.toml --io-log ios.bin --out run"
    );
    drivelab_in(&folder, &line).succeeds();
    let rows = step_rows(folder.path().join("run"));
    let complex = rows.iter().take_while(|row| row.text("phase") == "conditioning");
    let count = complex.map(|row| row.count("ios") as usize).sum();
    let ios = IoLog::open(&folder.path().join("ios.bin")).unwrap().take(count).map(Result::unwrap);
    let mut ios: Vec<LoggedIo> = ios.collect();
    ios.sort_by_key(|io| io.submitted_ns);
    (ios, f64::from(1u32 << 30))
}

#[test]
fn the_complex_workload_issues_the_shares_of_tables_7_to_9() {
    for (block_bytes, small_percent, four_kib_percent) in [(512, 4.0, 27.0), (4096, 0.0, 31.0)] {
        let (ios, capacity_bytes) = complex_ios(block_bytes);
        assert!(ios.len() > 20_000, "{}", ios.len());
        // An IO is sequential if another of its direction ends where it starts, and a third there.
        let key = |io: &LoggedIo, offset_bytes| (io.direction as u8, offset_bytes);
        let ends: HashMap<_, _> = ios
            .iter()
            .enumerate()
            .map(|(n, io)| ((key(io, io.offset_bytes + u64::from(io.io_bytes)), n / 256), n))
            .collect();
        let before = |n: usize| {
            let blocks = [n / 256, (n / 256).wrapping_sub(1), n / 256 + 1];
            blocks
                .into_iter()
                .find_map(|block| ends.get(&(key(&ios[n], ios[n].offset_bytes), block)).copied())
        };
        let (sequential, random): (Vec<usize>, Vec<usize>) =
            (0..ios.len()).partition(|&n| before(n).and_then(before).is_some());
        let near = |among: &[usize], holds: &dyn Fn(&LoggedIo) -> bool, of: usize, percent: f64| {
            let measured =
                among.iter().filter(|&&n| holds(&ios[n])).count() as f64 * 100.0 / of as f64;
            assert!((measured - percent).abs() < 1.2, "{measured}% is not {percent}%");
        };
        let is_read = |io: &LoggedIo| io.direction == Direction::Read;
        near(&sequential, &is_read, ios.len(), 25.0);
        near(&sequential, &|io| !is_read(io), ios.len(), 15.0);
        near(&random, &is_read, ios.len(), 6.0 * 0.5 + 54.0 * 0.7);
        for (start, share) in [(0.10, 28.0), (0.32, 14.0), (0.55, 7.0), (0.80, 5.0)] {
            let is_within = |io: &LoggedIo| {
                (start..start + 0.08).contains(&(io.offset_bytes as f64 / capacity_bytes))
            };
            near(&random, &is_within, ios.len(), share + 6.0 * 0.08);
        }
        for (kib, streaming, others) in [
            (4, 29.0, four_kib_percent),
            (8, 33.0, 31.0),
            (16, 6.0, 5.0),
            (32, 5.0, 5.0),
            (48, 0.0, 1.0),
            (56, 0.0, 1.0),
            (60, 0.0, 2.0),
            (64, 22.0, 20.0),
            (128, 3.0, 2.0),
            (256, 2.0, 2.0),
        ] {
            near(&sequential, &|io| io.io_bytes == kib << 10, sequential.len(), streaming);
            near(&random, &|io| io.io_bytes == kib << 10, random.len(), others);
        }
        near(&random, &|io| io.io_bytes < 4096, random.len(), small_percent);
    }
}
