//! What real event traces do.

use super::*;

/// blkparse text from lines of "microseconds action flags rest".
fn blkparse(events: &[&str]) -> String {
    let line = |event: &&str| {
        let (us, rest) = event.split_once(' ').unwrap();
        format!("8,0 0 1 {:.9} 7 {rest}\n", us.parse::<f64>().unwrap() / 1e6)
    };
    events.iter().map(line).collect()
}

#[test]
fn a_requeued_request_counts_once_for_the_process_that_queued_it() {
    let capture = capture(blkparse(&[
        "0 Q W 8 + 8 [db]",
        "10 D W 8 + 8 [db]",
        "20 R W 8 + 8 [0]",
        "500 D W 8 + 8 [kworker]",
        "600 C W 8 + 8 [0]",
    ]));
    assert_eq!(counted(capture.by_process()), ["db 1"]);
    assert_eq!(usage(&capture).mean_response_ns(), Some(100_000.0));
}

#[test]
fn merges_and_splits_count_as_issued() {
    let capture = capture(blkparse(&[
        "0 Q W 0 + 8 [db]",
        "1 Q W 8 + 8 [db]",
        "2 M W 8 + 8 [db]",
        "3 Q R 100 + 512 [scan]",
        "4 X R 100 / 356 [scan]",
        "5 D W 0 + 16 [kworker]",
        "6 D R 100 + 256 [kworker]",
        "7 D R 356 + 256 [kworker]",
    ]));
    assert_eq!(counted(capture.by_process()), ["scan 2", "db 1"]);
    assert_eq!(counted(capture.by_stream()), ["RND 8K W 1", "RND 128K R 1", "SEQ 128K R 1"]);
    assert!(!capture.has_responses() && capture.idle_ns().is_none());
}

#[test]
fn only_reads_and_writes_with_a_length_are_requests() {
    let events = blkparse(&[
        "0 A W 2056 + 8 <- (8,1) 8",
        "1 m N cfq1234S / insert_request",
        "2 D R 36 (12 00 00 00 24 00 ..) [smartd]",
        "3 C R (12 00 00 00 24 00 ..) [0]",
        "4 D FN [kworker]",
        "5 C FN 0 [0]",
        "6 D DS 4096 + 8388608 [fstrim]",
        "7 D FWFS 2056 + 8 (    1200) [jbd2/sda1-8]",
        "9 C FWFS 2056 + 8 (    2000) [0]",
        "9 C WFS 2056 [0]",
    ]);
    let summary = "CPU0 (sda):\n Reads Queued: 1,024, 4,096KiB\t Writes Queued: 0, 0KiB\nSkips: 2 forward (1,250 - 3.0%)\n";
    let capture = capture(events + summary);
    let origin = &capture.origin;
    assert_eq!(counted(capture.by_stream()), ["RND 4K W 1"]);
    assert_eq!(
        (origin.flushes, origin.discards, origin.lost_events, &origin.skipped),
        (1, 1, 1250, &None)
    );
}

#[test]
fn a_trace_without_issue_events_says_what_it_counts() {
    let completions = capture(blkparse(&["0 C R 0 + 8 [0]", "9 C R 8 + 8 [0]"]));
    assert_eq!(counted(completions.by_process()), ["(unknown) 2"]);
    assert!(completions.origin.notes[0].contains("only completions"));
    let mapped = capture(blkparse(&["0 Q R 0 + 8 [db]", "9 C R 0 + 8 [0]"]));
    assert_eq!(usage(&mapped).mean_response_ns(), Some(9000.0));
    assert!(mapped.origin.notes[0].contains("as they were queued"));
}

#[test]
fn requests_to_one_sector_pair_in_order_unless_a_completion_was_lost() {
    let twins = capture(blkparse(&[
        "0 D R 0 + 8 [a]",
        "10 D R 0 + 8 [a]",
        "100 C R 0 + 8 [0]",
        "110 C R 0 + 8 [0]",
    ]));
    assert_eq!((usage(&twins).max_response_ns(), twins.max_depth()), (Some(100_000), Some(2)));
    let lost = capture(blkparse(&[
        "0 C R 64 + 8 [0]",
        "0 D R 0 + 8 [a]",
        "5000000 D R 0 + 8 [a]",
        "5000100 C R 0 + 8 [0]",
    ]));
    assert_eq!((usage(&lost).counts.ios, usage(&lost).max_response_ns()), (2, Some(100_000)));
    assert!(
        lost.origin.notes.iter().any(|note| note.starts_with("1 request(s) have no completion"))
    );
}

#[test]
fn tracepoint_text_counts_lost_events_and_passes_other_events() {
    let capture = capture(
        "# entries-in-buffer/entries-written: 10/14   #P:2\nCPU:1 [LOST 30 EVENTS]\n\
         dd-1 [000] .... 5.000001: sched_switch: prev_comm=block_a ==> next_comm=b\n\
         dd-1 [000] .... 5.000002: block_rq_issue: 8,0 N 0 (00 00 00 00 00 00) 18446744073709551615 + 0 [dd]\n\
         dd-1 [000] .... 5.000003: block_rq_issue: 8,0 FF 0 () 0 + 0 [dd]\n\
         dd-1 [000] .... 5.000004: block_rq_issue: 8,0 RA 4096 () 16 + 8 [a [b] c]\n\
         \tffffffff81000000 blk_mq_start_request ([kernel.kallsyms])\n\
         dd-1 [000] .... 5.000005:   8,0    D   W 64 + 8 [dd]\n",
    );
    assert_eq!(counted(capture.by_process()), ["a [b] c 1", "dd 1"]);
    assert_eq!(
        (capture.origin.lost_events, capture.origin.flushes, capture.origin.skipped),
        (34, 1, None)
    );
}

#[test]
fn a_long_trace_is_counted_across_the_sorting_window() {
    use super::samples::{COMPLETE, ISSUE, record};
    // As from `blktrace -o -`: runs of one CPU's completions come long after the other's issues.
    let run = |first: u64, action, delay_ns| {
        (first..first + 10_000)
            .flat_map(move |n| record(n * 1000 + delay_ns, action, 1, n * 64, 4096, b"", false))
    };
    let runs =
        (0..30).flat_map(|n| run(n * 10_000, COMPLETE, 2500).chain(run(n * 10_000, ISSUE, 0)));
    let capture = capture(runs.collect::<Vec<_>>());
    let counts = usage(&capture).counts;
    assert_eq!(
        (counts.timed_ios, counts.response_max_ns, capture.max_depth()),
        (300_000, 2500, Some(3))
    );
}
