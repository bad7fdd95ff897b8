//! `drivelab check`, on a scripted run of 10,000 IOPS whose every IO takes 100 µs.

use std::fs;

use drivelab_run_record::Test;
use tempfile::{TempDir, tempdir};

use crate::compare::{cut, script};
use crate::support::{Ran, drivelab_in};

const READS: &str = "[[limit]]\nname = \"Lesen µ\"\nblock_size = \"4k\"\nread_percent = 100\n";

fn with_run() -> TempDir {
    let dir = tempdir().unwrap();
    script(&dir.path().join("run"), Test::Latency, |_, _| 1e4);
    dir
}

fn check(dir: &TempDir, limits: impl AsRef<[u8]>, options: &str) -> Ran {
    fs::write(dir.path().join("limits.toml"), limits).unwrap();
    drivelab_in(dir, &format!("check run --limits limits.toml {options}"))
}

#[test]
fn each_kind_of_bound_passes_and_fails_at_its_value() {
    let dir = with_run();
    let bounds = [
        ("min_iops = 9990", "pass"),
        ("min_iops = 10010", "fail"),
        ("min_mb_per_s = 40.9", "pass"),
        ("min_mb_per_s = 41", "fail"),
        ("max_mean = \"101us\"", "pass"),
        ("max_mean = \"0.099ms\"", "fail"),
        ("max_p99_99 = \"101us\"", "pass"),
        ("max_p99_99 = \"99us\"", "fail"),
        ("max_latency = \"101us\"", "pass"),
        ("max_latency = \"100us\"", "fail"),
        ("max_ios_over = { 101us = 0 }", "pass"),
        ("max_ios_over = { 99us = 2999000 }", "fail"),
        ("max_p99_9999 = \"1s\"", "too_few_samples"),
        ("qd = 2\nmin_iops = 1", "not_measured"),
        ("direction = \"write\"\nmax_mean = \"1s\"", "not_measured"),
    ];
    let limits: String = bounds.iter().map(|(bound, _)| format!("{READS}{bound}\n")).collect();
    let verdict = check(&dir, limits, "--json --out v").exits(1).json();
    let results = verdict["results"].as_array().unwrap();
    let verdicts: Vec<&str> = results.iter().map(|one| one["verdict"].as_str().unwrap()).collect();
    assert_eq!(verdicts, bounds.map(|bound| bound.1));
    // Five rounds of a minute.
    assert_eq!(results[11]["measured"], 3e6);
    let junit = fs::read_to_string(dir.path().join("v/verdict.xml")).unwrap();
    assert!(junit.contains(r#"tests="16" failures="10""#), "{junit}");

    let mixed = "[[limit]]\ncell = \"4 kib 65/35\"\ndirection = \"Write\"\nmin_iops = 3400";
    let verdict = check(&dir, mixed, "--json").succeeds().json();
    assert_eq!(verdict["results"][0]["measured"].as_f64().unwrap().round(), 3500.0);
}

#[test]
fn a_file_saved_by_windows_reads_the_same_and_a_partial_run_fails() {
    let (dir, limits) = (with_run(), format!("{READS}min_iops = 9_000\n"));
    let plain = check(&dir, &limits, "");
    plain.succeeds().prints("PASS: 1 of 1").prints("Lesen µ").prints("Scripted drive");
    let windows = format!("\u{feff}{}", limits.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(check(&dir, utf16, "").stdout, plain.stdout);
    let pasted = "[[Limit]]\nNAME\u{a0}= “Lesen µ”\nCell = '4\u{a0}KiB 100/0'\nTest = 'PTS'\nMin-IOPS = '9 000'";
    assert_eq!(check(&dir, pasted, "").stdout, plain.stdout);
    cut(&dir.path().join("run"), 1);
    check(&dir, limits, "").exits(1).prints("a run is partial");
}

#[test]
fn a_limit_that_could_be_misread_is_refused_with_its_line() {
    let dir = with_run();
    for (line, message) in [
        ("max_mean = 100", "line 5: a latency needs its unit"),
        ("max_mean = \"100\"", "line 5: a latency needs its unit"),
        ("max_ios_over = { 10 = 0 }", "line 5: a latency needs its unit"),
        ("min_iops = 200.000", "expected a whole number"),
        ("max_p99.9 = \"1ms\"", "as max_p99_9"),
        ("min_iops = 1\n[[limit]]\nblock_size = '4kB'\nmin_iops = 1", "line 6: block_size"),
        ("min_iop = 5", "did you mean `min_iops`"),
        ("min_mb_per_s = nan", "above 0"),
        ("", "bounds nothing"),
    ] {
        check(&dir, format!("{READS}{line}"), "").exits(2).says("limits.toml").says(message);
    }
    check(&dir, "", "").exits(2).says("there is no limit");
    check(&dir, "min_iops = 5", "").exits(2).says("under a [[limit]] line");
}

#[test]
fn a_limit_holds_only_for_the_tests_and_loads_that_it_names() {
    let dir = tempdir().unwrap();
    // Its first step has only reads, and its second only writes.
    let line = |n: u64| {
        format!(
            "0,{},{},4096,{}\n",
            if n < 100 { "R" } else { "W" },
            n * 8192,
            1_577_836_800_000_000 + n * 10_000
        )
    };
    fs::write(dir.path().join("trace.csv"), (0..200).map(line).collect::<String>()).unwrap();
    drivelab_in(&dir, "capture import trace.csv --step 1s --out a.capture").succeeds();
    let replay = "run rwsw-replay --capture a.capture --precondition none --qd 1 --target sim:hdd";
    drivelab_in(&dir, &format!("{replay} --out run")).succeeds();
    let limit = |keys: &str| check(&dir, format!("[[limit]]\nmin_iops = 1\n{keys}"), "");
    limit("").succeeds().says("departs from its specification");
    for keys in ["test = 'pts'", "read_percent = 100"] {
        limit(keys).exits(1).prints("no cell fits");
    }
}

#[test]
fn at_a_set_rate_a_latency_limit_says_where_its_latency_starts() {
    let dir = tempdir().unwrap();
    // At half of what the disk can do, random arrivals often wait for each other.
    let io = "io --target sim:hdd --rate 60 --arrivals poisson --qd 1 --time 200s --out run";
    let measured = drivelab_in(&dir, &format!("{io} --json")).succeeds().json();
    let [own_us, corrected_us] = ["latency_ns", "latency_from_intended_start_ns"]
        .map(|key| measured[key]["mean"].as_f64().unwrap() / 1e3);
    let limit = format!("[[limit]]\nmax_mean = '{}us'\n", own_us.midpoint(corrected_us).round());
    check(&dir, &limit, "")
        .succeeds()
        .prints("not corrected for coordinated omission")
        .says("only from submission");
    let verdict = check(&dir, limit + "from_intended_start = true", "--json").exits(1).json();
    assert_eq!(verdict["results"][0]["corrected_for_coordinated_omission"], true);
    crate::compare::assert_near(&verdict["results"][0]["measured"], corrected_us, 1.0);

    fs::remove_dir_all(dir.path().join("run")).unwrap();
    drivelab_in(&dir, &io.replace("--rate 60", "--rate 6000")).succeeds();
    check(&dir, "[[limit]]\nmax_mean = '1s'", "").exits(1).prints("The set rate was not kept");
}
