//! Keeps drivelab off drives that are in use, and everything else off the drive under test.
//!
//! [`Usage`] names the uses that it can see. The kernel's exclusive open then catches those that
//! it cannot, such as a ZFS pool, and blocks new ones for as long as it is held.

use std::collections::HashSet;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::process::{Flock, FlockType, fcntl_getlk};

use super::disk::Disk;
use super::error::During;
use super::usage::{FileId, Usage, block_number, flock_holder, locked, overlaps};
use super::{DriveError, PciAddress};
use crate::host::System;

/// Locks and exclusive opens, held until it is dropped or the process ends.
pub(super) struct Guard {
    target: String,
    locks: Vec<(PathBuf, File)>,
    claims: Vec<Claim>,
}

struct Claim {
    node: PathBuf,
    number: u64,
    writes: bool,
    file: Option<File>,
}

impl Guard {
    pub(super) fn new(target: impl ToString) -> Self {
        Self { target: target.to_string(), locks: Vec::new(), claims: Vec::new() }
    }

    /// Refuses the target unless `uses` is empty.
    pub(super) fn require_unused(&self, mut uses: Vec<String>) -> Result<(), DriveError> {
        // The namespaces of one controller have its uses in common.
        let mut seen = HashSet::new();
        uses.retain(|what| seen.insert(what.clone()));
        if uses.is_empty() { Ok(()) } else { Err(self.in_use(uses)) }
    }

    fn in_use(&self, uses: Vec<String>) -> DriveError {
        tracing::warn!(target = self.target, ?uses, "in-use check: refused");
        DriveError::InUse { target: self.target.clone(), uses }
    }

    /// Keeps other drivelabs off a PCI function. The lock is on its sysfs directory, which is the
    /// same under every driver and which any user can open.
    pub(super) fn lock_pci(&mut self, system: &System, at: &PciAddress) -> Result<(), DriveError> {
        self.lock_path(system, &system.pci_device(at.as_str()))
    }

    /// Keeps other drivelabs off every drive that `disk` is on.
    pub(super) fn lock_disk(&mut self, system: &System, disk: &Disk) -> Result<(), DriveError> {
        let whole = disk.whole();
        self.lock_path(system, &whole.directory)?;
        for other in whole.other_paths(system) {
            self.lock_path(system, &other.directory)?;
        }
        for address in whole.controllers().iter().filter_map(|controller| controller.address()) {
            self.lock_pci(system, &address)?;
        }
        if let Some(path) = whole.backing_file().map(|path| system.path(path))
            && let Ok(backing) = fs::metadata(&path)
        {
            match block_number(&backing).and_then(|number| Disk::numbered(system, number)) {
                Some(below) => self.lock_disk(system, &below)?,
                None if File::open(&path).is_ok() => self.lock_path(system, &path)?,
                None => {}
            }
        }
        whole.slaves(system).iter().try_for_each(|slave| self.lock_disk(system, slave))
    }

    fn lock_path(&mut self, system: &System, path: &Path) -> Result<(), DriveError> {
        if self.locks.iter().all(|(locked, _)| locked != path) {
            let file = File::open(path).during(|| format!("open {}", path.display()))?;
            self.lock_file(system, &file)?;
            self.locks.push((path.to_owned(), file));
            tracing::info!(?path, "in-use check: locked against other runs");
        }
        Ok(())
    }

    /// Locks `file` for as long as it is open. The lock is on the inode, so it holds through every
    /// link and mount.
    pub(super) fn lock_file(&self, system: &System, file: &File) -> Result<(), DriveError> {
        // A file system without locks is no reason to refuse a file.
        let is_held = || matches!(file.try_lock(), Err(TryLockError::WouldBlock));
        if !persists(is_held) {
            return Ok(());
        }
        let holder = file.metadata().ok().and_then(|metadata| flock_holder(system, &metadata));
        Err(self.in_use(vec![holder.unwrap_or_else(|| {
            "another drivelab or other program has locked it (wait for its end)".into()
        })]))
    }

    /// Refuses a file that another program has locked a part of, as QEMU does with its disks.
    pub(super) fn require_no_record_lock(&self, file: &File) -> Result<(), DriveError> {
        let what = "another program, such as a virtual machine, has locked it (stop that program)";
        self.require_unused(Vec::from_iter(has_record_lock(file).then(|| what.to_owned())))
    }

    /// Refuses `disk` if anything that overlaps it is locked. This asks the kernel, since /proc
    /// leaves out the locks of another PID namespace, and those of other hosts on a shared file.
    pub(super) fn require_no_overlapping_lock(
        &self,
        system: &System,
        disk: &Disk,
    ) -> Result<(), DriveError> {
        let nodes = overlaps(system, disk).into_iter().map(|overlap| overlap.node);
        let stored = nodes.filter(|node| !matches!(node.id, Some(FileId::Character(_))));
        let is_locked =
            |path: &Path| File::open(system.path(path)).is_ok_and(|it| has_record_lock(&it));
        self.require_unused(
            stored.filter(|node| is_locked(&node.path)).map(|node| locked(&node, None)).collect(),
        )
    }

    /// Checks that `disks` are unused and opens them exclusively, ahead of unbinding them.
    pub(super) fn claim_all(&mut self, system: &System, disks: &[Disk]) -> Result<(), DriveError> {
        if disks.is_empty() {
            return Ok(());
        }
        let usage = Usage::read(system);
        self.require_unused(disks.iter().flat_map(|disk| usage.of_disk(disk)).collect())?;
        disks.iter().try_for_each(|disk| self.require_no_overlapping_lock(system, disk))?;
        disks.iter().try_for_each(|disk| self.claim(&system.path(disk.node()), disk, false))
    }

    /// Opens `disk` exclusively through `node`.
    pub(super) fn claim(
        &mut self,
        node: &Path,
        disk: &Disk,
        writes: bool,
    ) -> Result<(), DriveError> {
        if self.claims.iter().all(|claim| claim.number != disk.number) {
            let claim = Claim { node: node.to_owned(), number: disk.number, writes, file: None };
            let file = Some(self.open_exclusively(&claim)?);
            tracing::info!(?node, writes, "in-use check: no use found, and opened exclusively");
            self.claims.push(Claim { file, ..claim });
        }
        Ok(())
    }

    /// Lets go of the disks that an unbinding has removed.
    pub(super) fn release_vanished(&mut self, system: &System) {
        self.claims.retain(|claim| Disk::numbered(system, claim.number).is_some());
    }

    /// Lets go of the exclusive opens while `action` runs: tools such as blkdiscard need their own.
    pub(super) fn lend<T>(
        &mut self,
        action: impl FnOnce() -> Result<T, DriveError>,
    ) -> Result<T, DriveError> {
        self.claims.iter_mut().for_each(|claim| claim.file = None);
        let result = action();
        for index in 0..self.claims.len() {
            self.claims[index].file = Some(self.open_exclusively(&self.claims[index])?);
        }
        result
    }

    fn open_exclusively(&self, claim: &Claim) -> Result<File, DriveError> {
        let node = claim.node.display();
        let opened = open_exclusively(&claim.node, claim.writes);
        if is_busy(&opened) {
            return Err(self.in_use(vec![held_exclusively(&claim.node)]));
        }
        let file = opened.during(|| format!("open {node} to check that it is free"))?;
        require_device(&file, &claim.node, claim.number)?;
        self.require_no_record_lock(&file)?;
        Ok(file)
    }
}

fn open_exclusively(node: &Path, writes: bool) -> io::Result<File> {
    let mut options = OpenOptions::new();
    options.read(true).write(writes).custom_flags(libc::O_EXCL);
    let mut opened = Err(io::ErrorKind::ResourceBusy.into());
    persists(|| {
        opened = options.open(node);
        is_busy(&opened)
    });
    opened
}

/// The use that a brief exclusive open of `node` shows, if it shows one.
pub(super) fn exclusive_use(node: &Path) -> Option<String> {
    is_busy(&open_exclusively(node, false)).then(|| held_exclusively(node))
}

fn held_exclusively(node: &Path) -> String {
    format!(
        "the kernel or a program holds {0} exclusively (look for a mount in another mount \
         namespace or container, a ZFS or btrfs pool, or a program in `fuser -v {0}`)",
        node.display()
    )
}

fn has_record_lock(file: &File) -> bool {
    let lock = fcntl_getlk(file, &Flock::from(FlockType::WriteLock));
    // On NFS and 9p our own whole-file lock shows up here: it has no end, and no process or ours.
    let is_other = |pid| pid != rustix::process::getpid();
    matches!(lock, Ok(Some(lock)) if lock.length > 0 || lock.pid.is_some_and(is_other))
}

/// Refuses a node that is not the device that was checked, as after a hot swap.
pub(super) fn require_device(file: &File, node: &Path, number: u64) -> Result<(), DriveError> {
    if file.metadata().ok().and_then(|metadata| block_number(&metadata)) == Some(number) {
        return Ok(());
    }
    Err(DriveError::Refused(format!(
        "{} is not the device that sysfs describes. Check `drivelab list` and try again",
        node.display()
    )))
}

pub(super) fn is_busy<T>(result: &io::Result<T>) -> bool {
    result.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::ResourceBusy)
}

/// Whether `condition` holds for a second. udev's probes and a process that was just killed hold
/// a drive for less.
pub(super) fn persists(mut condition: impl FnMut() -> bool) -> bool {
    (0..20).all(|attempt| {
        if attempt > 0 {
            std::thread::sleep(Duration::from_millis(50));
        }
        condition()
    })
}
