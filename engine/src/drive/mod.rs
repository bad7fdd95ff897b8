//! Everything about a drive but its IO: identity, guard, purge, write cache and health.

mod address;
mod attach;
mod binding;
mod block;
mod contents;
mod control;
mod disk;
mod error;
mod file;
mod guard;
mod health;
mod identity;
mod intent;
mod ioctl;
mod link;
pub(crate) mod list;
mod merging;
mod null;
mod nvme;
mod open;
pub(crate) mod pci;
mod polling;
mod presence;
mod purge;
mod same_drive;
mod settings;
pub(crate) mod sg;
mod sim;
mod target;
mod target_options;
#[cfg(test)]
mod tests;
mod undo_log;
pub(crate) mod usage;

use std::fs::File;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};

pub use address::PciAddress;
pub use attach::{Handover, attach, detach};
pub use control::WriteCache;
pub use error::DriveError;
pub use health::Health;
pub use identity::{Backend, Identity, Setting};
pub use intent::{Consent, Intent};
pub use list::{ListedDrive, list_drives};
pub(crate) use nvme::vfio_user::socket_and_namespace;
pub use presence::Loss;
pub(crate) use presence::Presence;
pub use purge::{PurgeChoice, PurgeChoiceError, PurgeMethod, PurgePlan, PurgeProgress};
pub use target::{Target, TargetError};

use drivelab_nvme::model::Model;
use drivelab_nvme::{Controller, Namespace, Vfio, VfioUser};
use drivelab_ssd_model::SimDrive;

use crate::host::System;
use crate::lock;
use control::PurgeObserver;
use error::During;
use open::{Parts, whole_blocks_bytes};
use settings::Settings;

/// An open drive. Clones share it; what was changed is put back by [`close`](Self::close), or
/// when the last clone is dropped.
#[derive(Clone)]
pub struct Drive(Arc<Parts>);

/// What the measuring loop sends its IO to.
#[derive(Clone)]
pub(crate) enum Medium {
    Model { controller: Arc<Mutex<Controller<Model>>>, namespace: Namespace },
    Vfio { controller: Arc<Mutex<Controller<Vfio>>>, namespace: Namespace },
    VfioUser { controller: Arc<Mutex<Controller<VfioUser>>>, namespace: Namespace },
    File { file: Arc<File>, direct: bool, block_device: bool },
    Sim(Arc<Mutex<SimDrive>>),
    Null,
}

impl Drive {
    /// Opens `target`. Unless the intent is to look, this is where a drive that is in use, open
    /// in another drivelab, or not named by the operator is refused.
    pub fn open(target: &Target, intent: Intent<'_>) -> Result<Self, DriveError> {
        Ok(Self(Arc::new(open::open(&System::real(), target, intent)?)))
    }

    /// Opens the in-process model controller as a drive that may be written, for tests.
    #[doc(hidden)]
    pub fn on_model(model: Model) -> Result<Self, DriveError> {
        let medium = |controller, namespace| Medium::Model { controller, namespace };
        let parts = nvme::model::on_model(model, None, medium)?;
        Ok(Self(Arc::new(parts.settle(&System::real(), None, Intent::Write(Consent::Missing))?)))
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

    pub(crate) fn presence(&self) -> Presence {
        self.0.presence.clone()
    }

    /// If the kernel may still join sequential IOs of `io_bytes`: that, and how to stop it.
    pub(crate) fn merging_warning(&self, io_bytes: u32) -> Option<String> {
        lock(&self.0.settings).merging.as_ref()?.warning(io_bytes)
    }

    pub(crate) fn poll_support(&self) -> polling::PollSupport {
        self.0.poll_support
    }

    /// Sees that `pages` hugepages are free, if the drive is borrowed from the kernel.
    pub(crate) fn reserve_hugepages(&self, pages: u64) {
        self.0.vfio_binding.reserve_hugepages(pages);
    }

    /// Why the drive is sent no more commands, if it is not.
    #[doc(hidden)]
    pub fn loss(&self) -> Option<Loss> {
        self.0.presence.loss()
    }

    /// The settings, unless a command would only wait for a drive that is lost.
    fn reach(&self) -> Result<MutexGuard<'_, Settings>, DriveError> {
        match self.loss() {
            Some(loss) => Err(DriveError::Failed(format!("{loss}, so it was not asked"))),
            None => Ok(lock(&self.0.settings)),
        }
    }

    /// Decides how `choice` would be carried out, and checks that it would erase nothing but the
    /// target. Changes nothing.
    pub fn plan_purge(&self, choice: &PurgeChoice) -> Result<PurgePlan, DriveError> {
        let offers = || lock(&self.0.settings).control.purge_offers();
        let plan = purge::plan(choice, self.identity(), self.0.discard, offers)?;
        let timeout = lock(&self.0.settings).control.purge_timeout(plan.method);
        Ok(PurgePlan { timeout: timeout.unwrap_or(plan.timeout), ..plan })
    }

    /// Purges the drive, which must have no IO outstanding, and waits for the end.
    pub fn purge(
        &self,
        plan: &PurgePlan,
        mut progress: impl FnMut(PurgeProgress),
        interrupt: &AtomicBool,
    ) -> Result<(), DriveError> {
        let (target, start) = (&self.identity().target, std::time::Instant::now());
        // An operator's command may hold a password, so only the method is named.
        tracing::info!(target, method = %plan.method, timeout = ?plan.timeout, "purging");
        let observer = PurgeObserver { timeout: plan.timeout, progress: &mut progress, interrupt };
        let outcome = self.run_purge(plan, observer);
        let status = outcome.as_ref().map_or_else(ToString::to_string, |()| "done".to_owned());
        tracing::info!(target, status, took = ?start.elapsed(), "the purge has ended");
        outcome
    }

    fn run_purge(
        &self,
        plan: &PurgePlan,
        mut observer: PurgeObserver<'_>,
    ) -> Result<(), DriveError> {
        match plan.method {
            PurgeMethod::None => Ok(()),
            _ if !self.writable() => Err(DriveError::Refused(format!(
                "{} was not opened for writing, so it cannot be purged",
                self.identity().target
            ))),
            _ if observer.interrupted() => {
                Err(DriveError::Interrupted("the purge was not started".into()))
            }
            PurgeMethod::Command => {
                let command = plan.command.as_deref().unwrap_or("false");
                lock(&self.0.guard)
                    .lend(|| purge::operator_command(command, self.identity(), &observer))?;
                self.require_same_size()
            }
            PurgeMethod::Discard => self.discard(&mut observer),
            // A plan can be stored, so it may have been made for another target.
            _ if self.identity().partition.is_some() => Err(DriveError::Refused(format!(
                "{} would erase more than the partition {}. Choose --purge discard",
                plan.description,
                self.identity().target
            ))),
            method => {
                let control = &mut lock(&self.0.settings).control;
                purge::require_offer(plan, &control.purge_offers()?)?;
                control.purge(method, &mut observer)
            }
        }
    }

    fn discard(&self, observer: &mut PurgeObserver<'_>) -> Result<(), DriveError> {
        let Identity { target, capacity_bytes, .. } = self.identity();
        let action = || format!("discard {target} (--purge none does without)");
        match &self.0.medium {
            Medium::File { file, block_device, .. } => {
                let discard = if *block_device { ioctl::discard } else { file::punch_hole };
                purge::discard(*capacity_bytes, observer, |offset_bytes, length_bytes| {
                    discard(file, offset_bytes, length_bytes).during(action)
                })
            }
            _ => lock(&self.0.settings).control.purge(PurgeMethod::Discard, observer),
        }
    }

    /// An operator's command may have cut a file short or reformatted a drive.
    fn require_same_size(&self) -> Result<(), DriveError> {
        let Medium::File { file, block_device, .. } = &self.0.medium else { return Ok(()) };
        let Identity { target, capacity_bytes, block_bytes, .. } = self.identity();
        let examine = || format!("examine {target}");
        let bytes = rustix::fs::seek(file, rustix::fs::SeekFrom::End(0)).during(examine)?;
        let reformatted =
            *block_device && rustix::fs::ioctl_blksszget(file).during(examine)? != *block_bytes;
        if bytes < *capacity_bytes || reformatted {
            return Err(DriveError::Failed(format!(
                "the purge command changed the capacity or block size of {target}. Make it keep \
                 both, and start again"
            )));
        }
        Ok(())
    }

    /// The state of the volatile write cache, read from the drive.
    pub fn write_cache(&self) -> Result<WriteCache, DriveError> {
        self.reach()?.control.write_cache()
    }

    /// Sets the volatile write cache until the drive is closed, and gives the state read back.
    /// A cache that is absent or will not be set is no error: see [`WriteCache::conforms`].
    pub fn set_write_cache(&self, enabled: bool) -> Result<WriteCache, DriveError> {
        self.reach()?.set_write_cache(enabled)
    }

    /// The drive's health now; `None` if it reports none. Safe to call while IO runs, but on a
    /// simulated drive it waits for the step to end.
    pub fn health(&self) -> Result<Option<Health>, DriveError> {
        self.reach()?.control.health()
    }

    /// Puts back the settings that were changed. The last clone also lets go of the drive, so
    /// call this once the engine is gone, to learn of any failure.
    pub fn close(self) -> Result<(), DriveError> {
        let is_busy = matches!(self.0.settings.try_lock(), Err(TryLockError::WouldBlock));
        let loss = self.loss();
        let restored = match loss {
            // A reading of its health is still waiting for the drive.
            Some(loss) if is_busy => Err(settings::left_changed(loss)),
            _ => lock(&self.0.settings).restore(),
        };
        let Some(Parts { settings, medium, mut vfio_binding, guard, .. }) = Arc::into_inner(self.0)
        else {
            return restored;
        };
        drop((settings, medium));
        let returned =
            if loss == Some(Loss::Gone) { vfio_binding.write_off() } else { vfio_binding.end() };
        drop(guard);
        restored.and(returned)
    }
}
