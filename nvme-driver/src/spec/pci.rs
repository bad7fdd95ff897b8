//! The parts of PCI configuration space that the driver uses.

pub(crate) const PCI_COMMAND: u64 = 4;
const MEMORY_SPACE: u16 = 1 << 1;
pub(crate) const BUS_MASTER: u16 = 1 << 2;
pub(crate) const INTX_DISABLE: u16 = 1 << 10;
/// The bits that the driver sets after opening or resetting a function.
pub(crate) const POLLED_BUS_MASTER: u16 = MEMORY_SPACE | BUS_MASTER | INTX_DISABLE;

/// The revision in the low byte, and the class code above it.
pub(crate) const PCI_CLASS: u64 = 8;
pub(crate) const NVME_CLASS: u32 = 0x01_08_02;
