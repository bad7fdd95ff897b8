use drivelab_engine::Health;
use drivelab_pages::Tone;
use drivelab_run_record::journal::HealthRecord;
use jiff::SignedDuration;

use super::*;

/// Write saturation for 125 minutes, with a health sample before it and after each minute.
fn sampled(reading: impl Fn(u64, &mut Health)) -> Run {
    let mut run = Run::scripted(Test::Wsat, "", |_, _| 50_000.0);
    let sample = |label: Option<Label>| {
        let minute = label.map_or(0, |label| label.round);
        let mut health = Health::default();
        reading(minute.into(), &mut health);
        let at = Timestamp::UNIX_EPOCH + SignedDuration::from_mins(minute.into());
        let elapsed_ns = u64::from(minute) * 60_000_000_000;
        Record::Health(Box::new(HealthRecord { at, elapsed_ns, label, lun: 0, health }))
    };
    let with_sample = |record: Record| {
        let label = if let Record::Step(step) = &record { Some(step.label) } else { None };
        std::iter::once(record).chain(label.map(|label| sample(Some(label))))
    };
    run.records =
        std::iter::once(sample(None)).chain(run.records.drain(..).flat_map(with_sample)).collect();
    run
}

#[test]
fn new_errors_and_warnings_head_the_report_even_if_they_clear() {
    let analysis = sampled(|minute, health| {
        health.media_errors = Some(if minute < 50 { 2 } else { 3 });
        health.critical_warnings = vec!["old".into()];
        health.critical_warnings.extend((minute == 20).then(|| "too hot".into()));
    })
    .analyse();
    let first = notices(section(&analysis, "Summary"))[0];
    assert_eq!((first.tone, first.items.len()), (Tone::Alarm, 2));
    assert!(first.items[0].contains("too hot") && first.items[1].contains("from 2 to 3"));
    let counters = table(section(&analysis, "Health"), "The drive's own");
    assert_eq!(cell(counters, "Media errors", "Change").value(), Some(1.0));
}

#[test]
fn each_lun_is_judged_by_its_own_readings() {
    let mut run = sampled(|_, health| health.media_errors = Some(2));
    run.header.further_drives = vec![run.header.drive.clone()];
    let of_second = |record: &Record| {
        let Record::Health(mut reading) = record.clone() else { return None };
        let minute = reading.label.map_or(0, |label| label.round);
        (reading.lun, reading.health.media_errors) = (1, Some(if minute < 50 { 7 } else { 9 }));
        reading.health.throttle_level = Some((minute == 41).into());
        Some(Record::Health(reading))
    };
    let both = |record: Record| of_second(&record).into_iter().chain([record]);
    run.records = run.records.drain(..).flat_map(both).collect();
    let analysis = run.analyse();
    let found = notices(section(&analysis, "Summary"));
    assert_eq!(found[0].items, ["LUN 2: The drive's count of media errors rose from 7 to 9."]);
    let throttled = found.iter().find(|notice| notice.title.contains("throttled"));
    assert_eq!(throttled.unwrap().items, ["LUN 2: WSAT: Saturation, minute 40 to 41"]);
    let titles = section(&analysis, "Health").pages.iter().map(|page| page.title.as_str());
    assert_eq!(
        titles.collect::<Vec<_>>(),
        [
            "LUN 1: Health before and after",
            "LUN 2: Health before and after",
            "LUN 2: Temperature and throttling"
        ]
    );
}

#[test]
fn throttled_rounds_are_named_and_shaded() {
    let analysis = sampled(|minute, health| {
        health.temperature_celsius = Some(40.0 + minute as f64 / 5.0);
        health.throttle_level = Some((41..=43).contains(&minute).into());
    })
    .analyse();
    for title in ["Summary", "WSAT"] {
        let found =
            notices(section(&analysis, title)).into_iter().find(|n| n.title.contains("throttled"));
        assert_eq!(found.unwrap().items, ["WSAT: Saturation, minute 40 to 43"]);
    }
    let plot = xy(section(&analysis, "Health"), "Temperature and IOPS over the run");
    assert_eq!((plot.bands.len(), plot.bands[0].from, plot.bands[0].to), (1, 40.0, 43.0));
    assert_eq!(plot.series[1].points[100], (100.0, 60.0));
}

#[test]
fn write_amplification_needs_a_window_far_longer_than_the_counter_lags() {
    let mut run = sampled(|minute, health| {
        health.media_counter_lag_s = 600;
        health.host_bytes_written = Some(minute * 100_000_000_000);
        health.media_bytes_written =
            Some((minute + 2 * minute.saturating_sub(60)) * 100_000_000_000);
    });
    let analysis = run.analyse();
    let windows = &xy(section(&analysis, "Health"), "Write amplification").series[0].points;
    assert_eq!(*windows, [(60.0, 1.0), (120.0, 3.0)]);

    let half_hour = |r: &Record| matches!(r, Record::Step(step) if step.label.round == 30);
    run.records.truncate(run.records.iter().position(half_hour).unwrap());
    let analysis = run.analyse();
    let says = |block: &Block| matches!(block, Block::Note(text) if text.contains("too short"));
    assert!(section(&analysis, "Health").blocks().any(says));
}
