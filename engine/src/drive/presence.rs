//! Whether a drive can still be expected to answer. A command to one that cannot takes a minute
//! to fail.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// Why a drive is sent no more commands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Loss {
    /// It was removed, or has dropped off its bus.
    #[error("the drive is gone")]
    Gone,
    /// The kernel still holds IOs that it has not answered.
    #[error("the drive has stopped answering")]
    Silent,
}

type Probe = Box<dyn Fn() -> bool + Send + Sync>;

/// Clones share what is known.
#[derive(Clone, Default)]
pub(crate) struct Presence(Arc<Known>);

#[derive(Default)]
struct Known {
    is_there: OnceLock<Probe>,
    is_silent: AtomicBool,
}

impl Presence {
    /// `is_there` must not wait for the drive. Without it, the drive is never taken for gone.
    pub(super) fn probe_with(&self, is_there: impl Fn() -> bool + Send + Sync + 'static) {
        self.0.is_there.get_or_init(|| Box::new(is_there));
    }

    pub(crate) fn mark_silent(&self) {
        self.0.is_silent.store(true, Relaxed);
    }

    pub(super) fn loss(&self) -> Option<Loss> {
        if self.0.is_there.get().is_some_and(|is_there| !is_there()) {
            return Some(Loss::Gone);
        }
        self.0.is_silent.load(Relaxed).then_some(Loss::Silent)
    }
}
