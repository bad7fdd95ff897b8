//! The S4 report of a scripted array.

use super::*;
use crate::journal::{DeedRecord, Note, Part, Phase};
use crate::s4::tests::{EVENTS, saturating_iops};

const SECOND: u64 = 1_000_000_000;

#[test]
fn the_baseline_and_a_failure_have_their_figures() {
    let mut run = Run::empty(Test::S4, &format!("{EVENTS}\ndata_reduction = 3.5"), DRIVE);
    // The failure's step of 7 min is at a quarter speed, and the next 3 min at half.
    let answer = |label: Label, step: &Step| {
        let share = match (label.part, label.phase, label.round) {
            (Some(Part::Event(2)), Phase::Event, _) => 0.25,
            (Some(Part::Event(2)), Phase::Recovery, ..=3) => 0.5,
            _ => 1.0,
        };
        totals_at(step, DRIVE, saturating_iops(step) * share)
    };
    let mut bench = Scripted::new(DRIVE, answer, |record| run.records.push(record));
    crate::s4::run(&mut bench, &run.header.settings, None).unwrap();
    run.end(Ending::Complete);
    for record in &mut run.records {
        if let Record::Note(Note::Action(action)) = record {
            action.deeds = vec![DeedRecord { began_ns: 15 * SECOND, ..DeedRecord::default() }];
        }
    }
    let analysis = run.analyse();
    let pages = section(&analysis, "S4 Complex workload");

    let results = table(pages, "Results of each test");
    assert_near(cell(results, "Baseline", "IOPS").value(), 80_000.0);
    // 8 threads × 4 IOs at 80,000 a second.
    assert_near(cell(results, "Baseline", "Mean (ms)").value(), 0.4);
    assert_near(cell(results, "Failure: path", "IOPS").value(), 20_000.0);
    assert_near(cell(table(pages, "Rising"), "8 (knee)", "IOPS").value(), 80_000.0);

    let effect = |event, column| cell(table(pages, "Effect"), event, column).value();
    assert_near(effect("Failure: path", "Dip depth (%)"), 75.0);
    assert_near(effect("Failure: path", "Dip length (s)"), 420.0 + 180.0);
    assert_near(effect("Failure: path", "Time to recover (s)"), 420.0 + 180.0 - 15.0);
    assert_near(effect("Failure: path", "Longest stall (s)"), 32.0 / 20_000.0);
    assert_near(effect("Feature: snap", "Dip length (s)"), 0.0);
    let reduction = analysis.headlines.iter().find(|headline| headline.name == "Data reduction");
    assert_near(reduction.unwrap().value, 3.5);
}
