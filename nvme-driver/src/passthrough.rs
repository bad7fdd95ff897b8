//! Admin commands for a drive that stays with the kernel's driver.

#![allow(unsafe_code, reason = "the kernel's NVMe ioctls")]

use std::{
    fs::File,
    io,
    os::fd::AsRawFd,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use crate::{Admin, Command, Error, Result, Status, admin::Data, spec::command::opcode};

const BLKFLSBUF: u32 = 0x1261;
const NVME_IOCTL_ID: u32 = 0x4e40;
const NVME_IOCTL_ADMIN_CMD: u32 = 0xc048_4e41;

/// `struct nvme_passthru_cmd` of `linux/nvme_ioctl.h`.
#[derive(Default)]
#[repr(C)]
struct KernelCommand {
    opcode: u8,
    flags: u8,
    reserved: u16,
    namespace: u32,
    dwords_2_3: [u32; 2],
    metadata: u64,
    address: u64,
    metadata_bytes: u32,
    data_bytes: u32,
    dwords: [u32; 6],
    timeout_ms: u32,
    result: u32,
}

const _: () = assert!(size_of::<KernelCommand>() == 72);

/// The kernel's admin pass-through, on a node such as `/dev/nvme0n1` or `/dev/nvme0`.
///
/// The kernel resets a controller whose command times out, and that includes a format.
#[derive(Debug)]
pub struct Passthrough {
    file: File,
    path: PathBuf,
}

impl Passthrough {
    /// Opens the node for reading, which is all that the ioctls need.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref().to_owned();
        match File::open(&path) {
            Ok(file) => Ok(Self { file, path }),
            Err(cause) => Err(explain(&path, "open", cause)),
        }
    }

    /// The id of the node's namespace. The number in its name need not be that.
    pub fn namespace_id(&self) -> Result<u32> {
        // SAFETY: this ioctl takes no argument.
        let id = unsafe { libc::ioctl(self.file.as_raw_fd(), NVME_IOCTL_ID as _, 0) };
        u32::try_from(id).map_err(|_| {
            explain(&self.path, "ask for the namespace of", io::Error::last_os_error())
        })
    }

    /// Writes back and forgets what the page cache holds of the namespace, so that old data neither
    /// shows after an erase nor is written after it. A controller's node has no cache, and refuses.
    fn drop_page_cache(&self) {
        // SAFETY: this ioctl takes no argument.
        unsafe { libc::ioctl(self.file.as_raw_fd(), BLKFLSBUF as _, 0) };
    }
}

impl Admin for Passthrough {
    fn execute(&mut self, command: Command, data: Data<'_>, timeout: Duration) -> Result<u32> {
        command.check_data(&data)?;
        let (address, data_bytes) = match data {
            Data::None => (0, 0),
            Data::FromDrive(bytes) => (bytes.as_mut_ptr() as u64, bytes.len()),
            Data::ToDrive(bytes) => (bytes.as_ptr() as u64, bytes.len()),
        };
        let mut request = KernelCommand {
            opcode: command.opcode,
            namespace: command.namespace,
            address,
            data_bytes: data_bytes.try_into().map_err(|_| Error::Request("too much data"))?,
            dwords: command.dwords,
            // The kernel takes 0 for its default, and the top bit for "for ever".
            timeout_ms: timeout.as_millis().clamp(1, i32::MAX as u128) as u32,
            ..KernelCommand::default()
        };
        if matches!(command.opcode, opcode::FORMAT | opcode::SANITIZE) {
            self.drop_page_cache();
        }
        let start = Instant::now();
        // SAFETY: the request has the kernel's layout, and its buffer is borrowed for the call.
        // Only this crate builds commands, and the buffer has the size and direction that it needs.
        let code = unsafe {
            libc::ioctl(self.file.as_raw_fd(), NVME_IOCTL_ADMIN_CMD as _, &raw mut request)
        };
        let (cause, name) = (io::Error::last_os_error(), command.name());
        let outcome = match code {
            0 => Ok(request.result),
            1.. => Err(Error::Command { command: name, status: Status::from_bits(code as u16) }),
            _ if cause.kind() == io::ErrorKind::Interrupted => Err(Error::Setup {
                problem: format!(
                    "the kernel cancelled {name} after {} s and reset the controller",
                    start.elapsed().as_secs()
                ),
                fix: "see the kernel log (dmesg), and power-cycle the drive if it recurs"
                    .to_owned(),
            }),
            _ => Err(explain(&self.path, &format!("send {name} to"), cause)),
        };
        command.log(&outcome, start.elapsed());
        outcome
    }

    fn flush(&mut self, namespace: u32) -> Result<()> {
        if self.namespace_id().ok() != Some(namespace) {
            return Ok(());
        }
        self.file.sync_all().map_err(|cause| explain(&self.path, "flush", cause))
    }
}

fn explain(path: &Path, action: &str, cause: io::Error) -> Error {
    let action = format!("{action} {}", path.display());
    let fix = match cause.raw_os_error() {
        Some(libc::EACCES | libc::EPERM) => "admin commands need root (CAP_SYS_ADMIN)",
        Some(libc::ENOTTY | libc::ENOENT) => "name an NVMe namespace, such as /dev/nvme0n1",
        Some(libc::ENODEV | libc::ENXIO) => "check that the drive is still there",
        _ => return Error::system(action, cause),
    };
    Error::Setup { problem: format!("cannot {action}: {cause}"), fix: fix.to_owned() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_is_no_drive_is_explained() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut node = Passthrough::open(file.path()).unwrap();
        let message = crate::admin::identify_controller(&mut node).unwrap_err().to_string();
        assert!(message.contains("Identify") && message.contains("name an NVMe"), "{message}");
        assert!(node.namespace_id().is_err());
    }

    /// Keeps the command that it is given.
    struct Capture(Command);

    impl Admin for Capture {
        fn execute(&mut self, command: Command, _: Data<'_>, _: Duration) -> Result<u32> {
            self.0 = command;
            Ok(0)
        }
    }

    #[test]
    fn a_captured_command_is_not_sent_with_less_data_than_it_transfers() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut node = Passthrough::open(file.path()).unwrap();
        let mut is_refused = |command, data: Data<'_>| {
            matches!(node.execute(command, data, Duration::ZERO), Err(Error::Request(_)))
        };
        let (mut identify, mut smart) = (Capture(Command::default()), Capture(Command::default()));
        crate::admin::identify_controller(&mut identify).unwrap();
        crate::admin::smart(&mut smart).unwrap();
        for (command, bytes) in [(identify.0, 4096), (smart.0, 512)] {
            assert!(is_refused(command, Data::None));
            assert!(is_refused(command, Data::ToDrive(&vec![0; bytes])));
            assert!(is_refused(command, Data::FromDrive(&mut vec![0; bytes - 1])));
            assert!(!is_refused(command, Data::FromDrive(&mut vec![0; bytes])));
        }
    }
}
