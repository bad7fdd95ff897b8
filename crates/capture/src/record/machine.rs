//! What a recording discloses about the device and its machine (RWSW 4.3.2).

use std::fs::{self, File};
use std::io::{Seek, SeekFrom};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use drivelab_engine::units::format_capacity;
use rustix::fs::{major, minor};

use crate::Error;

/// A block device, open for reading only.
pub(super) struct Traced {
    pub file: File,
    pub name: String,
    /// Where the device ends on its disk, since a partition's requests carry the disk's sectors.
    pub end_bytes: u64,
    /// Device-mapper, RAID and NVMe multipath devices pass requests on without issuing them.
    pub issues_requests: bool,
    pub description: String,
}

impl Traced {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let failure = |cause| Error::System {
            action: format!("open {}", path.display()),
            cause,
            fix: "check the name with `drivelab list`, and run as root",
        };
        let metadata = fs::metadata(path).map_err(failure)?;
        if !metadata.file_type().is_block_device() {
            return Err(Error::Usage(format!(
                "{} is not a block device; name one such as /dev/nvme0n1 (`df FILE` shows a file's)",
                path.display()
            )));
        }
        let mut file = File::open(path).map_err(failure)?;
        let capacity_bytes = file.seek(SeekFrom::End(0)).map_err(failure)?;
        let link = PathBuf::from(format!(
            "/sys/dev/block/{}:{}",
            major(metadata.rdev()),
            minor(metadata.rdev())
        ));
        let own = link.canonicalize().unwrap_or(link);
        let start_sector = text(&own.join("start")).and_then(|start| start.parse::<u64>().ok());
        let disk = own.parent().filter(|_| start_sector.is_some()).unwrap_or(&own);
        let facts = [
            text(&disk.join("device/model")),
            text(&disk.join("device/serial")).map(|serial| format!("serial {serial}")),
            Some(format_capacity(capacity_bytes)),
            text(&disk.join("queue/rotational"))
                .map(|it| if it == "1" { "rotating" } else { "solid state" }.to_owned()),
        ];
        Ok(Self {
            file,
            name: own.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            end_bytes: start_sector.unwrap_or(0) * 512 + capacity_bytes,
            issues_requests: disk.join("mq").is_dir(),
            description: facts.into_iter().flatten().collect::<Vec<_>>().join(", "),
        })
    }
}

fn text(path: &Path) -> Option<String> {
    Some(fs::read_to_string(path).ok()?.trim().to_owned()).filter(|text| !text.is_empty())
}
