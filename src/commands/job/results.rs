//! What each reported job did, from the records of the run.

use std::collections::BTreeMap;

use drivelab_engine::{Direction, Distribution, Measurement, Step, Tally, Totals};
use drivelab_run_record::journal::{Header, Phase, Record, StepRecord, side_by_side};
use drivelab_suite::families::fio::Entry;

use super::rates::SampledRates;

/// What the results need of a run. A ramp is left out.
pub struct Recorded {
    pub header: Option<Header>,
    /// By round: the step, and any that read it back.
    steps: BTreeMap<u32, Vec<StepRecord>>,
    entries: Vec<(Entry, SampledRates)>,
}

pub struct JobResult<'a> {
    pub entry: &'a Entry,
    pub rates: &'a SampledRates,
    /// Its members in the step, and then in reading back.
    pub members: Vec<(&'a Step, &'a Measurement)>,
    pub totals: Totals,
    pub is_whole: bool,
}

impl Recorded {
    pub fn new(entries: &[Entry]) -> Self {
        let entries = entries.iter().map(|entry| (entry.clone(), SampledRates::default()));
        Self { header: None, steps: BTreeMap::new(), entries: entries.collect() }
    }

    pub fn add(&mut self, record: &Record) {
        match record {
            Record::Run(header) => self.header = Some((**header).clone()),
            Record::Step(step) if step.label.phase != Phase::WarmUp => {
                self.steps.entry(step.label.round).or_default().push((**step).clone());
            }
            Record::Interval(sample) if sample.label.phase != Phase::WarmUp => {
                for (entry, rates) in
                    self.entries.iter_mut().filter(|it| it.0.round == sample.label.round)
                {
                    let own =
                        side_by_side(entry.members.iter().filter_map(|&it| sample.parts().get(it)));
                    rates.add(&own, sample.interval.start_ns == 0);
                }
            }
            _ => {}
        }
    }

    /// Of the entries that began.
    pub fn results(&self) -> Vec<JobResult<'_>> {
        let mut results = Vec::new();
        for (entry, rates) in &self.entries {
            let Some(records) = self.steps.get(&entry.round) else { continue };
            let (mut members, mut totals) = (Vec::new(), Totals::default());
            for parts in records.iter().map(StepRecord::parts) {
                let own: Vec<_> =
                    entry.members.iter().filter_map(|&it| parts.get(it).copied()).collect();
                totals.append(&side_by_side(own.iter().map(|(_, it)| &it.totals)));
                members.extend(own);
            }
            results.push(JobResult {
                entry,
                rates,
                members,
                totals,
                is_whole: records.iter().all(StepRecord::is_whole),
            });
        }
        results
    }
}

/// The IOs of one direction, or of all, and their time.
pub struct Flow {
    pub tally: Tally,
    pub elapsed_ns: u64,
    pub latency: Distribution,
}

impl JobResult<'_> {
    /// As in fio, a direction is timed by the longest job that has it.
    pub fn flow(&self, direction: Option<Direction>) -> Flow {
        let (tally, elapsed_ns) = self.amount(direction);
        let mut latency = Distribution::default();
        for (_, measurement) in &self.members {
            latency.merge(
                &direction
                    .map_or_else(|| measurement.latency.all(), |it| measurement.latency.of(it)),
            );
        }
        Flow { tally, elapsed_ns, latency }
    }

    pub fn amount(&self, direction: Option<Direction>) -> (Tally, u64) {
        let Some(direction) = direction else { return (self.totals.all(), self.totals.elapsed_ns) };
        let own =
            self.members.iter().map(|(_, it)| &it.totals).filter(|it| !it.of(direction).is_empty());
        (*self.totals.of(direction), own.map(|it| it.elapsed_ns).max().unwrap_or(0))
    }
}
