//! What the system is using a drive or a file for. Only reads: nothing here opens a drive.

mod exports;
mod locks;
mod mounts;
mod node;
mod overlap;
#[cfg(test)]
mod tests;

use std::fs::Metadata;
use std::path::Path;

pub(super) use locks::{flock_holder, locked};
pub(super) use node::{FileId, block_number};
pub(super) use overlap::overlaps;

use super::disk::{Disk, KernelController};
use crate::host::System;
use crate::host::system::names;
use crate::shell::quote;
use exports::{Export, exports};
use locks::{Lock, lock_on};
use mounts::Mounts;
use node::Node;
use overlap::{Overlap, Route};

/// A snapshot of the mounts, swap areas, loop devices, exports and locks.
pub(crate) struct Usage<'a> {
    system: &'a System,
    mounts: Mounts<'a>,
    swaps: Vec<Node>,
    loops: Vec<(Disk, Node)>,
    exports: Vec<Export>,
    locks: Vec<Lock>,
}

impl<'a> Usage<'a> {
    pub(crate) fn read(system: &'a System) -> Self {
        let backed = |disk: Disk| disk.backing_file().map(|file| (disk, Node::at(system, file)));
        let mounts = Mounts::read(system);
        Self {
            system,
            swaps: system.swaps().into_iter().map(|path| Node::at(system, path)).collect(),
            loops: Disk::all(system).into_iter().filter_map(backed).collect(),
            exports: exports(system, &mounts.own),
            locks: Lock::all(system),
            mounts,
        }
    }

    /// Every use that writing to `disk` would damage, each with how to end it.
    pub(super) fn of_disk(&self, disk: &Disk) -> Vec<String> {
        overlaps(self.system, disk).iter().flat_map(|overlap| self.of_overlap(overlap)).collect()
    }

    /// The same for a file.
    pub(super) fn of_file(&self, path: &Path, file: &Metadata) -> Vec<String> {
        let node = Node { path: path.to_owned(), id: Some(FileId::of(file)) };
        self.of_overlap(&Overlap { node, disk: None, route: Route::default() })
    }

    /// The same for either; `None` if `path` is neither.
    pub(crate) fn of_path(&self, path: &Path, metadata: &Metadata) -> Option<Vec<String>> {
        match block_number(metadata) {
            Some(number) => Disk::numbered(self.system, number).map(|disk| self.of_disk(&disk)),
            None => metadata.is_file().then(|| self.of_file(path, metadata)),
        }
    }

    /// The uses of a controller's character devices, which it has even with no block device.
    pub(super) fn of_controller(&self, controller: &KernelController) -> Vec<String> {
        let directory = controller.directory();
        let generic = names(directory).into_iter().filter(|name| name.starts_with("ng"));
        let directories = generic.map(|name| directory.join(name)).chain([directory.to_owned()]);
        let nodes = directories.filter_map(|directory| Node::of_character_device(&directory));
        nodes.flat_map(|node| self.of_node(&node, None)).collect()
    }

    fn of_overlap(&self, Overlap { node, disk, route }: &Overlap) -> Vec<String> {
        let mut uses = Vec::from_iter(match disk {
            Some(disk) => self.mounts.of_disk(disk),
            None if node.is_device() => None,
            None => self.mounts.of_file(node),
        });
        uses.extend(self.of_node(node, route.own_loop.as_ref()));
        if let Some(disk) = disk.as_ref().filter(|_| !route.from_holder) {
            let holders = names(disk.directory.join("holders"));
            let held = |name: &String| format!("{} {}", node.path.display(), self.holder(name));
            uses.extend(holders.iter().map(held));
        }
        let Some(other_path) = &route.other_path else { return uses };
        uses.iter().map(|what| format!("it is also {}, and {what}", other_path.display())).collect()
    }

    /// The uses that a device and a file can both have.
    fn of_node(&self, node: &Node, own_loop: Option<&Disk>) -> Vec<String> {
        let (shown, typed) = (node.path.display(), quote(&node.path.to_string_lossy()));
        let is_foreign = |other: &Disk| {
            own_loop.is_none_or(|own| own != other && own.shares_backing_bytes(other))
        };
        let swaps = self.swaps.iter().filter(|swap| swap.is(node));
        let loops = self.loops.iter().filter(|(disk, file)| file.is(node) && is_foreign(disk));
        let exports = self.exports.iter().filter(|export| export.node.is(node));
        (swaps.map(|_| format!("{shown} is active swap (swapoff {typed})")))
            .chain(loops.map(|(disk, _)| {
                format!("{shown} backs the loop device {0} (losetup -d {0})", disk.node().display())
            }))
            .chain(exports.map(|export| format!("{shown} is exported by {}", export.server)))
            .chain(lock_on(self.system, &self.locks, node))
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

fn processes(system: &System) -> Vec<u32> {
    names(system.path("/proc")).iter().filter_map(|name| name.parse().ok()).collect()
}
