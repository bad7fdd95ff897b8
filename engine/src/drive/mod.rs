//! Everything about a drive but its IO: identity, guard, purge, write cache and health.

mod control;
mod error;
mod file;
mod health;
mod identity;
mod intent;
mod null;
mod purge;
mod sim;
mod suggest;
mod target;

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use control::WriteCache;
pub use error::DriveError;
pub use health::Health;
pub use identity::{Backend, Identity, Setting};
pub use intent::{Consent, Intent};
pub use purge::{PurgeChoice, PurgeChoiceError, PurgeMethod, PurgePlan, PurgeProgress};
pub use target::{PciAddress, Target, TargetError};

use drivelab_ssd_model::SimDrive;

use crate::host::System;
use control::{Control, Watch};
use error::During;
use target::Place;

/// An open drive. Clones share it; what was changed is put back by [`close`](Self::close), or
/// when the last clone is dropped.
#[derive(Clone)]
pub struct Drive(Arc<Parts>);

/// What the measuring loop sends its IO to.
#[derive(Clone)]
pub(crate) enum Medium {
    File { file: Arc<File>, direct: bool, block_device: bool },
    Sim(Arc<Mutex<SimDrive>>),
    Null,
}

struct Parts {
    identity: Identity,
    warnings: Vec<String>,
    writable: bool,
    needs_first_fill: bool,
    /// The name of the target's way to discard, if it has one.
    discard: Option<&'static str>,
    medium: Medium,
    state: Mutex<State>,
}

struct State {
    control: Box<dyn Control>,
    cache_to_restore: Option<bool>,
}

impl Drive {
    /// Opens `target`. Unless the intent is to look, this is where a drive that is in use, open
    /// in another drivelab, or not named by the operator is refused.
    pub fn open(target: &Target, intent: Intent<'_>) -> Result<Self, DriveError> {
        let system = System::real();
        let parts = match &target.place {
            Place::Null { options } => null::open(target, options, intent),
            Place::Scratch { directory, size_bytes } => {
                file::scratch(&system, target, directory, *size_bytes, intent)
            }
            Place::Path { path, size_bytes } => {
                open_path(&system, target, path, *size_bytes, intent)
            }
            Place::Sim { model, options } => sim::open(target, model, options, intent),
            Place::Pci { .. } => Err(DriveError::Refused(format!("{target} has no back end"))),
        }?;
        Ok(Self(Arc::new(parts)))
    }

    /// What the drive is.
    pub fn identity(&self) -> &Identity {
        &self.0.identity
    }

    /// Fallbacks taken and doubts about the target, each with its fix.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// Whether it may be written and purged.
    pub fn writable(&self) -> bool {
        self.0.writable
    }

    /// Whether it is a new file, which the caller must write through once before measuring.
    pub fn needs_first_fill(&self) -> bool {
        self.0.needs_first_fill
    }

    pub(crate) fn medium(&self) -> Medium {
        self.0.medium.clone()
    }

    /// Decides how `choice` would be carried out, and checks that it would erase nothing but the
    /// target. Changes nothing.
    pub fn plan_purge(&self, choice: &PurgeChoice) -> Result<PurgePlan, DriveError> {
        let offers = || lock(&self.0.state).control.purge_offers();
        purge::plan(choice, self.identity(), self.0.discard, offers)
    }

    /// Purges the drive, which must have no IO outstanding, and waits for the end.
    pub fn purge(
        &self,
        plan: &PurgePlan,
        mut progress: impl FnMut(PurgeProgress),
        interrupt: &AtomicBool,
    ) -> Result<(), DriveError> {
        let mut watch = Watch { timeout: plan.timeout, progress: &mut progress, interrupt };
        match plan.method {
            PurgeMethod::None => Ok(()),
            _ if !self.writable() => Err(DriveError::Refused(format!(
                "{} was not opened for writing, so it cannot be purged",
                self.identity().target
            ))),
            PurgeMethod::Command => {
                let command = plan.command.as_deref().unwrap_or("false");
                purge::operator_command(command, self.identity(), &watch)
            }
            PurgeMethod::Discard => {
                purge::discard(self.identity().capacity_bytes, &mut watch, |offset, length| {
                    match &self.0.medium {
                        Medium::File { file, .. } => file::punch_hole(file, offset, length)
                            .during(|| "punch holes; choose --purge none".into()),
                        Medium::Sim(_) | Medium::Null => Ok(()),
                    }
                })
            }
            method => lock(&self.0.state).control.purge(method, &mut watch),
        }
    }

    /// The state of the volatile write cache, read from the drive.
    pub fn write_cache(&self) -> Result<WriteCache, DriveError> {
        lock(&self.0.state).control.write_cache()
    }

    /// Sets the volatile write cache until the drive is closed, and gives the state read back.
    /// A cache that is absent or will not be set is no error: see [`WriteCache::conforms`].
    pub fn set_write_cache(&self, enabled: bool) -> Result<WriteCache, DriveError> {
        let mut state = lock(&self.0.state);
        let before = state.control.write_cache()?;
        if before != WriteCache::from_enabled(!enabled) {
            return Ok(before);
        }
        state.cache_to_restore.get_or_insert(!enabled);
        state.control.set_write_cache(enabled)?;
        state.control.write_cache()
    }

    /// The drive's health now; `None` if it reports none. Safe to call while IO runs, but on a
    /// simulated drive it waits for the step to end.
    pub fn health(&self) -> Result<Option<Health>, DriveError> {
        lock(&self.0.state).control.health()
    }

    /// Puts back the settings that were changed. Call it once the engine has finished.
    pub fn close(&self) -> Result<(), DriveError> {
        let mut state = lock(&self.0.state);
        match state.cache_to_restore.take() {
            Some(enabled) => state.control.set_write_cache(enabled),
            None => Ok(()),
        }
    }
}

impl Parts {
    fn new(
        identity: Identity,
        medium: Medium,
        control: Box<dyn Control>,
        intent: Intent<'_>,
    ) -> Self {
        Self {
            identity,
            warnings: Vec::new(),
            writable: intent.writes(),
            needs_first_fill: false,
            discard: None,
            medium,
            state: Mutex::new(State { control, cache_to_restore: None }),
        }
    }
}

fn open_path(
    system: &System,
    target: &Target,
    path: &Path,
    size_bytes: Option<u64>,
    intent: Intent<'_>,
) -> Result<Parts, DriveError> {
    match (fs::metadata(path), size_bytes) {
        (Ok(metadata), _) if metadata.is_file() => {
            file::open_existing(system, target, path, size_bytes, intent)
        }
        (Ok(_), _) => Err(DriveError::Refused(format!("{target} is not a file"))),
        (Err(error), Some(size_bytes)) if error.kind() == io::ErrorKind::NotFound => {
            file::create(system, target, path, size_bytes, intent)
        }
        (Err(error), _) => Err(error).during(|| format!("open {target}")),
    }
}

/// `bytes` rounded down to whole blocks, of which there must be one.
fn whole_blocks_bytes(target: &Target, bytes: u64, block_bytes: u32) -> Result<u64, DriveError> {
    match bytes.checked_div(u64::from(block_bytes)) {
        Some(blocks) if blocks > 0 => Ok(blocks * u64::from(block_bytes)),
        _ => Err(DriveError::Refused(format!(
            "{target} holds {bytes} bytes, less than one block of {block_bytes}. Choose a larger \
             target"
        ))),
    }
}

/// A panic elsewhere must not keep a drive's settings from being put back.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
