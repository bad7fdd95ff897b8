//! Which jobs run together, and which are reported together.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::time::Duration;

use drivelab_engine::units::format_duration_ns;
use drivelab_engine::{Step, Until};
use drivelab_run_record::journal::{Cycle, Deviation, Label, NamedJob, Note, Phase, Reason};
use drivelab_run_record::labels::capitalised;
use drivelab_run_record::{Settings, Test};

use super::job::{Job, Place, ReportOptions};
use super::load::{self, Site};
use super::notes::Notes;
use super::options::unsupported;
use super::{JobError, JobFile};
use crate::{Bench, Geometry, Halt};

const MEMBERS_MAX: usize = 256;

/// The steps of a job file on its drives.
#[derive(Clone, Debug)]
pub struct Schedule {
    stonewall_groups: Vec<StonewallGroup>,
    entries: Vec<Entry>,
    /// What the run folder tells apart: each job, even in a group.
    named: Vec<NamedJob>,
    notes: Notes,
}

/// The jobs from one stonewall to the next.
#[derive(Clone, Debug)]
struct StonewallGroup {
    ramp_ns: Option<u64>,
    steps: Vec<Step>,
    /// For each step, whether it is read back.
    read_back: Vec<bool>,
}

/// What fio reports as one job: a clone, or a group with `group_reporting`.
#[derive(Clone, Debug)]
pub struct Entry {
    /// The name of its first job.
    pub name: String,
    /// fio's `groupid`.
    pub group: u32,
    /// The options of its first job's own section.
    pub options: Vec<(String, String)>,
    /// What its first job asks of the JSON.
    pub report: ReportOptions,
    /// The round of the step that measures it.
    pub round: u32,
    /// Which members of that step it sums up.
    pub members: Vec<usize>,
    /// Those of them that begin a clone. One with a rate for only one direction has a second.
    pub first_members: Vec<usize>,
}

impl Schedule {
    pub(super) fn new(
        file: &JobFile,
        drives: &[Geometry],
        settings: &Settings,
    ) -> Result<Self, JobError> {
        let mut schedule = Self {
            stonewall_groups: Vec::new(),
            entries: Vec::new(),
            named: Vec::new(),
            notes: file.notes.clone(),
        };
        let (places, mut scratch_ends) = (file.places(), vec![0u64; drives.len()]);
        let mut group = 0;
        for jobs in file.jobs.chunk_by(|_, next| !next.stonewall) {
            check_exit(jobs)?;
            let ramp_ns = load::scaled_ns(ramp(jobs, &mut schedule.notes), settings.time_scale());
            let (mut steps, mut read_back) = (Vec::new(), Vec::new());
            for job in jobs {
                note_differences(job, file, settings, &mut schedule.notes);
                group += u32::from((job.stonewall || job.new_group) && !schedule.named.is_empty());
                let lun = places.iter().position(|place| **place == job.place).unwrap_or(0);
                let (Some(&drive), Ok(number)) = (drives.get(lun), u8::try_from(lun)) else {
                    return Err(job.error("it has no target; name at most 256 files"));
                };
                let has_own_files = !file.is_redirected && matches!(job.place, Place::Unnamed(_));
                let are_alike = job.offset_increment.is_none() && !has_own_files;
                let threads = if job.group_reporting && are_alike { job.clones } else { 1 };
                let parts = parts(job, &mut schedule.notes)?;
                for clone in 0..u64::from(job.clones / threads) {
                    let mut site =
                        Site { drive, file_bytes: (0, drive.capacity_bytes), increments: clone };
                    if has_own_files {
                        site.file_bytes = (scratch_ends[lun], job.own_file_bytes()?);
                        site.increments = 0;
                        scratch_ends[lun] = scratch_ends[lun].saturating_add(site.file_bytes.1);
                    }
                    schedule.report(job, group, steps.len()..steps.len() + parts.len());
                    for part in &parts {
                        let mut step = load::step(
                            part,
                            site,
                            threads,
                            settings.time_scale(),
                            &mut schedule.notes,
                        )?;
                        (step.lun, step.seed) =
                            (number, seed(job, schedule.stonewall_groups.len(), steps.len()));
                        step.accepts_unstamped = file.verifies() && !job.verifies;
                        // Clones that are measured apart take turns, as the threads of one step do.
                        step.pace
                            .iter_mut()
                            .for_each(|pace| pace.phase = clone as f64 / f64::from(job.clones));
                        steps.push(step);
                        read_back.push(job.reads_back());
                    }
                    if steps.len() > MEMBERS_MAX {
                        return Err(job.error(format!(
                            "over {MEMBERS_MAX} jobs would be measured apart at once; set \
                             `group_reporting`, or lower `numjobs`"
                        )));
                    }
                }
            }
            steps
                .iter_mut()
                .for_each(|step| step.interval_ns = settings.interval().as_nanos() as u64);
            schedule.stonewall_groups.push(StonewallGroup { ramp_ns, steps, read_back });
        }
        Ok(schedule)
    }

    /// What is reported, in the order of the file.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The options that are passed over, and the ways in which the load is not quite fio's.
    pub fn notes(&self) -> &[String] {
        &self.notes.all
    }

    /// Runs every job.
    pub fn run(&self, bench: &mut dyn Bench) -> Result<(), Halt> {
        for text in &self.notes.differences {
            let text = format!("Unlike in fio: {text}.");
            bench.note(Note::Deviation(Deviation::new("unlike_fio", text)));
        }
        for text in &self.notes.conditions {
            bench.note(Note::Deviation(Deviation::new(
                "fio_job",
                format!("{}.", capitalised(text)),
            )));
        }
        bench.note(Note::Cycle(Cycle::new(1, Test::Io)));
        bench.note(Note::Jobs(self.named.clone()));
        for (round, stonewall_group) in (1..).zip(&self.stonewall_groups) {
            bench.rewind();
            if let Some(ramp_ns) = stonewall_group.ramp_ns {
                let mut steps = stonewall_group.steps.clone();
                for step in &mut steps {
                    (step.until, step.seed) = (Until::default(), !step.seed);
                    step.until.time_ns = Some(ramp_ns);
                }
                bench.run_together(Label::new(Test::Io, 1, Phase::WarmUp, round), &steps)?;
            }
            bench.run_together(
                Label::new(Test::Io, 1, Phase::Study, round),
                &stonewall_group.steps,
            )?;
            if stonewall_group.read_back.contains(&true) {
                bench.read_back(
                    Label::new(Test::Io, 1, Phase::ReadBack, round),
                    &stonewall_group.steps,
                    &stonewall_group.read_back,
                )?;
            }
        }
        bench.note(Note::CycleEnd(Reason::SequenceDone));
        Ok(())
    }

    /// Of one clone, or of several that are alike.
    fn report(&mut self, job: &Job, group: u32, members: Range<usize>) {
        let round = self.stonewall_groups.len() as u32 + 1;
        let is_same = |last: &&mut NamedJob| {
            job.group_reporting && (&last.name, last.round) == (&job.name, round)
        };
        match self.named.last_mut().filter(is_same) {
            Some(last) => last.members.end = members.end,
            None => self.named.push(NamedJob {
                name: job.name.clone(),
                round,
                members: members.clone(),
            }),
        }
        match self.entries.last_mut().filter(|last| job.group_reporting && last.group == group) {
            _ if !job.is_reported => {}
            Some(last) => {
                last.first_members.push(members.start);
                last.members.extend(members);
            }
            None => self.entries.push(Entry {
                name: job.name.clone(),
                group,
                options: job.options.clone(),
                report: job.report.clone(),
                round,
                first_members: vec![members.start],
                members: members.collect(),
            }),
        }
    }
}

fn note_differences(job: &Job, file: &JobFile, settings: &Settings, notes: &mut Notes) {
    if job.verifies && !settings.engine.verify {
        notes.difference("this target holds no data, so what `verify` reads is not checked");
    }
    if job.reads_back() && job.direction.is_none() {
        notes.difference(job.about(
            "`verify` reads back every block that the job touched, not only the written ones",
        ));
    } else if job.reads_back() && job.no_random_map {
        notes.difference(
            job.about("`verify` reads a block back as often as it was written, not once"),
        );
    }
    if file.is_redirected && job.names_no_file() && job.clones > 1 && job.offset_increment.is_none()
    {
        notes.remark(job.about(&format!(
            "its {} clones share one range of the target, where fio would give each a file; \
             `offset_increment` parts them",
            job.clones
        )));
    }
}

/// The jobs that stand for each clone of `job`.
fn parts(job: &Job, notes: &mut Notes) -> Result<Vec<Job>, JobError> {
    let Some(parts) = job.split_by_rate() else { return Ok(vec![job.clone()]) };
    if !job.is_time_based {
        let problem = unsupported("add `time_based` and a `runtime`, or limit both directions");
        return Err(job.error(format!(
            "a rate for one direction of a mix with a fixed amount of IO {problem}"
        )));
    }
    notes.difference(job.about(
        "only one direction has a rate, so reads and writes each get a queue of `iodepth` and \
         `rwmixread` is not used; in fio they share one queue",
    ));
    Ok(parts.into())
}

/// Jobs that run together are measured together, so all have the longest ramp.
fn ramp(jobs: &[Job], notes: &mut Notes) -> Duration {
    let longest = jobs.iter().map(|job| job.ramp).max().unwrap_or_default();
    for job in jobs.iter().filter(|job| job.ramp < longest) {
        notes.difference(job.about(&format!(
            "it runs unmeasured for {}, the longest `ramp_time` of the jobs beside it",
            format_duration_ns(longest.as_nanos() as f64)
        )));
    }
    longest
}

fn check_exit(jobs: &[Job]) -> Result<(), JobError> {
    let end_together = jobs.iter().all(|job| job.is_time_based && job.runtime == jobs[0].runtime);
    let is_alone = matches!(jobs, [only] if only.clones == 1);
    match jobs.iter().find(|job| job.exit_all && !end_together && !is_alone) {
        Some(job) => {
            let problem = unsupported("give the jobs `time_based` and one `runtime`");
            Err(job.error(format!("`exitall` {problem}")))
        }
        None => Ok(()),
    }
}

/// As in fio, every clone has addresses of its own, and `randrepeat=0` makes them new in each run.
fn seed(job: &Job, stonewall_group: usize, member: usize) -> u64 {
    let usual = || if job.repeats { 0 } else { RandomState::new().hash_one(0) };
    job.seed.unwrap_or_else(usual) ^ (((stonewall_group * MEMBERS_MAX + member) as u64) << 32)
}
