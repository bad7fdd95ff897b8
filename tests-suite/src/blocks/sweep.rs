//! The sweep over thread counts and queue depths.

use std::cmp::Reverse;

use drivelab_engine::Workload;
use drivelab_run_record::journal::{Metric, Phase};
use drivelab_run_record::settings::Demand;

use super::points::OperatingPoint;
use super::{Load, MINUTE, TestContext};
use crate::Halt;

const PREWRITE_MINUTES_MIN: u32 = 5;
const PREWRITE_MINUTES_MAX: u32 = 30;

/// Every pair of `levels`, by falling total; of equal totals the higher thread count is first.
pub(crate) fn sweep_order(levels: &[u32]) -> Vec<Demand> {
    let pairs = levels.iter().flat_map(|&tc| levels.iter().map(move |&qd| Demand { tc, qd }));
    let mut order: Vec<Demand> = pairs.collect();
    order.sort_by_key(|demand| Reverse((demand.outstanding_ios(), demand.tc)));
    order
}

impl TestContext<'_> {
    /// Repeats pre-writes and a minute at each of `demands` until the IOPS at the first are steady.
    /// Gives each demand's averages over the measurement window.
    pub(crate) fn sweep_to_steady_state(
        &mut self,
        workload: &Workload,
        demands: &[Demand],
        prewrites: &Load,
    ) -> Result<Vec<OperatingPoint>, Halt> {
        let cells: Vec<Load> =
            demands.iter().map(|&demand| Load::new(workload.clone(), demand)).collect();
        let prewrite = |context: &mut Self, round| context.prewrite(prewrites, round);
        let rounds =
            self.rounds_to_steady_state(Phase::Sweep, &cells, (Metric::Iops, &[0]), prewrite)?;
        let average = |cell: usize, metric: Metric| {
            let sum: f64 = rounds.window.iter().map(|round| metric.of(&round[cell])).sum();
            sum / rounds.window.len() as f64
        };
        let points = demands.iter().enumerate().map(|(cell, &demand)| OperatingPoint {
            demand,
            iops: average(cell, Metric::Iops),
            mean_latency_ms: average(cell, Metric::MeanLatencyMs),
        });
        Ok(points.collect())
    }

    /// At least five minutes, then until a tenth of the capacity or thirty minutes.
    fn prewrite(&mut self, writes: &Load, round: u32) -> Result<(), Halt> {
        let enough_bytes = self.geometry().capacity_bytes.div_ceil(10);
        let label = self.label(Phase::RoundPrewrite, round);
        let mut written_bytes = 0u64;
        for minute in 1..=PREWRITE_MINUTES_MAX {
            let totals = self.run_for(label, writes, MINUTE)?;
            written_bytes = written_bytes.saturating_add(totals.write.bytes);
            if minute >= PREWRITE_MINUTES_MIN && written_bytes >= enough_bytes {
                break;
            }
        }
        Ok(())
    }
}
