//! Reads each drive's health before, during and after a run, never on a polling core's time.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam::atomic::AtomicCell;
use crossbeam::channel::{self, Receiver, RecvTimeoutError, Sender};
use drivelab_engine::{Backend, Drive, Housekeeping, Identity};
use drivelab_run_record::journal::{Label, Phase};
use drivelab_run_record::settings::OwnPower;
use drivelab_run_record::{Settings, Test};

use super::writer::{JournalSender, Message};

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
    /// The LUNs that gave a reading before the run. The others are not asked during it.
    answering: Vec<u8>,
    housekeeping: Housekeeping,
    /// When the next reading between the steps of a study is due. `None` if it is read within them.
    study_due_ns: Option<u64>,
    /// When a simulated drive is read next, in its own time.
    simulated_due_ns: Option<u64>,
    /// Dropping the sender ends the thread.
    thread: Option<(Sender<()>, JoinHandle<()>)>,
}

struct Shared {
    drives: Vec<Drive>,
    journal_sender: JournalSender,
    engine_began: Instant,
    /// Held during a reading, and while the drive must be sent nothing.
    turn: Mutex<()>,
    /// The step that is running, unless a reading could spoil its latency tail.
    step: AtomicCell<Option<Label>>,
    has_complained: AtomicBool,
}

impl Sampler {
    pub(super) fn new(
        drives: &[Drive],
        settings: &Settings,
        journal_sender: JournalSender,
        housekeeping: Housekeeping,
        engine_began: Instant,
    ) -> Self {
        let shared = Shared {
            drives: drives.to_vec(),
            journal_sender,
            engine_began,
            turn: Mutex::new(()),
            step: AtomicCell::new(None),
            has_complained: AtomicBool::new(false),
        };
        let period = drives.iter().filter_map(|drive| period(drive.identity(), settings)).max();
        let is_asked_for =
            settings.engine.health_period.is_some() || settings.power.source == OwnPower::Drive;
        let is_real = drives.iter().all(|drive| drive.identity().backend != Backend::Sim);
        Self {
            shared: Arc::new(shared),
            period,
            answering: Vec::new(),
            housekeeping,
            study_due_ns: period
                .filter(|_| is_real && !is_asked_for)
                .map(|it| it.as_nanos() as u64),
            simulated_due_ns: None,
            thread: None,
        }
    }

    /// The readings before or after the run.
    pub(super) fn read_outside_run(&mut self) {
        let luns = (0..=u8::MAX).take(self.shared.drives.len());
        self.answering = luns.filter(|&lun| self.shared.send_reading(lun, None)).collect();
    }

    pub(super) fn start(&mut self) {
        let Some(period) = self.period.filter(|_| !self.answering.is_empty()) else { return };
        if self.shared.drives[0].identity().backend == Backend::Sim {
            self.simulated_due_ns = Some(0);
            return;
        }
        let (shared, housekeeping) = (Arc::clone(&self.shared), self.housekeeping.clone());
        let ((keep_going, stopped), luns) = (channel::bounded(0), self.answering.clone());
        let spawned = thread::Builder::new().name("health".into()).spawn(move || {
            housekeeping.enter();
            shared.sample(&luns, period, &stopped);
        });
        match spawned {
            Ok(thread) => self.thread = Some((keep_going, thread)),
            Err(error) => self.shared.journal_sender.send(complaint(error)),
        }
    }

    pub(super) fn stop(&mut self) {
        if let Some((keep_going, thread)) = self.thread.take() {
            drop(keep_going);
            // The kernel holds a reading of a lost drive for a minute, and nothing can end it.
            let is_lost = |drive: &Drive| {
                drive.identity().backend == Backend::IoUring && drive.loss().is_some()
            };
            if !self.shared.drives.iter().any(is_lost) {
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
        let is_spared_study = label.test == Test::Io && self.study_due_ns.is_some();
        let studies_tail = is_latency_loop || is_spared_study || label.phase == Phase::Histogram;
        self.shared.step.store((!studies_tail).then_some(label));
    }

    /// Waits for a reading that is under way, and allows no other until the guard is dropped.
    pub(super) fn silence(&self) -> MutexGuard<'_, ()> {
        self.shared.turn.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The readings that are due after a step of a study, which ended at `now_ns`.
    pub(super) fn after_study(&mut self, label: Label, now_ns: u64) -> Vec<Message> {
        let due_ns =
            self.study_due_ns.as_mut().filter(|ns| label.phase == Phase::Study && now_ns >= **ns);
        let Some((due_ns, period)) = due_ns.zip(self.period) else { return Vec::new() };
        *due_ns = now_ns.saturating_add(period.as_nanos() as u64);
        self.answering
            .iter()
            .filter_map(|&lun| self.shared.read(lun, Some((label, now_ns))))
            .collect()
    }

    /// The reading of a simulated drive, if one is due at `now_ns`.
    pub(super) fn simulated_at(&mut self, label: Label, now_ns: u64) -> Option<Message> {
        let due_ns = self.simulated_due_ns.as_mut().filter(|due_ns| now_ns >= **due_ns)?;
        *due_ns = now_ns.saturating_add(self.period?.as_nanos() as u64);
        self.shared.read(0, Some((label, now_ns)))
    }
}

impl Drop for Sampler {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Shared {
    fn sample(&self, luns: &[u8], period: Duration, stopped: &Receiver<()>) {
        let mut wait = period;
        while stopped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
            let turn = self.turn.try_lock().ok().zip(self.step.load());
            wait = if turn.is_some() { period } else { period.min(RETRY_PERIOD) };
            let Some((_turn, label)) = turn else { continue };
            for &lun in luns {
                self.send_reading(
                    lun,
                    Some((label, self.engine_began.elapsed().as_nanos() as u64)),
                );
            }
        }
    }

    /// Whether there was anything to post.
    fn send_reading(&self, lun: u8, during: Option<(Label, u64)>) -> bool {
        self.read(lun, during).map(|reading| self.journal_sender.send(reading)).is_some()
    }

    /// A failed reading does not end a run: it is told once.
    fn read(&self, lun: u8, during: Option<(Label, u64)>) -> Option<Message> {
        match self.drives[usize::from(lun)].health() {
            Ok(health) => health.map(|health| Message::Health(lun, Box::new(health), during)),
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
