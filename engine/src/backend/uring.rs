//! Block devices and files, through one io_uring for each polling core.

#![allow(unsafe_code, reason = "io_uring")]

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::sync::Arc;

use drivelab_hugepages::Region;
use io_uring::types::Fixed;
use io_uring::{EnterFlags, IoUring, opcode, squeue};

use super::{Backend, Clock, Io, Reaped};
use crate::{Direction, EngineError};

/// The kernel registers at most 1 GiB as one buffer. Windows start this far apart, and each is
/// longer by the largest IO, so that every IO lies within the window in which it starts.
const WINDOW_SHIFT: u32 = 29;
/// `BLOCK_URING_CMD_DISCARD`, since Linux 6.12.
const DISCARD_COMMAND: u32 = 0x1200;
const SQ_THREAD_IDLE_MS: u32 = 1000;

pub(crate) struct UringSettings {
    /// By LUN: its file, and whether that is a block device.
    pub files: Vec<(Arc<File>, bool)>,
    pub io_poll: bool,
    pub sq_poll: bool,
    pub max_ios: usize,
    pub max_io_bytes: usize,
    /// Where the kernel's own workers may run, so that they do not wait behind a polling core.
    pub worker_cpus: Vec<usize>,
}

pub(crate) struct Uring {
    ring: IoUring,
    region: Arc<Region>,
    clock: Clock,
    registered: bool,
    block_devices: Vec<bool>,
    sq_poll: bool,
    /// Whether completions appear only when the kernel is asked to poll the drive.
    polls_drive: bool,
    outstanding_ios: usize,
    /// By tag, so that an IO which the kernel turns away can be offered again.
    entries: Vec<squeue::Entry>,
    turned_away: Vec<u32>,
    retries: u64,
}

impl Uring {
    /// Must be called on the thread that will use it. Adds any fallback to `warnings`.
    pub fn new(
        settings: &UringSettings,
        region: Arc<Region>,
        clock: Clock,
        warnings: &mut Vec<String>,
    ) -> Result<Self, EngineError> {
        let ring = build_ring(settings).map_err(EngineError::Uring)?;
        let submitter = ring.submitter();
        let descriptors: Vec<_> = settings.files.iter().map(|(file, _)| file.as_raw_fd()).collect();
        submitter.register_files(&descriptors).map_err(EngineError::Uring)?;
        let windows: Vec<libc::iovec> = (0..region.len())
            .step_by(1 << WINDOW_SHIFT)
            .map(|offset| libc::iovec {
                iov_base: region.as_ptr().wrapping_add(offset).cast(),
                iov_len: (region.len() - offset).min((1 << WINDOW_SHIFT) + settings.max_io_bytes),
            })
            .collect();
        // SAFETY: the windows lie in `region`, which is kept until after the ring is dropped.
        let registration = unsafe { submitter.register_buffers(&windows) };
        if let Err(error) = &registration {
            warnings.push(format!(
                "the IO buffers could not be locked in memory ({error}), so the kernel pins them \
                 for each IO, which adds to its latency; raise `ulimit -l` to at least {} KiB for \
                 each polling core",
                region.len().div_ceil(1024)
            ));
        }
        // SAFETY: all zeroes is the empty CPU set.
        let mut cpus: libc::cpu_set_t = unsafe { std::mem::zeroed() };
        for &cpu in settings.worker_cpus.iter().filter(|&&cpu| cpu < libc::CPU_SETSIZE as usize) {
            // SAFETY: `cpu` is within the set.
            unsafe { libc::CPU_SET(cpu, &mut cpus) };
        }
        // Before Linux 5.14 the workers stay where the scheduler puts them, which also works.
        let _ = submitter.register_iowq_aff(&cpus);
        Ok(Self {
            ring,
            region,
            clock,
            registered: registration.is_ok(),
            block_devices: settings.files.iter().map(|&(_, block_device)| block_device).collect(),
            sq_poll: settings.sq_poll,
            polls_drive: settings.io_poll && !settings.sq_poll,
            outstanding_ios: 0,
            entries: vec![opcode::Nop::new().build(); settings.max_ios],
            turned_away: Vec::with_capacity(settings.max_ios),
            retries: 0,
        })
    }

    #[inline]
    fn entry(&self, io: Io, buffer_offset: usize) -> squeue::Entry {
        let Io { offset_bytes: offset, bytes, direction, lun } = io;
        let target = Fixed(lun.into());
        let buffer = self.region.as_ptr().wrapping_add(buffer_offset);
        let window = (buffer_offset >> WINDOW_SHIFT) as u16;
        match (direction, self.registered) {
            (Direction::Read, true) => {
                opcode::ReadFixed::new(target, buffer, bytes, window).offset(offset).build()
            }
            (Direction::Write, true) => {
                opcode::WriteFixed::new(target, buffer, bytes, window).offset(offset).build()
            }
            (Direction::Read, false) => {
                opcode::Read::new(target, buffer, bytes).offset(offset).build()
            }
            (Direction::Write, false) => {
                opcode::Write::new(target, buffer, bytes).offset(offset).build()
            }
            (Direction::Trim, _) if self.block_devices[usize::from(lun)] => {
                opcode::UringCmd16::new(target, DISCARD_COMMAND)
                    .addr(Some(offset))
                    .cmd(zerocopy::transmute!([u64::from(bytes), 0]))
                    .build()
            }
            (Direction::Trim, _) => opcode::Fallocate::new(target, bytes.into())
                .offset(offset)
                .mode(libc::FALLOC_FL_PUNCH_HOLE | libc::FALLOC_FL_KEEP_SIZE)
                .build(),
        }
    }

    #[inline]
    fn push(&mut self, tag: u32) {
        // SAFETY: the buffer lies in `region`, which is never freed while IOs are outstanding.
        // The kernel takes an entry before completing it, but its polling thread may say so later.
        while unsafe { self.ring.submission().push(&self.entries[tag as usize]) }.is_err() {
            assert!(self.sq_poll, "more IOs than the ring was made for");
            std::thread::yield_now();
        }
        self.outstanding_ios += 1;
    }

    /// Some kernels answer EAGAIN when the drive's tags run out. To the loop such an IO is still
    /// outstanding, so it keeps its start time and its timeout.
    #[cold]
    fn retry(&mut self) -> Result<(), String> {
        while let Some(tag) = self.turned_away.pop() {
            self.retries += 1;
            self.push(tag);
        }
        self.enter()
    }

    /// Submits what is queued and has the kernel post what has completed, without waiting.
    #[inline]
    fn enter(&mut self) -> Result<(), String> {
        let queued = self.ring.submission().len() as u32;
        let submitter = self.ring.submitter();
        let entered = if self.sq_poll {
            submitter.submit()
        } else {
            let flags = EnterFlags::GETEVENTS.bits();
            // SAFETY: no argument is passed, and the queued entries are valid (see `push`).
            unsafe { submitter.enter::<libc::sigset_t>(queued, 0, flags, None) }
        };
        match entered {
            // Whatever was not taken stays queued, and `reap` offers it again.
            Err(e)
                if !matches!(e.raw_os_error(), Some(libc::EINTR | libc::EAGAIN | libc::EBUSY)) =>
            {
                Err(format!("io_uring refused the IOs: {e}"))
            }
            _ => Ok(()),
        }
    }

    #[cold]
    fn describe_failure(&self, result: i32, expected_bytes: u32) -> String {
        if result >= 0 {
            return format!(
                "only {result} of {expected_bytes} bytes were transferred; the target may have \
                 shrunk or been removed, or its file system may be full"
            );
        }
        let advice = match -result {
            libc::EOPNOTSUPP if expected_bytes == 0 => "; the target does not support trim",
            libc::EOPNOTSUPP => "; --io-poll needs a driver with poll queues (nvme.poll_queues=N)",
            libc::ENODATA => "; the drive reported a medium error",
            libc::EILSEQ => "; the drive reported a protection error",
            libc::EIO | libc::ETIMEDOUT => "; the kernel's log (dmesg) has the drive's own status",
            _ => "",
        };
        format!("{}{advice}", io::Error::from_raw_os_error(-result))
    }
}

/// Prefers a ring that finishes IOs only when asked, which spares the polling core an interrupt
/// for each. Linux before 6.1 does not know those flags.
fn build_ring(settings: &UringSettings) -> io::Result<IoUring> {
    let entries = (settings.max_ios as u32).next_power_of_two();
    let mut builder = IoUring::builder();
    if settings.io_poll {
        builder.setup_iopoll();
    }
    if settings.sq_poll {
        builder.setup_sqpoll(SQ_THREAD_IDLE_MS);
        if let Some(&cpu) = settings.worker_cpus.last() {
            builder.setup_sqpoll_cpu(cpu as u32);
        }
        return builder.build(entries);
    }
    let mut deferring = builder.clone();
    deferring.setup_single_issuer().setup_defer_taskrun().setup_taskrun_flag().setup_submit_all();
    deferring.build(entries).or_else(|_| builder.build(entries))
}

impl Backend for Uring {
    #[inline(always)]
    fn now_ns(&self) -> u64 {
        self.clock.now_ns()
    }

    #[inline(always)]
    fn now_or_earlier_ns(&self) -> u64 {
        self.clock.now_or_earlier_ns()
    }

    #[inline]
    fn submit(&mut self, _queue: usize, tag: u32, io: Io, buffer_offset: usize) {
        assert!(
            buffer_offset + io.bytes as usize <= self.region.len(),
            "a slot outside its buffers"
        );
        let expected_bytes = if io.direction == Direction::Trim { 0 } else { io.bytes };
        let user_data = u64::from(expected_bytes) << 32 | u64::from(tag);
        self.entries[tag as usize] = self.entry(io, buffer_offset).user_data(user_data);
        self.push(tag);
    }

    #[inline]
    fn commit(&mut self, _queue: usize) -> Result<(), String> {
        self.enter()
    }

    #[inline]
    fn reap(&mut self, _queue: usize, _horizon_ns: u64, reaped: &mut Reaped) -> Result<(), String> {
        if self.outstanding_ios == 0 {
            return Ok(());
        }
        let submission = self.ring.submission();
        let has_work = !self.sq_poll && (submission.taskrun() || !submission.is_empty());
        drop(submission);
        if (has_work || self.polls_drive) && self.ring.completion().is_empty() {
            self.enter()?;
        }
        // SAFETY: this is the only view of the completion queue while it lives.
        for completion in unsafe { self.ring.completion_shared() } {
            let (tag, expected_bytes) =
                (completion.user_data() as u32, (completion.user_data() >> 32) as u32);
            self.outstanding_ios -= 1;
            if i64::from(completion.result()) == i64::from(expected_bytes) {
                reaped.tags.push(tag);
            } else if completion.result() == -libc::EAGAIN {
                self.turned_away.push(tag);
            } else {
                reaped
                    .failed
                    .push((tag, self.describe_failure(completion.result(), expected_bytes)));
            }
        }
        if self.turned_away.is_empty() { Ok(()) } else { self.retry() }
    }

    fn retries(&self) -> u64 {
        self.retries
    }
}

impl Drop for Uring {
    fn drop(&mut self) {
        // The kernel cannot take back an IO that the drive holds, so its memory is never reused.
        if self.outstanding_ios > 0 {
            std::mem::forget(Arc::clone(&self.region));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::os::fd::OwnedFd;

    use super::*;

    /// A read that may not wait gets EAGAIN from an empty socket.
    #[test]
    fn an_io_that_is_turned_away_is_offered_again_until_it_completes() {
        let (reader, mut writer) = std::os::unix::net::UnixStream::pair().unwrap();
        let settings = UringSettings {
            files: vec![(Arc::new(File::from(OwnedFd::from(reader))), false)],
            io_poll: false,
            sq_poll: false,
            max_ios: 1,
            max_io_bytes: 512,
            worker_cpus: Vec::new(),
        };
        let region = Arc::new(Region::on_demand(4096).unwrap());
        let read = opcode::Read::new(Fixed(0), region.as_ptr(), 512).rw_flags(libc::RWF_NOWAIT);
        let mut ring = Uring::new(&settings, region, Clock::start(), &mut Vec::new()).unwrap();
        ring.entries[0] = read.build().user_data(512 << 32);
        ring.push(0);
        let mut reaped = Reaped::default();
        (0..5).for_each(|_| ring.reap(0, 0, &mut reaped).unwrap());
        assert!(reaped.is_empty() && ring.retries() == 5, "{reaped:?} {}", ring.retries());
        writer.write_all(&[7; 512]).unwrap();
        (0..2).for_each(|_| ring.reap(0, 0, &mut reaped).unwrap());
        assert_eq!((reaped.tags, reaped.failed.len()), (vec![0], 0));
    }
}
