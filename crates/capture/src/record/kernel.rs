//! The kernel's block tracer for one device: its ioctls (linux/blktrace_api.h) and its files.
#![allow(unsafe_code, reason = "ioctls, and the system calls for a private mount")]

use std::ffi::CStr;
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::path::Path;

use rustix::fs::{Mode, OFlags, openat};
use rustix::io::Errno;
use rustix::ioctl::{NoArg, Opcode, Updater, ioctl, opcode};

use crate::Error;

const SETUP: Opcode = opcode::read_write::<Setup>(0x12, 115);
const START: Opcode = opcode::none(0x12, 116);
const STOP: Opcode = opcode::none(0x12, 117);
const TEAR_DOWN: Opcode = opcode::none(0x12, 118);
/// Every category of event but the driver's own data.
const CATEGORIES: u16 = !(1 << 14);
const SUB_BUFFERS: u32 = 8;
const AS_ROOT: &str =
    "run as root, on a kernel with CONFIG_BLK_DEV_IO_TRACE and debugfs, and not in lockdown";

/// `struct blk_user_trace_setup`
#[repr(C)]
#[derive(Default)]
struct Setup {
    name: [u8; 32],
    categories: u16,
    sub_buffer_bytes: u32,
    sub_buffers: u32,
    start_sector: u64,
    end_sector: u64,
    pid: u32,
}

#[cfg(target_pointer_width = "64")]
const _: () = assert!(size_of::<Setup>() == 72 && std::mem::offset_of!(Setup, start_sector) == 48);

/// A trace that is set up. Dropping it takes it down.
pub(super) struct Tracer {
    device: File,
    debugfs: OwnedFd,
    /// The trace's folder within debugfs.
    folder: String,
}

impl Tracer {
    /// `device` is open for reading only.
    pub fn set_up(
        device: File,
        path: &Path,
        buffer_bytes: u32,
        takes_over: bool,
    ) -> Result<Self, Error> {
        let failure = |action: &str, cause: Errno, fix| Error::System {
            action: format!("{action} {}", path.display()),
            cause: cause.into(),
            fix,
        };
        let debugfs =
            debugfs().map_err(|cause| failure("reach debugfs to trace", cause, AS_ROOT))?;
        if takes_over {
            take_down(&device);
        }
        let mut setup = Setup {
            categories: CATEGORIES,
            sub_buffer_bytes: buffer_bytes / SUB_BUFFERS,
            sub_buffers: SUB_BUFFERS,
            ..Setup::default()
        };
        // SAFETY: the ioctl reads and writes one `blk_user_trace_setup`, which `Setup` mirrors.
        unsafe { ioctl(&device, Updater::<SETUP, Setup>::new(&mut setup)) }.map_err(|cause| {
            let fix = match cause {
                Errno::BUSY => {
                    "something else traces it, or a killed recording left its trace on; stop that, or \
                     give --take-over"
                }
                Errno::NOMEM | Errno::IO => "give a smaller --buffer",
                _ => AS_ROOT,
            };
            failure("trace", cause, fix)
        })?;
        let name = CStr::from_bytes_until_nul(&setup.name).unwrap_or_default().to_string_lossy();
        Ok(Self { device, debugfs, folder: format!("block/{name}") })
    }

    pub fn start(&self) -> io::Result<()> {
        Ok(command::<START>(&self.device)?)
    }

    pub fn stop(&self) -> io::Result<()> {
        Ok(command::<STOP>(&self.device)?)
    }

    /// The file of events of each CPU that has one.
    pub fn cpu_files(&self) -> io::Result<Vec<(usize, File)>> {
        let mut files = Vec::new();
        for entry in rustix::fs::Dir::new(self.open("")?)? {
            let name = entry?.file_name().to_string_lossy().into_owned();
            if let Some(cpu) = name.strip_prefix("trace").and_then(|number| number.parse().ok()) {
                files.push((cpu, self.open(&name)?));
            }
        }
        if files.is_empty() { Err(io::ErrorKind::NotFound.into()) } else { Ok(files) }
    }

    /// The events that found a buffer full.
    pub fn lost_events(&self) -> io::Result<u64> {
        let mut text = String::new();
        self.open("dropped")?.read_to_string(&mut text)?;
        text.trim().parse().map_err(io::Error::other)
    }

    fn open(&self, name: &str) -> io::Result<File> {
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        Ok(openat(&self.debugfs, format!("{}/{name}", self.folder), flags, Mode::empty())?.into())
    }
}

impl Drop for Tracer {
    fn drop(&mut self) {
        take_down(&self.device);
    }
}

fn take_down(device: &File) {
    // Each fails only if there is nothing left for it to do.
    let _ = command::<STOP>(device);
    let _ = command::<TEAR_DOWN>(device);
}

fn command<const OPCODE: Opcode>(device: &File) -> Result<(), Errno> {
    // SAFETY: the start, stop and tear-down ioctls take no argument.
    unsafe { ioctl(device, NoArg::<OPCODE>::new()) }
}

/// The system's debugfs, or else a mount of it that no other process sees and that ends with this one.
fn debugfs() -> Result<OwnedFd, Errno> {
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::CLOEXEC;
    if Path::new("/sys/kernel/debug/block").is_dir() {
        return rustix::fs::open("/sys/kernel/debug", flags, Mode::empty());
    }
    const CLOSE_ON_EXEC: libc::c_long = 1;
    const CREATE: libc::c_long = 6;
    const NONE: libc::c_long = 0;
    let checked = |result: libc::c_long| match result {
        ..0 => Err(Errno::from_io_error(&io::Error::last_os_error()).unwrap_or(Errno::IO)),
        _ => Ok(result as i32),
    };
    // SAFETY: fsopen reads a C string, and the other two take no memory. Each descriptor is new, and
    // gets one owner.
    unsafe {
        let opened = libc::syscall(libc::SYS_fsopen, c"debugfs".as_ptr(), CLOSE_ON_EXEC);
        let owner = OwnedFd::from_raw_fd(checked(opened)?);
        let context = libc::c_long::from(owner.as_raw_fd());
        checked(libc::syscall(libc::SYS_fsconfig, context, CREATE, NONE, NONE, NONE))?;
        let mounted = libc::syscall(libc::SYS_fsmount, context, CLOSE_ON_EXEC, NONE);
        Ok(OwnedFd::from_raw_fd(checked(mounted)?))
    }
}
