//! What the RWSW pages need beyond the PTS ones: the five nines of each step, and the latencies of
//! each saturation's last minutes.

use std::collections::{BTreeMap, VecDeque};

use drivelab_engine::{Interval, PackedDistribution, Totals};
use drivelab_run_record::journal::{Label, Part, Phase, StepRecord};
use drivelab_run_record::merged_stats::MergedStats;
use drivelab_run_record::steady::{WINDOW_ROUNDS, is_tracked_minute};

/// RWSW's "5 9s" response time.
pub(crate) const FIVE_NINES: f64 = 99.999;

/// One whole step, or one interval of a timed replay.
pub(crate) struct Sample {
    pub(crate) label: Label,
    /// From the start of the cycle; for an interval, of the timed replay.
    pub(crate) start_ns: u64,
    pub(crate) totals: Totals,
    pub(crate) five_nines_ns: Option<u64>,
    /// The set TC × QD: 0 for idle time, and `None` for an interval.
    pub(crate) outstanding_ios: Option<u64>,
}

#[derive(Default)]
struct LastMinutes {
    tracked: VecDeque<MergedStats>,
    all: VecDeque<MergedStats>,
}

/// A capture has at most 100,000 steps, so these need no thinning.
#[derive(Default)]
pub(crate) struct Samples {
    all: Vec<Sample>,
    last_minutes: BTreeMap<Option<Part>, LastMinutes>,
    /// How late the requests of a timed replay started.
    pub(crate) lateness: Option<PackedDistribution>,
}

impl Samples {
    pub(crate) fn interval(&mut self, label: Label, &Interval { start_ns, totals, .. }: &Interval) {
        self.all.push(Sample {
            label,
            start_ns,
            totals,
            five_nines_ns: None,
            outstanding_ios: None,
        });
    }

    pub(crate) fn step(&mut self, record: &StepRecord, start_ns: u64) {
        let StepRecord { label, step, measurement, .. } = record;
        if label.phase == Phase::TimedReplay {
            self.lateness.clone_from(&measurement.latency.lateness);
        }
        if !record.is_whole() || label.phase == Phase::TimedReplay {
            return;
        }
        let is_plotted = step.is_some() && matches!(label.phase, Phase::Saturation | Phase::Replay);
        let percentile = is_plotted.then(|| measurement.latency.all().percentile(FIVE_NINES));
        self.all.push(Sample {
            label: *label,
            start_ns,
            totals: measurement.totals,
            five_nines_ns: percentile.flatten().map(|found| found.latency_ns),
            outstanding_ios: Some(
                step.as_ref()
                    .map_or(0, |step| u64::from(step.threads) * u64::from(step.queue_depth)),
            ),
        });
        if label.phase == Phase::Saturation {
            let LastMinutes { tracked, all } = self.last_minutes.entry(label.part).or_default();
            for minutes in
                is_tracked_minute(label.round).then_some(tracked).into_iter().chain([all])
            {
                minutes.push_back(MergedStats::of(measurement));
                minutes.drain(..minutes.len().saturating_sub(WINDOW_ROUNDS));
            }
        }
    }

    pub(crate) fn of(&self, phase: Phase) -> impl Iterator<Item = &Sample> {
        self.all.iter().filter(move |sample| sample.label.phase == phase)
    }

    /// The measurement window of a saturation that `is_steady`, else its last five minutes.
    pub(crate) fn window(&self, part: Option<Part>, is_steady: bool) -> Option<MergedStats> {
        let minutes = self.last_minutes.get(&part)?;
        let mut window = MergedStats::default();
        let chosen = if is_steady { &minutes.tracked } else { &minutes.all };
        chosen.iter().for_each(|minute| window.merge(minute));
        Some(window)
    }
}
