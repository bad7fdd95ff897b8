//! The Emerald report of a scripted drive.

use drivelab_run_record::journal::{Part, Phase};
use drivelab_run_record::settings::Segment;

use crate::tests::analysis::*;

fn scripted(settings: &str, iops: impl Fn(Label, &Step) -> f64) -> Run {
    let settings = format!("{settings}\n[emerald]\nsweep_tc = [2]\nsweep_qd = [1]");
    let mut run = Run::empty(Test::Emerald, &settings, DRIVE);
    crate::families::complete(&mut run.header.settings, Test::Emerald, false);
    let answer = |label, step: &Step| totals_at(step, DRIVE, iops(label, step));
    let mut bench = Scripted::new(DRIVE, answer, |record| run.records.push(record));
    crate::families::emerald::sequence::run(&mut bench, &run.header.settings).unwrap();
    run.end(Ending::Complete);
    run
}

#[test]
fn a_measurement_interval_over_the_ceiling_is_a_caution() {
    // Two outstanding IOs take 10 ms at 200 IOPS, and 25 ms at 80.
    let slowing = |label: Label, _: &Step| match (label.phase, label.part) {
        (Phase::Measurement, Some(Part::Segment(Segment::RandomRead))) => 80.0,
        _ => 200.0,
    };
    let cautions = scripted("", slowing).analyse().cautions;
    let [only] = &cautions[..] else { panic!("{cautions:?}") };
    assert!(only.starts_with("RND 8 KiB Read: ") && only.contains("25.00 ms"), "{only}");
    assert_eq!(scripted("", |_, _| 200.0).analyse().cautions, [""; 0]);
}

#[test]
fn a_class_that_cannot_be_confirmed_is_a_caution() {
    let declared = "[report]\nform_factor = '3.5 inch'\n\
                    [taxonomy]\nclass = 'Client LFF'\nrpm = 5400\nmax_power_w = 6";
    let cautions = |settings: &str| scripted(settings, |_, _| 200.0).analyse().cautions;
    assert_eq!(
        cautions(declared),
        ["The declared class, Client LFF, cannot be confirmed without: Workload rate (TB/year)."]
    );
    assert_eq!(cautions(&format!("{declared}\nworkload_tb_per_year = 180")), [""; 0]);
}
