//! Warns when the kernel may join sequential IOs, so that the drive sees fewer and larger ones.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// For the block device `file`, in a run whose smallest sequential IO has `io_bytes`.
pub(super) fn warning(file: &File, io_bytes: u32) -> Option<String> {
    let number = file.metadata().ok()?.rdev();
    let (major, minor) = (rustix::fs::major(number), rustix::fs::minor(number));
    let device = fs::canonicalize(format!("/sys/dev/block/{major}:{minor}")).ok()?;
    // A partition uses the queue of its disk.
    let queue = device.ancestors().take(2).map(|disk| disk.join("queue")).find(|q| q.exists())?;
    warning_for_queue(&queue, io_bytes)
}

fn warning_for_queue(queue: &Path, io_bytes: u32) -> Option<String> {
    let setting = |name| fs::read_to_string(queue.join(name)).ok()?.trim().parse::<u64>().ok();
    let two_fit = 2 * u64::from(io_bytes) <= setting("max_sectors_kb")?.saturating_mul(1024);
    (two_fit && setting("nomerges")? != 2).then(|| {
        format!(
            "the kernel may merge sequential IOs, so that the drive gets fewer and larger ones \
             than are counted; to stop that, `echo 2 >{}`",
            queue.join("nomerges").display()
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_warns_only_if_merging_is_on_and_two_ios_fit_one_request() {
        let queue = tempfile::tempdir().unwrap();
        fs::write(queue.path().join("max_sectors_kb"), "256\n").unwrap();
        for (nomerges, kibibytes, warns) in
            [(0, 128, true), (1, 4, true), (0, 256, false), (2, 4, false)]
        {
            fs::write(queue.path().join("nomerges"), format!("{nomerges}\n")).unwrap();
            assert_eq!(warning_for_queue(queue.path(), kibibytes << 10).is_some(), warns);
        }
    }
}
