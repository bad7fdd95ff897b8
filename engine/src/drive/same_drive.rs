//! The one test of whether two targets are the same drive, and the name that tells drives apart.

use std::os::unix::fs::MetadataExt;

use super::disk::Disk;
use super::list::{ListedDrive, inventory};
use super::usage::block_number;
use super::{Backend, Identity};
use crate::host::System;

fn both<T: PartialEq>(a: Option<T>, b: Option<T>) -> bool {
    a.is_some() && a == b
}

impl Identity {
    /// Whether `other` is this drive, or another part or port of it. Those share its purge, cache
    /// and speed.
    #[doc(hidden)]
    pub fn is_same_drive(&self, other: &Self) -> bool {
        let inode = |drive: &Self| {
            let metadata = drive.path.as_ref()?.metadata().ok()?;
            Some((metadata.dev(), metadata.ino()))
        };
        let is_real =
            |drive: &Self| !matches!(drive.backend, Backend::Sim | Backend::Null | Backend::Model);
        let is_same_place = both(self.pci_address.as_ref(), other.pci_address.as_ref())
            || both(self.path.as_ref(), other.path.as_ref())
            || both(inode(self), inode(other))
            || self.backend == Backend::VfioUser && self.target == other.target;
        let is_named_alike = both(self.serial.as_ref(), other.serial.as_ref())
            && self.model == other.model
            && (self.erase_name == other.erase_name
                || both(self.wwid.as_ref(), other.wwid.as_ref()));
        is_real(self) && is_real(other) && (is_same_place || is_named_alike)
    }

    /// Whether another of this machine's drives has its serial now, as cloud drives often do.
    #[doc(hidden)]
    pub fn shares_serial(&self) -> bool {
        self.serial.is_some()
            && self.listed(&System::real()).shares_serial(&inventory(&System::real()))
    }

    /// Sets the name for `--erase`; `without_serial` is that of a drive that has none.
    pub(super) fn name_for_erasing(&mut self, system: &System, without_serial: String) {
        let name =
            self.serial.as_ref().and_then(|_| self.listed(system).name_among(&inventory(system)));
        self.erase_name = name.unwrap_or(without_serial);
    }

    fn listed(&self, system: &System) -> ListedDrive {
        let whole_disk = || {
            let number = block_number(&self.path.as_ref()?.metadata().ok()?)?;
            Some(Disk::numbered(system, number)?.whole().node())
        };
        ListedDrive {
            path: whole_disk(),
            pci_address: self.pci_address.clone(),
            serial: self.serial.clone(),
            wwid: self.wwid.clone(),
            ..ListedDrive::default()
        }
    }
}

impl ListedDrive {
    pub(super) fn is_same_drive(&self, other: &Self) -> bool {
        both(self.pci_address.as_ref(), other.pci_address.as_ref())
            || both(self.path.as_ref(), other.path.as_ref())
            || (self.serial == other.serial && both(self.wwid.as_ref(), other.wwid.as_ref()))
    }

    fn shares_serial(&self, drives: &[Self]) -> bool {
        let has_serial = |other: &&Self| both(self.serial.as_ref(), other.serial.as_ref());
        drives.iter().filter(has_serial).any(|other| !self.is_same_drive(other))
    }

    /// The name for `--erase` that fits no other of `drives`; `None` without a serial.
    pub(super) fn name_among(&self, drives: &[Self]) -> Option<String> {
        let serial = self.serial.clone()?;
        if !self.shares_serial(drives) {
            return Some(serial);
        }
        let kernel_name = || self.path.as_deref().map(super::file::file_name);
        Some(format!("{serial}@{}", self.pci_address.clone().or_else(kernel_name)?))
    }
}
