//! Identify Controller.

use std::{fmt, time::Duration};

use super::{Fields, PAGE_BYTES, bit};

/// A revision of the NVMe specification.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version(pub(crate) u32);

impl Version {
    /// The revision `major.minor.0`.
    pub const fn new(major: u16, minor: u8) -> Self {
        Self((major as u32) << 16 | (minor as u32) << 8)
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}.{}", self.0 >> 16, self.0 >> 8 & 0xff, self.0 & 0xff)
    }
}

/// One power state that a controller offers.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PowerState {
    /// The most that the drive draws in it.
    pub max_watts: f64,
    /// Whether the drive serves IO in it.
    pub operational: bool,
    /// The longest time to enter it; 0 if not stated.
    pub entry_latency_us: u32,
    /// The longest time to leave it; 0 if not stated.
    pub exit_latency_us: u32,
}

/// What a controller says of itself. Text is printable ASCII; other bytes become `?`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ControllerInfo {
    /// The PCI vendor.
    pub vendor_id: u16,
    /// The PCI subsystem vendor.
    pub subsystem_vendor_id: u16,
    /// The serial number.
    pub serial: String,
    /// The model number.
    pub model: String,
    /// The firmware revision.
    pub firmware: String,
    /// The name that all controllers of the drive share (SUBNQN); empty before NVMe 1.2.1.
    pub subsystem_nqn: String,
    /// The NVMe revision. Drives before 1.2 may not state it here, and then count as 1.0.
    pub version: Version,
    /// The largest transfer of one command (MDTS) with 4 KiB pages, if there is a limit.
    pub transfer_bytes_max: Option<u64>,
    /// The highest namespace id (NN).
    pub namespace_id_max: u32,
    /// The capacity of the whole drive (TNVMCAP); 0 if not stated.
    pub total_capacity_bytes: u128,
    /// How much of that is in no namespace (UNVMCAP).
    pub unallocated_capacity_bytes: u128,
    /// Whether there is a volatile write cache.
    pub volatile_write_cache: bool,
    /// Whether Dataset Management, and so deallocation, is offered.
    pub deallocate: bool,
    /// Whether Format NVM is offered.
    pub format: bool,
    /// Whether Format NVM can erase cryptographically.
    pub format_crypto_erase: bool,
    /// Whether any format hits every namespace (FNA bit 0).
    pub format_hits_all_namespaces: bool,
    /// Whether a format that erases hits every namespace (FNA bit 1).
    pub erase_hits_all_namespaces: bool,
    /// Whether Sanitize can erase cryptographically.
    pub sanitize_crypto: bool,
    /// Whether Sanitize can erase blocks.
    pub sanitize_block: bool,
    /// Whether Sanitize can overwrite.
    pub sanitize_overwrite: bool,
    /// Whether namespaces can be created and detached.
    pub namespace_management: bool,
    /// Whether the drive can change its power state by itself.
    pub apst: bool,
    /// The power states, by index.
    pub power_states: Vec<PowerState>,
    /// The host memory that the drive would like; 0 for none.
    pub host_memory_preferred_bytes: u64,
    /// The least host memory that it can use.
    pub host_memory_min_bytes: u64,
    /// The temperature at which it warns, if stated.
    pub warning_kelvin: Option<u16>,
    /// The temperature that is critical, if stated.
    pub critical_kelvin: Option<u16>,
    pub(crate) format_takes_all: bool,
    pub(crate) shadow_doorbells: bool,
    pub(crate) extended_formats: bool,
    pub(crate) uuid_list: bool,
    pub(crate) shutdown_time: Duration,
    pub(crate) vendor_stripe_shift: u8,
}

impl ControllerInfo {
    /// Reads an Identify Controller page. Any content is accepted.
    pub fn parse(page: &[u8; 4096]) -> Self {
        let (oacs, fna, sanicap) = (page.u16_at(256), page[524], page.u32_at(328));
        let stated = |kelvin| (kelvin != 0).then_some(kelvin);
        let descriptors = page[2048..3072].chunks_exact(32).take(usize::from(page[263]) + 1);
        Self {
            vendor_id: page.u16_at(0),
            subsystem_vendor_id: page.u16_at(2),
            serial: text(&page[4..24]),
            model: text(&page[24..64]),
            firmware: text(&page[64..72]),
            subsystem_nqn: text(&page[768..1024]),
            version: Version(page.u32_at(80)).max(Version::new(1, 0)),
            transfer_bytes_max: (1..52)
                .contains(&page[77])
                .then(|| (PAGE_BYTES as u64) << page[77]),
            namespace_id_max: page.u32_at(516),
            total_capacity_bytes: page.u128_at(280),
            unallocated_capacity_bytes: page.u128_at(296),
            volatile_write_cache: bit(page[525], 0),
            deallocate: bit(page.u16_at(520), 2),
            format: bit(oacs, 1),
            format_crypto_erase: bit(fna, 2),
            format_hits_all_namespaces: bit(fna, 0),
            erase_hits_all_namespaces: bit(fna, 1),
            sanitize_crypto: bit(sanicap, 0),
            sanitize_block: bit(sanicap, 1),
            sanitize_overwrite: bit(sanicap, 2),
            namespace_management: bit(oacs, 3),
            apst: bit(page[265], 0),
            power_states: descriptors.map(power_state).collect(),
            host_memory_preferred_bytes: u64::from(page.u32_at(272)) * 4096,
            host_memory_min_bytes: u64::from(page.u32_at(276)) * 4096,
            warning_kelvin: stated(page.u16_at(266)),
            critical_kelvin: stated(page.u16_at(268)),
            format_takes_all: !bit(fna, 3),
            shadow_doorbells: bit(oacs, 8),
            extended_formats: bit(page.u32_at(96), 15),
            uuid_list: bit(page.u32_at(96), 9),
            shutdown_time: Duration::from_micros(page.u32_at(88).into()),
            vendor_stripe_shift: page[3072 + 3],
        }
    }
}

fn power_state(descriptor: &[u8]) -> PowerState {
    let units_per_watt = if bit(descriptor[3], 0) { 10_000.0 } else { 100.0 };
    PowerState {
        max_watts: f64::from(descriptor.u16_at(0)) / units_per_watt,
        operational: !bit(descriptor[3], 1),
        entry_latency_us: descriptor.u32_at(4),
        exit_latency_us: descriptor.u32_at(8),
    }
}

/// Drives pad with spaces, as they should, or with NULs.
fn text(field: &[u8]) -> String {
    let printable = |&byte: &u8| match byte {
        0 => ' ',
        b' '..=b'~' => char::from(byte),
        _ => '?',
    };
    field.iter().map(printable).collect::<String>().trim().to_owned()
}
