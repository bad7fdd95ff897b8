//! The kernel joins neighbouring IOs, so that a drive gets fewer and larger ones than are counted.

use std::path::PathBuf;
use std::{fs, io};

use super::Identity;
use super::disk::Disk;
use crate::host::system::number;

/// The level of `nomerges` at which nothing is merged.
pub(super) const OFF: u8 = 2;

/// The switch for merging on one disk.
#[derive(Clone, Debug)]
pub(super) struct Merging {
    /// The sysfs directories of the queues that its IO passes.
    queues: Vec<PathBuf>,
}

impl Merging {
    pub(super) fn of(disk: &Disk) -> Self {
        // A multipath namespace has no requests of its own: its paths do the merging.
        let paths = disk.hidden_paths();
        let disks = if paths.is_empty() { vec![disk.directory.clone()] } else { paths };
        Self { queues: disks.iter().map(|disk| disk.join("queue")).collect() }
    }

    /// `None` if the disk has no such switch.
    pub(super) fn level(&self) -> Option<u8> {
        self.queues.iter().filter_map(|queue| number(queue.join("nomerges"))).min()
    }

    pub(super) fn set_level(&self, level: u8) -> io::Result<()> {
        self.queues
            .iter()
            .try_for_each(|queue| fs::write(queue.join("nomerges"), level.to_string()))
    }

    pub(super) fn record(&self, identity: &mut Identity) {
        let state = match self.level() {
            None => return,
            Some(OFF) => "off",
            Some(_) => "on: sequential IOs may reach the drive as larger ones (queue/nomerges)",
        };
        identity.record("Kernel merging", state);
    }

    /// For a run whose smallest sequential IO has `io_bytes`.
    pub(super) fn warning(&self, io_bytes: u32) -> Option<String> {
        let queue = self.queues.first()?;
        let request_kib_max: u64 = number(queue.join("max_sectors_kb"))?;
        let two_fit = 2 * u64::from(io_bytes) <= request_kib_max.saturating_mul(1024);
        (two_fit && self.level()? != OFF).then(|| {
            format!(
                "the kernel may merge sequential IOs, so that the drive gets fewer and larger \
                 ones than are counted; to stop that, as root, `echo {OFF} >{}`",
                queue.join("nomerges").display()
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::fake::Fake;

    #[test]
    fn it_warns_only_if_merging_is_on_and_two_ios_fit_one_request() {
        let fake = Fake::new();
        fake.disk("/sys/sda", "8:0").file("/sys/sda/queue/max_sectors_kb", "256");
        let merging = Merging::of(&Disk::named(&fake.system, "sda").unwrap());
        for (level, kibibytes, warns) in
            [(0, 128, true), (1, 4, true), (0, 256, false), (2, 4, false)]
        {
            merging.set_level(level).unwrap();
            assert_eq!(merging.warning(kibibytes << 10).is_some(), warns);
        }
    }

    #[test]
    fn a_multipath_namespace_is_switched_on_its_own_paths() {
        let (fake, subsystem) = (Fake::new(), "/sys/devices/virtual/nvme-subsys0");
        let controller = fake.controller("0000:01:00.0", "nvme3", "DUAL", 1);
        fake.link(&format!("{subsystem}/nvme3"), &controller);
        fake.namespace(subsystem, "nvme0n1", 7, "259:1");
        for (path, nsid) in [("nvme0c3n1", "7"), ("nvme0c3n2", "8")] {
            fake.file(&format!("{controller}/{path}/nsid"), nsid)
                .file(&format!("{controller}/{path}/queue/nomerges"), "0");
        }
        Merging::of(&Disk::named(&fake.system, "nvme0n1").unwrap()).set_level(OFF).unwrap();
        let level = |path| number(fake.system.path(format!("{controller}/{path}/queue/nomerges")));
        assert_eq!((level("nvme0c3n1"), level("nvme0c3n2")), (Some(2), Some(0)));
    }
}
