//! What the system is using a drive or a file for. Only reads: nothing here opens a drive.

use std::fs::{self, Metadata};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use super::disk::Disk;
use crate::host::System;
use crate::host::system::{Mount, names};
use crate::shell::quote;

/// A snapshot of the mounts, swap areas and loop devices.
pub(crate) struct Usage<'a> {
    system: &'a System,
    mounts: Vec<Mount>,
    swaps: Vec<PathBuf>,
    loops: Vec<(Disk, PathBuf)>,
}

impl<'a> Usage<'a> {
    pub(crate) fn read(system: &'a System) -> Self {
        let backed = |disk: Disk| disk.backing_file().map(|file| (disk, file));
        let loops = Disk::all(system).into_iter().filter_map(backed).collect();
        Self { system, mounts: system.mounts(), swaps: system.swaps(), loops }
    }

    /// Every use that writing to `disk` would damage, each with how to end it.
    pub(super) fn of_disk(&self, disk: &Disk) -> Vec<String> {
        let mut uses = self.of_disk_but(disk, None);
        for twin in disk.twins(self.system) {
            let also = |what| format!("it is also {}, and {what}", twin.node().display());
            uses.extend(self.of_disk_but(&twin, None).into_iter().map(also));
        }
        uses
    }

    /// The same for a file.
    pub(super) fn of_file(&self, path: &Path, file: &Metadata) -> Vec<String> {
        self.of_file_but(path, file, None)
    }

    /// The same for either; `None` if `path` is neither.
    pub(crate) fn of_path(&self, path: &Path, metadata: &Metadata) -> Option<Vec<String>> {
        match block_number(metadata) {
            Some(number) => Disk::numbered(self.system, number).map(|disk| self.of_disk(&disk)),
            None => metadata.is_file().then(|| self.of_file(path, metadata)),
        }
    }

    fn of_disk_but(&self, disk: &Disk, own_loop: Option<&Disk>) -> Vec<String> {
        let whole = disk.whole();
        let overlapping = if *disk == whole { disk.partitions() } else { vec![disk.clone()] };
        let members = std::iter::once(&whole).chain(&overlapping);
        let mut uses: Vec<_> = members.flat_map(|member| self.direct(member, own_loop)).collect();
        // A loop device is another name for what backs it.
        if let Some(path) = whole.backing_file()
            && let Ok(backing) = fs::metadata(self.system.path(&path))
        {
            uses.extend(
                match block_number(&backing).and_then(|n| Disk::numbered(self.system, n)) {
                    Some(below) => self.of_disk_but(&below, Some(&whole)),
                    None => self.of_file_but(&path, &backing, Some(&whole)),
                },
            );
        }
        uses
    }

    fn of_file_but(&self, path: &Path, file: &Metadata, own_loop: Option<&Disk>) -> Vec<String> {
        let is_file = |other: &Path| {
            fs::metadata(self.system.path(other))
                .is_ok_and(|other| (other.dev(), other.ino()) == (file.dev(), file.ino()))
        };
        let mut uses = self.as_swap_or_loop(path, &is_file, own_loop);
        // Such as an EROFS image, which needs no loop device.
        let images = self.mounts.iter().filter(|m| m.source.is_absolute() && is_file(&m.source));
        uses.extend(images.map(|mount| mounted(path, mount)));
        uses
    }

    fn direct(&self, disk: &Disk, own_loop: Option<&Disk>) -> Vec<String> {
        let node = disk.node();
        let is_disk = |path: &Path| {
            // Looking at other paths could hang on a dead network mount.
            let number = || block_number(&fs::metadata(self.system.path(path)).ok()?);
            path == node || (path.starts_with("/dev") && number() == Some(disk.number))
        };
        // btrfs mounts carry a made-up device number, so the source counts too.
        let mount = self.mounts.iter().find(|m| m.device == disk.number || is_disk(&m.source));
        let mut uses: Vec<_> = mount.map(|mount| mounted(&node, mount)).into_iter().collect();
        uses.extend(self.as_swap_or_loop(&node, &is_disk, own_loop));
        let holders = names(disk.directory.join("holders"));
        uses.extend(holders.iter().map(|name| format!("{} {}", node.display(), self.holder(name))));
        uses
    }

    fn as_swap_or_loop(
        &self,
        path: &Path,
        is_it: &dyn Fn(&Path) -> bool,
        own_loop: Option<&Disk>,
    ) -> Vec<String> {
        let (shown, typed) = (path.display(), quote(&path.to_string_lossy()));
        let swaps = self.swaps.iter().filter(|swap| is_it(swap));
        let loops = self.loops.iter().filter(|(disk, file)| Some(disk) != own_loop && is_it(file));
        (swaps.map(|_| format!("{shown} is active swap (swapoff {typed})")))
            .chain(loops.map(|(disk, _)| {
                format!("{shown} backs the loop device {0} (losetup -d {0})", disk.node().display())
            }))
            .collect()
    }

    fn holder(&self, name: &str) -> String {
        let holder = Disk::named(self.system, name);
        let attribute = |attribute| holder.as_ref().and_then(|holder| holder.text(attribute));
        let Some(mapping) = attribute("dm/name").map(|mapping| quote(&mapping)) else {
            return if name.starts_with("md") {
                format!("is part of the RAID array /dev/{name} (mdadm --stop /dev/{name})")
            } else {
                format!("is held by /dev/{name} (stop that device)")
            };
        };
        match attribute("dm/uuid").unwrap_or_default().split('-').next() {
            Some("LVM") => format!("holds the LVM volume {mapping} (vgchange -an its group)"),
            Some("CRYPT") => format!("is open in dm-crypt (cryptsetup close {mapping})"),
            Some("mpath") => format!("is a path of a multipath map (multipath -f {mapping})"),
            _ => format!("is held by device-mapper (dmsetup remove {mapping})"),
        }
    }
}

fn mounted(path: &Path, mount: &Mount) -> String {
    let point = quote(&mount.point.to_string_lossy());
    let remedy =
        if point == "/" { "the running system".to_owned() } else { format!("umount {point}") };
    format!("{} is mounted at {point} ({remedy})", path.display())
}

pub(super) fn block_number(metadata: &Metadata) -> Option<u64> {
    metadata.file_type().is_block_device().then(|| metadata.rdev())
}
