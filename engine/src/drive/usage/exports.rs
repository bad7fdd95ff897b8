//! Devices and files that the kernel serves to other hosts. Most of its servers do not open them
//! exclusively, so only their settings show the use.

use std::path::{Path, PathBuf};

use super::node::Node;
use crate::drive::disk::Disk;
use crate::host::System;
use crate::host::system::{Mount, names, text};
use crate::shell::quote;

/// Something that is served.
pub(super) struct Export {
    pub(super) node: Node,
    /// By what, and how to end that.
    pub(super) server: String,
}

pub(super) fn exports(system: &System, mounts: &[Mount]) -> Vec<Export> {
    let mounted = mounts.iter().find(|mount| mount.file_system == "configfs");
    let configfs = mounted.map_or(Path::new("/sys/kernel/config"), |mount| &mount.point);
    let settings = Settings { system, configfs };
    let mut exports = settings.nvmet();
    exports.extend(settings.lio());
    exports.extend(settings.usb_gadgets());
    exports
}

struct Settings<'a> {
    system: &'a System,
    configfs: &'a Path,
}

impl Settings<'_> {
    /// The paths in configfs that match `pattern`, in which `*` stands for any one name.
    fn find(&self, pattern: &str) -> Vec<PathBuf> {
        let children = |path: &PathBuf| -> Vec<_> {
            names(self.system.path(path)).iter().map(|name| path.join(name)).collect()
        };
        pattern.split('/').fold(vec![self.configfs.to_owned()], |paths, part| match part {
            "*" => paths.iter().flat_map(children).collect(),
            name => paths.iter().map(|path| path.join(name)).collect(),
        })
    }

    fn text(&self, directory: &Path, attribute: &str) -> Option<String> {
        text(self.system.path(directory).join(attribute))
    }

    fn enabled(&self, pattern: &str) -> impl Iterator<Item = PathBuf> {
        let is_enabled = |path: &PathBuf| self.text(path, "enable").as_deref() == Some("1");
        self.find(pattern).into_iter().filter(is_enabled)
    }

    /// Namespaces on a block device or a file, and controllers that are passed through.
    fn nvmet(&self) -> Vec<Export> {
        let export = |directory: PathBuf| {
            let node = Node::at(self.system, self.text(&directory, "device_path")?);
            let switch = quote(&directory.join("enable").to_string_lossy());
            Some(Export { node, server: format!("the NVMe target, nvmet (echo 0 >{switch})") })
        };
        let namespaces = self.enabled("nvmet/subsystems/*/namespaces/*");
        namespaces.chain(self.enabled("nvmet/subsystems/*/passthru")).filter_map(export).collect()
    }

    fn lio(&self) -> Vec<Export> {
        let export = |directory: PathBuf| {
            let named = || self.text(&directory, "udev_path").map(|it| Node::at(self.system, it));
            let node = self.lio_storage(&self.text(&directory, "info")?).or_else(named)?;
            let name = quote(&directory.file_name()?.to_string_lossy());
            let server = format!("the SCSI target, LIO (delete the backstore {name} in targetcli)");
            Some(Export { node, server })
        };
        self.enabled("target/core/*/*").filter_map(export).collect()
    }

    /// What a backstore's `info` names: each kind of backstore has its own wording.
    fn lio_storage(&self, info: &str) -> Option<Node> {
        let after = |label: &str| info.split_once(label).map(|(_, rest)| rest);
        let word = |label| after(label)?.split_whitespace().next();
        let file = || Some(after(" File: ")?.rsplit_once("  Size: ")?.0);
        let user_file = || Some(after("Config: file/")?.rsplit_once(" Size: ")?.0);
        let scsi_disk = || {
            let [host, channel, target, lun] =
                ["Host ID:", "Channel ID:", "Target ID:", "LUN:"].map(word);
            let address = [host?, channel?, target?, lun?].join(":");
            names(self.system.path(format!("/sys/class/scsi_device/{address}/device/block"))).pop()
        };
        if let Some(path) = file().or_else(user_file) {
            return Some(Node::at(self.system, path));
        }
        let name = word("iBlock device:").map(str::to_owned).or_else(scsi_disk)?;
        Disk::named(self.system, &name).map(|disk| Node::of_disk(&disk))
    }

    fn usb_gadgets(&self) -> Vec<Export> {
        let export = |lun: PathBuf| {
            let node = Node::at(self.system, self.text(&lun, "file")?);
            let setting = quote(&lun.join("file").to_string_lossy());
            Some(Export { node, server: format!("a USB gadget (echo >{setting})") })
        };
        self.find("usb_gadget/*/functions/*/*").into_iter().filter_map(export).collect()
    }
}
