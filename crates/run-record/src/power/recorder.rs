//! Reads a meter's command or pipe during a run, off the polling cores.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam::channel::{self, RecvTimeoutError, Sender};
use drivelab_engine::shell::program_of;
use drivelab_engine::{Backend, Drive, Housekeeping};
use drivelab_input::Problem;
use drivelab_power::{Anchor, Chunk, Chunker, Log, LogOptions, Sample};
use jiff::Timestamp;
use rustix::process::{Pid, Signal, kill_process_group};

use super::track::{LIVE_FILE, write_line};
use super::{Source, SourceKind};
use crate::Settings;
use crate::journal::unix_ns;
use crate::settings::{OwnPower, PowerSettings};

const FIRST_SAMPLES_TIMEOUT: Duration = Duration::from_secs(60);
/// How long a meter's command has to close its instrument.
const STOP_TIMEOUT: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(20);
/// A fast meter's samples are summed over this long, scaled like the test's durations.
const CHUNK: Duration = Duration::from_millis(100);
const KEYS: &str = "During a run those options are keys of [power] in --config, such as units = \
                    [\"ms\", \"mW\"]; --power-unit is a flag too";

/// A meter that is being recorded. Dropping it stops the meter's command.
pub struct Recorder(Arc<Mutex<Shared>>);

/// The reading thread may wait in a pipe for ever, so the end of the recording is done without it.
#[derive(Default)]
struct Shared {
    is_stopped: bool,
    child: Option<Child>,
    file: Option<File>,
    chunker: Chunker,
}

struct Reader<N> {
    shared: Arc<Mutex<Shared>>,
    settings: PowerSettings,
    options: LogOptions,
    path: PathBuf,
    chunk_ns: i64,
    notify: N,
}

fn lock(shared: &Mutex<Shared>) -> MutexGuard<'_, Shared> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Recorder {
    /// Proves that the source of power in `settings` works. A meter is started, and `notify` is
    /// told if it fails later.
    pub fn prepare(
        settings: &Settings,
        drives: &[Drive],
        folder: Option<&Path>,
        housekeeping: Housekeeping,
        interrupt: &AtomicBool,
        notify: impl Fn(String) + Send + 'static,
    ) -> Result<Option<Self>, String> {
        let Some(drive) = drives.first() else { return Ok(None) };
        let is_simulated = drive.identity().backend == Backend::Sim;
        let reports_power =
            || matches!(drive.health(), Ok(Some(health)) if health.power_w.is_some());
        let refusal = match (settings.power.is_live(), settings.power.source, folder) {
            (false, OwnPower::Drive, _) if drives.len() > 1 => {
                "one drive's report of its power is not that of several; use a meter, with \
                 --power-command or `drivelab power merge`"
            }
            (false, OwnPower::Drive, _) if !is_simulated && !reports_power() => {
                "this drive does not report its power; use a meter, with --power-command or \
                 `drivelab power merge`"
            }
            (false, ..) => return Ok(None),
            _ if is_simulated => {
                "a simulated drive runs in virtual time, which no live meter can follow; leave \
                 the meter out, and the drive's own energy is used"
            }
            (true, _, None) => "a meter's samples are kept in the run folder; give --out",
            (true, _, Some(folder)) => {
                return Self::start(settings, folder, housekeeping, interrupt, notify).map(Some);
            }
        };
        Err(refusal.to_owned())
    }

    fn start(
        settings: &Settings,
        folder: &Path,
        housekeeping: Housekeeping,
        interrupt: &AtomicBool,
        notify: impl Fn(String) + Send + 'static,
    ) -> Result<Self, String> {
        let recorder = Self(Arc::default());
        let reader = Reader {
            shared: Arc::clone(&recorder.0),
            settings: settings.power.clone(),
            options: settings.power.log_options().map_err(|invalid| invalid.to_string())?,
            path: folder.join(LIVE_FILE),
            chunk_ns: (CHUNK.mul_f64(settings.time_scale().min(1.0)).as_nanos() as i64)
                .max(1_000_000),
            notify,
        };
        let (ready, started) = channel::bounded(1);
        let spawned = thread::Builder::new().name("power".into()).spawn(move || {
            // The command inherits these CPUs.
            housekeeping.enter();
            reader.work(&ready);
        });
        spawned.map_err(|error| format!("cannot start a thread: {error}; raise `ulimit -u`"))?;
        let deadline = Instant::now() + FIRST_SAMPLES_TIMEOUT;
        while Instant::now() < deadline && !interrupt.load(Relaxed) {
            match started.recv_timeout(POLL) {
                Ok(outcome) => return outcome.map(|()| recorder),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        Err("the power meter gave no samples before the run; check that it prints a line for each, \
             unbuffered (python -u, or stdbuf -oL)"
            .to_owned())
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        let mut shared = lock(&self.0);
        let last = shared.chunker.finish();
        // What a full disk loses here shows as missing coverage.
        let _ = shared.write(last);
        (shared.is_stopped, shared.file) = (true, None);
        let Some(mut child) = shared.child.take() else { return };
        drop(shared);
        let group = Pid::from_child(&child);
        let _ = kill_process_group(group, Signal::TERM);
        let deadline = Instant::now() + STOP_TIMEOUT;
        while matches!(child.try_wait(), Ok(None)) {
            if Instant::now() > deadline {
                let _ = kill_process_group(group, Signal::KILL);
            }
            thread::sleep(POLL);
        }
    }
}

impl Shared {
    fn write(&mut self, chunk: Option<Chunk>) -> io::Result<()> {
        self.file.as_mut().zip(chunk).map_or(Ok(()), |(file, chunk)| write_line(file, &chunk))
    }
}

impl<N: Fn(String)> Reader<N> {
    fn work(self, ready: &Sender<Result<(), String>>) {
        match self.open() {
            Ok(mut log) => {
                let _ = ready.send(Ok(()));
                let cause = self.record(&mut log);
                if !lock(&self.shared).is_stopped {
                    (self.notify)(format!("{cause}; the run goes on without power data"));
                }
            }
            Err(cause) => drop(ready.send(Err(cause))),
        }
    }

    fn open(&self) -> Result<Log, String> {
        let (name, stream) = self.connect().map_err(|cause| {
            format!("cannot reach the power meter: {cause}; check --power-command or --power-pipe")
        })?;
        let log =
            Log::live(stream, "the power meter's output", &self.options).map_err(|error| {
                match error.problem {
                    Problem::Empty => format!("{name:?} ended without a sample; try it by itself"),
                    _ => format!("{error}. {KEYS}"),
                }
            })?;
        let mut source = Source::new(SourceKind::Live, name);
        source.log = Some(log.description().clone());
        source.alignment = Some("The host's clock, as the samples arrived".to_owned());
        let mut shared = lock(&self.shared);
        if shared.is_stopped {
            return Err(String::new());
        }
        let begin = |mut file: File| {
            // A killed run may have left half a line.
            if file.metadata()?.len() > 0 {
                file.write_all(b"\n")
            } else {
                write_line(&mut file, &source)
            }?;
            Ok(file)
        };
        let file = OpenOptions::new().append(true).create(true).open(&self.path).and_then(begin);
        shared.file = Some(file.map_err(|cause| self.cannot_write(&cause))?);
        Ok(log)
    }

    fn connect(&self) -> io::Result<(String, Box<dyn Read + Send>)> {
        if let Some(pipe) = &self.settings.pipe {
            let file = File::open(pipe)?;
            if file.metadata()?.is_file() {
                return Err(io::Error::other(
                    "that is a finished file, which is for `drivelab power merge`",
                ));
            }
            return Ok((pipe.display().to_string(), Box::new(file)));
        }
        let line = self.settings.command.clone().unwrap_or_default();
        let mut shared = lock(&self.shared);
        if shared.is_stopped {
            return Err(io::ErrorKind::Interrupted.into());
        }
        // In a group of its own, Ctrl-C does not end it before the run has drained.
        let mut command = Command::new("sh");
        command.args(["-c", &line]).stdin(Stdio::null()).stdout(Stdio::piped()).process_group(0);
        let output = shared.child.insert(command.spawn()?).stdout.take();
        Ok((program_of(&line), Box::new(output.ok_or(io::ErrorKind::BrokenPipe)?)))
    }

    /// Records until the samples end, and says why they did.
    fn record(&self, log: &mut Log) -> String {
        let (mut anchor, mut last_ns, mut has_complained) = (Anchor::default(), 0, false);
        let is_untimed = log.description().clock == drivelab_power::Clock::Untimed;
        loop {
            let sample = match log.next_sample() {
                Ok(Some(sample)) => sample,
                Ok(None) => return "the power meter's output has ended".to_owned(),
                Err(error) if is_of_one_row(&error.problem) => {
                    if !std::mem::replace(&mut has_complained, true) {
                        (self.notify)(format!(
                            "a line was left out, as any more like it will be: {error}"
                        ));
                    }
                    continue;
                }
                Err(error) => return error.to_string(),
            };
            let now_ns = unix_ns(Timestamp::now());
            let own_ns = if is_untimed { now_ns } else { sample.time_ns };
            last_ns = own_ns.saturating_add(anchor.offset_ns(own_ns, now_ns)).max(last_ns);
            let mut shared = lock(&self.shared);
            if shared.is_stopped {
                return String::new();
            }
            let sample = Sample { time_ns: last_ns, ..sample };
            let chunk = shared.chunker.add(sample, |ns| ns.saturating_add(self.chunk_ns));
            if let Err(cause) = shared.write(chunk) {
                return self.cannot_write(&cause);
            }
        }
    }

    fn cannot_write(&self, cause: &io::Error) -> String {
        format!("cannot write {}: {cause}; check the free space there", self.path.display())
    }
}

fn is_of_one_row(problem: &Problem) -> bool {
    use Problem::{AmbiguousNumber, Content, NotANumber, Ragged};
    matches!(problem, Content(_) | NotANumber { .. } | AmbiguousNumber { .. } | Ragged { .. })
}
