//! One cycle of a run, from its purge to its last step.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use drivelab_engine::{Direction, Instrument, SlowIo, Step, Totals};
use drivelab_run_record::journal::{
    CacheRecord, ChosenPoint, Cycle, Header, IntervalRecord, Label, Note, Part, Phase, PurgeRecord,
    Reason, SteadyVerdict, StepRecord,
};
use drivelab_run_record::labels;
use jiff::Timestamp;

use super::phase_stats::Timeline;
use super::power::CyclePower;
use super::{BandCounts, Bins, JobDigest, PhaseStats, Rounds, Samples};

const HEAT_MAP_COLUMNS: usize = 160;
/// For each phase and direction.
const USUAL_SLOWEST_IOS: usize = 3;
/// For all together, which share it evenly.
const MOST_SLOWEST_IOS: usize = 1000;
const MOST_LISTED_LIMITED_STEPS: usize = 20;

/// Something that happened in a step.
pub(crate) struct InStep<T> {
    pub(crate) label: Label,
    step_number: u32,
    pub(crate) step: Step,
    /// When the step began, from the start of the cycle.
    pub(crate) start_ns: u64,
    pub(crate) what: T,
}

impl<T> InStep<T> {
    /// The step's number, and its place in its test.
    pub(crate) fn place(&self) -> String {
        match self.label.phase {
            Phase::Study => format!("Step {}", self.step_number),
            _ => format!("Step {}: {}", self.step_number, labels::place(&self.label)),
        }
    }
}

pub(crate) struct CycleDigest {
    pub(crate) cycle: Cycle,
    pub(crate) started_at: Timestamp,
    pub(crate) purge: Option<PurgeRecord>,
    pub(crate) cache: Option<CacheRecord>,
    pub(crate) verdicts: Vec<SteadyVerdict>,
    pub(crate) points: Vec<ChosenPoint>,
    /// `None` if it did not run to its end.
    pub(crate) end: Option<Reason>,
    /// All steps together. Its elapsed time is the clock of the cycle's plots.
    pub(crate) totals: Totals,
    /// In the order in which they began.
    pub(crate) phases: Vec<PhaseStats>,
    /// Its loop or its sweep.
    pub(crate) rounds: Rounds,
    /// Latencies over time, after sequential preconditioning.
    pub(crate) heat: Bins<BandCounts>,
    /// The intervals of a study.
    pub(crate) intervals: Timeline,
    /// The jobs of a job file.
    pub(crate) jobs: Vec<JobDigest>,
    /// Each step of a real-world workload test.
    pub(crate) samples: Samples,
    /// By phase and direction, slowest first.
    pub(crate) slowest: BTreeMap<(usize, Direction), Vec<InStep<SlowIo>>>,
    /// The first steps in which the host was the limit.
    pub(crate) host_limited: Vec<InStep<Instrument>>,
    /// Blocks that verification checked, found unwritten, and skipped as racing.
    pub(crate) verified_blocks: Option<[u64; 3]>,
    pub(crate) power: CyclePower,
    slowest_kept: usize,
}

impl CycleDigest {
    pub(crate) fn new(cycle: Cycle, started_at: Timestamp, header: &Header) -> Self {
        let slowest_kept = header.settings.engine.slowest_ios.unwrap_or(USUAL_SLOWEST_IOS);
        Self {
            cycle,
            started_at,
            purge: None,
            cache: None,
            verdicts: Vec::new(),
            points: Vec::new(),
            end: None,
            totals: Totals::default(),
            phases: Vec::new(),
            rounds: Rounds::default(),
            heat: Bins::new(HEAT_MAP_COLUMNS),
            intervals: Timeline::default(),
            jobs: Vec::new(),
            samples: Samples::default(),
            slowest: BTreeMap::new(),
            host_limited: Vec::new(),
            verified_blocks: None,
            power: CyclePower::default(),
            slowest_kept: slowest_kept.min(MOST_SLOWEST_IOS),
        }
    }

    pub(crate) fn phase_stats(&self, phase: Phase, part: Option<Part>) -> Option<&PhaseStats> {
        self.parts_of(phase).find(|phase_stats| phase_stats.label.part == part)
    }

    pub(crate) fn parts_of(&self, phase: Phase) -> impl Iterator<Item = &PhaseStats> {
        self.phases.iter().filter(move |phase_stats| phase_stats.label.phase == phase)
    }

    pub(crate) fn verdict(&self, phase: Phase) -> Option<&SteadyVerdict> {
        self.verdicts.iter().find(|verdict| verdict.phase == phase)
    }

    pub(crate) fn note(&mut self, note: Note) {
        match note {
            Note::Steady(verdict) => {
                if matches!(verdict.phase, Phase::Loop | Phase::Sweep) {
                    self.rounds.judged_window = Some(verdict.rounds());
                }
                self.verdicts.push(verdict);
            }
            Note::Points(points) => self.points = points,
            Note::Jobs(jobs) => self.jobs = JobDigest::of_all(jobs),
            Note::CycleEnd(reason) => self.end = Some(reason),
            Note::Cycle(_) | Note::Deviation(_) | Note::Action(_) => {}
        }
    }

    pub(crate) fn interval(&mut self, record: &IntervalRecord) {
        let IntervalRecord { label, interval, .. } = record;
        let mut before = self.totals;
        before.elapsed_ns = before.elapsed_ns.saturating_add(interval.start_ns);
        if label.phase != Phase::Precondition {
            let bands = interval.bands.iter().copied().collect();
            self.heat.add(before.elapsed_ns, interval.totals.elapsed_ns, bands);
        }
        if label.phase == Phase::TimedReplay {
            self.samples.interval(*label, interval);
        }
        if label.phase == Phase::Study {
            self.intervals.push(&before, &interval.totals);
        }
    }

    pub(crate) fn step(&mut self, record: StepRecord, step_number: u32) {
        let known = self.phases.iter().rposition(|phase_stats| phase_stats.takes(&record.label));
        let index = known.unwrap_or_else(|| {
            self.phases.push(PhaseStats::starting_with(
                &record,
                step_number,
                self.totals.elapsed_ns,
            ));
            self.phases.len() - 1
        });
        self.phases[index].add(&record, &self.totals);
        self.jobs.iter_mut().for_each(|job| job.step(&record, step_number));
        if record.label.test.is_rwsw() {
            self.samples.step(&record, self.totals.elapsed_ns);
        }
        if let Some(step) = &record.step {
            if record.is_whole() && matches!(record.label.phase, Phase::Loop | Phase::Sweep) {
                self.rounds.add(record.label.round, step, &record.measurement);
            }
            self.keep_incidents(&record, step, step_number, index);
        }
        if let Some(counts) = record.measurement.verified {
            let counts = [counts.checked_blocks, counts.unwritten_blocks, counts.racing_blocks];
            let sums = self.verified_blocks.unwrap_or_default();
            self.verified_blocks = Some(std::array::from_fn(|i| sums[i].saturating_add(counts[i])));
        }
        self.totals.append(&record.measurement.totals);
    }

    fn keep_incidents(
        &mut self,
        record: &StepRecord,
        step: &Step,
        step_number: u32,
        phase_stats: usize,
    ) {
        let (label, start_ns) = (record.label, self.totals.elapsed_ns);
        let (lists_before, mut seen) = (self.slowest.len(), [0; 3]);
        for (step, measurement) in record.parts() {
            seen.fill(0);
            for &what in measurement.slowest_of_each_direction() {
                seen[what.direction as usize] += 1;
                if seen[what.direction as usize] <= self.slowest_kept {
                    let slow = InStep { label, step_number, step: step.clone(), start_ns, what };
                    self.slowest.entry((phase_stats, what.direction)).or_default().push(slow);
                }
            }
        }
        let share = |lists: usize| self.slowest_kept.min((MOST_SLOWEST_IOS / lists.max(1)).max(1));
        let kept = share(self.slowest.len());
        let first_to_trim = if kept < share(lists_before) { 0 } else { phase_stats };
        for (_, list) in self.slowest.range_mut((first_to_trim, Direction::Read)..) {
            list.sort_by_key(|slow| Reverse(slow.what.latency_ns));
            list.truncate(kept);
        }
        let what = record.measurement.instrument;
        if what.host_limited && self.host_limited.len() < MOST_LISTED_LIMITED_STEPS {
            self.host_limited.push(InStep {
                label,
                step_number,
                step: step.clone(),
                start_ns,
                what,
            });
        }
    }
}
