//! Carries out the operator's commands and prompts while the load runs.

use std::fs::File;
use std::io::{self, BufRead, IsTerminal};
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam::channel::{self, Receiver, RecvTimeoutError, TryRecvError};
use drivelab_engine::Housekeeping;
use drivelab_run_record::journal::{ActionRecord, OperatorStepRecord};
use rustix::fs::{MemfdFlags, memfd_create};
use rustix::process::{Pid, Signal, kill_process_group};

use super::writer::{JournalSender, Message};
use crate::{Action, OperatorStep};

const POLL: Duration = Duration::from_millis(5);
/// Between asking a command to end and ending it.
const GRACE: Duration = Duration::from_secs(5);
const OUTPUT_BYTES_MAX: u64 = 1000;

/// A message for each line of standard input. A read cannot be called off, so there is one reader.
static ANSWERS: LazyLock<Receiver<()>> = LazyLock::new(|| {
    let (sender, answers) = channel::bounded(0);
    let lines = move || {
        io::stdin().lock().split(b'\n').map_while(Result::ok).try_for_each(|_| sender.send(()))
    };
    // Without the thread, a prompt fails as it does on a closed input.
    let _ = thread::Builder::new().name("prompt".into()).spawn(lines);
    answers
});

/// What an action needs of its run.
pub(super) struct Stage {
    pub(super) luns: Vec<String>,
    pub(super) journal_sender: JournalSender,
    pub(super) housekeeping: Housekeeping,
    pub(super) interrupt: Arc<AtomicBool>,
    /// Virtual time does not wait for a command, so neither does a command wait for it.
    pub(super) is_simulated: bool,
}

/// An action under way. Dropping it cuts it short, and waits until it has been undone.
pub(super) struct Running {
    result: Receiver<ActionRecord>,
    called_off: Arc<AtomicBool>,
}

struct Actor {
    action: Action,
    stage: Stage,
    origin: Instant,
    called_off: Arc<AtomicBool>,
}

impl Running {
    /// Also gives what starts it, which is for a thread that does not poll.
    pub(super) fn new(action: &Action, stage: Stage) -> (Self, impl FnOnce() + Send + 'static) {
        let ((sender, result), called_off) = (channel::bounded(1), Arc::<AtomicBool>::default());
        let actor = Actor {
            action: action.clone(),
            stage,
            origin: Instant::now(),
            called_off: Arc::clone(&called_off),
        };
        let start = move || {
            // Without the thread the sender is dropped, which `result` reports.
            let _ = thread::Builder::new()
                .name("event".into())
                .spawn(move || sender.send(actor.perform()));
        };
        (Self { result, called_off }, start)
    }

    /// What it did, once it is over.
    pub(super) fn result(&self, waits: bool) -> Result<Option<ActionRecord>, &'static str> {
        let found = if waits {
            self.result.recv().map_err(TryRecvError::from)
        } else {
            self.result.try_recv()
        };
        match found {
            Ok(record) => Ok(Some(record)),
            Err(TryRecvError::Empty) => Ok(None),
            Err(TryRecvError::Disconnected) => Err("cannot start a thread for the event's command"),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.called_off.store(true, Relaxed);
        let _ = self.result.recv();
    }
}

impl Actor {
    /// Once the first operator step has begun, the one that undoes it is done even if the run is ending.
    fn perform(&self) -> ActionRecord {
        self.stage.housekeeping.enter();
        let mut operator_steps = Vec::new();
        for (delay, operator_step) in &self.action.operator_steps {
            let (restores, due) = (!operator_steps.is_empty(), Instant::now() + *delay);
            while Instant::now() < due && !self.stage.is_simulated && !self.is_ending() {
                thread::sleep(POLL);
            }
            if self.is_ending() && !restores {
                break;
            }
            let (began_ns, mut output) = (self.now_ns(), String::new());
            let done = match operator_step {
                OperatorStep::Command(command) => self.run(command, restores, &mut output),
                OperatorStep::Prompt(text) => self.ask(text),
            };
            if let Err(failure) = &done {
                self.say(format!("it {failure}. {output}"));
            }
            operator_steps.push(OperatorStepRecord {
                began_ns,
                ended_ns: self.now_ns(),
                failure: done.err(),
                output,
            });
        }
        ActionRecord { event: self.action.number, operator_steps }
    }

    fn is_ending(&self) -> bool {
        self.stage.interrupt.load(Relaxed) || self.called_off.load(Relaxed)
    }

    fn now_ns(&self) -> u64 {
        if self.stage.is_simulated { 0 } else { self.origin.elapsed().as_nanos() as u64 }
    }

    fn say(&self, text: String) {
        self.stage.journal_sender.send(Message::Notice(format!(
            "  {}: {}",
            self.action.name,
            text.trim_end()
        )));
    }

    fn ask(&self, text: &str) -> Result<(), String> {
        // A key that was pressed hours ago is no answer.
        while io::stdin().is_terminal() && ANSWERS.recv_timeout(POLL).is_ok() {}
        self.say(format!("NOW: {text}\n  Press Enter when that is done."));
        let deadline = Instant::now() + self.action.timeout;
        while !self.is_ending() && Instant::now() < deadline {
            match ANSWERS.recv_timeout(POLL) {
                Ok(()) => return Ok(()),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        Err("was not answered".to_owned())
    }

    fn run(&self, command: &str, restores: bool, output: &mut String) -> Result<(), String> {
        self.say(if restores { "restoring" } else { "running its command" }.to_owned());
        let cannot = |error: io::Error| format!("could not be run: {error}");
        // A pipe would stay open in whatever the command leaves running.
        let log =
            File::from(memfd_create("event", MemfdFlags::CLOEXEC).map_err(|e| cannot(e.into()))?);
        let mut shell = Command::new("sh");
        shell.arg("-c").arg(command).stdin(Stdio::null()).process_group(0);
        shell.stdout(log.try_clone().map_err(cannot)?).stderr(log.try_clone().map_err(cannot)?);
        shell.env("DRIVELAB_EVENT", &self.action.name).env("DRIVELAB_EVENT_KIND", self.action.kind);
        shell.env("DRIVELAB_LUNS", self.stage.luns.join("\n"));
        shell.envs((1..).zip(&self.stage.luns).map(|(n, lun)| (format!("DRIVELAB_LUN_{n}"), lun)));
        let mut child = shell.spawn().map_err(cannot)?;
        let (deadline, mut stopped) =
            (Instant::now() + self.action.timeout, None::<(Instant, &str)>);
        let status = loop {
            if let Some(status) = child.try_wait().map_err(cannot)? {
                break status;
            }
            let is_late = Instant::now() > deadline;
            if stopped.is_none() && (is_late || (self.is_ending() && !restores)) {
                let why = if is_late { "outlasted s4.event_timeout" } else { "was cut short" };
                stopped = Some((Instant::now(), why));
                let _ = kill_process_group(Pid::from_child(&child), Signal::TERM);
            } else if stopped.is_some_and(|(since, _)| since.elapsed() > GRACE) {
                let _ = kill_process_group(Pid::from_child(&child), Signal::KILL);
            }
            thread::sleep(POLL);
        };
        *output = tail(&log).unwrap_or_default();
        match stopped {
            Some((_, why)) => Err(why.to_owned()),
            None if status.success() => Ok(()),
            None => Err(format!("ended with {status}")),
        }
    }
}

fn tail(log: &File) -> io::Result<String> {
    let length_bytes = log.metadata()?.len();
    let mut bytes = vec![0; length_bytes.min(OUTPUT_BYTES_MAX) as usize];
    log.read_exact_at(&mut bytes, length_bytes.saturating_sub(OUTPUT_BYTES_MAX))?;
    Ok(String::from_utf8_lossy(&bytes).trim().to_owned())
}
