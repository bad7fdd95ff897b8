//! Which drive to simulate.

use std::fmt;
use std::str::FromStr;

use crate::Error;

const GIB: u64 = 1 << 30;
const CAPACITY_BYTES_MIN: u64 = 1 << 20;
/// The page tables of a flash drive take about 2.3 MiB for each GiB.
const FLASH_BYTES_MAX: u64 = 256 * GIB;
const DISK_BYTES_MAX: u64 = 1 << 50;

/// A family of drives.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// Flash with many dies, much spare area and a power-protected write buffer.
    Enterprise,
    /// Flash with few dies and little spare area.
    Client,
    /// A 7,200 rpm disk.
    Hdd,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Enterprise => "enterprise",
            Self::Client => "client",
            Self::Hdd => "hdd",
        })
    }
}

impl FromStr for Kind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        [Self::Enterprise, Self::Client, Self::Hdd]
            .into_iter()
            .find(|kind| kind.to_string().eq_ignore_ascii_case(name.trim()))
            .ok_or_else(|| Error::UnknownKind(name.to_owned()))
    }
}

/// A drive to simulate. Start from [`Spec::new`] and change the fields that matter.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Spec {
    /// The family, which sets geometry, speed and power.
    pub kind: Kind,
    /// Option `capacity`: what the host can address. It is rounded down to whole blocks.
    pub capacity_bytes: u64,
    /// Option `block`: the logical block size.
    pub block_bytes: u32,
    /// Option `slowdown`: multiplies the time of every operation.
    pub slowdown: f64,
    /// Option `seed`: picks the sample of the drive and its timing noise.
    pub seed: u64,
    /// Option `spare`: flash beyond the capacity, in percent of the capacity. A disk has none.
    pub spare_percent: f64,
    /// Option `tail`: multiplies the length of the rare error recovery, and nothing else.
    pub tail: f64,
}

impl Spec {
    /// The default drive of a family.
    pub fn new(kind: Kind) -> Self {
        let (capacity_bytes, spare_percent) = match kind {
            Kind::Enterprise => (GIB, 28.0),
            Kind::Client => (GIB, 7.0),
            Kind::Hdd => (4 * GIB, 0.0),
        };
        Self {
            kind,
            capacity_bytes,
            block_bytes: 512,
            slowdown: 1.0,
            seed: 0,
            spare_percent,
            tail: 1.0,
        }
    }

    /// Checks every field without building the drive.
    pub fn check(&self) -> Result<(), Error> {
        let (bytes_max, capacities, spare, spares) = match self.kind {
            Kind::Hdd => (DISK_BYTES_MAX, "1MiB to 1024TiB", 0.0..=0.0, "it with flash only"),
            Kind::Enterprise | Kind::Client => (
                FLASH_BYTES_MAX,
                "1MiB to 256GiB, as the page tables are kept in memory (sim:hdd has no such limit)",
                1.0..=100.0,
                "a percentage from 1 to 100, such as 28",
            ),
        };
        let fits = (CAPACITY_BYTES_MIN..=bytes_max).contains(&self.capacity_bytes);
        require(fits, "capacity", self.capacity_bytes, capacities)?;
        let is_block = matches!(self.block_bytes, 512 | 1024 | 2048 | 4096);
        require(is_block, "block", self.block_bytes, "512, 1024, 2048 or 4096")?;
        require(spare.contains(&self.spare_percent), "spare", self.spare_percent, spares)?;
        for (option, factor) in [("slowdown", self.slowdown), ("tail", self.tail)] {
            let is_factor = (0.01..=1000.0).contains(&factor);
            require(is_factor, option, factor, "a factor from 0.01 to 1000, such as 1.1")?;
        }
        Ok(())
    }

    /// The length of an operation that takes `nominal_ns` without a slowdown.
    pub(crate) fn slowed_ns(&self, nominal_ns: u64) -> u64 {
        (nominal_ns as f64 * self.slowdown).round() as u64
    }
}

fn require(
    holds: bool,
    option: &'static str,
    value: impl fmt::Display,
    allowed: &'static str,
) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::BadOption { option, value: value.to_string(), allowed }) }
}

/// The kind and the options that differ from its defaults, as in `client,block=4096`.
impl fmt::Display for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let options = |spec: &Self| {
            [
                ("capacity", size_text(spec.capacity_bytes)),
                ("block", spec.block_bytes.to_string()),
                ("slowdown", spec.slowdown.to_string()),
                ("seed", spec.seed.to_string()),
                ("spare", spec.spare_percent.to_string()),
                ("tail", spec.tail.to_string()),
            ]
        };
        write!(f, "{}", self.kind)?;
        options(self)
            .into_iter()
            .zip(options(&Self::new(self.kind)))
            .filter(|(ours, default)| ours != default)
            .try_for_each(|((name, value), _)| write!(f, ",{name}={value}"))
    }
}

fn size_text(bytes: u64) -> String {
    [(40, "TiB"), (30, "GiB"), (20, "MiB")]
        .into_iter()
        .find(|&(shift, _)| bytes.trailing_zeros() >= shift)
        .map_or_else(|| bytes.to_string(), |(shift, unit)| format!("{}{unit}", bytes >> shift))
}
