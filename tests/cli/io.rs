//! `drivelab io` and `drivelab io-log`, on the null target, the simulated drive and files.

use std::collections::HashSet;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::Path;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{drivelab_in, read_json};

/// Not under /tmp, which may be memory and have no direct IO.
fn folder() -> TempDir {
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

fn io(folder: impl AsRef<Path>, flags: &str) -> Value {
    drivelab_in(folder, &format!("io --json {flags}")).succeeds().json()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// The rows of the log `ios`, split at commas.
fn logged(folder: &TempDir) -> Vec<Vec<String>> {
    let csv = drivelab_in(folder, "io-log ios");
    csv.succeeds()
        .prints("step,thread,submitted_ns,latency_ns,direction,offset_bytes,io_bytes,load,");
    csv.stdout.lines().skip(1).map(|row| row.split(',').map(String::from).collect()).collect()
}

fn deflate_ratio(data: &[u8]) -> f64 {
    let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(data).unwrap();
    data.len() as f64 / encoder.finish().unwrap().len() as f64
}

#[test]
fn the_json_figures_are_those_of_the_logged_ios() {
    let folder = folder();
    let flags = "--rw randrw --read-percent 65 --bs 8K --tc 3 --qd 4 --bytes 24MiB --size 8MiB";
    let result = io(&folder, &format!("{flags} --io-log ios --latency-thresholds 200us"));
    // Step 0 fills the new file.
    let ios: Vec<_> = logged(&folder).into_iter().filter(|row| row[0] == "1").collect();
    let mut latencies: Vec<f64> = ios.iter().map(|row| row[3].parse().unwrap()).collect();
    latencies.sort_by(f64::total_cmp);
    let reads = ios.iter().filter(|row| row[4] == "read").count();
    assert_eq!((ios.len(), &result["backend"]), (3072, &"io_uring".into()));
    assert!(reads.abs_diff(1997) < 100, "{reads}");
    assert_eq!(
        (&result["read"]["ios"], &result["write"]["bytes"]),
        (&reads.into(), &((3072 - reads) * 8192).into())
    );

    let latency = |name: &str| number(&result["latency_ns"][name]);
    assert_eq!((latency("min"), latency("max")), (latencies[0], latencies[3071]));
    assert!((latency("mean") - latencies.iter().sum::<f64>() / 3072.0).abs() < 1e-3);
    for (name, rank) in [("p50", 1536), ("p99", 3042)] {
        assert!((1.0..=1.001).contains(&(latency(name) / latencies[rank - 1])), "{name}");
    }
    assert_eq!(result["latency_ns"]["too_few_samples"][0], "p99_9");
    let over = &result["steps"][0]["over_thresholds"][0];
    let slow = latencies.iter().filter(|&&ns| ns > 200e3).count();
    assert_eq!(number(&over["reads"]) + number(&over["writes"]), slow as f64);
    let seconds = number(&result["seconds"]);
    assert!((number(&result["iops"]) * seconds - 3072.0).abs() < 1e-6);
    assert!((number(&result["mb_per_s"]) * seconds - 25.165824).abs() < 1e-6);
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1, "the scratch file is still there");
}

#[test]
fn four_threads_write_unique_incompressible_data_and_so_does_the_next_run() {
    let folder = folder();
    let flags = "--target data --rw write --bs 128k --tc 4 --qd 4 --passes 1 --cores 0,1";
    let result = io(&folder, &format!("{flags} --size 256MiB"));
    assert_eq!(result["steps"][0]["instrument"]["pollers"], 2);
    let first = std::fs::read(folder.path().join("data")).unwrap();
    io(&folder, &format!("{flags} --erase data --range 0:10"));
    let second = std::fs::read(folder.path().join("data")).unwrap();
    let rewritten = &second[..25 << 20];
    // Blocks that differ in their first 16 bytes differ.
    let blocks = first.chunks(512).chain(rewritten.chunks(512)).map(|block| &block[..16]);
    assert_eq!(blocks.collect::<HashSet<_>>().len(), (256 + 25) * 2048);
    assert!(first[26 << 20..] == second[26 << 20..], "it wrote outside its range");
    assert!(first.chunks(64 << 20).all(|slice| deflate_ratio(&slice[..2 << 20]) < 1.01));
}

#[test]
fn data_compresses_and_deduplicates_as_asked() {
    let folder = folder();
    let ratios = "--compression-ratio 2 --duplication-ratio 4";
    io(&folder, &format!("--target data --size 4MiB --rw write --bs 64k --passes 1 {ratios}"));
    let data = std::fs::read(folder.path().join("data")).unwrap();
    let chunks: HashSet<&[u8]> = data.chunks(4096).collect();
    assert_eq!(chunks.len(), 256);
    assert!(chunks.iter().all(|chunk| (1.8..2.1).contains(&deflate_ratio(chunk))));
}

#[test]
fn verification_passes_a_sound_file_and_names_a_damaged_block() {
    let folder = folder();
    let written =
        io(&folder, "--target data --size 2MiB --rw randwrite --bytes 1MiB --qd 8 --verify");
    let block_bytes = number(&written["drive"]["block_bytes"]);
    assert_eq!((&written["write"]["ios"], &written["read"]["ios"]), (&256.into(), &0.into()));
    assert_eq!(number(&written["verified"]["checked_blocks"]) * block_bytes, 1_048_576.0);
    let mix = "--rw randrw --trim-percent 10 --bs 4k,32k --tc 4 --qd 8 --cores 0,1 --bytes 8MiB";
    let mixed = io(&folder, &format!("--size 1MiB {mix} --verify"));
    assert!(
        number(&mixed["verified"]["checked_blocks"]) > 0.0 && number(&mixed["trim"]["ios"]) > 100.0
    );

    let check = "io --target data --rw read --bs 64k --passes 1 --verify";
    drivelab_in(&folder, check).succeeds().prints("Verified ");
    let file = std::fs::File::options().write(true).open(folder.path().join("data")).unwrap();
    file.write_all_at(b"damage", 1_048_576 + 100).unwrap();
    let failed = drivelab_in(&folder, &format!("{check} --json"));
    let kept = failed.exits(3).says("byte address 1048576 does not match its checksum").json();
    assert_eq!((&kept["complete"], &kept["read"]["ios"]), (&false.into(), &16.into()));
}

#[test]
fn a_sweep_runs_every_combination_and_writes_a_run_folder() {
    let folder = folder();
    let flags = "--target sim:enterprise --bs 4k,64k --qd 1,8 --rate 1k,2000 --time 2.5s --out run";
    let result = io(&folder, flags);
    let steps = result["steps"].as_array().unwrap();
    let settings = |step: &Value| {
        ["block_bytes", "queue_depth", "rate_iops", "iops"].map(|key| number(&step[key]).round())
    };
    let mut expected = Vec::new();
    for bytes in [4096.0, 65_536.0] {
        for depth in [1.0, 8.0] {
            expected.extend([1000.0, 2000.0].map(|rate| [bytes, depth, rate, rate]));
        }
    }
    assert_eq!(steps.iter().map(settings).collect::<Vec<_>>(), expected);
    assert_eq!((&result["simulated"], &result["read"]["ios"]), (&true.into(), &30_000.into()));
    let run = folder.path().join("run");
    assert_eq!(read_json(run.join("summary.json"))["test"], "io");
    assert_eq!(std::fs::read_to_string(run.join("steps.csv")).unwrap().lines().count(), 9);
    assert!(std::fs::read_to_string(run.join("report.html")).unwrap().contains("intended start"));
    drivelab_in(&folder, &format!("io {flags}")).exits(2);
    drivelab_in(&folder, "io --target sim:hdd --qd 1,4 --time 1s").succeeds().prints("SIMULATED");
}

#[test]
fn trims_have_a_column_of_their_own() {
    let folder = folder();
    io(&folder, "--target sim:client --rw write --trim-percent 100 --bytes 1MiB --out run");
    let row = &crate::support::step_rows(folder.path().join("run"))[0];
    assert_eq!(["bytes_trimmed", "bytes_written"].map(|column| row.count(column)), [1 << 20, 0]);
    let report = std::fs::read_to_string(folder.path().join("run/report.html")).unwrap();
    assert!(report.contains("0/0 + 100% trim") && !report.contains("% trims"));
}

#[test]
fn a_rate_that_is_not_kept_is_a_warning_with_the_count() {
    let (folder, flags) = (folder(), "--target sim:hdd --qd 1 --time 2s --rate");
    let step = &io(&folder, &format!("{flags} 5k"))["steps"][0];
    let unsent_ios = 10_000 - step["read"]["ios"].as_u64().unwrap();
    assert_eq!(step["instrument"]["unsent_ios"], unsent_ios);
    let warning = format!("{unsent_ios} IOs were due but not sent");
    drivelab_in(&folder, &format!("io {flags} 5k --out run")).succeeds().prints(&warning);
    let report = std::fs::read_to_string(folder.path().join("run/report.html")).unwrap();
    assert!(report.contains(&warning));
    assert_eq!(read_json(folder.path().join("run/summary.json"))["unsent_ios"], unsent_ios);
    std::fs::write(folder.path().join("limits.toml"), "[[limit]]\nmin_iops = 1").unwrap();
    drivelab_in(&folder, "check run --limits limits.toml").exits(1).prints(&warning);
    assert!(!drivelab_in(&folder, &format!("io {flags} 10")).succeeds().stdout.contains("due but"));
}

#[test]
fn a_seed_repeats_its_addresses_and_steps_do_not() {
    let addresses = |seed: u32| {
        let folder = folder();
        io(&folder, &format!("--target null --qd 1,1 --bytes 40k --seed {seed} --io-log ios"));
        logged(&folder).into_iter().map(|row| row[5].clone()).collect::<Vec<_>>()
    };
    assert_eq!(addresses(0), addresses(0));
    assert_eq!([addresses(0), addresses(1)].concat().iter().collect::<HashSet<_>>().len(), 40);
}

#[test]
fn a_stopped_process_is_a_host_pause_and_not_a_slow_drive() {
    let folder = folder();
    let flags = "io --json --rw randread --qd 4 --time 2s --size 1MiB --io-timeout 400ms --hdr-log log --interval 20ms";
    let mut command = crate::support::drivelab_command();
    let child = command
        .current_dir(&folder)
        .args(flags.split(' '))
        .stdout(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    let signal = |name: &str| {
        crate::support::run(
            std::process::Command::new("sh").args(["-c", &format!("kill {name} {}", child.id())]),
        )
        .succeeds();
    };
    let is_reading = || folder.path().join("log.read").exists();
    assert!((0..30_000).any(|_| is_reading() || {
        std::thread::sleep(std::time::Duration::from_millis(2));
        false
    }));
    signal("-STOP");
    std::thread::sleep(std::time::Duration::from_millis(900));
    signal("-CONT");
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "the pause was taken for a timeout");
    let step = &serde_json::from_slice::<Value>(&output.stdout).unwrap()["steps"][0];
    assert!(number(&step["instrument"]["longest_pause_ns"]) >= 8e8, "{step}");
    let slowest = step["slowest"].as_array().unwrap().iter();
    assert!(
        slowest
            .filter(|io| number(&io["latency_ns"]) >= 8e8)
            .all(|io| number(&io["host_paused_ns"]) >= 8e8)
    );
}

#[test]
fn impossible_loads_are_refused_and_leave_nothing_behind() {
    let folder = folder();
    std::fs::write(folder.path().join("kept"), "precious").unwrap();
    let refusals = [
        ("--target null --qd 0", "queue depth"),
        ("--target null --bs 1000", "multiple of 512"),
        ("--target null --bs 1t", "at most 64 MiB"),
        ("--target null --rw randread --read-percent 70", "--rw randrw"),
        ("--target null --rw randread --trim-percent 5", "no room"),
        ("--target null --rw randwrite --passes 2", "sequential"),
        ("--target null --rate fast", "200k"),
        ("--target null --verify", "stores no data"),
        ("--target null --sq-poll", "io_uring"),
        ("--target null --cores 99999", "CPU 99999"),
        ("--target null --rw write --bs 64m --tc 64 --qd 512", "of buffers"),
        ("--target null --io-log kept", "exists already"),
        ("--target new --size 1MiB --bs 2m --out run", "does not fit"),
        ("--target kept --rw write", "kept"),
    ];
    for (flags, cause) in refusals {
        drivelab_in(&folder, &format!("io {flags}")).exits(2).says(cause);
    }
    drivelab_in(&folder, "io-log kept").exits(2).says("not a log of IOs");
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
    assert_eq!(std::fs::read_to_string(folder.path().join("kept")).unwrap(), "precious");
}

#[test]
fn a_fill_comes_first_is_in_no_result_and_needs_the_drives_name() {
    let folder = folder();
    let flags = "--target sim:enterprise,capacity=64MiB --time 100ms";
    let (empty, filled) = (io(&folder, flags), io(&folder, &format!("{flags} --fill --out run")));
    // The model's flash takes 50 µs to read a page.
    assert!(
        number(&empty["latency_ns"]["mean"]) < 50e3 && number(&filled["latency_ns"]["mean"]) > 50e3
    );
    assert_eq!(empty["run_warnings"][0]["kind"], "unwritten_reads");
    assert_eq!((&filled["write"]["ios"], &filled["warnings"][0]), (&0.into(), &Value::Null));
    std::fs::write(folder.path().join("data"), [7; 1 << 20]).unwrap();
    drivelab_in(&folder, "io --target data --fill --time 1ms").exits(2).says("--erase");
}
