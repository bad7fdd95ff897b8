//! What is to be run, and the checks that it passes before any drive is touched.

use drivelab_engine::{
    Drive, DriveError, EngineError, Identity, LoadError, PurgeMethod, PurgePlan, Setup, Step,
    Target,
};
use drivelab_run_record::folder::FolderError;
use drivelab_run_record::journal::{Deviation, Header, JournalError};
use drivelab_run_record::settings::Invalid;
use drivelab_run_record::{Settings, Test};

use crate::families::check_settings;
use crate::plan::{Plan, Speed, forced_by_drive};
use crate::{Geometry, Procedure, families};

/// What to run.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    /// The test.
    pub test: Test,
    /// The operator's choices.
    pub settings: &'a Settings,
    /// Where the drive is.
    pub target: &'a Target,
    /// The test's code.
    pub procedure: Procedure<'a>,
}

/// Why a run does not begin. Nothing has been written to the drive.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    /// A setting is impossible.
    #[error(transparent)]
    Setting(#[from] Invalid),
    /// A step does not fit the drive.
    #[error(transparent)]
    Load(#[from] LoadError),
    /// The drive cannot be purged as asked.
    #[error(transparent)]
    Drive(#[from] DriveError),
    /// The engine cannot start.
    #[error(transparent)]
    Engine(#[from] EngineError),
    /// The run folder cannot be written.
    #[error(transparent)]
    Folder(#[from] FolderError),
    /// The journal to resume cannot be read.
    #[error(transparent)]
    Journal(#[from] JournalError),
    /// The test does not suit the drive, or the journal does not suit either.
    #[error("{0}")]
    Unsuitable(String),
}

/// A job that has been checked against a drive.
#[derive(Clone, Debug)]
pub struct Checked {
    /// What it will do.
    pub plan: Plan,
    /// How it will purge each drive, if it does.
    pub purges: Vec<PurgePlan>,
    /// The deviations that are certain before it begins.
    pub deviations: Vec<Deviation>,
}

impl Job<'_> {
    /// Checks every step that the job can take, and its purge. Changes nothing.
    pub fn check(&self, drive: &Drive, speed: Speed) -> Result<Checked, Refusal> {
        self.check_on(std::slice::from_ref(drive), speed)
    }

    /// As [`check`](Self::check), for a job on several LUNs or files.
    pub fn check_on(&self, drives: &[Drive], speed: Speed) -> Result<Checked, Refusal> {
        let drive = drives.first().ok_or(Refusal::Unsuitable("there is no target".to_owned()))?;
        let geometry = system_geometry(drives.iter().map(Drive::identity));
        check_settings(self.settings)?;
        let mut deviations = families::deviations(self.test, self.settings, drive.identity())
            .map_err(Refusal::Unsuitable)?;
        let plan = Plan::of(self.procedure, geometry, speed);
        let plan = plan.map_err(|halt| Refusal::Unsuitable(halt.to_string()))?;
        for step in self.groups(&plan, drives.len()).iter().flatten() {
            let own = drives.get(usize::from(step.lun)).unwrap_or(drive).identity();
            step.check(own.capacity_bytes, own.block_bytes)?;
        }
        let purged = drives.iter().filter(|_| plan.purges > 0);
        let purges: Vec<PurgePlan> =
            purged.map(|drive| drive.plan_purge(&self.settings.purge)).collect::<Result<_, _>>()?;
        deviations.extend(plan.deviations.iter().cloned());
        for (lun, drive) in drives.iter().enumerate() {
            let is_required = families::of(self.test).requires_purge(self.test, self.settings);
            let purge =
                purges.get(lun).filter(|plan| is_required || plan.method != PurgeMethod::None);
            let mut forced = forced_by_drive(drive.identity(), purge);
            forced.retain(|deviation| !deviations.contains(deviation));
            deviations.append(&mut forced);
        }
        Ok(Checked { plan, purges, deviations })
    }

    /// The first line of its journal. There is at least one drive.
    pub(super) fn header(&self, drives: &[Drive], setup: &Setup) -> Header {
        Header {
            new_file: drives.iter().any(Drive::needs_first_fill),
            further_drives: drives[1..].iter().map(|lun| lun.identity().clone()).collect(),
            setup: setup.clone(),
            warnings: drives.iter().flat_map(Drive::warnings).cloned().collect(),
            ..Header::new(self.test, self.settings, self.target, drives[0].identity())
        }
    }

    /// Whether its drives are one system, all of which runs every step.
    pub(super) fn is_system(&self) -> bool {
        families::of(self.test).tests_a_system()
    }

    /// Every set of steps that can run at once.
    pub(super) fn groups(&self, plan: &Plan, drives: usize) -> Vec<Vec<Step>> {
        let group =
            |step: &Step| if self.is_system() { on_each(step, drives) } else { vec![step.clone()] };
        plan.shapes.iter().map(group).chain(plan.groups.iter().cloned()).collect()
    }
}

/// `step` for each LUN, with addresses of its own.
pub(super) fn on_each(step: &Step, luns: usize) -> Vec<Step> {
    let on = |lun: u8| {
        let mut own = step.clone();
        (own.lun, own.seed) = (lun, step.seed.wrapping_add(lun.into()));
        own
    };
    (0..=u8::MAX).take(luns).map(on).collect()
}

/// The capacity of all `drives`, and the largest block.
pub(super) fn system_geometry<'a>(drives: impl Iterator<Item = &'a Identity>) -> Geometry {
    drives.fold(Geometry { capacity_bytes: 0, block_bytes: 0 }, |all, drive| Geometry {
        capacity_bytes: all.capacity_bytes.saturating_add(drive.capacity_bytes),
        block_bytes: all.block_bytes.max(drive.block_bytes),
    })
}
