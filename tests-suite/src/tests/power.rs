//! Made-up logs with known watts, merged into a scripted Emerald run of full length.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use drivelab_engine::{Drive, Health};
use drivelab_nvme::model::{Config, Model};
use drivelab_pages::{Cell, Plot};
use drivelab_power::LogOptions;
use drivelab_run_record::Test;
use drivelab_run_record::folder::{RunFolder, Summary, write_results};
use drivelab_run_record::journal::{HealthRecord, JOURNAL_FILE, Journal, Part, Phase, Record};
use drivelab_run_record::power::*;
use drivelab_run_record::settings::Segment;
use tempfile::TempDir;

use crate::families::settings_from_toml;
use crate::live::{Job, Run, Start};
use crate::report::analyse;
use crate::scripted::totals_at;
use crate::scripted_run::write_run;
use crate::{Bench, Geometry, families};

const GEOMETRY: Geometry = Geometry { capacity_bytes: 1600 * 256 * 1024 * 1024, block_bytes: 512 };
/// The pre-fill takes 3,276,800 IOs at 4,096 a second, and conditioning five half hours.
const FIRST_STEP_S: f64 = 800.0 + 9000.0;
const END_S: f64 = FIRST_STEP_S + 5.0 * 2400.0 + 1800.0;

fn scripted_run() -> TempDir {
    scripted_run_of_class("Midline LFF")
}

/// With every disclosure made, so that only power can keep it from conforming.
fn scripted_run_of_class(class: &str) -> TempDir {
    let stated =
        |keys: &str| keys.split(' ').map(|key| format!("{key} = 'stated'\n")).collect::<String>();
    let report = stated(
        "test_id sponsor system motherboard cpu memory memory_speed host_bus_adapter primary_storage \
         peripherals operating_system manufacturer",
    );
    let power = stated("analyzer analyzer_serial interposer cable");
    let inches = if class.ends_with("LFF") { 3.5 } else { 2.5 };
    let drive = format!("interface = 'SATA'\nmedia_type = 'HDD'\nform_factor = '{inches} inch'");
    let text = format!("[report]\n{report}{drive}\n[power]\n{power}[taxonomy]\nclass = '{class}'");
    let mut settings = settings_from_toml(&text).unwrap();
    families::complete(&mut settings, Test::Emerald, false);
    let folder = tempfile::tempdir().unwrap();
    write_run(folder.path(), Test::Emerald, &settings, GEOMETRY, |label, step| {
        let iops = match label.part {
            Some(Part::Segment(Segment::RandomWrite)) => 60_000.0,
            Some(Part::Segment(Segment::RandomRead)) => 216_051.0,
            Some(Part::Segment(Segment::SequentialRead)) => 6_766.0,
            _ if step.workload.io_bytes().is_some() => 4096.0,
            _ => 36_220.0,
        };
        totals_at(step, GEOMETRY, iops)
    })
    .unwrap();
    folder
}

/// Each warm-up draws a watt more than its measurement interval, which must not count.
fn watts_at(seconds: f64) -> f64 {
    let into_s = seconds - FIRST_STEP_S;
    match (into_s / 2400.0).floor() {
        _ if !(0.0..END_S).contains(&seconds) => 3.0,
        _ if seconds < 800.0 => 11.0,
        ..0.0 => 9.0,
        5.0.. => 4.0,
        step => [8.0, 10.7, 6.686, 10.0, 7.0][step as usize] + f64::from(into_s % 2400.0 < 600.0),
    }
}

/// Two samples a second from 100.25 s before the run, stamped from `first_s`. They ripple by
/// 0.3 W, which cancels over a whole number of seconds.
fn write_log(folder: &Path, first_s: f64, is_lost: impl Fn(f64) -> bool) -> Vec<PathBuf> {
    let mut text = "Time (s);Power (mW)\n".to_owned();
    for n in 0..2 * (END_S as u32 + 200) {
        let (seconds, ripple) = (f64::from(n) / 2.0 - 100.25, if n % 2 == 0 { 0.3 } else { -0.3 });
        if !is_lost(seconds) {
            let milliwatts = (watts_at(seconds) + ripple) * 1e3;
            writeln!(text, "{:.2};{milliwatts:.0}", first_s + f64::from(n) / 2.0).unwrap();
        }
    }
    let path = folder.join("meter.csv");
    fs::write(&path, text.replace('.', ",")).unwrap();
    vec![path]
}

fn merged(folder: &Path, log: &[PathBuf], alignment: Alignment) -> Result<Source, MergeError> {
    merge(folder, log, &LogOptions::default(), alignment)
}

fn summary(folder: &Path) -> Summary {
    Summary::of(&Journal::open(folder).unwrap(), Default::default()).unwrap()
}

/// A row of Table 10, by its unit.
fn row(folder: &Path, unit: &str) -> String {
    let rows = analyse(folder).unwrap().results[0].text_rows();
    rows.into_iter().find(|row| row[1] == unit).unwrap()[2..].join(" ")
}

fn started_s(folder: &Path) -> f64 {
    Journal::open(folder).unwrap().header().started_at.as_millisecond() as f64 / 1e3
}

#[test]
fn a_log_with_relative_time_is_placed_and_gives_the_metrics_worked_out_by_hand() {
    let run = scripted_run();
    let run = run.path();
    let journal = fs::read(run.join(JOURNAL_FILE)).unwrap();
    assert_eq!(summary(run).deviation_kinds, ["no_power"]);
    assert_eq!(
        (row(run, "IOPS/W"), row(run, "mW")),
        ("– – – – – N/A".into(), "– – – – – –".into())
    );
    assert_eq!(row(run, "IOPS"), "36,220 60,000 216,051 4,096 6,766 N/A");

    let source = merged(run, &write_log(run, 5000.0, |_| false), Alignment::Auto).unwrap();
    assert!((source.offset_s.unwrap() + 100.25).abs() < 0.25, "{source:?}");
    assert_eq!(row(run, "mW"), "8,000 10,700 6,686 10,000 7,000 4,000");
    // 36,220 / 8; 60,000 / 10.7; 216,051 / 6.686; 4,096 / 10; 6,766 / 7.
    assert_eq!(row(run, "IOPS/W"), "4,530 5,610 32,300 410 967 N/A");
    // 8 KiB is 1/128 MiB, and 256 KiB a quarter.
    assert!(row(run, "MiB/s/W").ends_with(" 43.8 252 102 242 N/A"));
    // 429.5 GB at 4 W.
    assert_eq!(row(run, "GB/W"), "N/A N/A N/A N/A N/A 107");
    assert!(summary(run).conforming);
    assert_eq!(fs::read(run.join(JOURNAL_FILE)).unwrap(), journal);
}

#[test]
fn every_efficiency_in_the_report_has_the_unit_and_digits_of_table_10() {
    let run = scripted_run();
    let run = run.path();
    merged(run, &write_log(run, 0.0, |_| false), Alignment::Offset(-100_250_000_000)).unwrap();
    let report = analyse(run).unwrap().report;
    assert!(!format!("{report:?}").contains("MB/s"));
    let mut tables = report.sections.iter().flat_map(|section| section.tables());
    let rows = tables.find(|table| table.title == "Power in each interval").unwrap().text_rows();
    let read = rows.iter().find(|row| row[0] == "Measurement, random read").unwrap();
    // 216,051 IOPS of 8 KiB at 6.686 W.
    assert_eq!([&rows[0][3..5], &read[3..5]], [["IOPS/W", "MiB/s/W"], ["32,300", "252"]]);

    let mut values = Vec::new();
    for figure in report.sections.iter().flat_map(|section| section.figures()) {
        match &figure.plot {
            Plot::Bars(grid) if grid.quantity.ends_with("/W") => {
                values.extend(grid.cells.iter().flatten().filter_map(Cell::value));
            }
            Plot::Xy(plot) if figure.title.contains("per Watt") => {
                values.extend(plot.series.iter().flat_map(|it| &it.points).map(|point| point.1));
            }
            _ => {}
        }
    }
    assert!(values.len() > 10);
    assert!(values.iter().all(|value| format!("{value:.2e}").parse() == Ok(*value)), "{values:?}");
}

#[test]
fn gaps_and_missed_intervals_are_deviations_until_a_whole_log_is_merged() {
    let run = scripted_run();
    let run = run.path();
    // 18 s of the Complex interval, which with the samples around them is a gap of 18.5 s; and idle.
    let gap = FIRST_STEP_S + 1000.0..FIRST_STEP_S + 1018.0;
    let log = write_log(run, 0.0, |seconds| gap.contains(&seconds) || seconds > END_S - 1800.0);
    merged(run, &log, Alignment::Offset(-100_250_000_000)).unwrap();
    let found = write_results(run, Default::default()).unwrap();
    assert_eq!(found.deviation_kinds, ["power_gap", "power_missed"]);
    assert!(
        found.deviations[0].contains("18.5 s")
            && found.deviations[0].contains("measurement_complex")
    );
    assert_eq!(row(run, "IOPS/W"), "4,530* 5,610 32,300 410 967 N/A");
    assert_eq!(row(run, "GB/W"), "N/A N/A N/A N/A N/A –");
    let steps = fs::read_to_string(run.join("power.csv")).unwrap();
    let complex = steps.lines().find(|line| line.contains("measurement_complex")).unwrap();
    assert!(
        complex.contains(",1800.000000,3564,8.000000,98.972222,18.500000,4527.500000,"),
        "{complex}"
    );

    merged(run, &write_log(run, started_s(run) - 100.25, |_| false), Alignment::Auto).unwrap();
    assert!(summary(run).conforming);
    assert_eq!(row(run, "mW"), "8,000 10,700 6,686 10,000 7,000 4,000");
}

#[test]
fn a_wrong_clock_is_found_out_and_a_log_of_another_day_changes_nothing() {
    let run = scripted_run();
    let run = run.path();
    let log = write_log(run, started_s(run) - 130.25, |_| false);
    merged(run, &log, Alignment::Auto).unwrap();
    let found = summary(run);
    assert_eq!(found.deviation_kinds, ["power_clock"]);
    assert!(found.deviations[0].contains("put it at -100."), "{:?}", found.deviations);
    merged(run, &log, Alignment::Edges).unwrap();
    assert!(summary(run).conforming);
    let start =
        jiff::Timestamp::from_millisecond(((started_s(run) - 100.25) * 1e3) as i64).unwrap();
    merged(run, &log, Alignment::Start(start)).unwrap();

    let other_day =
        merged(run, &write_log(run, started_s(run) + 86_400.0, |_| false), Alignment::Auto);
    assert!(other_day.unwrap_err().to_string().starts_with("no sample falls within the run"));
    assert!(summary(run).conforming);
    assert_eq!(row(run, "mW"), "8,000 10,700 6,686 10,000 7,000 4,000");
}

#[test]
fn a_drive_that_draws_more_than_its_class_allows_does_not_conform() {
    // The pre-fill draws 11 W and the random writes 10.7.
    for (class, expected) in [("Midline LFF", &[][..]), ("Midline SFF", &["taxonomy"])] {
        let run = scripted_run_of_class(class);
        let run = run.path();
        merged(run, &write_log(run, 0.0, |_| false), Alignment::Offset(-100_250_000_000)).unwrap();
        let found = summary(run);
        assert_eq!(found.deviation_kinds, expected);
        assert!(found.deviations.iter().all(|text| text.contains("10.7 W")));
    }
}

#[test]
fn the_drives_own_report_is_named_and_gives_nothing_for_idle_time() {
    let run = scripted_run();
    let run = run.path();
    let mut lines = String::new();
    for line in fs::read_to_string(run.join(JOURNAL_FILE)).unwrap().lines() {
        if let Record::Step(step) = serde_json::from_str(line).unwrap()
            && matches!(step.label.phase, Phase::Measurement | Phase::Idle)
        {
            for (seconds, watts) in [(600, 6.0), (1200, 7.0)] {
                let mut health = Health::default();
                health.power_w = Some(watts);
                let elapsed_ns = step.measurement.start_ns + seconds * 1_000_000_000;
                let reading = HealthRecord {
                    at: step.ended_at,
                    elapsed_ns,
                    label: Some(step.label),
                    lun: 0,
                    health,
                };
                writeln!(
                    lines,
                    "{}",
                    serde_json::to_string(&Record::Health(Box::new(reading))).unwrap()
                )
                .unwrap();
            }
        }
        writeln!(lines, "{line}").unwrap();
    }
    fs::write(run.join(JOURNAL_FILE), lines).unwrap();
    assert_eq!(row(run, "mW"), "6,500* 6,500* 6,500* 6,500* 6,500* –");
    assert_eq!(summary(run).deviation_kinds, ["power_source", "power_gap", "power_missed"]);
}

/// A brief run on a model NVMe drive that reports 12.34 W, with the key `power` under `[power]`.
fn run_on_model(power: &str) -> TempDir {
    let model = Model::new(Config::default());
    // 1,234 hundredths of a watt.
    model.set_power_field(2 << 16 | 1234);
    let text = format!(
        "time_scale = 1e-4\nmax_rounds = 1\n[engine]\nhealth_period = '2ms'\n\
                [power]\n{power}\n\
                [emerald]\nskip_prefill = true\ntc = 1\nsweep_tc = [1]\nsweep_qd = [2]"
    );
    let mut settings = settings_from_toml(&text).unwrap();
    families::complete(&mut settings, Test::Emerald, false);
    let procedure = |bench: &mut dyn Bench| families::run(bench, Test::Emerald, &settings, None);
    let (target, drive) = ("0000:01:00.0".parse().unwrap(), Drive::on_model(model).unwrap());
    let job =
        Job { test: Test::Emerald, settings: &settings, target: &target, procedure: &procedure };
    let folder = tempfile::tempdir().unwrap();
    let start = Start::New(RunFolder::claim(folder.path()).unwrap());
    Run::prepare(job, &drive, start, Arc::default(), Arc::new(|_| {})).unwrap().execute();
    folder
}

#[test]
fn health_readings_keep_the_steps_clock_however_long_the_meter_takes_to_start() {
    let folder = run_on_model("command = 'sleep 1; echo 5; echo 5'\nunits = ['W']");
    let records = Journal::open(folder.path()).unwrap().records().unwrap();
    let during = records.filter_map(|record| match record.unwrap() {
        Record::Health(reading) => reading.label.map(|_| reading.elapsed_ns),
        _ => None,
    });
    let first_ns = during.min().unwrap();
    assert!(
        first_ns >= 1_000_000_000,
        "no step began before the meter, yet one was read at {first_ns}"
    );
}

#[test]
fn an_nvme_drives_report_of_its_power_reaches_the_results() {
    let folder = run_on_model("source = 'drive'");
    let found = summary(folder.path());
    let power = found.power.unwrap();
    assert!(found.complete && power.source.kind == SourceKind::Drive);
    assert!((power.mean_w.unwrap() - 12.34).abs() < 1e-9, "{power:?}");
    assert_eq!(row(folder.path(), "GB/W"), "N/A N/A N/A N/A N/A –");
}
