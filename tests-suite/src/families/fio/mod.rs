//! fio job files: read, checked against what drivelab can do, and turned into steps.
//!
//! [`JobFile::read`] needs no drive. [`JobFile::schedule`] fits the jobs to the drives, and the
//! [`Schedule`] is a procedure like any other.

mod error;
mod job;
mod keywords;
mod load;
mod notes;
mod options;
mod schedule;
mod syntax;
#[cfg(test)]
mod tests;
mod values;

use std::path::{Path, PathBuf};

use drivelab_engine::Target;

pub use self::error::JobError;
pub use self::job::ReportOptions;
use self::job::{Job, Place};
use self::notes::Notes;
pub use self::schedule::{Entry, Schedule};
use self::syntax::Section;
use crate::Geometry;

/// The jobs of a file.
#[derive(Clone, Debug)]
pub struct JobFile {
    jobs: Vec<Job>,
    globals: Vec<(String, String)>,
    notes: Notes,
    /// Whether one target stands in for every `filename`.
    is_redirected: bool,
}

impl JobFile {
    /// Reads the jobs called `only`, or all if that is empty. `variable` gives the value of
    /// `${NAME}`. If `is_redirected`, the caller has a target that replaces every `filename`.
    pub fn read(
        path: &Path,
        only: &[String],
        is_redirected: bool,
        variable: &dyn Fn(&str) -> Option<String>,
    ) -> Result<Self, JobError> {
        let sections = syntax::read(path, only, variable)?;
        let (file, mut notes) = (path.display().to_string(), Notes::default());
        let (mut inherited, mut jobs) = (Vec::new(), Vec::new());
        for section in &sections {
            if section.is_global() {
                inherited.extend(section.settings.iter().cloned());
            } else {
                jobs.push(Job::new(section, &inherited, is_redirected, &mut notes)?);
            }
        }
        if let Some(name) = only.iter().find(|name| sections.iter().all(|s| s.name != **name)) {
            return Err(JobError::new(
                file,
                format!("it has no section [{name}]; check --section"),
            ));
        }
        if jobs.is_empty() && inherited.is_empty() {
            return Err(JobError::new(file, "it has no job; add a section such as [job1]"));
        }
        if jobs.is_empty() {
            notes.remark("the file has only [global], which runs as one job");
            let section = Section { name: "global".to_owned(), settings: Vec::new() };
            jobs.push(Job::new(&section, &inherited, is_redirected, &mut notes)?);
        }
        let globals = inherited.into_iter().map(|setting| (setting.key, setting.value)).collect();
        Ok(Self { jobs, globals, notes, is_redirected })
    }

    /// The options of the `[global]` sections, in order.
    pub fn global_options(&self) -> &[(String, String)] {
        &self.globals
    }

    /// Whether any job writes or trims.
    pub fn writes(&self) -> bool {
        self.jobs.iter().any(Job::writes)
    }

    /// Whether any job has `verify`.
    pub fn verifies(&self) -> bool {
        self.jobs.iter().any(|job| job.verifies)
    }

    /// What the file itself names, in the order that [`schedule`](Self::schedule) expects. A file
    /// that is not there is given the size that its jobs need.
    pub fn targets(&self) -> Result<Vec<Target>, JobError> {
        let target_of = |place: &Place| {
            let jobs = || self.jobs.iter().filter(|job| job.place == *place);
            let extents = || jobs().map(Job::extent_bytes).collect::<Result<Vec<u64>, _>>();
            Ok(match place {
                Place::Device(target) => target.clone(),
                Place::File(path) if path.exists() || path.starts_with("/dev") => existing(path)?,
                Place::File(path) => {
                    Target::new_file(path, extents()?.into_iter().max().unwrap_or(0))
                }
                Place::Unnamed(folder) => {
                    Target::scratch(folder, extents()?.into_iter().fold(0, u64::saturating_add))
                }
            })
        };
        self.places().into_iter().map(target_of).collect()
    }

    /// The steps on `drives`: those of [`targets`](Self::targets), or the one that replaces them.
    /// Of `settings`, the time scale and the sampling interval are used.
    pub fn schedule(
        &self,
        drives: &[Geometry],
        settings: &drivelab_run_record::Settings,
    ) -> Result<Schedule, JobError> {
        Schedule::new(self, drives, settings)
    }

    fn places(&self) -> Vec<&Place> {
        let mut places = Vec::new();
        for job in &self.jobs {
            if !places.contains(&&job.place) {
                places.push(&job.place);
            }
        }
        places
    }
}

/// A `filename` is always a path, even one that is spelled like another kind of target.
fn existing(path: &Path) -> Result<Target, JobError> {
    let text = PathBuf::from(".").join(path).display().to_string();
    text.parse().map_err(|error| JobError::new(text.clone(), format!("{error}")))
}
