//! A drive's PCIe link, and those between it and the CPU.

use std::fmt;
use std::fs;
use std::io::Read;
use std::path::Path;

use crate::host::system::{number, text};

/// The speed and width of one link.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Link {
    /// As sysfs words it, such as `16.0 GT/s`.
    speed: String,
    lanes: u32,
}

impl Link {
    /// The `current` or the `max` link of the function at `directory`.
    pub(super) fn of(directory: &Path, which: &str) -> Option<Self> {
        let speed = text(directory.join(format!("{which}_link_speed")))?;
        let lanes = number(directory.join(format!("{which}_link_width")))?;
        let speed = speed.trim_end_matches(" PCIe").to_owned();
        (speed.contains("GT/s") && lanes > 0).then_some(Self { speed, lanes })
    }

    fn gigabits_per_s(&self) -> f64 {
        let transfers: f64 =
            self.speed.split(' ').next().and_then(|it| it.parse().ok()).unwrap_or(0.0);
        // The first two generations send ten bits for eight.
        transfers * f64::from(self.lanes) * if transfers < 8.0 { 0.8 } else { 1.0 }
    }

    /// The slowest link above the function's own, and the address of a bridge on it. The first
    /// bridge is only the other end of the function's own link.
    pub(super) fn slowest_upstream(directory: &Path) -> Option<(Self, String)> {
        let directory = fs::canonicalize(directory).ok()?;
        let of_bridge = |bridge: &Path| {
            Some((Self::of(bridge, "current")?, bridge.file_name()?.to_str()?.to_owned()))
        };
        let links = directory.ancestors().skip(2).filter_map(of_bridge);
        links.min_by(|(a, _), (b, _)| a.gigabits_per_s().total_cmp(&b.gigabits_per_s()))
    }

    pub(super) fn is_slower_than(&self, other: &Self) -> bool {
        self.gigabits_per_s() < other.gigabits_per_s()
    }
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PCIe {} x{}", self.speed, self.lanes)
    }
}

/// The link's power saving states that are enabled. Only root can read the register, and sysfs has
/// the switches only if the firmware left ASPM to Linux.
pub(super) fn aspm(directory: &Path) -> Option<&'static str> {
    let switches = || {
        let [l0s, l1] =
            ["link/l0s_aspm", "link/l1_aspm"].map(|name| number::<u8>(directory.join(name)));
        l0s.or(l1).map(|_| l0s.unwrap_or(0) & 1 | (l1.unwrap_or(0) & 1) << 1)
    };
    let bits = link_control(directory).or_else(switches)?;
    Some(["off", "L0s", "L1", "L0s and L1"][usize::from(bits & 3)])
}

fn link_control(directory: &Path) -> Option<u8> {
    const CAPABILITIES_POINTER: usize = 0x34;
    const PCI_EXPRESS: u8 = 0x10;
    const LINK_CONTROL: usize = 0x10;
    let mut config = Vec::new();
    fs::File::open(directory.join("config")).ok()?.take(256).read_to_end(&mut config).ok()?;
    let pointer = |at: usize| config.get(at).map(|&to| usize::from(to & !3)).filter(|&to| to != 0);
    let mut list =
        std::iter::successors(pointer(CAPABILITIES_POINTER), |at| pointer(at + 1)).take(48);
    config.get(list.find(|&at| config.get(at) == Some(&PCI_EXPRESS))? + LINK_CONTROL).copied()
}
