//! Carries records from the polling cores to the file, without ever making a core wait.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam::queue::ArrayQueue;
use zerocopy::{FromZeros, IntoBytes};

use super::{BLOCK_RECORDS, BlockHeader, FORMAT, FileHeader, LoggedIo, MAGIC, Record};
use crate::Housekeeping;

/// 64 MiB: a second's worth at two million IOPS.
const BLOCKS: usize = 512;
/// The writer looks for blocks by itself, since waking it would cost a core a system call.
const WRITER_NAP: Duration = Duration::from_millis(1);

struct Block {
    step: u32,
    records: Vec<Record>,
}

struct Exchange {
    empty: ArrayQueue<Vec<Record>>,
    full: ArrayQueue<Block>,
    lost_records: AtomicU64,
    closing: AtomicBool,
    /// In virtual time, waiting for the writer costs nothing.
    may_wait: bool,
}

pub(crate) struct LogWriter {
    exchange: Arc<Exchange>,
    thread: Option<JoinHandle<io::Result<()>>>,
}

/// One polling core's end of the log.
#[derive(Clone)]
pub(crate) struct LogTap {
    exchange: Arc<Exchange>,
    step: u32,
    records: Option<Vec<Record>>,
    lost_records: u64,
}

impl LogWriter {
    pub fn start(file: File, may_wait: bool, housekeeping: Housekeeping) -> io::Result<Self> {
        Self::start_with(BLOCKS, file, may_wait, housekeeping)
    }

    fn start_with(
        blocks: usize,
        mut file: impl Write + Send + 'static,
        may_wait: bool,
        housekeeping: Housekeeping,
    ) -> io::Result<Self> {
        file.write_all(FileHeader { magic: MAGIC, format: FORMAT.into() }.as_bytes())?;
        let exchange = Arc::new(Exchange {
            empty: ArrayQueue::new(blocks),
            full: ArrayQueue::new(blocks),
            lost_records: AtomicU64::new(0),
            closing: AtomicBool::new(false),
            may_wait,
        });
        for _ in 0..blocks {
            // Written once, so that no page fault is left for the loop.
            let mut records =
                vec![Record { direction: 1.into(), ..Record::new_zeroed() }; BLOCK_RECORDS];
            records.clear();
            let _ = exchange.empty.push(records);
        }
        let shared = Arc::clone(&exchange);
        let thread = thread::Builder::new().name("io-log".into()).spawn(move || {
            housekeeping.enter();
            shared.drain_into(file)
        })?;
        Ok(Self { exchange, thread: Some(thread) })
    }

    pub fn tap(&self) -> LogTap {
        LogTap { exchange: Arc::clone(&self.exchange), step: 0, records: None, lost_records: 0 }
    }

    /// Writes what is left, and gives the first error.
    pub fn finish(&mut self) -> io::Result<()> {
        self.exchange.closing.store(true, Release);
        let lost = |_| Err(io::Error::other("its writer stopped"));
        self.thread.take().map_or(Ok(()), |thread| thread.join().unwrap_or_else(lost))
    }
}

impl Drop for LogWriter {
    fn drop(&mut self) {
        let _ = self.finish();
    }
}

impl Exchange {
    /// After an error it goes on emptying blocks, so that the run itself is not held up.
    fn drain_into(&self, mut file: impl Write) -> io::Result<()> {
        let mut status = Ok(());
        let mut write = |step: u32, records: &[Record]| {
            let lost_records = self.lost_records.swap(0, Relaxed);
            let header = BlockHeader {
                step: step.into(),
                records: (records.len() as u32).into(),
                lost_records: lost_records.into(),
            };
            if status.is_ok() && (lost_records > 0 || !records.is_empty()) {
                status = file
                    .write_all(header.as_bytes())
                    .and_then(|()| file.write_all(records.as_bytes()));
            }
        };
        loop {
            let closing = self.closing.load(Acquire);
            while let Some(Block { step, mut records }) = self.full.pop() {
                write(step, &records);
                records.clear();
                let _ = self.empty.push(records);
            }
            if closing {
                write(0, &[]);
                return status;
            }
            thread::sleep(WRITER_NAP);
        }
    }
}

impl LogTap {
    pub fn begin_step(&mut self, step: u32) {
        (self.step, self.lost_records) = (step, 0);
    }

    /// The record's `step` is ignored: its block carries that.
    #[inline]
    pub fn push(&mut self, io: LoggedIo) {
        if self.records.is_none() {
            self.take_empty_block();
        }
        let Some(records) = &mut self.records else {
            self.lost_records += 1;
            self.exchange.lost_records.fetch_add(1, Relaxed);
            return;
        };
        records.push(Record {
            submitted_ns: io.submitted_ns.into(),
            latency_ns: io.latency_ns.into(),
            offset_bytes: io.offset_bytes.into(),
            io_bytes: io.io_bytes.into(),
            thread: (io.thread as u16).into(),
            direction: (io.direction as u16).into(),
        });
        if records.len() == BLOCK_RECORDS {
            self.hand_in();
        }
    }

    /// Returns how many of the step's records were lost.
    pub fn end_step(&mut self) -> u64 {
        self.hand_in();
        self.lost_records
    }

    #[cold]
    fn take_empty_block(&mut self) {
        self.records = self.exchange.empty.pop();
        while self.records.is_none() && self.exchange.may_wait {
            thread::sleep(WRITER_NAP);
            self.records = self.exchange.empty.pop();
        }
    }

    #[cold]
    fn hand_in(&mut self) {
        if let Some(records) = self.records.take() {
            // The queue has room for every block that there is.
            let _ = self.exchange.full.push(Block { step: self.step, records });
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;
    use crate::{Direction, IoLog};

    /// A file whose writes wait for the lock.
    struct Gated(Arc<Mutex<File>>);

    impl Write for Gated {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.lock().unwrap().write(bytes)
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    #[test]
    fn what_a_stalled_writer_loses_is_counted_in_the_step_and_in_the_file() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let gate = Arc::new(Mutex::new(file.reopen().unwrap()));
        let gated = Gated(Arc::clone(&gate));
        let mut writer = LogWriter::start_with(2, gated, false, Housekeeping::default()).unwrap();
        let (mut tap, stalled) = (writer.tap(), gate.lock().unwrap());
        let io = |submitted_ns| LoggedIo {
            step: 7,
            thread: 3,
            submitted_ns,
            latency_ns: 94_000_000_000,
            direction: Direction::Trim,
            offset_bytes: 1 << 45,
            io_bytes: 4096,
        };
        tap.begin_step(7);
        (0..10_000).for_each(|time_ns| tap.push(io(time_ns)));
        assert_eq!(tap.end_step(), 10_000 - 8192);
        drop(stalled);
        writer.finish().unwrap();
        let mut log = IoLog::open(file.path()).unwrap();
        assert!(log.by_ref().map(Result::unwrap).eq((0..8192).map(io)));
        assert_eq!((log.lost_ios(), log.is_cut_short()), (10_000 - 8192, false));

        file.as_file().set_len(16 + 16 + 32 * 5 + 9).unwrap();
        let mut log = IoLog::open(file.path()).unwrap();
        assert!(log.by_ref().map(Result::unwrap).eq((0..5).map(io)));
        assert!(log.is_cut_short());
    }
}
