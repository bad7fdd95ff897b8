//! The step that was running where a journal ends, put together from its samples.

use std::time::Duration;

use drivelab_engine::{Measurement, Step, Stop, Totals};

use crate::journal::{IntervalRecord, Label, Member, Record, StepRecord, StepStart};

#[derive(Clone, Debug, Default)]
pub(crate) struct RunningStep {
    /// With the length of the first sample.
    start: Option<(Label, StepStart, Duration)>,
    totals: Totals,
    members: Vec<Totals>,
}

impl RunningStep {
    pub fn read(&mut self, record: &Record) {
        match record {
            Record::Interval(sample) => self.add(sample),
            Record::Step(_) | Record::Resume(_) => *self = Self::default(),
            _ => {}
        }
    }

    fn add(&mut self, sample: &IntervalRecord) {
        if let Some(start) = &sample.began {
            let length = Duration::from_nanos(sample.interval.totals.elapsed_ns);
            self.start = Some((sample.label, start.clone(), length));
        }
        self.totals.append(&sample.interval.totals);
        self.members.resize(sample.parts().len(), Totals::default());
        self.members.iter_mut().zip(sample.parts()).for_each(|(sum, part)| sum.append(part));
    }

    /// What it has done so far, if a step is running.
    pub fn totals(&self) -> Option<&Totals> {
        Some(&self.totals).filter(|totals| totals.elapsed_ns > 0)
    }

    /// As if it had been interrupted at its last sample, but with no histograms. `None` also if the
    /// journal does not say what its load was.
    pub fn record(&self) -> Option<StepRecord> {
        let (label, start, first_sample) = self.start.as_ref()?;
        let member = |(step, &totals): (&Step, &Totals)| {
            let mut measurement = Measurement::new(start.start_ns, totals, Stop::Interrupted);
            measurement.instrument.mean_queue_depth =
                totals.mean_outstanding_ios() / f64::from(step.threads);
            Member { step: step.clone(), measurement }
        };
        let members: Vec<Member> = start.loads.iter().zip(&self.members).map(member).collect();
        let since = Duration::from_nanos(self.totals.elapsed_ns).saturating_sub(*first_sample);
        let ended_at = start.sampled_at.checked_add(since).unwrap_or(start.sampled_at);
        (!members.is_empty()).then(|| StepRecord::of_members(*label, members, ended_at))
    }
}
