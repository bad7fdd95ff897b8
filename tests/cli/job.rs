//! `drivelab job`, against fio itself and against a consumer of fio's JSON.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::support::{drivelab_command, drivelab_in, run, step_rows};

const HEAD: &str = "[global] ioengine=libaio direct=1 iodepth=4 filename=data.bin";

/// A folder with 8 MiB of data and a job file, in which spaces stand for line ends.
fn folder_with(jobs: &str) -> TempDir {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    fs::write(folder.path().join("data.bin"), vec![7; 8 << 20]).unwrap();
    fs::write(folder.path().join("a.fio"), format!("{HEAD} {jobs}").replace(' ', "\n")).unwrap();
    folder
}

fn fio(folder: &TempDir, arguments: &str) -> Value {
    let mut fio = Command::new("fio");
    fio.current_dir(folder).args(["--output-format=json", "--output=fio.json"]);
    run(fio.args(arguments.split(' '))).succeeds();
    let text = fs::read_to_string(folder.path().join("fio.json")).unwrap();
    // fio puts its remarks above the document.
    serde_json::from_str(&text[text.find('{').unwrap()..]).unwrap()
}

fn ours(folder: &TempDir, arguments: &str) -> Value {
    let line = format!("job a.fio --erase data.bin --output-format fio-json {arguments}");
    drivelab_in(folder, &line).succeeds().json()
}

fn jobs(document: &Value) -> &[Value] {
    document["jobs"].as_array().unwrap()
}

fn sum(job: &Value, field: &str) -> u64 {
    ["read", "write"].iter().map(|direction| job[direction][field].as_u64().unwrap()).sum()
}

/// Each IO as (writes, offset, bytes).
type Ios = Vec<(bool, u64, u64)>;

fn our_ios(folder: &TempDir) -> Ios {
    ours(folder, "--io-log ios.bin");
    let log = drivelab_in(folder, "io-log ios.bin").succeeds().stdout.clone();
    let rows = log.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>());
    rows.map(|row| (row[4] == "write", row[5].parse().unwrap(), row[6].parse().unwrap())).collect()
}

/// Of a job that has `write_iolog=ios.txt`.
fn fio_ios(folder: &TempDir) -> Ios {
    fio(folder, "a.fio");
    let log = fs::read_to_string(folder.path().join("ios.txt")).unwrap();
    let io = |line: &str| match line.split(' ').collect::<Vec<_>>()[..] {
        [.., direction @ ("read" | "write"), offset, bytes] => {
            Some((direction == "write", offset.parse().unwrap(), bytes.parse().unwrap()))
        }
        _ => None,
    };
    log.lines().filter_map(io).collect()
}

#[test]
fn jobs_groups_and_counts_are_those_of_fio() {
    let folder = folder_with(
        "size=1m [loops] rw=randread loops=2 numjobs=2 [odd] bs=12k \
         [overrun] rw=randread bs=12k norandommap [more] stonewall io_size=3m bs=64k rw=write \
         [few] number_ios=100 loops=2 [shares] size=25% offset=50% bs=32k \
         [amount] filesize=4m [range] filesize=512k size=2m [filled] fill_device=1 \
         [global-2] group_reporting [a] stonewall rw=randrw numjobs=3 [b] name=named bs=16k \
         [spread] new_group size=100% offset=5m offset_increment=1m numjobs=2 bs=128k",
    );
    let facts = |document: &Value| -> Vec<_> {
        let of = |job: &Value| {
            (
                job["jobname"].clone(),
                job["groupid"].clone(),
                sum(job, "total_ios"),
                sum(job, "io_bytes"),
            )
        };
        jobs(document).iter().map(of).collect()
    };
    let expected = facts(&fio(&folder, "a.fio"));
    assert_eq!(expected.len(), 12);
    assert_eq!(facts(&ours(&folder, "")), expected);
}

#[test]
fn the_same_blocks_are_visited_as_often_as_by_fio() {
    for options in [
        "rw=randread loops=2",
        "rw=randrw bs=16k",
        "rw=write bs=24k io_size=3000k",
        "rw=randread norandommap random_generator=lfsr",
        "rw=randread filesize=2m",
    ] {
        let folder =
            folder_with(&format!("[a] write_iolog=ios.txt offset=1536k size=1m {options}"));
        let [fio, ours] = [fio_ios(&folder), our_ios(&folder)].map(|ios| {
            let mut places: Vec<_> = ios.into_iter().map(|io| (io.1, io.2)).collect();
            places.sort_unstable();
            places
        });
        assert!(fio.len() >= 64);
        assert_eq!(ours, fio, "{options}");
    }
}

#[test]
fn mixes_of_direction_size_and_zone_are_those_of_fio() {
    for options in [
        "rwmixread=70 bssplit=4k/50:8k/:16k/,4k/20:32k/80 random_distribution=zoned:60/25:30/25:10/50",
        "rwmixwrite=20 bsrange=4k-16k norandommap",
        "size=2m filesize=8m bs=8k norandommap",
    ] {
        let folder =
            folder_with(&format!("[a] write_iolog=ios.txt rw=randrw io_size=64m {options}"));
        let [fio, ours] = [fio_ios(&folder), our_ios(&folder)].map(|ios| {
            let mut shares = BTreeMap::<_, f64>::new();
            for &(writes, offset, bytes) in &ios {
                for class in
                    [format!("writes {writes}, {bytes} B"), format!("quarter {}", offset >> 21)]
                {
                    *shares.entry(class).or_default() += 1.0 / ios.len() as f64;
                }
            }
            shares
        });
        // Over 5,000 IOs a side, the difference of two shares has a deviation of at most 0.01.
        for class in fio.keys().chain(ours.keys()) {
            let [a, b] = [&fio, &ours].map(|shares| shares.get(class).copied().unwrap_or(0.0));
            assert!((a - b).abs() < 0.035, "{options}: {class}: fio {a}, drivelab {b}");
        }
    }
}

#[test]
fn rates_and_times_are_kept_and_a_ramp_is_not_counted() {
    let folder = folder_with(
        "time_based runtime=200 ramp_time=100 rw=randrw [a] rate_iops=300,100 [b] rw=read rate_iops=${RATE}",
    );
    let line =
        "job a.fio --target sim:enterprise --time-scale 0.01 --json --interval 500ms --out run";
    let mut command = drivelab_command();
    let document =
        run(command.current_dir(&folder).env("RATE", "50").args(line.split(' '))).succeeds().json();
    let [a, b] = jobs(&document) else { panic!("{document}") };
    assert_eq!((sum(a, "total_ios"), sum(b, "total_ios")), (800, 100));
    assert!(a["write"]["total_ios"].as_u64().unwrap().abs_diff(200) < 50);
    assert_eq!(
        [&b["read"]["iops_samples"], &b["read"]["iops_min"], &b["read"]["bw_max"]],
        [4, 50, 200]
    );
    assert_eq!(document["drivelab"]["simulated"], true);
    let rows = step_rows(folder.path().join("run"));
    let rows: Vec<_> = rows.iter().map(|row| (row.text("phase"), row.count("ios"))).collect();
    assert_eq!(rows, [("warm_up", 450), ("study", 900)]);
    assert_eq!(fs::read(folder.path().join("data.bin")).unwrap(), vec![7; 8 << 20]);
}

#[test]
fn a_job_with_a_rate_for_its_writes_alone_is_reported_as_one() {
    let folder = folder_with("[a] time_based runtime=1 rw=randrw rate_iops=,100");
    let ran = drivelab_in(&folder, "job a.fio --target sim:enterprise --json --out run");
    let document = ran.succeeds().says("share one queue").json();
    let [job] = jobs(&document) else { panic!("{document}") };
    assert_eq!([&job["write"]["total_ios"], &job["job_runtime"]], [100, 1000]);
    assert!(job["read"]["total_ios"].as_u64().unwrap() > 10_000);
    let report = fs::read_to_string(folder.path().join("run/report.html")).unwrap();
    assert!(report.contains("share one queue"));
}

#[test]
fn every_file_passes_the_guard_before_any_is_written() {
    let folder = folder_with(
        "size=1m rw=write [new] filename=new.bin [a] [b] filename=b.bin [c] filename=c.bin rw=read",
    );
    let path = |name| folder.path().join(name);
    for name in ["b.bin", "c.bin"] {
        fs::write(path(name), vec![7; 1 << 20]).unwrap();
    }
    let is_untouched = |name| fs::read(path(name)).unwrap().iter().all(|&byte| byte == 7);
    drivelab_in(&folder, "job a.fio --erase data.bin").exits(2).says("--erase b.bin");
    assert!(is_untouched("data.bin") && is_untouched("b.bin") && !path("new.bin").exists());
    drivelab_in(&folder, "job a.fio --erase b.bin --erase c.bin --erase data.bin")
        .succeeds()
        .prints("these 4 together");
    assert!(!is_untouched("data.bin") && !is_untouched("b.bin") && is_untouched("c.bin"));
    assert_eq!(path("new.bin").metadata().unwrap().len(), 1 << 20);
}

#[test]
fn a_lacking_option_is_refused_and_a_harmless_one_noted() {
    let folder = folder_with("[a] size=64k invalidate=1 [b] thinktime=10");
    drivelab_in(&folder, "job a.fio").exits(2).says("a.fio, line 10: `thinktime=10`");
    drivelab_in(&folder, "job a.fio --section a").succeeds().says("note: `invalidate` is not used");
}

#[test]
fn the_document_has_the_fields_and_types_of_fios() {
    fn missing(path: String, theirs: &Value, ours: &Value, found: &mut Vec<String>) {
        match theirs.as_object() {
            Some(fields) if ours.is_object() => {
                fields.iter().for_each(|(key, value)| {
                    missing(format!("{path}/{key}"), value, &ours[key], found)
                });
            }
            _ if std::mem::discriminant(theirs) != std::mem::discriminant(ours) => found.push(path),
            _ => {}
        }
    }
    let folder = folder_with("[a] rw=randrw size=1m");
    let mut found = Vec::new();
    missing(
        String::new(),
        &jobs(&fio(&folder, "a.fio"))[0],
        &jobs(&ours(&folder, ""))[0],
        &mut found,
    );
    found.sort();
    let left_out = "/ctx /iodepth_complete /iodepth_level /iodepth_submit /latency_depth \
                    /latency_percentile /latency_target /latency_window /majf /minf";
    // Later versions of fio add the time at which a job began.
    found.retain(|path| path != "/job_start");
    assert_eq!(found.join(" "), left_out);
}

/// `ci/test --install` makes this environment.
fn fio_plot_tool(name: &str) -> Command {
    let mut tool =
        Command::new(Path::new(env!("CARGO_TARGET_TMPDIR")).join("fio-plot/bin").join(name));
    tool.env("MPLBACKEND", "Agg");
    tool
}

#[test]
fn fio_plot_draws_the_results() {
    let folder = tempdir().unwrap();
    fs::create_dir(folder.path().join("results")).unwrap();
    for depth in [1, 8] {
        let job = format!(
            "[a] ioengine=libaio direct=1 rw=randread bs=4k numjobs=2 size=4m iodepth={depth}"
        );
        fs::write(folder.path().join("a.fio"), job.replace(' ', "\n")).unwrap();
        let ran =
            drivelab_in(&folder, "job a.fio --target sim:enterprise --output-format fio-json");
        fs::write(folder.path().join(format!("results/{depth}.json")), &ran.succeeds().stdout)
            .unwrap();
    }
    for chart in ["-l -d 1 8 --show-cpu", "-H -d 8"] {
        let arguments =
            format!("-i results -T title -r randread -n 2 --dpi 40 -o chart.png {chart}");
        run(fio_plot_tool("fio-plot").current_dir(&folder).args(arguments.split(' '))).succeeds();
        let picture = folder.path().join("chart.png");
        assert!(fs::read(&picture).unwrap().starts_with(b"\x89PNG"), "{chart}");
        fs::remove_file(picture).unwrap();
    }
}
