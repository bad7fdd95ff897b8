//! The S4 report of a scripted array.

use drivelab_run_record::journal::{Note, OperatorStepRecord, Part, Phase};

use crate::families::s4::tests::{EVENTS, saturating_iops};
use crate::tests::analysis::*;

const SECOND: u64 = 1_000_000_000;

/// Each event is fired 15 s into its step.
fn scripted(settings: &str, answer: impl Fn(Label, &Step) -> Totals) -> Run {
    let mut run = Run::empty(Test::S4, settings, DRIVE);
    let mut bench = Scripted::new(DRIVE, answer, |record| run.records.push(record));
    crate::families::s4::procedure::run(&mut bench, &run.header.settings, None).unwrap();
    run.end(Ending::Complete);
    for record in &mut run.records {
        if let Record::Note(Note::Action(action)) = record {
            let (began_ns, ended_ns) = (15 * SECOND, 15 * SECOND);
            action.operator_steps =
                vec![OperatorStepRecord { began_ns, ended_ns, ..OperatorStepRecord::default() }];
        }
    }
    run
}

#[test]
fn failed_ios_a_lasting_loss_and_a_query_with_no_answer_are_cautions() {
    let answer = |label: Label, step: &Step| {
        let is_slow = label.part == Some(Part::Event(1)) && label.phase != Phase::Settling;
        let mut totals =
            totals_at(step, DRIVE, saturating_iops(step) * if is_slow { 0.5 } else { 1.0 });
        totals.failed_ios = match (label.phase, label.part, label.round) {
            (Phase::Conditioning, _, 7) => 1,
            (Phase::Event, Some(Part::Event(2)), _) => 3,
            _ => 0,
        };
        totals
    };
    let run = scripted(&format!("{EVENTS}\ndata_reduction_command = 'true'"), answer);
    assert_eq!(
        run.analyse().cautions,
        [
            "Preconditioning: 1 IO failed, before any event.",
            "Data reduction. Unknown: the command printed \"\", not a ratio such as 3.2.",
            "Feature: snap: the system had not recovered when its rounds ended.",
            "Failure: path: 3 IOs failed.",
        ]
    );
}

#[test]
fn the_baseline_and_a_failure_have_their_figures() {
    // The failure's step of 7 min is at a quarter speed, and the next 3 min at half.
    let answer = |label: Label, step: &Step| {
        let share = match (label.part, label.phase, label.round) {
            (Some(Part::Event(2)), Phase::Event, _) => 0.25,
            (Some(Part::Event(2)), Phase::Recovery, ..=3) => 0.5,
            _ => 1.0,
        };
        totals_at(step, DRIVE, saturating_iops(step) * share)
    };
    let analysis = scripted(&format!("{EVENTS}\ndata_reduction = 3.5"), answer).analyse();
    assert_eq!(analysis.cautions, [""; 0]);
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
