//! The kernel's view of the machine in /sys, /proc, /dev and /run.

use std::ffi::OsString;
use std::fs;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use rustix::fs::{major, makedev, minor};

/// The root of those trees: `/`, or a made-up one in tests.
#[derive(Clone, Debug)]
pub(crate) struct System {
    root: PathBuf,
}

/// A line of `mountinfo`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Mount {
    pub(crate) id: u64,
    pub(crate) device: u64,
    pub(crate) point: PathBuf,
    pub(crate) file_system: String,
    pub(crate) source: PathBuf,
}

impl System {
    pub(crate) fn real() -> Self {
        Self { root: "/".into() }
    }

    #[cfg(test)]
    pub(super) fn under(root: &Path) -> Self {
        Self { root: root.to_owned() }
    }

    /// Where the absolute `path` is in this system.
    pub(crate) fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        let path = path.as_ref();
        self.root.join(path.strip_prefix("/").unwrap_or(path))
    }

    /// The sysfs directory of the block device with this number.
    pub(crate) fn block_device(&self, device: u64) -> PathBuf {
        self.path(format!("/sys/dev/block/{}:{}", major(device), minor(device)))
    }

    /// The sysfs directory of a PCI function.
    pub(crate) fn pci_device(&self, address: &str) -> PathBuf {
        self.path("/sys/bus/pci/devices").join(address)
    }

    /// The active swap files and devices.
    pub(crate) fn swaps(&self) -> Vec<PathBuf> {
        let table = fs::read(self.path("/proc/swaps")).unwrap_or_default();
        let lines = table.split(|&byte| byte == b'\n').filter(|line| line.starts_with(b"/"));
        lines.filter_map(|line| line.split(u8::is_ascii_whitespace).next()).map(unescape).collect()
    }

    /// The NUMA node and CPUs of the nearest PCI device at or above a sysfs directory.
    pub(crate) fn locality(&self, directory: &Path) -> (Option<u32>, Vec<usize>) {
        let directory = fs::canonicalize(directory).unwrap_or_default();
        let found = directory.ancestors().find_map(|above| {
            let cpus = parse_cpu_list(&text(above.join("local_cpulist"))?);
            Some((number(above.join("numa_node")), cpus))
        });
        found.unwrap_or_default()
    }

    /// What is mounted in this process's mount namespace.
    pub(crate) fn mounts(&self) -> Vec<Mount> {
        self.mounts_of("self")
    }

    /// The same for the process that /proc calls `process`.
    pub(crate) fn mounts_of(&self, process: &str) -> Vec<Mount> {
        let table = fs::read(self.path(format!("/proc/{process}/mountinfo"))).unwrap_or_default();
        let parse = |line: &[u8]| {
            let fields: Vec<&[u8]> = line.split(|&byte| byte == b' ').collect();
            let tail = fields.iter().skip(6).position(|field| *field == b"-")? + 7;
            let word = |index: usize| str::from_utf8(fields.get(index)?).ok();
            Some(Mount {
                id: word(0)?.parse().ok()?,
                device: parse_device_number(word(2)?)?,
                point: unescape(fields.get(4)?),
                file_system: word(tail)?.to_owned(),
                source: unescape(fields.get(tail + 1)?),
            })
        };
        table.split(|&byte| byte == b'\n').filter_map(parse).collect()
    }
}

/// A file's text without surrounding space; `None` if it is unreadable or blank.
pub(crate) fn text(path: impl AsRef<Path>) -> Option<String> {
    let bytes = fs::read(path).ok()?;
    let text = String::from_utf8_lossy(&bytes).replace('\0', " ");
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}

/// A file's decimal number.
pub(crate) fn number<T: std::str::FromStr>(path: impl AsRef<Path>) -> Option<T> {
    text(path)?.parse().ok()
}

/// The last part of what a symbolic link points to.
pub(crate) fn link_name(path: impl AsRef<Path>) -> Option<String> {
    Some(fs::read_link(path).ok()?.file_name()?.to_str()?.to_owned())
}

/// The names in a directory, with `nvme2` before `nvme10`; none if it is unreadable.
pub(crate) fn names(directory: impl AsRef<Path>) -> Vec<String> {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    let mut names: Vec<_> = entries.filter_map(|e| e.file_name().into_string().ok()).collect();
    names.sort_by_cached_key(|name| {
        let stem: String = name.chars().take_while(char::is_ascii_alphabetic).collect();
        (stem, name.len(), name.clone())
    });
    names
}

/// Reads `8:16`.
pub(crate) fn parse_device_number(text: &str) -> Option<u64> {
    let (major, minor) = text.split_once(':')?;
    Some(makedev(major.parse().ok()?, minor.parse().ok()?))
}

/// Reads `0-3,8`.
pub(crate) fn parse_cpu_list(text: &str) -> Vec<usize> {
    let range = |item: &str| {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        Some(usize::from(first.parse::<u16>().ok()?)..=usize::from(last.parse::<u16>().ok()?))
    };
    text.trim().split(',').filter_map(range).flatten().collect()
}

/// Undoes the kernel's octal escapes, such as `\040` for a space.
fn unescape(mut field: &[u8]) -> PathBuf {
    let mut bytes = Vec::new();
    while let Some((&first, rest)) = field.split_first() {
        let escaped = rest.get(..3).filter(|_| first == b'\\');
        match escaped.and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 8).ok()) {
            Some(byte) => (bytes.push(byte), field = &rest[3..]),
            None => (bytes.push(first), field = rest),
        };
    }
    OsString::from_vec(bytes).into()
}
