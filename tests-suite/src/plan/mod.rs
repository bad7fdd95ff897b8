//! What a procedure would do, found by running it on a bench that estimates.

mod deviations;
mod speed;
#[cfg(test)]
mod tests;
mod timeline;

pub use deviations::forced_by_cache;
pub(crate) use deviations::forced_by_drive;
use drivelab_engine::{Step, Totals};
use drivelab_run_record::Test;
use drivelab_run_record::journal::{Deviation, Label, Note, Phase, Record, StepRecord};
use drivelab_run_record::labels::workload_name;
use drivelab_run_record::settings::Demand;
use serde::Serialize;
pub use speed::Speed;
pub use timeline::Timeline;

use crate::scripted::Scripted;
pub use crate::scripted::due_bytes;
use crate::{Geometry, Halt, Procedure};

/// The steps, time and writes of a run. The least is for a drive that is steady at once, the most
/// for one that never is.
#[derive(Clone, Debug, Serialize)]
pub struct Plan {
    /// The speed assumed wherever time depends on bytes, or bytes on time.
    pub assumed_speed: Speed,
    /// The number of purges, whose time is not counted.
    pub purges: u32,
    /// The number of steps.
    pub steps: Bounds<u64>,
    /// The duration.
    pub seconds: Bounds<f64>,
    /// The bytes written.
    pub bytes_written: Bounds<u64>,
    /// The part of those that does not depend on the drive's speed.
    pub fixed_bytes_written: u64,
    /// The phases, in the order in which they begin.
    pub phases: Vec<PlannedPhase>,
    /// The deviations that would follow from the assumed speed, as sentences.
    pub likely_deviations: Vec<String>,
    /// The deviations that the procedure announces before it begins.
    #[serde(skip)]
    pub(crate) deviations: Vec<Deviation>,
    /// One step of each shape that can run.
    #[serde(skip)]
    pub(crate) shapes: Vec<Step>,
    /// The steps that run together.
    #[serde(skip)]
    pub(crate) groups: Vec<Vec<Step>>,
    /// The least time left at each place in the run.
    #[serde(skip)]
    pub timeline: Timeline,
}

/// The least and the most of something.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Bounds<T> {
    /// The least.
    pub least: T,
    /// The most.
    pub most: T,
}

/// All steps of one phase of a cycle.
#[derive(Clone, Debug, Serialize)]
pub struct PlannedPhase {
    /// The test.
    pub test: Test,
    /// The cycle.
    pub cycle: u32,
    /// What sets the cycle apart from the test's others.
    pub variant: String,
    /// The phase, as `steps.csv` names it.
    pub phase: String,
    /// Its workloads, in order; none if it is idle.
    pub workloads: Vec<String>,
    /// Its demands, in order; none if it is idle or they depend on measurements.
    #[serde(serialize_with = "named_as_in_steps")]
    pub demands: Vec<Demand>,
    /// The number of steps.
    pub steps: Bounds<u64>,
    /// The duration.
    pub seconds: Bounds<f64>,
}

/// Settings say `tc` and `qd`; every output says `threads` and `queue_depth`.
fn named_as_in_steps<S: serde::Serializer>(demands: &[Demand], to: S) -> Result<S::Ok, S::Error> {
    to.collect_seq(
        demands.iter().map(|it| serde_json::json!({ "threads": it.tc, "queue_depth": it.qd })),
    )
}

/// The drives that a plan assumes.
#[derive(Clone, Copy, PartialEq)]
enum PlanScenario {
    SteadyAtOnce,
    NeverSteady,
    /// It is never steady either, and so slow that no limit in bytes ends a phase early.
    Crawling,
}

impl Plan {
    /// Plans `procedure` for a drive of this geometry and speed.
    pub fn of(procedure: Procedure<'_>, geometry: Geometry, speed: Speed) -> Result<Self, Halt> {
        let mut plan = Self {
            assumed_speed: speed,
            purges: 0,
            steps: Bounds::default(),
            seconds: Bounds::default(),
            bytes_written: Bounds::default(),
            fixed_bytes_written: 0,
            phases: Vec::new(),
            likely_deviations: Vec::new(),
            deviations: Vec::new(),
            shapes: Vec::new(),
            groups: Vec::new(),
            timeline: Timeline::default(),
        };
        for drive in [PlanScenario::SteadyAtOnce, PlanScenario::NeverSteady, PlanScenario::Crawling]
        {
            let expected = |label: Label, step: &Step| speed.totals_of(label.phase, step, geometry);
            let mut variant = String::new();
            let sink = |record| match record {
                Record::Note(Note::Cycle(cycle)) => variant = cycle.variant,
                Record::Purge(_) if drive == PlanScenario::SteadyAtOnce => plan.purges += 1,
                Record::Note(Note::Deviation(found)) if drive == PlanScenario::SteadyAtOnce => {
                    if plan.phases.is_empty() {
                        plan.deviations.push(found);
                    } else if found.kind == Deviation::LONG_WARM_UP {
                        plan.likely_deviations.push(found.text);
                    }
                }
                Record::Step(record) => {
                    let is_plain =
                        record.label.phase != Phase::TimedReplay && record.members.is_empty();
                    let unpaced = record.step.as_ref().filter(|_| is_plain);
                    let totals = unpaced
                        .map_or(record.measurement.totals, |step| expected(record.label, step));
                    plan.add(drive, &record, &totals, &variant, geometry);
                }
                _ => {}
            };
            let answer = |label, step: &Step| drive.distort(label, step, expected(label, step));
            procedure(&mut Scripted::new(geometry, answer, sink))?;
        }
        Ok(plan)
    }

    fn add(
        &mut self,
        drive: PlanScenario,
        record: &StepRecord,
        totals: &Totals,
        variant: &str,
        geometry: Geometry,
    ) {
        let (seconds, bytes) = (totals.seconds(), totals.write.bytes);
        let phase = self.phase_of(record.label, variant);
        match drive {
            PlanScenario::SteadyAtOnce => {
                phase.steps.least += 1;
                phase.seconds.least += seconds;
                record.step.iter().for_each(|step| phase.describe(record.label, step));
                self.steps.least += 1;
                self.seconds.least += seconds;
                self.bytes_written.least = self.bytes_written.least.saturating_add(bytes);
                self.timeline.push(record.label, seconds);
                if record.members.is_empty() {
                    record
                        .step
                        .iter()
                        .for_each(|step| self.add_shape(record.label, step, geometry));
                } else {
                    self.groups
                        .push(record.members.iter().map(|member| member.step.clone()).collect());
                }
            }
            PlanScenario::NeverSteady => {
                if let (Phase::Scaling, Some(step)) = (record.label.phase, &record.step) {
                    phase.describe(record.label, step);
                    self.add_shape(record.label, step, geometry);
                }
                self.bytes_written.most = self.bytes_written.most.saturating_add(bytes);
            }
            PlanScenario::Crawling => {
                phase.steps.most += 1;
                phase.seconds.most += seconds;
                self.steps.most += 1;
                self.seconds.most += seconds;
            }
        }
    }

    fn phase_of(&mut self, label: Label, variant: &str) -> &mut PlannedPhase {
        let name = label.phase_name();
        let is_it = |phase: &PlannedPhase| phase.cycle == label.cycle && phase.phase == name;
        // Thread counts beyond the earliest knee are met late, and belong with the others.
        let kind = label.phase.to_string();
        let is_kin =
            |phase: &PlannedPhase| label.phase == Phase::Scaling && phase.phase.starts_with(&kind);
        let known = self.phases.iter().rposition(is_it);
        let free = || self.phases.iter().rposition(is_kin).map_or(self.phases.len(), |kin| kin + 1);
        let index = known.unwrap_or_else(free);
        if known.is_none() {
            self.phases.insert(
                index,
                PlannedPhase {
                    test: label.test,
                    cycle: label.cycle,
                    variant: variant.to_owned(),
                    phase: name,
                    workloads: Vec::new(),
                    demands: Vec::new(),
                    steps: Bounds::default(),
                    seconds: Bounds::default(),
                },
            );
        }
        &mut self.phases[index]
    }

    fn add_shape(&mut self, label: Label, step: &Step, geometry: Geometry) {
        if step.until.time_ns.is_none() && step.workload.read_percent() == 0.0 {
            let bytes = due_bytes(step, geometry).unwrap_or(0);
            self.fixed_bytes_written = self.fixed_bytes_written.saturating_add(bytes);
        }
        let mut shape = step.clone();
        shape.seed = 0;
        // Every step of a replay has a mix of its own, but all share one range.
        let bounds = |step: &Step| {
            (
                step.threads,
                step.queue_depth,
                step.workload.max_io_bytes(),
                step.workload.changes_data(),
            )
        };
        let is_alike = |known: &Step| label.phase == Phase::Replay && bounds(known) == bounds(step);
        if !self.shapes.iter().rev().any(|known| is_alike(known) || *known == shape) {
            self.shapes.push(shape);
        }
    }
}

impl PlannedPhase {
    fn describe(&mut self, label: Label, step: &Step) {
        let name = match label.phase {
            Phase::Replay => "each step's own streams".to_owned(),
            _ => workload_name(&step.workload),
        };
        if !self.workloads.contains(&name) {
            self.workloads.push(name);
        }
        let demand = Demand { tc: step.threads, qd: step.queue_depth };
        let is_chosen_later = label.part.is_some()
            && matches!(
                label.phase,
                Phase::PointPrewrite | Phase::Histogram | Phase::WarmUp | Phase::Measurement
            );
        let is_at_knee = matches!(
            label.phase,
            Phase::ArrayBaseline | Phase::Settling | Phase::Event | Phase::Recovery
        );
        if !is_chosen_later && !is_at_knee && !self.demands.contains(&demand) {
            self.demands.push(demand);
        }
    }
}

impl PlanScenario {
    /// What the procedure is told of a step that would give `totals`.
    fn distort(self, label: Label, step: &Step, mut totals: Totals) -> Totals {
        if matches!(label.phase, Phase::Recovery | Phase::Tuning) {
            // A system that does not recover would end the run early, and a slow sweep its warm-up.
            return totals;
        }
        if self != Self::SteadyAtOnce && label.phase == Phase::Scaling {
            // With no response time there is no knee.
            (totals.read.sum_ns, totals.write.sum_ns) = (0, 0);
        }
        // Tracked minutes are 31 apart, so they alternate just as rounds do.
        if self != Self::SteadyAtOnce && label.round.is_multiple_of(2) {
            totals.elapsed_ns = totals.elapsed_ns.saturating_mul(2);
            totals.write.sum_ns = totals.write.sum_ns.saturating_mul(2);
        }
        if self != Self::SteadyAtOnce && label.phase == Phase::Sweep {
            // A deeper queue is faster by a hair, so that MaxIOPS prime is a point of its own.
            let outstanding_ios = u64::from(step.threads) * u64::from(step.queue_depth);
            totals.elapsed_ns -= totals.elapsed_ns / 1000 * outstanding_ios.min(1024) / 1024;
        }
        if self == Self::Crawling {
            totals.write.bytes = totals.write.bytes.min(1);
        }
        totals
    }
}
