//! Why the engine cannot start or run a step. A failed IO is a result, not one of these.

use std::io;
use std::path::PathBuf;

use crate::LoadError;

/// An error of the engine.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EngineError {
    /// The step's settings are wrong for the drive.
    #[error(transparent)]
    Load(#[from] LoadError),
    /// The options or the load ask for what this drive or machine cannot do.
    #[error("{0}")]
    Unsupported(String),
    /// The kernel refused io_uring.
    #[error("io_uring is not available: {0}; {advice}. `--target sim:enterprise` needs none", advice = uring_advice(.0))]
    Uring(io::Error),
    /// The NVMe driver could not set up queues or buffers.
    #[error("{0}")]
    Driver(Box<dyn std::error::Error + Send + Sync>),
    /// A log cannot be created or written.
    #[error("cannot write the log {}: {cause}; name a new file on a disk that has room", path.display())]
    Log {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// A thread could not be started, or stopped unexpectedly.
    #[error("one of the engine's threads failed: {0}; check `ulimit -u` and the free memory")]
    Thread(io::Error),
    /// An earlier step left IOs with the drive.
    #[error(
        "the drive stopped answering in an earlier step, so no further step can run; check the drive, \
         and start again"
    )]
    Abandoned,
}

impl EngineError {
    pub(crate) fn driver(error: impl std::error::Error + Send + Sync + 'static) -> Self {
        Self::Driver(Box::new(error))
    }

    pub(crate) fn thread_lost() -> Self {
        Self::Thread(io::Error::other("it ended early"))
    }
}

fn uring_advice(error: &io::Error) -> &'static str {
    match error.raw_os_error() {
        Some(libc::EPERM | libc::EACCES) => {
            "allow it with `sysctl kernel.io_uring_disabled=0` or, in a container, with a seccomp \
             profile that permits the io_uring calls"
        }
        Some(libc::ENOMEM) => "raise `ulimit -l`, or lower the thread count and queue depth",
        _ => "it needs Linux 5.11 or later with CONFIG_IO_URING, and a container must permit it",
    }
}
