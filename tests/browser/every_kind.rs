//! The kinds of report that no other test prints.

use std::fmt::Write;
use std::fs;

use tempfile::tempdir;

use crate::chromium::Browser;
use crate::support::drivelab_in;

const SIM: &str = "--target sim:enterprise,capacity=64MiB";

#[track_caller]
fn assert_prints(browser: &mut Browser, wanted: &[&str]) {
    let sides = browser.print_soundly();
    let words: Vec<&str> = sides.iter().flat_map(|side| side.split_whitespace()).collect();
    let text = words.join(" ");
    for words in wanted {
        assert!(text.contains(words), "no {words:?} in\n{}", sides.concat());
    }
}

#[test]
fn the_real_world_workload_tests_that_need_a_drive() {
    let folder = tempdir().unwrap();
    // The first second has only a request too rare to be applied, so the replay begins idle.
    let start = 128_166_372_000_000_000u64;
    let mut trace = format!("{start},db,0,Read,0,512,15000\n");
    for n in 1500..3000u64 {
        let (op, bytes) = if n % 5 == 0 { ("Write", 16_384) } else { ("Read", n % 5 * 4096) };
        writeln!(trace, "{},db,0,{op},{},{bytes},15000", start + n * 10_000, n << 24).unwrap();
    }
    fs::write(folder.path().join("trace.csv"), trace).unwrap();
    let tests: [(&str, &[&str]); 4] = [
        // The second is the replay's row on the instrument page.
        ("rwsw-replay", &["Set QD (right axis)", "Replay 3 1 1"]),
        ("rwsw-multi-wsat", &["Steady state values"]),
        ("rwsw-streams-wsat", &["Steady state check: RND 16K W", "of 5 loads"]),
        ("rwsw-dirth", &["MaxIOPS prime: TC"]),
    ];
    let mut browser = Browser::start();
    for (test, wanted) in tests {
        let brief = "--time-scale 0.00005 --max-rounds 5 --capture trace.csv --step 1s";
        drivelab_in(&folder, &format!("run {test} {SIM} {brief} --out {test}")).succeeds();
        browser.visit(&folder.path().join(test).join("report.html"));
        assert_prints(&mut browser, wanted);
    }
}

#[test]
fn a_job_file_names_each_job_beside_the_figures_that_its_own_output_gives() {
    let folder = tempdir().unwrap();
    let jobs = "[global] direct=1 runtime=100ms time_based \
                [log] rw=write bs=64k [scan] rw=read numjobs=2";
    fs::write(folder.path().join("a.fio"), jobs.replace(' ', "\n")).unwrap();
    let fio = drivelab_in(&folder, &format!("job a.fio {SIM} --out run --json")).succeeds().json();
    let table = folder.path().join("run/tables/workload-study_results-of-each-job.csv");
    let rows: Vec<_> = csv::Reader::from_path(table).unwrap().records().flatten().collect();
    let expected = [("log", "write"), ("scan (1)", "read"), ("scan (2)", "read")];
    assert_eq!(rows.len(), expected.len());
    for (index, (name, direction)) in expected.into_iter().enumerate() {
        let iops = fio["jobs"][index][direction]["iops"].as_f64().unwrap();
        assert_eq!(&rows[index][0], name);
        assert!((rows[index][3].parse::<f64>().unwrap() / iops - 1.0).abs() < 1e-6, "{rows:?}");
    }
}

#[test]
fn a_client_run_that_was_killed_and_the_index_of_many_drives() {
    let folder = tempdir().unwrap();
    let run = "run latency --spec pts-2-client --time-scale 0.0005 --max-rounds 5 --out whole";
    drivelab_in(&folder, &format!("{run} {SIM}")).succeeds();
    let journal = fs::read_to_string(folder.path().join("whole/journal.jsonl")).unwrap();
    for drive in 10..22 {
        let run = folder.path().join(format!("lab/{drive}-S5GXNX0T1234{drive}"));
        fs::create_dir_all(&run).unwrap();
        fs::write(run.join("journal.jsonl"), &journal.as_bytes()[..journal.len() / 2]).unwrap();
    }
    drivelab_in(&folder, "report lab").succeeds();
    let mut browser = Browser::open(&folder.path().join("lab/index.html"));
    assert_prints(&mut browser, &["0 of 12 runs are complete", "Main figures"]);
    browser.visit(&folder.path().join("lab/10-S5GXNX0T123410/report.html"));
    assert_prints(&mut browser, &["INCOMPLETE", "Steady state not judged", "99.999% latency"]);
}
