//! What an engine will not start with.

use rustix::process::{Resource, getrlimit};

use super::Envelope;
use crate::Drive;
use crate::drive::Medium;
use crate::generator::{MAX_OUTSTANDING_IOS, MAX_THREADS};
use crate::units::format_capacity;
use crate::{EngineError, Options};

/// Slots name their LUN and their step in a byte.
const MAX_LUNS_OR_MEMBERS: usize = 256;
const MAX_SLOWEST_IOS: usize = 100_000;
/// The first Linux whose io_uring discards on a block device.
const URING_DISCARD_KERNEL: [u32; 2] = [6, 12];

/// Refuses, before anything is written, what would fail later or would prove nothing.
pub(super) fn check(
    drives: &[Drive],
    envelope: &Envelope,
    options: &Options,
) -> Result<(), EngineError> {
    let several = drives.len() > 1;
    let is_file = |drive: &Drive| matches!(drive.medium(), Medium::File { .. });
    first_of([
        (!(1..=MAX_LUNS_OR_MEMBERS).contains(&drives.len()), "an engine runs from 1 to 256 drives"),
        (envelope.max_members() > MAX_LUNS_OR_MEMBERS, "at most 256 workloads can run together"),
        (
            envelope.max_threads() > MAX_THREADS as usize
                || envelope.max_outstanding_ios() > MAX_OUTSTANDING_IOS,
            "at most 4096 threads and 32768 outstanding IOs can run at once",
        ),
        (
            several && !drives.iter().all(is_file),
            "several LUNs must all be block devices or files; name an NVMe drive by its /dev path",
        ),
        (several && options.verify, "--verify works on one target at a time"),
        (
            options.verify && envelope.counts_errors,
            "--verify cannot know what a failed write left, so it does not go with counting errors",
        ),
        (
            envelope.changes_data && !drives.iter().all(Drive::writable),
            "the workload writes, and the drive was not opened for writing",
        ),
    ])?;
    drives.iter().try_for_each(|drive| check_medium(&drive.medium(), envelope, options))?;
    let mut polled = drives.iter().filter(|_| options.io_poll);
    let obstacle = polled.find_map(|drive| drive.poll_support().obstacle(envelope.max_io_bytes()));
    obstacle.map_or(Ok(()), |text| Err(EngineError::Unsupported(text)))
}

fn first_of<const N: usize>(refusals: [(bool, &str); N]) -> Result<(), EngineError> {
    match refusals.into_iter().find(|&(applies, _)| applies) {
        Some((_, refusal)) => Err(EngineError::Unsupported(refusal.to_owned())),
        None => Ok(()),
    }
}

fn check_medium(
    medium: &Medium,
    envelope: &Envelope,
    options: &Options,
) -> Result<(), EngineError> {
    let (direct, block_device) = match *medium {
        Medium::File { direct, block_device, .. } => (Some(direct), block_device),
        _ => (None, false),
    };
    first_of([
        (
            options.verify && matches!(medium, Medium::Null | Medium::Sim(_)),
            "this target stores no data, so --verify has nothing to check; use a file, a drive or model",
        ),
        (
            options.verify && envelope.duplicates,
            "--verify makes every block unique, so it cannot be used with a duplication ratio",
        ),
        (
            (options.io_poll || options.sq_poll) && direct.is_none(),
            "--io-poll and --sq-poll are modes of io_uring, which this target does not use",
        ),
        (
            options.io_poll && direct == Some(false),
            "--io-poll needs direct IO, which this target lacks",
        ),
        (
            options.io_poll && envelope.trims,
            "trims cannot be polled; leave out --io-poll or the trims",
        ),
        (
            block_device && envelope.trims && kernel_version() < URING_DISCARD_KERNEL,
            "io_uring can trim a block device only from Linux 6.12 on; use a newer kernel, or name \
             an NVMe drive by its PCI address",
        ),
        (
            options.slowest_ios > MAX_SLOWEST_IOS,
            "at most 100000 slowest IOs can be kept; --io-log keeps all",
        ),
        (options.io_timeout.as_millis() == 0, "the IO timeout must be at least 1 ms"),
    ])
}

/// The queue pairs that are left when one is kept free.
pub(super) fn but_one(queue_pairs: usize) -> Result<usize, EngineError> {
    let refusal =
        "this drive has only one queue pair, and a discard needs its own; choose another --purge";
    first_of([(queue_pairs < 2, refusal)]).map(|()| queue_pairs - 1)
}

/// Memory is touched as it is taken, so too much would get the process killed, not refused.
pub(super) fn check_memory(buffer_bytes: u64, histogram_bytes: u64) -> Result<(), EngineError> {
    let system = rustix::system::sysinfo();
    let limits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    let memory_bytes = limits
        .into_iter()
        .flatten()
        .fold(system.totalram.saturating_mul(system.mem_unit.into()), u64::min);
    if buffer_bytes.saturating_add(histogram_bytes) <= memory_bytes / 4 * 3 {
        return Ok(());
    }
    Err(EngineError::Unsupported(format!(
        "thread count × queue depth × IO size needs {} of buffers, the loads that run together need \
         {} of histograms, and this process may have {} of memory; lower one of them",
        format_capacity(buffer_bytes),
        format_capacity(histogram_bytes),
        format_capacity(memory_bytes)
    )))
}

fn kernel_version() -> [u32; 2] {
    let system = rustix::system::uname();
    let release = system.release().to_string_lossy();
    let mut numbers = release.split(|c: char| !c.is_ascii_digit()).map(|n| n.parse().unwrap_or(0));
    [numbers.next().unwrap_or(0), numbers.next().unwrap_or(0)]
}
