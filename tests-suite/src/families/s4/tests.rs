//! The S4 method on a scripted array, against figures worked out apart from it.

use drivelab_engine::{Step, Totals};
use drivelab_run_record::Settings;
use drivelab_run_record::journal::{Label, Note, Part, Phase, Record};

use crate::families::settings_from_toml;
use crate::plan::{Plan, Speed};
use crate::scripted::{Scripted, totals_at};
use crate::{Bench, Geometry};

const ARRAY: Geometry = Geometry { capacity_bytes: 4_000_000_000_000, block_bytes: 512 };
pub(crate) const EVENTS: &str = "[s4]
features = [{ name = 'snap', command = 'true' }]
failures = [{ name = 'path', command = 'true', restore_command = 'true' }, { name = 'node', prompt = 'Pull it' }]";

/// Doubling from 8 threads gains 4%, and so raises the response time by 92%.
pub(crate) fn saturating_iops(step: &Step) -> f64 {
    match step.threads {
        ..=8 => 10_000.0 * f64::from(step.threads),
        _ => 83_200.0,
    }
}

struct Ran {
    steps: Vec<(Label, Step)>,
    deviations: Vec<String>,
}

fn run(settings: &str, answer: impl FnMut(Label, &Step) -> Totals) -> Ran {
    let mut ran = Ran { steps: Vec::new(), deviations: Vec::new() };
    let sink = |record| match record {
        Record::Step(record) => ran.steps.push((record.label, record.step.unwrap())),
        Record::Note(Note::Deviation(deviation)) => ran.deviations.push(deviation.kind),
        _ => {}
    };
    let settings = settings_from_toml(settings).unwrap();
    super::procedure::run(&mut Scripted::new(ARRAY, answer, sink), &settings, None).unwrap();
    ran
}

impl Ran {
    /// Each phase's name, with its number of steps.
    fn course(&self) -> String {
        let phases = self.steps.chunk_by(|a, b| a.0.phase_name() == b.0.phase_name());
        let names = phases.map(|steps| format!("{}:{}", steps[0].0.phase_name(), steps.len()));
        names.collect::<Vec<_>>().join(" ")
    }

    fn baseline_threads(&self) -> u32 {
        self.steps.iter().find(|step| step.0.phase == Phase::ArrayBaseline).unwrap().1.threads
    }
}

fn healthy(_: Label, step: &Step) -> Totals {
    totals_at(step, ARRAY, saturating_iops(step))
}

#[test]
fn the_steps_follow_the_slides() {
    let ran = run(&format!("[data]\ncompression_ratio = 3\n{EVENTS}"), healthy);
    let events =
        (1..=3).map(|n| format!(" settling_event_{n}:5 firing_event_{n}:1 recovery_event_{n}:5"));
    let expected = "precondition:1 conditioning:480 scaling_threads_1:1 scaling_threads_2:1 \
                    scaling_threads_4:1 scaling_threads_8:1 scaling_threads_16:1 baseline:5";
    assert_eq!(ran.course(), expected.to_owned() + &events.collect::<String>());
    assert_eq!((ran.baseline_threads(), ran.deviations.len()), (8, 0));
    let fill = &ran.steps[0].1;
    assert_eq!((fill.workload.io_bytes(), fill.until.passes), (Some(524_288), Some(2)));
    assert_eq!((fill.data.compression_ratio, fill.counts_errors), (1.0, false));
    assert!(ran.steps[1..].iter().all(|(_, s)| s.data.compression_ratio == 3.0 && s.counts_errors));
}

#[test]
fn the_knee_needs_both_conditions_and_both_are_settings() {
    assert_eq!(run("s4.knee_gain_percent = 3", healthy).baseline_threads(), 16);
    // From 16 threads on, the response time doubles and no more.
    let never = run("s4.knee_latency_percent = 101", healthy);
    assert_eq!((never.baseline_threads(), never.deviations), (64, vec!["no_knee".to_owned()]));
}

#[test]
fn no_failure_is_fired_until_the_system_is_back_from_the_last() {
    let slow_until = |event: u32, last_round: u32| {
        move |label: Label, step: &Step| {
            let is_slow = (label.phase, label.part) == (Phase::Recovery, Some(Part::Event(event)))
                && label.round <= last_round;
            totals_at(step, ARRAY, saturating_iops(step) * if is_slow { 0.5 } else { 1.0 })
        }
    };
    // A rebuild that is steady at half speed for 12 rounds, and then five good ones.
    assert!(
        run(EVENTS, slow_until(2, 12)).course().contains("recovery_event_2:17 settling_event_3")
    );
    let stuck = run(EVENTS, slow_until(2, 99));
    assert!(stuck.course().ends_with("recovery_event_2:25"));
    assert_eq!(stuck.deviations, ["no_return"]);
    // A feature may cost speed for good.
    assert!(
        run(EVENTS, slow_until(1, 99)).course().contains("recovery_event_1:5 settling_event_2")
    );

    let failing = run(EVENTS, |label, step| {
        let mut totals = healthy(label, step);
        totals.failed_ios = u64::from(label.part == Some(Part::Event(2)));
        totals
    });
    assert!(failing.course().ends_with("settling_event_2:25"));
    assert_eq!(failing.deviations, ["events_skipped"]);
}

#[test]
fn the_plan_is_ready_for_a_knee_at_any_thread_count() {
    let settings = settings_from_toml(EVENTS).unwrap();
    let procedure = |bench: &mut dyn Bench| super::procedure::run(bench, &settings, None);
    let plan = Plan::of(&procedure, ARRAY, Speed::typical_of(&Default::default())).unwrap();
    assert_eq!(plan.shapes.iter().map(|step| step.threads).max(), Some(64));
    assert_eq!(plan.fixed_bytes_written, 8_000_000_000_000);
}

#[test]
fn an_impossible_event_is_named() {
    for (text, words) in [
        ("s4.failures = [{ name = 'x' }]", "\"x\", which needs either a command or a prompt"),
        ("s4.features = [{ command = 'true' }]", "needs a name"),
        (
            "s4.failures = [{ name = 'a', prompt = 'Pull A' }, { name = 'b', prompt = 'Pull B' }]",
            "\"a\", which needs a restore_command or a restore_prompt",
        ),
        (
            "s4.failures = [{ name = 'a', command = 'x', restore_command = ' ' }, \
             { name = 'b', command = 'y' }]",
            "\"a\", which needs a restore_command or a restore_prompt",
        ),
        ("s4.thread_counts = [4, 2]", "does not rise"),
    ] {
        let message = settings_from_toml(text).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_model_that_the_sectors_round_up_is_a_deviation() {
    let settings = Settings::default();
    let source = crate::families::rwsw::tests::source("RND 4K R,75\nSEQ 0.5K W,25\n", &settings);
    let procedure = |bench: &mut dyn Bench| super::procedure::run(bench, &settings, Some(&source));
    let array = Geometry { block_bytes: 4096, ..ARRAY };
    let plan = Plan::of(&procedure, array, Speed::typical_of(&Default::default())).unwrap();
    assert!(plan.deviations.iter().any(|it| it.text.contains("25.0% of the IOs are rounded up")));
}
