//! The client's side of the socket: one request at a time, until the first breakdown.

use std::{
    io,
    os::fd::{BorrowedFd, OwnedFd},
    path::Path,
    sync::{Mutex, OnceLock},
    time::{Duration, Instant},
};

use rustix::{event::PollFlags, io::Errno, net::Shutdown};

use super::protocol::{
    self, ACCESS_BYTES, Breakdown, ERROR, Header, Message, PATIENCE, REPLY, TYPE_MASK, command,
    fields,
};
use crate::{Error, Result, dma::lock, spec::Fields};

pub(super) struct Connection {
    socket: OwnedFd,
    exchange: Mutex<Exchange>,
    /// What the server did that ended the connection.
    ending: OnceLock<String>,
}

#[derive(Default)]
struct Exchange {
    /// The last request.
    asked: Header,
    /// When its reply is due, while that has not come.
    deadline: Option<Instant>,
}

impl Connection {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let socket =
            protocol::socket_at(path, |socket, address| rustix::net::connect(socket, address));
        let socket = socket.map_err(|cause| Error::Server(why_unreachable(path, &cause)))?;
        let connection = Self { socket, exchange: Mutex::default(), ending: OnceLock::new() };
        let version = protocol::VERSION_PAYLOAD;
        let reply = connection.request("a new client", command::VERSION, version, None, 4);
        let reply = reply.map_err(|error| match error {
            Error::Server(what) => Error::Server(format!(
                "{what}; check that it speaks vfio-user, and that no other client is using it"
            )),
            other => other,
        })?;
        match reply.payload.u16_at(0) {
            0 => Ok(connection),
            major => Err(Error::Server(format!("speaks version {major} of the protocol, not 0"))),
        }
    }

    /// Gives a reply of at least `reply_bytes`. A refusal of `what` leaves the connection open.
    pub(super) fn request(
        &self,
        what: &str,
        command: u16,
        payload: &[u8],
        file: Option<BorrowedFd<'_>>,
        reply_bytes: usize,
    ) -> Result<Message> {
        let mut exchange = lock(&self.exchange);
        if exchange.deadline.is_some() {
            self.collect(&mut exchange)?;
        }
        self.send(&mut exchange, command, payload, file)?;
        let reply = self.collect(&mut exchange)?;
        self.check(what, reply, reply_bytes)
    }

    pub(super) fn read<const N: usize>(&self, region: u32, offset: u64) -> Result<[u8; N]> {
        let what = format!("a read at {offset:#x} of region {region}");
        let access = fields![offset, region, N as u32];
        let reply = self.request(&what, command::REGION_READ, &access, None, ACCESS_BYTES + N)?;
        Ok(reply.payload.bytes_at(ACCESS_BYTES))
    }

    pub(super) fn write(&self, region: u32, offset: u64, data: &[u8]) -> Result<()> {
        let what = format!("a write at {offset:#x} of region {region}");
        let access = [&fields![offset, region, data.len() as u32], data].concat();
        self.request(&what, command::REGION_WRITE, &access, None, 0).map(drop)
    }

    /// Asks for a dword in one call, and gives it in a later one. Only one place may be read so.
    pub(super) fn read_without_waiting(&self, region: u32, offset: u64) -> Result<Option<u32>> {
        let Ok(mut exchange) = self.exchange.try_lock() else { return Ok(None) };
        let Some(deadline) = exchange.deadline else {
            let access = fields![offset, region, 4u32];
            return self.send(&mut exchange, command::REGION_READ, &access, None).map(|()| None);
        };
        let has_answered = protocol::is_ready(&self.socket, PollFlags::IN, Duration::ZERO);
        if !has_answered && Instant::now() < deadline {
            return Ok(None);
        }
        let reply = self.collect(&mut exchange)?;
        let reply = self.check("a read of the status", reply, ACCESS_BYTES + 4)?;
        Ok(Some(reply.payload.u32_at(ACCESS_BYTES)))
    }

    /// Why the server cannot be used any more, if it cannot. It does not wait.
    pub(super) fn ending(&self) -> Option<Error> {
        if protocol::is_ready(&self.socket, PollFlags::RDHUP, Duration::ZERO) {
            self.ending.get_or_init(|| Breakdown::Closed.to_string());
        }
        self.ending.get().cloned().map(Error::Server)
    }

    /// Hangs up, which tells the server to let go of our memory. The first cause stands.
    pub(super) fn end(&self, cause: impl ToString) -> Error {
        let cause = self.ending.get_or_init(|| cause.to_string());
        // It fails only if the server has hung up first.
        let _ = rustix::net::shutdown(&self.socket, Shutdown::Both);
        Error::Server(cause.clone())
    }

    fn send(
        &self,
        exchange: &mut Exchange,
        command: u16,
        payload: &[u8],
        file: Option<BorrowedFd<'_>>,
    ) -> Result<()> {
        let asked = Header { id: exchange.asked.id.wrapping_add(1), command, ..Header::default() };
        match protocol::send(&self.socket, asked, payload, file) {
            // A server may turn a new client away unasked, and its reason is still to be read.
            Err(Breakdown::Closed) if command == command::VERSION => {}
            sent => sent.map_err(|cause| self.end(cause))?,
        }
        *exchange = Exchange { asked, deadline: Some(Instant::now() + PATIENCE) };
        Ok(())
    }

    fn collect(&self, exchange: &mut Exchange) -> Result<Message> {
        let deadline = exchange.deadline.take().unwrap_or_else(Instant::now);
        let reply = protocol::receive(&self.socket, deadline).map_err(|cause| self.end(cause))?;
        let (Header { id, command, flags, .. }, asked) = (reply.header, exchange.asked);
        let fault = if flags & TYPE_MASK != REPLY {
            format!(
                "it sent command {command}, and this client offers its memory only to be mapped"
            )
        } else if (id, command) != (asked.id, asked.command) {
            format!("it answered request {id}, command {command}, which was not asked")
        } else {
            return Ok(reply);
        };
        Err(self.end(Breakdown::Nonsense(fault)))
    }

    fn check(&self, what: &str, reply: Message, least_bytes: usize) -> Result<Message> {
        if reply.header.flags & ERROR != 0 {
            let cause = io::Error::from_raw_os_error(reply.header.errno.cast_signed());
            return Err(Error::Server(format!("refused {what}: {cause}")));
        }
        if reply.payload.len() < least_bytes {
            let bytes = reply.payload.len();
            let fault = format!("its answer to {what} has {bytes} bytes, not {least_bytes}");
            return Err(self.end(Breakdown::Nonsense(fault)));
        }
        Ok(reply)
    }
}

fn why_unreachable(path: &Path, cause: &io::Error) -> String {
    use std::os::unix::fs::FileTypeExt;
    let is_socket = path.metadata().is_ok_and(|metadata| metadata.file_type().is_socket());
    match Errno::from_io_error(cause) {
        Some(Errno::NOENT) => "is not there: the socket does not exist; start the server first",
        Some(Errno::CONNREFUSED) if is_socket => {
            "is not running: nothing listens on its socket; start it again"
        }
        Some(Errno::CONNREFUSED) => "is not there: this is not a socket; name the server's socket",
        Some(Errno::AGAIN) => "takes no more clients; wait for the one that is using it",
        _ => return format!("cannot be reached ({cause})"),
    }
    .to_owned()
}
