//! Everything that can go wrong, each with what to do about it.

use std::{io, time::Duration};

use crate::Status;

/// The result of a driver call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why the driver could not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    /// The host is not ready for this device.
    #[error("{problem}; {fix}")]
    Setup { problem: String, fix: String },
    #[error("cannot {action}: {cause}; the kernel log (dmesg) may say more")]
    System { action: String, cause: io::Error },
    #[error(transparent)]
    Memory(#[from] drivelab_hugepages::Error),
    #[error(
        "cannot lock {bytes} more bytes for DMA under a memlock limit of {limit_bytes} bytes; \
         raise it with `ulimit -l unlimited`, in /etc/security/limits.conf or with systemd's \
         LimitMEMLOCK=, or run as root"
    )]
    MemoryLock { bytes: usize, limit_bytes: u64 },
    #[error(
        "the drive is gone: it no longer answers on the PCI bus; check that it is seated and powered, \
         and if it was not removed, turn power saving off (APST, pcie_aspm=off)"
    )]
    Removed,
    /// A vfio-user server is missing, refuses, stalls, breaks the protocol or has ended.
    #[error("the vfio-user server {0}")]
    Server(String),
    #[error(
        "the controller reports a fatal error (CSTS {csts:#x}); reset or power-cycle the drive"
    )]
    Fatal { csts: u32 },
    #[error(
        "{step} did not finish in {:.1} s (CSTS {csts:#x}); reset or power-cycle the drive",
        waited.as_secs_f64()
    )]
    Timeout { step: &'static str, waited: Duration, csts: u32 },
    #[error(
        "{command} is still running after {} s; leave the drive powered, and check later that it \
         has finished and is usable",
        waited.as_secs()
    )]
    StillRunning { command: &'static str, waited: Duration },
    #[error("{command} failed: {status}; {}", status.advice())]
    Command { command: &'static str, status: Status },
    #[error(
        "queue {queue} completed command {id:#06x}, which is not outstanding: a repeated or \
         corrupt completion; reset the drive, and report this to its maker"
    )]
    UnknownCompletion { queue: u16, id: u16 },
    #[error("the controller was stopped or reset; restart it or open the drive again")]
    Stopped,
    #[error(
        "the controller cannot be stopped, so its memory stays reserved until this process ends; \
         power-cycle the drive"
    )]
    Unstoppable,
    /// The drive lacks an ability, or needs one that this driver lacks.
    #[error("{what}; {fix}")]
    Unsupported { what: String, fix: &'static str },
    #[error("the drive's answer makes no sense: {0}; check for a firmware update")]
    Nonsense(String),
    #[error("namespace {id} is not active on this drive (active: {active:?}); name one that is")]
    NoNamespace { id: u32, active: Vec<u32> },
    #[error(
        "{command} on this drive would also erase its other namespaces {others:?}; delete them \
         first, or choose a purge that keeps to one namespace"
    )]
    Scope { command: &'static str, others: Vec<u32> },
    #[error("the sanitize failed, and the drive refuses IO until one succeeds; sanitize it again")]
    SanitizeFailed,
    #[error(
        "stopped waiting for the sanitize; the drive goes on with it, even after a power cycle"
    )]
    SanitizeAbandoned,
    #[error("all {granted} IO queue pairs of the drive are in use; share or delete one")]
    NoQueue { granted: usize },
    #[error("a queue of this drive holds {max} commands, not {asked}; lower the queue depth")]
    QueueDepth { asked: usize, max: usize },
    /// The caller broke a rule of the API.
    #[error("invalid request: {0}")]
    Request(&'static str),
}

impl Error {
    /// The drive's status code, if it refused a command.
    pub fn status(&self) -> Option<Status> {
        match self {
            Self::Command { status, .. } => Some(*status),
            _ => None,
        }
    }

    pub(crate) fn unsupported(what: impl Into<String>, fix: &'static str) -> Self {
        Self::Unsupported { what: what.into(), fix }
    }

    pub(crate) fn system(action: impl Into<String>, cause: io::Error) -> Self {
        Self::System { action: action.into(), cause }
    }
}

/// Turns the drive's refusal of an optional command into `None`, and keeps every other error.
pub(crate) fn unless_refused<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(Error::Command { .. }) => Ok(None),
        Err(error) => Err(error),
    }
}
