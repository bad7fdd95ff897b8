//! Serves the model to other processes over vfio-user, one client at a time.

mod requests;

use std::{
    fs, io,
    os::{fd::OwnedFd, unix::fs::FileTypeExt},
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use drivelab_hugepages::Region;
use requests::Function;
use rustix::{event::PollFlags, io::Errno, net::SocketFlags};

use super::{Model, memory::DoorbellPage};
use crate::{
    Error, Result,
    vfio_user::protocol::{self, Breakdown, ERROR, Header, PATIENCE, REPLY, TYPE_MASK, command},
};

const NO_REPLY: u32 = 1 << 4;
/// How often a server without a client looks whether it is to stop.
const IDLE_PERIOD: Duration = Duration::from_millis(50);
/// How often admin commands are looked for while there is no IO queue to poll for.
const ADMIN_PERIOD: Duration = Duration::from_micros(100);

/// What a server has to tell.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ServerEvent {
    /// A client has connected.
    Connected,
    /// Another was turned away meanwhile.
    TurnedAway,
    /// The client broke this rule of NVMe. Each is told once for a client.
    Violation(String),
    /// The client has gone, or was dropped for this reason. The controller is reset, and keeps its
    /// data.
    Disconnected(Option<String>),
}

/// A listening socket, which is removed when this is dropped.
pub struct Server {
    listener: OwnedFd,
    path: PathBuf,
    model: Model,
}

impl Server {
    /// Listens at `path`. Only a socket that nothing listens on is replaced.
    pub fn bind(path: &Path, model: Model) -> Result<Self> {
        let refuse = |problem: String, fix: &str| Error::Setup { problem, fix: fix.to_owned() };
        if let Ok(found) = path.symlink_metadata() {
            let probe = || protocol::socket_at(path, |it, at| rustix::net::connect(it, at));
            let is_stale = found.file_type().is_socket()
                && probe().is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused);
            if !is_stale || fs::remove_file(path).is_err() {
                let is_socket = found.file_type().is_socket();
                let what =
                    if is_socket { "is another server's" } else { "exists, and is no socket" };
                return Err(refuse(format!("{} {what}", path.display()), "choose another name"));
            }
        }
        let listener = protocol::socket_at(path, |socket, address| {
            rustix::net::bind(socket, address).and_then(|()| rustix::net::listen(socket, 8))
        });
        let listener = listener.map_err(|cause| {
            let problem = format!("cannot listen on {}: {cause}", path.display());
            refuse(problem, "choose a place in a folder that you may write to")
        })?;
        Ok(Self { listener, path: path.to_owned(), model })
    }

    /// Serves until `stop` is set. While a client has IO queues, this keeps one core busy.
    pub fn run(&self, stop: &AtomicBool, mut tell: impl FnMut(ServerEvent)) -> Result<()> {
        while !stop.load(Relaxed) {
            if protocol::is_ready(&self.listener, PollFlags::IN, IDLE_PERIOD)
                && let Some(client) = self.accept()
            {
                // Each client has doorbells of its own, which no earlier one can still ring.
                let registers =
                    Arc::new(Region::shared_by_page(self.model.machine().config.register_bytes)?);
                self.model.machine().doorbell_page = Some(DoorbellPage(Arc::clone(&registers)));
                tell(ServerEvent::Connected);
                let ended =
                    self.serve(&client, Function::new(&self.model, registers), stop, &mut tell);
                self.model.machine().close();
                let cause = ended.err().filter(|cause| !matches!(cause, Breakdown::Closed));
                tell(ServerEvent::Disconnected(cause.map(|cause| format!("it {cause}"))));
            }
        }
        Ok(())
    }

    fn accept(&self) -> Option<OwnedFd> {
        rustix::net::accept_with(&self.listener, SocketFlags::NONBLOCK | SocketFlags::CLOEXEC).ok()
    }

    fn serve(
        &self,
        client: &OwnedFd,
        mut function: Function<'_>,
        stop: &AtomicBool,
        tell: &mut impl FnMut(ServerEvent),
    ) -> Result<(), Breakdown> {
        let (mut told, mut next_look) = (Vec::new(), Instant::now());
        while !stop.load(Relaxed) {
            let mut machine = self.model.machine();
            machine.poll(0);
            let has_io_queues = machine.queues.pairs.len() > 1;
            let violations = std::mem::take(&mut machine.violations);
            drop(machine);
            for rule in violations {
                if told.len() < 100 && !told.contains(&rule) {
                    told.push(rule.clone());
                    tell(ServerEvent::Violation(rule));
                }
            }
            // A system call in every turn would be most of the latency of a quick drive.
            if has_io_queues && Instant::now() < next_look {
                continue;
            }
            let is_knocking = protocol::is_ready(&self.listener, PollFlags::IN, Duration::ZERO);
            let pause = if has_io_queues { Duration::ZERO } else { ADMIN_PERIOD };
            if protocol::is_ready(client, PollFlags::IN, pause) {
                answer(client, &mut function)?;
            } else if is_knocking {
                // Only now is it sure that this is not the same client, come back after hanging up.
                self.accept().inspect(turn_away);
                tell(ServerEvent::TurnedAway);
            } else {
                // On a machine with few cores, the client may be waiting for this one.
                std::thread::yield_now();
                next_look = Instant::now() + Duration::from_micros(20);
            }
        }
        Ok(())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // A socket that is left behind is replaced by the next server.
        let _ = fs::remove_file(&self.path);
    }
}

fn answer(client: &OwnedFd, function: &mut Function<'_>) -> Result<(), Breakdown> {
    let request = protocol::receive(client, Instant::now() + PATIENCE)?;
    let asked = request.header;
    if asked.flags & TYPE_MASK != 0 {
        return Err(Breakdown::Nonsense("it sent a reply to nothing".to_owned()));
    }
    match function.carry_out(&request) {
        _ if asked.flags & NO_REPLY != 0 => Ok(()),
        Ok((payload, file)) => {
            protocol::send(client, Header { flags: REPLY, errno: 0, ..asked }, &payload, file)
        }
        Err(errno) => protocol::send(client, refusal(asked, errno), &[], None),
    }
}

/// Refuses the first request, if that comes soon enough not to hold up the client being served.
fn turn_away(newcomer: &OwnedFd) {
    let request = protocol::receive(newcomer, Instant::now() + Duration::from_millis(1));
    let usual = Header { id: 1, command: command::VERSION, ..Header::default() };
    let asked = request.map_or(usual, |request| request.header);
    // It is dropped whether or not it hears why.
    let _ = protocol::send(newcomer, refusal(asked, Errno::BUSY), &[], None);
}

fn refusal(asked: Header, errno: Errno) -> Header {
    Header { flags: REPLY | ERROR, errno: errno.raw_os_error().cast_unsigned(), ..asked }
}
