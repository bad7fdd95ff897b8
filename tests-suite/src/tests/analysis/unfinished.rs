use drivelab_engine::{IoFailure, Stop};
use drivelab_pages::Tone;
use drivelab_run_record::Spec;

use super::*;

/// Cuts `run` after the first step that `is_last` picks.
fn cut(run: &mut Run, is_last: impl Fn(&StepRecord) -> bool) {
    let last = run.records.iter().position(|r| matches!(r, Record::Step(step) if is_last(step)));
    run.records.truncate(last.unwrap() + 1);
}

#[test]
fn killed_in_round_seven_it_reports_the_whole_rounds_before() {
    let mut run = Run::scripted(Test::Iops, "", |label, _| 1000.0 * f64::from(label.round.max(1)));
    cut(&mut run, |step| step.label.round == 7);
    let analysis = run.analyse();
    assert_near(cell(&analysis.results[0], "1024 KiB", "100/0").value(), 4000.0);
    assert!(analysis.results[0].note.contains("rounds 2–6, provisionally"));
    assert_eq!(analysis.headlines[0].caveat.as_deref(), Some("unfinished"));
    assert!(analysis.report.sections.iter().all(|section| section.header.stamps == ["Incomplete"]));
    assert!(notices(section(&analysis, "Summary")).iter().all(|notice| notice.tone != Tone::Good));
}

#[test]
fn a_failed_step_is_in_no_average_and_its_cause_comes_first() {
    let mut run = Run::scripted(Test::Iops, "", |_, _| 1000.0);
    cut(&mut run, |step| step.step.as_ref().unwrap().workload.io_bytes() == Some(65_536));
    run.steps().last().unwrap().measurement.stop = Stop::Failed(IoFailure::new("write fault"));
    run.end(Ending::Failed("write fault".into()));
    let analysis = run.analyse();
    assert_near(cell(&analysis.results[0], "128 KiB", "100/0").value(), 1000.0);
    assert_eq!(*cell(&analysis.results[0], "64 KiB", "100/0"), Cell::Missing);
    assert_eq!(analysis.headlines, []);
    let first = notices(section(&analysis, "Summary"))[0];
    assert_eq!(
        (first.tone, first.items[0].as_str()),
        (Tone::Alarm, "An IO failed in step 4: write fault.")
    );
}

#[test]
fn a_journal_cut_at_any_change_of_phase_gives_whole_tables() {
    for spec in Spec::ALL {
        let settings = format!("spec = '{spec}'\nmax_rounds = 5");
        let whole = Run::scripted(Test::Pts, &settings, |_, _| 50_000.0);
        let place = |record: &Record| match record {
            Record::Step(step) => Some((step.label.cycle, step.label.phase)),
            _ => None,
        };
        let mut seen = std::collections::HashSet::new();
        let mut cycle_start = 0;
        for (index, record) in whole.records.iter().enumerate() {
            if matches!(record, Record::Note(drivelab_run_record::journal::Note::Cycle(_))) {
                cycle_start = index;
            }
            if !matches!(record, Record::Note(_)) && !place(record).is_some_and(|p| seen.insert(p))
            {
                continue;
            }
            let records = whole.records[cycle_start..=index].to_vec();
            let analysis = Run { header: whole.header.clone(), records }.analyse();
            for table in analysis.report.sections.iter().flat_map(Section::tables) {
                assert!(table.rows.iter().all(|row| row.len() == table.columns.len()), "{table:?}");
            }
        }
    }
    assert_eq!(Run::empty(Test::Pts, "", DRIVE).analyse().report.sections.len(), 1);
}
