//! Files as targets: existing, new and scratch.

use std::fs::{self, File, OpenOptions};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::sync::Arc;

use rustix::fs::{AtFlags, FallocateFlags, OFlags, SeekFrom, StatxFlags};
use rustix::io::Errno;

use super::control::NoControl;
use super::disk::Disk;
use super::error::During;
use super::guard::Guard;
use super::polling::PollSupport;
use super::usage::Usage;
use super::{Backend, DriveError, Identity, Intent, Medium, Parts, Target, WriteCache};
use crate::host::System;
use crate::units::format_capacity;

/// Opens a file that is already there. Its size never changes.
pub(super) fn open_existing(
    system: &System,
    target: &Target,
    path: &Path,
    size_bytes: Option<u64>,
    intent: Intent<'_>,
) -> Result<Parts, DriveError> {
    let guard = Guard::new(target);
    if intent.writes() {
        let metadata = fs::metadata(path).during(|| format!("examine {target}"))?;
        guard.require_unused(Usage::read(system).of_file(path, &metadata))?;
    }
    let file = (OpenOptions::new().read(true).write(intent.writes()).open(path))
        .during(|| format!("open {target}"))?;
    let length_bytes = file.metadata().during(|| format!("examine {target}"))?.len();
    if let Some(size_bytes) = size_bytes.filter(|&bytes| bytes != length_bytes) {
        return Err(DriveError::Refused(format!(
            "{target} exists and holds {length_bytes} bytes, not {size_bytes}. drivelab does not \
             resize a file: leave out --size, or remove the file"
        )));
    }
    if !intent.looks() {
        guard.lock_file(system, &file)?;
    }
    if intent.writes() {
        guard.require_no_record_lock(&file)?;
    }
    let hole = rustix::fs::seek(&file, SeekFrom::Hole(0)).ok();
    let mut parts = describe(system, target, file, length_bytes, intent)?;
    parts.identity.erase_name = file_name(path);
    parts.identity.path = fs::canonicalize(path).ok();
    if hole.is_some_and(|offset| offset < parts.identity.capacity_bytes) {
        parts.warnings.push(format!(
            "{target} has parts that were never written. Reading them does not reach the drive, \
             so read results will be too good: write the whole file first"
        ));
    }
    if let (true, Medium::File { file, .. }) = (intent.shows_contents(), &parts.medium) {
        parts.identity.find_contents_in(file);
    }
    intent.confirm(&parts.identity)?;
    Ok(parts)
}

/// Creates the file at `path`; to look, only a nameless stand-in beside it.
pub(super) fn create(
    system: &System,
    target: &Target,
    path: &Path,
    size_bytes: u64,
    intent: Intent<'_>,
) -> Result<Parts, DriveError> {
    let directory = path.parent().unwrap_or(Path::new("/"));
    if fs::canonicalize(directory)
        .is_ok_and(|real| real.starts_with("/dev") && !real.starts_with("/dev/shm"))
    {
        return Err(DriveError::Refused(format!(
            "there is no device {target}, and drivelab creates no file in /dev. `drivelab list` \
             shows the drives"
        )));
    }
    let mut parts = if intent.looks() {
        scratch(system, target, directory, size_bytes, intent)?
    } else {
        let file = (OpenOptions::new().read(true).write(true).create_new(true).open(path))
            .during(|| format!("create {target}"))?;
        let parts = Guard::new(target)
            .lock_file(system, &file)
            .and_then(|()| fresh(system, target, file, size_bytes, intent));
        parts.inspect_err(|_| drop(fs::remove_file(path)))?
    };
    parts.identity.erase_name = file_name(path);
    parts.identity.path = Some(fs::canonicalize(path).unwrap_or_else(|_| path.to_owned()));
    Ok(parts)
}

/// Creates a file with no name in `directory`, or in the nearest one above it that exists.
pub(super) fn scratch(
    system: &System,
    target: &Target,
    directory: &Path,
    size_bytes: u64,
    intent: Intent<'_>,
) -> Result<Parts, DriveError> {
    let directory = directory.ancestors().find(|above| above.exists()).unwrap_or(directory);
    let file = tempfile::tempfile_in(directory)
        .during(|| format!("create a scratch file in {}", directory.display()))?;
    let mut parts = fresh(system, target, file, size_bytes, intent)?;
    parts.identity.erase_name = "scratch".into();
    Ok(parts)
}

fn fresh(
    system: &System,
    target: &Target,
    file: File,
    size_bytes: u64,
    intent: Intent<'_>,
) -> Result<Parts, DriveError> {
    let space = rustix::fs::fstatvfs(&file).during(|| format!("examine {target}"))?;
    let free_bytes = space.f_bavail.saturating_mul(space.f_frsize);
    // Some file systems report no size at all.
    if space.f_blocks > 0 && size_bytes > free_bytes {
        return Err(DriveError::Refused(format!(
            "{target} needs {}, and its file system has {} free. Choose a smaller --size or \
             another place",
            format_capacity(size_bytes),
            format_capacity(free_bytes)
        )));
    }
    if !intent.looks() && size_bytes > 0 {
        reserve(&file, 0, size_bytes)
            .and_then(|()| rustix::fs::ftruncate(&file, size_bytes))
            .during(|| format!("make room for {target}"))?;
    }
    let mut parts = describe(system, target, file, size_bytes, intent)?;
    parts.writable = !intent.looks();
    parts.needs_first_fill = true;
    Ok(parts)
}

/// Allocates a range where the file system can, so that the disk cannot fill up in mid-run.
fn reserve(file: &File, offset_bytes: u64, length_bytes: u64) -> Result<(), Errno> {
    match rustix::fs::fallocate(file, FallocateFlags::KEEP_SIZE, offset_bytes, length_bytes) {
        Err(Errno::OPNOTSUPP) => Ok(()),
        result => result,
    }
}

/// Gives a range's blocks back to the file system, and reserves unwritten ones in their place.
pub(super) fn punch_hole(file: &File, offset_bytes: u64, length_bytes: u64) -> Result<(), Errno> {
    let flags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
    rustix::fs::fallocate(file, flags, offset_bytes, length_bytes)?;
    reserve(file, offset_bytes, length_bytes)
}

fn describe(
    system: &System,
    target: &Target,
    file: File,
    length_bytes: u64,
    intent: Intent<'_>,
) -> Result<Parts, DriveError> {
    let metadata = file.metadata().during(|| format!("examine {target}"))?;
    let file_system = file_system(system, &file);
    let name = file_system.as_deref().unwrap_or("an unknown file system");
    let in_memory = matches!(name, "tmpfs" | "ramfs" | "devtmpfs");
    let alignment_bytes = enable_direct_io(&file);
    let block_bytes = alignment_bytes.unwrap_or(512);
    let (numa_node, local_cpus) = system.locality(&system.block_device(metadata.dev()));
    let identity = Identity {
        backend: Backend::IoUring,
        target: target.to_string(),
        model: format!("File on {name}"),
        capacity_bytes: super::whole_blocks_bytes(target, length_bytes, block_bytes)?,
        block_bytes,
        // Lets an operator's purge command reach a file that has no name.
        path: Some(format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd()).into()),
        page_cached: alignment_bytes.is_none() || in_memory,
        file_system: file_system.clone(),
        numa_node,
        local_cpus,
        ..Identity::default()
    };
    let direct = alignment_bytes.is_some();
    let medium = Medium::File { file: Arc::new(file), direct, block_device: false };
    let cache = WriteCache::Uncontrolled("the target is a file".into());
    let mut parts = Parts::new(identity, medium, Box::new(NoControl::new(cache)), intent);
    parts.poll_support =
        Disk::numbered(system, metadata.dev()).as_ref().map(PollSupport::of).unwrap_or_default();
    let punches_holes = !matches!(name, "vfat" | "exfat" | "msdos" | "ramfs" | "nfs" | "9p");
    parts.discard = punches_holes.then_some("Hole punching");
    if in_memory {
        parts.warnings.push(format!(
            "{target} is on {name}, so the results measure memory and no drive. Choose a place \
             on a disk"
        ));
    } else if !direct {
        parts.warnings.push(format!(
            "{name} has no direct IO, so IO goes through the page cache and the results mostly \
             measure memory. Choose a block device, or a file on ext4 or XFS"
        ));
    }
    Ok(parts)
}

/// Switches `file` to O_DIRECT and gives the alignment that this needs; `None` if it cannot be.
fn enable_direct_io(file: &File) -> Option<u32> {
    let stated = rustix::fs::statx(file, "", AtFlags::EMPTY_PATH, StatxFlags::DIOALIGN)
        .ok()
        .filter(|status| status.stx_mask & StatxFlags::DIOALIGN.bits() != 0)
        .map(|status| status.stx_dio_offset_align.max(status.stx_dio_mem_align));
    // Such a file takes the flag and still uses the page cache.
    if stated == Some(0) {
        return None;
    }
    let flags = rustix::fs::fcntl_getfl(file).ok()?;
    rustix::fs::fcntl_setfl(file, flags | OFlags::DIRECT).ok()?;
    Some(stated.unwrap_or_else(|| probe_alignment_bytes(file)).max(512))
}

/// Before Linux 6.1, and on some file systems, only a read shows the alignment. A read of a hole
/// passes whatever its size, and btrfs quietly buffers what is smaller than its block.
fn probe_alignment_bytes(file: &File) -> u32 {
    #[repr(align(4096))]
    struct Page([u8; 4096]);
    const BTRFS_MAGIC: u32 = 0x9123_683e;
    let buffers = rustix::fs::fstatfs(file).is_ok_and(|status| status.f_type as u32 == BTRFS_MAGIC);
    let starts_with_data = rustix::fs::seek(file, SeekFrom::Data(0)) == Ok(0);
    let reads_512 = || file.read_at(&mut Page([0; 4096]).0[..512], 0).is_ok();
    if !buffers && starts_with_data && reads_512() { 512 } else { 4096 }
}

fn file_system(system: &System, file: &File) -> Option<String> {
    let status = rustix::fs::statx(file, "", AtFlags::EMPTY_PATH, StatxFlags::MNT_ID).ok()?;
    let mounts = system.mounts();
    mounts.into_iter().find(|mount| mount.id == status.stx_mnt_id).map(|mount| mount.file_system)
}

pub(super) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::drive::Drive;
    use crate::{Engine, Envelope, Options, Step, Stream, Until};

    /// No kernel has direct IO in /proc.
    #[test]
    fn without_direct_io_a_file_is_read_through_the_page_cache_with_a_warning() {
        let (target, file) = ("/proc/meminfo".parse().unwrap(), File::open("/proc/meminfo"));
        let parts = describe(&System::real(), &target, file.unwrap(), 512, Intent::Read);
        let drive = Drive(Arc::new(parts.unwrap()));
        assert!(drive.identity().page_cached);
        assert!(drive.warnings()[0].starts_with("proc has no direct IO"), "{:?}", drive.warnings());

        let step = Step::new(Stream::sequential(512, 100.0), 1, 1, Until::passes(1));
        let mut envelope = Envelope::default();
        envelope.cover(&step);
        let polled = Options { io_poll: true, ..Options::default() };
        let refusal = Engine::start(&drive, &envelope, polled, drop).err().unwrap();
        assert!(refusal.to_string().contains("needs direct IO"), "{refusal}");
        let mut engine = Engine::start(&drive, &envelope, Options::default(), drop).unwrap();
        let totals = engine.run(&step).unwrap().totals;
        assert_eq!((totals.read.bytes, totals.failed_ios), (512, 0));
    }
}
