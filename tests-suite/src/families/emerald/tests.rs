//! The full-length sequence on a scripted bench, and the taxonomy.

use drivelab_engine::{Identity, Step, Totals};
use drivelab_run_record::journal::{Deviation, Label, Note, Part, Phase, Record, StepRecord};
use drivelab_run_record::labels::workload_name;
use drivelab_run_record::settings::Segment;
use drivelab_run_record::{Settings, Test, taxonomy};

use super::preparation::{deviations, unused_settings};
use super::sequence::run;
use crate::families::settings_from_toml;
use crate::scripted::{Scripted, totals_at};
use crate::{Geometry, families};

const GEOMETRY: Geometry = Geometry { capacity_bytes: 3_840_000_000_000, block_bytes: 512 };

fn settings(text: &str) -> Settings {
    let mut settings = settings_from_toml(text).unwrap();
    families::complete(&mut settings, Test::Emerald, false);
    settings
}

fn records(text: &str, answer: impl FnMut(Label, &Step) -> Totals) -> Vec<Record> {
    records_with(&settings(text), answer)
}

fn records_with(
    settings: &Settings,
    mut answer: impl FnMut(Label, &Step) -> Totals,
) -> Vec<Record> {
    let mut records = Vec::new();
    let mut bench = Scripted::new(GEOMETRY, &mut answer, |record| records.push(record));
    run(&mut bench, settings).unwrap();
    records
}

fn steps(records: &[Record]) -> impl Iterator<Item = &StepRecord> {
    records
        .iter()
        .filter_map(|record| if let Record::Step(step) = record { Some(&**step) } else { None })
}

fn deviation_kinds(records: &[Record]) -> Vec<&str> {
    let kinds = records.iter().filter_map(|record| match record {
        Record::Note(Note::Deviation(deviation)) => Some(deviation.kind.as_str()),
        _ => None,
    });
    kinds.collect()
}

fn outstanding(step: &Step) -> u32 {
    step.threads * step.queue_depth
}

/// Its IOPS rise with the demand, and its response time passes 20 ms at 2,000 outstanding IOs.
fn saturating(_: Label, step: &Step) -> Totals {
    totals_at(
        step,
        GEOMETRY,
        98_000.0 + f64::from(outstanding(step)) + f64::from(step.threads) / 100.0,
    )
}

fn describe(record: &Record) -> Option<String> {
    let Record::Step(record) = record else {
        return matches!(record, Record::Purge(_)).then(|| "purge".to_owned());
    };
    let phase = record.label.phase_name();
    let Some(step) = &record.step else {
        return Some(format!("{phase} {} s", record.measurement.totals.seconds()));
    };
    let length = match (step.until.time_ns, step.until.passes) {
        (Some(ns), None) => format!("{} s", ns as f64 / 1e9),
        (_, passes) => format!("{} passes", passes?),
    };
    Some(format!(
        "{phase} {} {}x{} {length}",
        workload_name(&step.workload),
        step.threads,
        step.queue_depth
    ))
}

#[test]
fn the_sequence_is_that_of_table_6() {
    // 40% of the IOs are sequential, five in eight of them reads; 6% read half, and 54% read 70%.
    let complex = "RND+SEQ composite 65.8/34.2";
    let mut expected =
        vec!["purge".to_owned(), "precondition SEQ 256 KiB 0/100 1x32 2 passes".to_owned()];
    expected.extend(vec![format!("conditioning {complex} 40x32 1800 s"); 5]);
    for (name, load) in [
        ("complex", complex),
        ("random_write", "RND 8 KiB 0/100"),
        ("random_read", "RND 8 KiB 100/0"),
        ("sequential_write", "SEQ 256 KiB 0/100"),
        ("sequential_read", "SEQ 256 KiB 100/0"),
    ] {
        for tc in [64, 48, 40, 32, 16, 8, 4, 2, 1] {
            let depths = [96, 80, 64, 48, 40, 32, 16, 8, 4, 2, 1];
            expected.extend(depths.map(|qd| format!("sweep_{name} {load} {tc}x{qd} 5 s")));
        }
        // 1,920 is the most outstanding IOs under 2,000.
        expected.push(format!("warm_up_{name} {load} 48x40 105 s"));
        expected.push(format!("measurement_{name} {load} 48x40 1800 s"));
    }
    expected.push("idle 1800 s".to_owned());
    let sharper = |label, step: &Step| {
        let bonus = if (step.threads, step.queue_depth) == (48, 40) { 5.0 } else { 0.0 };
        totals_at(step, GEOMETRY, saturating(label, step).iops() + bonus)
    };
    let records = records("", sharper);
    assert_eq!(records.iter().filter_map(describe).collect::<Vec<_>>(), expected);
    assert_eq!(deviation_kinds(&records), [""; 0]);
    assert!(steps(&records).flat_map(|s| &s.step).all(|step| step.data.compression_ratio == 2.0));
}

fn measured_demands(records: &[Record]) -> Vec<u32> {
    let measured = steps(records).filter(|step| step.label.phase == Phase::Measurement);
    measured.flat_map(|step| &step.step).map(outstanding).collect()
}

#[test]
fn annex_b5s_point_is_chosen_over_a_faster_one_above_the_ceiling() {
    let curve = |_, step: &Step| {
        let iops = match outstanding(step) {
            48 => 2559.0,
            few @ ..48 => 1000.0 + 30.0 * f64::from(few),
            many => 2600.0 + f64::from(many),
        };
        totals_at(step, GEOMETRY, iops)
    };
    let records =
        records("[emerald]\nsweep_tc = [96, 80, 64, 48, 32, 16, 8, 4, 2]\nsweep_qd = [1]", curve);
    assert_eq!(measured_demands(&records), [48; 5]);
    let first = |record: &Record| match record {
        Record::Note(Note::Points(points)) => Some(points[0]),
        _ => None,
    };
    let point = records.iter().find_map(first).unwrap();
    assert_eq!((point.part, point.iops), (Part::Segment(Segment::Complex), 2559.0));
    assert!((point.mean_latency_ms - 18.75).abs() < 0.01, "{point:?}");
    let warm_up = steps(&records).find(|step| step.label.phase == Phase::WarmUp).unwrap();
    assert_eq!(warm_up.step.as_ref().unwrap().until.time_ns, Some(555_000_000_000));
}

#[test]
fn a_point_that_is_quick_only_because_its_queue_drained_is_not_chosen() {
    let halved = |label, step: &Step| {
        let mut totals = saturating(label, step);
        (totals.read.sum_ns, totals.write.sum_ns) =
            (totals.read.sum_ns / 2, totals.write.sum_ns / 2);
        totals
    };
    assert_eq!(measured_demands(&records("", halved)), [1920; 5]);
}

#[test]
fn with_no_point_under_the_ceiling_the_quickest_is_measured_and_says_so() {
    let records = records("", |_, step| totals_at(step, GEOMETRY, 50.0));
    assert_eq!(measured_demands(&records), [1; 5]);
    assert_eq!(deviation_kinds(&records), ["response_time"; 5]);
}

/// The seconds of the first warm-up step, and the deviations, if each point drains for `drain_ms`.
fn after_draining(settings: &Settings, drain_ms: u64) -> (Option<f64>, String) {
    let records = records_with(settings, |label, step| {
        let mut totals = saturating(label, step);
        totals.elapsed_ns += if label.phase == Phase::Tuning { drain_ms * 1_000_000 } else { 0 };
        totals
    });
    let warm_up = steps(&records).find(|step| step.label.phase == Phase::WarmUp);
    let time_ns = warm_up.and_then(|record| record.step.as_ref()?.until.time_ns);
    (time_ns.map(|ns| ns as f64 / 1e9), deviation_kinds(&records).join(" "))
}

#[test]
fn the_draining_of_a_sweeps_queues_comes_off_the_warm_up() {
    let overrun = [Deviation::LONG_WARM_UP; 5].join(" ");
    // 99 points of 6 s leave 6 s, and 99 of 7 s overrun by 93 s.
    assert_eq!(after_draining(&settings(""), 1000), (Some(6.0), String::new()));
    assert_eq!(after_draining(&settings(""), 2000), (None, overrun.clone()));
    assert_eq!(after_draining(&settings("time_scale = 0.1"), 100), (Some(0.6), String::new()));

    let mut stored = settings("");
    stored.emerald.measured_warm_up = false;
    assert_eq!(after_draining(&stored, 1000), (Some(105.0), overrun));
}

fn conditioning(iops_of_round: impl Fn(u32) -> f64) -> (usize, Vec<String>) {
    let records = records("", |label, step| match label.phase {
        Phase::ConditioningRun => totals_at(step, GEOMETRY, iops_of_round(label.round)),
        _ => saturating(label, step),
    });
    let rounds = steps(&records).filter(|step| step.label.phase == Phase::ConditioningRun).count();
    (rounds, deviation_kinds(&records).into_iter().map(String::from).collect())
}

#[test]
fn every_round_must_lie_within_a_tenth_of_the_average() {
    // PTS accepts 100, 100, 118, 100, 100, but 118 is 13.9% over their average.
    assert_eq!(conditioning(|round| if round == 3 { 118.0 } else { 100.0 }), (8, Vec::new()));
    assert_eq!(conditioning(|round| if round == 3 { 112.0 } else { 100.0 }), (5, Vec::new()));
    let sloping = |round: u32| 109.0 - 3.0 * f64::from(round.min(5));
    assert_eq!(conditioning(sloping), (6, Vec::new()));
    assert_eq!(
        conditioning(|round| f64::from(100 + round % 2 * 50)),
        (25, vec![Deviation::EMERALD_FAILED.to_owned()])
    );
}

#[test]
fn a_drive_that_settles_after_round_25_fails_whatever_the_limit() {
    let outcome = |settings: &Settings, first_calm_round: u32| {
        let records = records_with(settings, |label, step| match label.phase {
            Phase::ConditioningRun if label.round < first_calm_round => {
                totals_at(step, GEOMETRY, f64::from(200 + label.round % 2 * 100))
            }
            Phase::ConditioningRun => totals_at(step, GEOMETRY, 100.0),
            _ => saturating(label, step),
        });
        let rounds = steps(&records).filter(|step| step.label.phase == Phase::ConditioningRun);
        (rounds.count(), deviation_kinds(&records).join(" "))
    };
    let new = settings("max_rounds = 90");
    assert_eq!(outcome(&new, 21), (25, String::new()));
    assert_eq!(outcome(&new, 22), (25, Deviation::EMERALD_FAILED.to_owned()));
    // The settings of a stored run are not completed again, and its journal may hold later rounds.
    let stored = Settings { max_rounds: Some(90), ..new };
    assert_eq!(outcome(&stored, 21), (25, String::new()));
    assert_eq!(outcome(&stored, 22), (26, Deviation::EMERALD_FAILED.to_owned()));
    assert!(unused_settings(&stored).unwrap().contains("round 25"));
}

#[test]
fn a_substitute_takes_its_steps_place_and_is_a_deviation() {
    let text = "[emerald]\nskip_prefill = true\n\
                substitutes = [{ replaces = 'random_read', block_size = '16k', read_percent = 70 }]";
    let records = records(text, saturating);
    let measured = steps(&records).filter(|step| step.label.phase == Phase::Measurement);
    let names: Vec<_> =
        measured.flat_map(|s| &s.step).map(|step| workload_name(&step.workload)).collect();
    assert_eq!(names[1..4], ["RND 8 KiB 0/100", "RND 16 KiB 70/30", "SEQ 256 KiB 0/100"]);
    assert!(steps(&records).all(|step| step.label.phase != Phase::Precondition));
    let kinds =
        |media| deviations(&settings(text), &drive(media, "SAS")).into_iter().map(|d| d.kind);
    assert_eq!(kinds("Solid state").collect::<Vec<_>>(), ["prefill", "workload"]);
    assert_eq!(kinds("Rotating, 7200 rpm").collect::<Vec<_>>(), ["workload"]);
}

fn drive(media: &str, interface: &str) -> Identity {
    let mut drive = Identity::default();
    (drive.media, drive.interface) = (Some(media.to_owned()), Some(interface.to_owned()));
    drive
}

/// The classes that fail in nothing, with a question mark if something is unknown.
fn classes(text: &str, drive: &Identity, sustained_w: Option<f64>) -> String {
    let fits = taxonomy::fits(&settings(text), drive, sustained_w);
    let possible = fits.iter().filter(|fit| fit.failed().is_empty());
    let name = |fit: &taxonomy::Fit| {
        format!("{}{}", fit.class, if fit.unknown().is_empty() { "" } else { "?" })
    };
    possible.map(name).collect::<Vec<_>>().join(", ")
}

#[test]
fn a_drive_is_in_every_class_whose_attributes_it_meets() {
    let protected = "power_loss_protection = true\npersistence = true\nhot_plug = true\n";
    let ssd = format!(
        "[report]\nform_factor = 'E3.S'\nmedia_type = 'NAND'\n[taxonomy]\nclass = 'ent read int'\nendurance_dwpd = 3\n\
         max_power_w = 25\nread_response_us = 80\nwrite_response_us = 15\nlow_power_state = true\n{protected}"
    );
    let (nvme, sata) = (drive("Solid state", "NVMe 2.0"), drive("Solid state", "SATA 3.3"));
    assert_eq!(
        classes(&ssd, &nvme, None),
        "DC Read Int, DC Mixed Use, Ent Read Int?, Ent Mixed Use?"
    );
    assert_eq!(classes(&ssd, &nvme, Some(26.0)), "Ent Read Int?, Ent Mixed Use?");
    assert_eq!(classes(&ssd, &sata, None), "DC Read Int, DC Mixed Use");
    assert!(deviations(&settings(&ssd), &nvme).iter().all(|it| it.kind == "disclosure"));
    assert!(deviations(&settings(&ssd), &sata)[0].text.ends_with("Ent Read Int, in: Protocol."));

    let hdd = format!(
        "[report]\nform_factor = '3.5 inch'\n[taxonomy]\nworkload_tb_per_year = 550\nmax_power_w = 9\n{protected}"
    );
    assert_eq!(classes(&hdd, &drive("Rotating, 7200 rpm", "SATA"), None), "Midline LFF");
    assert_eq!(classes(&hdd, &drive("Rotating, 10520 rpm", "SAS"), None), "Ent LFF 10K");
    assert_eq!(classes(&hdd, &drive("Rotating, 7200 rpm", "SATA"), Some(14.5)), "");
}

#[test]
fn the_sponsors_words_for_media_and_form_factor_are_understood() {
    let bridged = drive("Rotating", "USB");
    let flash = "[report]\nmedia_type = 'TLC NAND'\nform_factor = 'M.2'";
    assert_eq!(classes(flash, &bridged, None), "Client Value?");
    let (large, disk) = ("[report]\nform_factor = 'SFF-8301'", drive("Rotating, 7200 rpm", "SAS"));
    assert_eq!(classes(large, &disk, None), "Client LFF?, Midline LFF?");
}

#[test]
fn a_substitute_that_the_drive_would_round_up_is_refused() {
    let mut drive = drive("Solid state", "NVMe");
    drive.capacity_bytes = GEOMETRY.capacity_bytes;
    for (size, block_bytes, fits) in [("512", 512, true), ("512", 4096, false), ("4kB", 512, false)]
    {
        drive.block_bytes = block_bytes;
        let stream = format!("{{ replaces = 'complex', block_size = '{size}', read_percent = 0 }}");
        let settings = settings(&format!("[emerald]\nsubstitutes = [{stream}]"));
        assert_eq!(families::deviations(Test::Emerald, &settings, &drive).is_ok(), fits, "{size}");
    }
}

#[test]
fn impossible_choices_are_refused_with_their_key() {
    for (text, words) in [
        ("[taxonomy]\nclass = 'Enterprise'", "choose one of Client Value"),
        ("[emerald]\nsweep_qd = [0]", "emerald.sweep_qd is 0"),
        ("[emerald]\nsweep_tc = [1,2,3,4,5,6,7,8,9,10,11]", "more than the 120 points"),
        (
            "[emerald]\nsubstitutes = [{replaces='complex', block_size='4k', read_percent=101}]",
            "read_percent is 101",
        ),
        ("[power]\nunits = ['horsepower']", "is not a unit"),
        ("[power]\ncommand = 'meter'\npipe = 'fifo'", "only one of"),
    ] {
        let error = settings_from_toml(text).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn an_ssd_class_needs_nand_flash_and_an_nvme_drive_is_an_ssd() {
    let mut nvme = Identity::default();
    nvme.interface = Some("NVMe 2.0".to_owned());
    let judged = |media: &str| {
        let settings = settings_from_toml(&format!("[report]\n{media}")).unwrap();
        let fit = taxonomy::fits(&settings, &nvme, None).swap_remove(9);
        (taxonomy::is_hdd(&settings, &nvme), fit.failed(), fit.unknown().contains(&"Media type"))
    };
    assert_eq!(judged("media_type = 'Phase-change SSD'"), (Some(false), vec!["Media type"], false));
    assert_eq!(judged("media_type = '3D TLC disk'"), (Some(false), vec![], false));
    assert_eq!(judged(""), (Some(false), vec![], true));
}
