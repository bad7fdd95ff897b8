//! The file systems that are mounted from a device or a file, in any mount namespace.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use super::node::{FileId, Node};
use super::processes;
use crate::drive::disk::Disk;
use crate::host::System;
use crate::host::system::{Mount, names, text};
use crate::shell::quote;

pub(super) struct Mounts<'a> {
    system: &'a System,
    pub(super) own: Vec<Mount>,
    /// Those of other mount namespaces, each with a process that is in it.
    foreign: Vec<(u32, Mount)>,
}

impl<'a> Mounts<'a> {
    pub(super) fn read(system: &'a System) -> Self {
        let namespace = |process: &str| {
            // Only root may ask for another user's namespace, but each has its own root mount.
            let link = fs::read_link(system.path(format!("/proc/{process}/ns/mnt")));
            let first_mount = || {
                let table = text(system.path(format!("/proc/{process}/mountinfo")))?;
                table.split_whitespace().next().map(Into::into)
            };
            link.ok().or_else(first_mount)
        };
        let mut seen = HashSet::from([namespace("self")]);
        let mut foreign = Vec::new();
        for pid in processes(system) {
            let process = pid.to_string();
            if seen.insert(namespace(&process)) {
                foreign.extend(system.mounts_of(&process).into_iter().map(|mount| (pid, mount)));
            }
        }
        Self { system, own: system.mounts(), foreign }
    }

    /// Mounts that need no loop device, such as that of an EROFS image.
    pub(super) fn of_file(&self, file: &Node) -> Option<String> {
        let is_it = |source: &Path| source.is_absolute() && Node::at(self.system, source).is(file);
        self.own.iter().find(|mount| is_it(&mount.source)).map(|mount| mounted(&file.path, mount))
    }

    pub(super) fn of_disk(&self, disk: &Disk) -> Option<String> {
        let node = disk.node();
        let shown = node.display();
        if let Some(mount) = self.own_mount(disk) {
            return Some(mounted(&node, mount));
        }
        if let Some(members) = self.btrfs_members(disk) {
            let mount = members.iter().find_map(|member| self.own_mount(member));
            let place = mount.map_or("in another mount namespace (umount it there)".into(), place);
            return Some(format!("{shown} is part of a btrfs file system that is mounted {place}"));
        }
        if let Some((pid, mount)) = self.foreign.iter().find(|(_, it)| it.device == disk.number) {
            let point = quote(&mount.point.to_string_lossy());
            return Some(format!(
                "{shown} is mounted at {point} in another mount namespace, that of process {pid} \
                 (nsenter -m -t {pid} umount {point})"
            ));
        }
        // Their drivers list what they have mounted, also where no process can be seen.
        let has_it =
            |driver: &&str| self.system.path(format!("/sys/fs/{driver}/{}", disk.name)).exists();
        let driver = ["ext4", "xfs", "f2fs", "erofs"].into_iter().find(has_it)?;
        Some(format!(
            "{shown} is mounted as {driver} in another mount namespace, or is still busy after \
             `umount -l` (stop the container or program that has it)"
        ))
    }

    fn own_mount(&self, disk: &Disk) -> Option<&Mount> {
        // btrfs mounts carry a made-up device number, so the source counts too. Looking at paths
        // outside /dev could hang on a dead network mount.
        let is_source = |path: &Path| {
            let id = || Node::at(self.system, path).id;
            path == disk.node()
                || (path.starts_with("/dev") && id() == Some(FileId::Block(disk.number)))
        };
        self.own.iter().find(|mount| mount.device == disk.number || is_source(&mount.source))
    }

    /// The devices of the mounted btrfs that `disk` is in. A mount names only one of them.
    fn btrfs_members(&self, disk: &Disk) -> Option<Vec<Disk>> {
        let btrfs = self.system.path("/sys/fs/btrfs");
        let mut members = names(&btrfs).into_iter().map(|id| names(btrfs.join(id).join("devices")));
        let members = members.find(|members| members.contains(&disk.name))?;
        Some(members.iter().filter_map(|name| Disk::named(self.system, name)).collect())
    }
}

fn mounted(path: &Path, mount: &Mount) -> String {
    format!("{} is mounted {}", path.display(), place(mount))
}

fn place(mount: &Mount) -> String {
    match quote(&mount.point.to_string_lossy()) {
        root if root == "/" => "at / (the running system)".to_owned(),
        point => format!("at {point} (umount {point})"),
    }
}
