//! Completion status codes, in words.

use std::fmt;

/// The status of a completed command. Any code is legal, so that a vendor's own still prints.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Status(u16);

impl Status {
    /// The command succeeded.
    pub const SUCCESS: Self = Self(0);

    /// From the 15-bit status field, without the phase bit, as Linux and nvme-cli print it.
    #[inline]
    pub const fn from_bits(bits: u16) -> Self {
        Self(bits & 0x7fff)
    }

    /// The status field, without the phase bit.
    pub const fn bits(self) -> u16 {
        self.0
    }

    /// The code type (bits 10:8) and the code (bits 7:0), without the retry hints.
    #[inline]
    pub const fn code(self) -> u16 {
        self.0 & 0x7ff
    }

    /// Whether the command succeeded.
    #[inline]
    pub const fn is_success(self) -> bool {
        self.code() == 0
    }

    /// What to try next.
    pub fn advice(self) -> &'static str {
        match self.code() {
            0x001 | 0x002 | 0x10d..=0x10f => "the drive does not offer this, or not in this form",
            0x00b => "check that the namespace exists and is attached",
            0x00c | 0x015 | 0x286 => {
                "the drive may be locked by TCG Opal or frozen by the host's firmware: unlock or \
                 revert it, or suspend and resume the host"
            }
            0x01c => "sanitize the drive again",
            0x01d | 0x082 | 0x084 => "wait until the drive has finished, then try again",
            0x020 | 0x182 => {
                "lift the write protection; a worn-out drive may be read-only for good"
            }
            0x083 => "release the other host's reservation",
            0x10a => "the drive refuses this format or erase setting: try another purge method",
            0x280..=0x285 => "check the drive's health: its medium may be failing",
            _ => "the drive's error log (nvme error-log) may say more",
        }
    }

    fn words(self) -> &'static str {
        let known = NAMES.iter().find(|(code, _)| *code == self.code());
        known.map(|(_, name)| *name).unwrap_or(match self.code() >> 8 {
            _ if self.code() & 0xff >= 0xc0 => "vendor-specific status",
            1 => "command-specific error",
            2 => "media or data integrity error",
            3 => "path error",
            7 => "vendor-specific status",
            _ => "unknown status",
        })
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (status {:#05x})", self.words(), self.code())
    }
}

const NAMES: &[(u16, &str)] = &[
    (0x000, "success"),
    (0x001, "invalid command opcode"),
    (0x002, "invalid field in command"),
    (0x003, "command id conflict"),
    (0x004, "data transfer error"),
    (0x005, "aborted by a power loss notice"),
    (0x006, "internal error"),
    (0x007, "aborted on request"),
    (0x008, "aborted because its queue was deleted"),
    (0x009, "aborted because a fused command failed"),
    (0x00a, "aborted because a fused command is missing"),
    (0x00b, "invalid namespace or format"),
    (0x00c, "command sequence error"),
    (0x012, "invalid use of the controller memory buffer"),
    (0x013, "invalid PRP offset"),
    (0x014, "atomic write unit exceeded"),
    (0x015, "operation denied"),
    (0x01b, "aborted by a reservation preempt"),
    (0x01c, "sanitize failed"),
    (0x01d, "sanitize in progress"),
    (0x020, "namespace is write protected"),
    (0x021, "command interrupted"),
    (0x022, "transient transport error"),
    (0x023, "prohibited by lockdown"),
    (0x024, "media not ready for this admin command"),
    (0x080, "LBA out of range"),
    (0x081, "capacity exceeded"),
    (0x082, "namespace not ready"),
    (0x083, "reservation conflict"),
    (0x084, "format in progress"),
    (0x100, "invalid completion queue"),
    (0x101, "invalid queue identifier"),
    (0x102, "invalid queue size"),
    (0x108, "invalid interrupt vector"),
    (0x109, "invalid log page"),
    (0x10a, "invalid format"),
    (0x10b, "firmware activation needs a conventional reset"),
    (0x10c, "invalid queue deletion"),
    (0x10d, "feature cannot be saved"),
    (0x10e, "feature cannot be changed"),
    (0x10f, "feature is not namespace specific"),
    (0x110, "firmware activation needs a subsystem reset"),
    (0x111, "firmware activation needs a controller reset"),
    (0x123, "sanitize prohibited while the persistent memory region is enabled"),
    (0x180, "conflicting attributes"),
    (0x181, "invalid protection information"),
    (0x182, "write to a read-only range"),
    (0x183, "command size limit exceeded"),
    (0x280, "write fault"),
    (0x281, "unrecovered read error"),
    (0x282, "end-to-end guard check error"),
    (0x283, "end-to-end application tag check error"),
    (0x284, "end-to-end reference tag check error"),
    (0x285, "compare failure"),
    (0x286, "access denied"),
    (0x287, "deallocated or unwritten block"),
    (0x288, "end-to-end storage tag check error"),
    (0x300, "internal path error"),
    (0x301, "asymmetric access persistent loss"),
    (0x302, "asymmetric access inaccessible"),
    (0x303, "asymmetric access transition"),
    (0x360, "controller pathing error"),
    (0x370, "host pathing error"),
    (0x371, "aborted by the host"),
];
