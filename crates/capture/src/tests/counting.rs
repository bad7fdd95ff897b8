//! Steps, queue depth, access and filters, against arithmetic done by hand.

use super::*;

/// Time and response time in milliseconds, device, process, direction and sector of 4 KiB requests.
pub type Row<'a> = (u64, u64, &'a str, &'a str, &'a str, u64);

pub fn table(rows: &[Row]) -> (Vec<u8>, Options) {
    let line = |(ms, response, device, process, op, sector): &Row| {
        format!("{ms},{response},{device},{process},{op},{sector},8\n")
    };
    let map = "time=1:ms,response=2:ms,device=3,process=4,op=5,offset=6:sectors,size=7:sectors";
    let options = Options { columns: Some(map.parse().unwrap()), ..Options::default() };
    (rows.iter().map(line).collect::<String>().into_bytes(), options)
}

fn counted_rows(rows: &[Row], change: impl FnOnce(&mut Options)) -> Capture {
    let (file, mut options) = table(rows);
    change(&mut options);
    capture_of(&[&file], &options)
}

pub const DAY: [Row; 5] = [
    (0, 900, "sda", "db", "R", 0),
    (200, 1300, "sda", "db", "W", 800),
    (300, 100, "sdb", "backup", "R", 0),
    (3000, 1, "sda", "backup", "R", 8),
    (3900, 100, "sdb", "db", "W", 8000),
];

#[test]
fn queue_depth_and_idle_time_are_split_between_steps() {
    let capture = counted_rows(&DAY, |_| {});
    let figures = |step: &crate::Step| {
        (
            step.mean_depth(),
            step.native_depth(),
            step.depth.unwrap().max,
            step.idle_ns().unwrap() / 1_000_000,
        )
    };
    // Step 0 holds 900 + 800 + 100 ms of requests, and step 1 the last 500 ms of one of them.
    let expected = [(1.8, 2, 3, 0), (0.5, 1, 1, 500), (0.0, 0, 0, 1000), (0.101, 1, 1, 899)];
    assert_eq!(capture.steps.iter().map(figures).collect::<Vec<_>>(), expected);
    assert_eq!(capture.steps[0].devices[0].depth.max, 2);
    assert_eq!(capture.steps[0].depth.unwrap().busy_ns, SECOND_NS);
}

#[test]
fn sequential_means_one_of_the_last_sixteen_of_its_direction_and_device() {
    let after = |others: u64, device, op| {
        let mut rows = vec![(0, 0, "sda", "db", "R", 0)];
        rows.extend((1..=others).map(|n| (n, 0, "sda", "db", "R", n * 1000)));
        rows.push((100, 0, device, "other", op, 8));
        counted_rows(&rows, |_| {}).cells().any(|cell| cell.stream.is_sequential)
    };
    assert!(after(15, "sda", "R"));
    assert!(!after(16, "sda", "R") && !after(0, "sdb", "R") && !after(0, "sda", "W"));
}

#[test]
fn a_backward_time_is_sorted_and_sector_8_is_byte_4096() {
    let rows = [0, 1000, 999].map(|ms| (ms, 0, "sda", "db", "R", if ms == 999 { 8 } else { 80 }));
    let capture =
        counted_rows(&rows, |options| options.keep_requests_in = Some(std::env::temp_dir()));
    let requests = capture.requests.unwrap().read().map(Result::unwrap);
    let places: Vec<_> =
        requests.map(|request| (request.time_ns / 1_000_000, request.offset_bytes)).collect();
    assert_eq!(places, [(0, 40_960), (999, 4096), (1000, 40_960)]);
}

#[test]
fn filters_pick_by_device_process_and_time() {
    let capture = counted_rows(&DAY, |options| options.selection.processes = vec!["BACK*".into()]);
    // Its second read follows on from the other process's first.
    assert_eq!(counted(capture.by_stream()), ["RND 4K R 1", "SEQ 4K R 1"]);
    let capture = counted_rows(&DAY, |options| options.selection.devices = vec!["/dev/sdb".into()]);
    assert_eq!((usage(&capture).counts.ios, capture.max_depth()), (2, Some(1)));
    let capture = counted_rows(&DAY, |options| {
        (options.selection.from_ns, options.selection.to_ns) = (SECOND_NS / 4, Some(3 * SECOND_NS));
    });
    assert_eq!((usage(&capture).counts.ios, capture.duration_ns), (1, 2_750_000_000));

    let (file, mut options) = table(&DAY);
    options.selection.processes = vec!["mysqld".into()];
    assert!(refusal(file, &options).contains("matches nothing; the trace has db, backup"));
}

#[test]
fn a_day_gets_two_minute_steps_that_equal_those_asked_for() {
    let rows: Vec<Row> = (0..8640).map(|n| (n * 10_000, 1500, "sda", "db", "W", n * n)).collect();
    let automatic = counted_rows(&rows, |_| {});
    assert_eq!((automatic.step_ns, automatic.steps.len()), (120 * SECOND_NS, 720));
    assert_eq!(
        automatic.steps,
        counted_rows(&rows, |options| options.step_ns = Some(120 * SECOND_NS)).steps
    );

    let zone_bytes = automatic.devices[1].zone_bytes;
    let last = &automatic.steps[719].devices[0].hits;
    assert_eq!((last.len() as u64 - 1, last.iter().sum()), (8639 * 8639 * 512 / zone_bytes, 12u64));
    assert_eq!(automatic.steps[0].devices[0].hits, [12]);
}

#[test]
fn too_many_steps_are_refused() {
    let (file, mut options) =
        table(&[(0, 0, "a", "b", "R", 0), (1_600_000_000_000, 0, "a", "b", "R", 0)]);
    assert!(refusal(&file, &options).contains("check its times"));
    options.step_ns = Some(SECOND_NS);
    assert!(refusal(&file, &options).contains("more than 100000 steps"));
}

#[test]
fn the_time_after_the_last_selected_request_is_idle_steps() {
    let rows = [(0, 500, "sda", "backup", "R", 0), (9_999_000, 1000, "sda", "db", "W", 800)];
    let capture =
        counted_rows(&rows, |options| options.selection.processes = vec!["backup".into()]);
    assert_eq!((capture.steps.len(), capture.step_ns), (1000, 10 * SECOND_NS));
    assert_eq!((capture.steps[0].mean_depth(), capture.steps[999].native_depth()), (0.05, 0));
}

#[test]
fn flushes_and_discards_are_filtered_by_time_too() {
    let ops = [(0, "R"), (500, "flush"), (1000, "W"), (1500, "flush"), (2500, "trim"), (3000, "R")];
    let capture = counted_rows(&ops.map(|(ms, op)| (ms, 0, "sda", "db", op, 0)), |options| {
        (options.selection.from_ns, options.selection.to_ns) = (SECOND_NS, Some(2 * SECOND_NS));
    });
    assert_eq!((capture.origin.flushes, capture.origin.discards), (1, 0));
}
