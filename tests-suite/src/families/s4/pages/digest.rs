//! What the S4 pages need beyond the usual: each LUN's share, and the intervals around each event.

use std::collections::{BTreeMap, VecDeque};

use drivelab_engine::Totals;
use drivelab_run_record::journal::{ActionRecord, IntervalRecord, Label, Part, Phase, StepRecord};
use drivelab_run_record::merged_stats::MergedStats;
use drivelab_run_record::steady::WINDOW_ROUNDS;

#[derive(Default)]
pub(crate) struct SystemDigest {
    /// The last five rounds of the baseline.
    baseline: VecDeque<(MergedStats, Vec<Totals>)>,
    pub(super) events: BTreeMap<u32, EventDigest>,
    pub(super) data_reduction: Option<ActionRecord>,
    has_intervals: bool,
}

#[derive(Default)]
pub(super) struct EventDigest {
    /// From the event's first step to the end of its recovery, on a clock that starts with them.
    pub(super) samples: Vec<Sample>,
    /// The samples of each of the last five rounds before it.
    pub(super) before: VecDeque<Vec<Sample>>,
    pub(super) first_failure: Option<String>,
    /// `None` if the run ended during it.
    pub(super) action: Option<ActionRecord>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Sample {
    pub(super) start_ns: u64,
    pub(super) totals: Totals,
    pub(super) luns: Vec<Totals>,
}

impl Sample {
    pub(super) fn end_ns(&self) -> u64 {
        self.start_ns.saturating_add(self.totals.elapsed_ns)
    }
}

impl SystemDigest {
    pub(crate) fn interval(&mut self, record: &IntervalRecord) {
        let follows_one = std::mem::replace(&mut self.has_intervals, true);
        self.sample(record.label, &record.interval.totals, record.parts(), follows_one);
    }

    pub(crate) fn step(&mut self, record: &StepRecord) {
        let (label, measurement) = (record.label, &record.measurement);
        let luns: Vec<Totals> = record.parts().iter().map(|(_, own)| own.totals).collect();
        if !std::mem::take(&mut self.has_intervals) {
            self.sample(label, &measurement.totals, &luns, false);
        }
        if let Some(event) = self.watched(label) {
            let failure = measurement.first_failure.as_ref().map(ToString::to_string);
            event.first_failure = event.first_failure.take().or(failure);
        } else if label.phase == Phase::ArrayBaseline && record.is_whole() {
            self.baseline.push_back((MergedStats::of(measurement), luns));
            self.baseline.drain(..self.baseline.len().saturating_sub(WINDOW_ROUNDS));
        }
    }

    pub(crate) fn action(&mut self, record: ActionRecord) {
        match record.event {
            0 => self.data_reduction = Some(record),
            event => self.events.entry(event).or_default().action = Some(record),
        }
    }

    /// The measurement window of the baseline, as a whole and for each LUN.
    pub(super) fn baseline(&self) -> Option<(MergedStats, Vec<Totals>)> {
        self.baseline.iter().cloned().reduce(|(mut whole, mut luns), round| {
            whole.merge(&round.0);
            append_each(&mut luns, &round.1);
            (whole, luns)
        })
    }

    fn watched(&mut self, label: Label) -> Option<&mut EventDigest> {
        match (label.phase, label.part) {
            (Phase::Event | Phase::Recovery, Some(Part::Event(number))) => {
                Some(self.events.entry(number).or_default())
            }
            _ => None,
        }
    }

    fn sample(&mut self, label: Label, totals: &Totals, luns: &[Totals], follows_one: bool) {
        let samples = match (label.phase, label.part) {
            (Phase::Settling, Some(Part::Event(number))) => {
                let rounds = &mut self.events.entry(number).or_default().before;
                rounds.extend((!follows_one).then(Vec::new));
                rounds.drain(..rounds.len().saturating_sub(WINDOW_ROUNDS));
                rounds.back_mut()
            }
            _ => self.watched(label).map(|event| &mut event.samples),
        };
        let Some(samples) = samples else { return };
        let start_ns = samples.last().map_or(0, Sample::end_ns);
        // The sliver that may end a step is too short to have a rate of its own.
        let is_sliver =
            |last: &&mut Sample| follows_one && totals.elapsed_ns < last.totals.elapsed_ns / 2;
        match samples.last_mut().filter(is_sliver) {
            Some(last) => {
                last.totals.append(totals);
                append_each(&mut last.luns, luns);
            }
            None => samples.push(Sample { start_ns, totals: *totals, luns: luns.to_vec() }),
        }
    }
}

pub(super) fn append_each(sums: &mut Vec<Totals>, later: &[Totals]) {
    sums.resize(sums.len().max(later.len()), Totals::default());
    sums.iter_mut().zip(later).for_each(|(sum, part)| sum.append(part));
}
