//! Recording a live device, reading what real tracers write, and the RWSW tests through VFIO.

use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::support::{Guest, GuestRun, drivelab_in};

const PRELUDE: &str = r#"
[ ! -d /sys/bus/pci/devices/0000:00:04.0/nvme ] || disk=$(disk-of LAB512)
load() { fio --name=load --filename="${1:-$disk}" --direct=1 --ioengine=libaio --iodepth=4 --rw=randrw \
    --norandommap --bssplit=4k/70:16k/30 --number_ios=1500 --output-format=json; }
record() {
    drivelab capture record "$@" --json >/dev/shm/shown 2>/dev/shm/said & recorder=$!
    until grep -qs Recording /dev/shm/said; do kill -0 $recorder || { cat /dev/shm/said >&2; exit 1; }; sleep 0.1; done
    rm /dev/shm/said
}
finish() { kill -TERM $recorder; wait $recorder; cat /dev/shm/shown; }
state() { cat /sys/block/${disk#/dev/}/trace/enable; grep -c 'debugfs\|tracefs' /proc/mounts || true; }
"#;

/// Two streams in sequence beside three at random.
const SOURCE: &str = r#"
awk 'BEGIN { srand(1); for (n = 0; n < 20000; n++) { r = rand(); at = int(rand() * 1e6) * 64
    if (r < 0.30) { print "0," end + 0 ",16384,W," n / 1e4; end += 32 }
    else if (r < 0.45) { print "0," end + 0 ",4096,W," n / 1e4; end += 8 }
    else if (r < 0.60) print "0," at ",8192,W," n / 1e4
    else print "0," at "," (r < 0.9 ? 4096 : 32768) ",R," n / 1e4 } }' >source.spc
drivelab capture import source.spc --keep-requests --out source.capture --json"#;

const TESTS: [&str; 4] = ["rwsw-replay", "rwsw-multi-wsat", "rwsw-streams-wsat", "rwsw-dirth"];

static BOOT: LazyLock<GuestRun> = LazyLock::new(|| {
    let guest = Guest::new("capture").seconds(1800)
        .prelude(PRELUDE)
        .step("quiet", "state >before; drivelab capture record $disk --time 1s --out quiet.capture --json
            state >after; awk '{ print $5 }' /sys/block/${disk#/dev/}/stat >writes")
        .step("live", "record $disk --out live.capture; load >live.fio; finish")
        .step("overflow", "record $disk --buffer 8k --out lost.capture
            kill -STOP $recorder; load >/dev/null; kill -CONT $recorder; finish")
        .step("left", "record $disk --out killed.capture; kill -KILL $recorder; wait $recorder || true
            drivelab capture record $disk --time 100ms --out second.capture")
        .step("taken", "drivelab capture record $disk --take-over --time 100ms --out second.capture; state >taken")
        .step("mapped", "modprobe dm-mod; dmsetup create lv --table \"0 262144 linear $disk 2048\"
            record /dev/dm-0 --out mapped.capture; load /dev/dm-0 >mapped.fio; finish; dmsetup remove --retry lv")
        .setup("mount -t debugfs none /sys/kernel/debug; mount -t tracefs none /sys/kernel/tracing
            cd /sys/kernel/tracing; echo 4096 >buffer_size_kb; echo 1 >events/block/enable; cd /dev/shm
            blktrace -d $disk -o real >/dev/null & tracer=$!
            until [ $(</sys/block/${disk#/dev/}/trace/enable) = 1 ]; do sleep 0.1; done; sleep 2
            load >$OUT/real.fio; sleep 1; kill -INT $tracer; wait $tracer
            echo 0 >/sys/kernel/tracing/events/block/enable; cp /sys/kernel/tracing/trace real.ftrace
            blkparse -i real -d real.merged >real.blkparse; cp real.* $OUT")
        .step("source", SOURCE)
        // IOs that are outstanding together can overtake each other, so these go one by one.
        .step("steps", "record $disk --out steps.capture
            drivelab run rwsw-replay --capture source.capture --target $disk --erase LAB512 --qd 1 \
                --precondition none --time-scale 12 --out /dev/shm/steps >&2; finish")
        .step("timed", "record $disk --out timed.capture
            drivelab run rwsw-replay --capture source.capture --target $disk --erase LAB512 --timed --qd 1 \
                --precondition none --out /dev/shm/timed >&2; finish")
        .setup("to-vfio 0000:00:04.0; echo 'precondition_limit = \"300ms\"' >brief.toml");
    let run = |guest: Guest, name: &str, options: &str| {
        let target = "--target 0000:00:04.0 --erase LAB512 --config brief.toml --time-scale 0.00005 --max-rounds 1";
        guest.step(name, &format!("drivelab run {options} --capture source.capture {target} --out /dev/shm/{name} --json"))
    };
    let guest =
        TESTS.into_iter().fold(guest, |guest, test| run(guest, test, &format!("{test} --qd 4")));
    run(guest, "vfio-timed", "rwsw-replay --timed --to 1s").run()
});

#[track_caller]
fn assert_is_load(shown: &Value, fio_file: &str) {
    let job = &BOOT.json(fio_file)["jobs"][0];
    let (read, write) = (&job["read"], &job["write"]);
    assert_eq!(
        ["reads", "writes", "bytes_read", "bytes_written"].map(|field| &shown[field]),
        [&read["total_ios"], &write["total_ios"], &read["io_bytes"], &write["io_bytes"]]
    );
    assert_eq!(
        shown["processes"],
        json!([{ "name": "fio", "requests": shown["requests"], "bytes": shown["devices"][0]["bytes"] }])
    );
    assert_eq!((&shown["lost_events"], &shown["skipped_lines"]), (&0.into(), &0.into()));
    // fio's clock runs around the block layer's.
    let sum_ns = |side: &Value| {
        side["lat_ns"]["mean"].as_f64().unwrap() * side["total_ios"].as_f64().unwrap()
    };
    let fio_mean_s = (sum_ns(read) + sum_ns(write)) / shown["requests"].as_f64().unwrap() / 1e9;
    assert!(
        (1e-6..fio_mean_s).contains(&shown["mean_response_s"].as_f64().unwrap()),
        "{fio_mean_s} {shown}"
    );
    assert!((1..=4).contains(&shown["max_queue_depth"].as_u64().unwrap()), "{shown}");
}

#[test]
fn a_recording_has_exactly_the_load_of_fio() {
    assert_is_load(&BOOT.step("live").succeeds().json(), "live.fio");
    assert_is_load(&BOOT.step("mapped").succeeds().json(), "mapped.fio");
}

#[test]
fn recording_writes_nothing_and_leaves_tracing_as_it_was() {
    let quiet = BOOT.step("quiet").succeeds().json();
    assert!(quiet["requests"] == 0 && quiet["duration_s"].as_f64().unwrap() >= 1.0, "{quiet}");
    assert_eq!(
        ["before", "after", "taken", "writes"].map(|file| BOOT.text(file)),
        ["0\n0\n", "0\n0\n", "0\n0\n", "0\n"]
    );
    BOOT.step("left").exits(2).says("--take-over");
    BOOT.step("taken").succeeds();
}

#[test]
fn lost_events_are_counted() {
    let shown = BOOT.step("overflow").succeeds().json();
    // Each request is queued, issued and completed at the least.
    let missing = 1500 - shown["requests"].as_u64().unwrap();
    assert!(missing > 1000 && shown["lost_events"].as_u64().unwrap() >= 2 * missing, "{shown}");
}

#[test]
fn the_files_of_real_tracers_have_that_load_too() {
    let show =
        |file| drivelab_in(BOOT.path(""), &format!("capture show {file} --json")).succeeds().json();
    let shown = ["real", "real.merged", "real.blkparse", "real.ftrace"].map(show);
    shown.iter().for_each(|shown| assert_is_load(shown, "real.fio"));
    assert!(shown[..3].iter().all(|other| other["mean_response_s"] == shown[0]["mean_response_s"]));
}

#[test]
fn a_recorded_replay_has_the_stream_shares_of_its_source() {
    let source = BOOT.step("source").succeeds().json();
    let streams = |shown: &Value| shown["streams"].as_array().unwrap().clone();
    for step in ["steps", "timed"] {
        let replayed = BOOT.step(step).succeeds().json();
        let requests = replayed["requests"].as_f64().unwrap();
        // A replay of steps draws its IOs at random, and a loaded host may make few of them.
        let allowed = f64::max(1.0, 4.0 * 100.0 * (0.3 * 0.7 / requests).sqrt());
        for stream in streams(&source) {
            let found =
                streams(&replayed).into_iter().find(|other| other["stream"] == stream["stream"]);
            let percent = found.map_or(0.0, |found| found["percent"].as_f64().unwrap());
            assert!(
                (percent - stream["percent"].as_f64().unwrap()).abs() < allowed,
                "{step}: {stream} became {percent}% of {requests}"
            );
        }
    }
}

#[test]
fn every_test_runs_through_vfio() {
    for test in TESTS.into_iter().chain(["vfio-timed"]) {
        let summary = BOOT.step(test).succeeds().json();
        assert_eq!(
            (&summary["backend"], &summary["complete"]),
            (&"vfio".into(), &true.into()),
            "{test}"
        );
        assert!(summary["bytes_read"].as_u64().unwrap() > 0, "{test}");
    }
}
