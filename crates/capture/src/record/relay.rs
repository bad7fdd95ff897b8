//! Emptying the kernel's buffers, with one thread for each CPU.

use std::fs::File;
use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::SyncSender;
use std::time::Duration;

use rustix::thread::{CpuSet, sched_setaffinity};
use rustix::time::{ClockId, clock_gettime};

const CHUNK_BYTES: usize = 256 << 10;
const PAUSE: Duration = Duration::from_millis(20);

/// Bytes from one CPU.
pub(super) struct Chunk {
    pub reader: usize,
    pub bytes: Vec<u8>,
    /// With these, the CPU has delivered every event before this time.
    pub complete_until_ns: Option<i64>,
}

/// The clock of the tracer's events.
pub(super) fn now_ns() -> i64 {
    let now = clock_gettime(ClockId::Monotonic);
    now.tv_sec * 1_000_000_000 + now.tv_nsec
}

/// Sends the events in `file` until it is empty after `is_stopped`, or nobody listens.
pub(super) fn forward(
    reader: usize,
    (cpu, mut file): (usize, File),
    is_stopped: &AtomicBool,
    chunks: &SyncSender<Chunk>,
) -> io::Result<()> {
    // Only on its own CPU can a reader never see a record that is half written. Where a cpuset
    // forbids that CPU, such a record is counted as damaged.
    if cpu < CpuSet::MAX_CPU {
        let mut own = CpuSet::new();
        own.set(cpu);
        let _ = sched_setaffinity(None, &own);
    }
    let mut buffer = vec![0; CHUNK_BYTES];
    loop {
        let (is_last, before_ns) = (is_stopped.load(Ordering::Acquire), now_ns());
        let length = match file.read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => 0,
            result => result?,
        };
        let is_empty = length == 0;
        let chunk = Chunk {
            reader,
            bytes: buffer[..length].to_vec(),
            complete_until_ns: is_empty.then_some(before_ns),
        };
        if chunks.send(chunk).is_err() || (is_empty && is_last) {
            return Ok(());
        }
        if is_empty {
            std::thread::sleep(PAUSE);
        }
    }
}
