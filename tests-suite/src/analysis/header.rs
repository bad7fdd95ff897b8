//! The report header of PTS-E Annex A.

use drivelab_engine::units::format_capacity;
use drivelab_engine::{Backend, Step};
use drivelab_pages::{Field, Fields, Header};
use drivelab_run_record::journal::{Header as RunHeader, Phase};
use drivelab_run_record::labels::NONE;
use drivelab_run_record::{Spec, Test, labels};
use jiff::Timestamp;

use super::digest::{CycleDigest, PhaseStats, RunDigest};
use super::findings::CycleReport;
use super::setup::Facts;
use super::steady_state;

pub(crate) fn test_title(test: Test, spec: Spec) -> String {
    let suffix = if matches!(test, Test::Pts | Test::Io | Test::RwswSelf) { "" } else { " test" };
    format!("{}{suffix}", test.title(spec))
}

pub(crate) fn report_title(run: &RunHeader) -> String {
    let simulated = if run.drive.is_modelled() { " (simulated)" } else { "" };
    format!("{}{simulated}: {}", test_title(run.test, run.settings.spec), run.drive.model)
}

/// The header of pages on the run as a whole.
pub(crate) fn of_run(run: &RunDigest, cycles: &[CycleReport], topic: &str) -> Header {
    let title = format!("{}: {topic}", test_title(run.header.test, run.header.settings.spec));
    if let [only] = cycles {
        return Header { title, ..of_cycle(run, only) };
    }
    let of_cycles = |value: fn(&CycleReport) -> &String| match cycles {
        [] => NONE.to_owned(),
        [first, rest @ ..] if rest.iter().all(|c| value(c) == value(first)) => value(first).clone(),
        _ => "See each test".to_owned(),
    };
    let mut header = common(run, title, run.header.started_at);
    let finished = cycles.iter().filter(|cycle| cycle.end.is_some()).count();
    header.groups.push(
        Fields::new("Run")
            .with("Purge", of_cycles(|cycle| &cycle.purge))
            .with("Write cache", of_cycles(|cycle| &cycle.cache))
            .with("Test cycles", format!("{finished} finished"))
            .with("Duration", labels::duration(run.totals.elapsed_ns))
            .with("Written", format_capacity(run.totals.write.bytes))
            .with("Read", format_capacity(run.totals.read.bytes))
            .with("Deviations", run.status.deviations.len().to_string()),
    );
    header
}

pub(crate) fn of_cycle(run: &RunDigest, cycle: &CycleReport) -> Header {
    let mut header = common(run, cycle.title.clone(), cycle.started_at);
    if let Some(device) = header.groups.last_mut() {
        device
            .fields
            .extend([Field::new("Purge", &cycle.purge), Field::new("Write cache", &cycle.cache)]);
    }
    header.groups.extend(cycle.parameters.clone());
    header
}

fn common(run: &RunDigest, title: String, started_at: Timestamp) -> Header {
    let facts = Facts::of(run.header);
    let backend = run.header.drive.backend;
    let follows_spec = run.header.test != Test::Io;
    let stamps = [
        (backend == Backend::Sim, "Simulated"),
        (run.header.drive.is_model_controller(), "Model controller"),
        (backend == Backend::Null, "No drive"),
        (!run.is_complete(), "Incomplete"),
        (follows_spec && !run.status.deviations.is_empty(), "Not conforming"),
    ];
    let dates = [
        Field::new("Test date", labels::date(started_at)),
        Field::new("Report date", labels::date(run.report_date)),
        Field::new("Specification", facts.specification()),
        Field::new("Sponsor", facts.sponsor()),
        Field::new("Test ID", facts.test_id()),
    ];
    Header {
        title,
        stamps: stamps.iter().filter(|stamp| stamp.0).map(|stamp| stamp.1.to_owned()).collect(),
        facts: dates.to_vec(),
        groups: vec![facts.platform_in_brief(), facts.device_in_brief()],
    }
}

/// The columns on a cycle's set-up and on its test, whose own fields are `stimulus`.
pub(crate) fn parameters(cycle: &CycleDigest, stimulus: Vec<Field>) -> [Fields; 2] {
    let describe = |phase_stats: Option<&PhaseStats>, text: fn(&Step) -> String| {
        phase_stats.and_then(|phase_stats| phase_stats.step.as_ref()).map(text)
    };
    let workload = |phase_stats| {
        describe(phase_stats, |step| drivelab_run_record::labels::workload_name(&step.workload))
    };
    let demand = |phase_stats| describe(phase_stats, labels::demand).unwrap_or(NONE.to_owned());
    let fill = cycle.phase_stats(Phase::Precondition, None);
    let looped = cycle.phase_stats(Phase::Loop, None);
    let dependent = cycle
        .phase_stats(Phase::Conditioning, None)
        .or(cycle.phase_stats(Phase::ConditioningRun, None))
        .or(looped);
    let dependent_load = looped.map(|_| "The test loop".to_owned()).or(workload(dependent));
    let filled = fill.and_then(PhaseStats::totals).map_or(NONE.to_owned(), |totals| {
        format!(
            "{} in {}",
            format_capacity(totals.write.bytes),
            labels::duration(totals.elapsed_ns)
        )
    });
    let window = |phase| steady_state::in_brief(cycle.verdict(phase));
    let steps = || cycle.phases.iter().filter_map(|phase_stats| phase_stats.step.as_ref());
    let data = steps().next_back().map_or(NONE.to_owned(), |step| labels::data_pattern(&step.data));
    let tested = steps().next_back().filter(|_| cycle.cycle.test == Test::Io);
    let range = tested.map_or(&cycle.cycle.range, |step| &step.workload.range);
    let filled_range = steps().next().map_or(range, |step| &step.workload.range);

    let set_up = Fields::new("Set-up parameters")
        .with("Data pattern", &data)
        .with("ActiveRange", labels::span(filled_range))
        .with("Precondition 1", workload(fill).unwrap_or("None".to_owned()))
        .with("TC / QD", demand(fill))
        .with("Written", filled)
        .with("Precondition 2", dependent_load.unwrap_or("None".to_owned()))
        .with("TC / QD", demand(dependent))
        .with(
            "Steady state",
            dependent.map_or(NONE.to_owned(), |phase_stats| window(phase_stats.label.phase)),
        );
    let mut test = Fields::new("Test parameters")
        .with("Data pattern", data)
        .with("ActiveRange", labels::span(range))
        .with("Amount", labels::amount(range));
    test.fields.extend(stimulus);
    [set_up, test]
}
