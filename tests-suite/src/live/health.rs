//! Reads the drive's health before, during and after a run, never on a polling core's time.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam::atomic::AtomicCell;
use crossbeam::channel::{self, Receiver, RecvTimeoutError, Sender};
use drivelab_engine::{Backend, Drive, Housekeeping, Identity};

use super::scribe::{Message, Post};
use crate::journal::{Label, Phase};
use crate::settings::OwnPower;
use crate::{Settings, Test};

const PERIOD: Duration = Duration::from_secs(60);
/// A SATA drive must empty its queue to answer, which shows in the latency tail.
const SATA_PERIOD: Duration = Duration::from_secs(30 * 60);
/// However far time is scaled, a real drive is asked no more often, unless the operator says so.
const SCALED_PERIOD_MIN: Duration = Duration::from_secs(1);
/// Leaves room for the reading itself within the second that power samples may lie apart.
const POWER_PERIOD: Duration = Duration::from_millis(800);
const RETRY_PERIOD: Duration = Duration::from_millis(500);

pub(super) struct Sampler {
    shared: Arc<Shared>,
    /// `None` if there are no readings during the run.
    period: Option<Duration>,
    housekeeping: Housekeeping,
    /// When a simulated drive is read next, in its own time.
    simulated_due_ns: Option<u64>,
    /// Dropping the sender ends the thread.
    thread: Option<(Sender<()>, JoinHandle<()>)>,
}

struct Shared {
    drive: Drive,
    post: Post,
    engine_began: Instant,
    /// Held during a reading, and while the drive must be sent nothing.
    turn: Mutex<()>,
    /// The step that is running, unless a reading could spoil its latency tail.
    step: AtomicCell<Option<Label>>,
    has_complained: AtomicBool,
}

impl Sampler {
    pub(super) fn new(
        drive: &Drive,
        settings: &Settings,
        post: Post,
        housekeeping: Housekeeping,
    ) -> Self {
        let shared = Shared {
            drive: drive.clone(),
            post,
            engine_began: Instant::now(),
            turn: Mutex::new(()),
            step: AtomicCell::new(None),
            has_complained: AtomicBool::new(false),
        };
        let period = period(drive.identity(), settings);
        Self {
            shared: Arc::new(shared),
            period,
            housekeeping,
            simulated_due_ns: None,
            thread: None,
        }
    }

    /// The reading before or after the run. A drive that has no health data is not asked again.
    pub(super) fn read_outside_run(&mut self) {
        match self.shared.read(None) {
            Some(reading) => self.shared.post.send(reading),
            None => self.period = None,
        }
    }

    pub(super) fn start(&mut self) {
        let Some(period) = self.period else { return };
        if self.shared.drive.identity().backend == Backend::Sim {
            self.simulated_due_ns = Some(0);
            return;
        }
        let (shared, housekeeping) = (Arc::clone(&self.shared), self.housekeeping.clone());
        let (keep_going, stopped) = channel::bounded(0);
        let spawned = thread::Builder::new().name("health".into()).spawn(move || {
            housekeeping.enter();
            shared.sample(period, &stopped);
        });
        match spawned {
            Ok(thread) => self.thread = Some((keep_going, thread)),
            Err(error) => self.shared.post.send(complaint(error)),
        }
    }

    pub(super) fn stop(&mut self) {
        if let Some((keep_going, thread)) = self.thread.take() {
            drop(keep_going);
            // The kernel holds a reading of a lost drive for a minute, and nothing can end it.
            let drive = &self.shared.drive;
            if drive.identity().backend != Backend::IoUring || drive.loss().is_none() {
                let _ = thread.join();
            }
        }
    }

    /// Between a purge and the next step no reading belongs to any step.
    pub(super) fn leaving(&self) {
        self.shared.step.store(None);
    }

    pub(super) fn entering(&self, label: Label) {
        let is_latency_loop = label.test == Test::Latency && label.phase == Phase::Loop;
        let studies_tail = is_latency_loop || label.phase == Phase::Histogram;
        self.shared.step.store((!studies_tail).then_some(label));
    }

    /// Waits for a reading that is under way, and allows no other until the guard is dropped.
    pub(super) fn silence(&self) -> MutexGuard<'_, ()> {
        self.shared.turn.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The reading of a simulated drive, if one is due at `now_ns`.
    pub(super) fn simulated_at(&mut self, label: Label, now_ns: u64) -> Option<Message> {
        let due_ns = self.simulated_due_ns.as_mut().filter(|due_ns| now_ns >= **due_ns)?;
        *due_ns = now_ns.saturating_add(self.period?.as_nanos() as u64);
        self.shared.read(Some((label, now_ns)))
    }
}

impl Drop for Sampler {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Shared {
    fn sample(&self, period: Duration, stopped: &Receiver<()>) {
        let mut wait = period;
        while stopped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
            let turn = self.turn.try_lock().ok().zip(self.step.load());
            wait = if turn.is_some() { period } else { period.min(RETRY_PERIOD) };
            let now_ns = self.engine_began.elapsed().as_nanos() as u64;
            if let Some(reading) = turn.and_then(|(_turn, label)| self.read(Some((label, now_ns))))
            {
                self.post.send(reading);
            }
        }
    }

    /// A failed reading does not end a run: it is told once.
    fn read(&self, during: Option<(Label, u64)>) -> Option<Message> {
        match self.drive.health() {
            Ok(health) => health.map(|health| Message::Health(Box::new(health), during)),
            Err(error) => (!self.has_complained.swap(true, Relaxed)).then(|| complaint(error)),
        }
    }
}

fn complaint(cause: impl std::fmt::Display) -> Message {
    Message::Notice(format!("the drive's health could not be read: {cause}"))
}

fn period(drive: &Identity, settings: &Settings) -> Option<Duration> {
    if let Some(chosen) = settings.engine.health_period {
        return Some(chosen.0).filter(|period| !period.is_zero());
    }
    if settings.power.source == OwnPower::Drive && drive.backend != Backend::Sim {
        return Some(POWER_PERIOD);
    }
    let is_sata = drive.interface.as_ref().is_some_and(|name| name.starts_with("SATA"));
    let scaled = if is_sata { SATA_PERIOD } else { PERIOD }.mul_f64(settings.time_scale());
    Some(if drive.backend == Backend::Sim { scaled } else { scaled.max(SCALED_PERIOD_MIN) })
}
