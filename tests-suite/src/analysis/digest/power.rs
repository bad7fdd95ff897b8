//! The power of one cycle, in bounded memory.

use drivelab_run_record::journal::{Label, Phase};
use drivelab_run_record::labels::workload_name;
use drivelab_run_record::power::{MeteredStep, Powered, Source};
use drivelab_run_record::settings::Demand;
use drivelab_run_record::steady::WINDOW_ROUNDS;

use crate::analysis::digest::{Additive, Bins};

const CYCLE_BINS: usize = 600;
const PHASE_BINS: usize = 120;

pub(crate) struct CyclePower {
    /// `None` if there is no power data, and the rest has IO alone.
    pub(crate) source: Option<Source>,
    pub(crate) bins: Bins<Powered>,
    /// One for each of the cycle's phases, or none at all.
    pub(crate) phases: Vec<PhasePower>,
    /// The whole steps of sweeps and of conditioning runs, and of a loop's last rounds.
    pub(crate) cells: Vec<CellPower>,
}

pub(crate) struct PhasePower {
    pub(crate) all: Powered,
    /// The steps in it that have no sample.
    pub(crate) missed_steps: u64,
    pub(crate) bins: Bins<Powered>,
}

pub(crate) struct CellPower {
    pub(crate) label: Label,
    pub(crate) workload: String,
    pub(crate) demand: Demand,
    /// When it ended, from the start of the cycle.
    pub(crate) end_ns: u64,
    pub(crate) all: Powered,
}

impl Additive for Powered {
    fn absorb(&mut self, later: Self) {
        self.add(&later);
    }
}

impl Default for CyclePower {
    fn default() -> Self {
        Self { source: None, bins: Bins::new(CYCLE_BINS), phases: Vec::new(), cells: Vec::new() }
    }
}

impl CyclePower {
    /// Adds a step of phase number `index`, which ended `end_ns` into the cycle.
    pub(crate) fn add(&mut self, step: &MeteredStep, index: usize, end_ns: u64) {
        while self.phases.len() <= index {
            let (all, bins) = (Powered::default(), Bins::new(PHASE_BINS));
            self.phases.push(PhasePower { all, missed_steps: 0, bins });
        }
        let phase_stats = &mut self.phases[index];
        let mut whole = step.whole;
        if whole.power.mean_w().is_none() {
            whole.power.uncovered_ns = whole.power.span_ns;
            phase_stats.missed_steps += 1;
        }
        phase_stats.all.add(&whole);
        let mut start_ns = end_ns.saturating_sub(whole.totals.elapsed_ns);
        for slice in &step.slices {
            phase_stats.bins.add(start_ns, slice.totals.elapsed_ns, *slice);
            self.bins.add(start_ns, slice.totals.elapsed_ns, *slice);
            start_ns = start_ns.saturating_add(slice.totals.elapsed_ns);
        }

        let label = step.label;
        let is_looped = matches!(label.phase, Phase::Loop | Phase::Sweep);
        if let Some(load) = step.load.as_ref().filter(|_| step.is_whole)
            && (is_looped || matches!(label.phase, Phase::Tuning | Phase::ConditioningRun))
        {
            if is_looped {
                let oldest = label.round.saturating_sub(WINDOW_ROUNDS as u32);
                self.cells.retain(|cell| cell.label.round >= oldest);
            }
            let demand = Demand { tc: load.threads, qd: load.queue_depth };
            let workload = workload_name(&load.workload);
            self.cells.push(CellPower { label, workload, demand, end_ns, all: whole });
        }
    }
}
