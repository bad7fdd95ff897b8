//! Traces in which it is not plain which completion ends which request, or what a request is.

use super::*;

/// blkparse's text of (number, time in µs, the rest of the line).
fn blkparse(events: &[(u32, u64, &str)]) -> Capture {
    let line = |(number, us, rest): &(u32, u64, &str)| {
        format!("8,0 0 {number} {}.{:06}000 7 {rest} [x]\n", us / 1_000_000, us % 1_000_000)
    };
    capture(events.iter().map(line).collect::<String>())
}

/// The requests, and the sum and the longest of their response times in µs.
fn timing(capture: &Capture) -> (u64, u64, u64) {
    let counts = usage(capture).counts;
    (counts.ios, counts.response_sum_ns / 1000, counts.response_max_ns / 1000)
}

fn warns(capture: &Capture, words: &str) -> bool {
    capture.origin.warnings().iter().any(|warning| warning.contains(words))
}

#[test]
fn a_lost_completion_shifts_no_other() {
    let (issue, end) = ("D W 64 + 8", "C W 64 + 8");
    let lossy = blkparse(&[
        (1, 0, issue),
        (3, 9000, issue),
        (4, 9050, end),
        (5, 18_000, issue),
        (6, 18_050, end),
    ]);
    assert_eq!(timing(&lossy), (3, 100, 50));
    assert!(warns(&lossy, "1 request(s) have no completion") && warns(&lossy, "may be requeues"));
}

#[test]
fn with_no_event_lost_an_issue_that_is_repeated_is_a_requeue() {
    let (issue, end) = ("D W 64 + 8", "C W 64 + 8");
    let whole = blkparse(&[(1, 0, issue), (2, 400, issue), (3, 900, issue), (4, 950, end)]);
    assert_eq!(timing(&whole), (1, 50, 50));
    assert!(warns(&whole, "2 request(s) were issued again"));
    let twins = blkparse(&[(1, 0, issue), (2, 400, issue), (3, 500, end), (4, 700, end)]);
    assert_eq!(timing(&twins), (2, 800, 500));
}

#[test]
fn a_completion_is_matched_by_its_length_and_a_request_ends_with_its_last_part() {
    let sizes = blkparse(&[
        (1, 0, "D R 8 + 512"),
        (2, 10, "D R 8 + 8"),
        (3, 30, "C R 8 + 8"),
        (4, 700, "C R 8 + 512"),
    ]);
    assert_eq!(timing(&sizes), (2, 720, 700));
    let parts = blkparse(&[
        (1, 0, "D R 8 + 24"),
        (2, 10, "C R 8 + 8"),
        (3, 30, "C R 16 + 8"),
        (4, 90, "C R 24 + 8"),
    ]);
    assert_eq!(timing(&parts), (1, 90, 90));
}

#[test]
fn a_zone_append_is_a_write_and_what_moves_no_data_is_counted_apart() {
    let kinds = blkparse(&[
        (1, 0, "D ZAS 0 + 16"),
        (2, 5, "D WZS 64 + 4096"),
        (3, 9, "D ZR 0 + 0"),
        (4, 12, "D N 0 + 0"),
    ]);
    assert_eq!((usage(&kinds).counts.ios, usage(&kinds).bytes()), (1, 8192));
    assert!(warns(&kinds, "1 write-zeroes") && warns(&kinds, "2 request(s) of other kinds"));
}

#[test]
fn a_time_that_has_wrapped_lies_before_the_first() {
    for early in ["1266874889.209551616", "18446744073.209551616"] {
        let trace = format!(
            "8,0 0 1 0.000000000 7 D W 0 + 8 [x]\n8,0 1 1 {early} 7 D R 64 + 8 [x]\n8,0 0 2 2.000000000 7 D W 8 + 8 [x]\n"
        );
        assert_eq!(capture(trace).duration_ns, 5 * SECOND_NS / 2);
    }
}

#[test]
fn a_volume_beside_its_drive_is_a_warning() {
    let trace = "253,1 0 1 0.000000000 7 Q W 8 + 8 [x]\n8,0 0 1 0.000001000 7 A W 72 + 8 <- (253,1) 8\n8,0 0 2 0.000002000 7 D W 72 + 8 [x]\n";
    assert!(warns(&capture(trace), "253,1 lies on 8,0"));
    assert!(!warns(&capture(trace.split_once('\n').unwrap().1), "lies on"));
}

#[test]
fn a_fio_log_with_several_writers_is_refused() {
    for spliced in ["20 f read 0 5fio version 3 iolog\n", "20 f re30 f 512\n9 f read 0 512\n"] {
        let log = format!("fio version 3 iolog\n10 f read 0 512\n{spliced}");
        assert!(refusal(log, &Options::default()).contains("several writers shared"));
    }
}

#[test]
fn records_of_version_8_are_read_in_either_byte_order() {
    let record = |is_big: bool, number: u64, time_ns: u64, action: u64| {
        let fields = [
            (4, 0x6561_7408),
            (4, number),
            (8, time_ns),
            (8, 64),
            (4, 4096),
            (4, 7),
            (8, action),
            (4, 8 << 20),
            (4, 0),
            (8, 0),
            (8, 0),
        ];
        let bytes = |(length, value): (usize, u64)| match is_big {
            true => value.to_be_bytes()[8 - length..].to_vec(),
            false => value.to_le_bytes()[..length].to_vec(),
        };
        fields.map(bytes).concat()
    };
    for is_big in [false, true] {
        let append = 1 << 32;
        let trace = capture(
            [record(is_big, 1, 0, append | 7), record(is_big, 2, 80_000, append | 8)].concat(),
        );
        assert_eq!((timing(&trace), &*trace.devices[1].name), ((1, 80, 80), "8,0"));
    }
}
