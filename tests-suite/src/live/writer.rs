//! The thread that turns events into records and writes the journal.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam::channel::{self, Receiver, RecvTimeoutError, Sender};
use drivelab_engine::{Health, Housekeeping, Measurement, Step};
use drivelab_run_record::folder::{FolderError, RunFolder};
use drivelab_run_record::journal::{HealthRecord, Incident, Label, Record};
use jiff::Timestamp;

use super::event::Watcher;
use super::steps::StepRecorder;
use super::{Event, Refusal};

/// Enough to ride out a slow disk; beyond it the sender waits, so that memory stays flat.
const QUEUE_MESSAGES: usize = 4096;
/// The most that a power cut can lose, beside the step that was running.
const SYNC_PERIOD: Duration = Duration::from_secs(5);
const LOST: &str = "the thread that writes the journal has ended; please report this";

#[expect(clippy::large_enum_variant, reason = "most messages are records")]
pub(super) enum Message {
    /// The loads that the next measurements belong to, as in [`Event::Began`].
    Begin(Option<Label>, Vec<Step>),
    Measured(Box<drivelab_engine::Event>, Timestamp),
    /// A LUN's reading in this step at this time on the engine's clock, or else before or after the run.
    Health(u8, Box<Health>, Option<(Label, u64)>),
    Notice(String),
    Purging(Option<f64>),
    Record(Record),
    MoveTo(Housekeeping),
    /// Asks whether all so far is on the disk.
    Settle(Sender<Result<(), String>>),
    Quit,
}

/// Sends messages to the writer. If it is gone, [`JournalWriter::finish`] says so.
#[derive(Clone)]
pub(super) struct JournalSender(Sender<Message>);

impl JournalSender {
    pub(super) fn send(&self, message: Message) {
        let _ = self.0.send(message);
    }

    pub(super) fn record(&self, record: Record) {
        self.send(Message::Record(record));
    }
}

/// Waits until all that precedes the request which `send` delivers is on the disk.
pub(super) fn settle(send: impl FnOnce(Message)) -> Result<(), String> {
    let (reply, answer) = channel::bounded(1);
    send(Message::Settle(reply));
    answer.recv().unwrap_or_else(|_| Err(LOST.to_owned()))
}

pub(super) struct JournalWriter {
    journal_sender: JournalSender,
    thread: Option<JoinHandle<()>>,
}

impl JournalWriter {
    /// `offset_ns` is added to the engine's clock. A journal that cannot be written sets `stop`.
    pub(super) fn start(
        folder: Option<RunFolder>,
        offset_ns: u64,
        watcher: Watcher,
        stop: Arc<AtomicBool>,
    ) -> Result<Self, Refusal> {
        let (sender, messages) = channel::bounded(QUEUE_MESSAGES);
        let state = WriterState {
            folder,
            has_written: false,
            trouble: None,
            watcher,
            stop,
            offset_ns,
            end_ns: offset_ns,
            step: StepRecorder::default(),
        };
        let thread =
            thread::Builder::new().name("journal".into()).spawn(move || state.work(&messages));
        let refuse = |error| {
            Refusal::Unsuitable(format!("cannot start a thread: {error}; raise `ulimit -u`"))
        };
        Ok(Self { journal_sender: JournalSender(sender), thread: Some(thread.map_err(refuse)?) })
    }

    pub(super) fn sender(&self) -> JournalSender {
        self.journal_sender.clone()
    }

    /// Waits until everything posted is on the disk.
    pub(super) fn settle(&self) -> Result<(), String> {
        settle(|request| self.journal_sender.send(request))
    }

    pub(super) fn finish(self) -> Result<(), String> {
        self.settle()
    }
}

impl Drop for JournalWriter {
    /// The run folder is free once the thread has ended.
    fn drop(&mut self) {
        self.journal_sender.send(Message::Quit);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

struct WriterState {
    folder: Option<RunFolder>,
    has_written: bool,
    trouble: Option<String>,
    watcher: Watcher,
    stop: Arc<AtomicBool>,
    offset_ns: u64,
    /// When the last step ended.
    end_ns: u64,
    step: StepRecorder,
}

impl WriterState {
    fn work(mut self, messages: &Receiver<Message>) {
        let mut sync_due = Instant::now() + SYNC_PERIOD;
        loop {
            match messages.recv_deadline(sync_due) {
                Ok(Message::Quit) | Err(RecvTimeoutError::Disconnected) => return,
                Ok(message) => self.handle(message),
                Err(RecvTimeoutError::Timeout) => {}
            }
            if Instant::now() >= sync_due {
                self.sync();
                sync_due = Instant::now() + SYNC_PERIOD;
            } else if messages.is_empty() {
                self.on_folder(RunFolder::flush);
            }
        }
    }

    fn handle(&mut self, message: Message) {
        match message {
            Message::Begin(label, loads) => {
                (self.watcher)(Event::Began(label, loads.first()));
                self.step = StepRecorder::new(label, loads, self.offset_ns);
            }
            Message::Measured(event, at) => self.measured(*event, at),
            Message::Health(lun, health, during) => {
                let (label, engine_ns) = during.unzip();
                let elapsed_ns =
                    engine_ns.map_or(self.end_ns, |ns| ns.saturating_add(self.offset_ns));
                let reading =
                    HealthRecord { at: Timestamp::now(), elapsed_ns, label, lun, health: *health };
                self.write(&Record::Health(Box::new(reading)));
            }
            Message::Notice(text) => {
                (self.watcher)(Event::Notice(&text));
                // A meter may fail before the run begins, and a journal starts with its header.
                if self.has_written {
                    self.write(&Record::Notice(text));
                }
            }
            Message::Purging(share) => (self.watcher)(Event::Purging(share)),
            Message::Record(record) => {
                self.write(&record);
                // An erase password is needed most after a power cut.
                if matches!(record, Record::Notice(_)) {
                    self.sync();
                }
            }
            Message::MoveTo(housekeeping) => housekeeping.enter(),
            Message::Settle(reply) => {
                self.sync();
                let _ = reply.send(self.trouble.clone().map_or(Ok(()), Err));
            }
            Message::Quit => {}
        }
    }

    fn measured(&mut self, event: drivelab_engine::Event, at: Timestamp) {
        match &event {
            drivelab_engine::Event::Interval(interval) => (self.watcher)(Event::Interval(interval)),
            drivelab_engine::Event::LogFailed { path, cause } => {
                let (path, cause) = (path.display().to_string(), cause.clone());
                (self.watcher)(Event::Notice(&format!(
                    "the log {path} ends here, and the run goes on: {cause}"
                )));
                self.write(&Record::Incident(Incident::LogCutShort { path, cause }));
            }
            _ => {}
        }
        for record in self.step.read(event, at) {
            match &record {
                Record::Interval(joint) if !joint.members.is_empty() => {
                    (self.watcher)(Event::Interval(&joint.interval))
                }
                Record::Step(step) => {
                    let Measurement { start_ns, totals, .. } = &step.measurement;
                    self.end_ns = start_ns.saturating_add(totals.elapsed_ns);
                }
                _ => {}
            }
            self.write(&record);
        }
    }

    fn write(&mut self, record: &Record) {
        self.has_written = true;
        self.on_folder(|folder| folder.append(record));
        (self.watcher)(Event::Record(record));
    }

    fn sync(&mut self) {
        let mut restored = None;
        self.on_folder(|folder| folder.restore_if_deleted().map(|place| restored = place));
        if let Some(place) = restored.map(|place| place.display().to_string()) {
            (self.watcher)(Event::Notice(&format!(
                "the journal was deleted, and is written again in {place}"
            )));
            if self.has_written {
                self.write(&Record::Incident(Incident::JournalRestored(place)));
            }
        }
        self.on_folder(|folder| folder.flush().and_then(|()| folder.sync()));
    }

    /// After one failure nothing more is written, so a torn line can only be the last.
    fn on_folder(&mut self, action: impl FnOnce(&mut RunFolder) -> Result<(), FolderError>) {
        if let (Some(folder), None) = (&mut self.folder, &self.trouble)
            && let Err(error) = action(folder)
        {
            self.trouble = Some(error.to_string());
            self.stop.store(true, Ordering::Relaxed);
        }
    }
}
