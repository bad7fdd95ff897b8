//! Every device and file through which a disk's bytes can be reached.

use std::path::PathBuf;

use super::node::{FileId, Node};
use crate::drive::disk::Disk;
use crate::host::System;
use crate::host::system::names;

/// A device or file that has bytes in common with a disk. Devices stacked above the disk are left
/// out: they are a use of it in themselves.
#[derive(Clone, Debug)]
pub(in crate::drive) struct Overlap {
    pub(in crate::drive) node: Node,
    /// Present for a block device.
    pub(super) disk: Option<Disk>,
    pub(super) route: Route,
}

/// How an overlap was reached.
#[derive(Clone, Debug, Default)]
pub(super) struct Route {
    /// Through this second path to the same blocks.
    pub(super) other_path: Option<PathBuf>,
    /// Through this loop device, which therefore is no foreign use.
    pub(super) own_loop: Option<Disk>,
    /// From a mapped or RAID device above it. What else holds it has other parts of it.
    pub(super) from_holder: bool,
}

/// `disk` itself, and all that overlaps it.
pub(in crate::drive) fn overlaps(system: &System, disk: &Disk) -> Vec<Overlap> {
    let mut search = Search { system, found: Vec::new() };
    search.every_path(disk, &Route::default());
    search.found
}

struct Search<'a> {
    system: &'a System,
    found: Vec<Overlap>,
}

impl Search<'_> {
    fn every_path(&mut self, disk: &Disk, route: &Route) {
        self.one_path(disk, route);
        for other in disk.other_paths(self.system) {
            self.one_path(&other, &Route { other_path: Some(other.node()), ..route.clone() });
        }
    }

    fn one_path(&mut self, disk: &Disk, route: &Route) {
        let whole = disk.whole();
        let is_new = self.add(Node::of_disk(&whole), Some(&whole), route);
        for partition in whole.partitions().iter().filter(|partition| partition.overlaps(disk)) {
            self.add(Node::of_disk(partition), Some(partition), route);
        }
        if !is_new {
            return;
        }
        for node in self.command_nodes(&whole) {
            self.add(node, None, route);
        }
        if let Some(path) = whole.backing_file() {
            let backing = Node::at(self.system, path);
            let route =
                Route { own_loop: Some(whole.clone()), from_holder: false, ..route.clone() };
            if let Some(FileId::Block(number)) = backing.id
                && let Some(below) = Disk::numbered(self.system, number)
            {
                self.every_path(&below, &route);
            } else {
                self.add(backing, None, &route);
            }
        }
        for slave in whole.slaves(self.system) {
            self.every_path(&slave, &Route { own_loop: None, from_holder: true, ..route.clone() });
        }
    }

    /// The character devices that pass commands to a disk: NVMe's generic and controller nodes,
    /// and SCSI's generic one.
    fn command_nodes(&self, whole: &Disk) -> Vec<Node> {
        let generic = whole.name.strip_prefix("nvme").map(|numbers| format!("ng{numbers}"));
        let nvme = generic.map(|name| self.system.path("/sys/class/nvme-generic").join(name));
        let controllers = whole.controllers().into_iter().map(|it| it.directory().to_owned());
        let scsi = whole.directory.join("device/scsi_generic");
        let scsi = names(&scsi).into_iter().map(|name| scsi.join(name));
        let directories = nvme.into_iter().chain(controllers).chain(scsi);
        directories.filter_map(|directory| Node::of_character_device(&directory)).collect()
    }

    fn add(&mut self, node: Node, disk: Option<&Disk>, route: &Route) -> bool {
        let is_new = !self.found.iter().any(|known| known.node.is(&node));
        if is_new {
            self.found.push(Overlap { node, disk: disk.cloned(), route: route.clone() });
        }
        is_new
    }
}
