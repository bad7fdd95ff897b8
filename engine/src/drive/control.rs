//! The commands that a drive takes besides IO, whatever its protocol.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::error::During;
use super::{DriveError, Health, Identity, PurgeMethod, PurgeProgress};

/// The state of a drive's volatile write cache.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum WriteCache {
    /// On, as read from the drive.
    Enabled,
    /// Off, as read from the drive.
    Disabled,
    /// The drive has no volatile cache, which satisfies any test.
    Absent,
    /// It cannot be read or set, for the reason given.
    Uncontrolled(String),
}

impl WriteCache {
    /// Whether this state satisfies a test that wants the cache `enabled`, or not.
    pub fn conforms(&self, enabled: bool) -> bool {
        *self == Self::Absent || *self == Self::from_enabled(enabled)
    }

    pub(crate) fn from_enabled(enabled: bool) -> Self {
        if enabled { Self::Enabled } else { Self::Disabled }
    }
}

impl fmt::Display for WriteCache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Enabled => f.write_str("enabled"),
            Self::Disabled => f.write_str("disabled"),
            Self::Absent => f.write_str("no volatile cache"),
            Self::Uncontrolled(reason) => write!(f, "not controlled ({reason})"),
        }
    }
}

/// One protocol's way to purge, set the cache and read health. [`Drive`](super::Drive) does the
/// rest: partitions, the choice of method, reading back and restoring.
pub(crate) trait Control: Send {
    /// The purges that the drive supports, best first. Changes nothing.
    fn purge_offers(&mut self) -> Result<Vec<Offer>, DriveError>;

    /// The time limit of an offer, if this protocol sets its own.
    fn purge_timeout(&mut self, _: PurgeMethod) -> Option<Duration> {
        None
    }

    /// Carries out one of the offers and waits for its end.
    fn purge(
        &mut self,
        method: PurgeMethod,
        observer: &mut PurgeObserver<'_>,
    ) -> Result<(), DriveError>;

    /// Asks the drive for the state of its cache.
    fn write_cache(&mut self) -> Result<WriteCache, DriveError>;

    /// Flushes, then sets the cache without saving the setting. Called only if the state is
    /// `Enabled` or `Disabled`.
    fn set_write_cache(&mut self, enabled: bool) -> Result<(), DriveError>;

    /// `None` if the drive reports nothing.
    fn health(&mut self) -> Result<Option<Health>, DriveError>;

    /// The power management of an NVMe drive.
    fn power(&mut self) -> Option<&mut dyn PowerControl> {
        None
    }
}

/// NVMe power states, and the autonomous transitions between them (APST).
pub(crate) trait PowerControl {
    fn read(&mut self) -> Result<Power, DriveError>;

    fn write(&mut self, power: &Power) -> Result<(), DriveError>;

    /// `now` with APST off, in `state` or else in one that serves IO.
    fn steady(&self, now: &Power, state: Option<u8>) -> Result<Power, String>;

    /// Adds `now` to the drive's settings.
    fn record(&self, now: &Power, before: &Power, identity: &mut Identity);
}

/// An NVMe drive's power settings.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Power {
    pub(crate) state: u8,
    /// The table of transitions, while APST is on.
    pub(crate) apst: Option<Vec<u8>>,
}

/// A purge that a drive supports.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Offer {
    pub(crate) method: PurgeMethod,
    /// The command as a report names it, such as `ATA SANITIZE, block erase`.
    pub(crate) description: String,
    /// How long the drive says that it takes.
    pub(crate) estimate: Option<Duration>,
    /// Why it must not be used now (frozen, wider than the target), and what to try.
    pub(crate) obstacle: Option<String>,
}

/// The operator's view of a purge under way.
pub(crate) struct PurgeObserver<'a> {
    /// The longest that the purge may take.
    pub(crate) timeout: Duration,
    pub(crate) progress: &'a mut dyn FnMut(PurgeProgress),
    pub(crate) interrupt: &'a AtomicBool,
}

impl PurgeObserver<'_> {
    /// Reports the share done, 0 to 1.
    pub(crate) fn advance(&mut self, fraction: f64) {
        (self.progress)(PurgeProgress::Fraction(fraction.clamp(0.0, 1.0)));
    }

    /// Shows the operator `text` before returning.
    pub(crate) fn notify(&mut self, text: impl Into<String>) {
        (self.progress)(PurgeProgress::Notice(text.into()));
    }

    pub(crate) fn interrupted(&self) -> bool {
        self.interrupt.load(Ordering::Relaxed)
    }

    /// Runs an erase that is one long command, which is given the time to allow it. The reset
    /// that ends a late command can leave the drive unusable or locked, so at the time limit the
    /// operator is told, and the command has another day.
    pub(crate) fn without_reset<T>(
        &mut self,
        name: &str,
        erase: impl FnOnce(Duration) -> T + Send,
    ) -> Result<T, DriveError>
    where
        T: Send,
    {
        let allowed = self.timeout.saturating_add(Duration::from_hours(24));
        std::thread::scope(|scope| {
            let (sender, result) = mpsc::channel();
            (std::thread::Builder::new().name("purge".into()))
                .spawn_scoped(scope, move || sender.send(erase(allowed)).is_ok())
                .during(|| format!("start a thread for {name}"))?;
            let ended = result.recv_timeout(self.timeout).or_else(|error| {
                if error == RecvTimeoutError::Timeout {
                    self.notify(format!(
                        "{name} is still running after its limit of {} s. Stopping it can leave \
                         the drive unusable, so drivelab waits up to a day more: leave the drive \
                         powered.",
                        self.timeout.as_secs()
                    ));
                }
                result.recv()
            });
            ended.map_err(|_| DriveError::Failed(format!("{name} ended without an answer")))
        })
    }
}

/// A target that takes no commands, such as a file or a virtual disk.
pub(super) struct NoControl {
    cache: WriteCache,
    /// Why the commands that the drive does have cannot be sent.
    obstacle: Option<String>,
}

impl NoControl {
    pub(super) fn new(cache: WriteCache) -> Self {
        Self { cache, obstacle: None }
    }

    /// A drive that has commands, which this user may not send.
    pub(super) fn forbidden() -> Self {
        Self::unreachable("commands through the kernel's driver need root".into())
    }

    /// A drive whose commands cannot be sent, for `reason`.
    pub(super) fn unreachable(reason: String) -> Self {
        Self { cache: WriteCache::Uncontrolled(reason.clone()), obstacle: Some(reason) }
    }
}

impl Control for NoControl {
    fn purge_offers(&mut self) -> Result<Vec<Offer>, DriveError> {
        match &self.obstacle {
            Some(reason) => Err(DriveError::Refused(format!(
                "the drive cannot be purged: {reason}. --purge discard or none does without, as a \
                 deviation"
            ))),
            None => Ok(Vec::new()),
        }
    }

    fn purge(&mut self, method: PurgeMethod, _: &mut PurgeObserver<'_>) -> Result<(), DriveError> {
        Err(DriveError::Refused(format!("this target has no {method} command")))
    }

    fn write_cache(&mut self) -> Result<WriteCache, DriveError> {
        Ok(self.cache.clone())
    }

    fn set_write_cache(&mut self, _: bool) -> Result<(), DriveError> {
        Err(DriveError::Refused("this target has no write cache setting".into()))
    }

    fn health(&mut self) -> Result<Option<Health>, DriveError> {
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_erase_that_outlasts_its_limit_is_announced_and_waited_for() {
        let (sender, notices) = mpsc::channel();
        let mut progress = |news| sender.send(news).unwrap();
        let interrupt = AtomicBool::new(false);
        let mut observer = PurgeObserver {
            timeout: Duration::ZERO,
            progress: &mut progress,
            interrupt: &interrupt,
        };
        let (allowed, notice) =
            observer.without_reset("Format", move |allowed| (allowed, notices.recv())).unwrap();
        assert_eq!(allowed, Duration::from_hours(24));
        assert!(
            matches!(notice, Ok(PurgeProgress::Notice(text)) if text.contains("still running"))
        );
    }
}
