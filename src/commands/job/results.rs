//! What each reported job did, from the records of the run.

use std::collections::BTreeMap;

use drivelab_engine::{Direction, Distribution, Measurement, Step, Totals};
use drivelab_suite::fio::Entry;
use drivelab_suite::journal::{Header, Phase, Record, StepRecord, side_by_side};

/// The records that the results need, by round. A ramp is left out.
#[derive(Default)]
pub struct Recorded {
    pub header: Option<Header>,
    steps: BTreeMap<u32, StepRecord>,
    /// Each member's totals in each interval.
    samples: BTreeMap<u32, Vec<Vec<Totals>>>,
}

pub struct JobResult<'a> {
    pub entry: &'a Entry,
    pub members: Vec<(&'a Step, &'a Measurement)>,
    pub totals: Totals,
    /// The intervals in which it ran.
    pub samples: Vec<Totals>,
    pub is_whole: bool,
}

impl Recorded {
    pub fn add(&mut self, record: &Record) {
        match record {
            Record::Run(header) => self.header = Some((**header).clone()),
            Record::Step(step) if step.label.phase == Phase::Study => {
                self.steps.insert(step.label.round, (**step).clone());
            }
            Record::Interval(sample) if sample.label.phase == Phase::Study => {
                self.samples.entry(sample.label.round).or_default().push(sample.parts().to_vec());
            }
            _ => {}
        }
    }

    /// Of the entries that began.
    pub fn of_entries<'a>(&'a self, entries: &'a [Entry]) -> Vec<JobResult<'a>> {
        let result = |entry: &'a Entry| {
            let record = self.steps.get(&entry.round)?;
            let members = record.parts().get(entry.members.clone())?.to_vec();
            let samples = self.samples.get(&entry.round).into_iter().flatten();
            let samples = samples.filter_map(|parts| parts.get(entry.members.clone()));
            Some(JobResult {
                entry,
                totals: side_by_side(members.iter().map(|(_, measurement)| &measurement.totals)),
                samples: samples.map(side_by_side).filter(|sample| sample.elapsed_ns > 0).collect(),
                is_whole: record.is_whole(),
                members,
            })
        };
        entries.iter().filter_map(result).collect()
    }
}

impl JobResult<'_> {
    pub fn latency(&self, direction: Direction) -> Distribution {
        let mut merged = Distribution::default();
        for (_, measurement) in &self.members {
            if !measurement.totals.of(direction).is_empty() {
                merged.merge(&measurement.latency.of(direction));
            }
        }
        merged
    }
}

/// `amount` for each second of `totals`.
pub fn per_second(amount: u64, totals: &Totals) -> f64 {
    if totals.elapsed_ns == 0 { 0.0 } else { amount as f64 / totals.seconds() }
}
