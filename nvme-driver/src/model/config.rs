//! What kind of drive the model is.

use std::{ops::RangeInclusive, time::Duration};

use super::{Damage, Faults};
use crate::{PciId, Version};

/// What becomes of IO.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Medium {
    /// Data is kept.
    Stored,
    /// Commands are checked, counted and delayed, but no data moves.
    Absent,
    /// Commands succeed inside the doorbell write, unchecked and uncounted.
    Instant,
}

/// Support for shadow doorbells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shadow {
    /// There is none.
    Absent,
    /// Like QEMU: it sleeps until a register is written, and reads the admin queue's shadows too.
    Sleeping,
    /// It polls the shadows of IO queues, and never asks for a register write.
    Polling,
}

/// The time from the doorbell to the completion of each IO, in real time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum Latency {
    /// Always the same.
    Fixed(Duration),
    /// Evenly spread from `min` to `max`.
    Uniform { min: Duration, max: Duration },
    /// `floor` plus an exponential time with the mean `mean_excess`.
    Exponential { floor: Duration, mean_excess: Duration },
    /// `slow` for a share of the IOs, from 0 to 1, and `fast` for the rest.
    TwoSpeeds { fast: Duration, slow: Duration, slow_share: f64 },
}

impl Latency {
    /// The time within which a share of the IOs, from 0 to below 1, completes.
    pub fn quantile(&self, share: f64) -> Duration {
        let share = if share > 0.0 { share.min(1.0 - f64::EPSILON) } else { 0.0 };
        match *self {
            Self::Fixed(time) => time,
            Self::Uniform { min, max } => min + max.saturating_sub(min).mul_f64(share),
            Self::Exponential { floor, mean_excess } => {
                floor + mean_excess.mul_f64((1.0 - share).ln().abs())
            }
            Self::TwoSpeeds { fast, slow_share, .. } if share < 1.0 - slow_share => fast,
            Self::TwoSpeeds { slow, .. } => slow,
        }
    }

    /// The mean.
    pub fn mean(&self) -> Duration {
        match *self {
            Self::Fixed(time) => time,
            Self::Uniform { min, max } => (min + max) / 2,
            Self::Exponential { floor, mean_excess } => floor + mean_excess,
            Self::TwoSpeeds { fast, slow, slow_share } => {
                fast.mul_f64(1.0 - slow_share) + slow.mul_f64(slow_share)
            }
        }
    }
}

/// One namespace. The first has id 1.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NamespaceConfig {
    /// Its size. Only blocks that are written take memory.
    pub blocks: u64,
    /// A power of two.
    pub block_bytes: u32,
    /// Metadata with each block.
    pub metadata_bytes: u16,
    /// FLBAS bit 4.
    pub metadata_interleaved: bool,
    /// DPS: the protection type, plus 8 if it comes first in the metadata.
    pub protection: u8,
    /// Where its format stands in the list, below 64.
    pub format_index: u8,
    /// NOIOB. Crossing it is a violation if it is a power of two.
    pub boundary_blocks: u16,
    /// NPWG and NPWA; 0 if they are not stated.
    pub preferred_write_blocks: u16,
    /// Whether this controller can reach it.
    pub attached: bool,
    /// 0 NVM, 2 zoned.
    pub command_set: u8,
}

impl NamespaceConfig {
    /// An attached namespace without metadata.
    pub fn new(blocks: u64, block_bytes: u32) -> Self {
        Self {
            blocks,
            block_bytes,
            metadata_bytes: 0,
            metadata_interleaved: false,
            protection: 0,
            format_index: 1,
            boundary_blocks: 0,
            preferred_write_blocks: 0,
            attached: true,
            command_set: 0,
        }
    }
}

/// A model drive. The default is a sound 64 MiB drive with 512-byte blocks that offers Format,
/// Deallocate and a write cache.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Seeds latencies and the moments of faults.
    pub seed: u64,
    /// Whether it also holds the host to the habits that keep odd drives working, and takes asking
    /// for something that it does not offer as a violation. Only drivelab's driver passes that.
    pub strict: bool,
    /// How it misbehaves.
    pub faults: Faults,
    /// What it garbles besides.
    pub damage: Damage,
    /// What becomes of IO.
    pub medium: Medium,
    /// How long IO takes.
    pub latency: Latency,
    /// Its namespaces.
    pub namespaces: Vec<NamespaceConfig>,
    /// UNVMCAP; `None` if neither that nor TNVMCAP is stated.
    pub unallocated_bytes: Option<u64>,
    /// Up to 20 characters.
    pub serial: String,
    /// Up to 8 characters.
    pub firmware: String,
    /// Selects the driver's quirks.
    pub pci_id: PciId,
    /// Decides which Identify pages may be asked for.
    pub version: Version,

    /// IO submission queues granted, whatever was asked.
    pub submission_queues: u16,
    /// IO completion queues granted.
    pub completion_queues: u16,
    /// MQES + 1.
    pub queue_entries_max: u32,
    /// MDTS: a power of two of 4 KiB pages; 0 for no limit.
    pub transfer_shift: u8,
    /// DSTRD.
    pub doorbell_stride_shift: u8,
    /// Support for shadow doorbells.
    pub shadow: Shadow,
    /// The size of BAR0.
    pub register_bytes: usize,
    /// MPSMIN.
    pub page_shift_min: u8,
    /// CAP.CSS.
    pub command_sets: u8,
    /// Vendor byte 3 of Identify Controller.
    pub stripe_shift: u8,

    /// CAP.TO, once CC has been written; it reads 0 before.
    pub timeout_500ms: u8,
    /// CRTO.CRWMT.
    pub ready_with_media_500ms: Option<u16>,
    /// How long CSTS.RDY takes to follow CC.EN.
    pub ready_time: Duration,
    /// How long a shutdown takes; also stated as RTD3E.
    pub shutdown_time: Duration,
    /// Reading a register sooner than this after clearing CC.EN is a violation.
    pub quiet_after_disable: Duration,
    /// The same after power-on and after a function-level reset.
    pub quiet_after_reset: Duration,
    /// Whether an earlier owner has just set CC.EN.
    pub found_enabled: bool,

    /// Without one, the feature is refused.
    pub volatile_write_cache: bool,
    /// DMRSL, 0 for no limit; `None` if Dataset Management is not offered.
    pub deallocate_blocks_max: Option<u32>,
    /// FNA; `None` if Format NVM is not offered.
    pub format_attributes: Option<u8>,
    /// SANICAP: 1 crypto, 2 block, 4 overwrite.
    pub sanitize_capabilities: u8,
    /// How long a format or a sanitize takes.
    pub erase_time: Duration,
    /// Whether APST is offered. It is then on at first.
    pub apst: bool,
    /// The host memory buffer: from the least that it takes to what it prefers.
    pub host_memory_bytes: RangeInclusive<u64>,
    /// Whether it has OCP log C0h, which then shows a write amplification of 3.
    pub ocp_log: bool,
    /// Where its UUID list has the OCP's, from 1; 0 for no list. C0h is its maker's own otherwise.
    pub ocp_uuid_index: u8,

    /// Addresses that the IOMMU accepts.
    pub iova_ranges: Vec<RangeInclusive<u64>>,
    /// The most memory that can be mapped.
    pub memory_lock_bytes: u64,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            seed: 0,
            strict: true,
            faults: Faults::default(),
            damage: Damage::default(),
            medium: Medium::Stored,
            latency: Latency::Fixed(Duration::ZERO),
            namespaces: vec![NamespaceConfig::new(1 << 17, 512)],
            unallocated_bytes: None,
            serial: "MODEL0001".to_owned(),
            firmware: "1.0".to_owned(),
            pci_id: PciId { vendor: 0xfffe, device: 0x0001 },
            version: Version::new(2, 0),
            submission_queues: 64,
            completion_queues: 64,
            queue_entries_max: 2048,
            transfer_shift: 5,
            doorbell_stride_shift: 0,
            shadow: Shadow::Absent,
            register_bytes: 0x4000,
            page_shift_min: 0,
            command_sets: 0x41,
            stripe_shift: 0,
            timeout_500ms: 20,
            ready_with_media_500ms: None,
            ready_time: Duration::from_millis(100),
            shutdown_time: Duration::from_millis(500),
            quiet_after_disable: Duration::ZERO,
            quiet_after_reset: Duration::ZERO,
            found_enabled: false,
            volatile_write_cache: true,
            deallocate_blocks_max: Some(0),
            format_attributes: Some(0b100),
            sanitize_capabilities: 0,
            erase_time: Duration::from_secs(2),
            apst: false,
            host_memory_bytes: 0..=0,
            ocp_log: false,
            ocp_uuid_index: 0,
            iova_ranges: vec![0..=0xfedf_ffff, 0xfef0_0000..=(1 << 39) - 1],
            memory_lock_bytes: u64::MAX,
        }
    }
}

impl Config {
    /// The capacity of a drive [for users](Self::for_users) who name none.
    pub const USUAL_CAPACITY_BYTES: u64 = 256 << 20;

    /// The drive that users are given: it suits any host's driver, offers every purge, and is
    /// quick to start and to erase, in real time.
    pub fn for_users(capacity_bytes: u64, block_bytes: u32) -> Self {
        let blocks = capacity_bytes / u64::from(block_bytes.max(1));
        Self {
            strict: false,
            namespaces: vec![NamespaceConfig::new(blocks, block_bytes)],
            ready_time: Duration::from_millis(1),
            shutdown_time: Duration::from_millis(1),
            erase_time: Duration::from_millis(10),
            sanitize_capabilities: 7,
            iova_ranges: vec![0..=u64::MAX],
            ..Self::default()
        }
    }

    /// Refuses what Identify cannot state, and a drive whose data would not fit in memory.
    pub fn check(&self, will_be_written: bool) -> Result<(), String> {
        for (name, text, most) in [("serial", &self.serial, 20), ("firmware", &self.firmware, 8)] {
            if !(1..=most).contains(&text.len()) || !text.bytes().all(|b| (32..127).contains(&b)) {
                return Err(format!("an NVMe drive's {name} is 1 to {most} ASCII characters"));
            }
        }
        let system = rustix::system::sysinfo();
        let room_bytes = system.totalram.saturating_mul(system.mem_unit.into()) / 2;
        let keeps_data = will_be_written && self.medium == Medium::Stored;
        for &NamespaceConfig { blocks, block_bytes, .. } in &self.namespaces {
            if !block_bytes.is_power_of_two() || !(512..=65_536).contains(&block_bytes) {
                return Err("the block size must be a power of two from 512 to 64KiB".to_owned());
            }
            if blocks == 0 {
                return Err("the capacity is less than one block".to_owned());
            }
            if keeps_data && blocks.saturating_mul(block_bytes.into()) > room_bytes {
                return Err(format!(
                    "the model keeps its data in memory, and may have half of this machine's; \
                     lower its capacity to {}MiB or less",
                    room_bytes >> 20
                ));
            }
        }
        Ok(())
    }

    /// A 1 TiB drive that answers at once and moves no data: for the driver's own cost per IO.
    pub fn instant() -> Self {
        Self { medium: Medium::Instant, ..Self::timed(Latency::Fixed(Duration::ZERO)) }
    }

    /// A 1 TiB drive that moves no data and takes a known time over each IO.
    pub fn timed(latency: Latency) -> Self {
        let namespaces = vec![NamespaceConfig::new(1 << 31, 512)];
        Self { medium: Medium::Absent, latency, namespaces, ..Self::default() }
    }

    /// The default drive, changed by `edit`.
    pub fn with(edit: impl FnOnce(&mut Self)) -> Self {
        let mut config = Self::default();
        edit(&mut config);
        config
    }
}
