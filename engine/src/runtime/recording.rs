//! Starts and stops the threads that record: the recorder, and the writer of the log of IOs.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};
use std::time::{Duration, SystemTime};

use crossbeam::channel::Sender;

use crate::Event;
use crate::io_log::{LogTap, LogWriter, WriterSetup};
use crate::recorder::{HdrLog, Message, Recorder, RecorderLink};
use crate::{EngineError, Housekeeping, Options};

pub(super) struct Recording {
    sender: Option<Sender<Message>>,
    recorder: Option<JoinHandle<io::Result<()>>>,
    hdr_log_path: PathBuf,
    io_log: Option<(PathBuf, LogWriter)>,
    /// The moment from which the logs' times count.
    pub origin: SystemTime,
}

fn log_error(path: &Path) -> impl FnOnce(io::Error) -> EngineError {
    move |cause| EngineError::Log { path: path.to_owned(), cause }
}

/// A log never replaces a file: it could be an earlier log, or a drive.
fn create_log<T>(path: &Path, start: impl FnOnce(File) -> io::Result<T>) -> Result<T, EngineError> {
    match File::create_new(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            Err(io::Error::new(error.kind(), "it exists already"))
        }
        created => created.and_then(start),
    }
    .map_err(log_error(path))
}

impl Recording {
    /// Also returns a sender for the pollers. The recorder runs until all its copies are gone.
    /// The engine's clock must have just been started.
    pub fn start(
        options: &Options,
        virtual_time: bool,
        housekeeping: &Housekeeping,
        observer: impl FnMut(Event) + Send + 'static,
    ) -> Result<(Self, RecorderLink), EngineError> {
        let (now, offset_ns) = (SystemTime::now(), options.log_offset_ns);
        let offset = Duration::from_nanos(offset_ns);
        let origin = options.log_origin.or(now.checked_sub(offset)).unwrap_or(now);
        let (link, inbox) = RecorderLink::new();
        let (sender, streams_members) = (link.messages.clone(), options.streams_members);
        let start_io_log = |path: &PathBuf| {
            let (recorder, name) = (sender.clone(), path.clone());
            let on_failure = Box::new(move |cause: &io::Error| {
                let _ = recorder.send(Message::Tell(Box::new(Event::log_failed(&name, cause))));
            });
            let (may_wait, housekeeping) = (virtual_time, housekeeping.clone());
            let setup = WriterSetup { origin, offset_ns, may_wait, housekeeping, on_failure };
            Ok::<_, EngineError>((path.clone(), create_log(path, |f| LogWriter::start(f, setup))?))
        };
        let io_log = options.io_log.as_ref().map(start_io_log).transpose()?;
        let start_hdr_log =
            |path: &PathBuf| create_log(path, |file| HdrLog::new(path, file, origin + offset));
        let hdr_log = options.hdr_log.as_ref().map(start_hdr_log).transpose()?;
        let housekeeping = housekeeping.clone();
        let recorder = thread::Builder::new().name("recorder".into()).spawn(move || {
            housekeeping.enter();
            Recorder::new(observer, hdr_log, !virtual_time, streams_members).serve(&inbox)
        });
        let recording = Self {
            sender: Some(sender.clone()),
            recorder: Some(recorder.map_err(EngineError::Thread)?),
            hdr_log_path: options.hdr_log.clone().unwrap_or_default(),
            io_log,
            origin,
        };
        Ok((recording, link))
    }

    pub fn log_tap(&self) -> Option<LogTap> {
        self.io_log.as_ref().map(|(_, writer)| writer.tap())
    }

    pub fn name_load(&self, step: u32, load: u32, name: &str) {
        self.io_log.iter().for_each(|(_, writer)| writer.name_load(step, load, name));
    }

    pub fn send(&self, message: Message) -> Result<(), EngineError> {
        let sent = self.sender.as_ref().and_then(|sender| sender.send(message).ok());
        sent.ok_or_else(EngineError::thread_lost)
    }

    /// The pollers must be gone first.
    pub fn finish(&mut self) -> Result<(), EngineError> {
        // The writer can tell the recorder of a failure, so it ends first.
        let logged = (self.io_log.as_mut())
            .map_or(Ok(()), |(path, writer)| writer.finish().map_err(log_error(path)));
        self.sender = None;
        if let Some(recorder) = self.recorder.take() {
            let status = recorder.join().map_err(|_| EngineError::thread_lost())?;
            status.map_err(log_error(&self.hdr_log_path))?;
        }
        logged
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        let _ = self.finish();
    }
}
