use std::io::Cursor;
use std::time::Duration;

use super::*;

fn read(
    files: &[(&str, &str)],
    column: Option<&str>,
    round_ms: Option<u64>,
) -> Result<Series, String> {
    let options = Options::new(BYTES_MAX);
    let mut files =
        files.iter().map(|(name, text)| Lines::new(Cursor::new(text.to_string()), name, &options));
    let selection = Selection {
        column: column.map(String::from),
        round: round_ms.map(Duration::from_millis),
        log_period: None,
    };
    Series::read(files.next().unwrap().unwrap(), files, &options, &selection)
        .map_err(|error| error.to_string())
}

#[track_caller]
fn series(text: &str) -> Series {
    read(&[("f", text)], None, None).unwrap()
}

#[track_caller]
fn assert_refused(result: Result<Series, String>, expected: &str) {
    let message = result.unwrap_err();
    assert!(message.contains(expected), "{message}");
}

/// A job's log with 300 reads and 100 writes a second.
fn job(times_ms: impl IntoIterator<Item = u64>) -> String {
    times_ms.into_iter().map(|ms| format!("{ms}, 300, 0, 0, 0\n{ms}, 100, 1, 0, 0\n")).collect()
}

#[test]
fn the_only_measured_column_needs_no_name() {
    for text in [
        "5\n6\n7\n8\n9\n",
        "5, 6, 7, 8, 9",
        "5 6 7 8 9\n",
        "5,\n6,\n7,\n8,\n9,\n",
        "Round,IOPS,Note\n1,5,a\n2,6,b\n3,7,c\n4,8,d\n5,9,e\n",
        "# round,iops\n1,5\n2,6\n3,7\n4,8\n5,9\n",
        "# five rounds of one drive\n5 6 7 8 9\n",
        ",iops\n0,5\n1,6\n2,7\n3,8\n4,9\n",
    ] {
        assert_eq!(series(text).values, [5.0, 6.0, 7.0, 8.0, 9.0], "{text}");
    }
}

#[test]
fn an_unclear_column_is_asked_for() {
    let text = "round,read,write\n1,5,50\n2,6,60\n";
    assert_refused(
        read(&[("f", text)], None, None),
        "--column with one of: 2 \"read\", 3 \"write\"",
    );
    assert_eq!(read(&[("f", text)], Some("Write"), None).unwrap().values, [50.0, 60.0]);
    assert_refused(read(&[("f", "1,5\n2,5\n3,5\n")], None, None), "--column 2");
    assert_refused(read(&[("f", "round,iops\n1,n/a\n2,n/a\n")], None, None), "not clear which");
}

#[test]
fn nothing_is_left_out_or_taken_in_unannounced() {
    assert_refused(
        read(&[("f", "round,x\n1,5\n2,7\nAverage,6\n")], None, None),
        "line 4: the row \"Average\"",
    );
    assert_refused(read(&[("f", "5\n-1\n")], None, None), "line 2: -1.0 in column 1 cannot");
    assert_refused(read(&[("f", "5\n6\n")], None, Some(1000)), "--round is for fio logs");
    assert_refused(read(&[("f", "5\n"), ("g", "6\n")], None, None), "only fio logs");
    for text in ["5\n\n6\n", "iops\n\n5\n6\n"] {
        assert!(series(text).warnings[0].contains("line 2: empty lines"), "{text}");
    }
    assert!(
        series("round,x\n1,5\n3,5\n").warnings[0].contains("line 3: round 3 is taken as round 2")
    );
    assert!(series("iops\noops\n6\n7\n").warnings[0].contains("taken as a title, up to \"iops\""));
    assert_eq!(series("iops\n6\n7\n\n").warnings, [""; 0]);
}

#[test]
fn a_total_is_no_round_whatever_it_is_called() {
    for label in ["Summe", ""] {
        let rounds = "round,x\n1,5\n2,5\n3,5\n4,5\n";
        assert_refused(read(&[("f", &format!("{rounds}{label},20"))], None, None), "not a round");
    }
    let reversed = "x,round\n5,1\n5,2\n5,3\n5,4\n20,Total\n";
    assert_refused(read(&[("f", reversed)], None, None), "line 6: the row \"Total\"");
}

#[test]
fn jobs_and_directions_are_summed_in_every_arrangement() {
    let (early, late) = (job([1000, 2000, 3000, 4000]), job([1002, 2001, 3004, 4003]));
    let sorted = job([1000, 1002, 2000, 2001, 3000, 3004, 4000, 4003]);
    assert_eq!(read(&[("a", &early), ("b", &late)], None, None).unwrap().values, [800.0; 4]);
    assert_eq!(series(&(early + &late)).values, [800.0; 4]);
    assert_eq!(series(&format!("A title,,,,\n{sorted}")).values, [800.0; 4]);
    assert_eq!(series(&sorted).values, [800.0; 4]);
    let many = job((1..=4).flat_map(|second| (0..32).map(move |job| second * 1000 + job / 8)));
    assert_eq!(series(&many).values, [32.0 * 400.0; 4]);
}

#[test]
fn drift_neither_doubles_nor_drops_a_sample() {
    let unix_ms = 1_750_000_000_123;
    let logs =
        job((1..=1000).map(|n| unix_ms + n * 500)) + &job((1..=1000).map(|n| unix_ms + n * 503));
    assert_eq!(series(&logs).values, [800.0; 1000]);
}

#[test]
fn a_stall_counts_as_no_io_and_a_ragged_end_is_left_out() {
    let stalled = series(&job([1000, 2000, 5000, 6000, 7000, 8000, 8020]));
    assert_eq!(stalled.values, [400.0, 400.0, 0.0, 0.0, 400.0, 400.0, 400.0, 400.0]);
    assert_eq!(stalled.warnings.len(), 2);
    let ragged = series(&(job([1000, 2000, 3000]) + &job([1000, 2000])));
    assert_eq!((ragged.values, ragged.warnings.len()), (vec![800.0; 2], 1));
}

#[test]
fn a_round_is_the_mean_of_its_periods() {
    let log: String = (1..=7).map(|n| format!("{}, {}, 1, 4096\n", n * 501, n * 10)).collect();
    let rounds = read(&[("f", &log)], None, Some(1500)).unwrap();
    assert_eq!(rounds.values, [20.0, 50.0]);
    assert_eq!(rounds.warnings, ["the last 0.5 s do not fill a round, and are left out"]);
    assert_refused(read(&[("f", &log)], None, Some(700)), "multiple of 500ms");
    assert_refused(read(&[("f", &log)], None, Some(0)), "multiple of 500ms");
}

#[test]
fn single_ios_are_counted() {
    let log: String = (0..1250).map(|n| format!("{}, 1, {}, 4096, 0\n", n * 2, n % 2)).collect();
    assert_eq!(series(&log).values, [500.0; 2]);
    assert_eq!(read(&[("a", &log), ("b", &log)], None, Some(500)).unwrap().values, [1000.0; 5]);
}

#[test]
fn logs_that_cannot_be_summed_are_refused() {
    let (seconds, halves) = (job([1000, 2000, 3000]), job([500, 1000, 1500]));
    let latencies: String = (0..100).map(|n| format!("{}, 8{n}, 0, 4096, 0\n", n / 4)).collect();
    assert_refused(read(&[("a_clat.1.log", &seconds)], None, None), "latency log");
    assert_refused(read(&[("f", &latencies)], None, None), "not rates over time");
    assert_refused(
        read(&[("a_iops.log", &seconds), ("a_bw.log", &seconds)], None, None),
        "only IOPS logs",
    );
    assert_refused(read(&[("a", &seconds), ("b", &halves)], None, None), "500 and 1000 ms");
    assert_refused(
        read(&[("f", &(seconds.clone() + "4000, 3x0, 0, 0, 0\n"))], None, None),
        "line 7: \"3x0\"",
    );
    assert_refused(
        read(&[("f", &(seconds + "4000, 300, 7, 0, 0\n"))], None, None),
        "line 7: a fio log",
    );
    assert_refused(read(&[("f", &job([1000, 2000, 3000, 1 << 45]))], None, None), "damaged time");
}

fn log_of(count: u64, line: impl Fn(u64) -> String) -> String {
    (1..=count).map(|number| line(number) + "\n").collect()
}

#[test]
fn each_layout_of_a_fio_log_gives_its_true_rate() {
    let values = |name, text: String| read(&[(name, &text)], None, None).unwrap().values;
    let both = log_of(3, |n| format!("{n}000, 30, 90, 0, 0, 0\n{n}000, 10, 70, 1, 0, 0"));
    assert_eq!(values("a_iops.1.log", both), [40.0; 3]);
    let single_ios = log_of(30, |n| format!("{}, 999999, 1, 8192, 0", n * 100 - 1));
    assert_eq!(values("a_bw.1.log.host_b", single_ios), [80.0; 3]);
    let slow_start = log_of(3, |n| format!("{n}000, {}, 0, 4096", n * n));
    assert_eq!(values("a_iops.1.log", slow_start), [1.0, 4.0, 9.0]);
    let latencies = log_of(3, |n| format!("{n}000, 70000, 0, 0, 0"));
    assert_refused(read(&[("a_lat.2.log.db_1", &latencies)], None, None), "latency log");
}

#[test]
fn a_job_that_stalls_needs_its_period() {
    let log = log_of(9, |n| format!("{}, 3000, 0, 0, 0", n * 150 - 100));
    assert!(series(&log).warnings[0].contains("uneven"));
    let options = Options::new(BYTES_MAX);
    let selection =
        Selection { log_period: Some(Duration::from_millis(50)), ..Selection::default() };
    let lines = Lines::new(Cursor::new(log), "f", &options).unwrap();
    assert_eq!(Series::read(lines, [], &options, &selection).unwrap().values, [1000.0; 8]);
}

#[test]
fn a_summary_is_a_row_that_differs_from_the_others() {
    let rate = |text: String| read(&[("f", &text)], Some("rate"), None);
    let totals = log_of(3, |n| format!("{n},Total,{n}0"));
    assert_eq!(rate(format!("ms,rank,rate\n{totals}")).unwrap().values, [10.0, 20.0, 30.0]);
    let rows = log_of(4, |n| format!("run {n} {n}0"));
    assert_refused(rate(format!("name lap rate\n{rows}run avg_2-4 30\n")), "avg_2-4");
    let notes = "* a remark on the columns\n".repeat(30);
    assert_eq!(rate(format!("{notes}name lap rate\n{rows}")).unwrap().values.len(), 4);
    let devices = log_of(3, |n| format!("{n} {n}0 8,16"));
    assert_eq!(rate(format!("lap rate device\n{devices}")).unwrap().values, [10.0, 20.0, 30.0]);
}
