//! Drives that depart from the specification, as Linux and SPDK have recorded them.
//!
//! Three known faults need no entry, because every drive gets the cure: PRP lists are page-aligned
//! (1217:8760, 1344:6004, 1e0f:0032), the admin submission queue fills whole pages (1414:b111),
//! and DMA addresses stay below 2^48 (Amazon).

use crate::PciId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quirk {
    PauseAfterDisable,
    ZeroQueueSize,
    PauseAfterReset,
    Striped,
    MediumPriority,
    LimitExcludesMetadata,
    Refused,
}

/// A quirk, its symptom and cure, and the (vendor, device) pairs that have it.
type Row = (Quirk, &'static str, &'static [(u16, u16)]);

const TABLE: &[Row] = &[
    (
        Quirk::PauseAfterDisable,
        "fails if its status is read too soon after disabling: the driver waits 2.5 s",
        &[
            (0x144d, 0xa821),
            (0x144d, 0xa822),
            (0x144d, 0xa826),
            (0x1c58, 0x0003),
            (0x1c58, 0x0023),
            (0x1c5f, 0x0540),
            (0x1bb1, 0x0100),
        ],
    ),
    (
        Quirk::ZeroQueueSize,
        "may report a queue size of zero: the driver then uses 64 entries",
        &[(0x144d, 0xa821), (0x144d, 0xa822)],
    ),
    (
        Quirk::PauseAfterReset,
        "is not usable at once after a PCI reset: the driver waits 2 s",
        &[(0x8086, 0x0953), (0x8086, 0x0a53), (0x8086, 0x0a54)],
    ),
    (
        Quirk::Striped,
        "is slow across its stripes and with short rings: IO is split there, rings have 1024 entries",
        &[(0x8086, 0x0953), (0x8086, 0x0a53), (0x8086, 0x0a54), (0x8086, 0x0a55), (0x8086, 0x0b60)],
    ),
    (
        Quirk::MediumPriority,
        "treats default queues as urgent: they are created at medium priority",
        &[(0x8086, 0xf1a5)],
    ),
    (
        Quirk::LimitExcludesMetadata,
        "does not count metadata against its transfer limit: nor does the driver",
        &[(0x8086, 0x4140)],
    ),
    (
        Quirk::Refused,
        "needs a queue depth of 1, or 128-byte commands with ids shared between queues",
        &[(0x106b, 0x2001), (0x106b, 0x2005)],
    ),
];

fn rows(id: PciId) -> impl Iterator<Item = &'static Row> {
    TABLE.iter().filter(move |(_, _, ids)| ids.contains(&(id.vendor, id.device)))
}

impl Quirk {
    pub(crate) fn affects(self, id: PciId) -> bool {
        rows(id).any(|(quirk, ..)| *quirk == self)
    }
}

/// One sentence for each quirk of a device.
pub(crate) fn describe(id: PciId) -> Vec<String> {
    rows(id).map(|(_, symptom, _)| format!("controller {id} {symptom}")).collect()
}
