//! The demand intensity procedure, of which ECW, DIRTH and RWSW DIRTH are made.

use drivelab_engine::Workload;
use drivelab_run_record::Test;
use drivelab_run_record::journal::{Note, Part, Phase, Reason};
use drivelab_run_record::settings::Demand;

use super::points::{PointChoices, choose_points, prime_point};
use super::{Load, MINUTE, TestContext};
use crate::Halt;

const POINT_PREWRITE_MINUTES: u32 = 60;
const HISTOGRAM_MINUTES: u32 = 10;

/// What sets one demand intensity test apart from another.
pub(crate) struct DemandTest<'a> {
    pub(crate) test: Test,
    pub(crate) workload: &'a Workload,
    /// The sweep, from its heaviest demand down.
    pub(crate) demands: &'a [Demand],
    /// The demand of the writes that come first.
    pub(crate) conditioning: Demand,
    /// Whether pre-writes are the workload as it is, and not only writes.
    pub(crate) prewrites_read: bool,
    /// Whether the point of highest IOPS, whatever its response time, is chosen too.
    pub(crate) has_prime: bool,
    pub(crate) named: PointChoices<'a>,
}

impl TestContext<'_> {
    /// Writes to steady state, sweeps to steady state, then takes a histogram at each chosen point.
    pub(crate) fn demand_test(&mut self, plan: &DemandTest<'_>) -> Result<Reason, Halt> {
        let at = |demand| Load::new(plan.workload.clone(), demand);
        let prewrites =
            |demand| if plan.prewrites_read { at(demand) } else { at(demand).writing_only() };
        self.condition(&at(plan.conditioning).writing_only())?;
        let swept =
            self.sweep_to_steady_state(plan.workload, plan.demands, &prewrites(plan.demands[0]))?;

        let title = plan.test.title(self.settings.spec);
        let (mut points, deviations) = choose_points(&swept, plan.named, title);
        points.extend(prime_point(&swept).filter(|_| plan.has_prime));
        self.note(Note::Points(points.clone()));
        for deviation in deviations {
            self.note(Note::Deviation(deviation));
        }
        let max_ios = points[0].demand.outstanding_ios();
        points
            .retain(|point| point.part != Part::Prime || point.demand.outstanding_ios() != max_ios);
        for point in points {
            let prewrite = self.label(Phase::PointPrewrite, 0).within(point.part);
            self.run_minutes(prewrite, &prewrites(point.demand), POINT_PREWRITE_MINUTES)?;
            let histogram = self.label(Phase::Histogram, 0).within(point.part);
            self.run_for(histogram, &at(point.demand), MINUTE * HISTOGRAM_MINUTES)?;
        }
        Ok(Reason::SequenceDone)
    }
}
