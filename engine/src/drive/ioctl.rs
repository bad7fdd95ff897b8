//! The block layer's ioctls.
#![allow(unsafe_code, reason = "ioctls")]

use std::fs::File;

use rustix::io::Errno;
use rustix::ioctl::{Opcode, Setter, ioctl, opcode};

/// Discards a range of a block device.
pub(super) fn discard(device: &File, offset_bytes: u64, length_bytes: u64) -> Result<(), Errno> {
    const BLKDISCARD: Opcode = opcode::none(0x12, 119);
    // SAFETY: BLKDISCARD reads two u64 through its pointer, and writes nothing.
    unsafe { ioctl(device, Setter::<BLKDISCARD, [u64; 2]>::new([offset_bytes, length_bytes])) }
}
