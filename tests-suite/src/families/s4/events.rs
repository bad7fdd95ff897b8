//! The feature and resiliency tests: each alone, from a steady state and back to one.

use std::time::Duration;

use drivelab_run_record::journal::{ActionRecord, Label, Note, Part, Phase};
use drivelab_run_record::settings::EventSettings;
use drivelab_run_record::steady::{WINDOW_ROUNDS, Window};

use super::choices::{Choices, Kind};
use crate::blocks::{Load, MINUTE, TestContext};
use crate::{Action, Halt, OperatorStep};

/// The load runs for this long before an event is fired.
const LEAD: Duration = Duration::from_secs(15);

/// The last five rounds of a load.
struct Level {
    iops: f64,
    has_errors: bool,
    /// Whether they are steady, free of errors and at the level that was asked for.
    is_reached: bool,
}

pub(super) fn run_all(
    context: &mut TestContext<'_>,
    load: &Load,
    choices: &Choices<'_>,
) -> Result<(), Halt> {
    ask_data_reduction(context, load, choices)?;
    for (number, &(kind, event)) in (1..).zip(&choices.events) {
        // An interrupted event starts again from here, since the system has rested.
        context.checkpoint()?;
        let label =
            |context: &TestContext<'_>, phase| context.label(phase, 0).within(Part::Event(number));
        let before = settle(context, label(context, Phase::Settling), load, 0.0)?;
        let name = &event.name;
        if kind == Kind::Failure && before.has_errors {
            let text = format!(
                "IOs were failing before {name:?}, so it and any later failure were not fired."
            );
            context.deviate("events_skipped", text);
            break;
        }
        if !before.is_reached {
            context
                .deviate("unsteady_event", format!("The system was not steady before {name:?}."));
        }

        // Queues drain between steps, so one step spans the event if its commands are quick.
        let (action, step_time) =
            (action(context, choices, number, kind, event), event.hold() + 2 * MINUTE);
        let record = fire(context, label(context, Phase::Event), load, (&action, step_time))?;
        for (operator_step, what) in record.operator_steps.iter().zip(["", "restoring "]) {
            if let Some(failure) = &operator_step.failure {
                context.deviate(
                    "event_failed",
                    format!("The command or prompt for {what}{name:?} {failure}."),
                );
            }
        }
        let is_undone =
            record.operator_steps.get(1).is_none_or(|restoring| restoring.failure.is_none());
        context.note(Note::Action(record));

        // A feature, such as a snapshot that is kept, may cost something for good.
        let floor_iops = if kind == Kind::Failure { choices.floor_iops(before.iops) } else { 0.0 };
        let stops = kind == Kind::Failure && (number as usize) < choices.events.len();
        if !settle(context, label(context, Phase::Recovery), load, floor_iops)?.is_reached {
            let sequel = if stops { ", so no further failure was fired" } else { "" };
            context.deviate(
                "no_return",
                format!("The system did not return to steady state after {name:?}{sequel}."),
            );
            if stops {
                break;
            }
        }
        // A system that has lost its redundancy may run at full speed until it loses more.
        if stops && !is_undone {
            let text = format!("{name:?} was not undone, so no further failure was fired.");
            context.deviate("events_skipped", text);
            break;
        }
    }
    Ok(())
}

fn ask_data_reduction(
    context: &mut TestContext<'_>,
    load: &Load,
    choices: &Choices<'_>,
) -> Result<(), Halt> {
    let Some(command) = &context.settings.s4.data_reduction_command else { return Ok(()) };
    let action = Action {
        number: 0,
        name: "data reduction".to_owned(),
        kind: "query",
        operator_steps: vec![(Duration::ZERO, OperatorStep::Command(command.clone()))],
        timeout: choices.event_timeout,
    };
    // The load goes on meanwhile, since the feature tests follow the baseline without a break.
    let record = fire(context, context.label(Phase::Settling, 0), load, (&action, MINUTE))?;
    context.note(Note::Action(record));
    Ok(())
}

fn action(
    context: &TestContext<'_>,
    choices: &Choices<'_>,
    number: u32,
    kind: Kind,
    event: &EventSettings,
) -> Action {
    let operator_step = |command: &Option<String>, prompt: &Option<String>| {
        command.clone().map(OperatorStep::Command).or(prompt.clone().map(OperatorStep::Prompt))
    };
    let cause = operator_step(&event.command, &event.prompt)
        .map(|operator_step| (context.scaled(LEAD), operator_step));
    let restore = operator_step(&event.restore_command, &event.restore_prompt);
    let operator_steps = cause
        .into_iter()
        .chain(restore.map(|operator_step| (context.scaled(event.hold()), operator_step)));
    let (name, timeout) = (event.name.clone(), choices.event_timeout);
    Action { number, name, kind: kind.name(), operator_steps: operator_steps.collect(), timeout }
}

/// Keeps the load on, in steps of `step_time`, until `action` is over.
fn fire(
    context: &mut TestContext<'_>,
    label: Label,
    load: &Load,
    (action, step_time): (&Action, Duration),
) -> Result<ActionRecord, Halt> {
    context.bench().begin_action(action)?;
    let mut round = 0;
    loop {
        round += 1;
        context.run_for(Label { round, ..label }, load, step_time)?;
        if let Some(record) = context.bench().action_result()? {
            return Ok(ActionRecord { event: action.number, ..record });
        }
    }
}

/// Runs minutes until five are steady, free of errors, and on average at `floor_iops` or above.
fn settle(
    context: &mut TestContext<'_>,
    label: Label,
    load: &Load,
    floor_iops: f64,
) -> Result<Level, Halt> {
    let (mut iops, mut clean_rounds) = (Vec::new(), 0);
    let mut level = Level { iops: 0.0, has_errors: false, is_reached: false };
    for round in 1..=context.settings.max_rounds() {
        let totals = context.run_for(Label { round, ..label }, load, MINUTE)?;
        iops.push(totals.iops());
        clean_rounds = if totals.failed_ios == 0 { clean_rounds + 1 } else { 0 };
        let window = &iops[iops.len().saturating_sub(WINDOW_ROUNDS)..];
        level.iops = window.iter().sum::<f64>() / window.len() as f64;
        level.has_errors = clean_rounds < window.len();
        let is_steady = Window::last(&iops).is_some_and(|window| window.is_steady());
        level.is_reached = is_steady && !level.has_errors && level.iops >= floor_iops;
        if level.is_reached {
            break;
        }
    }
    Ok(level)
}
