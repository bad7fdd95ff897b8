//! The steps of one phase and part of a cycle.

use std::collections::VecDeque;

use drivelab_engine::{Instrument, Step, Totals};
use drivelab_run_record::journal::{Label, Phase, StepRecord};
use drivelab_run_record::labels;
use drivelab_run_record::merged_stats::MergedStats;

use super::thinned::Thinned;

/// The steps whose average stands for the end of a phase.
const LAST_STEPS: usize = 5;

/// The columns of a [`Timeline`].
#[derive(Clone, Copy)]
pub(crate) enum Column {
    /// When the sample ended, from the start of the cycle.
    EndNs,
    /// The bytes that the cycle had written by then.
    WrittenBytes,
    Iops,
    MbPerS,
    MeanMs,
    MaxMs,
}

/// Rates and latencies over time.
#[derive(Default)]
pub(crate) struct Timeline(Thinned<6>);

/// The worst that the instrument did in a phase.
#[derive(Default)]
pub(crate) struct InstrumentExtremes {
    /// The lowest achieved queue depth as a share of the set one, among unpaced steps.
    pub(crate) depth_share: Option<f64>,
    pub(crate) busy_share: f64,
    pub(crate) pause_ns: u64,
    pub(crate) gap_ns: Option<u64>,
    pub(crate) pollers: u32,
    pub(crate) queues: u32,
    pub(crate) host_limited_steps: u64,
    pub(crate) split_ios: u64,
    pub(crate) lost_log_records: u64,
    pub(crate) unsent_ios: u64,
}

pub(crate) struct PhaseStats {
    /// The label of its first step.
    pub(crate) label: Label,
    /// The number of that step in its run.
    pub(crate) step_number: u32,
    /// The load of its first step that has one; `None` for idle time.
    pub(crate) step: Option<Step>,
    pub(crate) steps: u64,
    /// When it began and ended, from the start of the cycle.
    pub(crate) start_ns: u64,
    pub(crate) end_ns: u64,
    /// Whether its last step was interrupted or failed.
    pub(crate) cut_short: bool,
    /// All its IOs, but for loops and sweeps, whose cells keep their own.
    pub(crate) stats: MergedStats,
    /// A sample for each whole step.
    pub(crate) timeline: Timeline,
    pub(crate) instrument: InstrumentExtremes,
    last: VecDeque<Totals>,
}

impl Timeline {
    /// Adds the sample `totals`, which followed `before` in its cycle.
    pub(crate) fn push(&mut self, before: &Totals, totals: &Totals) {
        let all = totals.all();
        self.0.push([
            before.elapsed_ns as f64 + totals.elapsed_ns as f64,
            before.write.bytes as f64 + totals.write.bytes as f64,
            totals.iops(),
            totals.mb_per_s(),
            all.mean_ns().map_or(f64::NAN, |ns| ns / 1e6),
            if all.is_empty() { f64::NAN } else { all.max_ns as f64 / 1e6 },
        ]);
    }

    pub(crate) fn points(&self, x: Column, y: Column) -> impl Iterator<Item = (f64, f64)> {
        self.0.rows().map(move |row| (row[x as usize], row[y as usize]))
    }

    pub(crate) fn values(&self, column: Column) -> impl Iterator<Item = f64> {
        self.0.rows().map(move |row| row[column as usize]).filter(|value| !value.is_nan())
    }

    pub(crate) fn is_thinned(&self) -> bool {
        self.0.has_dropped_rows()
    }
}

impl PhaseStats {
    pub(crate) fn starting_with(record: &StepRecord, step_number: u32, start_ns: u64) -> Self {
        Self {
            step_number,
            label: record.label,
            step: record.step.clone(),
            steps: 0,
            start_ns,
            end_ns: start_ns,
            cut_short: false,
            stats: MergedStats::default(),
            timeline: Timeline::default(),
            instrument: InstrumentExtremes::default(),
            last: VecDeque::new(),
        }
    }

    /// Its phase and part; in a study, its step.
    pub(crate) fn name(&self) -> String {
        if self.label.phase == Phase::Study {
            format!("Step {}", self.step_number)
        } else {
            labels::phase_and_part(&self.label)
        }
    }

    /// Whether a step with `label` belongs here. Each step of a study stands alone.
    pub(crate) fn takes(&self, label: &Label) -> bool {
        (self.label.phase, self.label.part) == (label.phase, label.part)
            && (label.phase != Phase::Study || self.label.round == label.round)
    }

    /// Adds a step, which followed `before` in its cycle.
    pub(crate) fn add(&mut self, record: &StepRecord, before: &Totals) {
        let measurement = &record.measurement;
        self.steps += 1;
        self.step = self.step.take().or_else(|| record.step.clone());
        self.end_ns = before.elapsed_ns.saturating_add(measurement.totals.elapsed_ns);
        self.cut_short = !record.is_whole();
        // The queue depth of a timed replay is a bound, not a goal.
        let step = record.step.as_ref().filter(|_| self.label.phase != Phase::TimedReplay);
        self.instrument.add(&measurement.instrument, step);
        if matches!(self.label.phase, Phase::Loop | Phase::Sweep) {
            return;
        }
        // A step that stands alone is in no average, so what it measured before its end is shown.
        let stands_alone = matches!(
            self.label.phase,
            Phase::Study | Phase::Histogram | Phase::Precondition | Phase::TimedReplay
        );
        if record.is_whole() || stands_alone {
            self.stats.merge(&MergedStats::of(measurement));
        }
        if record.is_whole() {
            self.timeline.push(before, &measurement.totals);
            self.last.push_back(measurement.totals);
            if self.last.len() > LAST_STEPS {
                self.last.pop_front();
            }
        }
    }

    /// All its IOs, if it has any.
    pub(crate) fn totals(&self) -> Option<&Totals> {
        Some(&self.stats.totals).filter(|totals| totals.elapsed_ns > 0)
    }

    /// Its last five whole steps together.
    pub(crate) fn last_steps(&self) -> Option<Totals> {
        self.last.iter().copied().reduce(|mut sum, step| {
            sum.append(&step);
            sum
        })
    }
}

impl InstrumentExtremes {
    fn add(&mut self, instrument: &Instrument, step: Option<&Step>) {
        if let Some(step) = step.filter(|step| step.pace.is_none()) {
            let share = instrument.mean_queue_depth / f64::from(step.queue_depth);
            self.depth_share = Some(self.depth_share.map_or(share, |least| least.min(share)));
        }
        self.busy_share = self.busy_share.max(instrument.busy_share);
        self.pause_ns = self.pause_ns.max(instrument.longest_pause_ns);
        self.gap_ns = self.gap_ns.max(instrument.gap_ns);
        self.pollers = self.pollers.max(instrument.pollers);
        self.queues = self.queues.max(instrument.queues);
        self.host_limited_steps += u64::from(instrument.host_limited);
        self.split_ios = self.split_ios.saturating_add(instrument.split_ios);
        self.unsent_ios = self.unsent_ios.saturating_add(instrument.unsent_ios);
        self.lost_log_records = self.lost_log_records.saturating_add(instrument.lost_log_records);
    }
}
