//! The SG_IO ioctl on a block device.
#![allow(unsafe_code, reason = "SG_IO is an ioctl that takes pointers")]

use std::ffi::c_void;
use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::channel::{Data, Reply, Request, Transport};

const SG_IO: libc::Ioctl = 0x2285;
const TRANSFER_NONE: i32 = -1;
const TRANSFER_TO_DEVICE: i32 = -2;
const TRANSFER_FROM_DEVICE: i32 = -3;
const SENSE_BYTES_MAX: u8 = 96;

/// `struct sg_io_hdr` of `<scsi/sg.h>`.
#[repr(C)]
#[derive(Default)]
struct Header {
    interface_id: i32,
    direction: i32,
    cdb_bytes: u8,
    sense_bytes_max: u8,
    iovec_count: u16,
    data_bytes: u32,
    data: *mut c_void,
    cdb: *const u8,
    sense: *mut u8,
    timeout_ms: u32,
    flags: u32,
    pack_id: i32,
    user_pointer: *mut c_void,
    status: u8,
    masked_status: u8,
    message_status: u8,
    sense_bytes: u8,
    host_status: u16,
    driver_status: u16,
    residue_bytes: i32,
    duration_ms: u32,
    info: u32,
}

#[cfg(target_pointer_width = "64")]
const _: () = assert!(size_of::<Header>() == 88 && std::mem::offset_of!(Header, status) == 64);

pub(super) struct SgIo {
    file: Arc<File>,
    disk: PathBuf,
    opened: Instant,
}

impl SgIo {
    /// `disk` is the whole disk's folder in sysfs.
    pub(super) fn new(file: Arc<File>, disk: &Path) -> Self {
        Self { file, disk: disk.to_owned(), opened: Instant::now() }
    }
}

impl Transport for SgIo {
    fn execute(&mut self, request: &Request) -> io::Result<Reply> {
        let (direction, mut data) = match &request.data {
            Data::None => (TRANSFER_NONE, Vec::new()),
            Data::In(bytes) => (TRANSFER_FROM_DEVICE, vec![0; usize::from(*bytes)]),
            Data::Out(bytes) => (TRANSFER_TO_DEVICE, bytes.clone()),
        };
        let mut sense = vec![0; usize::from(SENSE_BYTES_MAX)];
        let mut header = Header {
            interface_id: i32::from(b'S'),
            direction,
            cdb_bytes: request.cdb.len() as u8,
            sense_bytes_max: SENSE_BYTES_MAX,
            data_bytes: data.len() as u32,
            data: data.as_mut_ptr().cast(),
            cdb: request.cdb.as_ptr(),
            sense: sense.as_mut_ptr(),
            // The kernel reads it as signed: 24 days at most.
            timeout_ms: request.timeout.as_millis().min(i32::MAX as u128) as u32,
            ..Header::default()
        };
        // SAFETY: each pointer in the header leads to a live buffer of at least the length given
        // beside it, and on a block device the call returns only once the command has ended.
        if unsafe { libc::ioctl(self.file.as_raw_fd(), SG_IO, &raw mut header) } < 0 {
            return Err(io::Error::last_os_error());
        }
        sense.truncate(usize::from(header.sense_bytes));
        let residue_bytes = usize::try_from(header.residue_bytes).unwrap_or(0);
        data.truncate(data.len().saturating_sub(residue_bytes));
        Ok(Reply { status: header.status, host_status: header.host_status, sense, data })
    }

    fn now(&self) -> Duration {
        self.opened.elapsed()
    }

    fn pause(&mut self, duration: Duration) {
        std::thread::sleep(duration);
    }

    /// A rescan only reads the drive. Writing `cache_type` would save the setting on it.
    fn announce_write_cache(&mut self, enabled: bool) -> io::Result<()> {
        let belief = fs::read_to_string(self.disk.join("queue/write_cache"))?;
        if (belief.trim() == "write back") == enabled {
            return Ok(());
        }
        fs::write(self.disk.join("device/rescan"), "1")
    }
}
