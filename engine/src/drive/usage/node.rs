//! A device or file, recognised under any of its names.

use std::fs::{self, Metadata};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use crate::drive::disk::Disk;
use crate::host::System;
use crate::host::system::{parse_device_number, text};

/// What a path leads to. A device can have several nodes, as in a container's own /dev.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::drive) enum FileId {
    Block(u64),
    Character(u64),
    Inode { device: u64, inode: u64 },
}

impl FileId {
    pub(super) fn of(metadata: &Metadata) -> Self {
        match metadata.file_type() {
            kind if kind.is_block_device() => Self::Block(metadata.rdev()),
            kind if kind.is_char_device() => Self::Character(metadata.rdev()),
            _ => Self::inode_of(metadata),
        }
    }

    pub(super) fn inode_of(metadata: &Metadata) -> Self {
        Self::Inode { device: metadata.dev(), inode: metadata.ino() }
    }
}

/// A path, and what it leads to if that is known.
#[derive(Clone, Debug)]
pub(in crate::drive) struct Node {
    pub(in crate::drive) path: PathBuf,
    pub(in crate::drive) id: Option<FileId>,
}

impl Node {
    pub(super) fn at(system: &System, path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self { id: fs::metadata(system.path(&path)).ok().map(|it| FileId::of(&it)), path }
    }

    pub(super) fn of_disk(disk: &Disk) -> Self {
        Self { path: disk.node(), id: Some(FileId::Block(disk.number)) }
    }

    /// The character device whose sysfs directory is `directory`, if there is one.
    pub(super) fn of_character_device(directory: &Path) -> Option<Self> {
        let number = parse_device_number(&text(directory.join("dev"))?)?;
        let path = Path::new("/dev").join(directory.file_name()?);
        Some(Self { path, id: Some(FileId::Character(number)) })
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        self.path == other.path || (self.id.is_some() && self.id == other.id)
    }

    pub(super) fn is_device(&self) -> bool {
        matches!(self.id, Some(FileId::Block(_) | FileId::Character(_)))
    }
}

pub(in crate::drive) fn block_number(metadata: &Metadata) -> Option<u64> {
    metadata.file_type().is_block_device().then(|| metadata.rdev())
}
