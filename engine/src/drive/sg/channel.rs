//! Sends one SCSI command, and turns the many ways in which it can end into a result.

use std::io;
use std::time::Duration;

use super::sense::{Sense, SenseKey};
use crate::drive::DriveError;

const GOOD: u8 = 0x00;
pub(super) const CHECK_CONDITION: u8 = 0x02;
const BUSY: u8 = 0x08;
const RESERVATION_CONFLICT: u8 = 0x18;
const TASK_SET_FULL: u8 = 0x28;

/// A drive may have several events to announce before it takes a command.
const ATTEMPTS_MAX: u32 = 8;

/// The data that goes with a command.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Data {
    None,
    /// At most this many bytes from the drive.
    In(u16),
    Out(Vec<u8>),
}

#[derive(Clone, Debug)]
pub(super) struct Request {
    /// The command as its standard names it.
    pub(super) name: &'static str,
    pub(super) cdb: Vec<u8>,
    pub(super) data: Data,
    /// After this the kernel aborts the command, and may reset the drive.
    pub(super) timeout: Duration,
}

impl Request {
    pub(super) fn new(name: &'static str, cdb: &[u8], data: Data) -> Self {
        Self { name, cdb: cdb.to_vec(), data, timeout: Duration::from_secs(60) }
    }

    pub(super) fn allowing(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }
}

/// What came back, not yet judged.
#[derive(Clone, Debug, Default)]
pub(super) struct Reply {
    pub(super) status: u8,
    /// The adapter's verdict: one of Linux's `DID_` codes.
    pub(super) host_status: u16,
    pub(super) sense: Vec<u8>,
    pub(super) data: Vec<u8>,
}

/// The way to a drive and the time that passes there; a model drive in tests.
pub(super) trait Transport: Send {
    fn execute(&mut self, request: &Request) -> io::Result<Reply>;

    /// The time since some fixed moment.
    fn now(&self) -> Duration;

    fn pause(&mut self, duration: Duration);

    /// Tells the kernel that the write cache is now `enabled`, or not: it sends flushes only to a
    /// drive that it believes to have one.
    fn announce_write_cache(&mut self, enabled: bool) -> io::Result<()>;
}

/// The answer to a command that succeeded.
pub(super) struct Answer {
    pub(super) data: Vec<u8>,
    pub(super) sense: Option<Sense>,
}

/// Why a command did not succeed.
#[derive(Debug, thiserror::Error)]
pub(super) enum Cause {
    #[error("{0}")]
    Rejected(Sense),
    #[error("sending it needs root or CAP_SYS_RAWIO")]
    NotPermitted,
    #[error("{0}")]
    System(io::Error),
    #[error("there was no answer within {} s", .0.as_secs())]
    TimedOut(Duration),
    #[error("the drive is gone")]
    Gone,
    #[error("the adapter reports error {0:02X}h")]
    Adapter(u16),
    #[error("another host has reserved the drive")]
    Reserved,
    #[error("the drive answers with SCSI status {0:02X}h and gives no reason")]
    Status(u8),
    #[error("the answer is cut short or malformed")]
    Malformed,
}

#[derive(Debug, thiserror::Error)]
#[error("{command} failed: {cause}")]
pub(super) struct CommandError {
    pub(super) command: &'static str,
    pub(super) cause: Cause,
}

impl CommandError {
    pub(super) fn malformed(request: &Request) -> Self {
        Self { command: request.name, cause: Cause::Malformed }
    }

    pub(super) fn sense(&self) -> Option<&Sense> {
        match &self.cause {
            Cause::Rejected(sense) => Some(sense),
            _ => None,
        }
    }

    /// Whether the drive or its adapter is well, and only will not take this command.
    pub(super) fn is_declined(&self) -> bool {
        self.sense().is_some_and(Sense::is_declined)
    }
}

impl From<CommandError> for DriveError {
    fn from(error: CommandError) -> Self {
        match error.cause {
            Cause::NotPermitted | Cause::Reserved => Self::Refused(error.to_string()),
            _ => Self::Failed(format!("{error}. Check the drive's cable and `dmesg`")),
        }
    }
}

/// Makes a command optional.
pub(super) trait IfSupported<T> {
    /// `None` if the command was declined or its answer makes no sense.
    fn if_supported(self) -> Result<Option<T>, CommandError>;
}

impl<T> IfSupported<T> for Result<T, CommandError> {
    fn if_supported(self) -> Result<Option<T>, CommandError> {
        match self {
            Err(error) if error.is_declined() || matches!(error.cause, Cause::Malformed) => {
                Ok(None)
            }
            other => other.map(Some),
        }
    }
}

pub(super) struct Channel {
    pub(super) transport: Box<dyn Transport>,
}

impl Channel {
    pub(super) fn new(transport: impl Transport + 'static) -> Self {
        Self { transport: Box::new(transport) }
    }

    /// Sends `request`, and again only if the drive says that it did not carry it out.
    pub(super) fn send(&mut self, request: &Request) -> Result<Answer, CommandError> {
        let start = self.transport.now();
        let mut outcome = self.attempt(request);
        for _ in 1..ATTEMPTS_MAX {
            match &outcome {
                Err(Cause::Rejected(sense)) if sense.key == SenseKey::UNIT_ATTENTION => {}
                Err(Cause::Status(BUSY | TASK_SET_FULL)) => {
                    self.transport.pause(Duration::from_millis(500));
                }
                _ => break,
            }
            outcome = self.attempt(request);
        }
        let status = outcome.as_ref().map_or_else(ToString::to_string, |_| "good".to_owned());
        let took = self.transport.now().saturating_sub(start);
        tracing::info!(command = request.name, status, ?took, "SCSI or ATA command");
        outcome.map_err(|cause| CommandError { command: request.name, cause })
    }

    /// Sends `request` and parses the data that comes back.
    pub(super) fn read<T>(
        &mut self,
        request: &Request,
        parse: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Result<T, CommandError> {
        parse(&self.send(request)?.data).ok_or_else(|| CommandError::malformed(request))
    }

    pub(super) fn announce_write_cache(&mut self, enabled: bool) -> Result<(), DriveError> {
        self.transport.announce_write_cache(enabled).map_err(|error| DriveError::System {
            action: "tell the kernel that the drive's write cache has changed".into(),
            error,
        })
    }

    fn attempt(&mut self, request: &Request) -> Result<Answer, Cause> {
        let reply =
            self.transport.execute(request).map_err(|error| match error.raw_os_error() {
                // On a partition, the kernel hides the ioctl from those without the right.
                Some(libc::EPERM | libc::EACCES | libc::ENOTTY) => Cause::NotPermitted,
                Some(libc::ENODEV | libc::ENXIO) => Cause::Gone,
                _ => Cause::System(error),
            })?;
        let sense =
            Sense::parse(&reply.sense, request.cdb.first() == Some(&super::ata::PASS_THROUGH));
        match (reply.host_status, reply.status, sense) {
            (0x01 | 0x04, ..) => Err(Cause::Gone),
            (0x03, ..) => Err(Cause::TimedOut(request.timeout)),
            // Some adapters return sense data with a good status.
            (.., Some(sense)) if sense.is_failure() => Err(Cause::Rejected(sense)),
            (0, GOOD, sense) | (0, CHECK_CONDITION, sense @ Some(_)) => {
                Ok(Answer { data: reply.data, sense })
            }
            (_, RESERVATION_CONFLICT, _) => Err(Cause::Reserved),
            (0, status, _) => Err(Cause::Status(status)),
            (host_status, ..) => Err(Cause::Adapter(host_status)),
        }
    }
}
