use super::*;

/// `date -u -d '2026-03-14 15:09:26' +%s`, and a half.
const INSTANT_NS: i64 = 1_773_500_966_500_000_000;

fn stamped(stamps: &[&str]) -> String {
    let rows: Vec<String> = stamps.iter().map(|stamp| format!("{stamp};5\n")).collect();
    format!("Time;Power (W)\n{}", rows.concat())
}

fn in_zone(text: &str, zone: &str) -> Read {
    read_with(text, |options| options.zone = Some(zone.parse().unwrap())).unwrap()
}

#[test]
fn an_instant_is_the_same_however_it_is_spelled() {
    for stamp in [
        "2026-03-14T15:09:26.5Z",
        "2026-03-14 16:09:26,500+01:00",
        "2026-03-14 07:09:26.500000000123 -0800",
        "2026/03/14 15:09:26.5 UTC",
        "14.03.2026 15:09:26,5",
        "14/03/26 15:09:26.5",
        "3/14/2026 3:09:26.5 PM",
        "14-Mar-2026 15:09:26.5",
        "March 14, 2026, 3:09:26.5 p.m.",
        "Sat Mar 14 15:09:26.5 2026",
        "2026年3月14日 15:09:26.5",
    ] {
        let log = in_zone(&stamped(&[stamp; 2]), "UTC");
        assert_eq!((log.first_ns, log.description.clock), (INSTANT_NS, Clock::Absolute), "{stamp}");
    }
    for text in [
        "Date,Time (UTC),Watts\n2026-03-14,15:09:26.5,5\n2026-03-14,15:09:27.5,5\n",
        "timestamp_s,Watts\n1773500966.5,5\n1773500967.5,5\n",
    ] {
        let log = read(text);
        assert!(
            (log.first_ns - INSTANT_NS).abs() < 300 && log.description.clock == Clock::Absolute
        );
    }
}

#[test]
fn meters_dates_are_read_as_they_mean_them() {
    // 2026-03-04 10:00:00.25 and 2026-03-03 10:00:00, in UTC.
    assert_eq!(in_zone(PTDAEMON, "UTC").first_ns, 1_772_618_400_250_000_000);
    assert_eq!(in_zone(KEYSIGHT, "+01:00").first_ns, (1_772_532_000 - 3600) * SECOND_NS);
    assert_eq!(read(KEYSIGHT).description.clock, Clock::Local);
}

#[test]
fn an_ambiguous_date_or_zone_is_named() {
    let text = stamped(&["01/02/2026 00:00:00Z"; 2]);
    refused(&text, "\"01/02/2026\" is ambiguous; give --date-order");
    let day = |order: &str| {
        let log = read_with(&text, |options| options.date_order = order.parse().ok());
        log.unwrap().first_ns / SECOND_NS / 86_400
    };
    assert_eq!(day("dmy") - day("mdy"), 30);
    let settled = read(&stamped(&["12/01/2026 23:59:59Z", "13/01/2026 00:00:00Z"]));
    assert_eq!(settled.samples[1].0, 1.0);
    refused(&stamped(&["2026-03-14 15:09:26 CST"; 2]), "\"CST\" means different things");
}

#[test]
fn time_goes_on_through_midnight_and_the_hour_that_comes_twice() {
    let seconds = |log: Read| log.samples.iter().map(|sample| sample.0).collect::<Vec<_>>();
    assert_eq!(seconds(read(&stamped(&["23:59:59", "00:00:00", "00:00:01"]))), [0.0, 1.0, 2.0]);
    assert_eq!(seconds(read(&stamped(&["59:59.5", "00:00.5"]))), [0.0, 1.0]);
    let autumn = ["2026-10-25 02:59:59", "2026-10-25 02:00:00", "2026-10-25 03:00:00"];
    let berlin = jiff::tz::TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
    let log = read_with(&stamped(&autumn), |options| options.zone = Some(Zone(berlin)));
    assert_eq!(seconds(log.unwrap()), [0.0, 1.0, 3601.0]);
}

#[test]
fn rows_out_of_order_are_refused() {
    refused("t (s),P (W)\n0,1\n0.2,1\n0.1,1\n", "line 4: the time goes back by 0.1 s");
}

#[test]
fn a_log_without_times_needs_its_interval() {
    let text = "Power (W)\n5\n2.5\n";
    refused(text, "--sample-interval");
    let log = read_with(text, |o| o.sample_interval = Some(std::time::Duration::from_millis(500)));
    assert_eq!(log.unwrap().samples, TWO_SAMPLES);
}

#[test]
fn an_offset_in_the_heading_counts() {
    for (zone, time) in [("(UTC+1)", "16:09"), ("GMT -05:00", "10:09"), ("[UTC+0530]", "20:39")] {
        let text = stamped(&[format!("2026-03-14 {time}:26.5").as_str(); 2]);
        let log = read(&text.replace("Time", &format!("Time {zone}")));
        assert_eq!((log.first_ns, log.description.clock), (INSTANT_NS, Clock::Absolute), "{zone}");
    }
    let unread = stamped(&["2026-03-14 20:39:26"; 2]).replace("Time", "Time (UTC+5.5)");
    assert_eq!(read(&unread).description.clock, Clock::Local);
    assert_eq!(read(&stamped(&["2026-03-14 16:09:26.5 +0100 CET"; 2])).first_ns, INSTANT_NS);
}

#[test]
fn another_length_of_time_is_not_taken_for_the_time() {
    assert_eq!(read("Interval (s),Time (s),P (W)\n0.5,7,5\n0.5,7.5,2.5\n").samples, TWO_SAMPLES);
}

#[test]
fn a_spreadsheets_day_numbers_are_not_offered_as_seconds() {
    let text = "Time,P (W)\n46095.5,5\n46095.75,6\n";
    refused(text, "day numbers is days");
    let log = read_with(text, |options| options.units = units("days")).unwrap();
    assert_eq!((log.samples[1].0, log.description.clock), (21_600.0, Clock::Relative));
    assert_eq!(read(&text.replace("Time", "Time (days)")).description.clock, Clock::Relative);
}
