//! Gathers the steps of one cycle into cells, and chooses each cell's samples.

use std::collections::HashMap;

use drivelab_engine::Step;
use drivelab_power::Reading;
use drivelab_run_record::journal::{
    Cycle, IntervalRecord, Label, Phase, SteadyVerdict, StepRecord,
};
use drivelab_run_record::merged_stats::MergedStats;
use drivelab_run_record::phase_role::PhaseRole;
use drivelab_run_record::steady::{WINDOW_ROUNDS, is_tracked_minute};
use drivelab_run_record::step_names::StepNames;
use drivelab_run_record::{Test, labels};

use super::members::{self, Group};
use crate::identity::{CellIdentity, definition};
use crate::spans::{Span, Spans, without_drain};

/// Neighbouring steps and intervals are alike, so they count only as this many long stretches.
const STRETCHES: usize = 5;
/// A tail rests on few IOs, so its error needs more of them.
const TAIL_SLICES: usize = 10;

/// One load at one place in a test.
pub(super) struct MeasuredCell {
    pub(super) test: Test,
    /// The test and its variant, in short.
    pub(super) group: String,
    /// Unique within the group.
    pub(super) name: String,
    /// In JSON. It leaves out the name of its job, unless only that tells it from another cell.
    pub(super) short_name: String,
    pub(super) identity: CellIdentity,
    /// The same for the same workload in all runs that have been matched.
    pub(super) key: usize,
    /// The label and the load of its first step.
    pub(super) label: Label,
    pub(super) step: Step,
    /// Whether its other steps have that load too, as those of a replay do not.
    pub(super) has_one_load: bool,
    /// For a job or a LUN, the name of the cell that it ran within.
    pub(super) within: Option<String>,
    /// All the IOs of its samples.
    pub(super) stats: MergedStats,
    pub(super) samples: Samples,
    /// IOPS against the round, or for a single step against seconds.
    pub(super) iops_over_time: Vec<(f64, f64)>,
}

pub(super) enum Samples {
    /// Rounds that are meant to be alike.
    Rounds(Vec<MergedStats>),
    /// Stretches of steps, which may rise or fall in the same way in every run.
    Sequence(Vec<MergedStats>),
    /// Stretches of one step, and finer slices of it.
    Intervals { stretches: Vec<Span>, slices: Vec<Span> },
}

/// The cycle that is being read.
pub(super) struct CellBuilder {
    cycle: Cycle,
    group: String,
    cells: Vec<Gathered>,
    /// By name, where each cell is.
    places: HashMap<String, usize>,
    /// By name, how many steps of a study have had that load.
    repeats: HashMap<String, usize>,
    spans: Spans,
}

/// The step that cells are made of.
struct Source<'a> {
    record: &'a StepRecord,
    names: &'a StepNames,
    spans: &'a [Span],
}

struct Gathered {
    name: String,
    short_name: String,
    identity: CellIdentity,
    label: Label,
    step: Step,
    has_one_load: bool,
    within: Option<String>,
    steps: Vec<(u32, MergedStats)>,
    spans: Vec<Span>,
    verdict: Option<SteadyVerdict>,
}

impl CellBuilder {
    pub(super) fn new(cycle: Cycle, title: &str) -> Self {
        let group = format!("{title} {}", cycle.variant).trim_end().to_owned();
        let (cells, places, repeats, spans) = Default::default();
        Self { cycle, group, cells, places, repeats, spans }
    }

    pub(super) fn group(&self) -> &str {
        &self.group
    }

    pub(super) fn interval(&mut self, record: &IntervalRecord) {
        // Steps that come in rounds are their own samples.
        let needs_latency =
            matches!(PhaseRole::of(record.label.phase), PhaseRole::Alone | PhaseRole::Sequence);
        self.spans.add(record, needs_latency);
    }

    /// Forgets the intervals of a step that was abandoned.
    pub(super) fn abandon_step(&mut self) {
        self.spans.take();
    }

    pub(super) fn step(&mut self, record: &StepRecord, names: &StepNames, power: Reading) {
        let (spans, label) = (self.spans.take(), record.label);
        let role = PhaseRole::of(label.phase);
        let Some(step) = &record.step else { return };
        if role == PhaseRole::Preparation || !record.is_whole() {
            return;
        }
        let mut name = name_of(label, step, role);
        let load = if is_chosen(label, role) { String::new() } else { definition(step) };
        let definition = format!("{}: {name} {load}", self.group);
        if role == PhaseRole::Alone {
            let repeats = self.repeats.entry(name.clone()).or_default();
            *repeats += 1;
            if *repeats > 1 {
                name += &format!(" ({repeats})");
            }
        }
        let (places, stats) =
            ((0..record.parts().len()).collect(), MergedStats::of(&record.measurement));
        let stats = stats.with_power(power);
        let whole = Group { name, step: step.clone(), places, stats };
        self.add(&Source { record, names, spans: &spans }, whole, &definition, None);
    }

    /// Adds the cell of `group`, and then one for each load or job in it.
    fn add(&mut self, source: &Source<'_>, group: Group, what: &str, within: Option<&str>) {
        let Source { record, names, spans } = source;
        let job = |place: usize| names.job_of(&record.label, place).unwrap_or_default().to_owned();
        let mut parts =
            if within.is_none() { members::by_load(&record.members) } else { Vec::new() };
        let is_by_job = parts.is_empty();
        if is_by_job {
            parts = members::by_name(
                &record.members,
                group.places.iter().copied().take(record.members.len()),
                |place| format!("job {}", job(place)),
            );
        }
        let mut jobs: Vec<String> = group.places.iter().map(|&place| job(place)).collect();
        jobs.sort();
        jobs.dedup();
        let name = match &jobs[..] {
            [only] if !only.is_empty() && !group.name.ends_with(&format!("job {only}")) => {
                format!("{}, job {only}", group.name)
            }
            _ => group.name.clone(),
        };
        let index = *self.places.entry(name.clone()).or_insert(self.cells.len());
        if index == self.cells.len() {
            let window_bytes = group.step.workload.range.window_bytes;
            self.cells.push(Gathered {
                name: name.clone(),
                short_name: group.name.clone(),
                identity: CellIdentity {
                    definition: what.to_owned(),
                    window_bytes,
                    jobs: jobs.join(" + "),
                },
                label: record.label,
                step: group.step.clone(),
                has_one_load: true,
                within: within.map(str::to_owned),
                steps: Vec::new(),
                spans: match within {
                    Some(_) => {
                        spans.iter().filter_map(|span| span.of_members(&group.places)).collect()
                    }
                    None => spans.to_vec(),
                },
                verdict: None,
            });
        }
        let cell = &mut self.cells[index];
        cell.has_one_load &= labels::load(&cell.step) == labels::load(&group.step);
        cell.steps.push((record.label.round, group.stats));
        for mut part in parts {
            let what = match (is_by_job, record.label.phase) {
                (true, _) => format!("{what}: a job {}", definition(&part.step)),
                (false, Phase::Study) => {
                    format!("{what}: {} {}", part.name, definition(&part.step))
                }
                (false, _) => format!("{what}: {}", part.name),
            };
            part.name = format!("{}: {}", group.name, part.name);
            self.add(source, part, &what, Some(&name));
        }
    }

    /// A cycle can come to steady state several times: a verdict is on the steps since the last.
    pub(super) fn judged(&mut self, verdict: &SteadyVerdict) {
        for cell in self.cells.iter_mut().filter(|cell| cell.label.phase == verdict.phase) {
            cell.verdict.get_or_insert_with(|| verdict.clone());
        }
    }

    pub(super) fn finish(mut self) -> Vec<MeasuredCell> {
        let mut alike = HashMap::<String, usize>::new();
        self.cells
            .iter()
            .for_each(|it| *alike.entry(it.identity.definition.clone()).or_default() += 1);
        for cell in self.cells.iter_mut().filter(|it| alike[&it.identity.definition] > 1) {
            cell.short_name.clone_from(&cell.name);
        }
        std::mem::take(&mut self.cells).into_iter().map(|cell| self.sample(cell)).collect()
    }

    fn sample(&self, cell: Gathered) -> MeasuredCell {
        let window = |verdict: &SteadyVerdict, is_round: fn(u32) -> bool| -> Vec<MergedStats> {
            let rounds = (1..).zip(cell.steps.iter().filter(|step| is_round(step.0)));
            let within = rounds.filter(|(round, _)| verdict.rounds().contains(round));
            within.map(|(_, step)| step.1.clone()).collect()
        };
        let all = || cell.steps.iter().map(|step| step.1.clone());
        let last = || all().skip(cell.steps.len().saturating_sub(WINDOW_ROUNDS)).collect();
        let steps: Vec<MergedStats> = match (PhaseRole::of(cell.label.phase), &cell.verdict) {
            (PhaseRole::Rounds, Some(verdict)) => window(verdict, |_| true),
            (PhaseRole::Minutes, Some(verdict)) if verdict.reached() => {
                window(verdict, is_tracked_minute)
            }
            (PhaseRole::Rounds | PhaseRole::Minutes, _) => last(),
            _ => all().collect(),
        };
        let by_round = || cell.steps.iter().map(|(at, step)| (f64::from(*at), step.totals.iops()));
        let (stats, mut iops_over_time) = (merged(&steps), by_round().collect());
        let samples = match PhaseRole::of(cell.label.phase) {
            _ if cell.steps.len() == 1 => {
                let spans = without_drain(cell.spans);
                let ends = spans.iter().scan(0.0, |seconds, span| {
                    *seconds += span.totals.seconds();
                    Some((*seconds, span.totals.iops()))
                });
                iops_over_time = ends.collect();
                let [stretches, slices] = [STRETCHES, TAIL_SLICES]
                    .map(|count| parts(&spans, count).map(Span::merged).collect());
                Samples::Intervals { stretches, slices }
            }
            PhaseRole::Rounds | PhaseRole::Minutes => Samples::Rounds(steps),
            _ => Samples::Sequence(stretches(&steps).map(merged).collect()),
        };
        let Gathered { name, short_name, identity, label, step, has_one_load, within, .. } = cell;
        let (test, group) = (self.cycle.test, self.group.clone());
        MeasuredCell {
            test,
            group,
            name,
            short_name,
            identity,
            key: 0,
            label,
            step,
            has_one_load,
            within,
            stats,
            samples,
            iops_over_time,
        }
    }
}

fn is_chosen(label: Label, role: PhaseRole) -> bool {
    role == PhaseRole::Sequence || label.phase == Phase::ArrayBaseline
}

/// A point that the test chooses is named by its part alone, since its load may differ by run.
pub(super) fn name_of(label: Label, step: &Step, role: PhaseRole) -> String {
    let is_plain = matches!(label.phase, Phase::Loop | Phase::Study);
    let phase = (!is_plain).then(|| labels::phase(label.phase).to_owned());
    let load = (!is_chosen(label, role)).then(|| labels::load(step));
    let lun = (step.lun > 0).then(|| members::lun_name(step));
    let parts = [phase, label.part.map(labels::part), load, lun];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

pub(super) fn stretches<T>(items: &[T]) -> impl Iterator<Item = &[T]> {
    parts(items, STRETCHES)
}

fn parts<T>(items: &[T], count: usize) -> impl Iterator<Item = &[T]> {
    let count = items.len().min(count);
    (0..count)
        .map(move |index| &items[index * items.len() / count..(index + 1) * items.len() / count])
}

pub(super) fn merged<'a>(parts: impl IntoIterator<Item = &'a MergedStats>) -> MergedStats {
    let mut all = MergedStats::default();
    parts.into_iter().for_each(|part| all.merge(part));
    all
}

#[cfg(test)]
mod tests {
    use drivelab_engine::{Measurement, Stop, Stream, Totals, Until};
    use drivelab_run_record::journal::{Metric, Part, Reason, Tracked};

    use super::*;

    #[test]
    fn each_stream_of_a_cycle_has_its_own_window() {
        let mut cycle = CellBuilder::new(Cycle::new(1, Test::RwswStreamsWsat), "Streams");
        let step = Step::new(Stream::random(4096, 0.0), 1, 1, Until::default());
        for (stream, rounds) in [(1, 5), (2, 6)] {
            for minute in 1..=31 * rounds - 30 {
                let mut totals = Totals::default();
                totals.write.ios = minute.into();
                cycle.step(
                    &StepRecord {
                        label: Label::new(Test::Wsat, 1, Phase::Saturation, minute)
                            .within(Part::Stream(stream)),
                        step: Some(step.clone()),
                        members: Vec::new(),
                        measurement: Measurement::new(0, totals, Stop::Time),
                        ended_at: jiff::Timestamp::UNIX_EPOCH,
                    },
                    &StepNames::default(),
                    Reading::default(),
                );
            }
            let values = vec![1.0; rounds as usize];
            let tracked = vec![Tracked { name: String::new(), metric: Metric::Iops, values }];
            cycle.judged(&SteadyVerdict {
                phase: Phase::Saturation,
                reason: Reason::SteadyState,
                tracked,
            });
        }
        let ios: Vec<u64> = cycle.finish().iter().map(|cell| cell.stats.totals.write.ios).collect();
        assert_eq!(ios, [1 + 32 + 63 + 94 + 125, 32 + 63 + 94 + 125 + 156]);
    }
}
