//! One job of a job file, apart from those that ran beside it.

use std::collections::HashMap;

use drivelab_engine::Step;
use drivelab_run_record::journal::{NamedJob, Phase, StepRecord, side_by_side};
use drivelab_run_record::merged_stats::MergedStats;

pub(crate) struct JobDigest {
    pub(crate) job: NamedJob,
    /// The load of each of its members; none until it has run.
    pub(crate) steps: Vec<Step>,
    pub(crate) stats: MergedStats,
    /// The step that it ran in.
    pub(crate) step_number: Option<u32>,
}

impl JobDigest {
    /// Jobs of one name, as the clones of `numjobs` are, get a number each.
    pub(crate) fn of_all(jobs: Vec<NamedJob>) -> Vec<Self> {
        let mut counts = HashMap::<String, (u32, u32)>::new();
        jobs.iter().for_each(|job| counts.entry(job.name.clone()).or_default().0 += 1);
        let digest = |mut job: NamedJob| {
            if let Some((2.., number)) = counts.get_mut(&job.name) {
                *number += 1;
                job.name += &format!(" ({number})");
            }
            Self { job, steps: Vec::new(), stats: MergedStats::default(), step_number: None }
        };
        jobs.into_iter().map(digest).collect()
    }

    pub(crate) fn step(&mut self, record: &StepRecord, step_number: u32) {
        if (record.label.phase, record.label.round) != (Phase::Study, self.job.round) {
            return;
        }
        self.step_number = Some(step_number);
        let parts = record.parts();
        let own = parts.get(self.job.members.clone()).unwrap_or_default();
        for &(step, measurement) in own {
            self.steps.push(step.clone());
            self.stats.merge(&MergedStats::of(measurement));
        }
        // Merging adds up the times, as for steps that follow each other.
        self.stats.totals = side_by_side(own.iter().map(|part| &part.1.totals));
    }
}
