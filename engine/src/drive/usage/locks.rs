//! The locks that programs hold on files and device nodes, found without touching them.

use std::fs::{self, Metadata};

use rustix::fs::{AtFlags, CWD, StatxFlags, makedev, statx};

use super::node::{FileId, Node};
use super::processes;
use crate::host::System;
use crate::host::system::{names, text};

/// A line of /proc/locks.
#[derive(Clone, Debug)]
pub(super) struct Lock {
    file: FileId,
    /// Taken with `flock`, and not on a range of bytes.
    is_flock: bool,
    is_shared: bool,
    /// Unknown for a lock on an open file description, which is the kind that QEMU takes.
    pid: Option<u32>,
}

impl Lock {
    /// The locks of other processes.
    pub(super) fn all(system: &System) -> Vec<Self> {
        let listed = Self::listed(system);
        let mut locks = Self::behind_descriptors(system, &listed);
        locks.extend(listed);
        locks.retain(|lock| lock.pid != Some(std::process::id()) && !lock.is_passing(system));
        locks
    }

    fn listed(system: &System) -> Vec<Self> {
        let table = text(system.path("/proc/locks")).unwrap_or_default();
        table.lines().filter_map(Self::parse).collect()
    }

    fn parse(line: &str) -> Option<Self> {
        let [_, kind @ ("FLOCK" | "POSIX" | "OFDLCK"), _, access, pid, place, ..] =
            line.split_whitespace().collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let [major, minor, inode] = place.split(':').collect::<Vec<_>>()[..] else { return None };
        let hex = |digits| u32::from_str_radix(digits, 16).ok();
        let (device, inode) = (makedev(hex(major)?, hex(minor)?), inode.parse().ok()?);
        Some(Self {
            file: FileId::Inode { device, inode },
            is_flock: kind == "FLOCK",
            is_shared: access == "READ",
            pid: pid.parse().ok(),
        })
    }

    /// The `listed` locks again, each with its holder and the device that it is on. A lock is on
    /// one node of a device, and libvirt and containers make nodes of their own.
    fn behind_descriptors(system: &System, listed: &[Self]) -> Vec<Self> {
        let is_listed = |number| {
            listed
                .iter()
                .any(|it| matches!(it.file, FileId::Inode { inode, .. } if inode == number))
        };
        let behind = |pid: u32, descriptor: &str| {
            let link = system.path(format!("/proc/{pid}/fd/{descriptor}"));
            // Asking a dead network mount for more would hang.
            let status = statx(CWD, &link, AtFlags::STATX_DONT_SYNC, StatxFlags::INO);
            status.ok().filter(|status| is_listed(status.stx_ino))?;
            let details = text(system.path(format!("/proc/{pid}/fdinfo/{descriptor}")))?;
            let lock = details.lines().find_map(|line| Self::parse(line.strip_prefix("lock:")?))?;
            Some(Self { file: FileId::of(&fs::metadata(&link).ok()?), pid: Some(pid), ..lock })
        };
        let mut locks = Vec::new();
        for pid in if listed.is_empty() { Vec::new() } else { processes(system) } {
            let descriptors = names(system.path(format!("/proc/{pid}/fd")));
            locks.extend(descriptors.iter().filter_map(|descriptor| behind(pid, descriptor)));
        }
        locks
    }

    /// udev shares a lock on a disk for as long as it probes it, and may be gone by now.
    fn is_passing(&self, system: &System) -> bool {
        self.is_flock && self.is_shared && self.program(system).is_none_or(|it| it.contains("udev"))
    }

    fn program(&self, system: &System) -> Option<String> {
        text(system.path(format!("/proc/{}/comm", self.pid?)))
    }
}

/// The lock on `node`, as a use. `flock` on a file is left to the guard, which takes that itself.
pub(super) fn lock_on(system: &System, locks: &[Lock], node: &Node) -> Option<String> {
    let metadata = node.is_device().then(|| fs::metadata(system.path(&node.path)).ok()).flatten();
    let ids = [node.id, metadata.as_ref().map(FileId::inode_of)];
    let counts = |lock: &&Lock| node.is_device() || !lock.is_flock;
    let lock = locks.iter().filter(counts).find(|lock| ids.contains(&Some(lock.file)))?;
    let holder = lock.program(system).zip(lock.pid);
    Some(locked(node, holder.map(|(name, pid)| format!("{name}, process {pid}"))))
}

/// A lock on `node` in words.
pub(in crate::drive) fn locked(node: &Node, holder: Option<String>) -> String {
    let holder = holder.as_deref().unwrap_or("another program, such as a virtual machine");
    format!("{} is locked by {holder} (stop that program)", node.path.display())
}

/// The process that has `flock` on a file, as a use.
pub(in crate::drive) fn flock_holder(system: &System, file: &Metadata) -> Option<String> {
    let is_it = |lock: &Lock| lock.is_flock && lock.file == FileId::inode_of(file);
    let lock = Lock::listed(system).into_iter().find(is_it)?;
    let (name, pid) = (lock.program(system), lock.pid?);
    Some(if pid == std::process::id() {
        "another target of this command is on the same drive (name each drive once)".to_owned()
    } else {
        let name = name.as_deref().unwrap_or("program");
        format!("another {name}, process {pid}, has it open (wait for its end)")
    })
}
