//! The NVMe specification as plain data: registers, commands, status codes, Identify and logs.

pub(crate) mod command;
mod identify;
mod logs;
mod namespace;
pub(crate) mod pci;
pub(crate) mod registers;
mod status;

pub use command::Command;
pub use identify::{ControllerInfo, PowerState, Version};
pub use logs::{OcpLog, SanitizeState, SanitizeStatus, SmartLog};
pub use namespace::{LbaFormat, Namespace};
pub use status::Status;

/// The memory page size that the driver sets in CC.MPS, whatever the host's.
pub(crate) const PAGE_BYTES: usize = 4096;

/// The namespace id that means all of them.
pub(crate) const ALL_NAMESPACES: u32 = u32::MAX;

/// Little-endian fields at byte offsets. Offsets are ours, never the device's.
pub(crate) trait Fields {
    fn bytes_at<const N: usize>(&self, offset: usize) -> [u8; N];

    fn u16_at(&self, offset: usize) -> u16 {
        u16::from_le_bytes(self.bytes_at(offset))
    }
    fn u32_at(&self, offset: usize) -> u32 {
        u32::from_le_bytes(self.bytes_at(offset))
    }
    fn u64_at(&self, offset: usize) -> u64 {
        u64::from_le_bytes(self.bytes_at(offset))
    }
    fn u128_at(&self, offset: usize) -> u128 {
        u128::from_le_bytes(self.bytes_at(offset))
    }
}

impl Fields for [u8] {
    fn bytes_at<const N: usize>(&self, offset: usize) -> [u8; N] {
        std::array::from_fn(|index| self[offset + index])
    }
}

pub(crate) fn bit(value: impl Into<u32>, index: u32) -> bool {
    value.into() >> index & 1 == 1
}
