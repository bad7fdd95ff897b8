//! The controller's registers in BAR0.

use bitfield_struct::bitfield;

pub(crate) const CAP: usize = 0x00;
pub(crate) const VS: usize = 0x08;
pub(crate) const CC: usize = 0x14;
pub(crate) const CSTS: usize = 0x1c;
pub(crate) const AQA: usize = 0x24;
pub(crate) const ASQ: usize = 0x28;
pub(crate) const ACQ: usize = 0x30;
pub(crate) const CRTO: usize = 0x68;
pub(crate) const DOORBELLS: usize = 0x1000;

/// CAP. A `_z` suffix marks a zero-based count.
#[bitfield(u64)]
pub(crate) struct Capabilities {
    pub queue_entries_z: u16,
    __: u8,
    pub timeout_500ms: u8,
    #[bits(4)]
    pub doorbell_stride_shift: u8,
    __: bool,
    pub nvm_command_set: bool,
    #[bits(5)]
    __: u8,
    pub io_command_sets: bool,
    pub admin_only: bool,
    #[bits(3)]
    __: u8,
    #[bits(4)]
    pub page_shift_min: u8,
    #[bits(7)]
    __: u8,
    pub ready_with_media: bool,
    #[bits(4)]
    __: u8,
}

impl Capabilities {
    pub(crate) fn doorbell_stride_bytes(self) -> usize {
        4 << self.doorbell_stride_shift()
    }
}

/// CC.
#[bitfield(u32)]
pub(crate) struct Configuration {
    pub enable: bool,
    #[bits(3)]
    __: u8,
    #[bits(3)]
    pub command_set: u8,
    #[bits(7)]
    __: u8,
    #[bits(2)]
    pub shutdown: u8,
    #[bits(4)]
    pub submission_entry_shift: u8,
    #[bits(4)]
    pub completion_entry_shift: u8,
    __: u8,
}

/// CSTS.
#[bitfield(u32)]
pub(crate) struct ControllerStatus {
    pub ready: bool,
    pub fatal: bool,
    #[bits(2)]
    pub shutdown: u8,
    #[bits(28)]
    __: u32,
}
