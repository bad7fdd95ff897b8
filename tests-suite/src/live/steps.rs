//! Turns the engine's events into the records of a step, or of steps that run together.

use std::collections::VecDeque;

use drivelab_engine::{Event, Interval, Step, Stop};
use drivelab_run_record::journal::{IntervalRecord, Label, Member, Record, StepRecord, StepStart};
use jiff::Timestamp;

/// The step that is running. Several loads are recorded as one step with members.
#[derive(Default)]
pub(super) struct StepRecorder {
    /// `None` for the fill of a new file.
    label: Option<Label>,
    /// Empty for idle time.
    loads: Vec<Step>,
    /// Is added to the engine's clock.
    offset_ns: u64,
    start_ns: u64,
    /// Each member's intervals that wait for those of the others, and whether its last has come.
    waiting: Vec<(VecDeque<Interval>, bool)>,
    /// When the last member that has ended did so.
    elapsed_ns: u64,
    ended: Vec<Member>,
}

impl StepRecorder {
    pub(super) fn new(label: Option<Label>, loads: Vec<Step>, offset_ns: u64) -> Self {
        Self {
            label,
            waiting: vec![Default::default(); loads.len()],
            loads,
            offset_ns,
            ..Self::default()
        }
    }

    pub(super) fn read(&mut self, event: Event, at: Timestamp) -> Vec<Record> {
        match (event, self.label) {
            (Event::Beginning { start_ns }, _) => {
                self.start_ns = start_ns.saturating_add(self.offset_ns);
                Vec::new()
            }
            (Event::Interval(interval), Some(label)) => {
                vec![self.sample(
                    IntervalRecord {
                        label,
                        interval,
                        members: Vec::new(),
                        member_latency: Vec::new(),
                        began: None,
                    },
                    at,
                )]
            }
            (Event::MemberInterval { member, interval, is_last }, Some(label)) => {
                if is_last {
                    self.elapsed_ns =
                        self.elapsed_ns.max(interval.start_ns + interval.totals.elapsed_ns);
                }
                self.waiting[member].0.push_back(interval);
                self.waiting[member].1 = is_last;
                std::iter::from_fn(|| self.next_joint(label).map(|joint| self.sample(joint, at)))
                    .collect()
            }
            (Event::Step(mut measurement), Some(label)) => {
                measurement.start_ns = measurement.start_ns.saturating_add(self.offset_ns);
                let Some(step) = self.loads.get(self.ended.len()).cloned() else {
                    let idle = StepRecord {
                        label,
                        step: None,
                        measurement,
                        ended_at: at,
                        members: Vec::new(),
                    };
                    return vec![Record::Step(Box::new(idle))];
                };
                self.ended.push(Member { step, measurement });
                let all =
                    (self.ended.len() == self.loads.len()).then(|| std::mem::take(&mut self.ended));
                Vec::from_iter(
                    all.map(|all| Record::Step(Box::new(StepRecord::of_members(label, all, at)))),
                )
            }
            (Event::Step(fill), None) if fill.stop == Stop::Passes => {
                vec![Record::FirstFill(fill.totals)]
            }
            _ => Vec::new(),
        }
    }

    /// The next interval of all members, once each has given its own or has ended.
    fn next_joint(&mut self, label: Label) -> Option<IntervalRecord> {
        if self.waiting.iter().any(|(own, has_ended)| own.is_empty() && !has_ended) {
            return None;
        }
        let parts: Vec<Option<Interval>> =
            self.waiting.iter_mut().map(|it| it.0.pop_front()).collect();
        let start_ns = parts.iter().flatten().next()?.start_ns;
        let is_last = self.waiting.iter().all(|(own, has_ended)| own.is_empty() && *has_ended);
        let elapsed_ns = if is_last {
            self.elapsed_ns.saturating_sub(start_ns)
        } else {
            self.loads[0].interval_ns
        };
        Some(IntervalRecord::of_members(label, &parts, (start_ns, elapsed_ns)))
    }

    /// The first sample of a longer step names its loads, for a journal that ends before the step.
    fn sample(&self, mut record: IntervalRecord, sampled_at: Timestamp) -> Record {
        let Interval { start_ns, totals, .. } = record.interval;
        let goes_on = |load: &Step| {
            load.interval_ns == totals.elapsed_ns
                && load.until.time_ns.is_none_or(|ns| ns > totals.elapsed_ns)
        };
        if start_ns == 0 && self.loads.iter().any(goes_on) {
            record.began =
                Some(StepStart { loads: self.loads.clone(), start_ns: self.start_ns, sampled_at });
        }
        // The step's own histograms say all of its only interval.
        if start_ns == 0 && record.began.is_none() {
            (record.interval.latency, record.member_latency) = Default::default();
        }
        Record::Interval(record)
    }
}
