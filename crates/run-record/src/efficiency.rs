//! What each step's primary metric divides by its watts (9.2).

use drivelab_engine::Totals;

use crate::settings::Segment;

/// The significant digits of an efficiency (9.8).
pub const EFFICIENCY_DIGITS: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    Ios,
    Data,
    Capacity,
}

impl Work {
    /// That of a measurement interval, or with no segment of ready idle.
    pub fn of(segment: Option<Segment>) -> Self {
        match segment {
            None => Self::Capacity,
            Some(Segment::SequentialWrite | Segment::SequentialRead) => Self::Data,
            Some(_) => Self::Ios,
        }
    }

    /// Rates are binary and capacity is decimal (3.5).
    pub fn amount(self, totals: &Totals, capacity_bytes: u64) -> f64 {
        match self {
            Self::Ios => totals.iops(),
            Self::Data => mib_per_s(totals),
            Self::Capacity => capacity_bytes as f64 / 1e9,
        }
    }

    pub fn unit(self) -> &'static str {
        self.unit_per_watt().trim_end_matches("/W")
    }

    pub fn unit_per_watt(self) -> &'static str {
        match self {
            Self::Ios => "IOPS/W",
            Self::Data => "MiB/s/W",
            Self::Capacity => "GB/W",
        }
    }
}

pub fn mib_per_s(totals: &Totals) -> f64 {
    totals.mb_per_s() * 1e6 / f64::from(1u32 << 20)
}
