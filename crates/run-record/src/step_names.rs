//! The number and name that a step has in every output.

use std::collections::BTreeMap;

use crate::journal::{Label, NamedJob, Note, Record, StepRecord};
use crate::labels::workload_name;
use crate::{Test, labels};

/// Follows a run's records. Steps are numbered from 1 as they count, so work that a resumed run
/// repeated has no number, and neither has the fill of a new file.
#[derive(Clone, Debug, Default)]
pub struct StepNames {
    steps: u32,
    /// By round.
    jobs: BTreeMap<u32, Vec<NamedJob>>,
}

impl StepNames {
    /// Takes in the next record.
    pub fn read(&mut self, record: &Record) {
        match record {
            Record::Step(_) => self.steps = self.steps.saturating_add(1),
            Record::Note(note) => self.note(note),
            _ => {}
        }
    }

    pub fn note(&mut self, note: &Note) {
        if let Note::Jobs(jobs) = note {
            jobs.iter().for_each(|job| self.jobs.entry(job.round).or_default().push(job.clone()));
        }
    }

    /// The number of the step that was read last; 0 before the first.
    pub fn last_number(&self) -> u32 {
        self.steps
    }

    /// The job of a job file that a member of the step with `label` belongs to.
    pub fn job_of(&self, label: &Label, member: usize) -> Option<&str> {
        let jobs = self.jobs.get(&label.round)?;
        jobs.iter().find(|job| job.members.contains(&member)).map(|job| job.name.as_str())
    }

    /// The names of its jobs, or else of its workload.
    pub fn name(&self, record: &StepRecord) -> String {
        let jobs = self.jobs.get(&record.label.round).into_iter().flatten();
        let mut names: Vec<&str> = jobs.map(|job| job.name.as_str()).collect();
        names.dedup();
        match &record.step {
            None => "idle".to_owned(),
            Some(step) if names.is_empty() => workload_name(&step.workload),
            Some(_) => names.join(" + "),
        }
    }

    /// What tells the step, or one `member` of it, from the others of its run.
    pub fn describe(&self, record: &StepRecord, member: Option<usize>) -> String {
        let label = &record.label;
        let job = member.and_then(|member| self.job_of(label, member));
        match (&record.step, job) {
            (_, Some(job)) => job.to_owned(),
            _ if !self.jobs.is_empty() => self.name(record),
            (Some(step), _) if label.test == Test::Io => labels::load(step),
            _ if label.round == 0 => format!("{}, {}", label.test, label.phase_name()),
            _ => format!("{}, {} round {}", label.test, label.phase_name(), label.round),
        }
    }
}
