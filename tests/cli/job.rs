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
#[cfg_attr(not(feature = "full-tests"), ignore = "needs fio; ci/test runs it")]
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
#[cfg_attr(not(feature = "full-tests"), ignore = "needs fio; ci/test runs it")]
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
#[cfg_attr(not(feature = "full-tests"), ignore = "needs fio; ci/test runs it")]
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
#[cfg_attr(not(feature = "full-tests"), ignore = "needs fio; ci/test runs it")]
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
#[cfg_attr(not(feature = "full-tests"), ignore = "needs fio; ci/test runs it")]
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

/// The name, and the reads and writes, of each job that fio gives a name.
fn counts(document: &Value) -> Vec<[Value; 3]> {
    let named = jobs(document).iter().filter(|job| job["jobname"].is_string());
    named
        .map(|job| {
            [&job["jobname"], &job["read"]["total_ios"], &job["write"]["total_ios"]]
                .map(Value::clone)
        })
        .collect()
}

#[test]
#[cfg_attr(not(feature = "full-tests"), ignore = "needs fio; ci/test runs it")]
fn loops_shares_keywords_and_verification_send_the_ios_of_fio() {
    let folder = folder_with(
        "name=suite stonewall size=1m [a] io_size=3m loops=2 [b] io_size=1536k loops=3 rw=randread \
         [c] io_size=2560k loops=2 [d] io_size=3m loops=2 rw=randread norandommap \
         [d1] io_size=3m loops=2 rw=randwrite norandommap [d2] io_size=3m loops=2 rw=randread norandommap ioengine=psync \
         [e] io_size=3m loops=2 bs=96k [f] io_size=3m loops=2 number_ios=300 \
         [g] bs=96k size=25% numjobs=4 offset_increment=25% [h] bs=$pagesize*2 threads=1 \
         [i] rw=randread random_distribution=zoned:60/10:40/ [hidden] stats=0 \
         [j] rw=write bs=64k verify=crc32c [k] rw=randwrite verify=crc32c loops=2 \
         [l] rw=write verify=md5 do_verify=0 [m] rw=write verify=crc32c io_size=2m",
    );
    let document = ours(&folder, "--out run");
    assert_eq!(counts(&document), counts(&fio(&folder, "a.fio")));
    let journal = fs::read_to_string(folder.path().join("run/journal.jsonl")).unwrap();
    assert!(
        journal.contains("\"checked_blocks\":2048") || journal.contains("\"checked_blocks\":256")
    );
    drivelab_in(&folder, "job a.fio --target null --section j").succeeds().says("is not checked");
}

#[test]
#[cfg_attr(not(feature = "full-tests"), ignore = "needs fio; ci/test runs it")]
fn reporting_options_shape_the_document_as_in_fio() {
    let folder = folder_with(
        "size=1m description=hello blocksize=8k stonewall=1 [a] readwrite=randrw unified_rw_reporting=both \
         lat_percentiles=1 [b] rw=rw unified_rw_reporting=1",
    );
    let ours =
        drivelab_in(&folder, "job a.fio --erase data.bin --output-format json+").succeeds().json();
    let theirs = fio(&folder, "--output-format=json+ a.fio");
    assert_eq!(ours["global options"], theirs["global options"]);
    for (ours, theirs) in jobs(&ours).iter().zip(jobs(&theirs)) {
        for pointer in ["/desc", "/job options", "/mixed/total_ios"] {
            assert_eq!(ours.pointer(pointer).unwrap(), theirs.pointer(pointer).unwrap());
        }
        for pointer in ["/read", "/mixed/lat_ns/bins"] {
            assert_eq!(
                ours.pointer(pointer).is_some(),
                theirs.pointer(pointer).is_some(),
                "{pointer}"
            );
        }
    }
}

fn simulated(jobs: &str) -> Vec<Value> {
    let line = "job a.fio --target sim:enterprise,capacity=64MiB --json";
    let folder = folder_with(jobs);
    self::jobs(&drivelab_in(&folder, line).succeeds().json()).to_vec()
}

#[test]
fn a_rate_is_a_cap_on_each_direction_and_counts_bytes() {
    let number =
        |job: &Value, direction: &str, field: &str| job[direction][field].as_f64().unwrap();
    let unreached = &simulated("[a] rw=randrw rwmixread=70 rate_iops=10000000 size=32m")[0];
    assert!((number(unreached, "read", "total_ios") / 8192.0 - 0.7).abs() < 0.02, "{unreached}");
    let kept = &simulated("[a] rw=randrw rwmixread=70 rate_iops=300,100 runtime=2 time_based")[0];
    assert_eq!(
        [number(kept, "read", "total_ios"), number(kept, "write", "total_ios")],
        [600.0, 200.0]
    );
    // The last IO may take it up to 1 MiB over.
    let mixed = &simulated("[a] rw=randread bssplit=4k/99:1m/1 rate=4m runtime=5 time_based")[0];
    assert!((20.0..=21.0).contains(&(number(mixed, "read", "io_bytes") / 1048576.0)), "{mixed}");
    let uneven = &simulated(
        "group_reporting time_based rate_iops=1000 [a] runtime=1 [b] rw=write runtime=3",
    )[0];
    assert_eq!([number(uneven, "read", "iops"), number(uneven, "write", "iops")], [1000.0; 2]);
}

#[test]
fn group_reporting_does_not_change_when_clones_send() {
    let instants = |grouping: &str| {
        let folder = folder_with(&format!(
            "[a] rw=randread rate_iops=100 numjobs=8 runtime=1 time_based {grouping}"
        ));
        drivelab_in(&folder, "job a.fio --target sim:enterprise,capacity=64MiB --io-log ios")
            .succeeds();
        let log = drivelab_in(&folder, "io-log ios").succeeds().stdout.clone();
        let mut times_ns: Vec<u64> = log
            .lines()
            .skip(1)
            .map(|row| row.split(',').nth(2).unwrap().parse().unwrap())
            .collect();
        times_ns.sort_unstable();
        times_ns
    };
    let every_1250_us: Vec<u64> = (0..800).map(|index| index * 1_250_000).collect();
    assert_eq!(
        [instants("thread"), instants("group_reporting")],
        [every_1250_us.clone(), every_1250_us]
    );
}

#[test]
fn duplicates_are_whole_ios() {
    let folder = folder_with("[a] rw=write bs=8k dedupe_percentage=50");
    ours(&folder, "");
    let data = fs::read(folder.path().join("data.bin")).unwrap();
    assert_eq!(data.chunks(8192).collect::<std::collections::HashSet<_>>().len(), 512);
}
