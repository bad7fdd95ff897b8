//! vfio-user's messages, and a socket that carries them with a deadline on every wait.

use std::{
    fs::File,
    io::{self, IoSlice, IoSliceMut},
    mem::MaybeUninit,
    os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd},
    path::Path,
    time::{Duration, Instant},
};

use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    fs::{Mode, OFlags},
    io::Errno,
    net::{
        AddressFamily, RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
        SendAncillaryMessage, SendFlags, SocketAddrUnix, SocketFlags, SocketType, recvmsg, sendmsg,
    },
};

use crate::spec::Fields;

pub(crate) mod command {
    pub(crate) const VERSION: u16 = 1;
    pub(crate) const DMA_MAP: u16 = 2;
    pub(crate) const DMA_UNMAP: u16 = 3;
    pub(crate) const DEVICE_INFO: u16 = 4;
    pub(crate) const REGION_INFO: u16 = 5;
    pub(crate) const REGION_READ: u16 = 9;
    pub(crate) const REGION_WRITE: u16 = 10;
    pub(crate) const RESET: u16 = 13;
}

/// Flags of a message. The low four bits are its type, and 0 is a command.
pub(crate) const TYPE_MASK: u32 = 0xf;
pub(crate) const REPLY: u32 = 1;
pub(crate) const ERROR: u32 = 1 << 5;

pub(crate) const BAR0: u32 = 0;
pub(crate) const CONFIG_SPACE: u32 = 7;
pub(crate) const DEVICE_IS_PCI: u32 = 1 << 1;
pub(crate) const READ_WRITE: u32 = 0b11;
pub(crate) const REGION_MMAP: u32 = 1 << 2;
pub(crate) const REGION_HAS_CAPABILITIES: u32 = 1 << 3;
pub(crate) const SPARSE_MMAP: u16 = 1;
pub(crate) const REGION_INFO_BYTES: usize = 32;
/// The offset, region and count that open a region read or write.
pub(crate) const ACCESS_BYTES: usize = 16;

/// Version 0.1, and what both of our ends can take.
pub(crate) const VERSION_PAYLOAD: &[u8] =
    b"\0\0\x01\0{\"capabilities\":{\"max_msg_fds\":8,\"max_data_xfer_size\":65536}}\0";

/// How long the other side may take over one message. It answers from memory.
pub(crate) const PATIENCE: Duration = Duration::from_secs(10);

const HEADER_BYTES: usize = 16;
const PAYLOAD_BYTES_MAX: usize = 128 << 10;
const FILES_MAX: usize = 8;

/// Little-endian fields, one after another.
macro_rules! fields {
    ($($value:expr),* $(,)?) => { [$(&$value.to_le_bytes()[..]),*].concat() };
}
pub(crate) use fields;

#[derive(Clone, Copy, Default)]
pub(crate) struct Header {
    pub(crate) id: u16,
    pub(crate) command: u16,
    pub(crate) flags: u32,
    pub(crate) errno: u32,
}

pub(crate) struct Message {
    pub(crate) header: Header,
    pub(crate) payload: Vec<u8>,
    pub(crate) files: Vec<File>,
}

/// Why a connection is of no more use. Each text follows the other side's name.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Breakdown {
    #[error("has closed the connection")]
    Closed,
    #[error("has not answered for {} s", PATIENCE.as_secs())]
    Silent,
    #[error("cannot be reached ({0})")]
    System(io::Error),
    #[error("does not keep to the protocol: {0}")]
    Nonsense(String),
}

impl From<Errno> for Breakdown {
    fn from(errno: Errno) -> Self {
        match errno {
            Errno::PIPE | Errno::CONNRESET => Self::Closed,
            other => Self::System(other.into()),
        }
    }
}

/// A socket that never blocks, after `act` has connected or bound it to `path`.
pub(crate) fn socket_at(
    path: &Path,
    act: impl FnOnce(&OwnedFd, &SocketAddrUnix) -> rustix::io::Result<()>,
) -> io::Result<OwnedFd> {
    let flags = SocketFlags::NONBLOCK | SocketFlags::CLOEXEC;
    let socket = rustix::net::socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None)?;
    match (SocketAddrUnix::new(path), path.parent().zip(path.file_name())) {
        // An address holds only 108 bytes, so a deep folder is reached through a descriptor.
        (Err(Errno::NAMETOOLONG), Some((folder, name))) => {
            let folder = rustix::fs::open(folder, OFlags::PATH | OFlags::CLOEXEC, Mode::empty())?;
            let short = Path::new("/proc/self/fd").join(folder.as_raw_fd().to_string()).join(name);
            act(&socket, &SocketAddrUnix::new(short)?)?;
        }
        (address, _) => act(&socket, &address?)?,
    }
    Ok(socket)
}

/// Whether `socket` shows one of `events`, or its end, within `timeout`.
pub(crate) fn is_ready(socket: impl AsFd, events: PollFlags, timeout: Duration) -> bool {
    let timeout = Timespec::try_from(timeout).unwrap_or_default();
    poll(&mut [PollFd::new(&socket, events)], Some(&timeout)).is_ok_and(|ready| ready > 0)
}

fn wait(socket: &OwnedFd, events: PollFlags, deadline: Instant) -> Result<(), Breakdown> {
    loop {
        // The last look comes after the deadline, so that a pause of this process is no timeout.
        let left = deadline.saturating_duration_since(Instant::now());
        if is_ready(socket, events, left) {
            return Ok(());
        }
        if left.is_zero() {
            return Err(Breakdown::Silent);
        }
    }
}

/// Sends in one write where it can: SPDK's client takes a message no other way.
pub(crate) fn send(
    socket: &OwnedFd,
    Header { id, command, flags, errno }: Header,
    payload: &[u8],
    mut file: Option<BorrowedFd<'_>>,
) -> Result<(), Breakdown> {
    let mut message = fields![id, command, (HEADER_BYTES + payload.len()) as u32, flags, errno];
    message.extend(payload);
    let (mut rest, deadline) = (&message[..], Instant::now() + PATIENCE);
    while !rest.is_empty() {
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
        let mut control = SendAncillaryBuffer::new(&mut space);
        if file.is_some() {
            control.push(SendAncillaryMessage::ScmRights(file.as_slice()));
        }
        match sendmsg(socket, &[IoSlice::new(rest)], &mut control, SendFlags::NOSIGNAL) {
            Ok(sent_bytes) => (rest, file) = (&rest[sent_bytes..], None),
            Err(Errno::AGAIN | Errno::INTR) => wait(socket, PollFlags::OUT, deadline)?,
            Err(errno) => return Err(errno.into()),
        }
    }
    Ok(())
}

pub(crate) fn receive(socket: &OwnedFd, deadline: Instant) -> Result<Message, Breakdown> {
    let (mut bytes, mut files) = ([0; HEADER_BYTES], Vec::new());
    fill(socket, &mut bytes, &mut files, deadline)?;
    let (id, command) = (bytes.u16_at(0), bytes.u16_at(2));
    let header = Header { id, command, flags: bytes.u32_at(8), errno: bytes.u32_at(12) };
    let size = bytes.u32_at(4) as usize;
    let payload_bytes = (size.checked_sub(HEADER_BYTES).filter(|&rest| rest <= PAYLOAD_BYTES_MAX))
        .ok_or_else(|| Breakdown::Nonsense(format!("a message claims to have {size} bytes")))?;
    let mut payload = vec![0; payload_bytes];
    fill(socket, &mut payload, &mut files, deadline)?;
    Ok(Message { header, payload, files })
}

fn fill(
    socket: &OwnedFd,
    mut rest: &mut [u8],
    files: &mut Vec<File>,
    deadline: Instant,
) -> Result<(), Breakdown> {
    while !rest.is_empty() {
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(FILES_MAX))];
        let mut control = RecvAncillaryBuffer::new(&mut space);
        match recvmsg(socket, &mut [IoSliceMut::new(rest)], &mut control, RecvFlags::CMSG_CLOEXEC) {
            Ok(received) if received.bytes == 0 => return Err(Breakdown::Closed),
            Ok(received) => rest = &mut rest[received.bytes..],
            Err(Errno::AGAIN | Errno::INTR) => wait(socket, PollFlags::IN, deadline)?,
            Err(errno) => return Err(errno.into()),
        }
        for message in control.drain() {
            if let RecvAncillaryMessage::ScmRights(received) = message {
                files.extend(received.map(File::from));
                files.truncate(FILES_MAX);
            }
        }
    }
    Ok(())
}
